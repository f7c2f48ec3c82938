"""Short ways to say what the tests ask of a server over HTTP."""

import json
import os
from contextlib import contextmanager
from pathlib import Path

import httpx
import numpy as np

from momp_engine.examples import example_files
from tests.servers import eventually

KEYS = {"alice": "a-5d1f0c7e93b2", "bob": "b-77c0a41e6fd8"}
INTEGRATOR = {
    "states": {"x": {"min": 0, "max": 1}},
    "inputs": {"u": {"min": -0.2, "max": 0.2}},
    "parameters": {"gain": 1},
    "dynamics": {"next": {"x": "x + gain*u"}},
    "objectives": [
        {"name": "near", "stage": "(x - 0.5)^2 + u^2"},
        {"name": "far", "stage": "(x - 0.8)^2 + u^2"},
    ],
    "horizon": 5,
    "initial_state": {"x": 0.3},
}
# Eleven elements, so that x[10] would sort before x[2]. `line_after` is the same plant by hand.
LINE = {
    "name": "line",
    "states": {"x": {"size": 11, "min": -5, "max": 5, "unit": "K"}},
    "inputs": {"u": {"size": 2, "min": [-1, -2], "max": [1, 2]}},
    "parameters": {"gain": 1},
    "constants": {"w": [0.1, 0.2]},
    "tables": {"heat": {"points": [0, 100], "values": [0, 2]}},
    "definitions": {"ends": "[x[0], x[10]]"},
    "algebraic": {"z": {"equation": "2*z == u[1]"}},
    "dynamics": {
        "next": {
            "x[0]": "0.5*x[0] + gain*delay(u[0], 3) + heat(time)",
            "x[1:11]": "0.5*x[0:10] + z + 0.1*delay(x[0], 2)",
        }
    },
    "objectives": [
        {"name": "near", "stage": "sum(x^2) + dot(w*u, u)", "final": "sum(ends^2)"},
        {"name": "calm", "stage": "sum(u^2)"},
    ],
    "terminal": "none",
    "horizon": 5,
    "initial_state": {"x[0:10]": 1, "x[10]": 2},
}
ELEMENTS = [f"x[{index}]" for index in range(11)]


def line_after(states, inputs, k, gain=1):
    """The state of `LINE` after step k, from the rows of a record. The input was 0 before that began."""
    x, felt, earlier = states[k], inputs[k - 3][0] if k >= 3 else 0, states[max(k - 2, 0)][0]
    rest = [0.5 * value + inputs[k][1] / 2 + 0.1 * earlier for value in x[:10]]
    return [0.5 * x[0] + gain * felt + 0.02 * k, *rest]


def follows_line(steps):
    states, inputs = ([[*step[field].values()] for step in steps] for field in ("state", "input"))
    predicted = [[*step["next_state"].values()] for step in steps]
    return np.allclose(predicted, [line_after(states, inputs, k) for k in range(len(steps))], 0, 1e-9)


def example(name):
    return json.loads(example_files()[name].read_text())


def answer(response, status=200):
    assert response.status_code == status, response.text
    return response.json() if response.content else None


def refusal(response, status):
    error = answer(response, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert error["status"] == status and error["title"] and error["detail"]
    return error


def faults(response):
    return {fault["path"]: fault["message"] for fault in refusal(response, 422)["errors"]}


class Api(httpx.Client):
    def __init__(self, url, owner=None):
        headers = {"Authorization": f"Bearer {KEYS[owner]}"} if owner else {}
        super().__init__(base_url=url, headers=headers, timeout=90, verify=False, trust_env=False)

    def read(self, path, **params):
        return answer(self.get(path, params=params))

    def problem(self, document):
        return answer(self.post("/v1/problems", json=document), 201)["id"]

    def session(self, problem="reactor", **options):
        """`problem` is a document or an example's name. Returns the session's path."""
        if "problem_id" not in options:
            options["problem"] = example(problem) if isinstance(problem, str) else problem
        return f"/v1/sessions/{answer(self.post('/v1/sessions', json=options), 201)['id']}"

    def step(self, session, **request):
        return answer(self.post(f"{session}/steps", json=request))

    def start_run(self, session, steps, **request):
        return f"/v1/runs/{answer(self.post(f'{session}/runs', json={'steps': steps, **request}), 202)['id']}"

    def start_front(self, **request):
        return f"/v1/fronts/{answer(self.post('/v1/fronts', json=request), 202)['id']}"

    def start_study(self, **request):
        return f"/v1/studies/{answer(self.post('/v1/studies', json=request), 202)['id']}"

    def ended(self, job, status="done"):
        shown = eventually(lambda: (now := self.read(job, wait=60))["finished_at"] and now, 120)
        assert shown["status"] == status, shown
        return shown

    def run(self, session, steps, **request):
        return self.ended(self.start_run(session, steps, **request))

    def totals(self, session):
        return [account["total"] for account in self.read(f"{session}/performance")["objectives"].values()]

    def everything(self, path, **params):
        page = self.read(path, **params)
        return page["items"] + (
            self.everything(path, **params | {"cursor": page["next"]}) if page["next"] else []
        )

    def wait_until_ready(self):
        eventually(lambda: self.get("/readyz").status_code == 200)
        return self


def id_of(path):
    return path.rpartition("/")[2]


def from_point(tracking, other="economic", **more_limits):
    """The efficient point with this value of the objective `tracking`."""
    return {"rule": "min", "objective": other, "limits": {"tracking": tracking, **more_limits}}


class Saboteur:
    """Makes the solvers of the servers and workers that were started with `env` misbehave."""

    def __init__(self, folder):
        self._orders = Path(folder) / "sabotage"
        self._orders.write_text("")
        paths = filter(None, [str(Path(__file__).with_name("sabotage")), os.environ.get("PYTHONPATH")])
        self.env = {"PYTHONPATH": os.pathsep.join(paths), "SABOTAGE_FILE": self._orders}

    @contextmanager
    def __call__(self, order):
        self._orders.with_name("hanging").write_text("")
        self._orders.with_name("starts").write_text("")
        self._orders.write_text(order)
        try:
            yield
        finally:
            self._orders.write_text("")

    def starts(self):
        """The kinds that solves began from, under the order `noted`."""
        return set(self._orders.with_name("starts").read_text().split())

    def hanging_process(self):
        return int(eventually(self._orders.with_name("hanging").read_text))
