"""Times a step of rule `ideal` with `descent: first`: momp in-process and over HTTP, beside its peers."""

import argparse
import sys
from collections.abc import Callable, Iterator, Sequence
from statistics import geometric_mean, median

import numpy as np

from benchmarks import cases
from benchmarks.loops import STATES_TOLERANCE, TOTALS_TOLERANCE, Disagreement, Loop
from benchmarks.race import CONTESTANTS, OVER_HTTP, Outcome, Track
from benchmarks.report import Target, print_machine, print_table, print_targets
from momp_engine.numerics.arrays import Array

Outcomes = dict[str, Outcome]
Column = dict[str, float]  # By problem.


def own_ms(loop: Loop) -> Array:
    """The time of each step in-process: the engine's `solve_ms`, and a peer's wall time."""
    return loop.wall_ms if loop.solve_ms is None else loop.solve_ms


def mean_ms(loop: Loop) -> float:
    return own_ms(loop)[1:].mean()


def median_wall_ms(loop: Loop) -> float:
    return np.median(loop.wall_ms[1:])


def added_ms(loop: Loop) -> float:
    return np.median((loop.wall_ms - own_ms(loop))[1:])


def wall_over_engine(loop: Loop) -> float:
    return loop.wall_ms[1:].sum() / own_ms(loop)[1:].sum()


class Results:
    def __init__(self, outcomes: Outcomes, names: Sequence[str]) -> None:
        self.outcomes, self.names = outcomes, names

    def columns(self, measure: Callable[[Loop], float], *wanted: str) -> dict[str, Column]:
        """By contestant, for those of `wanted` that took part."""
        return {
            name: {problem: outcome.figure(name, measure) for problem, outcome in self.outcomes.items()}
            for name in wanted
            if name in self.names
        }

    def print(self, title: str, columns: dict[str, Column]) -> None:
        rows = [[problem, *(column[problem] for column in columns.values())] for problem in self.outcomes]
        rows.append(["geometric mean", *map(_mean, columns.values())])
        print_table(title, ["problem", *columns], rows)


def print_results(results: Results) -> None:
    means = results.columns(mean_ms, "baseline", "do-mpc", "engine", "single", "anticipated", "interpreted")
    if idle := results.columns(lambda loop: loop.idle_ms.mean(), "anticipated"):
        means["its work while idle"] = idle["anticipated"]
    means |= _ratio(means, "baseline", "engine") | _ratio(means, "baseline", "interpreted")
    means |= _ratio(means, "do-mpc", "single") | _ratio(means, "do-mpc", "anticipated")
    results.print("Mean step in-process, ms (momp: `solve_ms`)", means)

    stepping = [name for name in CONTESTANTS if not name.endswith("-run")]
    medians = results.columns(median_wall_ms, *stepping)
    medians |= _ratio(medians, "do-mpc", "embedded")
    results.print("Median step as the caller sees it, ms", medians)

    added = results.columns(added_ms, "embedded", "celery")
    results.print("What the service adds to `solve_ms`, median ms", added)
    if empty := [ms for outcome in results.outcomes.values() for ms in outcome.empty_ms]:
        usual = median(ms for outcome in results.outcomes.values() for ms in outcome.empty_httpx_ms)
        print(
            f"\nAn empty FastAPI POST takes {median(empty):.2f} ms with this client, {usual:.2f} with httpx."
        )
    results.print("Mean `solve_ms` inside the service", results.columns(mean_ms, *OVER_HTTP))

    runs = results.columns(wall_over_engine, "embedded-run", "celery-run")
    results.print("A run's wall time over its engine time", runs)
    first = results.columns(lambda loop: loop.wall_ms[0], *stepping)
    results.print("Step 0, solvers already built, ms (momp tries many starts; the peers try one)", first)
    _print_agreement(results)
    print_targets(_targets(means | medians))


def _print_agreement(results: Results) -> None:
    rows = []
    for name in results.names:
        found = [
            row[1:] for outcome in results.outcomes.values() for row in outcome.differences if row[0] == name
        ]
        native = {outcome.native_code.get(name, "") for outcome in results.outcomes.values()}
        largest = (f"{difference:.0e}" for difference in np.max(found, axis=0))
        rows.append([name, CONTESTANTS[name], ", ".join(sorted(native)), *largest])
    header = ["contestant", "what it is", "native code"]
    header += [f"totals (≤ {TOTALS_TOLERANCE:.0e})", f"states (≤ {STATES_TOLERANCE:.0e})"]
    print_table("Largest relative difference from the interpreted engine's closed loop", header, rows)


def _targets(ratios: dict[str, Column]) -> Iterator[Target]:
    for ratio, claim, wanted in (
        ("baseline / engine", "Rule `ideal`, times as quick as the baseline", 30),
        ("do-mpc / single", "One objective, times as quick as do-mpc", 30),
        ("do-mpc / anticipated", "The same, with each step anticipated while idle", 30),
        ("do-mpc / embedded", "Rule `ideal` over HTTP, times as quick as do-mpc in-process", 1.5),
        ("baseline / interpreted", "With no C compiler, times as quick as the baseline", 2),
    ):
        if quicker := ratios.get(ratio):
            worst = min(quicker, key=quicker.__getitem__)
            yield Target(claim, _mean(quicker), "≥", wanted, f"(worst: {quicker[worst]:.1f}, {worst})")


def _ratio(columns: dict[str, Column], above: str, below: str) -> dict[str, Column]:
    if above not in columns or below not in columns:
        return {}
    return {f"{above} / {below}": {name: ms / columns[below][name] for name, ms in columns[above].items()}}


def _mean(column: Column) -> float:
    return geometric_mean(column.values())


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench steps", description=__doc__)
    cases.add_option(parser)
    parser.add_argument(
        "-c",
        "--contestants",
        nargs="+",
        choices=CONTESTANTS,
        default=list(CONTESTANTS),
        metavar="NAME",
        help=f"default: all of {', '.join(CONTESTANTS)}",
    )
    parser.add_argument(
        "-k", "--steps", type=cases.count, default=60, help="steps after step 0 (default: 60)"
    )
    parser.add_argument("-r", "--repeats", type=cases.count, default=5, help="loops for each (default: 5)")
    return parser.parse_args()


def main() -> int:
    arguments = _arguments()
    names = [name for name in CONTESTANTS if name in arguments.contestants]
    print_machine()
    print(f"{arguments.steps} steps after step 0. Each figure is the median of {arguments.repeats} loops.")
    outcomes: Outcomes = {}
    omissions = []
    with Track() as track:
        for problem in arguments.problems:
            print(f"Measuring {problem} ...", file=sys.stderr)
            try:
                outcomes[problem] = track.race(
                    cases.example(problem), names, arguments.steps, arguments.repeats
                )
            except Disagreement as error:
                omissions.append(f"Left out of every figure, because the loops disagree: {error}")
            except KeyboardInterrupt:
                omissions.append(f"Interrupted at {problem}.")
                break
    if outcomes:
        print_results(Results(outcomes, names))
    for omission in omissions:
        print(f"\n**{omission}**")
    return 1 if omissions else 0


if __name__ == "__main__":
    sys.exit(main())
