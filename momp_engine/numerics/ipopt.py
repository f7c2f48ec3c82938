"""CasADi's solvers: quiet, and in a process that can be killed."""

import time
from functools import partial
from typing import Any

import casadi as ca

from momp_engine.numerics.arrays import Array
from momp_engine.numerics.buffered import Buffered
from momp_engine.numerics.sandbox import SANDBOX

QUIET = {
    "print_time": False,
    "error_on_fail": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
}


class Sandboxed:
    def __init__(self, solver: ca.Function) -> None:
        self._task = partial(_solve, Buffered(solver))
        self._number = SANDBOX.register(self._task)

    def __call__(
        self, arguments: tuple[Array, ...], cpu_seconds: float, deadline: float
    ) -> tuple[bool, list[Array]] | None:
        """Whether it reports success, and its outputs. None if it had to be stopped."""
        # With the deadline in its budget, the solver ends even if its parent is killed.
        seconds = max(1e-3, min(cpu_seconds, deadline - time.monotonic()))
        answer: tuple[bool, list[Array]] | None = SANDBOX.call(self._number, arguments, seconds, deadline)
        return answer


def _solve(solver: Buffered, *arguments: Array) -> tuple[bool, list[Array]]:
    for array, argument in zip(solver.inputs, arguments, strict=False):
        array[:] = argument
    solver.run()
    return bool(solver.stats()["success"]), solver.outputs


def build_ipopt(nlp: dict[str, Any], tolerance: float | None, **options: Any) -> ca.Function:
    """With no tolerance, it converges by IPOPT's own defaults."""
    ipopt: dict[str, Any] = {
        "print_level": 0,
        "sb": "yes",
        "max_iter": 500,
        "option_file_name": "",  # Else a file in the working directory would change the answers.
    }
    if tolerance is not None:
        ipopt |= {
            "bound_relax_factor": 0.0,
            "tol": tolerance,
            "constr_viol_tol": tolerance,
            "acceptable_tol": 1e-7,
            "acceptable_constr_viol_tol": 1e-9,
            "acceptable_iter": 8,
            "mu_strategy": "adaptive",
            "max_iter": 400,
            "diverging_iterates_tol": 1e12,
        }
    quiet = QUIET | {"inputs_check": False}  # It warns of more equations than unknowns, which is handled.
    return ca.nlpsol("ipopt", "ipopt", nlp, quiet | options | {"ipopt": ipopt})
