"""Reads `MOMP_DATABASE_URL`, written in libpq's way or in SQLAlchemy's. No message quotes it."""

import re
from urllib.parse import unquote

from sqlalchemy import URL, exc, make_url

from momp_store.settings import CannotStart

_POSTGRESQL = re.compile(
    r"""postgres(?:ql)?(?:\+\w+)?://
    (?P<user>
        (?![^/@]*:\d+/[^?@]*\?)  # In host:5432/database?user=a@b, the @ ends no password.
        [^:/]*(?::[^@]*)?@
    )?
    (?P<hosts>[^/?]*)
    (?P<rest>.*)""",
    re.VERBOSE | re.DOTALL,
)
_HOST = re.compile(r"(?:\[(?P<ipv6>[^]]+)\]|(?P<name>[^:@]*))(?::(?P<port>\d*))?")


def parse_url(url: str) -> URL:
    """For PostgreSQL it has the driver that is installed with momp, and its hosts and ports in the query."""
    try:
        if parts := _POSTGRESQL.fullmatch(url):
            address = make_url(f"postgresql+psycopg://{parts['user'] or ''}{parts['rest']}")
            return _with_hosts(address, parts["hosts"])
        address = make_url(url)
    except (exc.ArgumentError, ValueError):
        raise CannotStart(
            "MOMP_DATABASE_URL is not a URL such as postgresql://user@host/database, "
            "with any password percent-encoded"
        ) from None
    if address.get_backend_name() != "sqlite" or address.database in (None, "", ":memory:"):
        raise CannotStart("MOMP_DATABASE_URL must name a PostgreSQL database or an SQLite file")
    return address


def _with_hosts(address: URL, authority: str) -> URL:
    """As in libpq, the query's hosts and ports replace those before the path."""
    query = {name: ",".join(values) for name, values in address.normalized_query.items()}
    hosts, ports = _split(authority)
    hosts = [unquote(host) for host in hosts]
    if "host" in query:
        hosts, own_ports = _split(query["host"], in_query=True)
        ports = own_ports if any(own_ports) else ports
    if "port" in query:
        ports = [port and str(int(port)) for port in query["port"].split(",")]
    if len(ports) == 1:
        ports *= len(hosts)
    if len(ports) != len(hosts):
        raise ValueError
    address = address.difference_update_query(["host", "port"])
    lists = {"host": hosts, "port": ports}
    return address.update_query_dict({name: ",".join(each) for name, each in lists.items() if any(each)})


def _split(listed: str, in_query: bool = False) -> tuple[list[str], list[str]]:
    hosts, ports = [], []
    for entry in listed.split(","):
        found = _HOST.fullmatch(entry)
        if not found and not in_query:  # A query may have a bare IPv6 address, or a socket's name.
            raise ValueError
        hosts.append(found["ipv6"] or found["name"] if found else entry)
        ports.append(found["port"] or "" if found else "")
    return hosts, ports
