"""From messages to the plant's readings, and to the parameters that the session has yet to hear of."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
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
    content = _content(signal, messages, max_age)
    if not signal.is_vector:
        return {signal.key: _number(content)}
    if not isinstance(content, list) or len(content) != len(signal.names):
        raise Missing(f"expected a list of {len(signal.names)}")
    values = {}
    for name, entry in zip(signal.names, content, strict=True):
        with suppress(Missing):
            values[name] = _number(entry)
    return values


@dataclass
class Parameters:
    """Each value is sent once. A forecast that was sent at every sample would never move on."""

    sent: dict[str, str] = field(default_factory=dict)  # A digest of the last one that the session took.
    _seen: dict[str, tuple[str, int | None]] = field(default_factory=dict)
    _waiting: dict[str, tuple[Value, int]] = field(default_factory=dict)  # With the tick at which it came.

    def note(self, signal: Signal, messages: Messages, max_age: float | None, tick: int) -> None:
        content, message, name = (
            _content(signal, messages, max_age),
            messages[signal.source.topic],
            signal.key,
        )
        value = _forecast(content) if isinstance(content, list) else _number(content)
        arrival = message.arrival if isinstance(value, list) and isinstance(message, Message) else None
        digest, earlier = self._seen.get(name, (self.sent.get(name), None))
        if digest != _digest(value) or arrival not in (None, earlier):
            self._seen[name], self._waiting[name] = (_digest(value), arrival), (value, tick)

    def news(self, tick: int | None) -> dict[str, Value]:
        """A forecast that had to wait begins at its entry for this `tick`, once the session's time runs."""
        return {
            name: value[min(tick - came, len(value) - 1) :] if isinstance(value, list) and tick else value
            for name, (value, came) in self._waiting.items()
        }

    def taken(self) -> None:
        self.sent |= {name: _digest(value) for name, (value, _) in self._waiting.items()}
        self._waiting = {}

    def drop(self, name: str) -> None:
        self._waiting.pop(name, None)


def _content(signal: Signal, messages: Messages, max_age: float | None) -> object:
    message = messages.get(signal.source.topic, f"nothing has come from {quoted(signal.source.topic)}")
    if isinstance(message, str):
        raise Missing(message)
    if max_age is not None and message.age > max_age:
        raise Missing(f"it is older than {max_age:g} s")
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
