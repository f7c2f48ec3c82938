"""How much work a fit has done, counted in passes over its record so that no answer depends on a clock."""

from collections.abc import Callable

HALF_WAY = 60  # Passes. How many a fit will take is not known in advance.
ENOUGH_ROWS = 5_000_000  # In all passes together: about a minute for a small model.
ENOUGH_PASSES = 500  # However long the record: several times what an ordinary fit takes.


class Effort:
    def __init__(self, rows: int, observe: Callable[[float], None] | None) -> None:
        self._observe, self._passes, self._most = observe, 0, max(ENOUGH_ROWS // rows, ENOUGH_PASSES)

    def tick(self) -> None:
        self._passes += 1
        if self._observe is not None:
            self._observe(self._passes / (HALF_WAY + self._passes))

    @property
    def spent(self) -> bool:
        """Then nothing new is begun, though a search that is under way goes on to its end."""
        return self._passes > self._most
