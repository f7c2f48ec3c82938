"""More steps than the solvers can take, and more than the server can."""

import asyncio
import re
import sqlite3
import time
from collections import Counter
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import islice

import pytest

from benchmarks import crowd
from momp_api.backlog import Backlog, Overloaded
from tests.servers import eventually
from tests.service.api import KEYS, Api, example

TANK = example("surge-tank")
QUICK = {"selection": {"rule": "min", "objective": "level"}}


def with_plants(api, deployment, count, work):
    async def run():
        options = {"problem_id": api.problem(TANK), **QUICK}
        plants = await crowd.opened(deployment.server.url, options, count, KEYS["alice"])
        try:
            result = await work(plants)
            for plant in plants:
                await plant.verify()
            return result
        finally:
            await crowd.close(plants)

    return asyncio.run(run())


async def all_at_once(plants, deadline_ms):
    request = {"state": {"level": 2.1}, "deadline_ms": deadline_ms}
    return Counter(await asyncio.gather(*(plant.step(request) for plant in plants)))


def test_steps_in_a_crowd_fall_back_early_are_not_solved_and_are_solved_again_after_it(api, deployment):
    async def work(plants):
        with deployment.sabotage("blocked"):
            steps = [asyncio.create_task(plant.step({"deadline_ms": 6000})) for plant in plants]
            # The solvers are let go only once these have been answered, so it was not by their deadline.
            early = [await step for step in islice(asyncio.as_completed(steps), 10)]
            left = await asyncio.to_thread(api.get, "/metrics")
        return early, left.text, Counter(await asyncio.gather(*steps)), await all_at_once(plants, 10_000)

    early, metrics, crowded, afterwards = with_plants(api, deployment, 24, work)
    assert early == ["fallback"] * 10
    [depth] = [line for line in metrics.splitlines() if line.startswith('momp_queue_depth{queue="steps"}')]
    assert float(depth.split()[1]) <= 12
    assert crowded["optimal"] >= 2
    assert crowded["optimal"] + crowded["fallback"] == 24
    assert afterwards == {"optimal": 24}


def refused(api):
    return float(re.search(r"^momp_steps_refused_total (.+)", api.get("/metrics").text, re.M)[1])


def test_a_server_that_is_behind_refuses_at_once_and_stores_nothing(local_api, embedded):
    async def work(plants):
        await plants[0].step({"deadline_ms": 2000})
        with write_locked(embedded.server.data_dir / "momp.db"):
            stuck = asyncio.create_task(all_at_once(plants[1:], 20_000))
            await asyncio.sleep(1)
            refusal = await asyncio.to_thread(local_api.post, f"{plants[0].path}/steps", json={})
        answered = await stuck
        await asyncio.sleep(1)  # Room for 16 steps has doubled.
        return refusal, answered, await all_at_once(plants, 10_000)

    before = refused(local_api)
    refusal, stuck, afterwards = with_plants(local_api, embedded, 24, work)
    assert (refusal.status_code, refusal.headers["retry-after"]) == (503, "1")
    assert "past its limit" in refusal.json()["detail"]
    assert refused(local_api) == before + 1
    assert (stuck, afterwards) == ({"optimal": 23}, {"optimal": 24})


def admits(backlog, session):
    with suppress(Overloaded), backlog.admitted(session):
        return True
    return False


def test_a_burst_or_a_few_late_steps_are_no_overload_and_room_comes_back_gradually(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    backlog = Backlog()
    backlog.note("quick", 1)
    backlog.note("slow", 60)
    with ExitStack() as under_way:
        for _ in range(500):
            under_way.enter_context(backlog.admitted("slow"))
        with ExitStack() as waiting:
            for _ in range(5):
                waiting.enter_context(backlog.holding())
            now[0] = 2.0
            assert admits(backlog, "quick")
            for _ in range(100):
                waiting.enter_context(backlog.holding())
            assert (admits(backlog, "slow"), admits(backlog, "quick")) == (True, False)
        assert not admits(backlog, "quick")
        now[0] = 3.1
        assert admits(backlog, "quick")


@pytest.mark.parametrize(("others", "outcome"), [(0, "input"), (20, Overloaded)])
def test_a_late_fallback_is_given_up_only_in_a_crowd(others, outcome):
    async def late():
        backlog = Backlog()
        with ExitStack() as waiting:
            for _ in range(others):
                waiting.enter_context(backlog.holding())
            try:
                return await backlog.unless_late(asyncio.sleep(0.05, "input"), until=time.monotonic())
            except Overloaded:
                return Overloaded

    assert asyncio.run(late()) == outcome


def test_one_owners_studies_leave_anothers_steps_their_solvers(api, deployment):
    with Api(deployment.server.url, "bob") as bob:
        problem = bob.problem(TANK)
        noise = {"std": {"level": 0.05}}
        studies = [bob.start_study(problem_id=problem, steps=50_000, disturbance=noise) for _ in range(3)]
        try:
            eventually(lambda: any(bob.read(study)["progress"] for study in studies))
            session = api.session(TANK, **QUICK)
            assert {api.step(session)["status"] for _ in range(50)} == {"optimal"}
            assert {bob.read(study)["finished_at"] for study in studies} == {None}
        finally:
            for study in studies:
                bob.delete(study)


@contextmanager
def write_locked(file):
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        database.execute("BEGIN IMMEDIATE")
        yield
