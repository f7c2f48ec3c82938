"""Which constants drift, where there are more of them than sensors.

A plant at rest cannot tell a gain from a bias. If both drifted there, their covariance would grow without
end, and the feedback of noise would carry their estimates along. So they take turns, one for each sensor.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeqp3, dgesdd

from momp_engine.estimation.samples import SampleModel
from momp_engine.estimation.tuning import Tuning
from momp_engine.numerics import Array

PRECEDENCE = 3.0  # A parameter keeps its turn until a bias would follow a load so many times as quickly.
MOVING = 10.0  # Times a state's noise, in a sample. Feedback on noise alone moves it far less.


class Turn(NamedTuple):
    noise: Array  # Of the unknowns, on the way into the sample.
    waiting: list[int]  # The constants that have no turn.


def turn_at(plant: SampleModel, tuning: Tuning, sample: Array) -> Turn:
    """One that waits still drifts while the plant moves, and whenever the document gives its drift."""
    model, n = plant.model, plant.n
    if len(tuning.unknowns) <= n + len(model.sensors) or tuning.unknowns[-1] < plant.first_bias:
        return Turn(tuning.noise, [])
    following, slopes = plant.advance(sample, tuning.scales)
    waiting, noise = _waiting(plant, tuning, sample, slopes), tuning.noise.copy()
    moves = (np.abs(following[:n] - sample[:n]) > MOVING * noise[:n]) & (noise[:n] > 0)
    if not moves.any():
        given = [i for i, each in enumerate(model.document.estimator.parameters.values(), n) if each.drift]
        noise[[i for i in waiting if i not in given]] = 0
    return Turn(noise, waiting)


def _waiting(plant: SampleModel, tuning: Tuning, sample: Array, slopes: Array) -> list[int]:
    n, index = len(slopes), tuning.index
    change, readings = slopes[:, index] - np.eye(n, index.size), plant.read(sample[None])[1][0][:, index]
    at_rest = np.vstack([change / tuning.scales[:n, None], readings / tuning.sensor_scales[:, None]])
    axes, strengths, _, _ = dgesdd(at_rest[:, :n] * tuning.scales[:n])
    effects = axes[:, np.count_nonzero(strengths > 1e-10 * strengths[0]) :].T @ at_rest  # No state has these.
    values = sample[plant.estimable[index]]
    inside = (plant.lower[index] < values) & (values < plant.upper[index])
    paces = effects * tuning.noise * np.where(index < plant.first_bias, PRECEDENCE * inside, 1)
    order = dgeqp3(paces[:, n:])[1] - 1  # Each is the quickest at what the earlier ones leave.
    return list(n + order[len(readings) :])
