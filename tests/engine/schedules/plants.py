"""Batteries and heaters, a day's forecasts, and their programs as one would write them for HiGHS."""

import json
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

PLANTS = Path(__file__).parents[3] / "benchmarks" / "plants"
BATTERY, HEATER = (json.loads((PLANTS / f"{name}.json").read_text()) for name in ("battery", "water-heater"))
DAY = json.loads((PLANTS / "day.json").read_text())
TARIFF = {name: DAY[name] for name in ("buy", "sell", "net")}
EFFICIENCY = 0.95


def battery(stages):
    """For a day in so many stages."""
    hours = 24 / stages
    return BATTERY | {
        "dynamics": {"next": {"soc": f"soc + {hours}*if_else(p > 0, 0.95*p, p/0.95)/10"}},
        "objectives": [{"name": "bill", "stage": f"{hours}*max(buy*grid, sell*grid)"}],
        "horizon": stages,
    }


def heater(**dwell):
    return HEATER | {"inputs": {"on": HEATER["inputs"]["on"] | dwell}}


def forecasts(stages, k, dip=0.0):
    """The day from stage k on. With a `dip`, prices fall by so much around noon."""
    hours = (k + np.arange(stages + 1)) * 24 / stages % 24
    values = {name: np.interp(hours, range(24), day, period=24) for name, day in DAY.items()}
    fall = dip * np.exp(-(((hours - 13) / 2) ** 2))
    return values | {name: values[name] - fall for name in ("buy", "sell")}


def solved(cost, lower, upper, matrix, row_lower, row_upper, integer):
    """The least cost and its columns, with HiGHS's defaults."""
    highs = highspy.Highs()
    highs.silent()
    shape = cost.size, row_upper.size, matrix.nnz, 2, 1, 0.0
    rows = row_lower, row_upper, matrix.indptr[:-1], matrix.indices, matrix.data
    highs.passModel(*shape, cost, lower, upper, *rows, integer.astype(np.int32))
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue(), np.array(highs.getSolution().col_value)


class HandBattery:
    """Columns: charge, discharge, import, export, the next soc, and whether it charges.

    Without `binaries` it is right only while wasting energy does not pay.
    """

    def __init__(self, stages, *, binaries=True):
        self.stages, self.hours, one = stages, 24 / stages, sparse.eye_array(stages)
        gain, change = self.hours / 10, one - sparse.eye_array(stages, k=-1)
        blocks = [
            [-gain * EFFICIENCY * one, gain / EFFICIENCY * one, None, None, change, 0 * one],
            [-one, one, one, -one, None, None],
            *[[one, None, None, None, None, -3 * one], [None, one, None, None, None, 3 * one]] * binaries,
        ]
        self.matrix, self.binaries = sparse.block_array(blocks, format="csr"), binaries
        self.lower = np.repeat([0, 0, 0, 0, 0.1, 0], stages)
        self.upper = np.repeat([3, 3, np.inf, np.inf, 0.9, 1], stages)
        self.lower[5 * stages - 1] = 0.5
        self.integer = np.repeat([0, 0, 0, 0, 0, binaries], stages)

    def bill(self, state, given):
        n = self.stages
        cost = np.zeros(6 * n)
        cost[2 * n : 4 * n] = self.hours * np.append(given["buy"][:n], -np.array(given["sell"][:n]))
        equal = np.concatenate([[state["soc"]], np.zeros(n - 1), given["net"][:n]])
        lower, upper = (
            np.append(equal, np.repeat(ends * self.binaries, n)) for ends in ([-np.inf] * 2, [0, 3])
        )
        return solved(cost, self.lower, self.upper, self.matrix, lower, upper, self.integer)[0]


class HandHeater:
    """Columns: on, and the next T."""

    def __init__(self, stages=24):
        self.stages, one = stages, sparse.eye_array(stages)
        self.matrix = sparse.hstack([-7 * one, one - 0.95 * sparse.eye_array(stages, k=-1)], format="csr")
        self.bounds = np.repeat([0.0, 45], stages), np.repeat([1.0, 65], stages)

    def bill(self, state, given):
        n = self.stages
        cost, equal = np.append(2 * np.array(given["price"][:n]), np.zeros(n)), np.full(n, 0.75)
        equal[0] += 0.95 * state["T"]
        return solved(cost, *self.bounds, self.matrix, equal, equal, np.repeat([1, 0], n))[0]
