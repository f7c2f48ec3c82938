"""Parsing, with a cache whose size is bounded in characters."""

import threading
from collections import OrderedDict

from lark import UnexpectedInput

from momp_engine.errors import Fault
from momp_engine.expressions.expression import Expression, InvalidExpression
from momp_engine.expressions.grammar import tree
from momp_engine.expressions.hints import syntax_message
from momp_engine.expressions.lowering import lower


def parse(text: str | float, tables: frozenset[str] = frozenset()) -> Expression:
    """An expression from its text or a number. It may call `tables`. Raises `InvalidExpression`."""
    return _CACHE.get(text if isinstance(text, str) else repr(float(text)), inequality=False, tables=tables)


def parse_inequality(text: str, tables: frozenset[str] = frozenset()) -> Expression:
    """The g for which `left <= right` or `left >= right` says g <= 0, or `left == right` says g == 0."""
    return _CACHE.get(text, inequality=True, tables=tables)


def _read(text: str, inequality: bool, tables: frozenset[str]) -> Expression:
    try:
        root = tree(text)
    except UnexpectedInput as error:
        raise InvalidExpression([Fault("", syntax_message(text, error))]) from None
    return lower(text, root, inequality=inequality, tables=tables)


class ExpressionCache:
    """The expressions used most recently. A bound on their number would not bound their memory."""

    _OVERHEAD = 50  # What an entry costs beside its text, in characters.

    def __init__(self, characters: int) -> None:
        self._room = characters
        self._entries: OrderedDict[tuple[str, bool, frozenset[str]], Expression] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, text: str, *, inequality: bool, tables: frozenset[str] = frozenset()) -> Expression:
        key = (text, inequality, tables)
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
                return self._entries[key]
        expression = _read(*key)
        with self._lock:
            if self._entries.setdefault(key, expression) is expression:
                self._room -= len(text) + self._OVERHEAD
            while self._room < 0:
                self._room += len(self._entries.popitem(last=False)[1].text) + self._OVERHEAD
        return expression


_CACHE = ExpressionCache(characters=4_000_000)
