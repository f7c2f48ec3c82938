"""Whether a document's expressions parse, and use only what their place allows."""

from collections import defaultdict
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
    "algebraic": _Ban(
        lambda source, section: source == "steady",
        "the plant's equations determine the equilibrium, so they cannot use steady(); use a parameter",
    ),
    "pin": _Ban(
        lambda source, section: source != "value" or section in ("states", "inputs"),
        "a pinned value can depend on parameters only",
    ),
    "sensor": _Ban(lambda source, section: source == "steady", "a sensor knows nothing of the equilibrium"),
    "period": _Ban(
        lambda source, section: section not in (None, "constants"), "a period is a constant, as in 2*pi"
    ),
    "terminal": _Ban(
        lambda source, section: source == "value" and section == "inputs",
        "no input is applied at the end of the horizon; use states, prev() or steady()",
    ),
}
_ACCEPTED = {"steady": ("states", "inputs"), "prev": ("inputs",), "delay": ("states", "inputs")}
_KINDS = SECTIONS | {"time": "the time"}
_CONSTANTS = {"e": "; for Euler's number write exp(1)", "π": "; write 'pi'"}


def reference_faults(outline: Outline) -> Iterator[Fault]:
    parsed: dict[Site, Expression] = {}
    kinds = {"time": "time"} | outline.kinds
    names = _Names(outline, kinds)
    for site in outline.sites:
        expression, faults = _read(site, outline.tables)
        yield from faults
        if expression is not None:
            parsed[site] = expression
            if site.role == "algebraic" and not (faults or expression.is_equation):
                yield Fault(site.path, "an algebraic variable needs an equation, with '==' between its sides")
            if outline.declares_all:
                yield from (Fault(site.path, message) for message in names.problems(expression))
    yield from _dependency_faults(kinds, parsed)


def _read(site: Site, tables: frozenset[str]) -> tuple[Expression | None, list[Fault]]:
    try:
        return site.parse(tables), []
    except InvalidExpression as error:
        return error.partial, [Fault(site.path, fault.message) for fault in error.faults]


class _Names:
    def __init__(self, outline: Outline, kinds: Mapping[str, str]) -> None:
        self._kinds = kinds
        self._vocabularies = {
            "value": Vocabulary(["pi", *kinds]),
            "delay": Vocabulary(outline.states | outline.inputs),
            "steady": Vocabulary(outline.states | outline.inputs),
            "prev": Vocabulary(outline.inputs),
        }

    def problems(self, expression: Expression) -> Iterator[str]:
        for load in expression.offsets:
            source, name, _ = load
            section = self._kinds.get(name)
            if section is None and load != Load("value", "pi"):
                advice = self._vocabularies[source].suggestion(name) or _CONSTANTS.get(name, "")
                yield f"unknown name {quoted(name)} at {expression.where(load)}{advice}"
            elif section == "tables":
                yield f"{quoted(name)} at {expression.where(load)} is a table; it needs an argument"
            elif section and source in _ACCEPTED and section not in _ACCEPTED[source]:
                wanted = " or ".join(SECTIONS[accepted] for accepted in _ACCEPTED[source])
                yield (
                    f"{source}() takes {wanted}, but {quoted(name)} at {expression.where(load)} "
                    f"is {_KINDS[section]}"
                )


def _dependency_faults(kinds: Mapping[str, str], parsed: Mapping[Site, Expression]) -> Iterator[Fault]:
    definitions = {
        site.key: expression
        for site, expression in parsed.items()
        if site.role == "definition" and kinds[site.key] == "definitions"
    }
    equations = {site.key: expression for site, expression in parsed.items() if site.role == "algebraic"}
    users: dict[Load, list[str]] = defaultdict(list)
    for name, expression in (definitions | equations).items():
        for load in expression.offsets:
            users[load].append(name)
    for name, cycle in order_definitions(definitions).cycles.items():
        yield Fault(child("definitions", name), f"the definitions form a cycle: {printable(cycle, 400)}")
    for role, ban in _BANS.items():
        search = _Search(ban, kinds, users)
        for site, expression in parsed.items():
            if site.role == role:
                yield from (Fault(site.path, message) for message in search.problems(expression))


class _Search:
    """Finds what a ban forbids, also where it is reached through definitions and equations."""

    def __init__(self, ban: _Ban, kinds: Mapping[str, str], users: Mapping[Load, list[str]]) -> None:
        self._ban, self._kinds = ban, kinds
        self._culprits: dict[Load, Load] = {}
        reached = [(load, load) for load in users if self._culprit(load)]
        for load, culprit in reached:  # It grows on the way.
            for user in (Load("value", name) for name in users.get(load, ())):
                if user not in self._culprits:
                    self._culprits[user] = culprit
                    reached.append((user, culprit))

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
