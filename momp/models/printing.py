"""A graph as text, with the brackets that its order of operations needs and no others."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from momp.models.draft import plain
from momp.models.graph import COMPARISONS, NAME, NUMBER, Node

SUM, PRODUCT, SIGNED, POWER, ATOM = range(5)  # The grammar's levels.
DEEPEST, LONGEST = 50, 2_000  # A term with more levels of brackets, or more characters, becomes a definition.


class Text(NamedTuple):
    text: str
    level: int = ATOM
    depth: int = 0

    def within(self, level: int) -> "Text":
        """Fit to stand where the grammar wants this level."""
        return self if self.level >= level else Text(f"({self.text})", ATOM, self.depth + 1)

    @property
    def is_negated(self) -> bool:
        """Whether it starts with a minus sign that applies to all of it."""
        return self.level > SUM and self.text[0] == "-"


class Printed(NamedTuple):
    texts: dict[int, Text]
    """What stands for each root."""
    definitions: dict[int, str]
    """The text of each node that has a name in its place."""


def printed(
    nodes: Sequence[Node],
    roots: Iterable[int],
    named: Mapping[int, str],
    invent: Callable[[int], str],
    short: int,
) -> Printed:
    """Those in `named` become definitions, and so does each shared term of more than `short` characters."""
    uses = Counter(roots)
    for place in reversed(range(len(nodes))):
        uses.update(nodes[place].operands if place in uses else ())
    texts: dict[int, Text] = {}
    definitions: dict[int, str] = {}
    for place in sorted(uses):
        node = nodes[place]
        # A term that is used once is dropped here, or a long chain would be kept at every length.
        text = _text(node, [texts.pop(each) if uses[each] == 1 else texts[each] for each in node.operands])
        too_much = text.depth >= DEEPEST or len(text.text) > (short if uses[place] > 1 else LONGEST)
        if node.operands and (place in named or too_much):
            definitions[place] = text.text
            text = Text(named.get(place) or invent(place))
        texts[place] = text
    return Printed(texts, definitions)


def _text(node: Node, operands: list[Text]) -> Text:
    operation = node.operation
    if operation == NAME:
        return Text(node.text)
    if operation == NUMBER:
        return Text(repr(plain(node.value)), SIGNED if node.value < 0 else ATOM)
    if operation == "negate":
        return _negated(operands[0])
    if operation in ("+", "-"):
        left, right = operands
        if right.is_negated:
            operation, right = "+" if operation == "-" else "-", _negated(right)
        return _infix(left, f" {operation} ", right.within(PRODUCT), SUM)
    if operation in ("*", "/"):
        return _infix(operands[0].within(PRODUCT), operation, operands[1].within(SIGNED), PRODUCT)
    if operation == "^":
        return _infix(operands[0].within(ATOM), operation, operands[1].within(SIGNED), POWER)
    if operation in COMPARISONS.values():
        operation, operands = (
            "if_else",
            [_infix(operands[0], f" {operation} ", operands[1], SUM), *operands[2:]],
        )
    arguments = ", ".join(operand.text for operand in operands)
    return Text(f"{operation}({arguments})", ATOM, 1 + max(operand.depth for operand in operands))


def _negated(term: Text) -> Text:
    """-a*b is read as (-a)*b, which is the same floating-point number as -(a*b)."""
    if term.is_negated:
        return term._replace(text=term.text[1:])
    inner = term.within(PRODUCT)
    return Text(f"-{inner.text}", min(inner.level, SIGNED), inner.depth)


def _infix(left: Text, operator: str, right: Text, level: int) -> Text:
    return Text(left.text + operator + right.text, level, max(left.depth, right.depth))
