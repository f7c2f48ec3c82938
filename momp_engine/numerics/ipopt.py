"""IPOPT, set up to be quiet and to stay inside bounds."""

from typing import Any

import casadi as ca

QUIET = {
    "print_time": False,
    "error_on_fail": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
}


def build_ipopt(nlp: dict[str, Any], tolerance: float, **options: Any) -> ca.Function:
    ipopt = {
        "print_level": 0,
        "sb": "yes",
        "tol": tolerance,
        "constr_viol_tol": tolerance,
        "acceptable_tol": 1e-7,
        "acceptable_constr_viol_tol": 1e-9,
        "acceptable_iter": 8,
        "bound_relax_factor": 0.0,
        "mu_strategy": "adaptive",
        "max_iter": 400,
        "diverging_iterates_tol": 1e12,
        "option_file_name": "",  # Else a file in the working directory would change the answers.
    }
    quiet = QUIET | {"inputs_check": False}  # It warns of more equations than unknowns, which is handled.
    return ca.nlpsol("ipopt", "ipopt", nlp, quiet | options | {"ipopt": ipopt})
