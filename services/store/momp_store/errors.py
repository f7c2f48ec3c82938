"""What the service refuses, apart from faulty input."""


class NotFound(Exception):
    """No such thing exists, or it is another owner's."""

    def __init__(self, kind: str) -> None:
        super().__init__(f"there is no such {kind}")
        self.kind = kind


class Conflict(Exception):
    """The request does not fit the present state of what it addresses."""

    def __init__(self, message: str, expected_k: int | None = None) -> None:
        super().__init__(message)
        self.expected_k = expected_k


class QueueFull(Exception):
    """Too many jobs are unfinished."""


class Unavailable(Exception):
    """A part of the service does not answer. The same request may succeed later."""
