"""Readings that are missing, wild, stuck or misnamed."""

import numpy as np
import pytest

from momp_engine import InvalidInput, Scenario, parse_document
from momp_engine.limits import Limits
from tests.engine.estimation.support import KINDS, PENDULUM, TANK, Rig, sensed, stds, tank
from tests.engine.support import INTEGRATOR, Loop


def swing(load):
    return lambda x, u: [x[0] + 0.05 * x[1], x[1] + 0.05 * (9.8 * np.sin(x[0]) + u[0] + load)]


def settled(kind="ekf", noise=0.01, document=TANK):
    rig = Rig(sensed(document, kind), tank(d=1.1), noise=noise)
    rig.run(30)
    return rig


@pytest.mark.parametrize("kind", KINDS)
def test_a_step_with_no_news_is_the_prediction_and_less_sure(kind):
    loop = settled(kind).loop
    for news in ({"measurements": {}}, {"measurements": {"x": None}}, {}):
        before, step = loop.steps[-1], loop.step(**news)
        assert step.state == pytest.approx(before.next_state, abs=1e-9)
        assert step.estimate.std["x"] > before.estimate.std["x"]
        assert step.measurements == ({"x": None} if news else None)


@pytest.mark.parametrize("kind", KINDS)
def test_a_slow_sensor_is_enough(kind):
    rig = Rig(sensed(TANK, kind), tank(b=0.9, d=1.1))
    for _ in range(25):
        rig.step()
        rig.run(4, x=None)
    assert rig.x == pytest.approx([2], abs=1e-4)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("wild", "count"), [(2.2, 1), (0, 2), (-999, 25), (1e300, 5)])
def test_a_wild_reading_counts_as_a_missing_one_and_is_named(kind, wild, count):
    hit, spared = settled(kind), settled(kind)
    steps, same = hit.run(count, x=wild), spared.run(count, x=None)
    assert {(*step.estimate.rejected, step.warnings[0]) for step in steps} == {
        ("x", "the reading of 'x' is wild, and was not used")
    }
    assert ("often wild" in str(hit.loop.performance.health.findings)) == (count > 2)
    assert [step.input for step in steps + hit.run(3)] == [step.input for step in same + spared.run(3)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("kick", "load"), [(1.0, 1.1), (0, 1.6), (-0.2, 0.5)])
def test_a_real_jump_is_followed_after_two_samples(kind, kick, load):
    rig = settled(kind)
    rig.x, rig.advance = rig.x + kick, tank(d=load)
    steps = rig.run(30)
    errors = np.abs([step.state["x"] for step in steps] - np.ravel(rig.states[-30:]))
    assert (errors[1:] > 0.06).sum() <= 2 and errors[5:].max() < 0.04
    assert sum(len(step.estimate.rejected) for step in steps[1:]) <= 2  # A kick may hide the load at first.
    assert rig.x == pytest.approx([2], abs=0.04)


@pytest.mark.parametrize("wild", [0, -999])
def test_frequent_spikes_stay_rejected_and_get_a_finding(wild):
    rig = settled()
    for _ in range(40):
        assert rig.step(x=wild).estimate.rejected == ["x"]
        rig.run(2)
    assert rig.x == pytest.approx([2], abs=0.03)
    assert "'x' is often wild" in rig.loop.performance.health.findings[0]


def test_an_error_code_near_the_range_is_never_believed_even_at_the_start():
    rig = Rig(TANK, tank())
    assert all(step.estimate.rejected and step.input["u"] == pytest.approx(1) for step in rig.run(12, x=-2))


def test_an_estimate_that_was_thrown_far_off_locks_no_sensor_out():
    rig = settled()
    rig.loop.step(measurements={}, previous_input={"u": -999})
    steps = rig.run(40)
    assert sum(len(step.estimate.rejected) for step in steps) <= 2
    assert rig.x == pytest.approx([2], abs=0.03)


def test_a_plant_that_truly_leaves_its_range_is_followed():
    rig = settled()
    rig.x = rig.x + 5
    assert rig.run(5)[-1].state["x"] == pytest.approx(rig.states[-1][0], abs=0.05)


@pytest.mark.parametrize("kind", KINDS)
def test_a_heavy_load_on_an_unstable_plant_is_no_wild_reading(kind):
    rig = Rig(sensed(PENDULUM, kind), swing(0), noise=0.002)
    rig.run(30)
    rig.advance = swing(3)
    assert not any(step.estimate.rejected for step in rig.run(60))
    assert rig.x[0] == pytest.approx(0.2, abs=0.01)


def test_a_burst_that_is_believed_does_not_topple_an_unstable_plant():
    rig = Rig(PENDULUM, swing(0), noise=0.002)
    rig.run(30)
    assert [len(step.estimate.rejected) for step in rig.run(3, x=0) + rig.run(2)] == [1, 1, 0, 0, 0]
    rig.run(30)
    assert np.abs(np.array(rig.states[30:])[:, 0] - 0.2).max() < 0.1


def test_a_long_silence_gets_a_finding():
    rig = settled()
    rig.run(20, x=None)
    assert "no sensor has been read for 20 steps" in rig.loop.performance.health.findings[0]


def test_a_sensor_that_is_far_noisier_than_it_claims_is_still_used():
    rig = Rig(TANK | {"sensors": stds(x=0.001)}, tank(d=1.1), noise=0.05)
    assert sum(len(step.estimate.rejected) for step in rig.run(150)[30:]) <= 1
    assert np.mean(rig.states[50:]) == pytest.approx(2, abs=0.03)


def test_a_first_reading_far_from_the_guess_is_taken():
    narrow = TANK | {"states": {"x": {"scale": 0.01}}}
    assert Loop(narrow).step(measurements={"x": 2.9}).state["x"] == pytest.approx(2.9, abs=1e-3)


@pytest.mark.parametrize(("noise", "offset"), [(0.01, 0), (0, 0.03)])
def test_a_stuck_sensor_gets_a_finding_until_it_moves(noise, offset):
    rig = settled(noise=noise)
    value = rig.loop.steps[-1].measurements["x"] + offset
    assert any("'x' seems stuck" in warning for warning in rig.run(20, x=value)[-1].warnings)
    assert f"sensor 'x' seems stuck: it has read {value:.6g}" in rig.loop.performance.health.findings[0]
    rig.run(4)
    assert "stuck" not in str(rig.loop.performance.health.findings)


def test_a_sensor_with_no_noise_or_few_digits_may_repeat_itself_at_rest():
    exact = Rig(TANK, tank())
    rounded = Rig(TANK, tank(d=1.1), lambda x: np.round(x / 0.02) * 0.02, [1.5])
    for rig in (exact, rounded):
        steps = rig.run(120)
        assert rig.loop.memory.past.knowledge.repeats[0].count > 15 or rig is rounded
        assert not any("stuck" in str(step.warnings) for step in steps)


def test_a_whole_state_is_taken_as_it_is_and_still_removes_the_offset():
    loop, x = Loop(sensed(TANK, "mhe")), 2.0
    for k in range(40):
        step = loop.step(state={"x": x}) if k % 10 else loop.step(measurements={"x": x})
        assert step.state["x"] == x or not k % 10
        x = tank(d=1.2)(x, step.input["u"])
    assert x == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize(
    ("news", "path", "words"),
    [
        ({"measurements": {"X": 1}}, "measurements.X", "did you mean 'x'"),
        ({"measurements": {"x": 1}, "state": {"x": 1}}, "measurements", "not both"),
        ({"parameters": {"d": [1, 2]}}, "parameters.d", "no forecast"),
        ({"parameters": {"d": 3}}, "parameters.d", "within [-inf, 2]"),
    ],
)
def test_a_faulty_step_is_refused(news, path, words):
    with pytest.raises(InvalidInput) as refusal:
        Loop(sensed(TANK, parameters={"d": {"max": 2}})).step(**news)
    [fault] = refusal.value.faults
    assert fault.path == path and words in fault.message


def test_readings_need_sensors():
    loop = Loop(INTEGRATOR)
    with pytest.raises(InvalidInput, match="has no 'sensors'"):
        loop.step(measurements={"x": 1})
    with pytest.raises(InvalidInput, match=r"disturbance\.sensors.*has no 'sensors'"):
        loop.controller.simulate(loop.memory, Scenario(disturbance={"sensors": {"x": 1}}))


@pytest.mark.parametrize(
    ("changes", "path", "words"),
    [
        ({"sensors": {"X": {}}}, "sensors.X", "did you mean 'x'"),
        ({"sensors": {"d": {}}}, "sensors.d", "under 'parameters'"),
        ({"sensors": {"u": None}}, "sensors.u", "under 'previous_input'"),
        ({"sensors": {"x": {"std": -1}}}, "sensors.x.std", "0"),
        ({"sensors": {"e": {}}, "definitions": {"e": "x - steady(x)"}}, "sensors.e", "steady(x)"),
        ({"sensors": {}, "estimator": {"kind": "mhe"}}, "estimator", "under 'sensors'"),
        ({"estimator": {"window": 5}}, "estimator.window", "belongs to kind 'mhe'"),
        ({"estimator": {"noise": {"u": 1}}}, "estimator.noise.u", "unknown state"),
        ({"estimator": {"parameters": {"D": {}}}}, "estimator.parameters.D", "did you mean 'd'"),
        ({"estimator": {"parameters": {"d": {"min": 2}}}}, "estimator.parameters.d", "first guess"),
        ({"estimator": {"kind": "mhe", "window": 1000}}, "estimator", "MOMP_MAX_ESTIMATOR_SIZE"),
    ],
)
def test_a_faulty_document_is_refused(changes, path, words):
    with pytest.raises(InvalidInput) as refusal:
        parse_document(TANK | changes, Limits())
    [fault] = refusal.value.faults
    assert fault.path == path and words in fault.message
