"""A plant on an OPC UA server, through asyncua, whose event loop has a thread of its own."""

import asyncio
import math
import threading
from collections.abc import Coroutine, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

from asyncua import ua
from asyncua.client.client import Client
from asyncua.common.ua_utils import data_type_to_variant_type
from asyncua.crypto import security_policies, uacrypto
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.uaerrors import UaError
from cryptography import x509

from momp.bridge.link import Message, Value, credentials, key_password, retry_seconds
from momp.bridge.signals import Signal, Signals
from momp.bridge.wiring import Tls, Wiring
from momp.client.errors import Unavailable
from momp_engine.document import Element
from momp_engine.errors import Fault, InvalidInput, invalid
from momp_engine.validation.wording import child, quoted, refuse

T = TypeVar("T")

_ANSWER_SECONDS = 4.0  # After that the connection counts as lost.
_SESSION_MS = 30_000  # A PLC has few sessions, and keeps a lost one for this long.
_REAL = (ua.VariantType.Double, ua.VariantType.Float, ua.VariantType.Variant)
_WHOLE = {
    getattr(ua.VariantType, name): range(-(2 ** (bits - 1)) * signed, 2 ** (bits - signed))
    for bits, names in {8: "Byte SByte", 16: "UInt16 Int16", 32: "UInt32 Int32", 64: "UInt64 Int64"}.items()
    for signed, name in enumerate(names.split())
} | {ua.VariantType.Boolean: range(2)}
_FEWEST_VALUES = 10
_REFUSALS = ("Identity", "UserAccess", "Certificate", "Security", "No matching endpoints")


class Connection:
    def __init__(self, wiring: Wiring, signals: Signals) -> None:
        self._wiring, self._signals = wiring, signals
        self._sources = {each.source.topic: each for each in signals.measured + signals.parameters}
        self._bounds = {s.source.topic: [signals.ranges[name] for name in s.names] for s in signals.inputs}
        self._nodes = _node_ids(signals)
        url = urlsplit(wiring.opcua or "")
        self._url = url._replace(netloc=url.netloc.rpartition("@")[2] + ":4840" * (not url.port)).geturl()
        self._user, self._password = credentials("opcua", url.geturl())
        self._server = f"the OPC UA server at {self._url}"
        self.trouble: str | None = f"{self._server} has not answered yet"
        self.refusal: Exception | None = None
        self._types: dict[str, ua.VariantType] = {}
        self._client: Client | None = None
        self._patience = min(max(wiring.every / 4, 0.25), _ANSWER_SECONDS)
        self._loop, self._closing = asyncio.new_event_loop(), asyncio.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def read(self) -> Mapping[str, Message | str]:
        if (client := self._client) is None:
            return {}
        values = self._ask(self._read(client, list(self._sources), AttributeIds.Value), self._patience)
        if isinstance(values, str):
            return dict.fromkeys(self._sources, values)
        return dict(zip(self._sources, map(_message, values), strict=True))

    def write(self, values: Mapping[str, Value], last: bool = False) -> Mapping[str, Value | str]:
        if (client := self._client) is None:
            return dict.fromkeys(values, self.trouble or "")
        fitted = {
            node: _fitted(value, self._types[node], self._bounds[node]) for node, value in values.items()
        }
        # With no timestamps, which most PLCs refuse.
        data = [ua.DataValue(_variant(value, self._types[node])) for node, value in fitted.items()]
        writing = client.uaclient.write_attributes([self._nodes[node] for node in values], data)
        codes = self._ask(writing, _ANSWER_SECONDS if last else self._patience)
        if isinstance(codes, str):
            return dict.fromkeys(values, codes)
        return {
            node: value if code.is_good() else f"the server answers {code.name}"
            for (node, value), code in zip(fitted.items(), codes, strict=True)
        }

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join(1)

    def _ask(self, request: Coroutine[Any, Any, T], seconds: float) -> T | str:
        future = asyncio.run_coroutine_threadsafe(request, self._loop)
        try:
            return future.result(seconds)
        except Exception as error:  # noqa: BLE001  (asyncua's errors have no common base)
            future.cancel()
            return f"{self._server} does not answer ({_cause(error)})"

    def _work(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._stay_connected())

    async def _stay_connected(self) -> None:
        while not self._closing.is_set():
            try:
                await self._stay(await self._new_client())
            except InvalidInput as error:
                self.trouble, self.refusal = str(error), error
            except Exception as error:  # noqa: BLE001
                refused = any(word in _cause(error) for word in _REFUSALS)
                self.trouble = (
                    f"{self._server} {'refuses' if refused else 'does not answer'} ({_cause(error)})"
                )
                advice = "see 'tls', MOMP_OPCUA_USERNAME and MOMP_OPCUA_PASSWORD"
                self.refusal = Unavailable(f"{self.trouble}; {advice}") if refused else None
            self._client = None
            await self._pause()

    async def _stay(self, client: Client) -> None:
        async with client:
            refuse([*await self._unreadable(client), *await self._unwritable(client)])
            self._client, self.trouble, self.refusal = client, None, None
            try:
                while not self._closing.is_set():
                    await self._pause()
                    await client.check_connection()
            finally:  # Before the farewell, which may take a while.
                self._client, self.trouble = None, f"{self._server} has closed the connection"

    async def _pause(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._closing.wait(), retry_seconds(self._wiring.every))

    async def _new_client(self) -> Client:
        client = Client(self._url, _ANSWER_SECONDS, watchdog_intervall=_ANSWER_SECONDS / 2)
        client.name = client.description = "momp"
        client.session_timeout = _SESSION_MS
        if self._user:
            client.set_user(self._user)
            client.set_password(self._password or "")
        if self._wiring.tls:
            await _secure(client, self._wiring.tls)
        return client

    async def _read(self, client: Client, nodes: list[str], attribute: AttributeIds) -> list[ua.DataValue]:
        wanted = [ua.ReadValueId(NodeId=self._nodes[node], AttributeId=attribute) for node in nodes]
        request = ua.ReadParameters(NodesToRead=wanted, TimestampsToReturn=ua.TimestampsToReturn.Source)
        return await client.uaclient.read(request)

    async def _unreadable(self, client: Client) -> Iterator[Fault]:
        levels = await self._read(client, list(self._sources), AttributeIds.UserAccessLevel)
        return _denied("read", list(self._sources.values()), levels, ua.AccessLevel.CurrentRead)

    async def _unwritable(self, client: Client) -> list[Fault]:
        inputs = self._signals.inputs
        nodes = [signal.source.topic for signal in inputs]
        levels = await self._read(client, nodes, AttributeIds.UserAccessLevel)
        if faults := list(_denied("write", inputs, levels, ua.AccessLevel.CurrentWrite)):
            return faults
        for signal, node in zip(inputs, nodes, strict=True):
            declared = client.get_node(await client.get_node(self._nodes[node]).read_data_type())
            self._types[node] = kind = await data_type_to_variant_type(declared)
            if not all(_can_hold(kind, bounds) for bounds in self._bounds[node]):
                cause = f"the node {quoted(node)} is of type {kind.name}, which cannot hold this input"
                faults.append(Fault(child("write", signal.key), cause))
        return faults


def _node_ids(signals: Signals) -> dict[str, ua.NodeId]:
    nodes, faults = {}, []
    for section, wired in (("read", signals.measured + signals.parameters), ("write", signals.inputs)):
        for signal in wired:
            try:
                nodes[signal.source.topic] = ua.NodeId.from_string(signal.source.topic)
            except (UaError, ValueError):
                cause = f"{quoted(signal.source.topic)} is no node id; expected one like 'ns=2;s=Tank.Level'"
                faults.append(Fault(child(section, signal.key), cause))
    refuse(faults)
    return nodes


def _denied(section: str, signals: list[Signal], levels: list[ua.DataValue], wanted: int) -> Iterator[Fault]:
    for signal, level in zip(signals, levels, strict=True):
        path, node, status = child(section, signal.key), quoted(signal.source.topic), level.StatusCode
        if status and not status.is_good():
            yield Fault(path, f"the server has no variable {node} ({status.name})")
        elif level.Value and not level.Value.Value & 1 << wanted:
            yield Fault(path, f"the server does not let this user {section} {node}")


async def _secure(client: Client, tls: Tls) -> None:
    """Only the holder of the trusted certificate's key can answer on this channel."""
    trust, certificate, key = (_file(path) for path in (tls.trust, tls.certificate, tls.key))
    key.password = key_password()
    try:
        own = await uacrypto.load_certificate(certificate.path_or_content, certificate.extension)
        names = own.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        client.application_uri = names.get_values_for_type(x509.UniformResourceIdentifier)[0]
        await client.set_security(
            security_policies.SecurityPolicyBasic256Sha256, certificate, key, None, trust
        )
    except (ValueError, TypeError, LookupError, x509.ExtensionNotFound) as error:
        advice = (
            "the certificate needs an application URI, and a key's password goes in MOMP_TLS_KEY_PASSWORD"
        )
        raise invalid("tls", f"its files cannot be used ({type(error).__name__}); {advice}") from None


def _file(path: str | None) -> uacrypto.CertProperties:
    content = Path(path or "").read_bytes()
    return uacrypto.CertProperties(content, "pem" if b"-----BEGIN" in content else "der")


def _message(value: ua.DataValue) -> Message | str:
    if value.StatusCode and not value.StatusCode.is_good():
        return f"its quality is {value.StatusCode.name}"
    content, stamp = value.Value and value.Value.Value, value.SourceTimestamp
    age = (datetime.now(UTC) - stamp).total_seconds() if stamp and stamp.year > 1601 else 0.0
    return Message(content.encode() if isinstance(content, str) else content, age)


def _fitted(value: Any, kind: ua.VariantType, bounds: list[Element]) -> Any:
    """The nearest that a node of this type can hold, within the input's bounds."""
    if isinstance(value, list):
        return [_fitted(each, kind, [own]) for each, own in zip(value, bounds, strict=True)]
    if kind not in _WHOLE:
        return float(value)
    possible = _whole_values(kind, bounds[0])
    return min(max(round(value), possible[0]), possible[-1])


def _whole_values(kind: ua.VariantType, bounds: Element) -> range:
    low, high = _WHOLE[kind][0], _WHOLE[kind][-1]
    low = low if bounds.min is None else max(low, math.ceil(bounds.min))
    return range(low, 1 + (high if bounds.max is None else min(high, math.floor(bounds.max))))


def _can_hold(kind: ua.VariantType, bounds: Element) -> bool:
    """An input that is not whole needs some resolution."""
    if kind not in _WHOLE:
        return kind in _REAL
    return bool(_whole_values(kind, bounds)[0 if bounds.integer else _FEWEST_VALUES - 1 :])


def _variant(value: Any, kind: ua.VariantType) -> ua.Variant:
    if kind == ua.VariantType.Boolean:
        value = list(map(bool, value)) if isinstance(value, list) else bool(value)
    return ua.Variant(value, ua.VariantType.Double if kind == ua.VariantType.Variant else kind)


def _cause(error: Exception) -> str:
    return str(error) or type(error).__name__
