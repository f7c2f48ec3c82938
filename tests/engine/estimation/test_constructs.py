"""Estimators and fits on plants with delays, algebraic variables and time."""

import numpy as np
import pytest

from momp_engine import FitOptions, compute_fit
from tests.engine.estimation.support import EFFORT, KINDS, Rig, sensed, stds
from tests.engine.plants import build, plant
from tests.engine.support import Loop

# An analyser reports three samples late, and the input takes two to arrive.
LATE = plant(
    {"x": (-5, 5)},
    {"u": (-2, 2)},
    {"x": "a*x + 0.1*delay(x, 1) + b*delay(u, 2)"},
    f"(x - 1)^2 + 0.1*{EFFORT}",
    parameters={"a": 0.7, "b": 0.4},
    definitions={"y": "delay(x, 3)"},
    initial_state={"x": 0},
    sensors=stds(y=0.02),
)


def late(b=0.4, load=0.0):
    """Of x, its three earlier values, and the input's two."""
    return lambda s, u: [0.7 * s[0] + 0.1 * s[1] + b * s[5] + load, *s[:3], u[0], s[4]]


def late_rig(document, advance, **options):
    return Rig(document, advance, lambda s: s[3:4], [0.0] * 6, previous_input={"u": 0}, **options)


@pytest.mark.parametrize("kind", KINDS)
def test_a_late_sensor_gives_kalmans_estimate(kind):
    document = sensed(LATE, kind, noise={"x": 0.05}, offset_free=False) | {"states": {"x": {"scale": 2}}}
    rig = late_rig(document, late(), noise=0.02)
    f = np.vstack([[0.7, 0.1, 0, 0], np.eye(3, 4)])
    mean, covariance = np.zeros(4), np.full((4, 4), 2.0**2)  # The plant has always been where it starts.
    for k in range(25):
        arriving = rig.x[5]
        step = rig.step(rig.loop.fall_back if k == 9 else None)
        gain = covariance[3] / (covariance[3, 3] + 0.02**2)
        mean = mean + gain * (step.measurements["y"] - mean[3])
        covariance = covariance - np.outer(gain, covariance[3])
        assert step.state["x"] == pytest.approx(mean[0], abs=1e-9)
        assert step.estimate.std == pytest.approx({"x": np.sqrt(covariance[0, 0])}, abs=1e-9)
        mean = f @ mean + [0.4 * arriving, 0, 0, 0]
        covariance = f @ covariance @ f.T + np.diag([0.05**2, 0, 0, 0])


@pytest.mark.parametrize(("kind", "terminal"), [("ekf", "lqr"), ("mhe", "equilibrium")])
def test_a_late_sensor_leaves_no_offset_with_a_wrong_gain_or_after_a_jump(kind, terminal):
    rig = late_rig(sensed(LATE, kind) | {"terminal": terminal, "equilibrium": {"y": 1}}, late(b=0.46))
    rig.run(70)
    assert rig.x[0] == pytest.approx(1, abs=1e-3)
    rig.advance = late(b=0.46, load=0.4)
    steps = rig.run(70)
    assert sum(bool(step.estimate.rejected) for step in steps) <= 4
    assert rig.x[0] == pytest.approx(1, abs=1e-3)


VALVE = plant(
    {"h": (0.05, 3)},
    {"u": (0, 1)},
    {"h": "u - q"},
    f"(q - 0.4)^2 + 0.1*{EFFORT}",
    dt=0.5,
    substeps=1,
    parameters={"k": 2},
    algebraic={"q": {"equation": "h == k*q + q^2", "min": 0}},
    equilibrium={"q": 0.4},
    initial_state={"h": 0.5},
    sensors=stds(q=0.002),
)


def flow(h, k=2.0):
    return np.sqrt(k**2 / 4 + h) - k / 2


@pytest.mark.parametrize("kind", KINDS)
def test_a_measured_algebraic_variable_reaches_its_pin_despite_a_leak(kind):
    rig = Rig(sensed(VALVE, kind), lambda h, u: h + 0.5 * (u - flow(h) - 0.05), flow, [0.7])
    rig.run(60)
    assert flow(rig.x[0]) == pytest.approx(0.4, abs=1e-3)


def test_time_counts_the_samples_for_the_filter_too():
    document = plant(
        {"x": (-9, 9)}, {"u": (0, 0)}, {"x": "0.5*x + u + sin(time)"}, "u^2", "none", initial_state={"x": 0}
    )
    loop, x = Loop(document | {"definitions": {"y": "x + time"}, "sensors": stds(y=0.1)}), 0.0
    for k in range(8):
        assert loop.step(measurements={"y": x + k} if k % 2 else {}).state["x"] == pytest.approx(x, abs=1e-9)
        x = 0.5 * x + np.sin(k)


def fitted(document, names, data):
    result = compute_fit(build(document), FitOptions(parameters=names, data=data))
    return [result.parameters[name].value for name in names]


def test_a_fit_sees_through_delays():
    inputs, s, readings = np.random.default_rng(0).normal(size=80), [1, -1, 0.5, 0, 0.3, -0.2], []
    for u in inputs:
        readings.append(s[3])
        s = late(b=0.55)(s, [u])
    guess = LATE | {"parameters": {"a": 0.5, "b": 0.4}}
    assert fitted(guess, ["a", "b"], {"u": inputs.tolist(), "y": readings}) == pytest.approx(
        [0.7, 0.55], rel=1e-5
    )


def test_a_fit_sees_through_algebraic_variables_and_time():
    inputs, h, readings = np.random.default_rng(0).random(60), 0.8, []
    for k, u in enumerate(inputs):
        readings.append(flow(h, 1.5))
        h += u - flow(h, 1.5) + 0.1 * np.sin(k)
    document = VALVE | {"dynamics": {"next": {"h": "h + u - q + 0.1*sin(time)"}}}
    assert fitted(document, ["k"], {"u": inputs.tolist(), "q": readings}) == pytest.approx([1.5], rel=1e-5)
