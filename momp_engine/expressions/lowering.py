"""From a tree to a program, with the checks that the grammar leaves open."""

import math
from array import array
from typing import NamedTuple

from lark import Token

from momp_engine.errors import Fault
from momp_engine.expressions import hints
from momp_engine.expressions.expression import (
    Apply,
    Expression,
    Instruction,
    InvalidExpression,
    Load,
    Lookup,
    Operation,
    Pick,
    Span,
    position,
)
from momp_engine.expressions.grammar import Key, Node, start
from momp_engine.validation.values import composed
from momp_engine.validation.wording import Vocabulary, quoted

_OF_ONE = "exp log ln log10 sqrt sin cos tan asin acos atan sinh cosh tanh abs sign sum steady prev"
_OF_TWO = "atan2 min max dot delay"
FUNCTIONS = dict.fromkeys(_OF_ONE.split(), 1) | dict.fromkeys(_OF_TWO.split(), 2) | {"if_else": 3}
_OF_A_NAME = {"steady": "steady(u)", "prev": "prev(u)", "delay": "delay(u, 3)"}
_VARIADIC = ("min", "max")
_ELSEWHERE = {
    "pow": "a^b",
    "power": "a^b",
    "log2": "log(x)/log(2)",
    "norm": "sqrt(dot(v, v))",
    **dict.fromkeys(("if", "ifelse", "where"), "if_else(a < b, c, d)"),
    **dict.fromkeys(("clip", "clamp"), "min(max(x, low), high)"),
}
_MOST_FAULTS = 20
_LONGEST_WHOLE = 15  # Digits.


def lower(text: str, root: Node | Token, *, inequality: bool, tables: frozenset[str]) -> Expression:
    lowering = _Lowering(text, tables)
    lowering.run(lowering.excess(root) if inequality else [root])
    is_equation = inequality and isinstance(root, Node) and root.operation == "=="
    expression = Expression(text, tuple(lowering.program), lowering.offsets, is_equation, lowering.places)
    if lowering.faults:
        raise InvalidExpression(lowering.faults, expression)
    return expression


def _is_comparison(node: Node | Token) -> bool:
    return isinstance(node, Node) and node.token.type == "COMPARE"


class _Placed(NamedTuple):
    instruction: Operation
    token: Token


_Work = Node | Token | _Placed


def _applied(node: Node) -> list[_Work]:
    return [*node.operands, _Placed(Apply(node.operation, len(node.operands)), node.token)]


class _Lowering:
    def __init__(self, text: str, tables: frozenset[str]) -> None:
        self.text, self._tables = text, tables
        self.program: list[Instruction] = []
        self.places = array("I")
        self.offsets: dict[Load, int] = {}
        self.faults: list[Fault] = []
        self._shared: dict[Instruction, Instruction] = {}

    def run(self, work: list[_Work]) -> None:
        stack = work[::-1]
        while stack and len(self.faults) < _MOST_FAULTS:
            item = stack.pop()
            if isinstance(item, _Placed):
                self._emit(*item)
            elif isinstance(item, Node):
                stack += reversed(self._operator(item) if item.commas is None else self._call(item))
            elif item.type == "NUMBER":
                self._number(item)
            else:
                self._load("value", item)

    def excess(self, root: Node | Token) -> list[_Work]:
        """The work for g, where the inequality is g <= 0."""
        if not isinstance(root, Node) or not _is_comparison(root):
            self._fault("a constraint needs '<=', '>=' or '==' between two sides, as in x <= 1")
            return [root]
        left, right = root.operands
        if isinstance(left, Node) and _is_comparison(left):
            self._fault(f"a second comparison at {self._at(root.token)}; write two constraints")
            return [*left.operands, right]
        if root.operation not in ("<=", ">=", "=="):
            advice = "'<=', '>=' or '=='" if "=" in root.operation else f"'{root.operation}='"
            self._fault(
                f"'{root.operation}' at {self._at(root.token)} cannot be a constraint; write {advice}"
            )
        return _applied(Node("-", root.token, [right, left] if root.operation == ">=" else [left, right]))

    def _operator(self, node: Node) -> list[_Work]:
        if _is_comparison(node):
            self._fault(
                f"the comparison at {self._at(node.token)} has no value; "
                "one comparison can be a constraint, or the condition in if_else(a < b, c, d)"
            )
        return _applied(node) if node.keys is None else [*node.operands, self._pick(node)]

    def _pick(self, node: Node) -> _Placed:
        try:
            keys = tuple(map(_key, node.keys or ()))
        except ValueError:
            forms = "x[0], x[-1] or x[1:3]; for an earlier sample write delay(x, 1)"
            self._fault(f"the index at {self._at(node.token)} takes whole numbers, as in {forms}")
            keys = ()
        return _Placed(Pick(keys), node.token)

    def _call(self, node: Node) -> list[_Work]:
        if problem := self._call_problem(node):
            self._fault(problem)
            # The arguments are still searched for names, but one mistake gives one fault.
            return [part for operand in node.operands for part in _sides(operand)]
        first, *others = node.operands
        if node.operation in _OF_A_NAME and (name := _name_in(first)):
            lag = _whole(others[0]) if others else int(node.operation == "prev")
            self._load("value" if others and not lag else node.operation, name, lag)
            return [self._pick(first)] if isinstance(first, Node) else []
        if node.operation == "if_else" and isinstance(first, Node):
            return [*_applied(first), *_applied(node)[1:]]
        if node.operation not in FUNCTIONS:
            return [*node.operands, _Placed(Lookup(len(node.operands), composed(node.operation)), node.token)]
        return _applied(node)

    def _call_problem(self, node: Node) -> str | None:
        name, count = node.operation, len(node.operands)
        if (stray := hints.stray_character(name)) is not None:
            return hints.character_message(self.text, start(node.token) + stray)
        if name not in FUNCTIONS and composed(name) in self._tables:
            return None if count else f"the table {quoted(name)} at {self._at(node.token)} needs an argument"
        if name not in FUNCTIONS:
            advice = _function_advice(name, self._tables)
            return f"unknown function {quoted(name)} at {self._at(node.token)}{advice}"
        if count < FUNCTIONS[name] or (count > FUNCTIONS[name] and name not in _VARIADIC):
            return self._wrong_count(node)
        first, last = node.operands[0], node.operands[-1]
        if name in _OF_A_NAME and not _name_in(first):
            return f"{name}() at {self._at(node.token)} takes a single name, as in {_OF_A_NAME[name]}"
        if name == "delay" and not _is_digits(last):
            return f"delay() at {self._at(node.token)} takes a whole number of samples, as in delay(u, 3)"
        if name == "if_else" and not _is_comparison(first):
            return f"if_else() at {self._at(node.token)} needs a comparison first, as in if_else(a < b, c, d)"
        return self._ambiguous_comma(node) if name in _VARIADIC else None

    def _wrong_count(self, node: Node) -> str:
        name, count = node.operation, len(node.operands)
        wanted = f"{FUNCTIONS[name]}{' or more' * (name in _VARIADIC)} argument{'s' * (FUNCTIONS[name] > 1)}"
        hint = f"; {hints.DECIMAL_COMMA}" if count > FUNCTIONS[name] and self._tight_commas(node) else ""
        return f"{name}() at {self._at(node.token)} takes {wanted}, not {count}{hint}"

    def _ambiguous_comma(self, node: Node) -> str | None:
        """max(x, 0,5) would be valid, and wrong. max(0,5*x) and max(1,2,3) have one reading."""
        tight = self._tight_commas(node)
        if len(tight) in (0, len(node.operands) - 1):
            return None
        where = position(self.text, tight[0])
        return f"the comma at {where} is ambiguous; {hints.DECIMAL_COMMA}, or else put a space after it"

    def _tight_commas(self, node: Node) -> list[int]:
        return [offset for offset in node.commas or () if hints.is_between_digits(self.text, offset)]

    def _number(self, token: Token) -> None:
        value = float(token)
        if math.isinf(value):
            self._fault(f"the number {quoted(token)} at {self._at(token)} is beyond 1.8e308")
        self._emit(value, token)

    def _load(self, source: str, token: Token, lag: int = 0) -> None:
        if (stray := hints.stray_character(token)) is not None:
            self._fault(hints.character_message(self.text, start(token) + stray))
            return
        load = Load(source, composed(token.value), lag)
        self.offsets.setdefault(load, start(token))
        self._emit(load, token)

    def _emit(self, instruction: Instruction, token: Token) -> None:
        self.program.append(self._shared.setdefault(instruction, instruction))
        self.places.append(start(token))

    def _at(self, token: Token) -> str:
        return position(self.text, start(token))

    def _fault(self, message: str) -> None:
        self.faults.append(Fault("", message))


def _sides(node: Node | Token) -> list[Node | Token]:
    return node.operands if isinstance(node, Node) and _is_comparison(node) else [node]


def _name_in(node: Node | Token) -> Token | None:
    """The name in `u` or `u[0]`."""
    inner = node.operands[0] if isinstance(node, Node) and node.keys is not None else node
    return inner if isinstance(inner, Token) and inner.type == "NAME" else None


def _is_digits(node: Node | Token) -> bool:
    return (
        isinstance(node, Token) and node.type == "NUMBER" and node.isdigit() and len(node) <= _LONGEST_WHOLE
    )


def _whole(node: Node | Token) -> int:
    negative = isinstance(node, Node) and node.operation == "negate" and node.commas is None
    digits = node.operands[0] if negative and isinstance(node, Node) else node
    if not _is_digits(digits):
        raise ValueError
    return -int(str(digits)) if negative else int(str(digits))


def _key(key: Key) -> int | Span:
    if not isinstance(key, list):
        return _whole(key)
    first, end, step = (None if part is None else _whole(part) for part in key)
    return first, end, step


def _function_advice(name: str, tables: frozenset[str]) -> str:
    if name in _ELSEWHERE:
        return f"; write {_ELSEWHERE[name]}"
    suggestion = Vocabulary([*FUNCTIONS, *sorted(tables)]).suggestion(name.replace("arc", "a"))
    return (
        suggestion or "; for a product write '*' before the bracket, and write variables without a time index"
    )
