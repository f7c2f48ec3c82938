"""Requests to one server, repeated until they are answered."""

import json
import random
import time
import weakref
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import httpx
from pydantic import BaseModel

from momp.client.errors import ApiError, NotFound, Unavailable, refusal

_TRY_AGAIN = (429, 502, 503, 504)  # 502 and 504 come from a proxy whose server is away.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.02, 1.0
_CONNECT_SECONDS = 5.0
_KEEP_ALIVE_SECONDS = 70.0  # Just less than the server's, so that a slow plant keeps its connection.
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


def encode_request(fields: Mapping[str, object]) -> bytes:
    """An argument that is None takes its default."""
    return encode({name: value for name, value in fields.items() if value is not None})


def encode(body: object) -> bytes:
    """NaN goes out as it is: the server refuses it by its path, beside any other fault."""
    return json.dumps(body, default=_plain).encode()


def with_gaps(values: object) -> Any:
    """Readings as plain data, with None for NaN: that is how NumPy and many devices say "no value"."""
    return json.loads(encode(values), parse_constant=lambda word: None if word == "NaN" else float(word))


def _plain(value: Any) -> object:
    if isinstance(value, BaseModel):
        return value.model_dump()
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "tolist"):  # NumPy's scalars and arrays, without importing NumPy.
        return value.tolist()
    if hasattr(value, "__float__"):
        return float(value)
    raise TypeError(f"momp cannot send a value of type {type(value).__name__}")


class Connection:
    def __init__(self, url: str, api_key: str | None, timeout: float, retry_seconds: float) -> None:
        base = _base_url(url)
        self.url = str(base.copy_with(userinfo=b"")).rstrip("/")
        self._timeout = timeout
        self._retry_seconds = retry_seconds
        self._reached = False
        self._http = httpx.Client(
            base_url=f"{str(base).rstrip('/')}/v1",
            headers=_authorization(api_key),
            limits=httpx.Limits(max_connections=100, keepalive_expiry=_KEEP_ALIVE_SECONDS),
            trust_env=base.host not in _LOOPBACK,  # HTTP_PROXY cannot reach this machine's loopback.
        )
        weakref.finalize(self, self._http.close)  # A short script need not close its client.

    def close(self) -> None:
        self._http.close()

    def get(self, path: str, *, timeout: float | None = None, **query: str | float | None) -> Any:
        given = {name: value for name, value in query.items() if value is not None}
        return self._content(self._send("GET", path, timeout, params=given)[0])

    def post(
        self,
        path: str,
        body: bytes = b"",
        form: str = "json",
        timeout: float | None = None,
        method: str = "POST",
    ) -> Any:
        headers = {"Content-Type": f"application/{form}"}
        return self._content(self._send(method, path, timeout, content=body, headers=headers)[0])

    def delete(self, path: str) -> None:
        response, repeated = self._send("DELETE", path, None)
        try:
            self._content(response)
        except NotFound:
            if not repeated:  # Or else the attempt whose answer was lost has deleted it.
                raise

    def pages(self, path: str, **query: Any) -> Iterator[Any]:
        while True:
            page = self.get(path, **query)
            yield page
            if page["next"] is None:
                return
            query["cursor"] = page["next"]

    def items(self, path: str, **query: Any) -> Iterator[Any]:
        for page in self.pages(path, **query):
            yield from page["items"]

    def _send(
        self, method: str, path: str, timeout: float | None, **parts: Any
    ) -> tuple[httpx.Response, bool]:
        """The first answer that is final, and whether the request had to be repeated for it."""
        seconds = self._timeout if timeout is None else timeout
        timeouts = httpx.Timeout(seconds, connect=min(seconds, _CONNECT_SECONDS))
        pause, give_up_at = _FIRST_PAUSE, None
        while True:
            try:
                response = self._http.request(method, path, timeout=timeouts, **parts)
            except httpx.RequestError as error:
                cause, wait = self._cause(error), 0.0
            else:
                self._reached = True
                if response.status_code not in _TRY_AGAIN:
                    return response, give_up_at is not None
                cause, wait = f"{self.url} is unavailable: {self._refusal(response)}", _retry_after(response)
            give_up_at = give_up_at or time.monotonic() + self._retry_seconds
            wait += random.uniform(pause / 2, pause)  # Many plants must not all come back at one instant.
            if time.monotonic() + wait > give_up_at:
                raise Unavailable(cause)
            time.sleep(wait)
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _cause(self, error: httpx.RequestError) -> str:
        cause = f"no answer from {self.url} ({str(error) or type(error).__name__})"
        if isinstance(error, httpx.ConnectError | httpx.ConnectTimeout) and not self._reached:
            # A wrong address is likelier than an outage, and waiting would only hide it.
            raise Unavailable(f"{cause}; is `momp serve` running there?") from None
        return cause

    def _content(self, response: httpx.Response) -> Any:
        if response.status_code == 204:
            return None
        if response.is_success:
            with suppress(ValueError):
                return response.json()
        raise self._refusal(response)

    def _refusal(self, response: httpx.Response) -> ApiError:
        status = response.status_code
        if response.headers.get("content-type", "").startswith("application/problem+json"):
            with suppress(ValueError, LookupError, TypeError):
                return refusal(status, response.json())
        return ApiError(status, {"detail": f"the answer from {self.url} (status {status}) is not momp's"})


def _base_url(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        base = httpx.URL(url)
        if base.scheme in ("http", "https") and base.host and (base.port or 0) < 65536:
            return base.copy_with(query=None, fragment=None)  # A link to the dashboard has them.
    raise ValueError("the server's URL must look like http://127.0.0.1:8000")


def _authorization(api_key: str | None) -> dict[bytes, bytes]:
    key = (api_key or "").strip()
    if not key.isprintable():  # httpx would put the key into its message.
        raise ValueError("the API key has a line break or another control character in it")
    return {b"Authorization": f"Bearer {key}".encode()} if key else {}


def _retry_after(response: httpx.Response) -> float:
    seconds: str = response.headers.get("retry-after", "")
    return float(seconds) if seconds.isdecimal() else 0.0
