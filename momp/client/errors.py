"""What the client raises."""

from collections.abc import Mapping
from typing import Any

from momp_engine.errors import Fault


class MompError(Exception):
    """The base of the client's errors."""


class Unavailable(MompError):
    """No answer came, or only "try again", for as long as the client would wait."""


class JobFailed(MompError):
    """A job failed or was cancelled. The message is the cause."""


class ApiError(MompError):
    """The request was refused. `body` is the whole answer."""

    def __init__(self, status: int, body: Mapping[str, Any]) -> None:
        super().__init__(status, body)
        self.status = status
        self.body = body
        self.detail = str(body["detail"])
        self.faults = tuple(Fault(fault["path"], fault["message"]) for fault in body.get("errors", ()))

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults)) or self.detail


class InvalidRequest(ApiError):
    """The document or request cannot be used. `faults` lists every cause, with its path."""


class Unauthorized(ApiError):
    """The API key is missing or wrong, or the server does not serve this host name."""


class NotFound(ApiError):
    """No such thing exists, or it is another owner's."""


class Conflict(ApiError):
    """The request does not fit the present state, as when another client has stepped the session."""

    @property
    def expected_k(self) -> int | None:
        """The number of the session's next step."""
        return self.body.get("expected_k")


_KINDS = {
    401: Unauthorized,
    403: Unauthorized,
    404: NotFound,
    409: Conflict,
    413: InvalidRequest,
    422: InvalidRequest,
}


def refusal(status: int, body: Mapping[str, Any]) -> ApiError:
    return _KINDS.get(status, ApiError)(status, body)
