"""What the document's conveniences cost: long delays, vectors, and dense matrices."""

import argparse
import json
import os
import resource
import sys
import time
from collections.abc import Callable, Iterator
from itertools import product
from operator import itemgetter
from typing import Any, TypeVar
from unittest.mock import patch

import numpy as np

from benchmarks import cases, service
from benchmarks.cases import Case
from benchmarks.dompc import DoMpc
from benchmarks.engine import Engine
from benchmarks.report import Target, print_machine, print_table, print_targets
from benchmarks.wire import Connection
from momp_engine import Controller, Options, Scenario
from momp_engine.numerics import Array
from momp_engine.numerics.sandbox import SANDBOX
from momp_engine.results import Step

PARTS = ("delays", "vectors", "dense")
SHORT, LONG, HORIZON, NOISE = 5, 50, 80, 0.02
TERMINALS = ("none", "equilibrium", "lqr")
# Each plant's numbers of states and inputs, and its dynamics, with delays of n samples and of fewer, m.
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
MEASURES = ("step", "noisy step", "step from sensors", "step 0", "set-up and step 0")
T = TypeVar("T")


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


def options_of(case: Case) -> Options:
    # Inputs at their bound are still on their way at step 0, so bounds are active after a long delay too.
    earlier = dict.fromkeys(case.problem().document.previous_inputs, 0.3)
    if len(case.objectives) == 1:
        return case.single_objective_options.model_copy(update={"previous_input": earlier})
    descent = "none" if case.source["terminal"] == "none" else "first"
    return Options(descent=descent, selection={"rule": "ideal"}, previous_input=earlier)


def processor_ms(work: Callable[[], T]) -> tuple[T, float]:
    """Its result, and its time in this process and in the solvers'. A busy machine changes that little."""

    def seconds() -> float:
        SANDBOX.close()  # A child's time counts once it has ended.
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    began, result = seconds(), work()
    return result, 1e3 * (seconds() - began)


def in_turns(engines: list[Engine], scenario: Scenario | None, steps: int) -> tuple[list[list[Step]], Array]:
    """The steps and their times, with a column for each engine. Turns make a busy machine slow them alike."""
    walks = [engine.walk(scenario) for engine in engines]
    turns = [[processor_ms(walk.__next__) for walk in walks] for _ in range(steps + 1)]
    return [[each[0][0] for each in turn] for turn in turns], np.array(
        [[ms for _, ms in turn] for turn in turns]
    )


def cold_ms(case: Case) -> float:
    """From the document to the first input, with nothing built before."""

    def first_step() -> None:
        problem = case.problem()
        problem.describe()
        controller = Controller(problem, options)
        controller.step(controller.start())

    options = options_of(case)
    with patch.dict(os.environ, {"MOMP_NATIVE_CODE": "off"}):
        return processor_ms(first_step)[1]


def delay_ratios(plant: str, terminal: str, arguments: argparse.Namespace) -> tuple[list[float], int]:
    """The long delay's time over the short one's in `MEASURES`, and the steps that are not optimal."""
    plain, sensed = (
        [delayed(plant, n, terminal, arguments.objectives, sensors=sensors) for n in (SHORT, LONG)]
        for sensors in (False, True)
    )
    by_states, by_sensors = (
        [Engine(case, native=not arguments.interpreted, options=options_of(case)) for case in pair]
        for pair in (plain, sensed)
    )
    noise = dict.fromkeys(sensed[0].source["sensors"], NOISE)
    loops = [
        in_turns(by_states, None, arguments.steps),
        in_turns(by_states, Scenario(disturbance={"std": noise}), arguments.steps),
        in_turns(by_sensors, Scenario(disturbance={"sensors": noise}), arguments.steps),
    ]
    cold = np.median([[*map(cold_ms, plain)] for _ in range(arguments.repeats)], axis=0)
    times = [np.median(ms[1:], axis=0) for _, ms in loops] + [loops[0][1][0], cold]
    failures = sum(step.status != "optimal" for turns, _ in loops for turn in turns for step in turn)
    return [float(long / short) for short, long in times], failures


def by_delays(arguments: argparse.Namespace) -> Iterator[Target]:
    rows: list[list[Any]] = []
    cold_ms(delayed("pendulum", SHORT, "lqr", 1, sensors=False))  # It loads the libraries.
    for plant, terminal in product(arguments.plants, arguments.terminals):
        print(f"Measuring {plant}, terminal {terminal} ...", file=sys.stderr)
        ratios, failures = delay_ratios(plant, terminal, arguments)
        rows.append([plant, terminal, *ratios, failures])
    title = f"Processor time with a delay of {LONG} samples over that with {SHORT}, horizon {HORIZON}"
    print_table(title, ["plant", "terminal", *MEASURES, "not optimal"], rows)
    for column, measure in enumerate(MEASURES, start=2):
        worst = max(rows, key=itemgetter(column))
        yield Target(f"Delays, {measure}, worst", worst[column], "≤", 5, f"({worst[0]}, {worst[1]})")


def by_vectors(arguments: argparse.Namespace) -> Target:
    rows = []
    for states, inputs in ((4, 1), (20, 3)):
        twins = [linear(states, inputs, 0, vectors=each) for each in (False, True)]
        options = twins[0].single_objective_options
        engines = [Engine(case, native=not arguments.interpreted, options=options) for case in twins]
        turns, ms = in_turns(engines, None, arguments.steps)
        for one, other in turns:
            np.testing.assert_allclose([*one.input.values()], [*other.input.values()], atol=1e-6)
        scalar, vector = np.median(ms[1:], axis=0).tolist()
        cold = np.median([[*map(cold_ms, twins)] for _ in range(arguments.repeats)], axis=0)
        rows.append([states, scalar, vector, vector / scalar, float(cold[1] / cold[0])])
    header = ["states", "scalars, ms", "vectors, ms", "ratio", f"ratio, {MEASURES[-1]}"]
    print_table("The median step's processor time", header, rows)
    worst = max(row[3] for row in rows)
    return Target("A vector model's step over its scalar twin's, within 5 % of noise", worst, "≤", 1.05)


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
    parser.add_argument("-o", "--objectives", type=int, choices=(1, 2), default=2, help="(default: 2)")
    parser.add_argument("-t", "--terminals", nargs="+", choices=TERMINALS, default=TERMINALS)
    parser.add_argument(
        "-k", "--steps", type=cases.count, default=30, help="steps after step 0 (default: 30)"
    )
    parser.add_argument("-r", "--repeats", type=cases.count, default=3, help="of a set-up (default: 3)")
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
