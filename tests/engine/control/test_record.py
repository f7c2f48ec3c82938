"""What a step says of itself."""

import time

import pytest

from momp_engine import Measurement, controller
from momp_engine.control import record
from tests.engine.support import Loop, example


def test_a_step_shares_nothing_with_its_request():
    loop = Loop(example("reactor"))
    loop.step()
    applied, spells = {"u": 10.0}, [{"input": {"u": 9.0}}]
    request = Measurement(
        state={"c_A": 0.4}, unmeasured=["c_B"], previous_input=applied, earlier_inputs=spells
    )
    step = loop.controller.step(loop.memory, request)[0]
    before = step.model_dump()
    for part in (request.state, request.unmeasured, request.previous_input, request.earlier_inputs):
        part.clear()
    assert step.model_dump() == before and step.applied_input == applied


@pytest.mark.parametrize("solves", [True, False])
def test_solve_ms_runs_from_the_measurement_to_the_finished_answer(monkeypatch, solves):
    stepping = Loop(example("reactor")).controller
    memory, clock = stepping.step(stepping.start())[1], [time.monotonic()]

    def lasting(seconds, work):
        def slow(*arguments, **keywords):
            clock[0] += seconds
            return work(*arguments, **keywords)

        return slow

    with monkeypatch.context() as patch:
        patch.setattr(time, "monotonic", lambda: clock[0])
        patch.setattr(controller, "observe", lasting(1, controller.observe))
        patch.setattr(record, "_verified_step", lasting(2, record._verified_step))
        step, _ = stepping.step(memory) if solves else stepping.fallback(memory, Measurement(), "it is late")
    assert step.solve_ms == pytest.approx(3000)
