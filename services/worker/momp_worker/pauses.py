"""The pauses of a solver process that serves one plant, in which it may anticipate the next step."""

import time

EFFORT = 3  # Times the last step: the most that anticipating may take.


class Pauses:
    """A task that arrives meanwhile must wait. So a pause counts only if the one before it was ample."""

    def __init__(self, longest: float) -> None:
        self._longest, self._session, self._answered = longest, "", 0.0

    def after_step(self, session_id: str, began: float) -> float:
        """The seconds that may be spent now, or 0. `began` is on the monotonic clock."""
        now = time.monotonic()
        seconds = min(EFFORT * (now - began), self._longest)
        ample = session_id == self._session and began - self._answered > 2 * seconds
        self._session, self._answered = session_id, now
        return seconds if ample else 0.0
