"""How slow the slowest steps are, and whether a session slows down or grows as it gets older."""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from statistics import geometric_mean

import numpy as np

from benchmarks import cases, service
from benchmarks.cases import Case
from benchmarks.engine import Engine
from benchmarks.footprint import in_new_process, own_mb, stored_kb
from benchmarks.report import Cell, Target, print_machine, print_table, print_targets
from momp_engine import Scenario
from momp_engine.numerics.arrays import Array

STEPS, NOISY_STEPS = 60, 200
SETTLED, LONG = 2_000, 5_000
ENDS = 100
ENDS_HEADER = ["first 100, ms", "last 100", "first 100, measured again at the end"]


@dataclass(frozen=True)
class Sample:
    ms: Array  # `solve_ms` after step 0, a row for each repeat of the same loop.
    failures: int  # Steps that were not `optimal`, in all rows together.

    @property
    def tail(self) -> float:
        return _tail(self.ms)

    def cells(self) -> list[Cell]:
        # Whatever else the machine did will hardly have hit the same step in every repeat.
        undisturbed = _tail(self.ms.min(axis=0)) if len(self.ms) > 1 else ""
        times = np.percentile(self.ms, [50, 99, 100])
        return [self.ms.size, *times, self.tail, undisturbed, self.failures]


@dataclass(frozen=True)
class Ageing:
    """One long session. The pairs are after step 100 and after the last."""

    ms: Array
    optimal: Array
    young_ms: Array  # Another engine's first steps, taken right after, when the machine is much the same.
    resident_mb: tuple[float, ...]
    stored_kb: tuple[float, ...]

    @property
    def settled(self) -> Sample:
        return Sample(self.ms[None, SETTLED:], int((~self.optimal[SETTLED:]).sum()))

    def cells(self) -> list[Cell]:
        return [*_ends(self.ms, self.young_ms), *self.resident_mb, *self.stored_kb]


def sample(engine: Engine, steps: int, repeats: int, scenario: Scenario | None = None) -> Sample:
    loops = [engine.loop(steps, scenario) for _ in range(repeats)]
    return Sample(np.array([loop.solve_ms[1:] for loop in loops]), sum(loop.failures for loop in loops))


def measure(case: Case, native: bool, noise: float, repeats: int) -> tuple[dict[str, Sample], Ageing, str]:
    engine = Engine(case, native=native)
    ageing = age(engine, Engine(case, native=native))
    noisy = Scenario(disturbance={"std": engine.noise(noise)})
    engine.loop(STEPS, noisy)  # Whatever only a disturbed step needs is built once, not in every session.
    samples = {
        "nominal": sample(engine, STEPS, repeats),
        "with noise": sample(engine, NOISY_STEPS, repeats, noisy),
        f"after {SETTLED:,} steps": ageing.settled,
    }
    return samples, ageing, engine.native_code


def age(engine: Engine, young: Engine) -> Ageing:
    ms, optimal, sizes = np.full(LONG, np.nan), np.full(LONG, False), []
    for step, memory, _ in islice(engine.walk(), 1, LONG + 1):
        ms[step.k - 1], optimal[step.k - 1] = step.solve_ms, step.status == "optimal"
        if step.k in (ENDS, LONG):
            sizes.append((own_mb(), stored_kb(memory)))
    return Ageing(ms, optimal, young.loop(ENDS).solve_ms[1:], *zip(*sizes, strict=True))


def print_service_ageing(case: Case) -> Target:
    """The database grows with a session, which the engine alone cannot show."""
    with service.embedded() as one, service.embedded() as other:
        aged, fresh = service.Steps(case, one.url), service.Steps(case, other.url)
        fresh.loop(1)
        loops = aged.loop(LONG), fresh.loop(ENDS)
    wall = [loop.wall_ms[1:] for loop in loops]
    added = [(loop.wall_ms - loop.solve_ms)[1:] for loop in loops]
    header = ["", *ENDS_HEADER, f"p99 / median after {SETTLED:,} steps"]
    rows = [[name, *_ends(*ms), _tail(ms[0][SETTLED:])] for name, ms in (("step", wall), ("added", added))]
    print_table(f"{LONG:,} steps of {case.name} over HTTP, embedded: medians", header, rows)
    return Target("Added by the service, last 100 over first 100", _slowdown(*added), "≤", 1.2)


def _targets(samples: dict[str, dict[str, Sample]], ageing: dict[str, Ageing]) -> Iterator[Target]:
    for kind in next(iter(samples.values())):
        tails = {problem: found[kind].tail for problem, found in samples.items()}
        worst = max(tails, key=tails.__getitem__)
        where = f"({worst}; geometric mean {geometric_mean(tails.values()):.1f})"
        yield Target(f"p99 over median, {kind}, at worst", tails[worst], "≤", 4, where)
    # "No growth", with room for the drift of a clock and of an allocator.
    slowdown = geometric_mean(_slowdown(one.ms, one.young_ms) for one in ageing.values())
    yield Target("Step time, last 100 over first 100", slowdown, "≤", 1.2)
    growth = max(one.resident_mb[1] - one.resident_mb[0] for one in ageing.values())
    yield Target(f"Memory gained from step 100 to {LONG:,}, MB", growth, "≤", 1, "(the largest)")


def _tail(ms: Array) -> float:
    return float(np.percentile(ms, 99) / np.median(ms))


def _ends(ms: Array, young_ms: Array) -> list[float]:
    return [float(np.median(part)) for part in (ms[:ENDS], ms[-ENDS:], young_ms)]


def _slowdown(ms: Array, young_ms: Array) -> float:
    return float(np.median(ms[-ENDS:]) / np.median(young_ms))


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench tails", description=__doc__)
    cases.add_option(parser)
    parser.add_argument("-r", "--repeats", type=cases.count, default=5, help="short loops (default: 5)")
    hint = "standard deviation, as a share of the range that each state covers (default: 0.01)"
    parser.add_argument("--noise", type=float, default=0.01, help=hint)
    parser.add_argument("--interpreted", action="store_true", help="switch the engine's native code off")
    parser.add_argument("--no-http", action="store_true", help="leave out the long session over HTTP")
    return parser.parse_args()


def main() -> None:
    arguments = _arguments()
    print_machine()
    samples, ageing, native = {}, {}, {}
    for name in arguments.problems:
        print(f"Measuring {name} ...", file=sys.stderr)
        samples[name], ageing[name], native[name] = in_new_process(
            measure, cases.example(name), not arguments.interpreted, arguments.noise, arguments.repeats
        )
    header = ["problem", "loop", "steps", "median", "p99", "max", "p99 / median"]
    header += ["the same of each step's best repeat", "not optimal"]
    rows = [[name, kind, *one.cells()] for name, found in samples.items() for kind, one in found.items()]
    print_table(
        f"`solve_ms`; the noise is {arguments.noise:.1%} of each state's range in the loop", header, rows
    )

    header = ["problem", "native code", *ENDS_HEADER]
    header += ["process at step 100, MB", "at the end", "session at step 100, kB", "at the end"]
    rows = [[name, native[name], *one.cells()] for name, one in ageing.items()]
    print_table(f"{LONG:,} steps: median `solve_ms`, and memory", header, rows)

    targets = list(_targets(samples, ageing))
    if not arguments.no_http:
        targets.append(print_service_ageing(cases.example(arguments.problems[0])))
    print_targets(targets)


if __name__ == "__main__":
    main()
