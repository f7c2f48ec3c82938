"""From a wiring file to a running loop, and back to a safe plant."""

import logging
import os
import threading
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from momp.bridge.clock import Clock, now
from momp.bridge.forecast_file import ForecastFile
from momp.bridge.history import History, Journal
from momp.bridge.link import Link, is_exposed, open_link, protocol_of, retry_seconds
from momp.bridge.loop import Loop
from momp.bridge.notices import Notices
from momp.bridge.signals import doubts, signals_of
from momp.bridge.stepper import Stepper, last_step
from momp.bridge.wiring import Wiring, WiringSource, read_wiring
from momp.client import Client, Conflict, MompError, NotFound, Session, Step, Unavailable
from momp_engine.document import Document
from momp_engine.errors import invalid
from momp_engine.validation.wording import listed

_ANSWER_SECONDS = 10.0  # For what is not a step.
_QUIET_SECONDS = 1.0  # Before a link that is still connecting is worth a word.

log = logging.getLogger("momp.bridge")


def connect(
    wiring: WiringSource,
    *,
    parameters: str | os.PathLike[str] | None = None,
    dry_run: bool = False,
    samples: int | None = None,
    stop: threading.Event | None = None,
) -> None:
    """Run the loop of a wiring file or mapping until `stop` is set, or for so many `samples`.

    `parameters` is a CSV file of forecasts, with their times.
    However it ends, the plant gets the `safe` input. A wrong wiring is `InvalidInput` before any write.
    """
    wired = read_wiring(wiring)
    protocol_of(wired)
    with ExitStack() as stack:
        clock = Clock(wired.every, stop or threading.Event())
        if loop := _prepared(wired, Path(parameters) if parameters else None, dry_run, clock, stack):
            try:
                loop.run(samples)
            finally:
                loop.stop()


def _prepared(
    wiring: Wiring, forecasts: Path | None, dry_run: bool, clock: Clock, stack: ExitStack
) -> Loop | None:
    """None if it was stopped before both the server and the plant had answered."""
    client = stack.enter_context(_client(wiring))
    if not (found := _wait_for_session(client, wiring.session, clock)):
        return None
    session, document, last = found
    signals = signals_of(wiring, document)
    file = ForecastFile(forecasts, document, wiring.every) if forecasts else None
    if file and (both := file.names & wiring.read.keys()):
        raise invalid("read", f"the file of forecasts has {listed(both)} too; leave it out of one")
    if wiring.mqtt and wiring.max_age is None:
        log.info("with no 'max_age', the last reading of a sensor that has gone silent stays in use")
    for doubt in doubts(wiring, document, signals):
        log.warning("%s", doubt)
    if is_exposed(wiring):
        log.warning("the password crosses the network to a peer that is not verified; use TLS")
    if last and last.source == "simulated":
        log.warning("the session's last step was simulated; a new session would start with a clear memory")
        last = None
    journal = None
    if dry_run:
        history, session = _taken_up(session, last, None, wiring.every), session.fork()
        stack.callback(_discard, session)
    else:
        journal = Journal(session.id, stack)
        if not session.live:
            log.warning("the session is not live, so a run on it would cut the plant off")
        history = _taken_up(session, last, journal.load(), wiring.every)
    link = stack.enter_context(closing(open_link(wiring, signals)))
    if not _wait_for_plant(link, clock):
        return None
    log.info("connected: %s %s goes on at step %d", "fork" if dry_run else "session", session.id, session.k)
    stepper = Stepper(session, last, history, wiring.every)
    horizon = session.options.horizon or document.horizon
    return Loop(signals, wiring.max_age, horizon, link, clock, stepper, history, file, journal)


def _client(wiring: Wiring) -> Client:
    try:
        return Client(
            wiring.url, timeout=_ANSWER_SECONDS, retry_seconds=min(wiring.every / 5, _ANSWER_SECONDS)
        )
    except ValueError as error:
        raise invalid("url", str(error)) from None


def _wait_for_session(
    client: Client, name: str, clock: Clock
) -> tuple[Session, Document, Step | None] | None:
    notices = Notices()
    while not clock.stopped:
        try:
            session = client.find_session(name)
            return session, Document.model_validate(session.problem.document), last_step(session, session.k)
        except (NotFound, Conflict) as error:
            raise invalid("session", str(error)) from None
        except Unavailable as error:
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                raise
            notices.warn("waiting for the server", str(error))
        clock.wait(now() + max(retry_seconds(clock.every), 0.2))
    return None


def _wait_for_plant(link: Link, clock: Clock) -> bool:
    notices, quiet_until = Notices(), now() + _QUIET_SECONDS

    def connected(_seconds: float) -> bool:
        if link.refusal:
            raise link.refusal
        if (trouble := link.trouble) and now() > quiet_until:
            notices.warn("waiting for the plant", trouble)
        return not trouble

    return clock.wait(float("inf"), connected)


def _taken_up(session: Session, last: Step | None, noted: History | None, every: float) -> History:
    """What was noted counts if it ends at the session's last step, or at one whose answer did not come."""
    if not last:
        return History(k=session.k)
    if noted and noted.sample is not None and session.k - noted.k in (0, 1):
        noted.note_step(last.k, last.sample, noted.stepped + last.sample - noted.sample)
        unnoted = max(noted.stepped - noted.tick, 0)
        noted.tick, noted.at = noted.tick + unnoted, noted.at + unnoted * every
        return noted
    measured_at = session.last_step_at.timestamp() if session.last_step_at else time.time()
    return History(k=session.k, sample=last.sample, at=measured_at, applied=[(0, last.input)])


def _discard(fork: Session) -> None:
    with suppress(MompError):
        fork.delete()
