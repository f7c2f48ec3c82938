"""What anticipating a step while idle saves and costs, and the steps a second that a core can hold."""

import argparse
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from benchmarks import cases
from benchmarks.cases import Case
from benchmarks.checkouts import here_and_in
from benchmarks.engine import Engine
from benchmarks.loops import check_agreement
from benchmarks.report import Cell, Target, print_machine, print_table, print_targets
from momp_engine import Options, Scenario

STEPS, NOISE = 60, 0.01  # Of each state's range in the undisturbed loop.
# It runs in each checkout, so it uses only what every version has.
RATES = """
from statistics import median
from benchmarks import cases, engine
for case in map(cases.example, {names}):
    for options in (case.single_objective_options, case.options):
        stepping = engine.Engine(case, options=options)
        print(1e3 / median(stepping.loop({steps}).wall_ms[1:].mean() for _ in range(5)))
"""


def shares(case: Case, options: Options, noise: float, repeats: int) -> list[float]:
    """The mean and the slowest anticipated step and the work while idle, each over its like with none."""
    engines = [Engine(case, options=options, anticipates=each) for each in (False, True)]
    scenario = Scenario(disturbance={"std": engines[0].noise(noise)}) if noise else None
    turns = [[engine.loop(STEPS, scenario) for engine in engines] for _ in range(repeats)]
    for plain, ahead in turns:
        check_agreement(f"anticipated on {case.name}", ahead, plain)
    plain, ahead = np.median([[loop.solve_ms[1:] for loop in turn] for turn in turns], axis=0)
    idle = np.median([turn[1].idle_ms for turn in turns], axis=0)
    return [ahead.mean() / plain.mean(), ahead.max() / plain.max(), idle.mean() / plain.mean()]


def share_rows(chosen: list[Case], repeats: int) -> list[list[Cell]]:
    rows: list[list[Cell]] = []
    for kind in ("one objective", "ideal"):
        for noise in (0, NOISE):
            found = [
                shares(
                    case, case.options if kind == "ideal" else case.single_objective_options, noise, repeats
                )
                for case in chosen
            ]
            rows.append([kind, f"{noise:.0%}", *map(geometric_mean, zip(*found, strict=True))])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench idle", description=__doc__)
    cases.add_option(parser)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="a checkout of version 0.1.0")
    parser.add_argument("-r", "--repeats", type=cases.count, default=5, help="loops for each (default: 5)")
    arguments = parser.parse_args()
    print_machine()
    rows = share_rows([*map(cases.example, arguments.problems)], arguments.repeats)
    header = ["rule", "noise", "mean step", "slowest step", "work while idle"]
    print_table("With anticipation, over the same step without: geometric means", header, rows)
    if arguments.against:
        found = here_and_in(arguments.against, RATES.format(names=arguments.problems, steps=STEPS), 3)
        ours, theirs = np.exp(np.log(np.median(found, axis=0)).reshape(2, -1, 2).mean(axis=1)).tolist()
        rates = [*zip(("one objective", "ideal"), ours, theirs, strict=True)]
        print_table("Steps a second on a core that is never idle", ["rule", "momp", "the checkout"], rates)
        print_targets(Target(f"{kind}, over the checkout", now / then, "≥", 1) for kind, now, then in rates)


if __name__ == "__main__":
    main()
