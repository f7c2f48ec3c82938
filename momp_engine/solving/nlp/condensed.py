"""A transcription without its copies: the unbounded states that only repeat a variable of the stage before.

A chain of them widens the band by its length, yet adds no freedom. So each copy is replaced by the variable
that it goes back to, and its link row is dropped. That is exact. What remains couples distant stages, and is
sparse but not banded.
"""

from collections.abc import Callable

import casadi as ca
import numpy as np

from momp_engine.numerics import Array, Indices, Mask
from momp_engine.solving.interface import Iterate
from momp_engine.solving.nlp.conditions import Conditions
from momp_engine.solving.nlp.pattern import Pattern
from momp_engine.solving.nlp.stage import Stages
from momp_engine.solving.nlp.transcription import Transcription
from momp_engine.solving.nlp.tree import assembly_tree

# A stage costs the cube of its unknowns. Sparse factors cost this many times more, for those that remain.
SPARSE_COST = 30
IPOPT_COST = 200  # The same for IPOPT's, against fatrop's sweep.


def conditions_of(program: Transcription) -> Conditions:
    """Condensed, where the band would take more work than the sparse factors."""
    copies = find_copies(program.stages)
    if program.stride**3 > SPARSE_COST * (program.stride - 2 * len(copies)) ** 3:
        return Condensed(program, copies)
    return Conditions(program)


def find_copies(stages: Stages) -> dict[int, int]:
    """Each copy's place in a stage, and that of the variable which it repeats."""
    model = stages.model
    following = model.transition(model.x, model.u, model.p, ca.SX.sym("k", model.knots))[0]
    places = [*range(model.nx), *range(stages.inputs.start, stages.inputs.stop)]
    symbols = ca.vertcat(model.x, model.u).nonzeros()
    place_of = {symbol.element_hash(): place for symbol, place in zip(symbols, places, strict=True)}
    unbounded = np.isinf(model.lower) & np.isinf(model.upper)
    hashes = [value.element_hash() for value in ca.densify(following).nonzeros()]
    return {i: place_of[key] for i, key in enumerate(hashes) if key in place_of and unbounded[i]}


class Condensed(Conditions):
    """The transcription's y is `gains * y[sources]`, where a gain is a ratio of scales.

    What is dropped has the gain 0: it enters linearly, and cancels in what remains.
    """

    def __init__(self, program: Transcription, copies: dict[int, int]) -> None:
        super().__init__(program)
        self.copies = copies
        self.stride = program.stride - 2 * len(copies)  # The unknowns that remain of a stage.
        self._origins, self._dropped = self._trace()
        own = (self._origins == np.arange(program.size)) & ~self._dropped
        self.size, (rows, columns) = int(own.sum()), program.all_places
        # The stages' entries that remain, and the links.
        self.terms = np.flatnonzero(~self._dropped[rows] & ~self._dropped[columns])
        linked = own[program.links[0]]
        self._term_places = rows[self.terms], columns[self.terms]
        links = program.links[0][linked], program.links[1][linked]

        sources = np.maximum(np.cumsum(own) - 1, 0)[self._origins]
        elements = sources[np.hstack([self._term_places, links])]
        order, self.fill = self._ordering(Pattern(self.size, *elements), sources[np.array(links)])
        self.pattern, self.sources = Pattern(self.size, *order[elements]), order[sources]
        self.kept = np.flatnonzero(own)[np.argsort(order)]  # Each unknown's place in the transcription.
        self.is_row, self.moving = program.is_row[self.kept], self.moving[self.kept]
        self.proximal = self.proximal[self.kept]
        self.links = self.sources[links[0]], self.sources[links[1]]

        first, second = np.sort(self.sources[np.array(self._term_places)], axis=0)
        keys, self.sums = np.unique(first * self.size + second, return_inverse=True)
        self.places = np.divmod(keys, self.size)
        # An element off the Hessian's diagonal stands for two, and both may fall on the diagonal.
        self._counts = 1 + ((first == second) & np.not_equal(*self._term_places))
        self.lower, self.upper = np.zeros((2, self.size))
        self.gains, self.term_gains = np.zeros(program.size), np.zeros(self.terms.size)
        self._sizes: Array | None = None

    @property
    def storage(self) -> int:
        return 2 * self.fill  # Each entry has an index.

    @property
    def work(self) -> float:
        """The counterpart of `Transcription.work`, for IPOPT on what remains."""
        return float(
            self.program.horizon * (self.program.stages.operations + IPOPT_COST * self.stride**3 / 10)
        )

    def place(self, in_program: int) -> int:
        return int(self.sources[in_program])

    def load(self) -> None:
        """Follows the transcription's bounds and scales."""
        program = self.program
        self.lower[:], self.upper[:] = program.lower[self.kept], program.upper[self.kept]
        if self._sizes is not program.sizes:
            self._sizes, sizes = program.sizes, np.ones(program.size)
            sizes[program.planned] = program.sizes
            self.gains[:] = ~self._dropped * sizes[self._origins] / sizes
            rows, columns = self._term_places
            self.term_gains[:] = self._counts * self.gains[rows] * self.gains[columns]

    def enter(self, iterate: Iterate) -> Iterate:
        self.load()
        return Iterate(iterate.y[self.kept], iterate.sides[self.kept])

    def leave(self, iterate: Iterate) -> Iterate:
        sides = np.zeros(self.program.size, dtype=np.int8)
        sides[self.kept] = iterate.sides
        return Iterate(self.gains * iterate.y[self.sources], sides)

    def lineariser(self, y: Array, residual: Array) -> tuple[Callable[[], None], Array]:
        whole_y, whole_residual = np.zeros((2, self.program.size))
        evaluate, whole_entries = super().lineariser(whole_y, whole_residual)
        entries = np.ones((count := self.places[0].size) + self.links[0].size)

        def run() -> None:
            np.multiply(self.gains, y[self.sources], out=whole_y)
            evaluate()
            residual[:] = np.bincount(self.sources, self.gains * whole_residual, self.size)
            entries[:count] = np.bincount(self.sums, self.term_gains * whole_entries[self.terms], count)

        return run, entries

    def _trace(self) -> tuple[Indices, Mask]:
        """For each place in y, the one that it goes back to, or itself; and whether it is dropped."""
        program = self.program
        origins, dropped = np.arange(program.size), np.zeros(program.size, dtype=bool)
        places, repeated = np.array(list(self.copies.items())).T
        for start in range(0, program.last, program.stride):
            origins[start + program.stride + places] = origins[start + repeated]
            dropped[start + program.stages.width + places] = True
        return origins, dropped

    def _ordering(self, pattern: Pattern, links: Indices) -> tuple[Indices, int]:
        """New places for the unknowns, and about the entries of their factors."""
        return pattern.ordering()


class Summed(Condensed):
    """Without the running sums too, for the multifrontal method: a quantity's links add up to one dense row.

    A running sum ties each input to the stage where it is chosen, besides those where it acts, and so the
    factors fill in. A dense row only adds a slot to each front. SuperLU cannot keep such a row for the end.
    """

    def _trace(self) -> tuple[Indices, Mask]:
        (origins, dropped), stages = super()._trace(), self.program.stages
        read_by_tails = [] if stages.gamma is None else [stages.gamma.objective]
        sums = np.delete(self.program.carried[:-1, stages.sums], read_by_tails, axis=1)
        origins[sums + stages.width], dropped[sums] = sums[-1] + stages.width, True
        return origins, dropped

    def _ordering(self, pattern: Pattern, links: Indices) -> tuple[Indices, int]:
        order, self.tree = assembly_tree(pattern, *links)
        return order, int(self.tree.sizes @ (self.tree.sizes + self.tree.borders))
