"""A document whose formulas are CasADi expressions until all are known, so that they can share terms."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from momp.models.arguments import InvalidModel, finite, refusal
from momp.models.draft import Draft, Fields, plain
from momp.models.graph import FOREIGN, NAME, NUMBER, Graph, Node
from momp.models.printing import printed
from momp_engine.errors import Fault
from momp_engine.validation.wording import Vocabulary, quoted

# Shared terms up to this length are repeated: at first those that a name would not shorten, and then longer
# ones for as long as there are more definitions than a document may have.
SHORT_TERMS = (5, 25, 125)
FEWEST_COEFFICIENTS, LEAST_FILL = 6, 0.25  # From where a matrix is easier to read than its rows.


class Variable(NamedTuple):
    name: str
    symbols: ca.SX
    """A column. A matrix is taken column by column, as CasADi stores it."""


@dataclass(eq=False)
class Formula:
    path: str
    """What the source calls it, for a refusal."""
    value: ca.SX
    relation: str = ""
    """What follows it in a constraint or an equation, such as ` <= 3`."""


def stacked(variables: Iterable[Variable]) -> ca.SX:
    return ca.vertcat(ca.SX(0, 1), *(variable.symbols for variable in variables))


class SymbolicDraft(Draft):
    def __init__(self, labels: Iterable[str]) -> None:
        super().__init__(labels)
        self._variables: list[Variable] = []
        self._formulas: list[Formula] = []
        self._labels: dict[str, str] = {}
        self._parameters: dict[str, list[str]] = {}

    def symbols(self, name: str, size: int) -> Variable:
        """For what is written as `name`, which may also be the likes of `prev(u)`."""
        self._variables.append(Variable(name, ca.SX.sym("v", size)))
        return self._variables[-1]

    def declare(self, section: str, label: str, size: int) -> Variable:
        name = self.claim(label)
        self._labels[name] = label
        self.section(section)[name] = {"size": size} if size > 1 else {}
        return self.symbols(name, size)

    def declare_parameter(self, label: str, size: int) -> Variable:
        """A parameter is a single number, so a vector becomes p_0, p_1, … None has a value yet."""
        names = (
            [self.invent(f"{label}_{index}") for index in range(size)] if size > 1 else [self.claim(label)]
        )
        self.section("parameters").update(dict.fromkeys(names))
        self._parameters |= {name: [name] for name in names}
        self._parameters[label] = names
        return Variable(label, stacked([self.symbols(name, 1) for name in names]))

    def set_parameters(self, path: str, values: Any) -> None:
        """By the source's names or the document's."""
        if not hasattr(values, "items"):
            raise refusal(path, f"expected a mapping from names to numbers, got {type(values).__name__}")
        for label, value in values.items():
            if label not in self._parameters:
                advice = Vocabulary(self._parameters).suggestion(str(label))
                raise refusal(path, f"unknown parameter {quoted(str(label))}{advice}")
            names, numbers = self._parameters[label], finite(f"{path}.{label}", value).ravel("F")
            if numbers.size != len(names):
                raise refusal(
                    f"{path}.{label}", f"it has size {len(names)}, but is given {numbers.size} values"
                )
            self.section("parameters").update(zip(names, plain(numbers), strict=True))

    def formula(self, path: str, value: ca.SX, relation: str = "") -> Formula:
        self._formulas.append(Formula(path, ca.densify(ca.vec(ca.SX(value))), relation))
        return self._formulas[-1]

    def define(self, path: str, label: str, value: ca.SX) -> None:
        """A variable under its own name, as when a state is measured, needs no definition."""
        same = (each.symbols for each in self._variables if self._labels.get(each.name) == label)
        if value.numel() and not any(each.shape == value.shape and ca.is_equal(each, value) for each in same):
            self.section("definitions")[self.claim(label)] = self.formula(path, value)

    def set_dynamics(self, states: Sequence[Variable], right_side: ca.SX, dt: float | None) -> None:
        formulas = {
            state.name: self.formula(f"the right side of {quoted(state.name)}", part)
            for state, part in parts(states, right_side)
        }
        self.fields["dynamics"] = {"next": formulas} if dt is None else {"ode": formulas, "dt": plain(dt)}

    def set_equations(self, unknowns: Sequence[Variable], residuals: ca.SX) -> None:
        """They determine the unknowns together, so it does not matter which stands with which."""
        for unknown, part in parts(unknowns, residuals):
            path = f"the algebraic equation beside {quoted(unknown.name)}"
            self.section("algebraic")[unknown.name]["equation"] = self.formula(path, part, " == 0")

    def document(self) -> Fields:
        self.fields = _filled(self.fields, self._texts())
        dynamics = self.fields["dynamics"]
        form = "ode" if "ode" in dynamics else "next"
        dynamics[form] = dict(_by_element(dynamics[form]))
        return super().document()

    def _texts(self) -> dict[Formula, str | list[str]]:
        graph, rows = self._graph()
        affine = _affine(graph.nodes)
        texts: dict[Formula, str | list[str]] = {}
        for formula, places in rows.items():
            if len(places) > 1 and all(affine[p] for p in places) and (text := self._products(formula)):
                texts[formula] = text + formula.relation
        rows = {formula: places for formula, places in rows.items() if formula not in texts}
        for formula, elements in self._printed(graph.nodes, rows).items():
            if len(elements) == 1:
                texts[formula] = elements[0] + formula.relation
            else:
                texts[formula] = (
                    f"[{', '.join(elements)}]{formula.relation}" if formula.relation else elements
                )
        return texts

    def _graph(self) -> tuple[Graph, dict[Formula, list[int]]]:
        names = [name for variable in self._variables for name in elements_of(variable)]
        results = ca.vertcat(*(formula.value for formula in self._formulas))
        graph = Graph(ca.Function("formulas", [stacked(self._variables)], [results]), names)
        places = iter(graph.results)
        rows = {formula: [next(places) for _ in range(formula.value.numel())] for formula in self._formulas}
        faults = [
            Fault(formula.path, f"it uses {node.text}, which a document cannot express")
            for formula, own in rows.items()
            for node in (graph.nodes[place] for place in own)
            if node.operation == FOREIGN
        ]
        if faults:
            raise InvalidModel(dict.fromkeys(faults))
        return graph, rows

    def _products(self, formula: Formula) -> str | None:
        """An affine vector as A@x + B@u + c, if that is easier to read than its rows."""
        everything = stacked(self._variables)
        function = ca.Function(
            "affine", [everything], [ca.jacobian(formula.value, everything), formula.value]
        )
        slopes, offset = (result.full() for result in function(0))
        used = [(variable, block.T) for variable, block in parts(self._variables, slopes.T) if block.any()]
        coefficients, entries = np.count_nonzero(slopes), sum(block.size for _, block in used)
        are_finite = np.isfinite(slopes).all() and np.isfinite(offset).all()
        if coefficients < max(FEWEST_COEFFICIENTS, LEAST_FILL * entries) or not are_finite:
            return None
        terms = [
            f"{self.constant(f'M_{name}', block)}@{name}"
            if symbols.numel() > 1
            else f"{self.constant(f'M_{name}', block.ravel())}*{name}"
            for (name, symbols), block in used
        ]
        if offset.any():
            terms.append(self.constant("offset", offset.ravel()))
        return " + ".join(terms)

    def _printed(self, nodes: list[Node], rows: dict[Formula, list[int]]) -> dict[Formula, list[str]]:
        """Adds the definitions that the texts use."""
        definitions = self.section("definitions")
        # An element of a vector lends no name to others: if two vectors did, they could form a cycle.
        owners = {rows[f][0]: name for name, f in reversed(definitions.items()) if len(rows.get(f, ())) == 1}
        invented: list[str] = []
        given: dict[int, str] = {}

        def invent(place: int) -> str:
            if len(given) == len(invented):
                invented.append(self.invent(f"term_{len(invented) + 1}"))
            return given.setdefault(place, invented[len(given)])

        roots = [place for places in rows.values() for place in places]
        room = self.limits.definitions - sum(formula.value.numel() for formula in definitions.values())
        for short in SHORT_TERMS:
            given.clear()
            texts, defined = printed(nodes, roots, owners, invent, short)
            if len(given) <= room:
                break
        elements = {formula: [texts[place].text for place in places] for formula, places in rows.items()}
        elements |= {definitions[name]: [defined[p]] for p, name in owners.items() if p in defined}
        definitions.update({name: defined[place] for place, name in given.items()})
        return elements


def elements_of(variable: Variable) -> list[str]:
    size = variable.symbols.numel()
    return [f"{variable.name}[{index}]" for index in range(size)] if size > 1 else [variable.name]


def parts(variables: Iterable[Variable], rows: Any) -> Iterable[tuple[Variable, Any]]:
    """Each variable with its own of these rows."""
    first = 0
    for variable in variables:
        yield variable, rows[first : first + variable.symbols.numel()]
        first += variable.symbols.numel()


def _affine(nodes: list[Node]) -> list[bool]:
    """By the form of each node. A constant derivative would not do: sign(x) has one."""
    affine: list[bool] = []
    for operation, operands, _, _ in nodes:
        factors = {"*": operands, "/": operands[1:]}.get(operation, ())
        is_scaling = any(nodes[factor].operation == NUMBER for factor in factors)
        is_linear = is_scaling or operation in (NAME, NUMBER, "+", "-", "negate")
        affine.append(is_linear and all(affine[operand] for operand in operands))
    return affine


def _filled(data: Any, texts: dict[Formula, str | list[str]]) -> Any:
    if isinstance(data, dict):
        return {key: _filled(value, texts) for key, value in data.items()}
    if isinstance(data, list):
        return [_filled(value, texts) for value in data]
    return texts[data] if isinstance(data, Formula) else data


def _by_element(formulas: dict[str, str | list[str]]) -> Iterable[tuple[str, str]]:
    for name, text in formulas.items():
        if isinstance(text, str):
            yield name, text
        else:
            yield from ((f"{name}[{index}]", row) for index, row in enumerate(text))
