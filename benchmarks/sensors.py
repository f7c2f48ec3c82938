"""What the estimator adds to a step's time, and moving-horizon estimation beside do-mpc's."""

import argparse
from itertools import islice
from statistics import geometric_mean, median
from typing import Any

import numpy as np

from benchmarks import cases
from benchmarks.cases import Case, example_source
from benchmarks.dompc import DoMpcWithMhe
from benchmarks.engine import Engine
from benchmarks.report import Target, print_machine, print_table, print_targets
from momp_engine import Options, Scenario
from momp_engine.numerics import Array

SENSORS = {
    "surge-tank": {"level": 0.02},
    "level-reactor": {"c": 0.002, "T": 0.2, "h": 0.002},
    "cart-pole": {"position": 0.002, "angle": 0.002},
    "van-de-vusse": {"c_B": 0.005, "T": 0.1, "T_K": 0.1},
    "mass-chain": {"p1": 0.002, "p3": 0.002, "p5": 0.002},
}
WINDOW = 10


def case_of(name: str, terminal: str, kind: str | None) -> Case:
    """With no kind of estimator, it has no sensors either."""
    source: dict[str, Any] = example_source(name) | {"terminal": terminal}
    source.pop("sensors", None)
    if kind:
        source["sensors"] = {sensor: {"std": std} for sensor, std in SENSORS[name].items()}
        source["estimator"] = {"kind": kind} | ({"window": WINDOW} if kind == "mhe" else {})
    return Case(name, source, {})


def step_ms(engine: Engine, scenario: Scenario, steps: int) -> list[float]:
    return [wall_ms for _, _, wall_ms in islice(engine.walk(scenario), WINDOW, WINDOW + steps)]


def with_and_without(name: str, terminal: str, options: Options, steps: int, repeats: int) -> Array:
    """Each step's time, and its number of subproblems: without the filter, and with it.

    Without it, the noise is on the measured states.
    """
    plain, filtered = (Engine(case_of(name, terminal, kind), options=options) for kind in (None, "ekf"))
    times = []
    for seed in range(repeats):
        walks = (
            engine.walk(Scenario(disturbance={noisy: SENSORS[name], "seed": seed}))
            for engine, noisy in ((plain, "std"), (filtered, "sensors"))
        )
        # In turns, so that both meet the same load on the machine.
        for pair in islice(zip(*walks, strict=True), WINDOW, WINDOW + steps):
            times.append([(ms, len(memory.past.warm)) for _, memory, ms in pair])
    return np.array(times)


def like_for_like(times: Array, subproblems: Array) -> float:
    """The largest ratio of medians among steps with as many subproblems, where a tenth have so many.

    Some have one and the others three, so the median of all jumps with the share of each kind.
    """
    columns = list(zip(times.T, subproblems.T, strict=True))
    kinds = [[ms[counts == kind] for ms, counts in columns] for kind in np.unique(subproblems)]
    return max(
        float(np.median(within) / np.median(without))
        for without, within in kinds
        if min(without.size, within.size) >= len(times) / 10
    )


def beside_do_mpc(name: str, steps: int, repeats: int) -> tuple[float, float, float]:
    """Median times: do-mpc, momp on the same single objective, and momp with its default options."""
    case = case_of(name, "equilibrium", "mhe")
    peer = DoMpcWithMhe(case_of(name, "equilibrium", None), SENSORS[name], WINDOW)
    engines = [Engine(case, options=options) for options in (case.single_objective_options, Options())]
    times: list[list[float]] = [[], [], []]
    for seed in range(repeats):
        states, wall_ms = peer.noisy_loop(WINDOW + steps, seed)
        times[0] += wall_ms[WINDOW:]
        noisy = Scenario(disturbance={"sensors": SENSORS[name], "seed": seed})
        ours = [[*step.plant.values()] for step, _, _ in islice(engines[0].walk(noisy), WINDOW + steps)]
        apart = np.abs(np.mean(np.subtract(ours, states)[-steps // 2 :], axis=0))
        scales = engines[0].controller.problem.scaler.at_rest(engines[0].controller.problem.setpoints.default)
        if (apart > 0.01 * scales.variables[: apart.size]).any():
            raise SystemExit(f"{name}: the closed loops end {apart} apart, so their times do not compare")
        for engine, own in zip(engines, times[1:], strict=True):
            own += step_ms(engine, noisy, steps)
    return median(times[0]), median(times[1]), median(times[2])


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench sensors", description=__doc__)
    parser.add_argument("-p", "--problems", nargs="+", choices=SENSORS, default=[*SENSORS], metavar="NAME")
    parser.add_argument("-k", "--steps", type=cases.count, default=100, help="in each loop (default: 100)")
    parser.add_argument("-r", "--repeats", type=cases.count, default=3, help="timed loops (default: 3)")
    arguments = parser.parse_args()
    print_machine()
    size, rows, ratios = (arguments.steps, arguments.repeats), [], {}
    for name in arguments.problems:
        for terminal in ("equilibrium", "lqr"):
            for allowance in (1, 2):
                found = with_and_without(name, terminal, Options(allowance=allowance), *size)
                times, alike = found[..., 0], like_for_like(found[..., 0], found[..., 1])
                (without, within), totals = np.median(times, axis=0).tolist(), times.sum(axis=0).tolist()
                ratios[f"{name}, {terminal}, σ = {allowance}"] = alike
                rows.append(
                    [
                        name,
                        terminal,
                        allowance,
                        without,
                        within,
                        within / without,
                        totals[1] / totals[0],
                        alike,
                    ]
                )
    header = ["problem", "terminal", "σ", "states", "filter", "ratio", "ratio of the means", "like for like"]
    print_table("Median noisy step, ms", header, rows)

    peers = {name: beside_do_mpc(name, *size) for name in arguments.problems}
    header = [
        "problem",
        "do-mpc",
        "momp, one objective",
        "times as quick",
        "momp, defaults",
        "times as quick",
    ]
    rows = [[name, peer, one, peer / one, full, peer / full] for name, (peer, one, full) in peers.items()]
    print_table("Median step with moving-horizon estimation, ms", header, rows)

    worst = max(ratios, key=ratios.__getitem__)
    print_targets(
        [
            Target("A step with the filter, over one without", geometric_mean(ratios.values()), "≤", 2),
            Target("The same, at worst", ratios[worst], "≤", 2, f"({worst})"),
            Target("MHE and MPC, times as quick as do-mpc", geometric_mean(row[3] for row in rows), "≥", 5),
            Target("The same, with all objectives", geometric_mean(row[5] for row in rows), "≥", 5),
        ]
    )


if __name__ == "__main__":
    main()
