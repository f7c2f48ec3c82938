"""Gauss-Newton steps on the states and parameters, in turn with steps on the noise levels."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from momp_engine.fits.noise import capped, improved, rescaled
from momp_engine.fits.quadratic import decrease, least_in_box
from momp_engine.fits.shooting import Linearisation, Shooting
from momp_engine.fits.smoother import Smoother
from momp_engine.numerics import Array

SETTLED = 0.01  # Of the deviance: a step that would gain less is a tenth of a standard error long.
EXACT = 1e-10  # Of a signal's size: the least noise level, well above round-off.
FAR = 0.1  # Of the sum of squares. While a step gains more, the residuals are the guess's and not noise.
ITERATIONS = 100
ATTEMPTS = 12  # Of ever shorter steps.
CORRECTIONS = 4  # Of the states after a step, whose second-order defects would otherwise forbid it.
FIRST_RADIUS = 0.7  # Of a parameter's size.
DETERMINED = 0.3  # Of a parameter's size, as a standard error.


@dataclass(frozen=True)
class Unknowns:
    """The parameters' first guesses and bounds."""

    guess: Array
    lower: Array
    upper: Array

    def holding(self, index: int) -> "Unknowns":
        """With that parameter bound to its guess."""
        held = np.arange(self.guess.size) == index
        return Unknowns(
            self.guess, *(np.where(held, self.guess, bound) for bound in (self.lower, self.upper))
        )


class Search:
    """Lowers the deviance from `smoother`, which it keeps at the best point so far."""

    def __init__(
        self, shooting: Shooting, unknowns: Unknowns, smoother: Smoother, tick: Callable[[], None]
    ) -> None:
        self._shooting, self._unknowns, self._tick = shooting, unknowns, tick
        self._floor = EXACT * shooting.sizes
        self._radius = FIRST_RADIUS
        self.smoother, self.converged = smoother, False

    def approach(self) -> None:
        """The levels keep their ratios until the parameters are near. Else all might be called noise."""
        for _ in range(ITERATIONS // 2):
            self.smoother = rescaled(capped(self.smoother), self._floor)
            cost = self.smoother.cost
            expected, moved = self._step(near=False)
            if not moved or expected < FAR * cost + SETTLED:
                break
        self.smoother = Smoother(self.smoother.point, replace(self.smoother.noise, caps=np.inf))

    def finish(self) -> None:
        for _ in range(ITERATIONS):
            before = rescaled(self.smoother, self._floor)
            self.smoother = improved(before, self._floor, SETTLED)
            noise_settled = self.smoother is before
            expected, moved = self._step(near=True)
            self.converged = expected < 1
            if noise_settled and (expected < SETTLED or not moved):
                return

    def _step(self, near: bool) -> tuple[float, bool]:
        """What a step was expected to gain, and whether one was taken."""
        here, unknowns = self.smoother, self._unknowns
        theta, (left, dx) = here.point.theta, here.smoothed
        columns, dx_by_theta = here.by_theta
        curvature, slope = columns.T @ columns, columns.T @ left.ravel()
        size = np.maximum(np.abs(theta), np.abs(unknowns.guess))
        reach = np.sqrt(here.least_cost / np.where(np.diag(curvature) > 0, np.diag(curvature), np.inf))
        size = np.where(unknowns.guess == 0, np.maximum(size, reach), size)
        tilt = self._tilt(curvature, dx_by_theta, size) if near else np.zeros(theta.size)
        slope += tilt / 2

        def within(radius: float) -> Array:
            lower = np.maximum(unknowns.lower - theta, -radius * size)
            upper = np.minimum(unknowns.upper - theta, radius * size)
            return least_in_box(curvature, slope, lower, upper, SETTLED / 100)

        unsmoothed = here.cost - here.least_cost
        expected = unsmoothed + decrease(curvature, slope, within(max(self._radius, 1e6)))
        radius = self._radius
        for attempt in range(ATTEMPTS):
            step, share = within(radius), 0.5**attempt
            gain = decrease(curvature, slope, step) + unsmoothed * share * (2 - share)
            x = here.point.x + (share * dx + dx_by_theta @ step) * self._shooting.units[: dx.shape[1]]
            length = np.max(np.abs(step) / np.where(size > 0, size, 1))
            for moved in _moves(theta, step):
                moved = np.clip(moved, unknowns.lower, unknowns.upper)
                if trial := self._corrected(x, moved, here.cost - tilt @ step - gain / 4):
                    self.smoother, self._radius = trial, max(radius, 2 * length, self._radius / 4)
                    return expected, True
            if gain < SETTLED:
                break
            radius = length / 3
        self._radius = FIRST_RADIUS
        return expected, False

    def _corrected(self, x: Array, theta: Array, target: float) -> Smoother | None:
        """The point at θ, if smoothing from x brings its sum of squares below the target."""
        for _ in range(CORRECTIONS):
            self._tick()
            point = self._defined(x, theta)
            trial = Smoother(point, self.smoother.noise)
            if trial.cost <= target:
                return trial
            if not trial.least_cost <= target:
                break
            x = point.x + trial.smoothed[1] * self._shooting.units[: x.shape[1]]
        return None

    def _defined(self, x: Array, theta: Array) -> Linearisation:
        """Rows that would leave the model's domain, as a level below 0 does, stay where they are."""
        point, old = self._shooting.linearise(x, theta), self.smoother.point
        leaving = point.undefined & ~old.undefined
        if 0 < leaving.mean() < 0.5:
            return self._shooting.linearise(np.where(leaving[:, None], old.x, x), theta)
        return point

    def _tilt(self, curvature: Array, dx_by_theta: Array, size: Array) -> Array:
        """The log-determinant's slope by θ. Without it, process noise and feedback would bias the fit."""
        here, unknowns, tilt = self.smoother, self._unknowns, np.zeros(size.size)
        point, units = here.point, self._shooting.units[: dx_by_theta.shape[1]]
        for index in np.flatnonzero((np.diag(curvature) > 0) & (unknowns.lower < unknowns.upper)):
            nudge = 1e-6 * size[index]
            theta = point.theta + nudge * np.eye(size.size)[index]
            self._tick()
            there = self._shooting.linearise(point.x + nudge * dx_by_theta[:, :, index] * units, theta)
            if (there.undefined == point.undefined).all():
                tilt[index] = (Smoother(there, here.noise).log_determinant - here.log_determinant) / nudge
        # Where the data say little, the first state's share of it would drive θ off without end.
        values, vectors = np.linalg.eigh(curvature * np.outer(size, size))
        values = np.maximum(values, 0)
        kept = vectors * (values / (values + DETERMINED**-2)) @ vectors.T @ (tilt * size)
        return np.divide(kept, size, out=np.zeros(size.size), where=size > 0)


def _moves(theta: Array, step: Array) -> list[Array]:
    """The step as a sum, and then as a factor, which follows the valley of a rate such as k·exp(−E/T)."""
    ratio = np.divide(step, theta, out=np.zeros(step.size), where=theta != 0)
    factored = np.where(theta != 0, theta * np.exp(np.clip(ratio, -5, 5)), step)
    return [theta + step, factored] if np.abs(ratio).max() > 1e-3 else [theta + step]
