"""Standard errors from the Gauss-Newton matrix, and the parameters that it leaves open."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from momp_engine.fits.smoother import Smoother
from momp_engine.numerics import Array, Mask

LEVEL_DOUBT = 10.0  # Of a noise level's logarithm, before any data.
SINGULAR = 1e-6  # Of a parameter's effect. If the others can mimic all but this, it has no standard error.
LOOSE = 0.5  # Of a parameter's size, as a standard error.
TANGLED = 3.0  # By how much the others must widen a standard error to be its cause.
RELATED = 0.3  # As a correlation.


class Uncertainty:
    """`std` is infinite where the data give none. A parameter is `loose` if it is hardly determined."""

    def __init__(self, smoother: Smoother, guess: Array) -> None:
        theta, count, effects = smoother.point.theta, guess.size, smoother.by_theta[0]
        norms = np.linalg.norm(effects, axis=0)
        # The levels are unknown too: a gain on a hidden state may do just what more noise on it does.
        levels = smoother.by_levels()
        prior = np.eye(levels.shape[1], levels.shape[1] + count) / LEVEL_DOUBT
        columns = np.vstack([np.hstack([levels, effects / np.where(norms > 0, norms, 1)]), prior])
        _, values, vectors = np.linalg.svd(np.linalg.qr(columns, mode="r")[-count:, -count:])
        root = vectors.T / np.maximum(values, SINGULAR / 100)
        inflation = np.linalg.norm(root, axis=1)
        size = np.maximum(np.where(guess == 0, 1.0, np.abs(guess)), np.abs(theta))
        self.idle: Mask = norms * size < SINGULAR**0.5
        self.std: Array = np.where((inflation > 1 / SINGULAR) | self.idle, np.inf, inflation / norms)
        self.loose: Mask = self.std > LOOSE * size
        tangled = (inflation > TANGLED) & ~self.idle
        related = (np.abs(root @ root.T) > RELATED * np.outer(inflation, inflation)) & np.outer(
            tangled, tangled
        )
        self._group = connected_components(related)[1]

    def groups(self) -> list[Mask]:
        """Each loose parameter, with those that it cannot be told from."""
        return [self._group == label for label in np.unique(self._group[self.loose])]
