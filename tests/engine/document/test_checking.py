import pytest

from momp_engine.document import parse_document
from momp_engine.document.checking import (
    check_front_options,
    check_measurement,
    check_options,
    check_scenario,
)
from momp_engine.requests import FrontOptions, Measurement, Options, Scenario
from tests.engine.document.support import faults, only_fault, tank

TANK = parse_document(tank(inputs={"u": {}, "w": {}}))
FREE = parse_document(tank(terminal={"kind": "none"}, initial_state=None))
POINT = {"rule": "point", "front_id": "f", "index": 0}


def paths(function, *arguments):
    return [fault.path for fault in faults(function, *arguments)]


@pytest.mark.parametrize(
    ("options", "path", "message"),
    [
        ({"initial_state": {}}, "initial_state.x", "missing"),
        ({"previous_input": {"x": 1}}, "previous_input.x", "unknown input 'x'; expected one of 'u', 'w'"),
        ({"parameters": {"Target": [1]}}, "parameters.Target", "did you mean 'target'"),
        ({"first": {"rule": "min", "objective": "track"}}, "first.objective", "did you mean 'tracking'"),
        ({"first": {"rule": "knee", "limits": {"cost": 1}}}, "first.limits.cost", "unknown objective"),
        ({"first": {"rule": "reference", "point": {"cost": 1}}}, "first.point.cost", "unknown objective"),
        ({"first": {"rule": "weights", "weights": {"cost": 1}}}, "first.weights.cost", "unknown objective"),
        ({"first": {"rule": "weights", "weights": {"reserve": -1}}}, "first.weights.reserve", "negative"),
        ({"first": {"rule": "weights", "weights": {"reserve": 0}}}, "first.weights", "greater than 0"),
        ({"selection": POINT}, "selection.rule", "step 0 only"),
        ({"envelope": {"gamma": "2r"}}, "envelope.gamma", "column 2"),
        ({"envelope": {"gamma": "r*x"}}, "envelope.gamma", "not 'x' at column 3"),
        ({"envelope": {"gamma": "steady(r)"}}, "envelope.gamma", "only 'r' and parameters"),
        (
            {"envelope": {"gamma": "(" * 501 + "r" + ")" * 501}},
            "envelope.gamma",
            "MOMP_MAX_EXPRESSION_NESTING",
        ),
        ({"horizon": 5001}, "horizon", "MOMP_MAX_HORIZON"),
        ({"parameters": {"target": [0] * 100_001}}, "parameters.target", "MOMP_MAX_FORECAST_LENGTH"),
    ],
)
def test_options_that_do_not_fit_the_problem(options, path, message):
    fault = only_fault(check_options, TANK, Options(**options))
    assert fault.path == path
    assert message in fault.message


def test_only_the_wrong_options_are_listed():
    fine = {
        "first": POINT,
        "previous_input": {"w": 1},
        "envelope": {"gamma": "target*r^2"},
        "initial_state": {"x": 9},
    }
    assert paths(check_options, TANK, Options(**fine, parameters={"a": 1, "b": 2})) == [
        "parameters.a",
        "parameters.b",
    ]


def test_terminal_none_gives_no_guarantee():
    assert paths(check_options, FREE, Options(descent="all", envelope={"gamma": "r"})) == [
        "descent",
        "envelope",
    ]


def test_a_step_takes_a_whole_state_and_a_point_only_at_first():
    measurement = Measurement(state={"X": 1}, selection=POINT)
    assert paths(check_measurement, TANK, measurement, 0) == ["state.X", "state.x"]
    assert paths(check_measurement, TANK, measurement, 1) == ["state.X", "state.x", "selection.rule"]


def test_a_front_needs_a_state_and_keeps_limits_unless_there_are_none():
    options = FrontOptions(points=10**6, horizon=10**6)
    assert paths(check_front_options, FREE, options) == ["state", "horizon", "points"]
    assert paths(check_front_options, FREE, options, None) == ["state"]


def test_a_scenario_names_states_and_parameters():
    scenario = Scenario(disturbance={"std": {"x": 1, "u": 1}}, plant_parameters={"target": 1, "x": 1})
    assert paths(check_scenario, TANK, scenario) == ["disturbance.std.u", "plant_parameters.x"]
