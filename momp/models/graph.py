"""A CasADi function as a graph of the document's own operations, in which equal terms are one node."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import casadi as ca

NUMBER, NAME, FOREIGN = "number", "name", "foreign"
COMPARISONS = {ca.OP_LT: "<", ca.OP_LE: "<=", ca.OP_EQ: "==", ca.OP_NE: "!="}

_FUNCTIONS = "exp log sqrt sin cos tan asin acos atan atan2 sinh cosh tanh sign"
_DIRECT = {getattr(ca, f"OP_{name.upper()}"): name for name in _FUNCTIONS.split()} | {
    ca.OP_SUB: "-",
    ca.OP_DIV: "/",
    ca.OP_POW: "^",
    ca.OP_CONSTPOW: "^",
    ca.OP_NEG: "negate",
    ca.OP_FABS: "abs",
    ca.OP_FMIN: "min",
    ca.OP_FMAX: "max",
}
_CASADI_NAMES = {getattr(ca, name): name[3:].lower() for name in dir(ca) if name.startswith("OP_")}


class Node(NamedTuple):
    """A comparison stands for an `if_else`. Its operands are the two sides, and then the two branches."""

    operation: str
    operands: tuple[int, ...] = ()
    value: float = 0.0
    text: str = ""
    """A name, or what it is that a document cannot express."""


class Graph:
    """Nodes are known by their places, and each comes after its operands. So nothing needs recursion."""

    def __init__(self, function: ca.Function, names: Sequence[str]) -> None:
        """`function` has one dense argument, whose elements have these names, and one dense result."""
        self.nodes: list[Node] = []
        self.results = [0] * function.nnz_out(0)
        self._places: dict[Node, int] = {}
        self._zero, self._one, self._two = map(self._number, (0.0, 1.0, 2.0))
        rewrites = self._rewrites()
        work: dict[int, int] = {}  # The node that each of CasADi's registers holds.
        for k in range(function.n_instructions()):
            code, sources = function.instruction_id(k), function.instruction_input(k)
            targets = function.instruction_output(k)
            if code == ca.OP_OUTPUT:
                self.results[targets[1]] = work[sources[0]]
                continue
            if code == ca.OP_CONST:
                place = self._number(function.instruction_constant(k))
            elif code == ca.OP_INPUT:
                place = self._add(Node(NAME, text=names[sources[1]]))
            elif code in _DIRECT:
                place = self._apply(_DIRECT[code], *(work[source] for source in sources))
            elif code in COMPARISONS:
                place = self._apply(COMPARISONS[code], *(work[s] for s in sources), self._one, self._zero)
            elif code in rewrites:
                place = rewrites[code](*(work[source] for source in sources))
            else:
                place = self._add(Node(FOREIGN, text=_foreign(function, code)))
            work.update(dict.fromkeys(targets, place))

    def _rewrites(self) -> dict[int, Callable[..., int]]:
        """What a document has no word for, in terms of what it has."""
        apply, zero, one, two = self._apply, self._zero, self._one, self._two

        def log_of_sum_with_root(a: int, sign: str) -> int:
            return apply("log", apply("+", a, apply("sqrt", apply(sign, apply("^", a, two), one))))

        def asinh(a: int) -> int:
            mirrored = apply("negate", log_of_sum_with_root(apply("negate", a), "+"))  # Nothing cancels.
            return apply("<", a, zero, mirrored, log_of_sum_with_root(a, "+"))

        def atanh(a: int) -> int:
            return apply("/", apply("log", apply("/", apply("+", one, a), apply("-", one, a))), two)

        return {
            ca.OP_ADD: self._sum,
            ca.OP_MUL: self._product,
            ca.OP_SQ: lambda a: self._product(a, a),
            ca.OP_TWICE: lambda a: apply("*", two, a),
            ca.OP_INV: lambda a: apply("/", one, a),
            ca.OP_HYPOT: lambda a, b: apply("sqrt", apply("+", apply("^", a, two), apply("^", b, two))),
            ca.OP_LOG1P: lambda a: apply("log", apply("+", one, a)),
            ca.OP_EXPM1: lambda a: apply("-", apply("exp", a), one),
            ca.OP_ASINH: asinh,
            ca.OP_ACOSH: lambda a: log_of_sum_with_root(a, "-"),
            ca.OP_ATANH: atanh,
            ca.OP_COPYSIGN: lambda a, b: apply(
                "<", b, zero, apply("negate", apply("abs", a)), apply("abs", a)
            ),
            ca.OP_IF_ELSE_ZERO: lambda a, b: self._choice(a, b, zero),
            ca.OP_NOT: lambda a: self._choice(a, zero, one),
            ca.OP_AND: lambda a, b: self._choice(a, self._choice(b, one, zero), zero),
            ca.OP_OR: lambda a, b: self._choice(a, one, self._choice(b, one, zero)),
            **dict.fromkeys((ca.OP_ASSIGN, ca.OP_LIFT, ca.OP_PRINTME), lambda a, *_: a),
        }

    def _choice(self, condition: int, then: int, otherwise: int) -> int:
        node = self.nodes[condition]
        if node.operands[2:] == (self._one, self._zero):
            return self._apply(node.operation, *node.operands[:2], then, otherwise)
        if node.operands[2:] == (self._zero, self._one):
            return self._apply(node.operation, *node.operands[:2], otherwise, then)
        return self._apply("!=", condition, self._zero, then, otherwise)

    def _sum(self, a: int, b: int) -> int:
        """CasADi writes an `if_else` as the sum of its two masked branches."""
        for first, second in ((self.nodes[a], self.nodes[b]), (self.nodes[b], self.nodes[a])):
            masks = first.operands[3:] == second.operands[2:3] == (self._zero,)
            if masks and (first.operation, first.operands[:2]) == (second.operation, second.operands[:2]):
                return self._apply(first.operation, *first.operands[:3], second.operands[3])
        return self._apply("+", a, b)

    def _product(self, a: int, b: int) -> int:
        """CasADi writes a whole power as products."""
        (base, m), (other, n) = self._as_power(a), self._as_power(b)
        if base == other and m + n <= 100:  # It does so up to here, and will again when it reads this.
            return self._apply("^", base, self._number(m + n))
        return self._apply("^", a, self._two) if a == b else self._apply("*", a, b)

    def _as_power(self, place: int) -> tuple[int, float]:
        node = self.nodes[place]
        exponent = self.nodes[node.operands[1]].value if node.operation == "^" else 0.0
        return (node.operands[0], exponent) if exponent >= 2 and exponent.is_integer() else (place, 1.0)

    def _number(self, value: float) -> int:
        if math.isfinite(value):
            return self._add(Node(NUMBER, value=value))
        return self._add(Node(FOREIGN, text=f"the constant {value}"))

    def _apply(self, operation: str, *operands: int) -> int:
        foreign = (operand for operand in operands if self.nodes[operand].operation == FOREIGN)
        return next(foreign, None) or self._add(Node(operation, operands))

    def _add(self, node: Node) -> int:
        place = self._places.setdefault(node, len(self.nodes))
        if place == len(self.nodes):
            self.nodes.append(node)
        return place


def _foreign(function: ca.Function, code: int) -> str:
    if code != ca.OP_CALL:
        return f"{_CASADI_NAMES[code]}()"
    called = (f"'{each.name()}' ({each.class_name()})" for each in function.find_functions(0))
    return f"a call of {' or '.join(called)}"
