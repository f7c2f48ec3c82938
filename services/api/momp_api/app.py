"""The application: its routes, and what it starts and stops."""

import gc
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from importlib.metadata import version

from fastapi import FastAPI

from momp_api import contract, errors, sweeper
from momp_api.routes import health, jobs, pages, problems, runs, sessions, spreadsheets, steps, trajectories
from momp_api.service import Service
from momp_store.errors import Unavailable
from momp_store.migrate import grow_log
from momp_worker.kinds import KINDS

# Routes are tried in this order, and steps are what must be quick.
_ROUTERS = (
    steps.router,
    trajectories.router,
    problems.router,
    spreadsheets.router,
    sessions.router,
    runs.router,
    *map(jobs.router_of, KINDS),
    health.router,
)


def create_app() -> FastAPI:
    """The routes alone. To answer, they need `app.state.service`, and the `Gate` in front of them."""
    app = FastAPI(
        title="momp",
        version=version("momp"),
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        lifespan=_lifespan,
        telemetry={"tracing": False, "metrics": False, "logs": False},  # The gate logs, and `metrics` counts.
    )
    for router in _ROUTERS:
        app.router.routes += router.routes  # `include_router` would match each request twice.
    errors.install(app)
    contract.install(app)
    pages.install(app)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[dict[str, Service]]:
    service: Service = app.state.service
    try:
        with suppress(Unavailable):
            await service.database.write(grow_log)
        await service.runner.start()
        service.in_background("listening", service.database.listen())
        sweeper.start(service)
        gc.freeze()  # Otherwise a full collection walks all the libraries, in the middle of some step.
        yield {"service": service}
    finally:
        await service.close()
