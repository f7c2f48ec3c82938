"""A good plan with whole inputs, where the plant or a cost is curved. It is not proved to be the best.

1. The plan is solved for with the integer inputs relaxed, and rounded by cumulated sums.
2. That one and the start are each improved by moves, until no move helps or the time is up.
3. The other inputs are solved for again.
4. Moves hold the other inputs still, and seldom meet an equation. So where there are any of those, or no plan
   is admissible yet, HiGHS also solves the program as it is linearised along the best plan.

Where the sequences of inputs are few, all are tried.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import cycle

import numpy as np

from momp_engine.numerics import Array
from momp_engine.numerics.tolerances import SAME_OPTIMUM, SAME_VALUE
from momp_engine.solving.goals import Goal
from momp_engine.solving.instance import Instance
from momp_engine.solving.interface import Claim, Method, Outcome, Start
from momp_engine.solving.mixed import moves
from momp_engine.solving.mixed.simulation import BATCH, Candidate, Simulation
from momp_engine.solving.mixed.terms import Terms
from momp_engine.solving.plans import Plan

FEW = 4096  # Sequences that are all tried.
EFFORT = 1e9  # The most operations that moves take from one start. It never depends on the clock.
LINEARISATIONS = 4


class Rounding:
    """The `smooth` methods are tried in turn. `linearised` solves the approximate linear program."""

    def __init__(
        self, terms: Terms, horizon: int, smooth: Sequence[Method], linearised: Method | None
    ) -> None:
        self.model, self.horizon, self.smooth, self.linearised = terms.model, horizon, smooth, linearised
        self.terms, self.simulation = terms, Simulation(terms, horizon)
        self.is_whole = bool(terms.model.integers.mask.all())
        self.has_equations = bool(terms.model.is_equation.any() or terms.terminal.is_equation.any())

    def solve(self, instance: Instance, goal: Goal, start: Start, deadline: float) -> Claim | None:
        assert isinstance(start, Plan)
        return _Solve(self, instance, goal, deadline).run(start.starting_at(instance.state))

    def prepare(self) -> None:
        for method in self.smooth if self.everything is None else ():
            method.prepare()

    @cached_property
    def everything(self) -> Array | None:
        count = moves.count_of_all(self.model, self.horizon)
        affordable = count < FEW + 1 and count * self.simulation.work < EFFORT
        return moves.all_sequences(self.model, self.horizon) if affordable else None

    @cached_property
    def moves(self) -> list[moves.Move]:
        return moves.all_moves(self.model, self.horizon)


class _Solve:
    def __init__(self, method: Rounding, instance: Instance, goal: Goal, deadline: float) -> None:
        self._method, self._instance, self._goal, self._deadline = method, instance, goal, deadline
        self._ended = True  # Nothing was cut short.

    def run(self, start: Plan) -> Claim | None:
        method, best = self._method, self._simulated(start.inputs)
        if method.everything is not None:
            return self._claim(min(best, *self._tried(method.everything)), None)
        relaxed = self._smooth(self._instance, start, method.smooth)
        guide = relaxed or best.plan
        rounded = self._simulated(moves.sum_up_rounded(method.model, guide))
        # Their whole values may admit no plan, and only Newton's method finds that out quickly.
        starts = sorted(self._refitted(each, method.smooth[:1]) for each in (rounded, best))
        best = min(map(self._improved, starts))
        if method.linearised and (best.broken or method.has_equations or not method.is_whole):
            best = self._by_linearising(method.linearised, guide, best)
        return self._claim(best, None if self._ended else relaxed)

    def _claim(self, best: Candidate, relaxed: Plan | None) -> Claim | None:
        terms, instance = self._method.terms, self._instance
        floor = (
            self._goal.value(terms.sums(instance, relaxed)[:-1], terms.scales(instance)) if relaxed else None
        )
        outcome = Outcome.SOLVED if self._ended else Outcome.STALLED
        if best.broken:
            return Claim(Outcome.INFEASIBLE, best.plan) if self._ended else None
        return Claim(outcome, best.plan, floor=floor)

    @property
    def _late(self) -> bool:
        self._ended &= time.monotonic() < self._deadline
        return time.monotonic() >= self._deadline

    def _by_linearising(self, linearised: Method, along: Plan, best: Candidate) -> Candidate:
        for _ in range(LINEARISATIONS):
            claim = (
                None if self._late else linearised.solve(self._instance, self._goal, along, self._deadline)
            )
            found = best
            if claim and claim.outcome in (Outcome.SOLVED, Outcome.STALLED):
                found = self._improved(
                    self._refitted(self._simulated(claim.plan.inputs), self._method.smooth)
                )
            if along is best.plan and not (best.broken or _gains(found, best, SAME_OPTIMUM)):
                return min(best, found)
            best, earlier = min(best, found), along
            if (along := (found if best.broken else best).plan) is earlier:
                break
        return best

    def _improved(self, start: Candidate) -> Candidate:
        """Takes the best of each batch of moves, until a whole round of them gains nothing."""
        method, best = self._method, start
        order, untried = cycle(method.moves), len(method.moves)
        for _ in range(1 + int(EFFORT / (BATCH * method.simulation.work))):
            batch: dict[bytes, Array] = {}
            while untried and len(batch) < BATCH:
                inputs, untried = (
                    np.clip(moves.moved(best.plan.inputs, next(order)), *self._bounds),
                    untried - 1,
                )
                if not np.array_equal(inputs, best.plan.inputs):
                    batch[inputs.tobytes()] = inputs
            if not batch or self._late:
                break
            found = method.simulation.best(self._instance, self._goal, np.array([*batch.values()]))
            if _gains(found, best, SAME_VALUE):
                best, untried = found, len(method.moves)
        return best if best is start else self._refitted(best, method.smooth[: 1 if best.broken else None])

    def _refitted(self, candidate: Candidate, methods: Sequence[Method]) -> Candidate:
        """With the best values of the other inputs."""
        if self._method.is_whole:
            return candidate
        held = replace(self._instance, held=candidate.plan.inputs[:, self._method.model.integers.mask])
        plan = self._smooth(held, candidate.plan, methods)
        return min(candidate, self._simulated(plan.inputs)) if plan else candidate

    def _smooth(self, instance: Instance, start: Plan, methods: Sequence[Method]) -> Plan | None:
        """It leaves half of the time to the rest."""
        until = (time.monotonic() + self._deadline) / 2
        for method in methods:
            claim = None if self._late else method.solve(instance, self._goal, start, until)
            if claim and claim.outcome is Outcome.SOLVED:
                return claim.plan
        return None

    def _simulated(self, inputs: Array) -> Candidate:
        return self._method.simulation.best(self._instance, self._goal, inputs[None])

    def _tried(self, sequences: Array) -> Iterator[Candidate]:
        for first in range(0, len(sequences), BATCH):
            yield self._method.simulation.best(self._instance, self._goal, sequences[first : first + BATCH])
            if self._late:
                return

    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        model = self._method.model
        return model.lower[model.at.inputs], model.upper[model.at.inputs]


def _gains(found: Candidate, best: Candidate, least: float) -> bool:
    return found < best and (found.broken < best.broken * (1 - least) or found.value < best.value - least)
