import csv
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.service.api import INTEGRATOR, answer, example, faults, refusal


def race(api, session, bodies):
    with ThreadPoolExecutor(len(bodies)) as threads:
        return list(threads.map(lambda body: api.post(f"{session}/steps", json=body), bodies))


def test_a_session_shows_every_option_as_it_is_in_force(api):
    session = api.session(
        INTEGRATOR, parameters={"gain": [1, 1.1]}, selection={"rule": "knee"}, deadline_ms=750
    )
    expected = {"k": 0, "descent": "first", "horizon": 5, "on_infeasible": "relax", "deadline_ms": 750}
    shown = api.read(session)
    assert shown.items() >= (expected | {"parameters": {"gain": [1, 1.1]}, "run_id": None}).items()
    assert shown["selection"]["rule"] == "knee"


def test_a_refused_session_stores_nothing_not_even_its_problem(api):
    before = api.everything("/v1/problems"), api.everything("/v1/sessions")
    wrong = {
        "problem": INTEGRATOR,
        "initial_state": {"y": 1},
        "selection": {"rule": "min", "objective": "nea"},
    }
    assert faults(api.post("/v1/sessions", json=wrong)).keys() >= {"initial_state.y", "selection.objective"}
    restless = example("reactor") | {"equilibrium": {"c_A": 0.9, "u": 12}}
    assert "steady state" in str(faults(api.post("/v1/sessions", json={"problem": restless})))
    assert "problem_id" in faults(api.post("/v1/sessions", json={}))
    assert (api.everything("/v1/problems"), api.everything("/v1/sessions")) == before


def test_the_faults_of_a_session_and_of_its_problem_are_listed_together(local_api):
    problem = INTEGRATOR | {"horizon": 0, "dynamics": {"next": {"x": "x + v"}}}
    own = {"problem.horizon", "problem.dynamics.next.x"}
    assert faults(local_api.post("/v1/sessions", json={"problem": problem})).keys() == own
    both = {"problem": problem, "descent": "every"}
    assert faults(local_api.post("/v1/sessions", json=both)).keys() == own | {"descent"}


def test_steps_follow_the_prediction_and_are_stored_as_answered(api):
    session = api.session(INTEGRATOR)
    taken = [api.step(session), answer(api.post(f"{session}/steps")), api.step(session, state={"x": -0.01})]
    assert [step["k"] for step in taken] == [0, 1, 2]
    assert taken[1]["state"] == taken[0]["next_state"]
    assert (taken[2]["state"], taken[2]["status"]) == ({"x": -0.01}, "optimal")
    assert api.everything(f"{session}/steps", limit=2) == taken
    assert api.read(f"{session}/steps/1") == taken[1]
    refusal(api.get(f"{session}/steps/3"), 404)


def test_k_makes_a_step_safe_to_repeat(api):
    session = api.session()
    first = api.step(session, k=0, state={"c_A": 0.4, "c_B": 0.2})
    api.step(session, k=1)
    assert api.step(session, deadline_ms=50, state={"c_B": 0.2, "c_A": 0.4}, k=0) == first
    for other in ({"k": 0, "state": {"c_A": 0.41, "c_B": 0.2}}, {"k": 3}):
        error = refusal(api.post(f"{session}/steps", json=other), 409)
        assert error["expected_k"] == 2 and "expected k is 2" in error["detail"]
    assert api.read(session)["k"] == 2


def test_of_eight_racing_steps_exactly_one_is_stored(api):
    session = api.session(INTEGRATOR)
    same = [answer(response) for response in race(api, session, [{"k": 0}] * 8)]
    assert same == [api.read(f"{session}/steps/0")] * 8
    differing = race(api, session, [{"k": 1, "state": {"x": 0.4 + n / 100}} for n in range(8)])
    assert sorted(response.status_code for response in differing) == [200] + [409] * 7
    [winner] = [response.json() for response in differing if response.is_success]
    assert api.everything(f"{session}/steps") == [same[0], winner]


def test_racing_steps_without_k_are_each_stored_or_refused(api, deployment):
    session = api.session(INTEGRATOR)
    first = api.step(session)
    with deployment.sabotage("slow"):
        responses = race(api, session, [{}] * 8)
    taken = sorted(
        (response.json() for response in responses if response.is_success), key=lambda step: step["k"]
    )
    assert {response.status_code for response in responses} == {200, 409}
    assert api.everything(f"{session}/steps") == [first, *taken]


@pytest.mark.parametrize("value", ["null", "NaN", '"unavailable"', "1e999", "true"])
def test_a_state_that_is_no_number_is_named_and_changes_nothing(local_api, value):
    session, headers = local_api.session(INTEGRATOR), {"Content-Type": "application/json"}
    assert "state.x" in faults(
        local_api.post(f"{session}/steps", content=f'{{"state": {{"x": {value}}}}}', headers=headers)
    )
    assert "x" in str(faults(local_api.post(f"{session}/steps", json={"state": {}})))
    assert local_api.read(session)["k"] == 0


def test_a_refused_step_leaves_no_trace(api):
    troubled, calm = (api.session(INTEGRATOR, on_infeasible="refuse") for _ in range(2))
    api.step(troubled), api.step(calm)
    assert faults(api.post(f"{troubled}/steps", json={"state": {"x": -0.5}}))
    assert api.step(troubled)["input"] == pytest.approx(api.step(calm)["input"], abs=1e-9)


def test_sessions_stepped_in_turn_are_each_as_if_alone(api):
    kinds = [(INTEGRATOR | {"name": "reactor"}, {}), (INTEGRATOR, {"gain": 0.7}), (example("reactor"), {})]
    together = [api.session(document, parameters=parameters) for document, parameters in kinds]
    for session in together * 4:
        api.step(session)
    for session, (document, parameters) in zip(together, kinds, strict=True):
        alone = api.session(document, parameters=parameters)
        api.run(alone, 4)
        assert api.totals(session) == pytest.approx(api.totals(alone), rel=1e-6)


def test_a_trajectory_comes_in_ranges_and_pages(api):
    session = api.session(INTEGRATOR)
    inputs = [api.step(session)["input"]["u"] for _ in range(3)]
    path = f"{session}/trajectory"
    whole = api.read(path)
    assert (whole["k"], whole["inputs"], whole["next"]) == ([0, 1, 2], {"u": inputs}, None)
    assert api.read(path, **{"from": 1, "to": 1})["k"] == [1]
    assert api.read(path, limit=2)["next"] == 2 and api.read(path, cursor=2)["k"] == [2]
    empty = api.read(path, **{"from": 900, "to": 1000})
    assert (empty["k"], empty["states"], empty["next"]) == ([], {"x": []}, None)
    assert "from" in faults(api.get(path, params={"from": 2, "to": 1}))
    rows = list(csv.DictReader(api.get(path, params={"format": "csv"}).text.splitlines()))
    assert [float(row["inputs.u"]) for row in rows] == inputs
    assert sum(float(row["stage_costs.near"]) for row in rows) == pytest.approx(api.totals(session)[0])


def test_the_list_of_steps_takes_a_range(local_api):
    session = local_api.session(INTEGRATOR)
    taken, path = [local_api.step(session) for _ in range(4)], f"{session}/steps"
    assert local_api.everything(path, **{"from": 1, "to": 2, "limit": 1}) == taken[1:3]
    assert local_api.read(path, **{"from": 900, "to": 1000}) == {"items": [], "next": None}
    assert "from" in faults(local_api.get(path, params={"from": 2, "to": 1}))


def test_an_empty_cursor_gives_the_first_page(local_api):
    session = local_api.session(INTEGRATOR)
    local_api.step(session)
    for path in ("/v1/problems", "/v1/sessions", "/v1/examples", f"{session}/steps", f"{session}/trajectory"):
        assert local_api.read(path, cursor=None, limit=1) == local_api.read(path, limit=1)
