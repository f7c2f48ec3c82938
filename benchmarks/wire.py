"""A lean HTTP client on one kept-alive connection. A general one would add its own time to every figure."""

import json
import socket
import time
from typing import Any, Self
from urllib.parse import urlsplit


class Connection:
    def __init__(self, url: str) -> None:
        address = urlsplit(url)
        self._host = address.netloc
        self._socket = socket.create_connection((address.hostname, address.port), timeout=180)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._reader = self._socket.makefile("rb")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._reader.close()
        self._socket.close()

    def get(self, path: str) -> Any:
        return self._request("GET", path, b"")

    def post(self, path: str, body: Any) -> Any:
        return self._request("POST", path, json.dumps(body).encode())

    def timed_post(self, path: str, body: Any) -> tuple[Any, float]:
        """The answer, and the ms from before the body is encoded until the answer is decoded."""
        began = time.perf_counter()
        answer = self.post(path, body)
        return answer, 1e3 * (time.perf_counter() - began)

    def _request(self, method: str, path: str, body: bytes) -> Any:
        head = (
            f"{method} {path} HTTP/1.1\r\nHost: {self._host}\r\n"
            f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n"
        )
        self._socket.sendall(head.encode() + body)
        status, length = self._reader.readline(), None
        while line := self._reader.readline().strip():
            name, _, value = line.partition(b":")
            if name.lower() == b"content-length":
                length = int(value)
        answer = self._reader.read(length or 0)
        if length is None or not status.startswith(b"HTTP/1.1 2"):
            raise RuntimeError(f"{method} {path}: {status.decode().strip()} {answer.decode()}")
        return json.loads(answer)
