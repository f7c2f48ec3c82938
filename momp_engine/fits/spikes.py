"""Values so far from their neighbours that no fit could start from them, such as a logger's −9999."""

import numpy as np
from scipy.ndimage import median_filter

from momp_engine.numerics import Array, Mask

NEIGHBOURS = 7
SPIKE = 5.0  # Times a signal's whole range.
PULSE = 100.0  # The same for an input, which may really jump.


def spikes(columns: Array, *, may_pulse: bool = False) -> Mask:
    found = np.zeros(columns.shape, dtype=bool)
    for index, column in enumerate(columns.T):
        rows = np.flatnonzero(~np.isnan(column))
        if rows.size > 2 * NEIGHBOURS:
            course = median_filter(column[rows], NEIGHBOURS, mode="mirror")
            most = (PULSE * np.ptp(course) or np.inf) if may_pulse else SPIKE * np.ptp(course)
            found[rows, index] = np.abs(column[rows] - course) > most
    return found
