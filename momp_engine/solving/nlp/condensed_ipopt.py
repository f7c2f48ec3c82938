"""IPOPT on a transcription without its copies."""

from functools import cached_property

import casadi as ca
import numpy as np

from momp_engine.numerics import Array, build_ipopt
from momp_engine.numerics.ipopt import Sandboxed
from momp_engine.numerics.tolerances import INTERIOR_POINT
from momp_engine.solving.nlp.condensed import Condensed
from momp_engine.solving.nlp.corrector import Corrector
from momp_engine.solving.nlp.functions import Nlp
from momp_engine.solving.nlp.interior import Ipopt


class CondensedIpopt(Ipopt):
    def __init__(self, nlp: Nlp, corrector: Corrector, conditions: Condensed) -> None:
        super().__init__(nlp, corrector)
        self._conditions = conditions

    @cached_property
    def _task(self) -> Sandboxed:
        return _Task(self._nlp, self._conditions)


class _Task(Sandboxed):
    """It takes and gives the whole program's vectors."""

    def __init__(self, nlp: Nlp, conditions: Condensed) -> None:
        self._conditions, is_row = conditions, conditions.program.is_row
        kept = np.isin(np.arange(is_row.size), conditions.kept)
        self._variables, self._rows = np.flatnonzero(kept[~is_row]), np.flatnonzero(kept[is_row])
        # For each variable of the whole program, the number of the one that it goes back to.
        self._sources = (np.cumsum(kept & ~is_row) - 1)[conditions.kept[conditions.sources[~is_row]]]
        super().__init__(self._build(nlp))

    def __call__(
        self, arguments: tuple[Array, ...], cpu_seconds: float, deadline: float
    ) -> tuple[bool, list[Array]] | None:
        self._conditions.load()
        variables, rows = self._variables, self._rows
        gains = self._conditions.gains[~self._conditions.program.is_row]
        guess, numbers, lower, upper, least, most = arguments
        bounds = lower[variables], upper[variables], least[rows], most[rows]
        answer = super().__call__(
            (guess[variables], np.append(numbers, gains), *bounds), cpu_seconds, deadline
        )
        if answer is None:
            return None
        success, (point, objective, *found, rest) = answer
        values, bound_forces, row_forces = np.zeros(least.size), np.zeros(guess.size), np.zeros(least.size)
        values[rows], bound_forces[variables], row_forces[rows] = found
        return success, [gains * point[self._sources], objective, values, bound_forces, row_forces, rest]

    def _build(self, nlp: Nlp) -> ca.Function:
        """The chain rule, with the whole program's variables as `spread` times those that are kept."""
        rows, count, whole = self._rows.tolist(), self._sources.size, nlp.for_ipopt()
        x, p = ca.MX.sym("x", self._variables.size), ca.MX.sym("p", nlp.numbers.numel() + count)
        numbers, gains = ca.vertsplit(p, [0, nlp.numbers.numel(), p.numel()])
        sparsity = ca.Sparsity.triplet(x.numel(), count, self._sources.tolist(), list(range(count)))
        spread = ca.sparsity_cast(gains, sparsity).T
        w = spread @ x
        weight, multipliers = ca.MX.sym("m"), ca.MX.sym("m", len(rows))
        all_multipliers = ca.MX.zeros(nlp.multipliers.numel())
        all_multipliers[rows] = multipliers

        f, g = ca.Function("nlp", [nlp.w, nlp.numbers], [nlp.problem["f"], nlp.problem["g"]])(w, numbers)
        problem = {"x": x, "p": p, "f": f, "g": g[rows]}
        f, gradient = whole["nlp_grad_f"](w, numbers)
        g, jacobian = whole["nlp_jac_g"](w, numbers)
        hessian = ca.triu2symm(whole["nlp_hess_l"](w, numbers, weight, all_multipliers))
        outputs = {
            "nlp_grad_f": [f, spread.T @ gradient],
            "nlp_jac_g": [g[rows], jacobian[rows, :] @ spread],
            "nlp_hess_l": [ca.triu(spread.T @ hessian @ spread)],
        }
        cache = {
            name: ca.Function(
                name,
                [x, p, weight, multipliers][: function.n_in()],
                outputs[name],
                function.name_in(),
                function.name_out(),
            )
            for name, function in whole.items()
        }
        return build_ipopt(problem, tolerance=INTERIOR_POINT, cache=cache)
