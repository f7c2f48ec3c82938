"""Records that a step makes by the dozen."""

from dataclasses import dataclass
from typing import TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True)
def immutable(cls: type[T]) -> type[T]:
    """A dataclass that mypy alone keeps frozen. One that checks it at run time is far slower to make."""
    return dataclass(cls)
