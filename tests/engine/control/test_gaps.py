"""Samples that pass with no step. The plants go on by arithmetic, and the controller is told how."""

import numpy as np
import pytest

from momp_engine import InvalidInput, parse_document, trajectory
from momp_engine.fits import data_of_steps
from tests.engine.support import Loop

BELT = {
    "states": {"x": {}},
    "inputs": {"u": {"min": -5, "max": 5}},
    "parameters": {"load": 0},
    "dynamics": {"next": {"x": "0.9*x + delay(u, 3) + load + 0.01*time"}},
    "objectives": [{"name": "cost", "stage": "x^2 + 0.1*u^2"}],
    "terminal": "none",
    "horizon": 6,
    "initial_state": {"x": 1},
}
CART = {
    "states": {"p": {"scale": 1}, "v": {"scale": 1}},
    "inputs": {"a": {"min": -1, "max": 1}},
    "dynamics": {"next": {"p": "p + 0.1*v", "v": "0.9*v + 0.1*a"}},
    "objectives": [{"name": "near", "stage": "p^2 + v^2 + 0.1*a^2"}, {"name": "calm", "stage": "a^2"}],
    "equilibrium": {"p": 0},
    "terminal": "lqr",
    "horizon": 30,
    "initial_state": {"p": 0.2, "v": 0},
}
LOADS = np.sin(np.arange(80)).tolist()


def spells(inputs):
    *earlier, last = inputs
    return {"earlier_inputs": [{"input": {"u": u}} for u in earlier], "previous_input": {"u": last}}


def best_input(x, pipeline, sample):
    """By least squares over the six inputs, of which the last three come too late to matter."""
    free, gains = [x], [np.zeros(6)]
    for j in range(5):
        felt = np.eye(6)[j - 3] if j >= 3 else np.zeros(6)
        free.append(0.9 * free[-1] + (pipeline[j] if j < 3 else 0) + LOADS[sample + j] + 0.01 * (sample + j))
        gains.append(0.9 * gains[-1] + felt)
    matrix = np.vstack([gains, np.sqrt(0.1) * np.eye(6)])
    return np.linalg.lstsq(matrix, -np.append(free, np.zeros(6)))[0][0]


@pytest.mark.parametrize("missed", [1, 2, 5, 40])
def test_delays_forecasts_and_time_move_on(missed):
    loop, applied = Loop(BELT, parameters={"load": LOADS}, previous_input={"u": 0}), [0, 0, 0]
    applied += [loop.step(state={"x": x}).input["u"] for x in (1, 0.5)]
    instead = (0.3 * np.cos(np.arange(missed + 1))).tolist()
    applied[-1:] = instead
    step = loop.step(state={"x": 0.7}, **spells(instead))
    assert (step.k, step.missed, step.sample) == (2, missed, missed + 2)
    assert step.input["u"] == pytest.approx(best_input(0.7, applied[-3:], missed + 2), abs=1e-6)
    following = loop.step(state={"x": -0.2})
    pipeline = [*applied[-2:], step.input["u"]]
    assert following.input["u"] == pytest.approx(best_input(-0.2, pipeline, missed + 3), abs=1e-6)

    document = parse_document(BELT)
    columns = trajectory.columns(document, [each.model_dump() for each in loop.steps], ["time"])
    assert columns["time"] == [0, 1, missed + 2, missed + 3]
    data = data_of_steps(document, loop.steps)
    assert data["u"] == [*applied[3:], step.input["u"], following.input["u"]]
    assert data["x"] == [1, 0.5, *[None] * missed, 0.7, -0.2]
    assert data["load"][:7] == LOADS[:7][: missed + 4] and data["time"] == list(range(missed + 4))


def test_a_gap_of_years_takes_no_longer_and_holds_a_forecasts_last_value():
    loop = Loop(
        BELT | {"dynamics": {"next": {"x": "0.9*x + delay(u, 3) + load"}}}, parameters={"load": [1, 2, 0]}
    )
    loop.step(state={"x": 0})
    step = loop.step(state={"x": 0}, earlier_inputs=[{"input": {"u": 0}, "samples": 2_000_000_000}])
    assert step.parameters == {"load": [0]} and step.input["u"] == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("kind", ["ekf", "mhe"])
@pytest.mark.parametrize("missed", [4, 200])
def test_the_estimate_follows_the_gap_and_the_bounds_are_raised(kind, missed):
    loop = Loop(CART | {"sensors": {"p": {"std": 1e-3}}, "estimator": {"kind": kind}})
    p, v = 0.2, 0.0
    for _ in range(25):
        a = loop.step(measurements={"p": p}).input["a"]
        p, v = p + 0.1 * v, 0.9 * v + 0.1 * a
    push = 0.8 / missed
    for _ in range(missed):
        p, v = p + 0.1 * v, 0.9 * v + 0.1 * push
    gap = [{"input": {"a": a}}, {"input": {"a": push}, "samples": missed - 1}]
    step = loop.step(measurements={"p": p}, earlier_inputs=gap, previous_input={"a": push})
    assert (step.status, step.guarantee, step.estimate.rejected) == ("optimal", "raised", [])
    assert step.state["p"] == pytest.approx(p, abs=2e-3)
    assert step.state["v"] == pytest.approx(v, abs=5e-3)
    assert loop.performance.certified and loop.performance.since == 0


@pytest.mark.parametrize("allowance", [1, 2])
@pytest.mark.parametrize("pushed", [False, True])
def test_a_gap_keeps_the_trade_off_as_a_disturbance_to_the_same_state_does(allowance, pushed):
    options = {"first": {"rule": "min", "objective": "near"}, "allowance": allowance}
    gapped, kicked = (Loop(CART, selection={"rule": "min", "objective": "calm"}, **options) for _ in range(2))
    plan = kicked.step().plan
    gapped.step()
    *earlier, last = [0.5] * 4 if pushed else plan.inputs["a"][:4]
    step = gapped.step(earlier_inputs=[{"input": {"a": a}} for a in earlier], previous_input={"a": last})
    assert step.input == pytest.approx(kicked.step(state=step.state).input, abs=1e-5)
    assert step.guarantee == ("raised" if pushed else "held") and step.warnings == []
    gapped.run(30)
    assert gapped.performance.certified and gapped.performance.health.verdict == "nominal"


def test_a_fallback_after_a_gap_goes_on_from_the_plans_later_stage():
    loop = Loop(CART)
    plan = loop.step().plan
    gap = [{"input": {"a": a}} for a in plan.inputs["a"][:3]]
    step = loop.fall_back(earlier_inputs=gap, previous_input={"a": plan.inputs["a"][3]})
    assert step.state == pytest.approx({name: values[4] for name, values in plan.states.items()})
    assert step.input["a"] == pytest.approx(plan.inputs["a"][4], abs=1e-6)


def test_faults_of_a_gap_have_their_paths():
    loop = Loop(CART)
    with pytest.raises(InvalidInput, match="earlier_inputs: no sample comes before step 0"):
        loop.step(earlier_inputs=[{"input": {"a": 0}}])
    loop.step()
    with pytest.raises(InvalidInput, match=r"earlier_inputs\[1\].input.b: unknown input"):
        loop.step(earlier_inputs=[{"input": {"a": 0}}, {"input": {"b": 0}}])


def simple(dynamics, stage, **more):
    states = {name: {"scale": 10} for name in dynamics}
    costs = [{"name": "cost", "stage": stage}]
    plant = {"states": states, "inputs": {"u": {"min": -50, "max": 50}}, "dynamics": {"next": dynamics}}
    return plant | {"objectives": costs, "terminal": "none", "horizon": 5} | more


def held(u, samples):
    return {"earlier_inputs": [{"input": {"u": u}, "samples": samples - 1}], "previous_input": {"u": u}}


@pytest.mark.parametrize(("samples", "warns"), [(40, False), (5000, True)])
def test_a_slow_store_that_no_sensor_reads_is_followed_through_a_long_gap(samples, warns):
    more = {"sensors": {"y": {"std": 0.01}}, "initial_state": {"y": 0, "z": 0}}
    loop = Loop(simple({"y": "0.5*y + u", "z": "0.99*z + u"}, "(z - 20)^2 + u^2", **more))
    loop.step(measurements={"y": 0})
    step = loop.step(measurements={"y": 2}, **held(1, samples))
    assert step.state["z"] == pytest.approx(100 * (1 - 0.99**samples), rel=1e-3)
    assert any("cannot tell where" in warning for warning in step.warnings) == warns


def test_a_delayed_state_is_followed_through_a_long_gap():
    loop = Loop(simple({"x": "x + 1"}, "(u - delay(x, 2))^2"))
    loop.step(state={"x": 0})
    assert loop.step(state={"x": 20}, **held(0, 20)).input["u"] == pytest.approx(18)


@pytest.mark.parametrize("sensors", [{}, {"x": {"std": 0.01}}])
def test_a_prediction_that_runs_off_gives_way_to_the_measurement(sensors):
    loop = Loop(
        simple({"x": "2*x + u"}, "x^2 + (u - delay(x, 2))^2", sensors=sensors, initial_state={"x": 0})
    )
    field = "measurements" if sensors else "state"
    loop.step(**{field: {"x": 0}})
    step = loop.step(**{field: {"x": 3}}, **held(1, 1500))
    assert step.state["x"] == pytest.approx(3, abs=0.01) and abs(step.delayed["x"][1]) <= 3
    assert "cannot tell where" in step.warnings[0]


@pytest.mark.parametrize("samples", [1, 3])
def test_a_state_that_is_unmeasured_is_predicted_from_what_the_plant_really_got(samples):
    loop = Loop(simple({"x": "0.5*x", "y": "y + u"}, "y^2 + u^2"))
    with pytest.raises(InvalidInput, match="step 0 has no prediction"):
        loop.step(state={"x": 1}, unmeasured=["y"])
    loop.step(state={"x": 1, "y": 0})
    gap = held(-1, samples) if samples > 1 else {"previous_input": {"u": -1}}
    step = loop.step(state={"x": 7}, unmeasured=["y"], **gap)
    assert step.state == {"x": 7, "y": -samples} and step.input["u"] > 0.5
    assert loop.step(state={}, unmeasured=["x", "y"]).state == step.next_state
    assert data_of_steps(loop.problem.document, loop.steps[:2])["y"] == [0, *[None] * samples]
    with pytest.raises(InvalidInput, match="'state' has a value for 'y'"):
        loop.step(state={"x": 1, "y": 0}, unmeasured=["y"])
