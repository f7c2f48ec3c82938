"""A stand-in for the plant of `surge-tank` on an MQTT broker, to try `momp connect` with.

It reads `tank/outflow`, and sends `tank/level` ten times a second. It ends when the broker does.
"""

import random
import sys
from time import monotonic
from urllib.parse import urlsplit

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

SAMPLE_SECONDS, LOOP_SECONDS = 0.5, 0.1


def main(url):
    broker, tank = urlsplit(url), {"level": 2.6, "outflow": 1.0}
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_connect = lambda *_: client.subscribe("tank/outflow")
    client.on_message = lambda _client, _data, message: tank.update(outflow=float(message.payload))
    client.connect(broker.hostname, broker.port or 1883)
    last = monotonic()
    while not client.loop(LOOP_SECONDS / 5):
        if (seconds := monotonic() - last) >= LOOP_SECONDS:
            inflow, last = random.gauss(1, 0.2), last + seconds
            tank["level"] += 0.5 * (inflow - tank["outflow"]) * seconds / SAMPLE_SECONDS
            client.publish("tank/level", f"{tank['level']:.3f}")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "mqtt://127.0.0.1:1883")
