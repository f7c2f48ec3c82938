"""Parameters that change along the horizon."""

from collections.abc import Mapping

import numpy as np

from momp_engine.document.flat import TIME
from momp_engine.model import Model
from momp_engine.numerics import Array

Forecasts = dict[str, float | Array]


def as_forecasts(parameters: Mapping[str, float | list[float]]) -> Forecasts:
    return {name: np.array(v, dtype=float) if isinstance(v, list) else v for name, v in parameters.items()}


def steps_on(forecasts: Forecasts, samples: int) -> Forecasts:
    if not forecasts:
        return forecasts
    return {
        n: v[min(samples, v.size - 1) :] if isinstance(v, np.ndarray) else v for n, v in forecasts.items()
    }


def entries(parameters: Mapping[str, float | list[float]], j: int) -> dict[str, float]:
    """Entry j of each forecast. Where one ends, its last value holds."""
    return {name: v[min(j, len(v) - 1)] if isinstance(v, list) else v for name, v in parameters.items()}


def over_horizon(forecasts: Forecasts, horizon: int) -> dict[str, float | list[float]]:
    if not forecasts:
        return {}
    return {
        name: v[: horizon + 1].tolist() if isinstance(v, np.ndarray) else v for name, v in forecasts.items()
    }


def parameter_window(model: Model, forecasts: Forecasts, horizon: int, k: int) -> tuple[Array, list[str]]:
    """The parameters of sample k's stages 0 to N, and a warning for each forecast shorter than N.

    The array may be shared, and is then read-only.
    """
    uses_time = model.document.flat.uses_time
    if not (forecasts or uses_time):
        return model.default_window(horizon), []
    window, warnings = model.default_window(horizon).copy(), []
    if uses_time:
        window[:, model.parameters.index(TIME)] = (
            k + np.arange(horizon + 1)
        ) * model.document.dynamics.sample
    for name, values in forecasts.items():
        column = window[:, model.parameters.index(name)]
        if not isinstance(values, np.ndarray):
            column[:] = values
            continue
        column[: values.size], column[values.size :] = values[: horizon + 1], values[-1]
        if values.size < horizon:
            warnings.append(f"the forecast of '{name}' ends inside the horizon, so its last value is held")
    return window, warnings
