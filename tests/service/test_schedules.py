"""Switches and global optima over HTTP."""

import pytest

from tests.engine.schedules.plants import BATTERY, TARIFF, heater
from tests.engine.schedules.test_deadlines import market_split
from tests.service.api import faults


def test_a_battery_is_described_and_gets_its_optimum(api):
    problem = api.problem(BATTERY)
    described = api.read(f"/v1/problems/{problem}")
    assert (described["method"]["kind"], described["native_code"]) == ("linear", "off")
    step = api.step(api.session(problem_id=problem, descent="none", parameters=TARIFF))
    assert step["objectives"]["bill"] == pytest.approx(-1.3877, abs=5e-5)


def test_a_dwell_time_goes_on_through_a_fallback(api, deployment):
    session = api.session(heater(min_on=3) | {"horizon": 8}, initial_state={"T": 45})
    steps = [api.step(session)]
    with deployment.sabotage("nonsense"):
        steps.append(api.step(session, state={"T": 54}))
    steps += [api.step(session, state={"T": 55}, restart=True), api.step(session)]
    assert [step["status"] for step in steps] == ["optimal", "fallback", "optimal", "optimal"]
    assert [step["input"]["on"] for step in steps] == [1, 1, 1, 0]
    refused = api.post(f"{session}/steps", json={"previous_input": {"on": 0.5}})
    assert list(faults(refused)) == ["previous_input.on"]


def test_a_search_that_cannot_end_answers_by_itself_within_its_deadline(local_api):
    document, parameters = market_split()
    step = local_api.step(local_api.session(document, parameters=parameters), deadline_ms=2500)
    assert (step["status"], step["converged"]) == ("optimal", False)
    assert "the remaining gap is" in step["warnings"][-1]
