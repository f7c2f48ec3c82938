"""The wiring file: which session, how often, and which topic or node carries which name."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field

from momp_engine.errors import Fault
from momp_engine.reading import validate
from momp_engine.reading.data import read_file
from momp_engine.reading.durations import duration
from momp_engine.validation.values import ByElement, Named, Number, Shape, Text, Title, invalid, to_number
from momp_engine.validation.wording import listed, refuse

WiringSource = Mapping[str, Any] | str | os.PathLike[str]

_SCHEMES = {"url": ("http", "https"), "mqtt": ("mqtt", "mqtts"), "opcua": ("opc.tcp",)}
_SECRETS = {"url": "MOMP_API_KEY", "mqtt": "MOMP_MQTT_PASSWORD", "opcua": "MOMP_OPCUA_PASSWORD"}


def _to_seconds(value: object) -> float:
    if not isinstance(value, str):
        return to_number(value)
    try:
        number, unit = duration(value)
    except ValueError as error:
        raise invalid(str(error)) from None
    return number * (unit or 1)


def _to_source(value: object) -> object:
    return value if isinstance(value, Mapping) else {"topic": value}


Seconds = Annotated[float, Field(ge=0.001, le=1e7), BeforeValidator(_to_seconds)]
Address = Annotated[Text, Field(min_length=1, max_length=4096)]


class Source(Shape):
    topic: Address
    field: Text | None = None  # Of a JSON message, with dots between the levels.


class Tls(Shape):
    """Paths, from the wiring file's folder."""

    trust: Text | None = None  # MQTT: a private authority. OPC UA: the server's own certificate.
    certificate: Text | None = None
    key: Text | None = None


class Wiring(Shape):
    url: Text | None = None
    session: Title
    every: Seconds
    max_age: Seconds | None = None
    mqtt: Text | None = None
    opcua: Text | None = None
    tls: Tls | None = None
    read: Named[Annotated[Source, BeforeValidator(_to_source)]]
    write: Named[Address]
    safe: ByElement[Number] = Field(default_factory=dict)


def read_wiring(source: WiringSource) -> Wiring:
    """Raises `InvalidInput` for what is wrong with it whatever the problem is."""
    wiring = validate(Wiring, source if isinstance(source, Mapping) else read_file(source))
    if wiring.tls and not isinstance(source, Mapping):
        paths = {field: str(Path(source).parent / path) for field, path in wiring.tls if path}
        wiring = wiring.model_copy(update={"tls": Tls(**paths)})
    refuse([*_addresses(wiring), *_security(wiring)])
    return wiring


def _addresses(wiring: Wiring) -> Iterator[Fault]:
    """No message repeats an address, which may have a password in it."""
    if (wiring.mqtt is None) == (wiring.opcua is None):
        yield Fault("mqtt", "give either 'mqtt' or 'opcua'")
    for field, schemes in _SCHEMES.items():
        if (url := getattr(wiring, field)) is None:
            continue
        try:
            parts = urlsplit(url)
            usable = parts.scheme in schemes and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable:
            forms = listed(f"{scheme}://HOST:PORT" for scheme in schemes)
            yield Fault(field, f"expected an address like {forms}")
        elif parts.password is not None:
            yield Fault(field, f"a password does not belong in this file; put it in {_SECRETS[field]}")


def _security(wiring: Wiring) -> Iterator[Fault]:
    if (tls := wiring.tls) is None:
        return
    if wiring.mqtt and not wiring.mqtt.lower().startswith("mqtts:"):
        yield Fault("tls", "it needs an address with 'mqtts://'")
    for field, path in tls:
        if path is None and (wiring.opcua or (field == "certificate" and tls.key)):
            yield Fault(
                f"tls.{field}", f"'{field}' is required {'with OPC UA' if wiring.opcua else 'with a key'}"
            )
        elif path is not None and not (Path(path).is_file() and os.access(path, os.R_OK)):
            yield Fault(f"tls.{field}", f"cannot read the file {listed([path])}")
