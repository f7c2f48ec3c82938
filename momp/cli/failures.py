"""How a command ends when it cannot do its work."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict

from typer import Exit

from momp.cli import terminal
from momp.client.errors import InvalidRequest, JobFailed, MompError, Unauthorized
from momp_engine.errors import EngineError, Fault, InvalidInput

FAILED, BAD_INPUT, SERVER_TROUBLE = 1, 2, 3


@contextmanager
def reported(as_json: bool = False) -> Iterator[None]:
    """Turns the errors that are no bugs into messages and an exit code."""
    try:
        yield
    except (InvalidInput, InvalidRequest) as error:
        raise _end(BAD_INPUT, error.faults or [Fault("", str(error))], as_json) from None
    except BrokenPipeError:
        raise  # The reader has seen enough, as `head` does. Typer ends quietly.
    except OSError as error:
        raise _end(
            BAD_INPUT, [Fault(str(error.filename or ""), error.strerror or str(error))], as_json
        ) from None
    except (EngineError, JobFailed) as error:
        raise _end(FAILED, [Fault("", str(error))], as_json) from None
    except MompError as error:
        no_key = isinstance(error, Unauthorized) and error.status == 401
        message = "the server needs a valid API key; put it in MOMP_API_KEY" if no_key else str(error)
        raise _end(SERVER_TROUBLE, [Fault("", message)], as_json) from None


def _end(code: int, faults: Sequence[Fault], as_json: bool) -> Exit:
    for fault in faults:
        terminal.remark("error", str(fault))
    if as_json:
        terminal.print_json({"detail": str(faults[0]), "errors": list(map(asdict, faults))})
    return Exit(code)
