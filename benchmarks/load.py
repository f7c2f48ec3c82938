"""The service under load and overload, embedded and on Celery.

Sessions step from noisy states with a deadline of 1 s, while a study runs. The rate is raised until more than
1 % of the steps fall back or are refused. The last rate before that is then held, doubled, and halved.
Every answered step must be stored.
"""

import argparse
import resource
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median

import numpy as np
import uvloop

from benchmarks import cases, crowd
from benchmarks.cases import example_source
from benchmarks.engine import settled
from benchmarks.report import Cell, Target, print_machine, print_table, print_targets
from benchmarks.service import durable_postgresql, folder_on_disk
from benchmarks.wire import Connection
from tests.servers import Process, Redis, Server, Worker

DEADLINE = 1.0
RISE, TRIAL_SECONDS = 1.2, 3
QUICK_START = {"first": {"rule": "min", "objective": "tracking"}}
HEADER = ["case", "phase", "steps/s", "median, ms", "p99, ms", "fallback, %", "refused, %", "memory, MB"]


@dataclass(frozen=True)
class Case:
    plant: str
    sessions: int
    first_rate: float
    env: dict[str, object] = field(default_factory=dict)


CASES = {
    "small": Case("reactor", 1000, 100),  # The server takes more of the machine than the solvers.
    "dear": Case("mass-chain", 200, 20, {"MOMP_NATIVE_CODE": "off", "MOMP_STEP_PROCESSES": 1}),
}


@contextmanager
def service(mode: str, settings: dict[str, object]) -> Iterator[tuple[str, list[Process]]]:
    with ExitStack() as stack:
        folder, env, own = stack.enter_context(folder_on_disk()), dict(settings), []
        if mode == "celery":
            env["MOMP_BROKER_URL"] = stack.enter_context(Redis(folder)).wait_until_up().url
            env["MOMP_DATABASE_URL"] = stack.enter_context(durable_postgresql(folder)).wait_until_up().url()
            own.append(stack.enter_context(Worker(folder, env, [])).wait_until_up())
        server = stack.enter_context(Server(folder, env)).wait_until_up()
        yield server.url, [server, *own]


def posted(connection: Connection, plant: str) -> str:
    problem: str = connection.post("/v1/problems", example_source(plant))["id"]
    settled(lambda: connection.get(f"/v1/problems/{problem}")["native_code"])
    return problem


def memory_mb(processes: list[Process]) -> float:
    """Of the server, the worker and their children, with shared pages counted once."""
    pids = [pid for process in processes for pid in (process.popen.pid, *process.descendants())]
    lines = (line for pid in pids for line in Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines())
    return sum(int(line.split()[1]) for line in lines if line.startswith("Pss:")) / 1024


async def loaded(name: str, mode: str, seconds: float) -> tuple[list[list[Cell]], list[Target]]:
    case, label = CASES[name], f"{name}, {mode}"
    with service(mode, case.env) as (url, processes), Connection(url) as connection:
        problem = posted(connection, case.plant)
        plants = await crowd.opened(url, {"problem_id": problem, **QUICK_START}, case.sessions)
        connection.post("/v1/studies", {"problem_id": problem, "steps": 80_000})
        await crowd.phase(plants, case.first_rate, case.sessions / case.first_rate, DEADLINE)  # Warm-up.
        rate = case.first_rate
        while is_held(await crowd.phase(plants, RISE * rate, TRIAL_SECONDS, DEADLINE)):
            rate *= RISE
        while not is_held(held := await crowd.phase(plants, rate, seconds, DEADLINE)):
            rate /= RISE
        phases = {"held": (rate, held, memory_mb(processes))}
        for title, factor, lasts in (("twice that", 2, seconds), ("then half", 0.5, 5)):
            answers = await crowd.phase(plants, factor * rate, lasts, DEADLINE)
            phases[title] = factor * rate, answers, memory_mb(processes)
        for plant in plants:
            await plant.verify()
        await crowd.close(plants)
    rows = [
        [label, title, round(rate), *summary(answers), size]
        for title, (rate, answers, size) in phases.items()
    ]
    worst = np.percentile([answer.seconds for answer in phases["twice that"][1]], 99) / DEADLINE
    poor = [answer.due for answer in phases["then half"][1] if answer.outcome in ("fallback", "refused")]
    return rows, [
        Target(f"{label}: p99 at twice the rate, over the deadline", float(worst), "≤", 1.2),
        Target(f"{label}: seconds until every step is solved again", max(poor, default=0.0), "≤", 3),
        Target(
            f"{label}: memory at the end, over that at the held rate", rows[-1][-1] / rows[0][-1], "≤", 1.2
        ),
    ]


def is_held(answers: list[crowd.Answer]) -> bool:
    return crowd.share(answers, "fallback", "refused") <= 0.01


def summary(answers: list[crowd.Answer]) -> list[float]:
    latencies = 1000 * np.percentile([answer.seconds for answer in answers], [50, 99])
    return [
        *latencies.tolist(),
        *(100 * crowd.share(answers, outcome) for outcome in ("fallback", "refused")),
    ]


def against(checkout: Path, steps: int) -> Target:
    """One client alone, in turns on this code and on that of another checkout."""
    folders = [checkout, *(checkout / "services" / name for name in ("api", "store", "worker"))]
    with ExitStack() as stack:
        sessions = []
        for env in ({}, {"PYTHONPATH": ":".join(map(str, folders))}):
            connection = stack.enter_context(Connection(stack.enter_context(service("embedded", env))[0]))
            session = connection.post("/v1/sessions", {"problem_id": posted(connection, "reactor")})["id"]
            sessions.append((connection, f"/v1/sessions/{session}/steps"))
        taken: list[list[tuple[float, float]]] = [[], []]
        for _ in range(steps // 10):
            for (connection, path), own in zip(sessions, taken, strict=True):
                answers = [connection.timed_post(path, {}) for _ in range(10)]
                own += [(took, took - step["solve_ms"]) for step, took in answers]
    ours, theirs = ([median(column) for column in zip(*own, strict=True)] for own in taken)
    print_table(
        "An embedded step, median ms",
        ["", "in all", "the service's share"],
        [["this", *ours], ["other", *theirs]],
    )
    return Target("An embedded step, ms more than the other checkout's", ours[0] - theirs[0], "≤", 0.7)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench load", description=__doc__)
    parser.add_argument("--mode", nargs="*", choices=["embedded", "celery"], default=["embedded", "celery"])
    parser.add_argument("--case", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seconds", type=cases.count, default=20, help="of a phase (default: 20)")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="also time a step beside its code")
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    print_machine()
    targets = [against(options.against.resolve(), 2000)] if options.against else []
    for name in options.case:
        for mode in options.mode:
            rows, more = uvloop.run(loaded(name, mode, options.seconds))
            print_table(f"{CASES[name].sessions} sessions of {CASES[name].plant}", HEADER, rows)
            targets += more
    print_targets(targets)


if __name__ == "__main__":
    main()
