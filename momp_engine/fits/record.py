"""The data as arrays, with its gaps."""

from collections.abc import Mapping, Sequence

import numpy as np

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


def earlier(rows: Array) -> Array:
    """For each row the one before it. The first stands in for its own."""
    return np.concatenate([rows[:1], rows[:-1]])
