"""How time and memory grow with the horizon, with the number of states, and with the number of problems."""

import argparse
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

from benchmarks import cases, service
from benchmarks.cases import Case
from benchmarks.engine import Engine
from benchmarks.footprint import in_new_process, own_mb, resident_mb, stored_kb
from benchmarks.report import Target, print_machine, print_table, print_targets

SHORT, LONG = 30, 300
ABOUT_LINEAR = 1.5 * LONG / SHORT
STEP_SECONDS = 60  # What the service gives step 0, which tries many starts until then.
PARTS = ("horizon", "states", "problems")
HEADER = ["native code", "step 0, s", "mean step, ms", "median", "process, +MB", "session, kB", "not optimal"]


class Cost(NamedTuple):
    native_code: str
    first_seconds: float
    mean_ms: float
    median_ms: float
    gained_mb: float  # Without the child process that the engine runs fatrop in.
    stored_kb: float
    failures: int


def measure(case: Case, native: bool, steps: int) -> Cost:
    Engine(cases.example("growth"), native=False).loop(2)  # Loads the libraries, which are not the problem's.
    before = own_mb()
    engine = Engine(case, native=native)
    ms, failures = [], 0
    for step, memory, _ in islice(engine.walk(timeout=STEP_SECONDS), steps + 1):
        ms.append(step.solve_ms)
        failures += step.status != "optimal"
        last = memory
    times = ms[0] / 1e3, np.mean(ms[1:]), np.median(ms[1:])
    return Cost(engine.native_code, *times, own_mb() - before, stored_kb(last), failures)


def cost(case: Case, arguments: argparse.Namespace) -> Cost:
    print(f"Measuring {case.name}, horizon {case.source['horizon']} ...", file=sys.stderr)
    return in_new_process(measure, case, not arguments.interpreted, arguments.steps)


def by_horizon(arguments: argparse.Namespace) -> Iterator[Target]:
    costs = {
        (name, horizon): cost(_with_horizon(cases.example(name), horizon), arguments)
        for name in arguments.problems
        for horizon in (SHORT, LONG)
    }
    print_table("By horizon", ["problem", "horizon", *HEADER], [[*key, *one] for key, one in costs.items()])
    for what, part in (("Mean step", "mean_ms"), ("Process memory", "gained_mb"), ("Session", "stored_kb")):
        growth = {
            name: getattr(costs[name, LONG], part) / getattr(costs[name, SHORT], part)
            for name in arguments.problems
        }
        worst = max(growth, key=growth.__getitem__)
        where = f"({worst}; geometric mean {geometric_mean(growth.values()):.1f})"
        yield Target(
            f"{what}, horizon {LONG} over {SHORT}, at worst", growth[worst], "≤", ABOUT_LINEAR, where
        )


def by_states(arguments: argparse.Namespace) -> None:
    costs = {2 * masses: cost(cases.mass_chain(masses), arguments) for masses in sorted(arguments.masses)}
    print_table("Mass chains, horizon 30", ["states", *HEADER], [[key, *one] for key, one in costs.items()])
    if len(costs) > 1:
        fewer, more = list(costs)[-2:]
        slower, larger = (
            np.log(getattr(costs[more], part) / getattr(costs[fewer], part)) / np.log(more / fewer)
            for part in ("mean_ms", "gained_mb")
        )
        print(
            f"\nFrom {fewer} to {more} states, time grows as the power {slower:.1f}, memory as {larger:.1f}."
        )


def by_problems(count: int, native: bool) -> Target:
    """A real server with one solver process for steps, which therefore sees every problem."""
    print(f"Measuring {count} problems ...", file=sys.stderr)
    marks, rows, began = {max(1, count * tenth // 10) for tenth in (0, 1, 3, 5, 7, 10)}, {}, time.monotonic()
    with tempfile.TemporaryDirectory() as cache:
        settings = {
            "MOMP_STEP_PROCESSES": 1,
            "MOMP_CACHE_DIR": cache,
            "MOMP_NATIVE_CODE": "on" if native else "off",
        }
        with service.embedded(settings) as server:
            for number in range(1, count + 1):
                service.Steps(_variant(number / count), server.url).loop(2)
                if number in marks:
                    solvers = sum(map(resident_mb, server.descendants()))
                    rows[number] = [solvers, resident_mb(server.popen.pid), time.monotonic() - began]
    title = f"Different problems, three steps each, native code {settings['MOMP_NATIVE_CODE']}"
    header = ["problems", "solver processes together, MB", "API process, MB", "elapsed, s"]
    print_table(title, header, [[number, *row] for number, row in rows.items()])
    # Caches may fill in the first half. What still grows in the second is not bounded.
    half = max(1, count // 2)
    gained = rows[count][0] - rows[half][0]
    return Target(f"Solver processes' gain from problem {half} to {count}, MB", gained, "≤", 10)


def _with_horizon(case: Case, horizon: int) -> Case:
    """A first point belongs to its horizon, so step 0 takes rule `ideal`."""
    return Case(case.name, case.source | {"horizon": horizon}, {})


def _variant(share: float) -> Case:
    """The reactor with another constant in a formula: no solver that was built for another one fits it."""
    case = cases.example("reactor")
    economic = {"name": "economic", "stage": f"-2*u*c_B + {0.4 + 0.2 * share}*u"}
    return replace(case, source=case.source | {"objectives": [case.source["objectives"][0], economic]})


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench scaling", description=__doc__)
    parser.add_argument("--by", nargs="+", choices=PARTS, default=PARTS, help="default: all three")
    cases.add_option(parser)
    hint = "chain lengths, at two states a mass (default: 6 15 30 60)"
    parser.add_argument("--masses", nargs="+", type=cases.count, default=[6, 15, 30, 60], help=hint)
    parser.add_argument(
        "-k", "--steps", type=cases.count, default=20, help="steps after step 0 (default: 20)"
    )
    parser.add_argument("--interpreted", action="store_true", help="switch native code off")
    parser.add_argument("--count", type=cases.count, default=1000, help="different problems (default: 1000)")
    parser.add_argument("--compile", action="store_true", help="wait for native code for each of them: slow")
    return parser.parse_args()


def main() -> None:
    arguments = _arguments()
    print_machine()
    targets: list[Target] = []
    if "horizon" in arguments.by:
        targets += by_horizon(arguments)
    if "states" in arguments.by:
        by_states(arguments)
    if "problems" in arguments.by:
        targets.append(by_problems(arguments.count, arguments.compile))
    print_targets(targets)


if __name__ == "__main__":
    main()
