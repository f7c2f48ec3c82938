"""A plant on an MQTT broker, through paho-mqtt."""

import json
import secrets
import ssl
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from momp.bridge.link import Message, Value, credentials, key_password, retry_seconds
from momp.bridge.signals import Signals
from momp.bridge.wiring import Tls, Wiring
from momp.client.errors import Unavailable
from momp_engine.errors import Fault, invalid
from momp_engine.validation.wording import child, refuse

_PORTS = {"mqtt": 1883, "mqtts": 8883}
_LAST_SECONDS = 2.0  # For the broker to confirm the last values.


class _Received(NamedTuple):
    payload: bytes
    at: float
    arrival: int | None  # None for a retained one, which may be of any age.
    connection: int


class Connection:
    def __init__(self, wiring: Wiring, signals: Signals) -> None:
        refuse(_wildcards(signals))
        url = urlsplit(wiring.mqtt or "")
        host, port = url.hostname or "", url.port or _PORTS[url.scheme]
        self._broker = f"the broker at {host}:{port}"
        self.trouble: str | None = f"{self._broker} has not answered yet"
        self.refusal: Exception | None = None
        self._topics = list({each.source.topic: None for each in signals.measured + signals.parameters})
        self._latest: dict[str, _Received] = {}
        self._denied: dict[str, str] = {}
        self._connections = 0

        self._client = client = Client(CallbackAPIVersion.VERSION2, f"momp{secrets.token_hex(8)}")
        client.username_pw_set(*credentials("mqtt", url.geturl()))
        if url.scheme == "mqtts":
            client.tls_set_context(_verifying(wiring.tls or Tls()))
        pause: Any = retry_seconds(wiring.every)  # paho takes fractions, whatever its types say.
        client.reconnect_delay_set(pause, pause)
        client.on_connect, client.on_connect_fail = self._on_connect, self._on_failure
        client.on_subscribe, client.on_disconnect = self._on_subscribe, self._on_disconnect
        client.on_message = self._on_message
        client.connect_async(host, port, keepalive=int(min(max(2 * wiring.every, 3), 30)))
        client.loop_start()

    def read(self) -> Mapping[str, Message | str]:
        """What came before a break may have been replaced during it."""
        now, latest = time.monotonic(), self._latest.copy()
        return self._denied | {
            topic: Message(each.payload, now - each.at, each.arrival)
            for topic, each in latest.items()
            if each.connection == self._connections and not self.trouble
        }

    def write(self, values: Mapping[str, Value], last: bool = False) -> Mapping[str, Value | str]:
        """At most once and not retained: an input that is delivered late is a wrong one."""
        if trouble := self.trouble:
            return dict.fromkeys(values, trouble)
        written: dict[str, Value | str] = {}
        for topic, value in values.items():
            sent = self._client.publish(topic, json.dumps(value), qos=int(last))
            if last:
                with suppress(RuntimeError):
                    sent.wait_for_publish(_LAST_SECONDS)
            failed = sent.rc or (last and not sent.is_published())
            written[topic] = f"{self._broker} did not take it" if failed else value
        return written

    def close(self) -> None:
        self._client.disconnect()
        stopping = threading.Thread(target=self._client.loop_stop, daemon=True)  # A dead peer would hold it.
        stopping.start()
        stopping.join(_LAST_SECONDS)

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, _more: Any) -> None:
        if reason.is_failure:
            self.trouble = f"{self._broker} refuses the connection: {reason}"
            if reason != "Server unavailable":
                self.refusal = Unavailable(f"{self.trouble}; see MOMP_MQTT_USERNAME and MOMP_MQTT_PASSWORD")
        else:
            self._connections += 1
            client.subscribe([(topic, 0) for topic in self._topics])

    def _on_subscribe(
        self, _client: Client, _data: Any, _id: int, reasons: list[ReasonCode], _more: Any
    ) -> None:
        answers = zip(self._topics, reasons, strict=False)
        self._denied = {topic: "the broker denies it" for topic, reason in answers if reason.is_failure}
        self.trouble = self.refusal = None

    def _on_failure(self, _client: Client, _data: Any) -> None:
        error = sys.exception()  # paho passes none, but calls this while it handles one.
        self.trouble = f"{self._broker} does not answer ({error})"
        if isinstance(error, ssl.SSLCertVerificationError):
            self.trouble = f"{self._broker} has a certificate that is not trusted ({error.verify_message})"
            self.refusal = Unavailable(f"{self.trouble}; name a private authority under 'tls.trust'")

    def _on_disconnect(
        self, _client: Client, _data: Any, _flags: Any, reason: ReasonCode, _more: Any
    ) -> None:
        if not self.refusal:
            self.trouble = f"{self._broker} has closed the connection ({reason})"

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        before = self._latest.get(message.topic)
        if message.retain and before and before.payload == message.payload:
            received = before._replace(connection=self._connections)  # A new connection makes it no newer.
        else:
            arrival = None if message.retain else time.time_ns()
            received = _Received(bytes(message.payload), time.monotonic(), arrival, self._connections)
        self._latest[message.topic] = received


def _wildcards(signals: Signals) -> Iterator[Fault]:
    for section, wired in (("read", signals.measured + signals.parameters), ("write", signals.inputs)):
        for signal in wired:
            if {"+", "#"} & set(signal.source.topic):
                yield Fault(child(section, signal.key), "name one topic, without the wildcards '+' and '#'")


def _verifying(tls: Tls) -> ssl.SSLContext:
    context = ssl.create_default_context()
    try:
        if tls.trust:
            context.load_verify_locations(tls.trust)
        if tls.certificate:
            context.load_cert_chain(tls.certificate, tls.key, key_password() or "")  # Else OpenSSL prompts.
    except ssl.SSLError as error:
        advice = "they must be PEM, and a key's password goes in MOMP_TLS_KEY_PASSWORD"
        raise invalid("tls", f"its files cannot be used ({error.reason or 'bad key'}); {advice}") from None
    return context
