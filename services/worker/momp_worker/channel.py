"""Messages over a socket between a child process and its supervisor.

A step's messages go as plain tuples: pickle takes longer to look up a class than to copy a session's memory.
"""

import asyncio
import pickle
import socket
import struct
from typing import Any

_LENGTH = struct.Struct("!I")


def pack(message: object) -> bytes:
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return _LENGTH.pack(len(body)) + body


async def read(reader: asyncio.StreamReader) -> Any:
    """The supervisor's way to receive. Raises `EOFError` when the child has gone."""
    (length,) = _LENGTH.unpack(await reader.readexactly(_LENGTH.size))
    return pickle.loads(await reader.readexactly(length))


class Channel:
    """The child's end, which blocks."""

    def __init__(self, descriptor: int) -> None:
        self._socket = socket.socket(fileno=descriptor)
        self._input = self._socket.makefile("rb")

    def send(self, message: object) -> None:
        self._socket.sendall(pack(message))

    def receive(self) -> Any:
        """Raises `EOFError` when the supervisor has gone."""
        head = self._input.read(_LENGTH.size)
        if len(head) < _LENGTH.size:
            raise EOFError
        return pickle.loads(self._input.read(*_LENGTH.unpack(head)))

    def close(self) -> None:
        self._input.close()
        self._socket.close()
