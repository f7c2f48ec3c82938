"""The heat pump and the cart-pole do what their descriptions say."""

import numpy as np
import pytest

from tests.engine.loops import closed_loop, next_state
from tests.engine.plants import build, example


def test_the_pole_falls_without_feedback_and_stands_under_noise_with_it():
    problem, state = build(example("cart-pole")), [0, 0, 0.002, 0]
    for _ in range(20):
        state = next_state(problem, state, [0])

    steps, report = closed_loop(problem, 260, noise=0.002, noisy_steps=200)

    assert abs(state[2]) > 1
    assert {step.status for step in steps} == {"optimal"}
    assert report.certified
    assert list(steps[-1].state.values()) == pytest.approx([0] * 4, abs=1e-3)


def test_the_heat_pump_heats_ahead_of_a_price_peak():
    problem, peak = build(example("heat-pump")), range(8, 12)
    price = [0.6 if hour in peak else 0.2 for hour in range(40)]
    selection = {"rule": "weights", "weights": {"comfort": 0.1, "cost": 1, "carbon": 0.1}}

    steps, _ = closed_loop(problem, 14, parameters={"price": price}, selection=selection)
    power = np.array([step.input["power"] for step in steps])

    assert problem.describe().warnings == []
    assert {step.status for step in steps} == {"optimal"}
    assert power[peak].mean() < 0.2 * power[4:8].mean()
    assert np.abs(np.diff(power, prepend=0)).max() <= 1 + 1e-6
    assert all(19.5 - 1e-6 <= step.state["T_room"] <= 23 for step in steps)
