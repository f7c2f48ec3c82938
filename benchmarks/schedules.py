"""Steps of batteries and a water heater, beside the same programs written for HiGHS by hand.

Each step gets a new forecast. The hand-written model is solved from the same state, and must agree.
The cases `-lp` are for scale: their model has no binaries, so it is wrong once wasting energy pays.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import mean
from typing import Any

from benchmarks import cases
from benchmarks.loops import Disagreement
from benchmarks.report import Target, print_machine, print_table, print_targets
from momp_engine import Controller, Measurement, Options, Problem, parse_document
from tests.engine.schedules.plants import HEATER, HandBattery, HandHeater, battery, forecasts

HAND_GAP = 2e-4  # Twice HiGHS's default, which the hand-written models keep.


@dataclass(frozen=True)
class Case:
    document: dict[str, Any]
    hand: Callable[[], HandBattery | HandHeater]
    dip: float = 0.0  # Of the prices, around noon.


CASES = {"water-heater": Case(HEATER, HandHeater)} | {
    f"battery-{stages}{name}": Case(
        battery(stages), lambda n=stages, binaries=binaries: HandBattery(n, binaries=binaries), dip
    )
    for stages in (96, 288)
    for name, binaries, dip in (("", True, 0.0), ("-negative", True, 0.45), ("-lp", False, 0.0))
}


def timed(case: Case, steps: int) -> tuple[float, float, float]:
    """Milliseconds: momp's set-up with step 0, its mean later step, and the hand-written model's."""
    began = time.perf_counter()
    problem, hand = Problem(parse_document(case.document)), case.hand()
    controller = Controller(problem, Options(descent="none"))
    memory, ours, theirs = controller.start(), [], []
    for k in range(steps + 1):
        values = forecasts(controller.horizon, k, case.dip)
        given = {name: values[name].tolist() for name in case.document["parameters"]}
        began = time.perf_counter() if k else began
        step, memory = controller.step(memory, Measurement(parameters=given))
        ours.append(time.perf_counter() - began)
        began = time.perf_counter()
        bill = hand.bill(step.state, given)
        theirs.append(time.perf_counter() - began)
        if not step.converged or abs(step.objectives["bill"] - bill) > HAND_GAP * max(abs(bill), 1):
            raise Disagreement(f"step {k}: {step.objectives['bill']} against {bill} by hand")
    return 1e3 * ours[0], 1e3 * mean(ours[1:]), 1e3 * mean(theirs[1:])


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench schedules", description=__doc__)
    parser.add_argument("-p", "--problems", nargs="+", choices=CASES, default=list(CASES), metavar="NAME")
    parser.add_argument("-n", "--steps", type=cases.count, default=48, help="after step 0 (default: 48)")
    arguments = parser.parse_args()
    print_machine()
    times = {name: timed(CASES[name], arguments.steps) for name in arguments.problems}
    rows = [[name, *each, each[1] / each[2]] for name, each in times.items()]
    print_table("Mean step, ms", ["case", "set-up and step 0", "momp", "by hand", "ratio"], rows)
    print_targets(
        Target(f"{name}: a step over the hand-written model's", ours / theirs, "≤", 2)
        for name, (_, ours, theirs) in times.items()
        if not name.endswith("-lp")
    )


if __name__ == "__main__":
    main()
