"""Sessions on sensors, under both runners."""

import pytest

from tests.engine.estimation.support import TANK, Rig, sensed, tank
from tests.servers import eventually
from tests.service.api import faults


def test_the_estimator_goes_through_the_store_and_through_dead_solvers(api, deployment):
    document = sensed(TANK, "mhe", window=3)
    session, rig = api.session(document), Rig(document, tank(d=1.2), noise=0.01)
    assert api.read(session)["allowance"] == "auto"

    def compare(take, status):
        expected = rig.step(take)
        step = api.step(session, measurements=expected.measurements)
        assert step["status"] == status
        for field in ("state", "input"):
            assert step[field] == pytest.approx(getattr(expected, field), abs=1e-8)
        assert step["estimate"]["std"] == pytest.approx(expected.estimate.std)

    for _ in range(6):
        compare(rig.loop.step, "optimal")
    with deployment.sabotage("crash"):
        for _ in range(2):
            compare(rig.loop.fall_back, "fallback")
    eventually(lambda: api.step(session, measurements={})["status"] == "optimal")


def test_an_unknown_sensor_advances_nothing_and_a_repeat_is_known(local_api):
    session = local_api.session(TANK)
    first = local_api.step(session, k=0, measurements={"x": 1.9})
    assert (
        "did you mean 'x'"
        in faults(local_api.post(f"{session}/steps", json={"measurements": {"X": 2}}))["measurements.X"]
    )
    assert local_api.read(session)["k"] == 1
    assert local_api.step(session, k=0, measurements={"x": 1.9}) == first
    assert local_api.post(f"{session}/steps", json={"k": 0, "measurements": {"x": 1.8}}).status_code == 409


def test_two_runs_carry_on_one_true_plant(local_api):
    whole, halves = local_api.session(TANK), local_api.session(TANK)
    scenario = {"disturbance": {"sensors": {"x": 0.05}, "std": {"x": 0.01}}, "plant_parameters": {"d": 1.2}}
    for session, steps in ((whole, 10), (halves, 4), (halves, 6)):
        local_api.run(session, steps, **scenario)
    one, other = (local_api.read(f"{session}/trajectory", include="plant") for session in (whole, halves))
    assert one["plant"]["x"] == pytest.approx(other["plant"]["x"], abs=1e-9)
    assert one["plant"]["x"] != pytest.approx(one["states"]["x"], abs=1e-3)
