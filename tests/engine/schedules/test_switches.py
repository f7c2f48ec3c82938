"""Whole values and dwell times hold in every answer."""

from itertools import groupby, product

import numpy as np
import pytest

from momp_engine import FrontOptions, InvalidInput, compute_front, parse_document
from momp_engine.audit import audit
from tests.engine.schedules.plants import DAY, HEATER, heater
from tests.engine.support import Loop, assert_within_bounds, outcomes

PRICES = {"price": DAY["price"] * 3}
SHORT = {"horizon": 10}
ROOM = {
    "states": {"T": {"min": 10, "max": 30}},
    "inputs": {
        "on": {"min": 0, "max": 1, "integer": True, "min_on": 2, "min_off": 3},
        "q": {"min": 0, "max": 1},
    },
    "dynamics": {"next": {"T": "T + 0.1*(5 - T) + 1.2*on + 0.8*q"}},
    "objectives": [
        {"name": "comfort", "stage": "abs(T - 20) + 0.1*abs(q - steady(q))"},
        {"name": "energy", "stage": "on + 2*q"},
    ],
    "horizon": 8,
    "initial_state": {"T": 23},
}


def runs(values):
    """The value and length of each run that has both its ends."""
    return [(value, len(list(run))) for value, run in groupby(values)][1:-1]


def assert_dwells(values, min_on, min_off):
    assert set(values) == {0, 1}
    assert all(length >= (min_on if value else min_off) for value, length in runs(values)), values


def test_the_plan_with_dwell_times_is_the_best_of_all_that_keep_them():
    sequences = np.array(list(product((0, 1), repeat=12)))
    warm, inside = np.full(len(sequences), 50.0), np.ones(len(sequences), dtype=bool)
    for on in sequences.T:
        warm = warm - 0.05 * (warm - 15) + 7 * on
        inside &= (warm >= 45) & (warm <= 65)
    keeps = [all(n >= (3 if value else 2) for value, n in runs([0, *on])) for on in sequences.tolist()]
    prices = np.random.default_rng(1).uniform(0.1, 0.5, 12)
    bills = sequences @ (2 * prices)
    step = Loop(heater(min_on=3, min_off=2), horizon=12, parameters={"price": prices}).step()
    assert step.objectives["bill"] == pytest.approx(bills[inside & keeps].min())
    assert step.objectives["bill"] > bills[inside].min() + 0.1


def test_dwell_times_hold_across_steps_restarts_and_fallbacks():
    loop, applied = Loop(heater(min_on=2, min_off=4) | SHORT, parameters=PRICES), [0]
    for k in range(40):
        state = {"T": 38} if k % 14 == 9 else loop.measure({"T": 1.5})
        step = loop.fall_back(state=state) if k % 7 > 3 else loop.step(state=state, restart=k % 3 == 2)
        assert_dwells([0, 1, 1, 0, 0, 0, 0, *applied[1:], *step.plan.inputs["on"]], 2, 4)
        applied.append(step.input["on"])
    assert {step.status for step in loop.steps} == {"optimal", "relaxed", "fallback"}
    assert len(runs(applied)) > 6


def test_a_dwell_time_outranks_a_states_bound():
    loop = Loop(heater(min_on=3) | SHORT, initial_state={"T": 45})
    assert loop.step().input == {"on": 1}
    step = loop.step(state={"T": 64})
    assert (step.status, step.plan.inputs["on"][:3]) == ("relaxed", [1, 1, 0])
    assert [violation.constraint for violation in step.violations] == ["T <= 65"]


def test_an_operators_switch_starts_its_own_dwell_time():
    loop = Loop(heater(min_on=3, min_off=3) | SHORT, initial_state={"T": 45})
    loop.step()
    loop.step()
    step = loop.step(state={"T": 46}, previous_input={"on": 0})
    assert (step.status, step.plan.inputs["on"][:3]) == ("relaxed", [0, 0, 1])


def test_a_front_at_a_step_knows_its_dwell_time():
    two = {"objectives": [*HEATER["objectives"], {"name": "cold", "stage": "max(55 - T, 0)"}]}
    loop = Loop(heater(min_on=2) | SHORT | two, initial_state={"T": 45})
    step = loop.run(2)[-1]
    front = compute_front(loop.problem, loop.controller.front_options(step, points=5))
    assert len(front.points) > 1
    assert {point.plan.inputs["on"][0] for point in front.points} == {1}


def test_a_fallback_switches_on_for_a_plant_that_is_far_too_cold():
    loop = Loop(HEATER | SHORT, initial_state={"T": 60})
    assert loop.step().plan.inputs["on"][1] == 0
    assert loop.fall_back(state={"T": 46}).input == {"on": 1}


@pytest.mark.parametrize("descent", ["first", "all"])
@pytest.mark.parametrize(
    "terminal",
    ["equilibrium", {"kind": "custom", "cost": "10*abs(T - 20)", "constraints": ["abs(T - 20) <= 1"]}],
)
def test_the_guarantee_holds_with_an_equilibrium_of_whole_inputs(terminal, descent):
    loop = Loop(ROOM | {"terminal": terminal}, descent=descent, first={"rule": "min", "objective": "comfort"})
    assert loop.problem.describe().equilibrium == pytest.approx({"T": 20, "on": 1, "q": 0.375})
    steps = loop.run(12)
    assert outcomes(steps) == {("optimal", "held")}
    assert_within_bounds(steps)
    assert_dwells([1, *(step.input["on"] for step in steps)], 2, 3)
    assert loop.performance.certified
    assert loop.distance < 1e-6


def test_a_plan_ends_where_no_dwell_time_holds_the_feedback_back():
    custom = {"kind": "custom", "constraints": ["T >= 15"]}
    thrifty = {"rule": "min", "objective": "energy"}
    document = ROOM | {"terminal": custom, "horizon": 2, "initial_state": {"T": 25}}
    assert Loop(document, selection=thrifty).step().plan.inputs["on"] == [1, 1]
    assert Loop(document | {"horizon": 3}, selection=thrifty).step().plan.inputs["on"] == [0, 0, 0]


def test_with_no_equilibrium_a_custom_terminal_asks_nothing_of_dwell_times():
    document = heater(min_on=3) | {"terminal": {"kind": "custom", "constraints": ["T >= 52"]}, "horizon": 2}
    step = Loop(document).step()
    assert (step.status, step.plan.inputs["on"]) == ("optimal", [0, 1])


@pytest.mark.parametrize("changes", [{}, {"equilibrium": {"T": 55}}])
def test_with_no_equilibrium_of_whole_inputs_terminal_none_is_offered(changes):
    with pytest.raises(InvalidInput, match=r"with whole values of 'on'.*Terminal 'none'"):
        Loop(HEATER | {"terminal": "equilibrium"} | changes).problem.describe()


def test_the_audit_claims_nothing_of_what_switching_may_gain():
    verdicts = {finding.assumption: finding.verdict for finding in audit(Loop(ROOM).problem).findings}
    assert (verdicts["equilibrium"], verdicts["dissipativity"]) == ("holds", "unknown")


@pytest.mark.parametrize(
    ("changes", "path", "message"),
    [
        ({"states": {"T": {"integer": True}}}, "states.T.integer", "belongs to an input"),
        ({"inputs": {"on": {"min": 0.2, "max": 0.8, "integer": True}}}, "inputs.on", "no whole value"),
        ({"inputs": {"on": {"min": 0, "max": 1, "min_on": 2}}}, "inputs.on.min_on", "only a switch"),
        (
            {"inputs": {"on": {"min": 0, "max": 2, "integer": True, "min_off": 2}}},
            "inputs.on.min_off",
            "switch",
        ),
        (heater(min_on=0), "inputs.on.min_on", "at least 1"),
        (heater(min_on=1001), "", "MOMP_MAX_DELAYED"),
        (heater(integer=[True, False]), "inputs.on.integer", "no 'size'"),
    ],
)
def test_faults_of_a_document(changes, path, message):
    with pytest.raises(InvalidInput) as refused:
        parse_document(HEATER | changes)
    assert [(fault.path, message in fault.message) for fault in refused.value.faults] == [(path, True)]


@pytest.mark.parametrize("value", [0.5, 2])
def test_what_a_switch_has_been_must_be_possible(value):
    loop = Loop(heater(min_on=2))
    with pytest.raises(InvalidInput, match=r"previous_input\.on: expected a whole number within"):
        loop.step(previous_input={"on": value})
    with pytest.raises(InvalidInput, match=r"delayed\.on: expected a whole number"):
        compute_front(loop.problem, FrontOptions(delayed={"on": [0, value]}))


def test_a_vector_of_inputs_may_be_whole_in_part():
    document = {
        "states": {"x": {}},
        "inputs": {"u": {"size": 2, "min": -0.5, "max": [3.7, 0.1], "integer": [True, False]}},
        "dynamics": {"next": {"x": "x + sum(u)"}},
        "objectives": [{"name": "miss", "stage": "abs(x - 9.3)"}],
        "terminal": "none",
        "horizon": 5,
        "initial_state": {"x": 0},
    }
    assert Loop(document).step().input == {"u[0]": 3, "u[1]": 0.1}
