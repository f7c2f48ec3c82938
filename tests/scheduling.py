"""Which tests share a process, and which start first, so that no core waits and few servers start."""

from pathlib import PurePosixPath

from xdist.scheduler import LoadFileScheduling

# These do without the shared services of `tests/service/conftest.py`, and spend much of their time waiting.
APART = {
    "broker",
    "database_faults",
    "database_setups",
    "long_sessions",
    "outages",
    "restarts",
    "stored_databases",
}
TOGETHER = ["service", "apart", "user", "dashboard", "bridge"]  # The longest come first.


def batch_of(nodeid):
    file = PurePosixPath(nodeid.partition("::")[0])
    if file.parent.name == "service" and file.stem.removeprefix("test_") in APART:
        return "apart"
    return file.parent.name if file.parent.name in TOGETHER else str(file)


def place_of(item):
    """Single files follow by size, so that short ones fill the end."""
    batch = batch_of(item.nodeid)
    return (0, TOGETHER.index(batch)) if batch in TOGETHER else (1, -item.path.stat().st_size)


class Batches(LoadFileScheduling):
    def _split_scope(self, nodeid):
        return batch_of(nodeid)
