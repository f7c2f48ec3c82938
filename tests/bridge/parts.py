"""A tank behind a real Mosquitto or a real OPC UA server, and the bridge as a process."""

import asyncio
import json
import os
import re
import shutil
import socket
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.servers import MOMP, Process, eventually, free_port

EVERY, HORIZON, SAFE = 0.2, 5, -0.003
TANK = {
    "states": {"level": {"min": 0, "max": 2}},
    "inputs": {"flow": {"min": -0.2, "max": 0.2}},
    "parameters": {"target": 0.5, "price": 0},
    "dynamics": {"next": {"level": "level + flow"}},
    "objectives": [
        {"name": "tracking", "stage": "(level - target)^2 + flow^2"},
        {"name": "calm", "stage": "(flow - prev(flow))^2 + price*flow"},
    ],
    "equilibrium": {"level": "target"},
    "terminal": "lqr",
    "horizon": HORIZON,
    "initial_state": {"level": 0.3},
}
TRACKING = {"rule": "min", "objective": "tracking"}


class Mosquitto(Process):
    """It keeps nothing on disk, so a restart loses the retained messages. `more` is added to its settings."""

    def __init__(self, folder, more=""):
        program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
        if not program:
            pytest.skip("Mosquitto is not installed")
        self.port = free_port()
        self.url, settings = f"mqtt://127.0.0.1:{self.port}", Path(folder) / "mosquitto.conf"
        stay = "user root\n" * (os.geteuid() == 0)  # Another user could not read this folder.
        own = f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
        settings.write_text(f"{stay}per_listener_settings true\nset_tcp_nodelay true\n{own}{more}")
        super().__init__([program, "-c", settings], folder)

    def is_up(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 1):
            return True


class Tank:
    """It moves one sample on with each input. `inputs` has them, and `times` when they came."""

    def __init__(self):
        self.level, self.inputs, self.times = 0.3, [], []

    def take(self, flow):
        self.level += flow
        self.times.append(time.monotonic())
        self.inputs.append(flow)

    def await_inputs(self, count):
        """The next so many."""
        first = len(self.inputs)
        eventually(lambda: len(self.inputs) >= first + count)
        return self.inputs[first : first + count]

    def settles_at(self, target):
        return eventually(lambda: abs(self.level - target) < 2e-3)


class MqttTank(Tank):
    """It sends its level several times a sample, or `says` that in its place."""

    def __init__(self, broker):
        super().__init__()
        self.says, self._ending = None, threading.Event()
        self.client = client = Client(CallbackAPIVersion.VERSION2)
        self._subscribed = threading.Event()
        client.on_connect = lambda *_: client.subscribe("tank/flow")
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_message = self._on_message
        client.reconnect_delay_set(0.01, 0.01)
        client.connect("127.0.0.1", broker.port)
        self._reporter = threading.Thread(target=self._keep_reporting)

    def __enter__(self):
        self.client.loop_start()
        self._reporter.start()
        assert self._subscribed.wait(30)
        return self

    def __exit__(self, *_):
        self._ending.set()
        self._reporter.join()
        self.client.disconnect()
        self.client.loop_stop()

    def _on_message(self, _client, _data, message):
        self.take(float(message.payload))
        self._report()

    def _keep_reporting(self):
        while not self._ending.wait(EVERY / 3):
            self._report()

    def _report(self):
        if self.says is not False:
            self.client.publish("tank/level", repr(self.level) if self.says is None else self.says)


class OpcUaTank(Tank):
    """Its own server, in a thread. `configure` is a coroutine function that gets it before it starts."""

    def __init__(self, configure=None):
        super().__init__()
        self.url, self._configure, self._server = f"opc.tcp://127.0.0.1:{free_port()}/tank", configure, None
        self.quality, self._loop = "Good", asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever)

    def __enter__(self):
        self._thread.start()
        self._do(self._build())
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def start(self):
        self._do(self._server.start())

    def stop(self):
        self._do(self._server.stop())

    def set(self, name, value, **more):
        self._do(self._set(name, value, **more))

    def _do(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(120)

    async def _set(self, name, value, at=None):
        from asyncua import ua

        status = ua.StatusCode(getattr(ua.StatusCodes, self.quality if name == "Level" else "Good"))
        data = ua.DataValue(ua.Variant(value), status, SourceTimestamp=at or datetime.now(UTC))
        await self._server.write_attribute_value(ua.NodeId(name, 2), data)

    async def _build(self):
        from asyncua import Server, ua
        from asyncua.common.callback import CallbackType

        self._server = server = Server()
        await server.init()
        server.set_endpoint(self.url)
        await server.register_namespace("urn:tank")
        variables = {
            "Level": self.level,
            "Target": 0.5,
            "Price": [0.0],
            "Flow": 0.0,
            "Pump": False,
            "Valve": 0,
        }
        for name, value in variables.items():
            kind = {"Flow": ua.VariantType.Float, "Valve": ua.VariantType.Int16}.get(name)
            node = await server.nodes.objects.add_variable(ua.NodeId(name, 2), name, value, kind)
            await node.set_writable(name in ("Flow", "Pump", "Valve"))
        server.subscribe_server_callback(CallbackType.PostWrite, self._on_write)
        if self._configure:
            await self._configure(server)

    async def _on_write(self, event, _dispatcher):
        for written, status in zip(event.request_params.NodesToWrite, event.response_params, strict=True):
            if written.NodeId.Identifier == "Flow" and event.is_external and status.is_good():
                self.take(written.Value.Value.Value)
                await self._set("Level", self.level)


def mqtt_wiring(server, session, broker, **changes):
    return {
        "url": server.url,
        "session": session.name or session.id,
        "every": EVERY,
        "mqtt": broker.url,
        "read": {"level": "tank/level"},
        "write": {"flow": "tank/flow"},
        "safe": {"flow": SAFE},
    } | changes


def opcua_wiring(server, session, tank, **changes):
    nodes = {"read": {"level": "ns=2;s=Level"}, "write": {"flow": "ns=2;s=Flow"}}
    return mqtt_wiring(server, session, tank, mqtt=None, opcua=tank.url) | nodes | changes


class Bridge(Process):
    def __init__(self, folder, wiring, *options, env=None, program=MOMP):
        Path(folder, "wiring.yaml").write_text(json.dumps(wiring))
        settings = {"XDG_STATE_HOME": Path(folder, "state")} | (env or {})
        super().__init__([program, "connect", "wiring.yaml", *options], folder, settings)

    def is_up(self):
        return b"connected: " in self.log_file.read_bytes()[self._log_start :]

    def says(self, words, times=1):
        return eventually(lambda: self.log.count(words) >= times or not self.running) and words in self.log

    def ends(self, code=0):
        assert self.popen.wait(90) == code, self.log
        return self.log

    @property
    def skipped(self):
        return sum(map(int, re.findall(r"skipped (\d+) missed", self.log)))
