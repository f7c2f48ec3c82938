"""Studies on the surge tank: what the guarantee costs, and what a second worker gains."""

import argparse
import json
import statistics
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from benchmarks.engine import settled
from benchmarks.report import Target, print_machine, print_table, print_targets
from benchmarks.service import durable_postgresql, embedded, folder_on_disk
from momp import Client, Problem
from momp_engine import (
    Controller,
    Options,
    Scenario,
    StudyOptions,
    compute_study,
    load_problem,
    read_document,
)
from momp_engine.examples import example_files
from tests.servers import Redis, Server, Worker

NOISE = {"std": {"level": 0.05}, "seed": 1}


def price_of_the_guarantee(steps: int, seeds: int) -> None:
    """Each point beside the plain weighted sum of the same level cost, interpolated in a fine sweep."""
    problem = load_problem(read_document(example_files()["surge-tank"]))

    def points(**options: Any) -> list[tuple[float, float, dict[str, Any]]]:
        study = compute_study(problem, StudyOptions(steps=steps, seeds=seeds, disturbance=NOISE, **options))
        return [
            (point.objectives["level"], point.objectives["calm"], point.options) for point in study.points
        ]

    rules = [{"rule": "weights", "weights": {"level": 1, "calm": w}} for w in np.geomspace(1e-3, 1e4, 57)]
    sweep = points(sessions=[{"descent": "none", "selection": rule} for rule in rules])
    levels, calms = np.array([point[:2] for point in sweep]).T
    curve = np.log([levels, calms])[:, levels.argmin() :]  # Before its least, the level cost falls too.
    calmest = {"rule": "min", "objective": "calm"}
    found, named = points(), points(sessions=[{"selection": calmest, "allowance": a} for a in (1.5, 2, 4)])
    least_level, most_calm, _ = found[0]
    for title, shown in (("The study's points", found), ("Rule `min calm`", named)):
        rows = []
        for level, calm, options in shown:
            plain = float(np.exp(np.interp(np.log(level), *curve)))
            costs = level / least_level, calm / most_calm, plain / most_calm, calm / plain
            controller = Controller(problem, Options(**options))
            allowance = f"{controller.options.allowance:g}"
            rows.append([_rule(options["selection"]), allowance, *costs, _looseness(controller, steps)])
        header = ["rule", "allowance", "level", "calm", "calm, weighted sums", "ratio", "ceiling / total"]
        print_table(f"{title}: mean costs over those of the first point", header, rows)


def _looseness(controller: Controller, steps: int) -> float:
    """The level's ceiling over its total, under the first seed."""
    memory = controller.start()
    for _ in range(steps):
        _, memory = controller.step(memory, controller.simulate(memory, Scenario(disturbance=NOISE)))
    account = controller.performance(memory).objectives["level"]
    return account.ceiling / account.total


def _rule(rule: dict[str, Any]) -> str:
    if rule["rule"] == "weights":
        return f"weights 1 : {rule['weights']['calm'] / rule['weights']['level']:.3g}"
    return f"min {rule['objective']}" if rule["rule"] == "min" else json.dumps(rule)


@contextmanager
def _service(mode: str, workers: int) -> Iterator[Server]:
    if mode == "embedded":
        with embedded({"MOMP_JOB_PROCESSES": workers}) as server:
            yield server
        return
    with folder_on_disk() as folder, durable_postgresql(folder) as database, Redis(folder) as broker:
        settings = {
            "MOMP_DATABASE_URL": database.wait_until_up().new_database(),
            "MOMP_BROKER_URL": broker.url,
        }
        broker.wait_until_up()
        with Server(folder, settings) as server, ExitStack() as stack:
            for _ in range(workers):
                stack.enter_context(Worker(folder, settings)).wait_until_up()
            yield server.wait_until_up()


def second_worker(mode: str, steps: int, repeats: int) -> list[float]:
    """Median seconds on one and on two workers, and a step's milliseconds alone and beside a study on two."""
    with ExitStack() as stack:
        clients = [stack.enter_context(Client(stack.enter_context(_service(mode, n)).url)) for n in (1, 2)]
        services = [(client, _warmed_up(client)) for client in clients]
        seconds = [[_timed(*service, steps) for service in services] for _ in range(repeats)]
        client, problem = services[1]
        alone = _step_ms(client, problem)
        job = client.start_study(problem, 50_000, disturbance=NOISE)
        beside = _step_ms(client, problem)
        job.cancel()
    return [*map(statistics.median, zip(*seconds, strict=True)), alone, beside]


def _warmed_up(client: Client) -> Problem:
    problem = client.create_problem("surge-tank")
    settled(lambda: client.get_problem(problem.id).native_code)
    _timed(client, problem, 50)
    return problem


def _timed(client: Client, problem: Problem, steps: int) -> float:
    began = time.perf_counter()
    client.study(problem, steps, disturbance=NOISE)
    return time.perf_counter() - began


def _step_ms(client: Client, problem: Problem) -> float:
    session, taken = client.create_session(problem), []
    for _ in range(200):
        time.sleep(0.01)
        began = time.perf_counter()
        session.step()
        taken.append(1e3 * (time.perf_counter() - began))
    return statistics.median(taken)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["price", "workers"], help="default: both")
    parser.add_argument("--steps", type=int, default=400)
    parser.add_argument("--seeds", type=int, default=3, help="for the price")
    parser.add_argument("--repeats", type=int, default=5, help="for the workers")
    options = parser.parse_args()
    print_machine()
    if options.only != "workers":
        price_of_the_guarantee(options.steps, options.seeds)
    if options.only != "price":
        times = {mode: second_worker(mode, options.steps, options.repeats) for mode in ("embedded", "celery")}
        header = ["", "one worker, s", "two, s", "a step alone, ms", "beside a study, ms"]
        print_table("Twelve controllers, one seed", header, [[mode, *row] for mode, row in times.items()])
        claim = "two workers, times as quick as one"
        print_targets(Target(claim, one / two, "≥", 1.6, mode) for mode, (one, two, *_) in times.items())


if __name__ == "__main__":
    main()
