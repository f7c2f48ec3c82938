"""Reads `MOMP_BROKER_URL`. kombu and redis-py would each read it in a way of its own, so neither does."""

import ssl
from typing import Annotated, Any, Literal, NamedTuple
from urllib.parse import parse_qsl, unquote, urlsplit

from pydantic import BaseModel, BeforeValidator, ConfigDict, DirectoryPath, Field, FilePath, ValidationError

PATIENCE = 2.0  # Seconds that Redis may take over a command.
_NO_URL = "the broker must be Redis, as in redis://localhost:6379/0, with any password percent-encoded"

_Verification = Annotated[
    Literal["required", "optional", "none"], BeforeValidator(lambda word: word.lower().removeprefix("cert_"))
]


class _Options(BaseModel):
    """By redis-py's names."""

    model_config = ConfigDict(allow_inf_nan=False)

    db: int = Field(0, ge=0)
    username: str | None = None
    password: str | None = None
    client_name: str | None = Field(None, pattern="^[!-~]+$")
    socket_connect_timeout: float = Field(PATIENCE, gt=0)
    socket_timeout: float = Field(2 * PATIENCE, ge=2)  # A wait for a message lasts a second.
    socket_keepalive: bool = True
    health_check_interval: int | None = Field(None, ge=0)
    ssl_cert_reqs: _Verification = "required"
    ssl_check_hostname: bool = True
    ssl_ca_certs: FilePath | None = None
    ssl_ca_path: DirectoryPath | None = None
    ssl_ca_data: str | None = None
    ssl_certfile: FilePath | None = None
    ssl_keyfile: FilePath | None = None
    ssl_password: str | None = None
    ssl_ciphers: str | None = None


class BrokerAddress(NamedTuple):
    """All of it as arguments of a redis-py connection. `tls` is empty without TLS."""

    host: str
    port: int
    db: int
    username: str | None
    password: str | None
    options: dict[str, Any]
    tls: dict[str, Any]


def read_broker_url(url: str) -> BrokerAddress:
    """Raises a `ValueError` that names what cannot be used, and quotes no value."""
    host, port, given = _split(url)
    secure = url.startswith("rediss://")
    for name in given:
        if name not in _Options.model_fields:
            raise ValueError(f"there is no option {name!r}, only {', '.join(_Options.model_fields)}")
        if name.startswith("ssl_") and not secure:
            raise ValueError(f"the option {name} needs rediss://")
    try:
        options = _Options.model_validate(given).model_dump(mode="json", exclude_none=True)
    except ValidationError as error:
        faults = (f"the option {fault['loc'][0]}: {fault['msg']}" for fault in error.errors())
        raise ValueError("; ".join(faults)) from None
    tls = {name: options.pop(name) for name in list(options) if name.startswith("ssl_")}
    tls["ssl_check_hostname"] &= tls["ssl_cert_reqs"] != "none"
    db, username, password = (options.pop(name, None) for name in ("db", "username", "password"))
    return BrokerAddress(host, port, db, username, password, options, _tried(tls) if secure else {})


def _split(url: str) -> tuple[str, int, dict[str, str]]:
    """The host, the port, and all else as options."""
    try:
        parts = urlsplit(url)
        port, db = parts.port, parts.path.strip("/")
    except ValueError:  # Its message may quote a part of the password.
        raise ValueError(_NO_URL) from None
    password_cut = "@" in parts.query or parts.fragment
    if (
        not url.startswith(("redis://", "rediss://"))
        or port == 0
        or password_cut
        or not (db or "0").isdecimal()
    ):
        raise ValueError(_NO_URL)
    named = {"db": db, "username": parts.username, "password": parts.password}
    given = {name: unquote(value) for name, value in named.items() if value}
    for name, value in parse_qsl(parts.query, keep_blank_values=True):
        if given.setdefault(name, value) != value:
            raise ValueError(f"{name} is given twice, with different values")
    return unquote(parts.hostname or "localhost"), port or 6379, given


def _tried(tls: dict[str, Any]) -> dict[str, Any]:
    """Otherwise a wrong file would show only as a broker that does not answer."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if "ssl_keyfile" in tls and "ssl_certfile" not in tls:
        raise ValueError("the option ssl_keyfile needs ssl_certfile")
    key = tls.get("ssl_keyfile"), tls.get("ssl_password", "")  # With none, OpenSSL would prompt for one.
    trials: dict[str, Any] = {
        "ssl_ca_certs": context.load_verify_locations,
        "ssl_ca_data": lambda text: context.load_verify_locations(cadata=text),
        "ssl_certfile": lambda path: context.load_cert_chain(path, *key),
        "ssl_ciphers": context.set_ciphers,
    }
    for name in trials.keys() & tls.keys():
        try:
            trials[name](tls[name])
        except (OSError, TypeError, ValueError) as error:
            raise ValueError(f"the option {name} cannot be used: {error}") from None
    return tls
