"""The steps that leave the quick path: `relaxed` ones, and those with `lqr` under moving parameters."""

import argparse
import gc
import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count, islice
from operator import itemgetter
from statistics import geometric_mean, mean, median
from typing import Any

from benchmarks import cases
from benchmarks.cases import Case
from benchmarks.engine import Engine, settled
from benchmarks.report import Cell, Target, print_machine, print_table, print_targets
from momp_engine import Options, Scenario
from momp_engine.results import Step
from momp_engine.solving import Variant

NOISE = 0.01  # Of each state's range in the undisturbed loop.
VARIANTS = Variant(open_ended=True), Variant(penalised=True), Variant(open_ended=True, elastic=True)

# A horizon, and states from which the equilibrium is then out of reach. The other plants always reach it.
FAR = {
    "van-de-vusse": (8, {"T": 60, "T_K": 55}),
    "mass-chain": (15, {"p1": 2, "p2": -1, "p4": 2, "p6": -2}),
    "cart-pole": (8, {"position": 1.8}),
}
# States from which no plan keeps the bounds.
OUTSIDE = {
    "reactor": {"c_A": 100, "c_B": 100},
    "reactor-three": {"c_A": 100, "c_B": 100},
    "van-de-vusse": {"T": 160, "T_K": 170},
    "mass-chain": {"p1": 2.5, "p2": -2.5, "p3": 2.5, "p4": -2.5, "p5": 2, "p6": -2},
    "cart-pole": {"position": 4},
}
# A parameter, its mean, and how far it swings.
SWINGS = {
    "reactor": ("k_r", 1.2, 0.1),
    "reactor-three": ("k_r", 1.2, 0.1),
    "growth": ("A", 5, 0.5),
    "van-de-vusse": ("T_in", 130, 3),
    "mass-chain": ("cubic", 0.2, 0.05),
    "cart-pole": ("target", 0, 0.3),
}
SWING_STEPS = 100
BROKEN = "outside a bound"

News = Callable[[int], tuple[dict[str, float], dict[str, float]]]  # k → states that are set, and parameters.


def changed(case: Case, **changes: Any) -> Case:
    return replace(case, source=case.source | changes)


def with_a_fading_state(case: Case) -> Case:
    """No input moves it, so the equilibrium is never reached."""
    source, dynamics = case.source, case.source["dynamics"]
    form, law = ("ode", f"{-0.01 / dynamics['dt']}*w") if "ode" in dynamics else ("next", "0.99*w")
    return changed(
        case,
        states=source["states"] | {"w": {"min": -1, "max": 1}},
        dynamics=dynamics | {form: dynamics[form] | {"w": law}},
        initial_state=source["initial_state"] | {"w": 0},
    )


def with_lqr(case: Case) -> Case:
    """The reactors' pins must leave the equilibrium free to move, and the chain needs a parameter."""
    if case.name.startswith("reactor"):
        case = changed(case, equilibrium={})
    if case.name == "mass-chain":
        dynamics = json.loads(json.dumps(case.source["dynamics"]).replace("0.2*", "cubic*"))
        case = changed(case, dynamics=dynamics, parameters={"cubic": 0.2})
    return changed(case, terminal="lqr")


def walk(engine: Engine, noise: dict[str, float], seed: int, news: News) -> Iterator[Step]:
    """The noisy steps after step 0."""
    controller, scenario = engine.controller, Scenario(disturbance={"std": noise, "seed": seed})
    memory = controller.step(controller.start())[1]
    for k in count(1):
        measured, (states, parameters) = controller.simulate(memory, scenario), news(k)
        told = measured.model_copy(update={"state": measured.state | states, "parameters": parameters})
        step, memory = controller.step(memory, told)
        yield step


def in_turns(
    plain: Case, case: Case, news: News, noise: dict[str, float], steps: int, repeats: int
) -> tuple[list[float], list[list[Step]]]:
    """The times of the `plain` case's optimal steps, and the other's loops."""
    usual, detour = (Engine(each, options=Options()) for each in (plain, case))
    if any(step.status == "relaxed" for step in [*islice(walk(detour, noise, 0, news), steps)]):
        for variant in VARIANTS:  # The first relaxed steps of a process build and compile these.
            settled(partial(detour.controller.problem.native_code_of, variant))
        list(islice(walk(detour, noise, 0, news), steps))
    gc.collect()
    gc.freeze()  # As the service does. The steps that are kept here would set off a walk of all libraries.
    times, loops = [], []
    for seed in range(repeats):
        walks = walk(usual, noise, seed, lambda _: ({}, {})), walk(detour, noise, seed, news)
        pairs = [*islice(zip(*walks, strict=True), steps)]
        times += [step.solve_ms for step, _ in pairs if step.status == "optimal"]
        loops.append([step for _, step in pairs])
    return times, loops


def cells(plain: list[float], times: list[float]) -> list[Cell]:
    return [
        len(times),
        median(plain),
        median(times),
        median(times) / median(plain),
        mean(times) / mean(plain),
    ]


def relaxed_rows(case: Case, noise: dict[str, float], steps: int, repeats: int) -> Iterator[list[Cell]]:
    kinds = {"never reached": (case, with_a_fading_state(case), {"w": 0.5})}
    if case.name in FAR:
        short = changed(case, horizon=FAR[case.name][0])
        kinds["out of reach"] = short, short, FAR[case.name][1]
    if case.name in OUTSIDE:
        kinds[BROKEN] = case, case, OUTSIDE[case.name]
    for kind, (plain, own, kick) in kinds.items():
        times, loops = in_turns(
            plain, own, lambda k, x=kick: (x if k == 1 else {}, {}), noise, steps, repeats
        )
        first, later = median(loop[0].solve_ms for loop in loops), defaultdict(list)
        for step in (step for loop in loops for step in loop[1:] if step.status == "relaxed"):
            inside = all(violation.constraint.startswith("terminal") for violation in step.violations)
            later["back inside" if kind == BROKEN and inside else kind].append(step.solve_ms)
        yield from ([case.name, cause, first, *cells(times, each)] for cause, each in later.items())


def moving_row(case: Case, noise: dict[str, float], steps: int, repeats: int) -> list[Cell]:
    name, middle, swing = SWINGS[case.name]

    def news(k: int) -> tuple[dict[str, float], dict[str, float]]:
        return {}, {name: middle + swing * math.sin(2 * math.pi * k / SWING_STEPS)}

    times, loops = in_turns(with_lqr(case), with_lqr(case), news, noise, steps, repeats)
    return [case.name, name, *cells(times, [step.solve_ms for loop in loops for step in loop])]


def targets(claim: str, rows: list[list[Any]]) -> list[Target]:
    if not rows:
        return []
    found = []
    for name, column in ("median", -2), ("mean", -1):
        ratios, worst = map(itemgetter(column), rows), max(rows, key=itemgetter(column))
        found += [
            Target(f"{claim}, {name} over a plain noisy step's", geometric_mean(ratios), "≤", 3),
            Target("The same, at worst", worst[column], "≤", 3, f"({worst[0]}, {worst[1]})"),
        ]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench detours", description=__doc__)
    cases.add_option(parser)
    parser.add_argument("-k", "--steps", type=cases.count, default=50, help="in each loop (default: 50)")
    parser.add_argument("-r", "--repeats", type=cases.count, default=10, help="timed loops (default: 10)")
    parser.add_argument("--only", choices=["relaxed", "lqr"], help="one of the two tables")
    arguments = parser.parse_args()
    print_machine()
    relaxed, moving = [], []
    for case in map(cases.example, arguments.problems):
        size = Engine(case).noise(NOISE), arguments.steps, arguments.repeats
        relaxed += relaxed_rows(case, *size) if arguments.only != "lqr" else []
        moving += [moving_row(case, *size)] if arguments.only != "relaxed" else []
    figures = ["steps", "plain", "median", "ratio", "ratio of the means"]
    print_table("Relaxed steps after the first, ms", ["problem", "cause", "the first", *figures], relaxed)
    print_table("Steps with `lqr` and a moving parameter, ms", ["problem", "parameter", *figures], moving)
    broken = [row for row in relaxed if row[1] == BROKEN]
    print_targets(
        targets("A step that misses the terminal set", [row for row in relaxed if row not in broken])
        + targets("A step that breaks a bound", broken)
        + targets("A step with `lqr` and a moving parameter", moving)
    )


if __name__ == "__main__":
    main()
