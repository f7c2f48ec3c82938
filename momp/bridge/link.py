"""What the bridge needs of a plant's protocol."""

import ipaddress
import os
from collections.abc import Mapping
from importlib import import_module
from importlib.util import find_spec
from typing import NamedTuple, Protocol
from urllib.parse import unquote, urlsplit

from momp.bridge.signals import Signals
from momp.bridge.wiring import Wiring
from momp_engine.errors import invalid

Value = float | list[float]

_LIBRARIES = {"mqtt": "paho", "opcua": "asyncua"}


class Message(NamedTuple):
    content: object  # Text as bytes, or else plain data.
    age: float  # In seconds.
    arrival: int | None = None  # Tells one that was sent again from one that is still there.


class Link(Protocol):
    """It connects in the background, again and again. A text in place of a result says what went wrong."""

    @property
    def trouble(self) -> str | None:
        """Why it is not connected."""

    @property
    def refusal(self) -> Exception | None:
        """The same, where waiting is unlikely to help."""

    def read(self) -> Mapping[str, Message | str]:
        """The latest of each address that has anything."""

    def write(self, values: Mapping[str, Value], last: bool = False) -> Mapping[str, Value | str]:
        """What each address has got. The `last` values are given longer to arrive."""

    def close(self) -> None: ...


def protocol_of(wiring: Wiring) -> str:
    """Raises `InvalidInput` if its library is missing."""
    name = "mqtt" if wiring.mqtt else "opcua"
    if find_spec(_LIBRARIES[name]) is None:
        advice = f"install momp with the extra [{name}], as in: pip install '.[{name}]' in momp's folder"
        raise invalid(name, f"its library is not installed; {advice}")
    return name


def open_link(wiring: Wiring, signals: Signals) -> Link:
    link: Link = import_module(f"momp.bridge.{protocol_of(wiring)}").Connection(wiring, signals)
    return link


def credentials(protocol: str, url: str) -> tuple[str | None, str | None]:
    prefix = f"MOMP_{protocol.upper()}_"
    user = os.environ.get(f"{prefix}USERNAME") or unquote(urlsplit(url).username or "") or None
    password = os.environ.get(f"{prefix}PASSWORD") or None
    if password and not user:
        raise invalid(f"{prefix}USERNAME", f"it is needed with {prefix}PASSWORD")
    return user, password


def key_password() -> str | None:
    return os.environ.get("MOMP_TLS_KEY_PASSWORD") or None


def is_exposed(wiring: Wiring) -> bool:
    """Whether a password crosses a network to a peer that is not verified."""
    url = wiring.mqtt or wiring.opcua or ""
    parts = urlsplit(url)
    try:
        local = ipaddress.ip_address(parts.hostname or "").is_loopback
    except ValueError:
        local = parts.hostname == "localhost"
    secure = parts.scheme == "mqtts" or wiring.tls is not None
    return bool(credentials(protocol_of(wiring), url)[1]) and not (local or secure)


def retry_seconds(every: float) -> float:
    """Soon enough to be back for the next sample."""
    return min(max(every / 4, 0.02), 2.0)
