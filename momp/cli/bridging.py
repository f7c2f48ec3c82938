"""What `connect` adds to the bridge: its log on the terminal, and signals that stop it."""

import logging
import signal
import sys
import threading
from pathlib import Path

from momp.bridge import connect
from momp.cli.terminal import harmless

_LEVELS = {logging.WARNING: "warning: ", logging.ERROR: "error: "}


class _Lines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = self.formatTime(record, "%Y-%m-%d %H:%M:%S")
        return f"{time} {_LEVELS.get(record.levelno, '')}{harmless(record.getMessage())}"


def run(wiring: Path, parameters: Path | None, dry_run: bool, samples: int | None, quiet: bool) -> None:
    """Each sample's line goes to standard output, and all else to standard error."""
    logging.raiseExceptions = False  # A closed pipe must not stop the plant's control.
    for name, stream in (("momp.bridge", sys.stderr), ("momp.bridge.samples", sys.stdout)):
        handler, log = logging.StreamHandler(stream), logging.getLogger(name)
        handler.setFormatter(_Lines())
        log.handlers, log.propagate = [handler], False
        log.setLevel(logging.WARNING if quiet and stream is sys.stdout else logging.INFO)
    logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)  # The bridge says what matters, and once.
    stop = threading.Event()
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if (number := getattr(signal, name, None)) and (name != "SIGHUP" or not signal.getsignal(number)):
            signal.signal(number, lambda *_: stop.set())  # Under nohup, a hang-up stays ignored.
    connect(wiring, parameters=parameters, dry_run=dry_run, samples=samples, stop=stop)
