"""The baseline: momp's step as a careful user would script it with CasADi and IPOPT.

SX graphs, multiple shooting, IPOPT's default options, one solver built once, every solve started from the
comparison plan. The objective values are variables of their own, which keeps the Hessian sparse. A step
takes one solve for each objective, and one for the plan nearest to their ideal point. It verifies nothing.
"""

import time

import casadi as ca
import numpy as np

from benchmarks.cases import Case
from benchmarks.loops import Loop
from benchmarks.plant import Plant
from momp_engine.numerics.arrays import Array

QUIET = {"print_time": False, "show_eval_warnings": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}


class Baseline:
    """A plan is one vector: each stage's input and next state, and then the objective values."""

    def __init__(self, case: Case) -> None:
        self.case, self.plant = case, Plant(case.problem())
        plant, count = self.plant, self.plant.count
        start, stages = ca.SX.sym("x0", plant.nx), ca.SX.sym("w", plant.nu + plant.nx, plant.horizon)
        lifted, linear, quadratic, ideal = (ca.SX.sym(name, count) for name in "jlqz")
        defects, values = self._transcribe(start, stages)
        terminal = plant.terminal_rows(stages[plant.nu :, -1])
        program = {
            "x": ca.veccat(stages, lifted),
            "p": ca.vertcat(start, linear, quadratic, ideal),
            "f": ca.dot(linear, lifted) + ca.dot(quadratic, (lifted - ideal) ** 2),
            "g": ca.vertcat(defects, values - lifted, terminal),
        }
        self._solver = ca.nlpsol("baseline", "ipopt", program, QUIET)
        self._completed = ca.Function("completed", [start, stages], [ca.veccat(stages, values)])
        self._shifted = ca.Function("shifted", [program["x"]], self._shift(stages))

        floor = 0.0 if plant.ends_at_point else -np.inf
        self._lbg = ca.DM(np.r_[np.zeros(defects.numel() + count), np.full(terminal.numel(), floor)])
        self._lbx = ca.DM(np.r_[np.tile(np.r_[plant.u_min, plant.x_min], plant.horizon), [-np.inf] * count])
        self._stage_max = np.tile(np.r_[plant.u_max, plant.x_max], plant.horizon)

    def loop(self, steps: int) -> Loop:
        plant = self.plant
        state, comparison = plant.initial, self._straight_line()
        states, inputs, wall_ms, failures = [], [], [], 0
        for k in range(steps + 1):
            began = time.perf_counter()
            plan = self._later(state, comparison) if k else self._first(state, comparison)
            failures += plan is None
            plan = comparison if plan is None else plan
            following, comparison = (part.full().ravel() for part in self._shifted(plan))
            wall_ms.append(1e3 * (time.perf_counter() - began))
            states.append(state)
            inputs.append(plan[: plant.nu])
            state = following
        declared = np.array(states)[:, : plant.declared]
        return Loop(declared, plant.stage_costs(states, inputs), np.array(wall_ms), failures=failures)

    def _first(self, state: Array, guess: Array) -> Array | None:
        case = self.case
        caps = np.array([case.limits.get(name, np.inf) for name in case.objectives])
        if not case.limits:
            return self._nearest_to_ideal(state, guess, caps)
        return self._least(case.objectives.index(case.minimised), state, guess, caps)

    def _later(self, state: Array, comparison: Array) -> Array | None:
        caps = np.full(self.plant.count, np.inf)
        caps[0] = comparison[-self.plant.count]
        return self._nearest_to_ideal(state, comparison, caps)

    def _nearest_to_ideal(self, state: Array, guess: Array, caps: Array) -> Array | None:
        count = self.plant.count
        ends = [self._least(index, state, guess, caps) for index in range(count)]
        if any(end is None for end in ends):
            return None
        ideal = [end[index - count] for index, end in enumerate(ends)]
        return self._solve(np.r_[state, np.zeros(count), np.ones(count), ideal], guess, caps)

    def _least(self, index: int, state: Array, guess: Array, caps: Array) -> Array | None:
        chosen = np.arange(self.plant.count) == index
        # A bound on what is minimised changes no answer, and would only take away IPOPT's interior.
        caps = np.where(chosen, np.inf, caps)
        return self._solve(np.r_[state, chosen, np.zeros(2 * chosen.size)], guess, caps)

    def _solve(self, parameters: Array, guess: Array, caps: Array) -> Array | None:
        ubx = np.concatenate([self._stage_max, caps])
        found = self._solver(x0=guess, p=parameters, lbx=self._lbx, ubx=ubx, lbg=self._lbg, ubg=0)
        return found["x"].full().ravel() if self._solver.stats()["success"] else None

    def _transcribe(self, start: ca.SX, stages: ca.SX) -> tuple[ca.SX, ca.SX]:
        """The defects, and the objective values."""
        plant = self.plant
        inputs, after = stages[: plant.nu, :], stages[plant.nu :, :]
        before = ca.horzcat(start, after[:, :-1])
        values = ca.sum2(plant.costs(before, inputs))
        values[0] += plant.terminal_cost(after[:, -1])
        return ca.vec(plant.advance(before, inputs) - after), values

    def _shift(self, stages: ca.SX) -> list[ca.SX]:
        """The next state, and the comparison plan."""
        plant = self.plant
        following, last = stages[plant.nu :, 0], stages[plant.nu :, -1]
        appended = plant.feedback(last)
        shifted = ca.horzcat(stages[:, 1:], ca.vertcat(appended, plant.advance(last, appended)))
        return [following, self._completed(following, shifted)]

    def _straight_line(self) -> Array:
        plant = self.plant
        states = np.linspace(plant.initial, plant.x_steady, plant.horizon + 1)[1:]
        stages = np.hstack([np.tile(plant.u_steady, (plant.horizon, 1)), states])
        return self._completed(plant.initial, stages.T).full().ravel()
