"""The slowest noisy steps of plants with `abs` in a cost, or with a soft constraint that noise breaks."""

import argparse
from collections.abc import Iterator
from statistics import geometric_mean

from benchmarks import cases
from benchmarks.cases import Case
from benchmarks.detours import NOISE, changed
from benchmarks.engine import Engine
from benchmarks.report import Cell, Target, print_machine, print_table, print_targets
from benchmarks.tails import NOISY_STEPS, STEPS, sample
from momp_engine import Options, Scenario


def variants(case: Case, noise: dict[str, float]) -> Iterator[tuple[str, Case]]:
    source, state = case.source, next(iter(noise))
    first, *others = source["objectives"]
    fuel = " + ".join(f"abs({name} - steady({name}))" for name in source["inputs"])
    yield "abs of the inputs, second", changed(case, objectives=[first, {"name": "fuel", "stage": fuel}])
    sharper = first | {"stage": f"{first['stage']} + abs({state} - steady({state}))"}
    yield "abs of a state, first", changed(case, objectives=[sharper, *others])
    limit = {"expression": f"{state} <= steady({state}) + {2 * noise[state]}", "soft": True}
    yield "a soft constraint", changed(case, constraints=[*source.get("constraints", []), limit])


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench kinks", description=__doc__)
    cases.add_option(parser)
    parser.add_argument("-r", "--repeats", type=cases.count, default=3, help="timed loops (default: 3)")
    arguments = parser.parse_args()
    print_machine()
    rows: list[list[Cell]] = []
    tails: dict[str, list[float]] = {}
    for case in map(cases.example, arguments.problems):
        noise = Engine(case).noise(NOISE)
        noisy = Scenario(disturbance={"std": noise})
        for kind, variant in variants(case, noise):
            engine = Engine(variant, options=Options())
            engine.loop(STEPS, noisy)  # It builds what only a disturbed step needs.
            found = sample(engine, NOISY_STEPS, arguments.repeats, noisy)
            rows.append([case.name, kind, float(found.ms.mean()), *found.cells()[1:]])
            tails.setdefault(kind, []).append(found.tail)
    header = ["problem", "with", "mean", "median", "p99", "max", "p99 / median", "of the best repeats"]
    print_table("`solve_ms` under noise", [*header, "not optimal"], rows)
    print_targets(
        [
            Target(
                f"p99 over median with {kind}", geometric_mean(each), "≤", 4, f"(at worst {max(each):.1f})"
            )
            for kind, each in tails.items()
        ]
    )


if __name__ == "__main__":
    main()
