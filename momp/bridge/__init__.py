"""The loop between a live session and a plant on MQTT or OPC UA. It logs to `momp.bridge`."""

from momp.bridge.starting import connect

__all__ = ["connect"]
