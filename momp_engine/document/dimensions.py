"""Whether the sizes in a document fit: of its data, of its expressions, and of what its keys name."""

import math
from collections.abc import Container, Iterable, Iterator, Mapping
from itertools import pairwise

from momp_engine.document.flat import Element, data_shape
from momp_engine.document.model import Document
from momp_engine.document.outline import Site, number, whole
from momp_engine.document.parts import Algebraic, Table, Variable
from momp_engine.errors import Fault
from momp_engine.expressions import Expression
from momp_engine.expressions.shapes import Mismatch, Shape, worded
from momp_engine.limits import Limits
from momp_engine.validation.wording import child, listed, quoted, refuse


def data_faults(document: Document) -> Iterator[Fault]:
    for section in ("states", "inputs", "algebraic"):
        for name, variable in getattr(document, section).items():
            yield from _variable(child(section, name), variable)
    for name, value in document.constants.items():
        yield from _ragged(child("constants", name), value)
    for name, table in document.tables.items():
        yield from _table(child("tables", name), table)


def _variable(path: str, variable: Variable | Algebraic) -> Iterator[Fault]:
    lists = {field: value for field, value in variable if isinstance(value, list)}
    for field, values in lists.items():
        if len(values) != variable.size:
            wanted = f"or a list of {variable.size}" if variable.size else "since there is no 'size'"
            yield Fault(f"{path}.{field}", f"expected a number, {wanted}, got a list of {len(values)}")
    sides = (lists.get(side, [getattr(variable, side)] * (variable.size or 1)) for side in ("min", "max"))
    for index, (low, high) in enumerate(zip(*sides, strict=False) if lists else ()):
        if low is not None and high is not None and low > high:
            yield Fault(path, f"min ({low!r}) is greater than max ({high!r}) for element {index}")


def _ragged(path: str, data: object) -> Iterator[Fault]:
    for index, row in enumerate(data if isinstance(data, list) else ()):
        if isinstance(row, list) and len(row) != (width := data_shape(data)[1]):
            yield Fault(child(path, index), f"this row has {len(row)} values, but the first has {width}")


def _table(path: str, table: Table) -> Iterator[Fault]:
    axes = table.axes
    if len(axes) > 2:
        yield Fault(f"{path}.points", f"a table has one or two axes, not {len(axes)}")
        return
    for which, axis in enumerate(axes):
        place = f"{path}.points[{which}]" if len(data_shape(table.points)) == 2 else f"{path}.points"
        if len(axis) < 2:
            yield Fault(place, "an axis needs a list of at least two points")
        for index, (before, point) in enumerate(pairwise(axis), 1):
            if point <= before:
                cause = "is repeated" if point == before else f"comes after {before:.12g}"
                yield Fault(child(place, index), f"the point {point:.12g} {cause}; points must rise")
    wanted, given = tuple(map(len, axes)), data_shape(table.values)
    if given != wanted:
        rows = ", with a row for each point of the first axis" * (len(axes) == 2)
        yield Fault(f"{path}.values", f"expected {worded(wanted)}{rows}, got {worded(given)}")
    yield from _ragged(f"{path}.values", table.values)


def shape_faults(document: Document, limits: Limits | None) -> Iterator[Fault]:
    """One mistake gives one fault: whatever uses a broken definition is passed over."""
    flat, shapes, broken = document.flat, dict(document.flat.declared_shapes), set[str]()
    budget = _Budget(limits, 4 * document.dynamics.substeps if document.dynamics.ode else 1)
    places = {name: place for place, name in enumerate(flat.formulas)}

    def order(entry: tuple[Site, Expression]) -> int:
        return places[entry[0].key] if entry[0].role == "definition" else len(places)

    for site, expression in sorted(flat.expressions, key=order):
        shape, budget.path = None, site.path
        try:
            if broken.isdisjoint(expression.names):
                shape = flat.shape(expression, shapes, budget.spend)
        except Mismatch as error:
            yield Fault(site.path, str(error))
        if site.role == "definition" and shape is None:
            broken.add(site.key)
        elif shape is not None:
            budget.spend(math.prod(shape) - 1)
            if site.role == "definition":
                shapes[site.key] = shape
            elif problem := _misfit(site, shape, shapes):
                yield Fault(site.path, problem)


class _Budget:
    """Ends the check as soon as the expansion is too large, since each line can double it."""

    def __init__(self, limits: Limits | None, evaluations: int) -> None:
        self._limits, self._evaluations, self._spent, self.path = limits, evaluations, 0, ""

    def spend(self, work: int) -> None:
        self._spent += work * self._evaluations
        if self._limits and self._spent > self._limits.expansion:
            refuse(self._limits.exceeded("expansion", self._spent, self.path))


def _misfit(site: Site, shape: Shape, shapes: Mapping[str, Shape]) -> str | None:
    """What is wrong with this shape in this place. Those under a key are left to `element_faults`."""
    if site.role == "algebraic":
        fits = math.prod(shape) == math.prod(shapes[site.key]) and len(shape) < 2
        return (
            None
            if fits
            else f"{quoted(site.key)} is {worded(shapes[site.key])}, but its equation is {worded(shape)}"
        )
    if site.inequality:
        return f"a constraint compares numbers or vectors, not {worded(shape)}" if len(shape) == 2 else None
    if site.role == "sensor" or (site.key and site.role != "period") or math.prod(shape) == 1:
        return None
    return f"expected a number, got {worded(shape)}" + "; add it up with sum() or dot()" * (
        site.role != "period"
    )


def _whole_values(path: str, name: str, given: Element) -> Iterator[Fault]:
    low, high = given.min, given.max
    if given.integer and low is not None and high is not None and math.ceil(low) > high:
        yield Fault(path, f"{quoted(name)} has no whole value between {low:.12g} and {high:.12g}")
    for field in ("min_on", "min_off"):
        if getattr(given, field) and not (given.integer and (low, high) == (0, 1)):
            advice = f"give {quoted(name)} 'integer: true', 'min: 0' and 'max: 1'"
            yield Fault(f"{path}.{field}", f"only a switch has a dwell time; {advice}")


def element_faults(document: Document) -> Iterator[Fault]:
    flat, dynamics = document.flat, document.dynamics
    for name, given in flat.inputs.items():
        yield from _whole_values(child("inputs", whole(name)), name, given)
    by_path = {(site.path, site.key): expression for site, expression in flat.expressions if site.key}

    def formulas(path: str, keys: Iterable[str]) -> dict[str, Shape]:
        return {key: flat.shape(by_path[child(path, key), key]) for key in keys}

    def data(values: Mapping[str, object]) -> dict[str, Shape]:
        return {key: data_shape(value) for key, value in values.items()}

    path = "dynamics.next" if dynamics.next else "dynamics.ode"
    written = dynamics.next or dynamics.ode or {}
    # One expression for a whole vector is more likely a slip than meant, unless it is a plain number.
    exact = {key for key, formula in written.items() if number(formula) is None}
    yield from _keyed(document, path, formulas(path, written), flat.states, exact)
    path, feedback = "terminal.feedback", document.terminal.feedback
    yield from _keyed(document, path, formulas(path, feedback), flat.inputs if feedback else ())
    yield from _keyed(document, "equilibrium", formulas("equilibrium", document.equilibrium))
    yield from _keyed(document, "sensors", data({key: each.std for key, each in document.sensors.items()}))
    yield from _keyed(document, "estimator.noise", data(document.estimator.noise))
    if document.initial_state:
        yield from _keyed(document, "initial_state", data(document.initial_state), flat.states)


def _keyed(
    document: Document,
    path: str,
    given: Mapping[str, Shape],
    needed: Iterable[str] = (),
    exact: Container[str] = (),
) -> Iterator[Fault]:
    """No element may come twice, and each of `needed` must come. A number serves for all, unless `exact`."""
    owners: dict[str, str] = {}
    for key, shape in given.items():
        try:
            names = document.flat.names(key)
        except Mismatch as error:
            yield Fault(child(path, key), str(error))
            needed = ()
            continue
        if not names:
            yield Fault(
                child(path, key), f"{quoted(whole(key))} is a matrix; define the elements that you need"
            )
        elif (shape or key in exact) and (len(shape) == 2 or math.prod(shape) != len(names)):
            wanted = worded(()) if len(names) == 1 else worded((len(names),))
            yield Fault(child(path, key), f"{quoted(key)} is {wanted}, but is given {worded(shape)}")
        if twice := next((name for name in names if name in owners), None):
            yield Fault(child(path, key), f"{quoted(twice)} is already given by {quoted(owners[twice])}")
        owners |= dict.fromkeys(names, key)
    if missing := [name for name in needed if name not in owners]:
        yield Fault(path, f"nothing is given for {listed(missing)}; every element needs an entry")
