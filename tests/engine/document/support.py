"""A small problem to vary, and a way to look at its faults."""

import pytest

from momp_engine.errors import InvalidInput


def tank(**changes):
    return {
        "states": {"x": {"min": 0, "max": 1}},
        "inputs": {"u": {"min": -0.2, "max": 0.2}},
        "parameters": {"target": 0.5},
        "dynamics": {"next": {"x": "x + u"}},
        "objectives": [
            {"name": "tracking", "stage": "(x - target)^2 + u^2"},
            {"name": "reserve", "stage": "(x - 0.8)^2 + u^2"},
        ],
        "horizon": 5,
        "initial_state": {"x": 0.3},
    } | changes


def faults(function, *arguments, **keywords):
    with pytest.raises(InvalidInput) as caught:
        function(*arguments, **keywords)
    assert_clean(caught.value)
    return caught.value.faults


def only_fault(function, *arguments, **keywords):
    [fault] = faults(function, *arguments, **keywords)
    return fault


def assert_clean(error):
    """Faults are stored, logged and sent, whatever the input was."""
    assert error.faults
    for fault in error.faults:
        assert fault.message
        assert str(fault).isprintable()
        assert len(str(fault)) < 3000
