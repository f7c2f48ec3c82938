"""Which kind of method a problem gets, and why."""

from collections.abc import Iterator
from functools import cached_property
from itertools import compress

import casadi as ca
import numpy as np

from momp_engine.model import Model
from momp_engine.numerics.piecewise import NotLinear
from momp_engine.results import MethodDescription
from momp_engine.solving.mixed.block import Block, why_not_linear
from momp_engine.solving.mixed.program import Program
from momp_engine.solving.mixed.terms import Terms
from momp_engine.terminal import Terminal
from momp_engine.validation.wording import quoted


class Formulation:
    """The blocks of one variant of a problem, which serve every horizon."""

    def __init__(self, model: Model, terminal: Terminal, *, elastic: bool) -> None:
        self._model, self._terminal, self._elastic = model, terminal, elastic

    @cached_property
    def terms(self) -> Terms:
        return Terms(self._model, self._terminal, elastic=self._elastic)

    @cached_property
    def obstacle(self) -> str | None:
        """What keeps it from being mixed-integer linear, if anything does."""
        for name, expression in self._parts():
            if cause := why_not_linear(self._model, *expression):
                return f"{name} {cause}"
        try:
            _ = self._exact
        except NotLinear as cause:
            return f"its linear form {cause}"
        return None

    def program(self, horizon: int) -> Program | None:
        """It is approximate where there is an `obstacle`, and None where even that would be too large."""
        blocks = self._approximate if self.obstacle else self._exact
        return blocks and Program(self.terms, *blocks, horizon, approximate=bool(self.obstacle))

    def describe(self) -> MethodDescription:
        if self.obstacle is None:
            reason = (
                "it is linear apart from kinks, jumps and whole values, so HiGHS finds the global optimum"
            )
            return MethodDescription(kind="linear", reason=reason)
        if self._model.integers.any:
            reason = "so plans are rounded and then improved, with no proof that they are the best"
            return MethodDescription(
                kind="rounding", reason=f"it has integer inputs and {self.obstacle}, {reason}"
            )
        return MethodDescription(kind="smooth", reason=f"{self.obstacle}, so local solvers find its plans")

    def warnings(self) -> list[str]:
        return [] if self.obstacle else list(self._missing_bounds())

    def _missing_bounds(self) -> Iterator[str]:
        """A warning for each variable that has no bound to take a big-M from, at the default parameters."""
        model, at = self._model, self._model.at
        places = {
            at.sources[place] for block in self._exact for place in block.resting_on_ranges(model.defaults)
        }
        for place in at.declared[sorted(places)]:
            if sides := list(compress(("a 'min'", "a 'max'"), np.isinf(model.extent)[:, place])):
                yield (
                    f"{quoted(at.names[place])} needs a bound, because a kink, jump or switch acts on it: "
                    f"give it {' and '.join(sides)}. Until then a wide guess stands in, so solves are slower "
                    "and may miss the global optimum"
                )

    @cached_property
    def _exact(self) -> tuple[Block, Block]:
        return self._blocks(approximate=False)

    @cached_property
    def _approximate(self) -> tuple[Block, Block] | None:
        try:
            return self._blocks(approximate=True)
        except NotLinear:
            return None

    def _blocks(self, *, approximate: bool) -> tuple[Block, Block]:
        stage, last = (Block(self.terms, last=last, approximate=approximate) for last in (False, True))
        return stage, last

    def _parts(self) -> Iterator[tuple[str, tuple[ca.SX, ...]]]:
        """The costs come first. They rule out most problems, before anything is built."""
        model = self._model
        for name, cost in zip(model.objectives, model.costs(*model.stage).nonzeros(), strict=True):
            yield f"objective {quoted(name)}", (cost,)
        yield "the dynamics' right side", (model.right_side,)
        terms = self.terms
        for name, cost in zip(model.objectives, terms.final_costs, strict=False):
            yield f"the final cost of {quoted(name)}", (cost,)
        for limit in (*terms.limits, *terms.final_limits):
            yield f"constraint {quoted(limit.label)}", (limit.row, terms.following)
        if model.has_soft:
            yield "a soft constraint", (terms.costs[model.violation], terms.following)
