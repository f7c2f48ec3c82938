"""Keeps a database as this version writes it: `.venv/bin/python -m tests.service.store_database`.

Run it for each release that changes the tables, the documents or the controller's memory. The files of
earlier releases stay, because they are what shows that users' data still opens.
"""

import json
import sqlite3
import tempfile
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

from tests.engine.schedules.plants import heater
from tests.servers import eventually, running_server
from tests.service.api import Api, Saboteur, answer, example, from_point

FOLDER = Path(__file__).with_name("stored")
OPTIONS = {"first": from_point(76.064)}
STEPS = 100


def sensed_tank():
    return example("surge-tank") | {"sensors": {"level": {"std": 0.02}}, "estimator": {"kind": "mhe"}}


def delayed_pair():
    return {
        "states": {"x": {"size": 2}},
        "inputs": {"u": {"min": -1, "max": 1}},
        "constants": {"B": [1, 0.5]},
        "dynamics": {"next": {"x": "0.5*x + B*delay(u, 3)"}},
        "objectives": [{"name": "tracking", "stage": "(x[0] - 0.1*time)^2 + u^2", "final": "dot(x, x)"}],
        "terminal": "none",
        "horizon": 8,
        "initial_state": {"x": [0, 1]},
    }


def fill(api, sabotage):
    """Sessions at step 5, on sensors, in a delay, a dwell time, live, forked and before a point; a run."""
    problem = api.problem(example("reactor"))
    front = api.start_front(problem_id=problem, points=3)
    point = {"rule": "point", "front_id": api.ended(front)["id"], "index": 1}
    check = f"/v1/checks/{answer(api.post('/v1/checks', json={'problem_id': problem}), 202)['id']}"
    api.ended(check)
    stepped, ran = (api.session(problem_id=problem, **OPTIONS) for _ in range(2))
    api.run(stepped, 4)
    api.step(stepped, k=4)
    paths = {"front": front, "check": check, "stepped": stepped, "ran": ran}
    sensed = api.session(sensed_tank())
    api.run(sensed, 5, disturbance={"sensors": {"level": 0.02}}, plant_parameters={"inflow": 1.2})
    paths["sensed"] = sensed
    paths["delayed"] = api.session(delayed_pair())
    api.run(paths["delayed"], 5)
    paths["switched"] = api.session(heater(min_on=2, min_off=3) | {"horizon": 8}, initial_state={"T": 45})
    api.run(paths["switched"], 1)
    paths["live"] = api.session(delayed_pair(), name="pair", live=True)
    for news in ({}, {"earlier_inputs": [{"input": {"u": 0.5}, "samples": 4}]}):
        api.step(paths["live"], state={"x": [0, 1]}, **news)
    paths["fork"] = f"/v1/sessions/{answer(api.post(paths['live'] + '/forks'), 201)['id']}"
    paths["picked"] = api.session(problem_id=problem, first=point)
    with sabotage("slow"):
        paths["run"] = api.start_run(ran, STEPS)
        eventually(lambda: api.read(ran)["k"] >= 3)
    return paths


def main():
    with tempfile.TemporaryDirectory() as folder:
        sabotage = Saboteur(folder)
        with (
            running_server(folder, sabotage.env | {"MOMP_LEASE_SECONDS": 2}) as server,
            Api(server.url) as api,
        ):
            paths = fill(api, sabotage)
            server.kill()
        with closing(sqlite3.connect(server.data_dir / "momp.db")) as database:
            if not database.execute("SELECT 1 FROM jobs WHERE status = 'running'").fetchall():
                raise SystemExit("The run ended before the server was killed; try again.")
            lines = [f"-- {json.dumps(paths)}", *database.iterdump()]
    FOLDER.mkdir(exist_ok=True)
    (FOLDER / f"{version('momp')}.sql").write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
