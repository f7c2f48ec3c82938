"""From messages to the plant's readings, and to the parameters that the session has yet to hear of."""

import hashlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from momp.bridge.link import Message, Value
from momp.bridge.signals import Signal
from momp_engine.errors import InvalidInput
from momp_engine.limits import DEFAULT_LIMITS
from momp_engine.reading import read_data
from momp_engine.reading.spreadsheet.words import WORDS
from momp_engine.validation.values import to_number
from momp_engine.validation.wording import printable, quoted

Messages = Mapping[str, Message | str]


class Missing(Exception):
    """A signal has no value, and why."""


def measured(signal: Signal, messages: Messages, max_age: float | None) -> dict[str, float]:
    """A vector's elements may be missing one by one."""
    message = _message(signal, messages)
    _require_fresh(message, max_age)
    content = _content(signal, message)
    if not signal.is_vector:
        return {signal.key: _number(content)}
    if not isinstance(content, list) or len(content) != len(signal.names):
        raise Missing(f"expected a list of {len(signal.names)}")
    values = {}
    for name, entry in zip(signal.names, content, strict=True):
        with suppress(Missing):
            values[name] = _number(entry)
    return values


class Parameters:
    """Each value is sent once. A forecast that was sent at every sample would never move on.

    `sent` has a digest of the last one that the session took. Where that is not known, `in_force` has the
    session's own forecasts.
    """

    def __init__(self, every: float, sent: dict[str, str], in_force: Mapping[str, Value]) -> None:
        self._every, self._sent, self._in_force = every, sent, dict(in_force)
        self._arrivals: dict[str, int | None] = {}
        self._waiting: dict[str, tuple[Value, int]] = {}  # With the tick of a forecast's first entry.

    def note(self, signal: Signal, messages: Messages, max_age: float | None, tick: int) -> None:
        """A value that is new to the session is taken at any age: a set point is seldom written."""
        message, name = _message(signal, messages), signal.key
        content = _content(signal, message)
        value = _forecast(content) if isinstance(content, list) else _number(content)
        if (
            name not in self._sent
            and message.arrival is None
            and _is_part(self._in_force.pop(name, 0), value)
        ):
            self._sent[name] = _digest(value)
        latest = _digest(self._waiting[name][0]) if name in self._waiting else self._sent.get(name)
        again = isinstance(value, list) and message.arrival not in (None, self._arrivals.get(name))
        if again or latest != _digest(value):
            self.offer(name, value, tick - int(max(message.age, 0) / self._every))
            self._arrivals[name] = message.arrival
        else:
            _require_fresh(message, max_age)

    def offer(self, name: str, value: Value, tick: int) -> None:
        self._waiting[name] = (value, tick)

    def news(self, tick: int) -> dict[str, Value]:
        """A forecast that had to wait begins at its entry for this `tick`."""
        return {
            name: value[min(tick - first, len(value) - 1) :] if isinstance(value, list) else value
            for name, (value, first) in self._waiting.items()
        }

    def settle(self, names: Iterable[str]) -> None:
        """The session has taken these, or refused them."""
        for name in self._waiting.keys() & set(names):
            self._sent[name] = _digest(self._waiting.pop(name)[0])


def _is_part(window: Value, forecast: Value) -> bool:
    if not (isinstance(window, list) and isinstance(forecast, list)):
        return False
    return any(
        forecast[j : j + len(window)] == window for j, entry in enumerate(forecast) if entry == window[0]
    )


def _message(signal: Signal, messages: Messages) -> Message:
    message = messages.get(signal.source.topic, f"nothing has come from {quoted(signal.source.topic)}")
    if isinstance(message, str):
        raise Missing(message)
    return message


def _require_fresh(message: Message, max_age: float | None) -> None:
    if max_age is not None and message.age > max_age:
        raise Missing(f"it is older than {max_age:g} s")


def _content(signal: Signal, message: Message) -> object:
    content: Any = message.content
    if isinstance(content, bytes):
        with suppress(InvalidInput):
            content = read_data(content, "json")
    if path := signal.source.field:
        for key in [path] if isinstance(content, dict) and path in content else path.split("."):
            if not (isinstance(content, dict) and key in content):
                raise Missing(f"its message has no field {quoted(path)}")
            content = content[key]
    return content


def _number(content: object) -> float:
    if isinstance(content, bytes):
        content = content[:1000].decode("utf-8-sig", "replace")
    value = content
    if isinstance(content, str):
        content = content.strip("\0 \t\r\n")  # A device may send C's end of text.
        value = WORDS.get(content.casefold(), content)
    try:
        return float(value) if isinstance(value, bool) else to_number(value)
    except ValueError:
        shown = "it is empty" if content in ("", None) else f"'{printable(str(content), 40)}' is no number"
        raise Missing(shown) from None


def _forecast(entries: list[object]) -> list[float]:
    if not 0 < len(entries) <= DEFAULT_LIMITS.forecast_length:
        raise Missing(f"its forecast has {len(entries)} values")
    return list(map(_number, entries))


def _digest(value: Value) -> str:
    return hashlib.blake2b(repr(value).encode(), digest_size=12).hexdigest()
