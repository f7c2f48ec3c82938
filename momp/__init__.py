"""The Python client of a momp server. For the same controller in-process, see `momp_engine`.

The names load on first use, so that the command line starts without them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from momp.client import *  # noqa: F403


def __getattr__(name: str) -> Any:
    if name == "models":
        return import_module("momp.models")
    if name == "__all__" or name[:1].isupper():
        return getattr(import_module("momp.client"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
