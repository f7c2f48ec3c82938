"""`momp serve`."""

import math
import signal
import socket
import sys
from pathlib import Path

import uvicorn

from momp_api.access import Access, is_loopback
from momp_api.app import create_app
from momp_api.gate import Gate
from momp_api.service import Service
from momp_engine.errors import InvalidInput
from momp_engine.limits import Limits
from momp_store.migrate import migrate
from momp_store.settings import CannotStart, Settings
from momp_worker import logs

log = logs.Log(__name__)


def serve(
    host: str = "127.0.0.1",
    port: int = 8000,
    data_dir: Path | str | None = None,
    allow_unauthenticated: bool = False,
) -> None:
    """Migrate the database, then answer until SIGTERM or Ctrl-C."""
    settings = Settings.load(data_dir)
    exposed = not is_loopback(host)
    if exposed and not settings.api_keys and not allow_unauthenticated:
        raise CannotStart(
            f"On {host} anyone who can reach this machine could drive your controllers. "
            "Set MOMP_API_KEYS=owner:secret, or pass --allow-unauthenticated."
        )
    logs.configure(settings.log_level)
    sys.setswitchinterval(0.001)  # A thread that reads a large document must not hold a step up for long.
    service = Service(settings, _limits())
    migrate(settings.resolved_database_url)
    app = create_app()
    app.state.service = service
    app.add_middleware(Gate, Access(settings, exposed))
    config = uvicorn.Config(
        app,
        host,
        port,
        ws="none",
        lifespan="on",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_keep_alive=75,  # A plant that samples once a minute keeps its connection.
        timeout_graceful_shutdown=math.ceil(settings.drain_seconds),
    )
    for number in (signal.SIGTERM, signal.SIGINT):
        # Uvicorn raises the signal again once it has drained. A clean stop should end with code 0.
        signal.signal(number, lambda *_: sys.exit(0))
    _Server(config, service).run()


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, service: Service) -> None:
        super().__init__(config)
        self._service = service

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        host, port = self.servers[0].sockets[0].getsockname()[:2]
        log.info(f"momp is at http://{f'[{host}]' if ':' in host else host}:{port}")

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._service.draining = True  # Requests that wait for a job answer now.
        self._service.database.endings.wake_all()
        await super().shutdown(sockets)


def _limits() -> Limits:
    try:
        return Limits.from_environment()
    except InvalidInput as error:
        raise CannotStart(str(error)) from None
