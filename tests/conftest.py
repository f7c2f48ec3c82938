import gc
import os

import pytest

from tests.scheduling import Batches, place_of

# Tests of native code switch it on themselves; elsewhere a compiler would only take the cores.
os.environ.setdefault("MOMP_NATIVE_CODE", "off")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_xdist_make_scheduler(config, log):
    config.option.loadscopereorder = False
    return Batches(config, log) if config.getvalue("dist") == "loadfile" else None


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    if hasattr(config, "workerinput"):
        items.sort(key=place_of)


def pytest_collection_finish():
    """Spares the garbage collector its rounds through all that was imported."""
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"A skip is a failure in CI: {report.longrepr}"
    return report
