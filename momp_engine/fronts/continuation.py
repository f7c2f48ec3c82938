"""Re-solves points from their neighbours, so that a better branch of optima spreads as far as it wins."""

from momp_engine.fronts.subproblems import Subproblems, alone
from momp_engine.numerics import Indices


class Continuation:
    def __init__(self, solves: Subproblems) -> None:
        self._solves, self._archive = solves, solves.archive
        self._tried: set[tuple[int, int]] = set()

    def challenge(self, points: Indices) -> bool:
        """Tells whether any of these points was beaten."""
        archive, waiting, beaten = self._archive, points.tolist(), False
        for _ in range(20 * archive.living.size):
            if not waiting:
                break
            point = waiting.pop()
            if archive.lives(point) and (winner := self._beat(point)) is not None:
                beaten = True
                waiting += [*archive.neighbours(winner).tolist(), winner]
        return beaten

    def _beat(self, point: int) -> int | None:
        solves, archive = self._solves, self._archive
        goal = solves.ray(archive.values[point], archive.ranges)
        for neighbour in archive.neighbours(point).tolist():
            if (point, neighbour) not in self._tried:
                self._tried.add((point, neighbour))
                winner = solves.keep(goal, solves.near(goal, alone(neighbour)))
                if winner is not None and not archive.lives(point):
                    return winner
        return None
