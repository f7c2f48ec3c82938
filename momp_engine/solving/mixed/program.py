"""The blocks of one horizon, joined into a mixed-integer linear program.

Its columns are x(0), each stage's own, the last block's, a start for each stage of a switch with dwell times,
and the quantities. Its first rows define the quantities, so that a goal concerns only those few columns.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from momp_engine.numerics import Array, Buffered, Indices, Mask
from momp_engine.numerics.tolerances import BESIDE_A_JUMP, BOUND, ON_BOUND
from momp_engine.solving.instance import Instance
from momp_engine.solving.mixed.block import COLUMN_FIELDS, ROW_FIELDS, Block
from momp_engine.solving.mixed.dwell import DwellRows
from momp_engine.solving.mixed.terms import Terms
from momp_engine.solving.plans import Plan

NEARLY = 0.9


@dataclass(frozen=True)
class Numbers:
    """row_lower ≤ matrix·v ≤ row_upper and lower ≤ v ≤ upper. A column times its unit is its value."""

    matrix: csr_array
    row_lower: Array
    row_upper: Array
    opened: Array  # See `Row`.
    lower: Array
    upper: Array
    units: Array
    integer: Mask
    is_margin: Mask
    quantities: Indices
    first_shares: Array  # Rows for [v, 1]: what the first stage adds to each quantity, less a stage's mean.

    @property
    def finite(self) -> bool:
        """Parameters may leave a coefficient without a value."""
        bounds = np.concatenate([self.row_upper, self.lower, self.upper])
        return bool(np.isfinite(self.matrix.data).all() and not np.isnan(bounds).any())

    def same_rows(self, other: "Numbers") -> bool:
        return np.array_equal(self.row_upper, other.row_upper) and not (self.matrix != other.matrix).nnz

    def with_open(self, sides: Mask) -> "Numbers":
        """With the very points of these jumps on their open sides."""
        rows = abs(self.matrix) @ (sides & (self.lower < self.upper)) > 0
        return replace(self, row_upper=self.row_upper + np.where(rows, self.opened, 0))


class Program:
    def __init__(self, terms: Terms, stage: Block, last: Block, horizon: int, *, approximate: bool) -> None:
        self.terms, self._stage, self._last, self._approximate = terms, stage, last, approximate
        self.model, self.horizon, count = terms.model, horizon, terms.count
        model, n = self.model, horizon
        own = model.nx + np.arange(n * stage.width).reshape(n, -1)
        self._inputs, self._given = own[:, : model.nu], model.nx + model.nu + model.knots
        self.whole_inputs = self._inputs[:, model.integers.mask].ravel()  # In the order of time.
        self._states = self._places_of_x(own)
        # For each block, the places of its columns.
        self._columns = np.hstack([self._states[:-1], own])
        self._last_columns = np.append(self._states[-1], model.nx + own.size + np.arange(last.width))
        self._dwell = DwellRows(model, self._inputs, self._states[0], model.nx + own.size + last.width)
        self._quantities = self._dwell.end + np.arange(count)
        self.size = self._dwell.end + count

        first_rows = count + stage.height * np.arange(n + 1)
        first_dwell_row = first_rows[-1] + last.height
        rows = [_rows(stage, first_rows[:-1], count), _rows(last, first_rows[-1:], count)]
        columns = [self._columns[:, stage.places[:, 1]].ravel(), self._last_columns[last.places[:, 1]]]
        self._rows = np.concatenate([*rows, first_dwell_row + self._dwell.rows, np.arange(count)])
        self._entries = np.concatenate([*columns, self._dwell.columns, self._quantities])
        self._is_margin = np.zeros(self.size, dtype=bool)
        self._is_margin[own], self._is_margin[self._last_columns[model.nx :]] = (
            stage.is_margin,
            last.is_margin,
        )
        self._stages, self._end = Buffered(stage.function.mapaccum(n)), Buffered(last.function)
        self._completions = Buffered(stage.completion.map(n)), Buffered(last.completion)

    def numbers(self, instance: Instance, reference: Plan, reach: float) -> Numbers:
        """The reference counts only in a program that is approximate. For `reach`, see `Terms`."""
        model, n, count, dwell = self.model, self.horizon, self.terms.count, self._dwell
        own, shared = _parameters(instance), self.terms.numbers(instance, reach)
        stages, end = own[:-1], own[-1]
        if self._approximate:
            point = self.completed(instance, reference)
            stages, end = np.hstack([stages, point[self._columns]]), np.append(end, point[self._last_columns])
        ranges, each = self._stages(np.tile(instance.state, 2), stages, np.tile(shared, n))
        last = self._end(ranges[-2 * model.nx :], end, shared)[1]
        parts = zip(
            self._split(self._stage, each.reshape(n, -1)), self._split(self._last, last[None]), strict=True
        )
        entries, constants, rows, columns = (np.concatenate(pair) for pair in parts)

        scales = np.append(
            np.minimum(instance.scales, instance.tolerances / BOUND), [1.0] * self.terms.elastic
        )
        state_units, quantity_units = _units(instance.scaling.variables[model.at.x]), _units(scales)
        state_units[model.integers.is_whole[model.at.x]] = 1
        first = np.column_stack([*[instance.state / state_units] * 2, state_units, np.zeros(model.nx)])
        free = np.column_stack([np.full((count, 2), [-np.inf, np.inf]), quantity_units, np.zeros(count)])
        lower, upper, units, integer = np.vstack([first, columns, dwell.starts, free]).T
        dwell.hold(instance.state, lower, upper)

        offsets = -constants.sum(axis=0) / quantity_units
        defining = np.column_stack([offsets, offsets, np.zeros(count)])
        row_lower, row_upper, opened = np.vstack([defining, rows, dwell.bounds]).T
        values = np.concatenate([entries.ravel(), dwell.entries, -quantity_units])
        values /= np.append(quantity_units, 1)[np.minimum(self._rows, count)]
        active = row_upper != np.inf
        kept, numbered = active[self._rows] & (values != 0), np.cumsum(active) - 1
        places = numbered[self._rows[kept]], self._entries[kept]
        matrix = csr_array((values[kept], places), shape=(active.sum(), self.size))
        bounds = row_lower[active], row_upper[active], opened[active], lower, upper
        shares, firsts = np.zeros((count, self.size + 1)), np.flatnonzero(self._stage.places[:, 0] < count)
        shares[self._rows[firsts], self._entries[firsts]] = values[firsts]
        shares[np.arange(count), self._quantities], shares[:, -1] = -1 / n, constants[0] / quantity_units
        return Numbers(matrix, *bounds, units, integer > 0, self._is_margin, self._quantities, shares)

    def completed(self, instance: Instance, plan: Plan, knots: Array | None = None) -> Array:
        """The true values of the blocks' columns along a plan."""
        model, n = self.model, self.horizon
        if knots is None:
            knots = np.tile(plan.states[1:, model.at.states], model.knots // len(model.states))
        own, shared, values = _parameters(instance), self.terms.numbers(instance), np.zeros(self.size)
        stages, end = self._completions
        given = np.hstack([plan.states[:-1], plan.inputs, knots])
        values[self._columns] = stages(given, own[:-1], np.tile(shared, n))[0].reshape(n, -1)
        values[self._last_columns] = end(plan.states[-1], own[-1], shared)[0]
        values[self._states] = plan.states
        return values

    def rounded(self, instance: Instance, values: Array) -> Array:
        """Values of the columns with whole inputs, and with each binary as the plan then has it."""
        knots = values[self._columns[:, self.model.nx + self.model.nu : self._given]]
        return self.completed(instance, self.plan(instance, values), knots)

    def plan(self, instance: Instance, values: Array) -> Plan:
        """An input that is all but on a bound, or all but 0, is put there."""
        model, at, inputs = self.model, self.model.at, values[self._inputs]
        near = ON_BOUND * instance.scaling.variables[at.inputs]
        for mark in (0.0, model.lower[at.inputs], model.upper[at.inputs]):
            inputs = np.where(np.abs(inputs - mark) <= near, mark, inputs)
        inputs = np.where(model.integers.mask, np.round(inputs) + 0.0, inputs)
        inputs = np.clip(inputs, model.lower[at.inputs], model.upper[at.inputs])
        values = values.copy()
        values[self._inputs] = inputs
        return Plan(values[self._states], inputs)

    def crossed(self, instance: Instance, values: Array) -> Mask:
        """The sides, in all stages, of each jump that round-off carries a plan over, for want of a margin."""
        sides, crossed = np.roll(self._is_margin, 1), np.zeros(self.size, dtype=bool)
        if (on_it := sides & (np.roll(values, 1) < BESIDE_A_JUMP / 2) & (values < 0.5)).any():
            crossed = on_it & (self.rounded(instance, values) > 0.5)
            crossed[self._columns] = crossed[self._columns].any(axis=0)
        return crossed

    def runs_off(self, instance: Instance, plan: Plan, reach: float) -> bool:
        """Whether it goes as far as the stand-in for a missing bound."""
        scaling = instance.scaling
        away = (np.hstack([plan.states[1:], plan.inputs]) - scaling.centre) / (reach * scaling.variables)
        below, above = self.unbounded
        return bool(((away < -NEARLY) & below).any() or ((away > NEARLY) & above).any())

    @cached_property
    def unbounded(self) -> tuple[Mask, Mask]:
        """The places in a point that have no lower bound here, and those that have no upper one."""
        model = self.model
        released = np.isin(model.at.sources, range(len(model.states) * self.terms.elastic))
        return np.isinf(model.extent[0]) | released, np.isinf(model.extent[1]) | released

    def _places_of_x(self, own: Indices) -> Indices:
        """A hidden state has no column, but is that of the variable which it copies."""
        model, stage = self.model, self._stage
        following = [stage.columns.index(each) - model.nx for each in stage.following]
        places = [np.arange(model.nx)]
        for columns in own:
            point = np.append(places[-1], columns[: model.nu])
            places.append(np.append(columns[following], point[model.at.later]))
        return np.array(places, dtype=np.intp)

    def _split(self, block: Block, numbers: Array) -> list[Array]:
        edges = np.cumsum([len(block.places), self.terms.count, ROW_FIELDS * block.height])
        entries, constants, rows, columns = np.split(numbers, edges, axis=1)
        return [entries.ravel(), constants, rows.reshape(-1, ROW_FIELDS), columns.reshape(-1, COLUMN_FIELDS)]


def _rows(block: Block, firsts: Indices, count: int) -> Indices:
    """The row of each entry, in blocks whose own rows begin at `firsts`. All share the first `count`."""
    local = block.places[:, 0]
    return np.where(local < count, local, firsts[:, None] + local - count).ravel()


def _parameters(instance: Instance) -> Array:
    """For each block, its parameters and the next one's."""
    return np.hstack([instance.window, np.vstack([instance.window[1:], instance.window[-1]])])


def _units(sizes: Array) -> Array:
    """`unit` on arrays."""
    return np.asarray(2 ** np.floor(np.log(sizes) / np.log(2)))
