"""Standard errors from the Gauss-Newton matrix, and the parameters that it leaves open."""

import numpy as np
from scipy.linalg import qr
from scipy.sparse.csgraph import connected_components

from momp_engine.fits.scoring import TRACE, Scoring
from momp_engine.numerics import Array, Mask

SINGULAR = 1e-5  # Of a parameter's effect. If the others can mimic all but this, it has no standard error.
LOOSE = 0.5  # Of a parameter's size, as a standard error.
TANGLED = 3.0  # By how much the others must widen a standard error to be its cause.
RELATED = 0.3  # As a correlation.


class Uncertainty:
    """`std` is infinite where the data give none. A parameter is `loose` if it is hardly determined."""

    def __init__(self, scoring: Scoring) -> None:
        count, self.idle = scoring.size.size, scoring.idle
        # The levels are unknown too, even one that came out as 0: another θ may do what more noise does.
        columns = np.hstack(
            [scoring.columns[:, count:] * (scoring.shares > TRACE), scoring.columns[:, :count] * ~self.idle]
        )
        norms = np.linalg.norm(columns, axis=0)
        ridge = np.diag(SINGULAR * (np.arange(norms.size) < norms.size - count))
        scaled = np.vstack([columns / np.where(norms > 0, norms, 1), ridge])
        _, values, vectors = np.linalg.svd(qr(scaled, mode="economic")[1][-count:, -count:])
        root = vectors.T / np.maximum(values, SINGULAR / 30)
        inflation = np.linalg.norm(root, axis=1)
        spare = scoring.readings - count  # The levels are too low by what θ took up.
        std = inflation / norms[-count:] * np.sqrt(scoring.readings / spare if spare > 0 else np.inf)
        self.std: Array = np.where(inflation > 1 / SINGULAR, np.inf, std)
        self.loose: Mask = self.std > LOOSE * scoring.size
        tangled = (inflation > TANGLED) & ~self.idle
        related = np.abs(root @ root.T) > RELATED * np.outer(inflation, inflation)
        self._group = connected_components(related & np.outer(tangled, tangled))[1]

    def groups(self) -> list[Mask]:
        """Each loose parameter, with those that it cannot be told from."""
        return [self._group == label for label in np.unique(self._group[self.loose])]
