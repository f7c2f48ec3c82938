"""Times closed loops on hard plants beside plain IPOPT, and the front of a slow convex one."""

import argparse
import time

import numpy as np

from benchmarks.engine import settled
from benchmarks.plain import Plain, PlainPlan, plant
from benchmarks.report import Target, print_machine, print_table, print_targets
from momp_engine import Controller, FrontOptions, Options, Problem, compute_front, parse_document


def loops() -> dict[str, tuple[dict, int]]:
    """Documents and numbers of steps. Equations written as pairs of inequalities hold IPOPT back."""
    with_equations = plant("path-following")
    with_equations["terminal"]["constraints"] = ["x == th", "y == rho", "psi == ang"]
    return {
        "fed-batch": (plant("fed-batch"), 150),
        "double-pendulum": (plant("double-pendulum"), 100),
        "path-following": (plant("path-following"), 100),
        "path-following with ==": (with_equations, 100),
    }


def engine_loop(document: dict, steps: int) -> tuple[float, float]:
    """The seconds from step 0 on, and the closed loop's total."""
    problem = Problem(parse_document(document))
    settled(lambda: problem.native_code)
    controller = Controller(
        problem, Options(descent="none", previous_input=dict.fromkeys(problem.document.inputs, 0))
    )
    controller.prepare(memory := controller.start())
    began = time.perf_counter()
    for _ in range(steps):
        _, memory = controller.step(memory)
    return time.perf_counter() - began, controller.performance(memory).objectives["cost"].total


def plain_loop(document: dict, steps: int) -> tuple[float, float]:
    """Each solve starts from the last solution, shifted. If one fails, that plan goes on."""
    plain, start, total = Plain(document), None, 0.0
    state, previous = np.array(list(document["initial_state"].values())), np.zeros(len(document["inputs"]))
    began = time.perf_counter()
    for _ in range(steps):
        found = plain.solve(state, previous, start) or start
        total += float(plain.cost(state, found.inputs[0], previous))
        state, previous = plain.advance(state, found.inputs[0]).full().ravel(), found.inputs[0]
        start = PlainPlan(0, *(np.vstack([rows[1:], rows[-1:]]) for rows in (found.states, found.inputs)))
    return time.perf_counter() - began, total


def main() -> None:
    argparse.ArgumentParser(prog="scripts/bench plants", description=__doc__).parse_args()
    print_machine()
    rows, targets = [], []
    for name, (document, steps) in loops().items():
        (ours, our_total), (theirs, their_total) = engine_loop(document, steps), plain_loop(document, steps)
        rows.append([name, str(steps), ours, theirs, ours / theirs, f"{our_total:.6g}", f"{their_total:.6g}"])
        targets.append(Target(f"{name}, over plain IPOPT", ours / theirs, "≤", 1))
    header = ["plant", "steps", "momp", "plain", "momp / plain", "momp's total", "plain's total"]
    print_table("Seconds for the closed loop, solvers already built", header, rows)

    problem = Problem(parse_document(plant("slow-house")))
    settled(lambda: problem.native_code)
    began = time.perf_counter()
    front = compute_front(problem, FrontOptions(points=10))
    print(
        f"\nA front of 10 on slow-house takes {time.perf_counter() - began:.1f} s and {front.solves} solves."
    )
    print_targets(targets)


if __name__ == "__main__":
    main()
