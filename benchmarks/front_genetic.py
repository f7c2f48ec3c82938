"""pymoo's NSGA-II on the inputs of a plan, with the states simulated."""

import casadi as ca
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem as Task
from pymoo.optimize import minimize

from benchmarks.plant import Plant
from momp_engine import Problem
from momp_engine.numerics.arrays import Array

GENERATIONS = 200
LENIENCE = 1e-2  # Of each state's equilibrium value, or of 1. A random search never meets an equation.


class Genetic(Task):
    def __init__(self, problem: Problem) -> None:
        plant = Plant(problem)
        inputs = ca.SX.sym("u", plant.nu, plant.horizon)
        state, values, excess = ca.SX(plant.initial), ca.SX.zeros(plant.count), ca.SX(0)
        for stage in range(plant.horizon):
            values += plant.costs(state, inputs[:, stage])
            state = plant.advance(state, inputs[:, stage])
            excess += ca.sum1(ca.fmax(ca.fmax(plant.x_min - state, state - plant.x_max), 0))
        values[0] += plant.terminal_cost(state)
        miss = plant.terminal_rows(state)
        if plant.ends_at_point:
            miss = ca.fabs(miss) - LENIENCE * np.maximum(np.abs(plant.x_steady), 1)
        self._simulate = ca.Function(
            "simulate", [ca.vec(inputs)], [values, excess + ca.sum1(ca.fmax(miss, 0))]
        )
        lower, upper = (np.tile(bound, plant.horizon) for bound in (plant.u_min, plant.u_max))
        super().__init__(n_var=lower.size, n_obj=plant.count, n_ieq_constr=1, xl=lower, xu=upper)
        self.solves = 0  # Here, the plans that were simulated.

    def front(self, points: int) -> Array:
        """The last generation's best admissible plans, if it has any."""
        found = minimize(self, NSGA2(pop_size=points), ("n_gen", GENERATIONS), seed=0).F
        return np.empty((0, self.n_obj)) if found is None else found

    def _evaluate(self, x: Array, out: dict[str, Array], *_: object, **__: object) -> None:
        self.solves += len(x)
        out["F"], out["G"] = (np.nan_to_num(part.full().T, nan=1e30) for part in self._simulate(x.T))
