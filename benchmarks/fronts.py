"""momp's fronts beside a weighted-sum sweep, an epsilon-constraint sweep and NSGA-II."""

import argparse
import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import moocore
import numpy as np

from benchmarks import front_measures as measures
from benchmarks.cases import example_source
from benchmarks.engine import settled
from benchmarks.front_genetic import Genetic
from benchmarks.front_shapes import SHAPES
from benchmarks.front_sweeps import Sweeps
from benchmarks.report import Cell, Target, print_machine, print_table, print_targets
from momp_engine import FrontOptions, Problem, compute_front, load_problem, parse_document
from momp_engine.numerics.arrays import Array

PLANTS = {
    "reactor": ("reactor", 5),
    "reactor-15": ("reactor", 15),
    "growth": ("growth", 10),
    "van-de-vusse": ("van-de-vusse", 20),
    "mass-chain": ("mass-chain", 30),
    "reactor-three": ("reactor-three", 15),
}
SPEEDUP = 5  # Over the epsilon-constraint sweep, on each plant.
HEADER = ["method", "points", "coverage", "longest gap", "dominated by", "hypervolume", "solves", "ms"]


class Run(NamedTuple):
    values: Array
    solves: int
    ms: float


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help=f"default: all of {', '.join([*PLANTS, *SHAPES])}")
    parser.add_argument("--points", type=int, default=50)
    parser.add_argument("--repeats", type=int, default=9, help="each time is the least of so many")
    parser.add_argument("--quick", action="store_true", help="no peer but the epsilon-constraint sweep")
    arguments = parser.parse_args()
    if unknown := set(arguments.problems) - {*PLANTS, *SHAPES}:
        parser.error(f"unknown problem: {', '.join(sorted(unknown))}")
    print_machine()
    speedups = {}
    for name in arguments.problems or [*PLANTS, *SHAPES]:
        problem, truth = _case(name)
        runs = _race(problem, arguments.points, arguments.repeats, quick=arguments.quick)
        rows = [[method, *_cells(run, truth, runs["momp"])] for method, run in runs.items()]
        print_table(f"{name} (native code {problem.native_code})", HEADER, rows)
        speedups[name] = runs["epsilon-constraint"].ms / runs["momp"].ms
    print_targets(_targets({name: ratio for name, ratio in speedups.items() if name in PLANTS}))


def _case(name: str) -> tuple[Problem, Array | None]:
    """The problem, and its true front where that is known."""
    if name in SHAPES:
        document, truth = SHAPES[name]()
        return _loaded(document), truth
    source, horizon = PLANTS[name]
    problem = _loaded(example_source(source) | {"horizon": horizon})
    return problem, Sweeps(problem, 1e-10).true_curve() if len(problem.model.objectives) == 2 else None


def _loaded(document: dict[str, Any]) -> Problem:
    problem = load_problem(parse_document(document))
    settled(lambda: problem.native_code)
    return problem


def _race(problem: Problem, points: int, repeats: int, *, quick: bool) -> dict[str, Run]:
    """The methods take turns, so that a busy machine slows them alike. No time includes a build."""
    sweeps = Sweeps(problem)

    def ours() -> tuple[Array, int]:
        front = compute_front(problem, FrontOptions(points=points))
        return measures.values_of(front), front.solves

    def theirs(peer: Sweeps | Genetic, method: Callable[[int], Array]) -> Callable[[], tuple[Array, int]]:
        def run() -> tuple[Array, int]:
            peer.solves = 0
            return method(points), peer.solves

        return run

    methods = {"momp": ours, "epsilon-constraint": theirs(sweeps, sweeps.epsilon_constraint)}
    if not quick:
        methods["weighted sum"] = theirs(sweeps, sweeps.weighted_sum)
    ours()
    rounds = [{name: _timed(method) for name, method in methods.items()} for _ in range(repeats)]
    runs = {name: min((each[name] for each in rounds), key=lambda run: run.ms) for name in methods}
    if not quick:
        genetic = Genetic(problem)
        runs["NSGA-II"] = _timed(theirs(genetic, genetic.front))
    return runs


def _timed(method: Callable[[], tuple[Array, int]]) -> Run:
    began = time.perf_counter()
    values, solves = method()
    return Run(values, solves, 1e3 * (time.perf_counter() - began))


def _cells(run: Run, truth: Array | None, ours: Run) -> list[Cell]:
    values, quality = run.values, list[Cell](["-"] * 4)
    if len(values) > 1:
        frame = ours.values if truth is None else truth
        volume = moocore.hypervolume(measures.normalised(values, frame), ref=np.full(frame.shape[1], 1.1))
        quality[3] = f"{volume:.4f}"
        if truth is not None:
            quality[0], quality[2] = (
                measures.coverage(values, truth),
                f"{measures.shortfall(values, truth):.4f}",
            )
        if values.shape[1] == 2:
            quality[1] = measures.unevenness(values)
    return [len(values), *quality, run.solves, run.ms]


def _targets(speedups: dict[str, float]) -> Iterator[Target]:
    claim = "times as quick as the epsilon-constraint sweep"
    for name, ratio in speedups.items():
        yield Target(claim, ratio, "≥", SPEEDUP, f"on {name}")
    if len(speedups) > 1:
        yield Target(claim, statistics.geometric_mean(speedups.values()), "≥", SPEEDUP, "(geometric mean)")


if __name__ == "__main__":
    main()
