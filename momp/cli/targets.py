"""Files that a command is to write."""

from collections.abc import Sequence
from pathlib import Path

from momp_engine.errors import Fault, InvalidInput
from momp_engine.validation.wording import listed, quoted


def require_target(file: Path, option: str, suffixes: Sequence[str]) -> None:
    """Refuse now what would otherwise fail after the work is done."""
    if file.suffix.lower() not in suffixes:
        raise InvalidInput([Fault(option, f"the file's name must end in one of {listed(suffixes)}")])
    if not file.parent.is_dir():
        raise InvalidInput([Fault(option, f"there is no folder {quoted(str(file.parent))}")])
