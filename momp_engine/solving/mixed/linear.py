"""HiGHS as a method: the global optimum of a program that is mixed-integer linear.

The relaxation is solved first. Often its plan needs none of the freedom that the relaxation adds, as with a
battery under positive prices. Then it is the optimum, and nothing is branched on. Otherwise the search begins
with the best of three plans: that one rounded, the start, and the end of a dive.
"""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from momp_engine.numerics import SANDBOX, Array, Indices, Mask
from momp_engine.numerics.tolerances import ADMISSIBLE, BRANCHING, OPTIMALITY_GAP, SIMPLEX
from momp_engine.solving.goals import Goal
from momp_engine.solving.instance import Instance
from momp_engine.solving.interface import Claim, Outcome, Start
from momp_engine.solving.mixed.aims import DistanceAim, aim_of
from momp_engine.solving.mixed.highs import Highs, Unbounded, Vertex
from momp_engine.solving.mixed.program import Numbers, Program
from momp_engine.solving.plans import Plan

LONGEST_SECONDS = 30.0  # Of a solve that has no deadline, as in a front.
REACHES = (1e3, 1e6)  # In scales. A big-M beyond the last would drown in the tolerances.
BEYOND_REACH = 1e15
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
        until = time.monotonic() + SEARCH_SHARE * seconds
        arguments = instance, goal, start.starting_at(instance.state), until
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
            claim = self._off_jumps(instance, goal, start, until, numbers) if numbers.finite else None
            if claim is None or not (numbers.integer.any() and np.any(program.unbounded)):
                return claim
            if claim.outcome is not Outcome.INFEASIBLE and not program.runs_off(instance, claim.plan, reach):
                return claim
            if numbers.same_rows(program.numbers(instance, start, BEYOND_REACH)):  # No big-M rests on them.
                return claim
            outcome = claim.outcome if claim.outcome is Outcome.INFEASIBLE else Outcome.UNBOUNDED
        return Claim(outcome, start)

    def _off_jumps(
        self, instance: Instance, goal: Goal, start: Plan, until: float, numbers: Numbers
    ) -> Claim | None:
        """Whole inputs can land a state on a jump, and round-off past it: 8 tenths add up to below 0.8.
        Such a jump is moved to where the plant meets it, and the program is solved again."""
        program, gap = self._program, OPTIMALITY_GAP * instance.horizon
        opened, doubtful = np.zeros(program.size, dtype=bool), None
        while True:
            moved = numbers.with_open(opened) if opened.any() else numbers
            solve = _Solve(program, instance, goal, moved, Highs(moved, until, self._nodes, gap))
            claim = solve.run(start)
            if claim is None or claim.outcome not in (Outcome.SOLVED, Outcome.STALLED):
                return doubtful or claim  # A moved jump proves nothing of the problem as written.
            crossed = solve.crossed & ~opened
            if not (crossed.any() or opened.any()) or solve.bears_out(claim.plan):
                return claim
            doubtful = replace(claim, outcome=Outcome.STALLED)
            if not crossed.any():
                return doubtful
            opened |= crossed


class _Solve:
    def __init__(
        self, program: Program, instance: Instance, goal: Goal, numbers: Numbers, highs: Highs
    ) -> None:
        self._program, self._instance, self._numbers, self._highs = program, instance, numbers, highs
        self._goal = aim_of(goal, numbers.units[numbers.quantities], program.terms.scales(instance))
        self._best: Vertex | None = None
        self._floor = -np.inf

    def run(self, start: Plan) -> Claim | None:
        try:
            relaxed = self._goal.continuous(self._highs, None)
        except Unbounded:
            return Claim(Outcome.UNBOUNDED, start)
        if relaxed is None:
            return Claim(Outcome.INFEASIBLE, start) if self._highs.infeasible else None
        self._floor = self._goal.value(relaxed)
        self._best = self._round(relaxed) if self._highs.has_decisions else relaxed
        if self._best and self._within(1):  # So the relaxation's weights hold against every plan.
            self._best = self._highs.evened(self._best)
            return self._claim(self._best, Outcome.SOLVED, relaxed.weights)
        ended = self._search(start)
        if self._best is None:
            return Claim(Outcome.INFEASIBLE, start) if ended else None
        self._best = self._highs.evened(self._best)
        return self._claim(self._best, Outcome.SOLVED if ended else Outcome.STALLED)

    @property
    def crossed(self) -> Mask:
        """The jumps that the best plan is on the wrong side of."""
        if self._best is None:
            return np.zeros(self._program.size, dtype=bool)
        return self._program.crossed(self._instance, self._best.columns * self._numbers.units)

    def bears_out(self, plan: Plan) -> bool:
        """Whether the user's own expressions give the best plan's states, and quantities no higher."""
        assert self._best is not None
        model, instance, numbers = self._program.model, self._instance, self._numbers
        scale = instance.scaling.variables[model.at.x]
        stages = zip(plan.states, plan.inputs, instance.window, strict=False)
        defects = np.array([model.step(x, u, p, scale)[0] for x, u, p in stages]) - plan.states[1:]
        true = self._program.terms.sums(instance, plan)[:-1] / numbers.units[numbers.quantities]
        is_as_good = (true <= self._best.quantities + self._highs.gap).all()
        return bool(is_as_good and (np.abs(defects) <= ADMISSIBLE * scale).all())

    def _search(self, start: Plan) -> bool:
        """Tells whether it came to its end."""
        inputs, integer = self._program.whole_inputs, np.flatnonzero(self._numbers.integer)
        self._finish(self._program.completed(self._instance, start) / self._numbers.units)
        dived = self._highs.dive(self._goal.aim, inputs) if inputs.size else None
        if dived and (found := self._round(dived)) and inputs.size < integer.size:
            # Where the dive had no use for the other binaries, a search without them is likely to do.
            spared = self._goal.value(found) <= self._goal.value(dived) + self._highs.gap
            if spared and not self._branch(inputs, BRANCHING, self._round):
                return False
        if not self._branch(integer, BRANCHING, self._hold):
            return False
        # A search may have used its tolerance, as through a large big-M.
        return self._within(SLIP) or (self._branch(integer, SIMPLEX, self._hold) and self._within(SLIP))

    def _branch(self, integer: Indices, tolerance: float, finish: Callable[[Vertex], object]) -> bool:
        """Tells whether it came to its end. Only a distance takes more than one round."""

        def improved(vertex: Vertex, floor: float) -> None:
            self._floor = max(self._floor, floor)
            if self._best is None or self._goal.value(vertex) < self._goal.value(self._best):
                finish(vertex)

        while not self._within(1):
            aim = self._goal.aim
            found, floor, ended = self._highs.search(aim, integer, self._best, tolerance, improved)
            self._floor = max(self._floor, floor)
            if found and not self._within(1):
                finish(found)
            lifted = found and self._goal.aim.value(found.quantities) - aim.value(found.quantities)
            if not (ended and lifted and lifted > self._highs.gap):
                return ended
        return True

    def _within(self, gaps: float) -> bool:
        """Whether the best plan is so near to the floor, or there can be none."""
        value = np.inf if self._best is None else self._goal.value(self._best)
        return value <= self._floor + gaps * self._highs.gap

    def _round(self, vertex: Vertex) -> Vertex | None:
        """With the decisions that its plan really takes."""
        units = self._numbers.units
        return self._finish(self._program.rounded(self._instance, vertex.columns * units) / units)

    def _hold(self, vertex: Vertex) -> Vertex | None:
        return self._finish(vertex.columns)

    def _finish(self, decisions: Array) -> Vertex | None:
        """The best plan with these decisions. HiGHS looks at its clock only now and then, and may be killed
        before it answers. So the best so far is reported."""
        found = self._goal.continuous(self._highs, decisions) if np.isfinite(decisions).all() else None
        if found and (self._best is None or self._goal.value(found) < self._goal.value(self._best)):
            self._best = found
            if not self._within(1):
                SANDBOX.report(self._claim(found, Outcome.STALLED))
        return found

    def _claim(self, vertex: Vertex, outcome: Outcome, weights: Array | None = None) -> Claim:
        units = self._numbers.units
        plan = self._program.plan(self._instance, vertex.columns * units)
        weights = None if weights is None else weights / units[self._numbers.quantities]
        untied = isinstance(self._goal, DistanceAim)  # The plan nearest to an ideal point is efficient.
        return Claim(outcome, plan, None, weights, untied, self._floor / self._goal.factor)
