"""Warnings of what goes on: one line when it begins, and one when it is over."""

import logging
import re

_LINGER = 3  # Samples without it, before it counts as over. What comes and goes is then told once.

log = logging.getLogger("momp.bridge")


class Notices:
    def __init__(self) -> None:
        self._active: dict[str, tuple[str, int]] = {}

    def warn(self, what: str, details: str = "") -> None:
        key = re.sub(r"(?<![\w\[])-?\d[\d.e+-]*", "#", what)  # The same with other figures is no news.
        if key not in self._active:
            log.warning("%s%s", what, details and f": {details}")
        self._active[key] = (what, _LINGER)

    def next_sample(self) -> None:
        for key, (what, left) in list(self._active.items()):
            self._active[key] = (what, left - 1)
            if not left:
                log.info("over: %s", self._active.pop(key)[0])
