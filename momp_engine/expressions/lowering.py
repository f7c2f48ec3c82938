"""From a tree to a program, with the checks that the grammar leaves open."""

import math

from lark import Token

from momp_engine.errors import Fault
from momp_engine.expressions import hints
from momp_engine.expressions.expression import (
    Apply,
    Expression,
    Instruction,
    InvalidExpression,
    Load,
    position,
)
from momp_engine.expressions.grammar import Node, start
from momp_engine.validation.values import composed
from momp_engine.validation.wording import Vocabulary, quoted

_OF_ONE = "exp log ln log10 sqrt sin cos tan asin acos atan sinh cosh tanh abs steady prev"
_ARITY = dict.fromkeys(_OF_ONE.split(), 1) | {"atan2": 2, "if_else": 3, "min": 2, "max": 2}
_VARIADIC = ("min", "max")
_ELSEWHERE = {
    "pow": "a^b",
    "power": "a^b",
    "log2": "log(x)/log(2)",
    "sign": "if_else(x < 0, -1, 1)",
    **dict.fromkeys(("if", "ifelse", "where"), "if_else(a < b, c, d)"),
    **dict.fromkeys(("clip", "clamp"), "min(max(x, low), high)"),
}
_MOST_FAULTS = 20


def lower(text: str, root: Node | Token, *, inequality: bool) -> Expression:
    lowering = _Lowering(text)
    lowering.run(lowering.excess(root) if inequality else [root])
    is_equation = inequality and isinstance(root, Node) and root.operation == "=="
    expression = Expression(text, tuple(lowering.program), lowering.offsets, is_equation)
    if lowering.faults:
        raise InvalidExpression(lowering.faults, expression)
    return expression


def _is_comparison(node: Node | Token) -> bool:
    return isinstance(node, Node) and node.token.type == "COMPARE"


_Work = Node | Token | Apply


class _Lowering:
    def __init__(self, text: str) -> None:
        self.text = text
        self.program: list[Instruction] = []
        self.offsets: dict[Load, int] = {}
        self.faults: list[Fault] = []
        self._shared: dict[Instruction, Instruction] = {}

    def run(self, work: list[_Work]) -> None:
        stack = work[::-1]
        while stack and len(self.faults) < _MOST_FAULTS:
            item = stack.pop()
            if isinstance(item, Apply):
                self._emit(item)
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
        return [right, left, Apply("-", 2)] if root.operation == ">=" else [left, right, Apply("-", 2)]

    def _operator(self, node: Node) -> list[_Work]:
        if _is_comparison(node):
            self._fault(
                f"the comparison at {self._at(node.token)} has no value; "
                "one comparison can be a constraint, or the condition in if_else(a < b, c, d)"
            )
        return [*node.operands, Apply(node.operation, len(node.operands))]

    def _call(self, node: Node) -> list[_Work]:
        if problem := self._call_problem(node):
            self._fault(problem)
            # The arguments are still searched for names, but one mistake gives one fault.
            return [part for operand in node.operands for part in _sides(operand)]
        first, *others = node.operands
        if node.operation in ("steady", "prev") and isinstance(first, Token):
            self._load(node.operation, first)
            return []
        if node.operation == "if_else" and isinstance(first, Node):
            return [*first.operands, Apply(first.operation, 2), *others, Apply("if_else", 3)]
        return [*node.operands, Apply(node.operation, len(node.operands))]

    def _call_problem(self, node: Node) -> str | None:
        name, count = node.operation, len(node.operands)
        if (stray := hints.stray_character(name)) is not None:
            return hints.character_message(self.text, start(node.token) + stray)
        if name not in _ARITY:
            return f"unknown function {quoted(name)} at {self._at(node.token)}{_function_advice(name)}"
        if count < _ARITY[name] or (count > _ARITY[name] and name not in _VARIADIC):
            return self._wrong_count(node)
        first = node.operands[0]
        if name in ("steady", "prev") and not (isinstance(first, Token) and first.type == "NAME"):
            return f"{name}() at {self._at(node.token)} takes a single name, as in {name}(u)"
        if name == "if_else" and not _is_comparison(first):
            return f"if_else() at {self._at(node.token)} needs a comparison first, as in if_else(a < b, c, d)"
        return self._ambiguous_comma(node) if name in _VARIADIC else None

    def _wrong_count(self, node: Node) -> str:
        name, count = node.operation, len(node.operands)
        wanted = f"{_ARITY[name]}{' or more' * (name in _VARIADIC)} argument{'s' * (_ARITY[name] > 1)}"
        hint = f"; {hints.DECIMAL_COMMA}" if count > _ARITY[name] and self._tight_commas(node) else ""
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
        self.program.append(value)

    def _load(self, source: str, token: Token) -> None:
        if (stray := hints.stray_character(token)) is not None:
            self._fault(hints.character_message(self.text, start(token) + stray))
            return
        load = Load(source, composed(token.value))
        self.offsets.setdefault(load, start(token))
        self._emit(load)

    def _emit(self, instruction: Instruction) -> None:
        self.program.append(self._shared.setdefault(instruction, instruction))

    def _at(self, token: Token) -> str:
        return position(self.text, start(token))

    def _fault(self, message: str) -> None:
        self.faults.append(Fault("", message))


def _sides(node: Node | Token) -> list[Node | Token]:
    return node.operands if isinstance(node, Node) and _is_comparison(node) else [node]


def _function_advice(name: str) -> str:
    if name in _ELSEWHERE:
        return f"; write {_ELSEWHERE[name]}"
    suggestion = Vocabulary(_ARITY).suggestion(name.replace("arc", "a"))
    return (
        suggestion or "; for a product write '*' before the bracket, and write variables without a time index"
    )
