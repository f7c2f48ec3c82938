import time

import pytest

from momp_engine.numerics import Recent
from momp_engine.solving.nlp.builds import Library


@pytest.fixture(scope="session")
def kernel_cache(tmp_path_factory):
    """A cache folder with the compiled kernel, if there is a compiler."""
    folder = tmp_path_factory.mktemp("kernel")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MOMP_NATIVE_CODE", "on")
        patch.setenv("MOMP_CACHE_DIR", str(folder))
        kernel = Library(lambda: None)
        while kernel.poll() == "pending":
            time.sleep(0.05)
    return folder


@pytest.fixture(scope="module")
def compiled_algebra(kernel_cache):
    """For files of long loops that are not about the solver. It saves a third, and compiles no model."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MOMP_NATIVE_CODE", "on")
        patch.setenv("MOMP_CACHE_DIR", str(kernel_cache))
        patch.setattr("momp_engine.solving.nlp.native.LARGEST_STAGE", 0)
        patch.setattr("momp_engine.problem._problems", Recent(32))  # A problem keeps the algebra that it got.
        yield
