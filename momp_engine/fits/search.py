"""Gauss-Newton steps in a trust region, on the states, the parameters and the noise levels together."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from momp_engine.fits.quadratic import decrease, least_in_box
from momp_engine.fits.scoring import TRACE, Scoring
from momp_engine.fits.shooting import Linearisation, Shooting
from momp_engine.fits.smoother import Noise, Smoother
from momp_engine.numerics import Array

SETTLED = 0.01  # Of the deviance: a step that would gain less is a tenth of a standard error long.
CONVERGED = 1.0  # Likewise, for a search that can get no further.
EXACT = 1e-9  # Of a signal's size: the least noise level, well above round-off.
FAR = 0.1  # Of the sum of squares. While a step gains more, the residuals are the guess's and not noise.
ITERATIONS = 60
ATTEMPTS = 12  # Of ever shorter steps.
CORRECTIONS = 4  # Of the states after a step, whose second-order defects would otherwise forbid it.
FIRST_RADIUS = 0.7  # Of a parameter's size.
MOST_FALL, MOST_RISE = 0.98, 1000.0  # Of a variance, in one step.
NEGLIGIBLE = 0.01  # Of a reading. A level with a smaller share is as good as 0, and can still come back.
SIGNIFICANT = 25.0  # Of the deviance. A parameter that gains so much is not idle, but was guessed too small.


@dataclass(frozen=True)
class Unknowns:
    """The parameters' first guesses and bounds."""

    guess: Array
    lower: Array
    upper: Array

    def holding(self, index: int) -> "Unknowns":
        """With that parameter bound to its guess."""
        held = np.arange(self.guess.size) == index
        return Unknowns(self.guess, *(np.where(held, self.guess, each) for each in (self.lower, self.upper)))


class Search:
    """Lowers the deviance from `smoother`, which it keeps at the best point so far."""

    scoring: Scoring  # Of the last step.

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
            self.smoother = self.smoother.capped().rescaled(self._floor)
            cost = self.smoother.cost
            expected, moved = self._step(levels=False)
            if not moved or expected < FAR * cost + SETTLED:
                break
        self.smoother = Smoother(self.smoother.point, replace(self.smoother.noise, caps=np.inf))

    def finish(self) -> None:
        for _ in range(ITERATIONS):
            self.smoother = self.smoother.rescaled(self._floor)
            expected, moved = self._step(levels=True)
            self.converged = expected < CONVERGED
            if expected < SETTLED or not moved:
                return

    def _step(self, *, levels: bool) -> tuple[float, bool]:
        """What a full step was expected to gain, and whether any step was taken."""
        here, unknowns, count = self.smoother, self._unknowns, self._unknowns.guess.size
        self.scoring = scoring = Scoring(self._shooting, here, unknowns.guess, self._tick, levels=levels)
        unsmoothed, radius = here.cost - here.least_cost, self._radius
        expected = unsmoothed + decrease(scoring.curvature, scoring.slope, self._within(1e6, 1))
        for attempt in range(ATTEMPTS):
            share = 0.5**attempt
            step = self._within(radius, share)
            gain = decrease(scoring.curvature, scoring.slope, step) + unsmoothed * share * (2 - share)
            dx = share * here.smoothed[1] + here.dx_by_theta @ step[:count]
            x = here.point.x + dx * self._shooting.units[: dx.shape[1]]
            noise = here.noise.at(here.noise.levels * np.sqrt(1 + step[count:])) if levels else here.noise
            target = here.cost - scoring.widening(step) - gain / 4
            length = np.max(np.abs(step[:count]) / scoring.size)
            for theta in _moves(here.point.theta, step[:count]):
                if trial := self._corrected(x, np.clip(theta, unknowns.lower, unknowns.upper), noise, target):
                    self.smoother, self._radius = trial, max(radius, 2 * length, self._radius / 4)
                    return expected, True
            if gain < SETTLED:
                break
            radius = length / 3
        self._radius = FIRST_RADIUS
        return expected, False

    def _within(self, radius: float, share: float) -> Array:
        """The model's best step, with θ within the radius and the variances within a share of their room."""
        scoring, unknowns, theta = self.scoring, self._unknowns, self.smoother.point.theta
        gains = (scoring.slope**2 / np.diag(scoring.curvature))[: theta.size]
        reach = radius * scoring.size * (~scoring.idle | (gains > SIGNIFICANT))
        lower, upper = np.maximum(unknowns.lower - theta, -reach), np.minimum(unknowns.upper - theta, reach)
        if scoring.shares.size:
            fall = np.clip(1 - (self._floor / self.smoother.noise.levels) ** 2, 0, MOST_FALL * share)
            rise = (1 + MOST_RISE) ** share**2 - 1
            lower = np.append(lower, -fall * (scoring.shares > NEGLIGIBLE))
            upper = np.append(upper, rise * (scoring.shares > TRACE))
        return least_in_box(scoring.curvature, scoring.slope, lower, upper, SETTLED / 100)

    def _corrected(self, x: Array, theta: Array, noise: Noise, target: float) -> Smoother | None:
        """The point at θ, if smoothing from x brings its sum of squares below the target."""
        for _ in range(CORRECTIONS):
            self._tick()
            point = self._defined(x, theta)
            if (trial := Smoother(point, noise)).cost <= target:
                return trial
            # Under the old weights, lest the step's own defects be taken for wild values.
            trial = Smoother(point, noise, self.smoother.excess)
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


def _moves(theta: Array, step: Array) -> list[Array]:
    """The step as a sum, and then as a factor, which follows the valley of a rate such as k·exp(−E/T)."""
    ratio = np.divide(step, theta, out=np.zeros(step.size), where=theta != 0)
    factored = np.where(theta != 0, theta * np.exp(np.clip(ratio, -5, 5)), step)
    return [theta + step, factored] if np.abs(ratio).max() > 1e-3 else [theta + step]
