import json
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
KEY = "a-key-for-tests"
FEW_PROCESSES = {"MOMP_STEP_PROCESSES": 1, "MOMP_JOB_PROCESSES": 1}

TANK = {
    "name": "tank",
    "states": {"x": {"min": 0, "max": 1}},
    "inputs": {"u": {"min": -0.2, "max": 0.2}},
    "parameters": {"target": 0.5, "gain": 1},
    "dynamics": {"next": {"x": "x + gain*u"}},
    "objectives": [
        {"name": "tracking", "stage": "(x - target)^2 + u^2"},
        {"name": "reserve", "stage": "(x - 0.8)^2 + u^2"},
    ],
    "horizon": 5,
    "initial_state": {"x": 0.3},
}


def to_round_off(data):
    """The last digit of a result depends on what its process has solved before."""
    return json.loads(json.dumps(data), parse_float=lambda text: pytest.approx(float(text), 1e-10, 1e-12))
