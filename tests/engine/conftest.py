import time

import pytest

from momp_engine.numerics import Recent
from momp_engine.solving.nlp.builds import Library

ABOVE_THE_SOLVERS = {"control", "estimation", "model", "studies", "terminal"}
_compiled_problems = Recent(32)  # A problem keeps the algebra that it got.


@pytest.fixture(scope="session")
def kernel_cache(tmp_path_factory):
    """A cache folder with the compiled kernel, if there is a compiler. All pytest processes share it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if base.name.startswith("popen-gw") else base) / "kernel"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MOMP_NATIVE_CODE", "on")
        patch.setenv("MOMP_CACHE_DIR", str(folder))
        kernel = Library(lambda: None)
        while kernel.poll() == "pending":
            time.sleep(0.05)
    return folder


def _compiled_algebra(kernel_cache):
    """As users with a compiler have it. That saves a third of a loop's time; no model is compiled."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MOMP_NATIVE_CODE", "on")
        patch.setenv("MOMP_CACHE_DIR", str(kernel_cache))
        patch.setattr("momp_engine.solving.nlp.native.LARGEST_STAGE", 0)
        patch.setattr("momp_engine.problem._problems", _compiled_problems)
        yield


@pytest.fixture(scope="module")
def compiled_algebra(kernel_cache):
    yield from _compiled_algebra(kernel_cache)


@pytest.fixture
def compiled_algebra_for_one_test(kernel_cache):
    yield from _compiled_algebra(kernel_cache)


@pytest.fixture(scope="module", autouse=True)
def algebra_by_folder(request):
    if request.path.parent.name in ABOVE_THE_SOLVERS:
        request.getfixturevalue("compiled_algebra")
