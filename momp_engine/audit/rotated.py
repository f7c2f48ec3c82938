"""The rotated cost ℓ₁ − ℓ₁ᵉ + λ(z) − λ(z⁺) of a storage function λ(z) = zᵀMz − qᵀz."""

from dataclasses import dataclass

import numpy as np

from momp_engine.audit.context import FAR, Context
from momp_engine.audit.descent import Sloped, descend, spread_out
from momp_engine.numerics import Array, Indices, Mask, both_ways

DRAWS = 400


@dataclass(frozen=True)
class Pairs:
    """Admissible states and inputs, one pair a row."""

    points: Array
    following: Array
    linear: Array  # The rotated cost with M = 0.

    @property
    def squares(self) -> Array:
        squares: Array = (self.points**2).sum(axis=1)
        return squares

    def released(self, matrix: Array) -> Array:
        """What M adds to the rotated cost."""
        states = self.points[:, : len(matrix)]
        change: Array = ((states - self.following) @ matrix * (states + self.following)).sum(axis=1)
        return change

    def margins(self, matrix: Array) -> Array:
        """The rotated cost over the squared distance from the equilibrium."""
        return (self.linear + self.released(matrix)) / self.squares

    def subset(self, chosen: Mask | Indices) -> "Pairs":
        return Pairs(self.points[chosen], self.following[chosen], self.linear[chosen])

    def joined(self, other: "Pairs") -> "Pairs":
        return Pairs(
            np.concatenate([self.points, other.points]),
            np.concatenate([self.following, other.following]),
            np.concatenate([self.linear, other.linear]),
        )


class RotatedCost:
    """q is fixed by the first-order conditions. M is an argument."""

    def __init__(self, context: Context, multiplier: Array) -> None:
        self._context, self._plant, self._multiplier = context, context.plant, multiplier
        self._noise = context.plant.noise(multiplier)
        self._later = context.plant.kept & np.array(context.model.on_states, dtype=bool)
        # A next state that has all but overflowed says nothing about a storage function.
        limits = (context.plant.lower, context.plant.upper)
        self._reach = [np.clip(side[context.model.at.x], -(FAR**2), FAR**2) for side in limits]

    def pairs(self, points: Array) -> Pairs:
        """Those of the points that are admissible, and where the model is defined."""
        context, plant = self._context, self._plant
        points = np.clip(points, *context.box)
        following = context.evaluate(plant.advance, points)
        linear = self._linear(points, following)
        inside = self._limits(points, following).max(axis=1) <= 0
        return Pairs(points, following, linear).subset(inside & np.isfinite(linear) & points.any(axis=1))

    def samples(self) -> Pairs:
        """Pairs all over the box, on its corners, and at every distance from the equilibrium."""
        rng, (lower, upper) = np.random.default_rng(0), self._context.box
        shares = rng.random((3, DRAWS, lower.size))
        shares[1] = shares[1].round()
        drawn = lower + (upper - lower) * shares
        drawn[2] *= rng.random(drawn[2].shape) < 2 / lower.size  # Few variables at a time.
        far = np.vstack([*drawn, np.diag(lower), np.diag(upper)])
        nearest = 1e-3 / max(1.0, float(np.abs(far).max()))
        return self.pairs(np.vstack([far, far * nearest ** rng.random((len(far), 1))]))

    def along(self, directions: Array) -> Pairs:
        return self.pairs(np.vstack([length * both_ways(directions) for length in (2e-3, 0.05)]))

    def worst(self, matrix: Array, known: Pairs, starts: int) -> Pairs:
        """The local minimisers of the margin, from the worst known pairs."""
        context = self._context
        ends = [
            descend(lambda point: self._probe(point, matrix), start, context.clock, context.box)[1]
            for start in spread_out(known.points, known.margins(matrix), starts)
        ]
        return self.pairs(np.array(ends))

    def _linear(self, points: Array, following: Array) -> Array:
        change = following - points[:, self._plant.at.x]
        linear: Array = self._plant.cost(points)[:, 0] + change @ self._multiplier + self._noise
        return linear

    def _limits(self, points: Array, following: Array) -> Array:
        """The constraints now and at the next state, then that state's upper and lower bounds: all ≤ 0."""
        plant = self._plant
        now = np.where(plant.kept, plant.rows(points), -1)
        later = np.where(self._later, plant.rows(np.hstack([following, points[:, plant.at.inputs]])), -1)
        lower, upper = self._reach
        beyond = np.hstack([following - upper, lower - following])
        limits: Array = np.maximum(np.hstack([now, later, beyond]), -1)
        return limits

    def _probe(self, point: Array, matrix: Array) -> tuple[Sloped, Sloped]:
        plant, points = self._plant, point[None]
        following = plant.advance(points)
        pair = Pairs(points, following, self._linear(points, following))
        margin = float(pair.margins(matrix)[0])
        slope = plant.cost.slopes(points, np.ones((1, 1)))[0] - 2 * margin * point
        slope += plant.advance.slopes(points, self._multiplier - 2 * following @ matrix)[0]
        slope[plant.at.x] += 2 * matrix @ point[plant.at.x] - self._multiplier
        return (margin, slope / pair.squares[0]), self._tightest(points, following)

    def _tightest(self, points: Array, following: Array) -> Sloped:
        plant, nx, limits = self._plant, self._plant.nx, self._limits(points, following)
        chosen = (np.arange(limits.size) == limits.argmax())[None] * 1.0
        now, later, above, below = np.hsplit(chosen, np.cumsum([plant.kept.size, plant.kept.size, nx]))
        through = (
            plant.rows.slopes(np.hstack([following, points[:, plant.at.inputs]]), later)[:, plant.at.x]
            + above
            - below
        )
        return float(limits.max()), (plant.rows.slopes(points, now) + plant.advance.slopes(points, through))[
            0
        ]
