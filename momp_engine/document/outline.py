"""A forgiving view of a document's data, so that a fault in its shape hides no fault in its meaning."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Literal, NamedTuple

from momp_engine.document.parts import joined, to_formulas
from momp_engine.expressions import Expression, is_name, parse, parse_inequality
from momp_engine.validation.values import composed, to_number
from momp_engine.validation.wording import child

Role = Literal["definition", "algebraic", "dynamics", "stage", "pin", "terminal", "period", "sensor"]
SECTIONS = {
    "states": "a state",
    "inputs": "an input",
    "parameters": "a parameter",
    "constants": "a constant",
    "tables": "a table",
    "definitions": "a definition",
    "algebraic": "an algebraic variable",
}


class Site(NamedTuple):
    """A place in a document where an expression stands."""

    path: str
    source: str | float
    role: Role
    inequality: bool = False
    key: str = ""

    def parse(self, tables: frozenset[str]) -> Expression:
        return parse_inequality(str(self.source), tables) if self.inequality else parse(self.source, tables)


def whole(key: str) -> str:
    """The name in a key such as `x[1:3]`."""
    return key.partition("[")[0].rstrip() if "[" in key else key


def entries(value: object) -> dict[str, object]:
    """An object's entries; none if it is no object."""
    if not isinstance(value, Mapping):
        return {}
    return {composed(key): entry for key, entry in value.items() if isinstance(key, str)}


def items(value: object) -> list[object]:
    return list(value) if isinstance(value, list | tuple) else []


def number(value: object) -> float | None:
    try:
        return to_number(value)
    except ValueError:
        return None


class Outline:
    """Whatever can be read of a document. What has the wrong type counts as absent."""

    def __init__(self, data: object) -> None:
        self.fields = entries(data)
        self.sections = {section: entries(self.fields.get(section)) for section in SECTIONS}
        self.states, self.inputs = self.sections["states"], self.sections["inputs"]
        self.derived = self.sections["definitions"] | self.sections["algebraic"]
        self.tables = frozenset(self.sections["tables"])
        self.dynamics = entries(self.fields.get("dynamics"))
        self.terminal = entries(self.fields.get("terminal"))
        self.sensors = entries(self.fields.get("sensors"))
        self.estimator = entries(self.fields.get("estimator"))
        self.estimated = entries(self.estimator.get("parameters"))
        self.objectives = items(self.fields.get("objectives"))
        self.constraints = items(self.fields.get("constraints"))

    @cached_property
    def kinds(self) -> dict[str, str]:
        """The section that first declares each name."""
        kinds: dict[str, str] = {}
        for section, names in self.sections.items():
            for name in names:
                kinds.setdefault(name, section)
        return kinds

    @cached_property
    def declares_all(self) -> bool:
        """If a whole section is unreadable, its names would each be reported as unknown."""
        readable = all(isinstance(self.fields.get(section, {}), Mapping) for section in SECTIONS)
        return readable and bool(self.states and self.inputs)

    @cached_property
    def sites(self) -> list[Site]:
        """Every place that holds text or a number."""
        return list(self._sites())

    def _sites(self) -> Iterator[Site]:
        for name, state in self.states.items():
            yield from _formula(
                f"{child('states', name)}.period", entries(state).get("period"), "period", name
            )
        yield from _named("definitions", self.fields.get("definitions"), "definition")
        for name, variable in self.sections["algebraic"].items():
            path = f"{child('algebraic', name)}.equation"
            yield from _inequality(path, entries(variable).get("equation"), "algebraic", name)
        for form in ("next", "ode"):
            yield from _named(f"dynamics.{form}", self.dynamics.get(form), "dynamics")
        for index, objective in enumerate(self.objectives):
            yield from _formula(f"objectives[{index}].stage", entries(objective).get("stage"), "stage")
            yield from _formula(f"objectives[{index}].final", entries(objective).get("final"), "terminal")
        for index, constraint in enumerate(self.constraints):
            yield from _inequality(f"constraints[{index}]", constraint, "stage")
            yield from _inequality(
                f"constraints[{index}].expression", entries(constraint).get("expression"), "stage"
            )
        yield from _named("equilibrium", self.fields.get("equilibrium"), "pin")
        for name in self.sensors:
            if whole(name) in self.derived and is_name(whole(name)):
                yield Site(child("sensors", name), whole(name), "sensor")
        yield from _formula("terminal.cost", self.terminal.get("cost"), "terminal")
        for index, constraint in enumerate(items(self.terminal.get("constraints"))):
            yield from _inequality(f"terminal.constraints[{index}]", constraint, "terminal")
        yield from _named("terminal.feedback", self.terminal.get("feedback"), "terminal")


def _named(path: str, section: object, role: Role) -> Iterator[Site]:
    for name, value in entries(section).items():
        yield from _formula(child(path, name), value, role, name)


def _formula(path: str, value: object, role: Role, key: str = "") -> list[Site]:
    try:
        return [Site(path, value if isinstance(value, str) else joined(to_formulas(value)), role, key=key)]
    except ValueError:
        return []


def _inequality(path: str, value: object, role: Role, key: str = "") -> list[Site]:
    return [Site(path, value, role, inequality=True, key=key)] if isinstance(value, str) else []
