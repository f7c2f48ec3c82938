"""The syntax of expressions: from text to a tree."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, cast

from lark import Lark, Token, Transformer

# Every character beyond ASCII is lexed as part of a name, and judged afterwards: Python's regular
# expressions have no class for identifiers. Comparisons parse anywhere, for the sake of clear messages.
_GRAMMAR = r"""
?start: sum | start COMPARE sum -> binary
?sum: product | sum SIGN product -> binary
?product: signed | product TIMES signed -> binary
?signed: power | SIGN signed -> unary
?power: item | item POWER signed -> binary
?item: atom | item OPEN key (COMMA key)* "]" -> pick
?key: start | [start] ":" [start] [":" [start]] -> span
?atom: NUMBER | NAME | "(" start ")" | NAME "(" [arguments] ")" -> call | OPEN arguments "]" -> listing
arguments: start -> first | arguments COMMA start -> further

COMPARE: /[<>]=?|[=!]=|[≤≥]/
SIGN: /[+-]/
POWER.2: /\^|\*\*/
TIMES: /[*\/@]/
OPEN: "["
COMMA: ","
NUMBER: /([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?/
NAME: /[^\x00-@\[-^`{-\x7f\s≤≥][^\x00-\/:-@\[-^`{-\x7f\s≤≥]*/
%ignore /\s+/
"""

# One character for one, so that columns stay true. The invisible ones come with pasted text.
_LOOK_ALIKES = str.maketrans(
    dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("×·⋅∗", "*")
    | dict.fromkeys("÷∕", "/")
    | dict.fromkeys("\u200b\u2060\ufeff", " ")
)
_SPELLINGS = {"**": "^", "≤": "<=", "≥": ">="}


class Node(NamedTuple):
    """An operator or a call, with its operands."""

    operation: str
    token: Token
    operands: "list[Node | Token]"
    commas: list[int] | None = None
    """For a call, where its commas stand."""
    keys: "list[Key] | None" = None
    """What stands in the square brackets after its operand."""


Key = Node | Token | list[Node | Token | None]  # An index, or the three parts of a slice.


_Arguments = tuple[list[Node | Token], list[int]]


class _Builder(Transformer[Token, Node]):
    """Runs at each reduction of the parser, so nothing recurses."""

    def binary(self, parts: list[Any]) -> Node:
        left, operator, right = parts
        return Node(_SPELLINGS.get(operator.value, operator.value), operator, [left, right])

    def unary(self, parts: list[Any]) -> Any:
        sign, operand = parts
        return Node("negate", sign, [operand]) if sign.value == "-" else operand

    def call(self, parts: list[Any]) -> Node:
        name, arguments = parts
        return Node(name.value, name, *(arguments or ([], [])))

    def listing(self, parts: list[Any]) -> Node:
        bracket, (operands, _) = parts
        return Node("[]", bracket, operands)

    def pick(self, parts: list[Any]) -> Node:
        operand, bracket = parts[:2]
        return Node("pick", bracket, [operand], keys=parts[2::2])

    def span(self, parts: list[Any]) -> Key:
        return parts

    def first(self, parts: list[Any]) -> _Arguments:
        return parts, []

    def further(self, parts: list[Any]) -> _Arguments:
        (operands, commas), comma, operand = parts
        operands.append(operand)
        commas.append(comma.start_pos)
        return operands, commas


@cache
def _parser() -> Callable[[str], object]:
    return Lark(_GRAMMAR, parser="lalr", lexer="basic", transformer=_Builder()).parse


def plain(text: str) -> str:
    """The text with typographic operators and invisible spaces as their ASCII forms."""
    return text if text.isascii() else text.translate(_LOOK_ALIKES)


def tree(text: str) -> Node | Token:
    """Raises lark's `UnexpectedInput`."""
    return cast("Node | Token", _parser()(plain(text)))


def is_name(text: str) -> bool:
    """Whether an expression can refer to this."""
    return text.isidentifier() and plain(text) == text


def start(token: Token) -> int:
    return token.start_pos or 0
