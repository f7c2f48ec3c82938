"""What an allowance buys under noise, and what it adds to a step's time."""

import argparse
from itertools import islice
from statistics import geometric_mean, median

import numpy as np

from benchmarks import cases
from benchmarks.cases import Case, example_source
from benchmarks.engine import Engine
from benchmarks.report import Target, print_machine, print_table, print_targets
from momp_engine import Options, Scenario
from momp_engine.numerics import Array

PROBLEMS = ("surge-tank", "cart-pole", "mass-chain", "van-de-vusse", "growth", "reactor")
ALLOWANCES = (1, 1.5, 2, 3)
SETTLING = 100  # Steps that count in no mean.
FAR_STEPS = 5
NOISE = 0.01  # Of each state's range in the undisturbed loop.


def least(case: Case, objective: int) -> dict[str, str]:
    return {"rule": "min", "objective": case.objectives[objective]}


def scenario(case: Case) -> Scenario:
    return Scenario(disturbance={"std": Engine(case).noise(NOISE)})


def excess(case: Case, noisy: Scenario, steps: int, objective: int, allowance: float) -> Array:
    """The mean stage costs over their steady values. The first is rotated, so that stock is no gain."""
    options = Options(first=least(case, 0), selection=least(case, objective), allowance=allowance)
    engine = Engine(case, options=options)
    taken = [step for step, _, _ in islice(engine.walk(noisy), SETTLING, SETTLING + steps)]
    problem = engine.controller.problem
    setpoint = problem.setpoints.default
    slope = problem.setpoints.storage_slope(setpoint, problem.scaler.at_rest(setpoint))
    moves = [[step.next_state[name] - value for name, value in step.state.items()] for step in taken]
    means = np.mean([list(step.stage_costs.values()) for step in taken], axis=0) - setpoint.costs
    means[0] += np.mean(moves, axis=0) @ slope[problem.model.at.states]
    return means


def costs(case: Case, noisy: Scenario, steps: int) -> list[str]:
    """A second cost with a slope at the equilibrium falls below its steady value, and has no ratio."""
    best, cells = excess(case, noisy, steps, 0, 1), []
    for allowance in ALLOWANCES:
        first, second = excess(case, noisy, steps, 1, allowance)[:2]
        cells.append(f"{first / best[0]:.2f}" + f", {second / best[1]:.2f}" * bool(second > 0))
    return cells


def times(case: Case, noisy: Scenario, selection: dict[str, str], repeats: int) -> tuple[float, float]:
    """The median `solve_ms` of the first undisturbed steps, and of noisy ones with an allowance of 2."""
    plain, allowing = (Engine(case, options=Options(selection=selection, allowance=one)) for one in (1, 2))
    far, disturbed = [], []
    for _ in range(repeats):
        far += [step.solve_ms for step, _, _ in islice(plain.walk(), 1, 1 + FAR_STEPS)]
        disturbed += [step.solve_ms for step, _, _ in islice(allowing.walk(noisy), 1, 1 + SETTLING)]
    return median(far), median(disturbed)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench allowance", description=__doc__)
    parser.add_argument("-p", "--problems", nargs="+", choices=PROBLEMS, default=PROBLEMS, metavar="NAME")
    parser.add_argument("-k", "--steps", type=cases.count, default=2000, help="in each mean (default: 2000)")
    parser.add_argument("-r", "--repeats", type=cases.count, default=5, help="timed loops (default: 5)")
    arguments = parser.parse_args()
    print_machine()
    cost_rows, time_rows, ratios = [], [], {}
    for name in arguments.problems:
        case = Case(name, example_source(name), {})
        noisy = scenario(case)
        cost_rows.append([name, *costs(case, noisy, arguments.steps)])
        for selection in (least(case, 1), {"rule": "ideal"}):
            far, disturbed = times(case, noisy, selection, arguments.repeats)
            ratios[f"{name}, {selection['rule']}"] = disturbed / far
            time_rows.append([name, selection["rule"], far, disturbed, disturbed / far])
    title = "The first two costs' excess under `min` on the second, over that under `min` on the first"
    print_table(title, ["problem", *(f"σ = {allowance}" for allowance in ALLOWANCES)], cost_rows)
    print_table(
        "Median step, ms", ["problem", "rule", "undisturbed, far off", "noisy, σ = 2", "ratio"], time_rows
    )
    worst = max(ratios, key=ratios.__getitem__)
    claim = "A noisy step with an allowance, over an undisturbed one"
    print_targets(
        [
            Target(claim, geometric_mean(ratios.values()), "≤", 2),
            Target("The same, at worst", ratios[worst], "≤", 2, f"({worst})"),
        ]
    )


if __name__ == "__main__":
    main()
