"""A step that is solved ahead at the predicted state: it saves work, and stays on the same branch."""

import json

import pytest

from momp_engine import Measurement, Memory, NoAdmissiblePlan, Scenario
from momp_engine.solving.nlp.newton import Newton
from tests.engine.support import Loop, example, integrator, least

NOISY_CART = Scenario(disturbance={"std": dict.fromkeys(example("cart-pole")["states"], 3e-3)})
NOISY = Scenario(disturbance={"std": {"x": 0.02}})
SOFT = integrator(constraints=[{"expression": "x <= 0.45", "soft": True}])
MOVING = {"parameters": {"target": [0.02 * k for k in range(60)]}}
LOOPS = {
    "as predicted": (example("reactor-three"), {}, Scenario()),
    "noise": (example("cart-pole"), {}, NOISY_CART),
    "an allowance": (example("cart-pole"), {"allowance": 2}, NOISY_CART),
    "a forecast": (example("cart-pole", terminal="lqr"), MOVING, NOISY_CART),
    "relaxed steps": (example("cart-pole", horizon=5), {}, NOISY_CART),
    "soft constraints": (SOFT, {}, NOISY),
    "sensors": (integrator(sensors={"x": {"std": 0.01}}), {}, NOISY),
    "a linear program": (integrator("abs(x - 0.5) + abs(u)", terminal="none"), {}, NOISY),
}


@pytest.mark.parametrize("name", LOOPS)
def test_the_step_is_the_one_that_was_not_anticipated(name):
    document, options, scenario = LOOPS[name]
    controller = Loop(document, **options).controller
    memory = controller.step(controller.start(), controller.simulate(controller.start(), scenario))[1]
    for _ in range(12):
        ahead, measurement = controller.anticipate(memory), controller.simulate(memory, scenario)
        assert ahead.to_json() == memory.to_json()
        expected, (step, memory) = (
            controller.step(memory, measurement)[0],
            controller.step(ahead, measurement),
        )
        assert (step.status, step.guarantee, step.converged) == (expected.status, expected.guarantee, True)
        assert step.input == pytest.approx(expected.input, abs=1e-6)
        assert step.objectives == pytest.approx(expected.objectives, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize(
    ("scenario", "share"), [(Scenario(), 0.4), (NOISY_CART, 0.8)], ids=["exact", "noisy"]
)
def test_it_saves_iterations_while_the_plant_is_on_its_way(monkeypatch, scenario, share):
    document = example("cart-pole", initial_state={"position": 1.5, "velocity": 0, "angle": 0.3, "spin": 0})
    controller = Loop(document, descent="none", selection=least("tracking")).controller
    memory, calls, real = controller.step(controller.start())[1], [], Newton._solve_quadratic
    monkeypatch.setattr(
        Newton, "_solve_quadratic", lambda *given, **how: calls.append(1) or real(*given, **how)
    )

    def iterations(memory, measurement):
        calls.clear()
        return controller.step(memory, measurement)[1], len(calls)

    plain = anticipated = 0
    for _ in range(8):
        measurement = controller.simulate(memory, scenario)
        plain += iterations(memory, measurement)[1]
        memory, count = iterations(controller.anticipate(memory), measurement)
        anticipated += count
    assert 8 <= anticipated <= share * plain


def test_a_kick_a_gap_and_a_stored_memory_get_the_same_input():
    controller = Loop(integrator()).controller
    memory = controller.step(controller.start())[1]
    ahead = controller.anticipate(controller.anticipate(memory))
    stored = Memory.from_json(json.loads(json.dumps(ahead.to_json())))
    gap = {"earlier_inputs": [{"input": {"u": 0.1}, "samples": 2}], "previous_input": {"u": 0}}
    for news in ({"state": {"x": 1.4}}, {"state": {"x": 0.6}} | gap, {"restart": True}):
        expected, *steps = (controller.step(each, Measurement(**news))[0] for each in (memory, ahead, stored))
        assert [step.input for step in steps] == [pytest.approx(expected.input, abs=1e-7)] * 2


@pytest.mark.parametrize(
    ("tilt", "forecast", "news"),
    [("p", [0.5, -3], {"parameters": {"p": 0.5}}), ("p + 5*x", [0.5, 2], {"state": {"x": -0.2}})],
    ids=["other parameters", "a kick"],
)
def test_a_step_that_does_not_come_as_predicted_keeps_its_own_branch(tilt, forecast, news):
    """The input has two wells. At the prediction only that at +1 is left, but the other is better."""
    changes = {"states": {"x": {}}, "inputs": {"u": {"min": -2, "max": 2}}, "initial_state": {"x": 0}}
    changes |= {"dynamics": {"next": {"x": "u"}}, "parameters": {"p": 0}, "terminal": "none", "horizon": 1}
    controller = Loop(
        integrator(f"(u^2 - 1)^2 + ({tilt})*u", **changes), parameters={"p": forecast}
    ).controller
    first, memory = controller.step(controller.start())
    assert first.input["u"] < 0 < controller.step(memory)[0].input["u"]
    step = controller.step(controller.anticipate(memory), Measurement(**news))[0]
    assert (step.status, step.input["u"]) == ("optimal", pytest.approx(-1, abs=0.2))


def test_with_no_step_before_or_no_time_nothing_is_anticipated():
    controller = Loop(example("reactor")).controller
    memory = controller.step(controller.start())[1]
    assert controller.anticipate(controller.start()) == controller.start()
    assert controller.anticipate(memory, timeout=0) is memory


def test_a_refusal_is_left_to_the_real_step():
    document = integrator(parameters={"load": 0}, dynamics={"next": {"x": "x + u + load"}})
    loop = Loop(document, on_infeasible="refuse", parameters={"load": [0] * 6 + [0.9]})
    loop.step()
    assert loop.controller.anticipate(loop.memory) is loop.memory
    with pytest.raises(NoAdmissiblePlan):
        loop.step()
