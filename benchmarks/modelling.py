"""What the document's conveniences cost: long delays, vectors, and dense matrices."""

import argparse
import json
import sys
import time
from collections.abc import Iterator
from itertools import islice, product
from statistics import median
from typing import Any

import numpy as np

from benchmarks import cases, service
from benchmarks.cases import Case
from benchmarks.dompc import DoMpc
from benchmarks.engine import Engine
from benchmarks.report import Target, print_machine, print_table, print_targets
from benchmarks.wire import Connection
from momp_engine import Options, Scenario

PARTS = ("delays", "vectors", "dense")
SHORT, LONG, HORIZON, NOISE = 5, 50, 80, 0.02
TERMINALS = ("none", "equilibrium", "lqr")
# Each plant's numbers of states and inputs, and its dynamics, with a delay of n samples and a shorter one of m.
DELAYED: dict[str, tuple[int, int, dict[str, Any]]] = {
    "lag": (1, 1, {"next": {"x": "0.95*x + 0.1*delay(u, {n})"}}),
    "pendulum": (2, 1, {"ode": {"x": "[x[1], 0.5*delay(u, {n}) - 0.5*sin(x[0]) - 0.75*x[1]]"}, "dt": 0.2}),
    "recycle": (1, 1, {"ode": {"x": "0.05*tanh(delay(x, {n})) - 0.3*x + 0.5*u"}, "dt": 0.5}),
    "echo": (1, 1, {"next": {"x": "0.85*x + 0.01*delay(x, {n}) + 0.2*u"}}),
    "two-by-two": (
        4,
        2,
        {
            "next": {
                "x": "[0.94, 0.9, 0.85, 0.8]*x + [0.1, -0.05, 0.04, -0.1]"
                "*[delay(u, {m})[0], delay(u, {n})[1], delay(u, {n})[0], delay(u, {m})[1]]"
            }
        },
    ),
}
LOOPS = ("nominal", "noisy", "sensors")


def delayed(plant: str, samples: int, terminal: str, objectives: int, *, sensors: bool) -> Case:
    states, inputs, dynamics = DELAYED[plant]
    written = json.dumps(dynamics).replace("{n}", str(samples)).replace("{m}", str(samples * 3 // 5))
    costs = [
        {"name": "tracking", "stage": "dot(x, x) + 0.01*dot(u, u)"},
        {"name": "effort", "stage": "dot(u, u)"},
    ]
    source = {
        "states": {"x": {"size": states, "min": -5, "max": 5}},
        "inputs": {"u": {"size": inputs, "min": -0.3, "max": 0.3}},
        "dynamics": json.loads(written),
        "objectives": costs[:objectives],
        "terminal": terminal,
        "equilibrium": {"x": [0] * states, "u": [0] * inputs},
        "horizon": HORIZON,
        "initial_state": {"x": [1] * states},
    }
    if sensors:
        source["sensors"] = {f"x[{i}]": {"std": NOISE} for i in range(states)}
    return Case(plant, source, {})


def linear(states: int, inputs: int, seed: int, *, vectors: bool) -> Case:
    """A stable plant with a dense A and B, as matrices or written out."""
    random = np.random.default_rng(seed)
    a, b = random.normal(size=(states, states)), random.normal(size=(states, inputs)) / inputs
    a *= 0.95 / np.abs(np.linalg.eigvals(a)).max()
    source: dict[str, Any] = {"horizon": 20, "terminal": {"kind": "none"}}
    if vectors:
        source |= {
            "states": {"x": {"size": states, "min": -50, "max": 50}},
            "inputs": {"u": {"size": inputs, "min": -1, "max": 1}},
            "constants": {"A": a.tolist(), "B": b.tolist()},
            "dynamics": {"next": {"x": "A@x + B@u"}},
            "objectives": [{"name": "tracking", "stage": "dot(x, x) + dot(u, u)"}],
            "initial_state": {"x": [3] * states},
        }
    else:
        x, u = [f"x{i}" for i in range(states)], [f"u{i}" for i in range(inputs)]
        rows = [" + ".join(map("{!r}*{}".format, row, x + u)) for row in np.hstack([a, b]).tolist()]
        source |= {
            "states": {name: {"min": -50, "max": 50} for name in x},
            "inputs": {name: {"min": -1, "max": 1} for name in u},
            "dynamics": {"next": dict(zip(x, rows, strict=True))},
            "objectives": [{"name": "tracking", "stage": " + ".join(f"{name}^2" for name in x + u)}],
            "initial_state": dict.fromkeys(x, 3),
        }
    return Case(f"{states} states", source, {})


def engine_of(case: Case, arguments: argparse.Namespace, **more: Any) -> Engine:
    options = {"descent": "none", "selection": {"rule": "min", "objective": case.objectives[0]}}
    if len(case.objectives) > 1:
        descent = "none" if case.source["terminal"]["kind"] == "none" else "first"
        options = {"descent": descent, "selection": {"rule": "ideal"}}
    return Engine(case, native=not arguments.interpreted, options=Options(**options, **more))


def in_turns(engines: list[Engine], scenario: Scenario | None, steps: int) -> list[list[Any]]:
    """Each engine's steps, taken in turns so that a busy machine slows them alike."""
    turns = islice(zip(*(engine.walk(scenario) for engine in engines), strict=True), steps + 1)
    return [[step for step, _, _ in loop] for loop in zip(*turns, strict=True)]


def median_ms(loop: list[Any]) -> float:
    return float(median(step.solve_ms for step in loop[1:]))


def by_delays(arguments: argparse.Namespace) -> Iterator[Target]:
    rows, ratios = [], {}
    for plant, terminal, count in product(arguments.plants, arguments.terminals, (1, 2)):
        print(f"Measuring {plant}, terminal {terminal}, {count} objectives ...", file=sys.stderr)
        # These inputs are still on their way at step 0, so the bounds become active after a long delay too.
        earlier = dict.fromkeys(DELAYED[plant][0], 0.3)
        pair = [delayed(plant, samples, terminal, count) for samples in (SHORT, LONG)]
        engines = [engine_of(case, arguments, previous_input=earlier) for case in pair]
        noisy = Scenario(disturbance={"std": dict.fromkeys(DELAYED[plant][1], 0.02)})
        row: list[Any] = [plant, terminal, count]
        failures = 0
        for name, scenario in (("nominal", None), ("noisy", noisy)):
            short, long = in_turns(engines, scenario, arguments.steps)
            ratios[f"{plant}, {terminal}, {count}, {name}"] = ratio = median_ms(long) / median_ms(short)
            failures += sum(step.status != "optimal" for step in short + long)
            row += [median_ms(short), median_ms(long), ratio]
        rows.append([*row, short[0].solve_ms, long[0].solve_ms, failures])
    times = [f"{name}{what}" for name in ("", "noisy, ") for what in (SHORT, LONG, "ratio")]
    header = ["plant", "terminal", "objectives", *times, f"step 0, {SHORT}", f"step 0, {LONG}", "not optimal"]
    print_table(f"Median step by the delay in samples, ms, horizon {HORIZON}", header, rows)
    claim, worst = f"A step with a delay of {LONG} over one of {SHORT}", max(ratios, key=ratios.__getitem__)
    yield Target(f"{claim}, median", median(ratios.values()), "≤", 5)
    yield Target(f"{claim}, worst", ratios[worst], "≤", 5, f"({worst})")


def by_vectors(arguments: argparse.Namespace) -> Target:
    rows, ratios = [], []
    for states, inputs in ((4, 1), (20, 3)):
        engines = [engine_of(linear(states, inputs, 0, vectors=each), arguments) for each in (False, True)]
        scalar, vector = in_turns(engines, None, arguments.steps)
        np.testing.assert_allclose(
            *([[*s.input.values()] for s in loop] for loop in (scalar, vector)), atol=1e-6
        )
        ratios.append(median_ms(vector) / median_ms(scalar))
        rows.append([states, median_ms(scalar), median_ms(vector), ratios[-1]])
    print_table("Median step, ms", ["states", "scalars", "vectors", "ratio"], rows)
    return Target("A vector model's step over its scalar twin's, within 5 % of noise", max(ratios), "≤", 1.05)


def by_dense(arguments: argparse.Namespace) -> Target:
    """Each repeat has new matrices, so nothing that was built before fits it."""
    seconds = []
    # No step waits for native code, and the compiler would take a core from do-mpc.
    with service.embedded({"MOMP_NATIVE_CODE": "off"}) as server, Connection(server.url) as connection:
        for seed in range(arguments.repeats + 1):
            case = linear(50, 5, seed, vectors=True)
            options = case.single_objective_options.model_dump(mode="json", exclude_unset=True)
            began = time.perf_counter()
            problem = connection.post("/v1/problems", case.source)["id"]
            session = connection.post("/v1/sessions", {"problem_id": problem, **options})["id"]
            step = connection.post(f"/v1/sessions/{session}/steps", {"k": 0})
            ours, peer = time.perf_counter() - began, DoMpc(case)
            loop = peer.loop(1)
            np.testing.assert_allclose([*step["next_state"].values()], loop.states[1], atol=1e-4)
            seconds.append((ours, peer.setup_seconds + loop.wall_ms[0] / 1e3))
    ours, theirs = np.median(seconds[1:], axis=0).tolist()  # The first loads the libraries.
    print_table("A dense plant of 50 states, until step 0, s", ["momp over HTTP", "do-mpc"], [[ours, theirs]])
    return Target("Posting and step 0, over do-mpc's set-up and first step", ours / theirs, "≤", 5)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench modelling", description=__doc__)
    parser.add_argument("--by", nargs="+", choices=PARTS, default=PARTS, help="default: all three")
    parser.add_argument(
        "-p", "--plants", nargs="+", choices=DELAYED, default=list(DELAYED), help="with delays"
    )
    parser.add_argument("-t", "--terminals", nargs="+", choices=TERMINALS, default=TERMINALS)
    parser.add_argument(
        "-k", "--steps", type=cases.count, default=100, help="steps after step 0 (default: 100)"
    )
    parser.add_argument("-r", "--repeats", type=cases.count, default=3, help="dense plants (default: 3)")
    parser.add_argument("--interpreted", action="store_true", help="switch native code off")
    arguments = parser.parse_args()
    print_machine()
    targets: list[Target] = []
    if "delays" in arguments.by:
        targets += by_delays(arguments)
    if "vectors" in arguments.by:
        targets.append(by_vectors(arguments))
    if "dense" in arguments.by:
        targets.append(by_dense(arguments))
    print_targets(targets)


if __name__ == "__main__":
    main()
