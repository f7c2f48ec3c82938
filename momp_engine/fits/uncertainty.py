"""Standard errors from the Gauss-Newton matrix, and the parameters that it leaves open."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from momp_engine.fits.scoring import Scoring
from momp_engine.numerics import Array, Mask

VARIANCE_DOUBT = 30.0  # Of a noise variance, before any data. It settles those that are as good as 0.
SINGULAR = 1e-5  # Of a parameter's effect. If the others can mimic all but this, it has no standard error.
LOOSE = 0.5  # Of a parameter's size, as a standard error.
TANGLED = 3.0  # By how much the others must widen a standard error to be its cause.
RELATED = 0.3  # As a correlation.


class Uncertainty:
    """`std` is infinite where the data give none. A parameter is `loose` if it is hardly determined."""

    def __init__(self, scoring: Scoring) -> None:
        count, self.idle = scoring.size.size, scoring.idle
        effects, levels = scoring.columns[:, :count] * ~self.idle, scoring.columns[:, count:]
        norms = np.linalg.norm(effects, axis=0)
        # The levels are unknown too: a gain on a hidden state may do just what more noise on it does.
        prior = (
            np.eye(scoring.slope.size) * (np.arange(scoring.slope.size) < levels.shape[1]) / VARIANCE_DOUBT
        )
        columns = np.vstack([np.hstack([levels, effects / np.where(norms > 0, norms, 1)]), prior])
        _, values, vectors = np.linalg.svd(np.linalg.qr(columns, mode="r")[-count:, -count:])
        root = vectors.T / np.maximum(values, SINGULAR / 30)
        inflation = np.linalg.norm(root, axis=1)
        spare = scoring.readings - count  # The levels are too low by what θ took up.
        std = inflation / norms * np.sqrt(scoring.readings / spare if spare > 0 else np.inf)
        self.std: Array = np.where(inflation > 1 / SINGULAR, np.inf, std)
        self.loose: Mask = self.std > LOOSE * scoring.size
        tangled = (inflation > TANGLED) & ~self.idle
        related = np.abs(root @ root.T) > RELATED * np.outer(inflation, inflation)
        self._group = connected_components(related & np.outer(tangled, tangled))[1]

    def groups(self) -> list[Mask]:
        """Each loose parameter, with those that it cannot be told from."""
        return [self._group == label for label in np.unique(self._group[self.loose])]
