"""Vectors, delays and `time` over HTTP."""

import pytest

from tests.service.api import ELEMENTS, LINE, faults, follows_line, id_of

RAMP = [index / 10 for index in range(11)]


def test_lists_go_in_and_elements_come_out_in_order_with_delays_kept_through_a_fallback(api, deployment):
    shuffled = dict(sorted(zip(ELEMENTS, RAMP, strict=True)))
    session = api.session(LINE, initial_state=shuffled, previous_input={"u": [0, 0]})
    api.step(session)
    assert list(api.step(session, state={"x": RAMP[::-1]})["state"].values()) == RAMP[::-1]
    with deployment.sabotage("nonsense"):
        assert api.step(session)["status"] == "fallback"
    run = api.run(session, 3, disturbance={"std": {"x": [0.01] * 11}})
    steps = api.everything(f"{session}/steps")
    assert len(steps) == 6 and follows_line(steps)

    last, columns = steps[-1], api.read(f"{session}/trajectory", include="parameters,definitions")
    by_state = [api.read(session)["initial_state"], run["scenario"]["disturbance"]["std"], columns["states"]]
    for values in (*by_state, last["state"], last["plan"]["states"]):
        assert list(values) == ELEMENTS
    assert (last["parameters"], list(columns["parameters"])) == ({}, ["gain"])
    assert columns["definitions"]["ends[1]"] == columns["states"]["x[10]"]
    assert columns["definitions"]["z"] == pytest.approx([u / 2 for u in columns["inputs"]["u[1]"]])

    front = api.ended(api.start_front(session_id=id_of(session), k=5, points=2))
    assert len(front["points"]) == 2
    for plan in (point["plan"] for point in front["points"]):  # Neither input is felt there so soon.
        assert plan["states"]["x[0]"][:3] == pytest.approx(last["plan"]["states"]["x[0]"][:3])


def test_a_list_that_does_not_fit_is_named(local_api):
    sensors = {"ends": {"std": [0.1, 0.2]}, "x[4:6]": {}}
    problem = local_api.problem(LINE | {"sensors": sensors, "equilibrium": {"x[-1]": 0, "u[0]": "gain - 1"}})
    assert local_api.read(f"/v1/problems/{problem}")["elements"] == {
        "sensors": {"ends[0]": 0.1, "ends[1]": 0.2, "x[4]": None, "x[5]": None},
        "pins": {"x[10]": 0, "u[0]": None},
        "initial_state": dict.fromkeys(ELEMENTS, 1) | {"x[10]": 2},
    }
    session = local_api.session(problem_id=problem)
    steps, runs, short = f"{session}/steps", f"{session}/runs", {"x": [1, 2]}
    fit, two = {"parameters": ["gain"]}, [[0, 0]] * 3
    for route, request, path, cause in [
        ("/v1/sessions", {"initial_state": short}, "initial_state.x", "expected a list of 11"),
        ("/v1/fronts", {"state": short}, "state.x", "got a list of 2"),
        ("/v1/studies", {"steps": 1, "initial_state": {"x": 1}}, "initial_state.x", "got a number"),
        (steps, {"state": {"x": RAMP, "x[3]": 1}}, "state", "'x[3]' is given twice"),
        (steps, {"previous_input": {"v": [1, 2]}}, "previous_input.v", "unknown name 'v'"),
        (steps, {"measurements": short}, "measurements.x", "only 'x[4]', 'x[5]' can be given"),
        (steps, {"parameters": {"time": 1}}, "parameters.time", "unknown parameter"),
        (runs, {"steps": 1, "disturbance": {"sensors": {"ends": [1]}}}, "disturbance.sensors.ends", "of 2"),
        (
            "/v1/fits",
            fit | {"data": {"u": two, "ends": [[1]] * 3}},
            "data.ends",
            "in each row, expected a list",
        ),
        ("/v1/fits", fit | {"data": {"u": two, "ends": [[1, 2], [1]]}}, "data.ends", "row 1 has a list of 1"),
    ]:
        subject = {} if route.startswith(session) else {"problem_id": problem}
        [(place, message)] = faults(local_api.post(route, json=subject | request)).items()
        assert place == path and cause in message
    for ends, read in [([1, None], [1, None]), (None, [None, None])]:
        step = local_api.step(session, measurements={"ends": ends, "x[5]": 1})
        assert list(step["measurements"].values()) == [*read, None, 1]
