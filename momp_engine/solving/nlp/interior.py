"""fatrop and IPOPT as methods. They run in the sandbox, and Newton polishes their results."""

from abc import ABC, abstractmethod
from functools import cached_property

import casadi as ca
import numpy as np

from momp_engine.numerics import QUIET, Array, build_ipopt
from momp_engine.numerics.ipopt import Sandboxed
from momp_engine.numerics.rounding import BLURS
from momp_engine.numerics.tolerances import ADMISSIBLE, INTERIOR_POINT
from momp_engine.solving.goals import Goal
from momp_engine.solving.instance import Instance
from momp_engine.solving.interface import Claim, Iterate, Outcome, Start
from momp_engine.solving.nlp.corrector import Corrector
from momp_engine.solving.nlp.functions import Nlp
from momp_engine.solving.plans import Plan

FATROP_ITERATIONS = 100
SECONDS_PER_OPERATION = 5e-9  # Generous, for slow machines.
PUSH = 1e-3  # How far inside its bounds a scaled variable starts.
FAR = 1e9  # A scaled value that stands for infinity.


class InteriorPoint(ABC):
    patience: int  # The iterations' worth of processor time after which it is killed.

    def __init__(self, nlp: Nlp, corrector: Corrector) -> None:
        self._nlp, self._program, self._corrector = nlp, nlp.program, corrector
        self._variables, self._rows = np.flatnonzero(~nlp.program.is_row), np.flatnonzero(nlp.program.is_row)

    def solve(self, instance: Instance, goal: Goal, start: Start, deadline: float) -> Claim | None:
        if not isinstance(start, Plan):
            return None
        self._program.load(instance, goal)
        with np.errstate(all="ignore"):
            program, point = self._program, self._program.iterate(start)
            if rounding := program.rounding:
                rounding.anchor(program.survey(point.y))
            # Kinks are blurred ever less, until Newton's method can take over.
            for blur in (*BLURS[:2], BLURS[-1]) if rounding else (0,):
                if rounding:
                    rounding.blur(program.survey(point.y), blur)
                if (found := self._run(goal, point, deadline)) is None:
                    return None
                outcome, point = found
                if outcome is not Outcome.UNBOUNDED and (polished := self._corrector.polish(point, blur)):
                    return polished
                if outcome is not Outcome.SOLVED:
                    break
            return program.claim(outcome, point, unique=False)

    def prepare(self) -> None:
        _ = self._task

    @abstractmethod
    def _build(self) -> ca.Function: ...

    def _bounds(self) -> tuple[Array, Array]:
        return self._program.lower, self._program.upper

    @cached_property
    def _task(self) -> Sandboxed:
        return Sandboxed(self._build())

    def _run(self, goal: Goal, start: Iterate, deadline: float) -> tuple[Outcome, Iterate] | None:
        program, variables, rows, (lower, upper) = self._program, self._variables, self._rows, self._bounds()
        weights = program.direct_weights(goal)
        direct = np.isfinite(weights)
        start.y[program.carried[:, program.stages.sums][:, direct]] = 0
        numbers = np.concatenate([program.numbers, direct, np.where(direct, weights, 0)])
        guess = _inside(start.y[variables], lower[variables], upper[variables])
        if not np.isfinite(guess).all():
            return None
        arguments = (guess, numbers, lower[variables], upper[variables], lower[rows], upper[rows])
        iteration = 1e-3 + (2 * program.work + 2000 * program.horizon) * SECONDS_PER_OPERATION
        if (answer := self._task(arguments, self.patience * iteration, deadline)) is None:
            return None
        success, (point, objective, row_values, bound_forces, row_forces, _) = answer
        y, values, forces = np.empty((3, program.size))
        y[variables], y[rows] = point, row_forces
        values[variables], values[rows] = point, row_values
        forces[variables], forces[rows] = bound_forces, row_forces
        y[self._nlp.sum_rows[:, direct]] = -weights[direct]
        if not np.isfinite(y).all():
            return None
        sides = (forces > np.abs(upper - values)).astype(np.int8) - (-forces > np.abs(values - lower))
        broken = np.maximum(lower - values, values - upper).max()
        if objective[0] < -FAR and broken < 1e-12 * np.abs(point).max() + ADMISSIBLE:
            return Outcome.UNBOUNDED, Iterate(y, sides)
        return Outcome.SOLVED if success else Outcome.STALLED, Iterate(y, sides)


class Fatrop(InteriorPoint):
    """Quick, through the stages' structure. It can hang on ordinary input, and reports success with NaN."""

    patience = FATROP_ITERATIONS

    def _build(self) -> ca.Function:
        stages, n = self._program.stages, self._program.horizon
        layout = {
            "structure_detection": "manual",
            "N": n,
            "nx": [stages.carried] * (n + 1),
            "nu": [stages.width - stages.carried] * n + [stages.last_width - stages.carried],
            "ng": [len(stages.stage.rows)] * n + [len(stages.last.rows)],
            "equality": self._program.is_equation[self._rows].tolist(),
        }
        fatrop = {"print_level": 0, "tol": INTERIOR_POINT, "mu_init": 1e-2, "max_iter": FATROP_ITERATIONS}
        fatrop |= {"bound_push": PUSH, "bound_frac": PUSH}
        options = {"fatrop": fatrop, "no_nlp_grad": False, "cache": self._nlp.for_fatrop()}
        return ca.nlpsol("fatrop", "fatrop", self._nlp.problem, QUIET | layout | options)

    def _bounds(self) -> tuple[Array, Array]:
        lower, upper = self._program.lower, self._program.upper
        # A row with no bound would keep state from the last solve that gave it one, and so change answers.
        upper = np.where(self._program.is_row & np.isinf(upper), FAR, upper)
        # fatrop widens every inequality by this much, and has no option against it.
        below, above = (
            np.where(np.isfinite(b) & (lower < upper), 1e-8 * np.maximum(1, np.abs(b)), 0)
            for b in (lower, upper)
        )
        return lower + below, upper - above


class Ipopt(InteriorPoint):
    """Slower and sturdier."""

    patience = 100 * FATROP_ITERATIONS

    def _build(self) -> ca.Function:
        return build_ipopt(self._nlp.problem, tolerance=INTERIOR_POINT, cache=self._nlp.for_ipopt())


def _inside(point: Array, lower: Array, upper: Array) -> Array:
    """fatrop keeps a variable within its bounds only if it starts well inside them."""
    margin = PUSH * np.minimum(upper - lower, np.maximum(1, np.abs(point)))
    return np.clip(point, lower + margin, upper - margin)
