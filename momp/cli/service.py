"""The commands that run the service. A wrong setting ends them with a message, through `CannotStart`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

DataDir = Annotated[
    Path | None,
    Option(
        metavar="DIR",
        file_okay=False,
        help="Where the SQLite database is kept. Default: MOMP_DATA_DIR, or else ./momp-data.",
    ),
]


def serve(
    host: Annotated[str, Option(metavar="ADDRESS", help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, metavar="N", help="The port; 0 takes a free one.")] = 8000,
    data_dir: DataDir = None,
    allow_unauthenticated: Annotated[
        bool,
        Option("--allow-unauthenticated", metavar="", help="Listen beyond loopback without MOMP_API_KEYS."),
    ] = False,
) -> None:
    """Run the HTTP API and the dashboard.

    It solves in processes of its own, or on `momp worker` processes if MOMP_BROKER_URL is set.
    """
    from momp_api import server

    with _plain_file_errors():
        server.serve(host, port, data_dir, allow_unauthenticated)


def worker(
    concurrency: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Processes for steps, and as many for jobs. Default: by the cores."),
    ] = None,
    only: Annotated[Literal["steps", "jobs"] | None, Option(help="Take only this kind of work.")] = None,
) -> None:
    """Solve steps and jobs that come through the broker at MOMP_BROKER_URL."""
    from momp_worker.main import work

    with _plain_file_errors():
        work(concurrency, only)


def migrate(data_dir: DataDir = None) -> None:
    """Bring the database up to this version. `serve` and `worker` also do so when they start."""
    from momp_store.migrate import migrate as upgrade
    from momp_store.settings import Settings

    with _plain_file_errors():
        upgrade(Settings.load(data_dir).resolved_database_url)
    print("The database is up to date.")


@contextmanager
def _plain_file_errors() -> Iterator[None]:
    """A data folder that cannot be made or written is a wrong setting too."""
    try:
        yield
    except OSError as error:
        if error.filename is None:
            raise
        raise SystemExit(f"Cannot use {error.filename}: {error.strerror}") from None
