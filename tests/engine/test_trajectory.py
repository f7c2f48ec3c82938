"""Steps as columns."""

import math
import subprocess
import sys

import pytest

from momp_engine import InvalidInput, parse_document
from momp_engine.trajectory import INCLUDABLE, columns, included, width

TANK = {
    "states": {"x": {}},
    "inputs": {"u": {}},
    "parameters": {"gain": 2, "load": 0.5},
    "definitions": {
        "flow": "gain*u + load",
        "move": "u - prev(u)",
        "above": "max(x - steady(x), 0)",
        "root": "sqrt(x)",
        "volume": "3*x",
        "mass": "gain*volume",
    },
    "dynamics": {"ode": {"x": "flow - x"}, "dt": 0.25},
    "objectives": [{"name": "near", "stage": "(x - 1)^2 + move^2"}],
    "horizon": 3,
}
PLAIN, MEASURED = parse_document(TANK), parse_document(TANK | {"sensors": {"volume": {}, "mass": {}}})


def record(k, x, u, **more):
    """A step with no more than release 0.1.0 stored."""
    costs = {field: {"near": 0.0} for field in ("stage_costs", "objectives", "bounds", "raised")}
    step = {"k": k, "status": "optimal", "guarantee": "held", "state": {"x": x}, "input": {"u": u}}
    return step | costs | {"parameters": {}, "previous_input": {"u": 0.25}} | more


def test_definitions_follow_each_steps_own_values_and_are_null_where_unknown():
    newer = {"parameters": {"gain": 3, "load": [1, 7]}, "equilibrium": {"x": 1, "u": 0}}
    table = columns(PLAIN, [record(4, -1, 1), record(5, 4, 2, **newer), record(6, 9, 0)], INCLUDABLE)
    assert table["time"] == [1, 1.25, 1.5]
    assert table["parameters"] == {"gain": [2, 3, 2], "load": [0.5, 1, 0.5]}
    assert table["equilibrium"] == {"x": [None, 1, None], "u": [None, 0, None]}
    assert table["definitions"] == {
        "flow": [2.5, 7, 0.5],
        "move": [0.75, 1.75, -0.25],
        "above": [None, 3, None],
        "root": [None, 2, 3],
        "volume": [-3, 12, 27],
        "mass": [-6, 36, 54],
    }
    assert table["plant"] == table["states"]
    assert [table[group] for group in ("measurements", "rejected", "std", "biases")] == [{}] * 4


def test_the_estimate_enters_the_definitions_but_not_the_plants():
    biases = {"x": 0.125, "volume": 0.5, "mass": 0}
    estimate = {"std": {"x": 0.1}, "parameters": {"gain": 4}, "rejected": ["mass"], "biases": biases}
    seen = {"estimate": estimate, "measurements": {"volume": None, "mass": 99}, "parameters": {"gain": 3}}
    table = columns(
        MEASURED, [record(0, 1, 0, **seen, plant={"x": 2, "volume": 6}), record(1, 1, 0)], INCLUDABLE
    )
    assert table["parameters"]["gain"] == [4, 2]
    assert (table["definitions"]["volume"], table["definitions"]["mass"]) == ([3.5, 3], [14, 6])
    assert table["measurements"] == {"volume": [None, None], "mass": [99, None]}
    assert table["rejected"] == {"volume": [False, False], "mass": [True, False]}
    assert (table["std"], table["biases"]["volume"]) == ({"x": [0.1, None]}, [0.5, None])
    assert table["plant"] == {"x": [2, None]}
    assert table["plant_definitions"] == {"volume": [6, None], "mass": [None, None]}
    assert width(MEASURED, INCLUDABLE) == 1 + sum(len(table[group]) for group in INCLUDABLE[1:])


def test_constraints_give_their_excess_element_by_element():
    limits = ["x + u <= gain", "x + u <= gain", {"name": "ends", "expression": "[x, move] >= 1"}, "u == load"]
    document = parse_document(TANK | {"constraints": limits})
    steps = [record(0, 4, 0, parameters={"gain": [3, 9]}), record(1, 0, 2)]
    assert columns(document, steps, "constraints")["constraints"] == {
        "x + u <= gain": [1, 0],
        "ends [0]": [-3, 1],
        "ends [1]": [1.25, -0.75],
        "u == load": [0.5, 1.5],
    }
    assert width(document, "constraints") == 4


def test_a_pinned_definition_is_taken_at_each_steps_equilibrium_and_last_parameters():
    definitions = TANK["definitions"] | {"clocked": "u + time"}
    pins = {"mass": "6*gain", "clocked": 1}
    document = parse_document(TANK | {"definitions": definitions, "equilibrium": pins})
    steps = [record(0, 9, 0, parameters={"gain": [2, 5]}, equilibrium={"x": 2, "u": 0}), record(1, 9, 0)]
    table = columns(document, steps, "equilibrium_definitions")
    assert table["equilibrium_definitions"] == {"mass": [30, None], "clocked": [None, None]}


def test_a_long_trajectory_takes_the_model_in_many_turns():
    turns, count = [], 5000
    steps = [record(k, k, 0) for k in range(count)]
    table = columns(PLAIN, steps, "definitions", lambda work: turns.append(work) or work())
    assert table["definitions"]["root"] == [math.sqrt(k) for k in range(count)]
    assert len(turns) > 1


def test_groups_are_named_once_in_any_order():
    assert included(" plant,time,,plant") == included(["time", "plant"]) == ("time", "plant")
    with pytest.raises(InvalidInput, match="unknown group 'measurement'; did you mean 'measurements'"):
        included("time,measurement")


def test_importing_it_does_not_import_casadi():
    program = "import sys, momp_engine.trajectory; sys.exit('casadi' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)
