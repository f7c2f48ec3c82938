"""Finds the problem file that a user means."""

import errno
import os
from pathlib import Path

from momp_engine.examples import example_files
from momp_engine.validation.wording import Vocabulary


def locate(source: str | os.PathLike[str]) -> Path:
    """The file of that name, or else the shipped example. Raises `FileNotFoundError`."""
    path, name, examples = Path(source), os.fspath(source), example_files()
    if name in examples and not path.is_file():
        return examples[name]
    if not path.exists():
        cause = f"no such file or example{Vocabulary(examples).suggestion(name)}"
        raise FileNotFoundError(errno.ENOENT, cause, name)
    return path
