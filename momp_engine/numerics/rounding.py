"""Chooses the shapes of the kinks' stand-ins, which `kinks.py` describes."""

from typing import NamedTuple

import numpy as np

from momp_engine.numerics.arrays import Array, Indices, Mask
from momp_engine.numerics.tolerances import ACTIVE, KINK_FORCE, ON_KINK

BLURS = (3e-2, 1e-3, 3e-5, 1e-6, 3e-8, 1e-9, ON_KINK)  # Widths, of the switch's scale.
NEAR = 3  # Within this many widths of a blur, a point may belong on the kink.
STIFFNESS = 1e6  # The curvature that a hold adds to the Lagrangian.
PARABOLA = 1e3  # A hold's β. Far beyond any slope that it takes, so that it does not flatten out.
SHARP = 1e-30


def freedom(point: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """For each variable, the way inward from the bound that it is on, and whether it can move."""
    return (point <= lower + ACTIVE).astype(float) - (point >= upper - ACTIVE), (lower < upper).astype(float)


class Survey(NamedTuple):
    """The kinks at a point with multipliers."""

    switch: Array
    price: Array  # The Lagrangian's derivative by max(s, 0). Only above 0 can a kink hold a minimum.
    size: Array  # The switch's scale.
    lean: Array  # Its slope as the variables leave their bounds.
    free: Array  # 1 where other variables can move it too.
    matters: Array  # 0 where nothing depends on the kink.

    @classmethod
    def of(cls, flat: Array) -> "Survey":
        switch, price, size, *rest = np.where(np.isfinite(flat), flat, 0).reshape(-1, len(cls._fields)).T
        return cls(switch, price, np.maximum(size, SHARP), *rest)

    @property
    def tied(self) -> Mask:
        return np.abs(self.switch) <= ON_KINK * self.size

    @property
    def side(self) -> Array:
        """The exact slope. On a kink it is ½, or at a bound the slope within that bound."""
        side: Array = (1 + np.sign(np.where(self.tied, self.lean * (1 - self.free), self.switch))) / 2
        return side

    @property
    def out_of_reach(self) -> Mask:
        """The bounds keep the point from crossing, as where they are the ends of a table."""
        beyond: Mask = (self.free == 0) & (self.lean * (self.side - 0.5) >= 0)
        return beyond

    @property
    def ridges(self) -> Indices:
        """The concave kinks that the point is on. A minimum of one side may be none of the other."""
        return np.flatnonzero(self.tied & ~self.out_of_reach & (self.price * self.size < -KINK_FORCE))


class Rounding:
    """Chooses the shapes. The kinks' numbers have these `places` among a program's `numbers`.

    Of the kinks of one of the `tables`, only one is held at a time.
    """

    def __init__(self, numbers: Array, places: Indices, tables: Indices) -> None:
        self._numbers, self._places, self._tables = numbers, places.reshape(-1, 4).T, tables
        self._slopes = self._widths = np.zeros(places.size // 4)  # Of lines and holds. A line has width 0.
        self._strain = self._widths  # The switches that the holds had after the solve before.
        self._crossed, self._bent = np.zeros((2, places.size // 4), dtype=bool)

    def sharpen(self) -> None:
        """The kinks as they are."""
        self._numbers[self._places] = np.array([[0.5], [0.5], [SHARP], [0]])

    def anchor(self, start: Survey) -> None:
        """Blurs will be exact at this point, so that a feasible problem stays so."""
        self._start = start

    def blur(self, at: Survey, share: float) -> None:
        """For a solve from this point."""
        start = self._start
        width, blurred = share * start.size, ~at.out_of_reach
        offset = (np.abs(start.switch) - np.hypot(start.switch, width) + width) / 2
        self._numbers[self._places] = np.where(blurred, 0.5, at.side), blurred / 2, width, blurred * offset

    def fit(self, at: Survey, share: float = 0) -> None:
        """Lines and holds for a point near a solution, perhaps that of a blur of this width."""
        width = share * at.size
        near = np.abs(at.switch) <= min(NEAR * max(share, ON_KINK), BLURS[0]) * at.size
        held = near & (at.price > 0) & ~at.out_of_reach
        held &= -np.abs(at.switch) == self._largest(-np.abs(at.switch), held)
        slopes = 0.5 + at.switch / np.hypot(at.switch, width) / 2 if share else 0.5
        self._crossed[:], self._strain = False, 0 * width
        self._set(at, np.where(held, slopes, at.side), held)

    def advance(self, at: Survey) -> bool:
        """After a solve. Tells whether its result is stationary for the exact kinks, and else moves on."""
        held, convex = self._widths > 0, (at.price > 0) & ~at.out_of_reach
        slopes = self._slopes + at.switch / np.where(held, self._widths, np.inf)
        # Where constraints keep the point just off its kink, the slope would only creep to that side.
        creeps = held & ~at.tied & (at.switch * self._strain > self._strain**2 / 2)
        slopes, self._strain = np.where(creeps, at.side, slopes), held * at.switch
        lets_go = creeps | (held & ((slopes < 0) | (slopes > 1)))
        crosses = ~held & (slopes != at.side) & (~at.tied | at.out_of_reach)
        # A point on a concave kink has only the slopes of its two sides.
        allowed = np.where(convex, np.clip(slopes, 0, 1), np.where(held | crosses, at.side, slopes))
        allowed = np.where(convex, allowed, np.round(allowed))
        force = np.abs(at.price * (allowed - slopes)) * at.size
        off = (held | crosses) & ~at.tied
        if not (at.matters * (off | self._bent | (force > KINK_FORCE))).any():
            return True
        self._crossed |= crosses | lets_go
        self._set(at, np.where(crosses, at.side, allowed), held & convex & ~lets_go)
        return False

    def first_met(self, start: Survey, end: Survey, *, anew: bool) -> float | None:
        """Holds the first convex kink on the way, and tells what share of the way that is.

        Unless `anew`, a table's lines may be swapped once: most kinks are too weak to stop a point.
        """
        crosses = (self._widths == 0) & (self._slopes != end.side) & ~end.tied & (end.matters > 0)
        stops = crosses & (end.price > 0) & ~end.out_of_reach
        stops &= self._largest(end.size, self._widths > 0) < 0
        if not anew:
            stops &= self._largest(end.size, self._crossed) > 0
        if not stops.any():
            return None
        ahead = np.maximum(-start.switch * np.sign(end.switch), 0)
        shares = np.where(stops, ahead / (ahead + np.abs(end.switch) + SHARP), np.inf)
        share = float(shares.min())
        met = shares <= share
        met &= -shares == self._largest(-shares, met)
        self._crossed, self._strain = self._crossed | met, 0 * self._strain
        there = end._replace(switch=start.switch + share * (end.switch - start.switch))
        self._set(there, self._slopes, met | (self._widths > 0))
        return share

    def spacing(self, at: Survey) -> float:
        """The least distance from a point to its second nearest kink."""
        near = -np.abs(at.switch) / at.size
        rest = (near < self._largest(near, at.matters > 0)) & (at.matters > 0)
        return float(-near.max(where=rest, initial=-np.inf))

    def _largest(self, values: Array, among: Mask) -> Array:
        """For each kink, that of its table. Where there is none, it is −∞."""
        largest = np.full(values.size, -np.inf)
        np.maximum.at(largest, self._tables[among], values[among])
        return largest[self._tables]

    def flip(self, lines: Indices) -> None:
        self._slopes[lines] = self._numbers[self._places[0, lines]] = 1 - self._slopes[lines]

    def _least_width(self, at: Survey) -> Array:
        width: Array = at.size * np.maximum(at.price * at.size / STIFFNESS, ON_KINK / 10)
        return width

    def _set(self, at: Survey, slopes: Array, held: Mask) -> None:
        """A hold reaches as far as the point, or its slope there would mislead Newton's method."""
        widths = np.maximum(2 * np.abs(at.switch), self._least_width(at))
        self._slopes, self._widths = slopes, held * widths
        # A step can be short enough to end a solve, and still far too long for a hold's tangent.
        self._bent = held & (at.switch**2 > ON_KINK * at.size * widths)
        self._numbers[self._places] = (
            slopes,
            PARABOLA * held,
            np.where(held, PARABOLA * widths, 1),
            0 * widths,
        )
