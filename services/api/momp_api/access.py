"""Who may ask. Every request passes through here before it is routed, so that no route can forget to."""

import hashlib
import hmac
import ipaddress
import socket
from collections.abc import Mapping
from functools import lru_cache
from urllib.parse import urlsplit

from starlette.exceptions import HTTPException

from momp_store.settings import Settings

LOCAL_OWNER = "local"  # Owns everything in a service without keys.
_HOSTS = 16  # Host headers whose verdict is kept.


def is_private(path: str) -> bool:
    return path.startswith(("/v1/", "/metrics"))


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host.lower() == "localhost"


class Access:
    """`exposed`: the service listens beyond loopback, where people reach it by the machine's address."""

    def __init__(self, settings: Settings, exposed: bool) -> None:
        self._keys = [(owner, _digest(key.get_secret_value().encode())) for owner, key in settings.api_keys]
        self._exposed = exposed
        self._hosts = {*settings.allowed_hosts, *[socket.gethostname().lower()] * exposed}
        self._is_own = lru_cache(_HOSTS)(self._names_this_machine)

    def owner(self, path: str, headers: Mapping[bytes, bytes]) -> str | None:
        """Whose request this is; None on a public route. Raises `HTTPException` if it must be refused."""
        if self._keys:
            return self._owner_of_key(headers.get(b"authorization", b"")) if is_private(path) else None
        # With no key to withhold, a web page in the user's browser could otherwise drive the plant.
        host = headers.get(b"host", b"localhost").decode("latin-1").lower()
        if not self._is_own(host):
            raise HTTPException(403, "this Host header is foreign; set MOMP_API_KEYS or MOMP_ALLOWED_HOSTS")
        if not is_private(path):
            return None
        if _is_cross_site(host, headers):
            raise HTTPException(403, "requests from other sites are refused unless MOMP_API_KEYS is set")
        return LOCAL_OWNER

    def _owner_of_key(self, authorization: bytes) -> str:
        scheme, _, secret = authorization.partition(b" ")
        given = _digest(secret.strip())  # Digests are of one length, so the time tells nothing of a key's.
        owners = [owner for owner, key in self._keys if hmac.compare_digest(key, given)]
        if scheme.lower() != b"bearer" or not owners:
            raise HTTPException(401, "send a valid API key in the header 'Authorization: Bearer KEY'")
        return owners[0]

    def _names_this_machine(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        # DNS rebinding needs a name, so a bare address is safe.
        return name in self._hosts or is_loopback(name) or (self._exposed and _address(name) is not None)


def _is_cross_site(host: str, headers: Mapping[bytes, bytes]) -> bool:
    if headers.get(b"sec-fetch-site", b"none") not in (b"same-origin", b"none"):
        return True
    origin = headers.get(b"origin")
    return origin is not None and origin.decode("latin-1").lower() not in (
        f"http://{host}",
        f"https://{host}",
    )


def _digest(secret: bytes) -> bytes:
    return hashlib.sha256(secret).digest()


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None
