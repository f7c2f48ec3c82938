"""Situations that people meet with other MPC tools. Right values come from plain IPOPT or from arithmetic."""

import math
import re

import numpy as np
import pytest

from benchmarks.front_measures import coverage, values_of
from benchmarks.plain import Plain, PlainPlan, plant
from momp_engine import NoAdmissiblePlan
from tests.engine.fronts.support import front_of
from tests.engine.support import Loop, example, least, outcomes, values

KINDS = ["equilibrium", "lqr"]


def test_a_constraint_at_the_last_state_reads_the_last_entry_of_a_forecast():
    step = Loop(plant("lead-car")).step(parameters={"lead": [12 + 10 * j for j in range(20)]})
    assert (step.input["a"], step.objectives["cruise"]) == pytest.approx((0, 0), abs=1e-8)
    assert (step.status, step.converged, step.warnings, len(step.parameters["lead"])) == (
        "optimal",
        True,
        [],
        11,
    )


@pytest.mark.parametrize("terminal", KINDS)
@pytest.mark.parametrize(
    ("parameters", "valve", "within"),
    [
        ({"out": -8}, 1, 1e-6),
        ({"sp": 17, "out": 19}, 0, 1e-6),
        ({"out": [5] * 23 + [23]}, 0.6, 0.1),
        ({"sp": 50}, 1, 1e-6),
    ],
    ids=["too cold", "too warm", "too warm at the end", "beyond the bounds"],
)
def test_a_set_point_that_cannot_be_held(terminal, parameters, valve, within):
    loop = Loop(plant("thermostat") | {"terminal": terminal})
    loop.step()
    step = loop.step(state={"T": 21}, parameters=parameters)
    assert step.input["valve"] == pytest.approx(valve, abs=within)
    assert "steady state" in step.warnings[0] or "equilibrium" in step.warnings[0]
    later = [loop.step(parameters={"sp": 21, "out": 5}) for _ in range(3)]
    assert (later[-1].status, later[-1].guarantee, later[-1].warnings) == ("optimal", "held", [])


@pytest.mark.parametrize("terminal", KINDS)
@pytest.mark.parametrize("calm", [18, 19])
def test_a_forecast_with_no_steady_state_at_its_end(terminal, calm):
    loop = Loop(plant("feed-surge") | {"terminal": terminal})
    loop.step()
    step = loop.step(parameters={"feed": [1] * calm + [2.3, 2.3] + [1] * 30})
    assert step.input["q"] == pytest.approx(1, abs=0.01)
    assert any("no steady state" in warning for warning in step.warnings) is (calm == 19)
    assert outcomes(loop.run(25)[-3:]) == {("optimal", "held")}


@pytest.mark.parametrize("terminal", KINDS)
def test_a_set_point_beyond_the_horizon_is_approached_without_a_dive(terminal):
    loop = Loop(plant("hot-reactor") | {"terminal": terminal}, previous_input={"Tc": 305})
    temperatures = np.array([step.next_state["T"] for step in loop.run(25)])
    assert temperatures.min() >= 329
    assert ((temperatures - 330) ** 2).sum() <= 2600
    assert outcomes(loop.run(100)[-5:]) == {("optimal", "held")}


def compass(state):
    return state | {"psi": math.pi - (math.pi - state["psi"]) % (2 * math.pi)}


@pytest.mark.parametrize(
    "cost", ["1 - cos(psi - ref)", "(psi - steady(psi))^2 + 1 - cos(psi - ref)", "(psi - ref)^2"]
)
def test_a_heading_turns_the_short_way_across_the_wrap(cost):
    document = plant("heading")
    document["states"]["psi"]["period"] = "2*pi"
    document["objectives"][0]["stage"] = f"{cost} + 0.1*r^2 + 0.01*u^2"
    loop = Loop(document)
    loop.step()
    for _ in range(199):
        loop.step(state=compass(loop.steps[-1].next_state))
    turned = sum(step.next_state["psi"] - step.state["psi"] for step in loop.steps)
    assert turned == pytest.approx(6.2 - 2 * math.pi, abs=1e-5)
    assert sum(abs(step.next_state["psi"] - step.state["psi"]) for step in loop.steps) < 0.1
    assert (outcomes(loop.steps), loop.performance.certified) == ({("optimal", "held")}, True)


def test_a_wrap_with_no_period_is_named():
    loop = Loop(plant("heading"))
    loop.step()
    for _ in range(60):
        loop.step(state=compass(loop.steps[-1].next_state))
    warnings = [warning for step in loop.steps for warning in step.warnings]
    assert len(warnings) == 1
    assert "'psi'" in warnings[0] and "period" in warnings[0]
    assert loop.steps[-1].state["psi"] == pytest.approx(3.1, abs=1e-3)


def test_a_level_inside_its_zone_is_left_where_it_is():
    loop = Loop(plant("zone"), previous_input={"q": 1})
    loop.run(30)
    loop.step(state={"h": 5.7})
    loop.run(5)
    assert [step.input["q"] for step in loop.steps] == pytest.approx([1] * 36, abs=1e-6)
    assert loop.totals == pytest.approx([0], abs=1e-6)


@pytest.mark.parametrize("kind", ["custom", "none"])
def test_a_plant_that_cannot_rest_takes_a_terminal_cost(kind):
    document = plant("lane-change")
    document["terminal"]["kind"] = kind
    loop = Loop(document)
    step, description = loop.step(), loop.problem.describe()
    assert step.objectives["effort"] == pytest.approx(0.005477, abs=1e-6)
    assert [column[-1] for column in step.plan.states.values()] == pytest.approx([100, 2, 0], abs=1e-3)
    assert (step.status, step.guarantee, description.terminal.kind) == ("optimal", "none", "none")
    assert [["as 'none'" in warning for warning in each.warnings] for each in (step, description)] == [
        [True] * (kind == "custom")
    ] * 2


def test_a_batch_process():
    loop = Loop(plant("fed-batch"), descent="none", previous_input={"inp": 0})
    assert {(step.status, step.converged) for step in loop.run(150)} == {("optimal", True)}
    assert loop.totals == pytest.approx([-101.49], abs=0.01)


def test_a_double_pendulum_swings_up():
    loop = Loop(example("double-pendulum"), descent="none", previous_input={"force": 0})
    assert loop.step().objectives["cost"] <= 110.3
    last = loop.run(110)[-1].state
    assert min(math.cos(last["th1"]), math.cos(last["th2"])) > 0.98
    assert {step.status for step in loop.steps} == {"optimal"}


def test_a_double_pendulum_reaches_the_lqr_set():
    step = Loop(plant("double-pendulum") | {"terminal": "lqr"}, previous_input={"force": 0}).step()
    assert (step.status, step.guarantee) == ("optimal", "held")


@pytest.mark.parametrize("equations", [False, True])
def test_plans_that_end_on_a_path_are_local_optima(equations):
    document, exact = plant("path-following"), plant("path-following")
    exact["terminal"]["constraints"] = ["x == th", "y == rho", "psi == ang"]
    loop, plain = Loop(exact if equations else document, descent="none"), Plain(exact)
    for step in loop.run(100):
        own = PlainPlan(0, values(step.plan.states).T, values(step.plan.inputs).T)
        found = plain.solve(values(step.state), start=own)
        assert (step.status, step.converged) == ("optimal", True)
        assert found is None or step.objectives["cost"] <= found.cost + 1e-4 * abs(found.cost) + 1e-6
    assert loop.totals[0] <= 30_300


def test_a_parked_robot_finds_the_way_sideways():
    loop = Loop(plant("unicycle"), selection=least("track"))
    loop.step()
    step = loop.step(state={"x": 0, "y": 0.1, "th": 0})
    assert (step.status, step.guarantee, step.converged) == ("optimal", "raised", True)
    assert step.objectives["track"] == pytest.approx(0.970, abs=1e-3)


def test_the_front_of_two_distances():
    front = front_of(plant("two-distances"), 20)
    a = np.linspace(0, 1, 2001)
    truth = np.sqrt(2 * np.c_[a, 1 - a] ** 2 + 0.01)
    assert values_of(front)[[0, -1]] == pytest.approx(truth[[0, -1]], abs=1e-6)
    assert (len(front.points), front.unconverged, front.warnings) == (20, 0, [])
    assert coverage(values_of(front), truth) <= 1.1


@pytest.mark.parametrize("weight", ["1", "1e6", "1e10"])
def test_a_heavy_weight_on_a_term_that_stays_zero_changes_nothing(weight):
    document = plant("heavy-weight")
    document["objectives"][0]["stage"] = document["objectives"][0]["stage"].replace("1e10", weight)
    loop = Loop(document, selection=least("track"))
    assert loop.step().objectives["track"] == pytest.approx(16.625, abs=1e-6)
    assert min(step.bounds["track"] for step in loop.run(30)) >= -1e-7
    assert (outcomes(loop.steps), loop.performance.certified) == ({("optimal", "held")}, True)
    front = front_of(document, 20)
    assert (len(front.points), front.ideal["track"]) == (20, pytest.approx(16.625, abs=1e-6))


def test_a_convex_front_takes_a_few_solves_a_point():
    front = front_of(plant("slow-house"), 10)
    assert (len(front.points), front.ideal["comfort"]) == (10, pytest.approx(272.795, abs=1e-3))
    assert front.solves <= 80
    assert front.warnings == []


def test_a_refusal_names_a_horizon_that_is_long_enough():
    with pytest.raises(NoAdmissiblePlan) as refusal:
        front_of(plant("slow-house"), 10, horizon=30)
    horizon = int(re.search(r"a horizon of (\d+)", str(refusal.value))[1])
    assert Loop(plant("slow-house"), horizon=horizon, selection=least("comfort")).step().status == "optimal"
