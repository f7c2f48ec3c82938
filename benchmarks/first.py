"""The time to the first input beside do-mpc's, and to a refusal beside that to an answer."""

import argparse
import sys
import time
from collections.abc import Iterator
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from benchmarks import cases
from benchmarks.cases import Case, example_source
from benchmarks.dompc import controller_of
from benchmarks.engine import settled
from benchmarks.modelling import processor_ms
from benchmarks.plant import Plant
from benchmarks.report import Target, print_machine, print_table, print_targets
from momp_engine import Controller, NoAdmissiblePlan, Options
from momp_engine.control.relaxing import OPEN_ENDED
from momp_engine.solving import Variant

PARTS = ("answers", "refusals")
IDEAL = Options(descent="first", selection={"rule": "ideal"})
# Horizons that are too short to reach the equilibrium.
OUT_OF_REACH = {"reactor": 1, "van-de-vusse": 2, "mass-chain": 3, "cart-pole": 5, "column": 20}
SET_MISSED = Variant(elastic=True, keeps_constraints=True)


def compiled(case: Case, *variants: Variant) -> str:
    """Fills the cache. The compiler's time counts when it is found to have ended, so that happens here."""
    problem = case.problem()
    for variant in (Variant(), *variants):
        if problem.native_code_of(variant) == "pending":
            settled(partial(problem.native_code_of, variant))
            time.sleep(2)
    return case.problem().native_code


def first_input(case: Case, options: Options) -> tuple[float, float]:
    """The ms from the document to the answer, and those of step 0 alone."""

    def set_up() -> Controller:
        controller = Controller(case.problem(), options)
        controller.prepare(controller.start())
        return controller

    controller, set_up_ms = processor_ms(set_up)
    (step, _), step_ms = processor_ms(lambda: controller.step(controller.start()))
    assert step.status == "optimal", step.warnings
    return set_up_ms + step_ms, step_ms


def peer_ms(case: Case) -> float:
    """do-mpc is given the model, the equilibrium and the terminal condition, and solves for one objective."""
    plant = Plant(case.problem())

    def first_step() -> None:
        mpc = controller_of(plant)
        mpc.x0, mpc.u0 = plant.initial, plant.u_steady
        mpc.set_initial_guess()
        mpc.make_step(plant.initial)
        assert mpc.solver_stats["success"]

    return processor_ms(first_step)[1]


def by_answers(arguments: argparse.Namespace) -> Iterator[Target]:
    rows: list[list[Any]] = []
    warm_up = cases.example("van-de-vusse")  # It loads the libraries.
    first_input(warm_up, IDEAL), peer_ms(warm_up)
    for case in (*map(cases.example, arguments.problems), *map(cases.mass_chain, arguments.masses)):
        print(f"Measuring {case.name} ...", file=sys.stderr)
        native_code = compiled(case)
        turns = [
            [peer_ms(case), *first_input(case, IDEAL), *first_input(case, case.single_objective_options)]
            for _ in range(arguments.repeats)
        ]
        peer, whole, step, single, _ = np.median(turns, axis=0).tolist()
        rows.append([case.name, native_code, peer, whole, whole / peer, step, single, single / peer])
    header = ["problem", "native code", "do-mpc", "momp", "ratio", "step 0 alone", "one objective", "ratio"]
    print_table("From the document to the first input, processor ms", header, rows)
    worst = max(rows, key=itemgetter(4))
    yield Target("Set-up and step 0, over do-mpc's, worst", worst[4], "≤", 5, f"({worst[0]})")


def by_refusals(arguments: argparse.Namespace) -> Iterator[Target]:
    def first_step(case: Case, on_infeasible: str) -> None:
        controller = Controller(case.problem(), Options(on_infeasible=on_infeasible))
        try:
            status: str = controller.step(controller.start())[0].status
        except NoAdmissiblePlan:
            status = "refused"
        assert status == {"relax": "relaxed", "refuse": "refused"}[on_infeasible], status

    rows: list[list[Any]] = []
    for name, horizon in OUT_OF_REACH.items():
        print(f"Measuring {name}, out of reach ...", file=sys.stderr)
        source = example_source(name) | {"terminal": "equilibrium"}
        case = Case(name, source | {"horizon": horizon}, {})
        native_code = compiled(case, OPEN_ENDED, SET_MISSED)
        turns = [
            [processor_ms(partial(first_step, case, each))[1] for each in ("relax", "refuse")]
            for _ in range(arguments.repeats)
        ]
        answer, refusal = np.median(turns, axis=0).tolist()
        rows.append([name, horizon, native_code, answer, refusal, refusal / answer])
    header = ["problem", "horizon", "native code", "relaxed answer", "refusal", "ratio"]
    print_table("With the equilibrium out of reach, processor ms", header, rows)
    worst = max(rows, key=itemgetter(-1))
    yield Target("A refusal over the relaxed answer, worst", worst[-1], "≤", 1, f"({worst[0]})")


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench first", description=__doc__)
    parser.add_argument("--by", nargs="+", choices=PARTS, default=PARTS, help="default: both")
    cases.add_option(parser)
    hint = "chain lengths, at two states a mass (default: 15 30 60)"
    parser.add_argument("--masses", nargs="*", type=cases.count, default=[15, 30, 60], help=hint)
    parser.add_argument("-r", "--repeats", type=cases.count, default=3, help="(default: 3)")
    arguments = parser.parse_args()
    print_machine()
    targets: list[Target] = []
    if "answers" in arguments.by:
        targets += by_answers(arguments)
    if "refusals" in arguments.by:
        targets += by_refusals(arguments)
    print_targets(targets)


if __name__ == "__main__":
    main()
