"""The data as arrays, with its gaps."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from momp_engine.document.flat import TIME
from momp_engine.fits.spikes import spikes
from momp_engine.model import Model
from momp_engine.numerics import Array, Mask


class Record:
    """One row a sample.

    - `readings` has a column for each of the `sensors` that was ever read, with NaN for a gap;
    - `drivers` has the inputs and then the `varying` parameters, with each gap filled by the last value;
    - `unknown` marks the gaps that must not be trusted so. A column that is mostly gaps is taken for a log of
      changes, and is `held` instead.
    """

    def __init__(self, model: Model, data: Mapping[str, Sequence[float | None]]) -> None:
        given = {name: np.array(values, dtype=float) for name, values in data.items()}
        columns = {name: values for name, values in given.items() if not np.isnan(values).all()}
        if model.document.flat.uses_time:
            columns.setdefault(TIME, np.arange(len(given[model.inputs[0]])) * model.document.dynamics.sample)
        self.sensors = [name for name in model.sensors or model.states if name in columns]
        self.varying = [name for name in model.parameters if name in columns]
        self.driver_names = [*model.inputs, *self.varying]
        self.readings: Array = np.column_stack([columns[name] for name in self.sensors])
        self.rows = len(self.readings)
        drivers = np.column_stack([columns[name] for name in self.driver_names])
        gaps = np.isnan(drivers) | spikes(drivers, may_pulse=True)
        self.held: Mask = gaps[:-1].mean(axis=0) > 0.5
        self.unknown: Mask = gaps & (~self.held | (np.cumsum(~gaps, axis=0) == 0))
        last_given = np.maximum.accumulate(np.where(gaps, 0, np.arange(self.rows)[:, None]))
        self.drivers: Array = np.take_along_axis(drivers, np.maximum(last_given, gaps.argmin(axis=0)), axis=0)

    def earlier(self, table: NDArray[Any], lags: Sequence[tuple[str, int]]) -> NDArray[Any]:
        """Columns of a table like `drivers`, each by name and so many rows earlier, or else in the first."""
        rows = np.maximum(np.arange(self.rows)[:, None] - [lag for _, lag in lags], 0)
        return table[rows, [self.driver_names.index(name) for name, _ in lags]]
