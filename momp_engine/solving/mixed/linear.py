"""HiGHS as a method: the global optimum of a program that is mixed-integer linear.

The relaxation is solved first. Often its plan needs none of the freedom that the relaxation adds, as with a
battery under positive prices. Then it is the optimum, and nothing is branched on. Otherwise the search begins
with the best of three plans: that one rounded, the start, and the end of a dive.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from momp_engine.numerics import SANDBOX, Array
from momp_engine.numerics.tolerances import BRANCHING, OPTIMALITY_GAP, SIMPLEX
from momp_engine.solving.goals import Goal
from momp_engine.solving.instance import Instance
from momp_engine.solving.interface import Claim, Outcome, Start
from momp_engine.solving.mixed.aims import DistanceAim, aim_of
from momp_engine.solving.mixed.highs import Highs, Unbounded, Vertex
from momp_engine.solving.mixed.program import Numbers, Program
from momp_engine.solving.plans import Plan

LONGEST_SECONDS = 30.0  # Of a solve that has no deadline, as in a front.
REACHES = (1e3, 1e6)  # In scales. A big-M beyond the last would drown in the tolerances.
SLIP = 10  # In optimality gaps: what margins and round-off may add to a search's best value. More is a gap.
SEARCH_SHARE = 0.9  # Of a solve's time. The rest is for finishing the best plan.


class Linear:
    """With `nodes`, branching ends after so many."""

    def __init__(self, program: Program, nodes: int | None = None) -> None:
        self._program, self._nodes = program, nodes
        self._task = self._in_a_new_thread
        self._number = SANDBOX.register(self._task)

    def solve(self, instance: Instance, goal: Goal, start: Start, deadline: float) -> Claim | None:
        assert isinstance(start, Plan)
        seconds = deadline - time.monotonic() if deadline < np.inf else LONGEST_SECONDS
        arguments = instance, goal, start.starting_at(instance.state), time.monotonic() + SEARCH_SHARE * seconds
        claim: Claim | None = SANDBOX.call(self._number, arguments, max(seconds, 1e-3), deadline)
        return claim

    def prepare(self) -> None:
        """Nothing is left to build."""

    def _in_a_new_thread(self, instance: Instance, goal: Goal, start: Plan, until: float) -> Claim | None:
        """HiGHS keeps its workers by thread. Those of a caller's own HiGHS have not survived the fork."""
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(self._within_reach, instance, goal, start, until).result()

    def _within_reach(self, instance: Instance, goal: Goal, start: Plan, until: float) -> Claim | None:
        """Widens the stand-ins for missing bounds, where they may be what has decided."""
        program = self._program
        for reach in REACHES:
            numbers = program.numbers(instance, start, reach)
            if not numbers.finite:
                return None
            highs = Highs(numbers, until, self._nodes, OPTIMALITY_GAP * instance.horizon)
            claim = _Solve(program, instance, goal, numbers, highs).run(start)
            if claim is None or not (numbers.integer.any() and np.any(program.unbounded)):
                return claim
            if claim.outcome is not Outcome.INFEASIBLE and not program.runs_off(instance, claim.plan, reach):
                return claim
        return claim if claim.outcome is Outcome.INFEASIBLE else replace(claim, outcome=Outcome.UNBOUNDED)


class _Solve:
    def __init__(self, program: Program, instance: Instance, goal: Goal, numbers: Numbers, highs: Highs) -> None:
        self._program, self._instance, self._numbers, self._highs = program, instance, numbers, highs
        self._goal = aim_of(goal, numbers.units[numbers.quantities], program.terms.scales(instance))
        self._best: Vertex | None = None
        self._floor = -np.inf

    def run(self, start: Plan) -> Claim | None:
        program, instance, units = self._program, self._instance, self._numbers.units
        try:
            relaxed = self._goal.continuous(self._highs, None)
        except Unbounded:
            return Claim(Outcome.UNBOUNDED, start)
        if relaxed is None:
            return Claim(Outcome.INFEASIBLE, start) if self._highs.infeasible else None
        self._floor = self._goal.value(relaxed)
        if self._highs.has_decisions:
            self._finish(program.rounded(instance, relaxed.columns * units) / units)
        else:
            self._best = relaxed
        if self._best and self._gap <= self._highs.gap:  # So the relaxation's weights hold against every plan.
            return self._claim(replace(self._best, weights=relaxed.weights), Outcome.SOLVED)
        self._finish(program.completed(instance, start) / units)
        if program.whole_inputs.size and (dived := self._highs.dive(self._goal.aim, program.whole_inputs)):
            self._finish(program.rounded(instance, dived.columns * units) / units)
        ended = self._branch(BRANCHING)
        if ended and self._gap > SLIP * self._highs.gap:  # The search has used its tolerance, as through a large big-M.
            ended = self._branch(SIMPLEX) and self._gap <= SLIP * self._highs.gap
        if self._best is None:
            return Claim(Outcome.INFEASIBLE, start) if ended else None
        return self._claim(replace(self._best, weights=None), Outcome.SOLVED if ended else Outcome.STALLED)

    def _branch(self, tolerance: float) -> bool:
        """Tells whether it came to its end. Only a distance takes more than one round."""
        while self._gap > self._highs.gap:
            aim = self._goal.aim
            found, floor, ended = self._highs.search(aim, self._best, tolerance, self._report)
            self._floor = max(self._floor, floor)
            if found is None:
                return ended
            self._finish(found.columns)
            is_new = self._goal.aim.value(found.quantities) > aim.value(found.quantities) + self._highs.gap
            if not (ended and is_new):
                return ended
        return True

    @property
    def _gap(self) -> float:
        """With no plan it is infinite, unless there can be none."""
        if self._floor == np.inf:
            return 0.0
        return np.inf if self._best is None else self._goal.value(self._best) - self._floor

    def _finish(self, decisions: Array) -> None:
        """Takes the best plan with these decisions, if it is the best so far."""
        found = self._goal.continuous(self._highs, decisions) if np.isfinite(decisions).all() else None
        if found and (self._best is None or self._goal.value(found) < self._goal.value(self._best)):
            self._best = found
            self._report(found, self._floor)

    def _report(self, vertex: Vertex, floor: float) -> None:
        """HiGHS looks at its clock only now and then, and may be killed before it answers."""
        if self._best is None or self._goal.value(vertex) <= self._goal.value(self._best):
            claim = self._claim(replace(vertex, weights=None), Outcome.STALLED)
            SANDBOX.report(replace(claim, floor=max(self._floor, floor) / self._goal.factor))

    def _claim(self, vertex: Vertex, outcome: Outcome) -> Claim:
        numbers, program = self._numbers, self._program
        plan = program.plan(self._instance, vertex.columns * numbers.units)
        weights = None if vertex.weights is None else vertex.weights / numbers.units[numbers.quantities]
        efficient = isinstance(self._goal, DistanceAim)  # The nearest plan to an ideal point has no tie to break.
        return Claim(outcome, plan, None, weights, efficient, self._floor / self._goal.factor)
