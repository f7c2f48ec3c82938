"""Re-solves points from their neighbours, so that a better branch of optima spreads as far as it wins."""

from momp_engine.fronts.subproblems import Subproblems, alone
from momp_engine.numerics import Indices
from momp_engine.solving import Ray

DISTANT = 0.2  # Of range.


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
        for neighbour in self._challengers(point, goal):
            if (point, neighbour) not in self._tried:
                self._tried.add((point, neighbour))
                winner = solves.keep(goal, solves.near(goal, alone(neighbour)))
                if winner is not None and not archive.lives(point):
                    return winner
        return None

    def _challengers(self, point: int, goal: Ray) -> list[int]:
        """Its neighbours. On a surface also the distant point that comes nearest to dominating it, for the
        rim of one patch is beaten from across the gap."""
        archive = self._archive
        neighbours = archive.neighbours(point)
        distances = archive.between(archive.values, archive.values[point])
        distant = archive.living[distances[archive.living] > DISTANT]
        if archive.count == 2 or not distant.size:
            return list(neighbours.tolist())
        return [
            *neighbours.tolist(),
            int(distant[self._solves.heights(goal, archive.values[distant]).argmin()]),
        ]
