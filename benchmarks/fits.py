"""How a fit's time grows with its rows, on disturbed plants with noisy sensors."""

import argparse
import time
from statistics import median

import numpy as np

from benchmarks import cases
from benchmarks.report import Target, print_machine, print_table, print_targets
from tests.engine.fits.plants import CART, PENDULUM, TANKS, UNSTABLE, errors

ROWS = (1000, 3000, 10_000)
# Each plant with its sensor's noise and its disturbance.
PLANTS = {
    "unstable": (UNSTABLE, 0.1, 0.1),
    "cart": (CART, 0.02, 0.01),
    "pendulum": (PENDULUM, 0.02, np.array([0, 0.05])),
    "tanks": (TANKS, 50, 0.002),
}


def timed(name: str, rows: int, seed: int) -> tuple[float, float]:
    """The processor's seconds, and the largest error in standard errors."""
    plant, noise, disturbance = PLANTS[name]
    data = plant.record(rows, noise, disturbance, seed)
    started = time.process_time()
    fit = plant.fit(data)
    return time.process_time() - started, float(np.abs(errors(fit, plant.truth)).max())


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench fits", description=__doc__)
    parser.add_argument("-p", "--problems", nargs="+", choices=PLANTS, default=list(PLANTS), metavar="NAME")
    parser.add_argument("-r", "--repeats", type=cases.count, default=3, help="seeded records (default: 3)")
    arguments = parser.parse_args()
    print_machine()
    table, growth = [], {}
    for name in arguments.problems:
        timed(name, 100, 0)  # Builds the problem.
        runs = [[timed(name, rows, seed) for seed in range(arguments.repeats)] for rows in ROWS]
        seconds = [median(took for took, _ in repeats) for repeats in runs]
        growth[name] = (seconds[-1] / ROWS[-1]) / (seconds[0] / ROWS[0])
        table.append([name, *seconds, growth[name], max(error for repeats in runs for _, error in repeats)])
    header = ["plant", *(f"{rows} rows" for rows in ROWS), "growth per row", "worst error, in std"]
    print_table("Median fit, s", header, table)
    worst = max(growth, key=growth.__getitem__)
    claim = f"A fit's time per row at {ROWS[-1]} rows, over that at {ROWS[0]}"
    print_targets([Target(claim, growth[worst], "≤", 1.5, f"({worst})")])


if __name__ == "__main__":
    main()
