"""Whether a document's expressions parse, and use only what their place allows."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from momp_engine.document.ordering import order_definitions
from momp_engine.document.outline import SECTIONS, Outline, Role, Site
from momp_engine.errors import Fault
from momp_engine.expressions import Expression, InvalidExpression
from momp_engine.expressions.expression import Load
from momp_engine.validation.wording import Vocabulary, child, printable, quoted


class _Ban(NamedTuple):
    applies: Callable[[str, str | None], bool]
    """Given a load's source, and the section that declares its name."""
    reason: str


_BANS: dict[Role, _Ban] = {
    "dynamics": _Ban(
        lambda source, section: source == "steady",
        "the dynamics determine the equilibrium, so they cannot use steady(); use a parameter",
    ),
    "pin": _Ban(
        lambda source, section: source != "value" or section in ("states", "inputs"),
        "a pinned value can depend on parameters only",
    ),
    "sensor": _Ban(lambda source, section: source == "steady", "a sensor knows nothing of the equilibrium"),
    "period": _Ban(lambda source, section: section is not None, "a period is a constant, as in 2*pi"),
    "terminal": _Ban(
        lambda source, section: source == "value" and section == "inputs",
        "no input is applied at the end of the horizon; use states, prev() or steady()",
    ),
}
_ACCEPTED = {"steady": ("states", "inputs"), "prev": ("inputs",)}
_CONSTANTS = {"e": "; for Euler's number write exp(1)", "π": "; write 'pi'"}


def reference_faults(outline: Outline) -> Iterator[Fault]:
    parsed: dict[Site, Expression] = {}
    names = _Names(outline)
    for site in outline.sites:
        expression, faults = _read(site)
        yield from faults
        if expression is not None:
            parsed[site] = expression
            if outline.declares_all:
                yield from (Fault(site.path, message) for message in names.problems(expression))
    yield from _dependency_faults(outline, parsed)


def _read(site: Site) -> tuple[Expression | None, list[Fault]]:
    try:
        return site.parse(), []
    except InvalidExpression as error:
        return error.partial, [Fault(site.path, fault.message) for fault in error.faults]


class _Names:
    def __init__(self, outline: Outline) -> None:
        self._kinds = outline.kinds
        self._vocabularies = {
            "value": Vocabulary(["pi", *outline.kinds]),
            "steady": Vocabulary(outline.states | outline.inputs),
            "prev": Vocabulary(outline.inputs),
        }

    def problems(self, expression: Expression) -> Iterator[str]:
        for load in expression.offsets:
            source, name = load
            section = self._kinds.get(name)
            if section is None and load != ("value", "pi"):
                advice = self._vocabularies[source].suggestion(name) or _CONSTANTS.get(name, "")
                yield f"unknown name {quoted(name)} at {expression.where(load)}{advice}"
            elif section and source in _ACCEPTED and section not in _ACCEPTED[source]:
                wanted = " or ".join(SECTIONS[accepted] for accepted in _ACCEPTED[source])
                yield (
                    f"{source}() takes {wanted}, but {quoted(name)} at {expression.where(load)} "
                    f"is {SECTIONS[section]}"
                )


def _dependency_faults(outline: Outline, parsed: Mapping[Site, Expression]) -> Iterator[Fault]:
    definitions = {
        site.key: expression
        for site, expression in parsed.items()
        if site.role == "definition" and outline.kinds[site.key] == "definitions"
    }
    order, cycles = order_definitions(definitions)
    for name, cycle in cycles.items():
        yield Fault(child("definitions", name), f"the definitions form a cycle: {printable(cycle, 400)}")
    for role, ban in _BANS.items():
        search = _Search(ban, outline.kinds)
        for name in order:
            search.note(name, definitions[name])
        for site, expression in parsed.items():
            if site.role == role:
                yield from (Fault(site.path, message) for message in search.problems(expression))


class _Search:
    """Finds what a ban forbids, also where it is reached through definitions."""

    def __init__(self, ban: _Ban, kinds: Mapping[str, str]) -> None:
        self._ban, self._kinds = ban, kinds
        self._culprits: dict[Load, Load] = {}

    def note(self, name: str, definition: Expression) -> None:
        if culprit := next(filter(None, map(self._culprit, definition.offsets)), None):
            self._culprits[Load("value", name)] = culprit

    def problems(self, expression: Expression) -> Iterator[str]:
        for load in expression.offsets:
            if culprit := self._culprit(load):
                verb = "cannot be used here" if culprit == load else f"depends on {_shown(culprit)}"
                yield f"{_shown(load)} at {expression.where(load)} {verb}: {self._ban.reason}"

    def _culprit(self, load: Load) -> Load | None:
        return (
            load if self._ban.applies(load.source, self._kinds.get(load.name)) else self._culprits.get(load)
        )


def _shown(load: Load) -> str:
    return quoted(load.name if load.source == "value" else f"{load.source}({load.name})")
