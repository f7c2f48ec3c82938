"""The kinds of job. Each module here has a `KIND`, and that is all that its routes and its workers need."""

import pkgutil
from importlib import import_module
from typing import Any

from momp_worker.job_kind import JobKind

KINDS: list[JobKind[Any]] = [
    import_module(f"{__name__}.{module.name}").KIND for module in pkgutil.iter_modules(__path__)
]
TASKS = {name: task for kind in KINDS for name, task in {kind.name: kind.task, **kind.parts}.items()}
