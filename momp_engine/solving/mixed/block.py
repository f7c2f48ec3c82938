"""A stage, or the end of a plan, as columns and rows whose numbers are functions of the parameters."""

import math
from collections.abc import Iterator
from functools import cached_property

import casadi as ca
import numpy as np

from momp_engine.model import Model
from momp_engine.numerics import Array, Indices, column
from momp_engine.numerics.piecewise import Affine, Atom, Column, Copy, Lifting, Margin, NotLinear, Row, unit
from momp_engine.solving.mixed.terms import Limit, Terms

COLUMN_FIELDS, ROW_FIELDS = 4, 3


class Block:
    """Its columns are x, which belongs to the blocks before it, and then its own: u, the knots and the atoms.

    `function` maps the range of x, the stage's numbers and the shared ones to the range of the next x and to

    - the entries at `places`, in the rows of the quantities and then in its own;
    - the quantities' constants;
    - each own row's lower and upper bound, and its `opened`;
    - each own column's bounds, unit, and whether it is integer.

    Rows and columns are in their units. With `approximate`, the stage's numbers end with a reference point.
    """

    def __init__(self, terms: Terms, *, last: bool, approximate: bool) -> None:
        self._terms, self._model, self._approximate = terms, terms.model, approximate
        self._lifting = Lifting(approximate=approximate)
        self.columns, model = self._lifting.columns, terms.model
        self._range = ca.SX.sym("r", model.nx, 2)
        self._symbols = [*model.x.nonzeros(), *model.u.nonzeros(), *terms.following.nonzeros()]
        self._variables = [self._variable(place) for place in range(model.nx + model.nu * (not last))]
        self._rows: list[Row] = []
        self.following: list[Copy] = []
        if not last:
            self.following = self._advance()
        costs, limits = (terms.final_costs, terms.final_limits) if last else (terms.costs, terms.limits)
        self._quantities = self._forms(column(costs))
        self._limit(limits)
        for form in self._quantities:
            form.push(1, 0)
        self._rows += [row for row in self._lifting.rows() if not ca.SX(row.active).is_zero()]
        self.width, self.height = len(self.columns) - model.nx, len(self._rows)
        self.is_margin = np.array([isinstance(each, Margin) for each in self.columns[model.nx :]], dtype=bool)
        self.function, self.places = self._compiled()

    @cached_property
    def completion(self) -> ca.Function:
        """(x, u and the knots, the parameters, the shared numbers) → the true value of every column."""
        values: dict[int, ca.SX] = {}
        for each in self.columns:
            value = each.symbol
            if isinstance(each, Atom):
                read = [symbol for symbol in ca.symvar(each.value()) if symbol.element_hash() in values]
                known = [values[symbol.element_hash()] for symbol in read]
                value = ca.substitute(each.value(), column(read), column(known))
            values |= {each.symbol.element_hash(): value, each.reference.element_hash(): value}
        given = column([each.symbol for each in self.columns if not isinstance(each, Atom)])
        completed = column([values[each.symbol.element_hash()] for each in self.columns])
        return ca.Function("completion", [given, self._parameters, self._terms.shared], [completed])

    def resting_on_ranges(self, parameters: Array) -> Iterator[int]:
        """The places of the variables whose ranges give a big-M under these parameters."""
        atoms = [each for each in self.columns if isinstance(each, Atom)]
        flags = ca.Function("flags", self.function.sx_in(), [column([ca.SX(atom.big_m) for atom in atoms])])
        numbers = np.resize(parameters, flags.numel_in(1))
        needed = flags(np.repeat([-1, 1], self._model.nx), numbers, 1).nonzeros()
        places = {each: place for place, each in enumerate(self._variables)}
        places |= {each: place for place, each in enumerate(self.following)}
        reached: set[Column] = {atom for atom, flag in zip(atoms, needed, strict=True) if flag}
        for each in reversed(self.columns):
            if each in reached and each in places:
                yield places[each]
            elif each in reached and isinstance(each, Atom):
                reached.update(source for argument in each.arguments for source in argument.terms)

    @property
    def _parameters(self) -> ca.SX:
        return ca.vertcat(self._model.p, self._terms.p_next)

    def _variable(self, place: int) -> Column:
        """One of x or u. The earlier values of an integer input are whole too."""
        model, nx = self._model, self._model.nx
        lower, upper = (float(side[place]) for side in model.extent)
        whole = (lower, upper) if model.integers.is_whole[place] else None
        size = 1.0 if whole else self._terms.sizes[place]
        low, high = self._range[place, :].nonzeros() if place < nx else self._within(place, lower, upper)
        is_input = model.at.sources[place] >= len(model.states)
        return self._lifting.add(Column(low, high, size, (lower, upper), whole, exact=is_input))

    def _within(self, place: int, lower: float, upper: float) -> tuple[ca.SX, ca.SX]:
        """The bounds, with stand-ins for those that are missing."""
        centre, reach = self._terms.centre[place], self._terms.reach[place]
        return (
            ca.SX(lower) if math.isfinite(lower) else ca.fmin(centre, upper) - reach,
            ca.SX(upper) if math.isfinite(upper) else ca.fmax(centre, lower) + reach,
        )

    def _advance(self) -> list[Copy]:
        """The next stage's declared states, each tied to the dynamics."""
        model, sizes, count, free = (
            self._model,
            self._terms.sizes,
            len(self._model.states),
            (-math.inf, math.inf),
        )
        knots = [
            self._lifting.add(Column(*self._within(index % count, *free), sizes[index % count]))
            for index in range(model.knots)
        ]
        following, residuals = model.transition(model.x, model.u, model.p, column([k.symbol for k in knots]))
        curved = self._approximate and why_not_linear(model, model.right_side) is not None
        forms = self._forms(ca.cse(ca.vertcat(following[:count], residuals)), switches_only=curved)
        for form, knot in zip(forms[count:], knots, strict=True):
            form.push(1, 1)
            self._rows.append(Row(form, knot.size, equal=1))
        bounds = [free if self._terms.elastic else (model.lower[i], model.upper[i]) for i in range(count)]
        return [
            self._lifting.add(Copy(forms[i], sizes[i], bounds[i], self._within(i, *bounds[i])))
            for i in range(count)
        ]

    def _limit(self, limits: list[Limit]) -> None:
        for limit, form in zip(limits, self._forms(column([limit.row for limit in limits])), strict=True):
            form.push(1, 0)
            self._rows.append(Row(form, limit.size))

    def _forms(self, expressions: ca.SX, *, switches_only: bool = False) -> list[Affine]:
        own = [each.symbol for each in (*self._variables, *self.following)]
        named = ca.substitute(expressions, column(self._symbols[: len(own)]), column(own))
        return self._lifting.forms(named, switches_only=switches_only)

    def _compiled(self) -> tuple[ca.Function, Indices]:
        model, index = self._model, {each: place for place, each in enumerate(self.columns)}
        units = {each: ca.SX(1) if each.whole else unit(each.size) for each in self.columns}
        scaled = [*self._quantities, *(row.form * (1 / unit(row.size)) for row in self._rows)]
        places = [(row, index[each]) for row, form in enumerate(scaled) for each in form.terms]
        entries = [factor * units[each] for form in scaled for each, factor in form.terms.items()]
        numbers = [form.constant for form in self._quantities]
        for row, form in zip(self._rows, scaled[len(self._quantities) :], strict=True):
            numbers += [
                ca.if_else(row.equal, -form.constant, -math.inf),
                ca.if_else(row.active, -form.constant, math.inf),
                row.opened / unit(row.size),
            ]
        for each in self.columns[model.nx :]:
            numbers += [*(bound / units[each] for bound in each.bounds), units[each], ca.SX(each.integer)]
        point = [*self._variables, *self.following]
        carried = [*self.following, *(point[place] for place in model.at.later)] if self.following else point
        next_range = column([ca.SX(each.low) for each in carried] + [ca.SX(each.high) for each in carried])
        references = [each.reference for each in self.columns] * self._approximate
        arguments = [ca.vec(self._range), column([self._parameters, *references]), self._terms.shared]
        function = ca.Function("block", arguments, [next_range, column([*entries, *numbers])], {"cse": True})
        return function, np.array(places, dtype=np.intp).reshape(-1, 2)


def why_not_linear(model: Model, expressions: ca.SX, *further: ca.SX) -> str | None:
    """What keeps expressions of x, u and `further` variables from being mixed-integer linear, if anything."""
    lifting = Lifting(approximate=False)
    for place, symbol in enumerate(ca.vertcat(model.x, model.u, *further).nonzeros()):
        is_whole = place < model.e.numel() and model.integers.is_whole[place]
        whole = (model.extent[0][place], model.extent[1][place]) if is_whole else None
        lifting.add(Column(-1.0, 1.0, 1.0, whole=whole, symbol=symbol))
    try:
        lifting.forms(expressions)
    except NotLinear as cause:
        return str(cause)
    return None
