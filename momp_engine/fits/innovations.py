"""A Kalman filter on a linearised record.

The sum of ν²/S + log S over its innovations is the *deviance*: −2·log of the readings' likelihood, with the
states integrated out. Its first part is the smoother's least sum of squares.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np

from momp_engine.numerics import ENGINE_LOCK, Array, Buffered


class Linear(NamedTuple):
    """A record's residuals, their slopes by the states, and their standard deviations."""

    residuals: Array
    transitions: Array
    sensitivities: Array
    deviations: Array


class Innovations:
    """In square-root form, since a first state's variance may be 1e20 times a sensor's."""

    def __init__(self, rows: int, n: int, m: int) -> None:
        with ENGINE_LOCK:
            self._filter = Buffered(_row(n, m).mapaccum(rows))

    def __call__(self, record: Linear) -> tuple[Array, Array]:
        """ν and log S, by row and sensor. Each sensor is predicted from those before it in its row too."""
        transitions = np.concatenate([np.zeros_like(record.transitions[:1]), record.transitions])
        with ENGINE_LOCK:
            _, misses, variances = self._filter(0, *record._replace(transitions=transitions))
        return misses.reshape(len(transitions), -1), np.log(variances).reshape(len(transitions), -1)


def _row(n: int, m: int) -> ca.Function:
    """What is carried on is the state's correction, beside a root of its covariance."""
    carried, residuals, deviations = ca.SX.sym("c", n, 1 + n), ca.SX.sym("e", n + m), ca.SX.sym("d", n + m)
    a, c = ca.SX.sym("a", n, n), ca.SX.sym("c", n, m)  # Transposed, as CasADi reads NumPy's.
    dx = a.T @ carried[:, 0] + residuals[:n]
    root = ca.qr(ca.vertcat(carried[:, 1:].T @ a, ca.diag(deviations[:n])))[1].T
    misses, variances = [], []
    for j in range(m):  # Potter's update.
        seen, deviation = root.T @ c[:, j], deviations[n + j]
        misses.append(residuals[n + j] + ca.dot(c[:, j], dx))
        variances.append(ca.sumsqr(seen) + deviation**2)
        gain = root @ seen / variances[j]
        dx -= gain * misses[j]
        root -= gain @ seen.T / (1 + deviation / ca.sqrt(variances[j]))
    outputs = [ca.densify(ca.horzcat(dx, root)), ca.vertcat(*misses), ca.vertcat(*variances)]
    return ca.Function("row", [carried, residuals, a, c, deviations], outputs)
