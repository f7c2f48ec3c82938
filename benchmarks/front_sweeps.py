"""Fronts as a careful user would script them with CasADi and IPOPT. None of momp's solving is used.

SX graphs, multiple shooting, one solver built once, and every solve started from the one before.
"""

from itertools import product

import casadi as ca
import numpy as np

from benchmarks.baseline import QUIET
from benchmarks.front_measures import efficient
from benchmarks.plant import Plant
from momp_engine import Problem
from momp_engine.numerics.arrays import Array


class Sweeps:
    def __init__(self, problem: Problem, tolerance: float = 1e-8) -> None:
        self.plant = plant = Plant(problem)
        self.solves = 0
        inputs, after = ca.SX.sym("u", plant.nu, plant.horizon), ca.SX.sym("x", plant.nx, plant.horizon)
        before, weights = ca.horzcat(plant.initial, after[:, :-1]), ca.SX.sym("w", plant.count)
        values = ca.sum2(plant.costs(before, inputs))
        values[0] += plant.terminal_cost(after[:, -1])
        defects, terminal = ca.vec(plant.advance(before, inputs) - after), plant.terminal_rows(after[:, -1])
        rows = ca.vertcat(values, defects, terminal)
        program = {"x": ca.veccat(inputs, after), "p": weights, "f": ca.dot(weights, values), "g": rows}
        self._solver = ca.nlpsol("sweep", "ipopt", program, QUIET | {"ipopt.tol": tolerance})
        self._floors = np.full(rows.numel(), 0.0 if plant.ends_at_point else -np.inf)
        self._floors[: plant.count], self._floors[plant.count : plant.count + defects.numel()] = -np.inf, 0
        self._lower = np.r_[np.tile(plant.u_min, plant.horizon), np.tile(plant.x_min, plant.horizon)]
        self._upper = np.r_[np.tile(plant.u_max, plant.horizon), np.tile(plant.x_max, plant.horizon)]
        line = np.linspace(plant.initial, plant.x_steady, plant.horizon + 1)[1:]
        self._guess = self._resting = np.r_[np.tile(plant.u_steady, plant.horizon), line.ravel()]
        self._free = np.full(plant.count, np.inf)

    def weighted_sum(self, points: int) -> Array:
        """Weights on an even grid, with the objectives normalised by the ranges between the ends."""
        ends, count = self._ends(), self.plant.count
        side = max(k for k in range(1, points + 1) if len(_simplex(k, count)) <= points)
        inner = [w for w in _simplex(side, count) if w.max() < 1]
        return self._front([*ends, *(self._solve(w / _ranges(ends), self._free) for w in inner)])

    def epsilon_constraint(self, points: int) -> Array:
        """The first objective is minimised under an even grid of limits on the others."""
        ends, count = self._ends(), self.plant.count
        side = int(points ** (1 / (count - 1)) + 1e-9)
        levels = np.linspace(np.max(ends, axis=0), np.min(ends, axis=0), side).T[1:, :-1]
        grid = list(product(*levels))[1:]  # The loosest limits and the tightest give the ends again.
        return self._front([*ends, *(self._solve(np.eye(count)[0], np.r_[np.inf, caps]) for caps in grid)])

    def true_curve(self, points: int = 150, starts: int = 12) -> Array:
        """A connected two-objective front: a sweep from each end's best start, joined by straight lines."""
        ends = [self._best_end(index, starts) for index in (0, 1)]
        found = [values for values, _ in ends]
        for index in (0, 1):
            self._guess = ends[index][1]
            for level in np.linspace(found[index][1 - index], found[1 - index][1 - index], points)[1:-1]:
                found.append(self._solve(np.eye(2)[index], np.where(np.arange(2) == index, np.inf, level)))
        corners = self._front(found)
        return np.linspace(corners[:-1], corners[1:], 20, axis=1).reshape(-1, 2)

    def _best_end(self, index: int, starts: int) -> tuple[Array, Array]:
        random, size, found = np.random.default_rng(0), self.plant.nu * self.plant.horizon, []
        for _ in range(starts):
            self._guess = np.r_[random.uniform(self._lower[:size], self._upper[:size]), self._resting[size:]]
            if (values := self._solve(np.eye(2)[index], self._free)) is not None:
                found.append((values, self._guess))
        return min(found, key=lambda end: end[0][index])

    def _ends(self) -> list[Array]:
        """The first objective's end comes last, so that a sweep starts from it."""
        found = []
        for weights in np.eye(self.plant.count)[::-1]:
            self._guess = self._resting
            found.append(self._solve(weights, self._free))
        return [values for values in found if values is not None]

    def _solve(self, weights: Array, caps: Array) -> Array | None:
        self.solves += 1
        ceilings = np.r_[caps, np.zeros(self._floors.size - caps.size)]
        found = self._solver(
            x0=self._guess, p=weights, lbx=self._lower, ubx=self._upper, lbg=self._floors, ubg=ceilings
        )
        if not self._solver.stats()["success"]:
            return None
        self._guess = found["x"].full().ravel()
        return np.array(found["g"].full()[: caps.size, 0])

    @staticmethod
    def _front(found: list[Array | None]) -> Array:
        return efficient(np.array([values for values in found if values is not None]))


def _ranges(ends: list[Array]) -> Array:
    ranges = np.ptp(ends, axis=0)
    return np.where(ranges > 0, ranges, 1.0)


def _simplex(side: int, count: int) -> Array:
    """All weights that are multiples of 1/side and add up to 1, from the first objective's end on."""
    others = np.array([w for w in product(range(side + 1), repeat=count - 1) if sum(w) <= side])
    return np.c_[side - others.sum(axis=1), others] / side
