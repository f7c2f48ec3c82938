"""Parameters, forecasts, and the equilibrium that follows them."""

import numpy as np
import pytest

from momp_engine import InvalidInput
from tests.engine.support import Loop, example, integrator, least, outcomes

TARGET = integrator("(x - r)^2 + u^2", "u^2", parameters={"r": 0.5})


def test_contradictory_constraints_are_both_named():
    with pytest.raises(InvalidInput, match="no steady state") as caught:
        Loop(integrator(constraints=["x >= 0.9", "x <= 0.1"])).problem.describe()
    assert "x >= 0.9" in str(caught.value)
    assert "x <= 0.1" in str(caught.value)


@pytest.mark.parametrize("pins", [{"u": 0.1}, {"x": 0.5, "u": 0.1}, {"x": 2}])
def test_pins_without_a_steady_state_are_refused(pins):
    with pytest.raises(InvalidInput) as caught:
        Loop(integrator(equilibrium=pins)).problem.describe()
    assert caught.value.faults[0].path.startswith("equilibrium")


@pytest.mark.parametrize(("length", "warns"), [(4, True), (5, False), (6, False)])
def test_a_short_forecast_is_held_with_a_warning(length, warns):
    step = Loop(TARGET).step(parameters={"r": [0.6] * length})
    assert step.plan == Loop(TARGET).step(parameters={"r": 0.6}).plan
    assert any("'r'" in warning for warning in step.warnings) is warns


def test_a_forecast_is_used_up_one_entry_a_step():
    forecast = [0.3, 0.3, 0.3, 0.7, 0.7, 0.7, 0.7, 0.7]
    loop = Loop(TARGET, parameters={"r": forecast}, selection=least("near"))
    steps = loop.run(12)
    assert steps[0].input["u"] > 1e-2  # The jump at stage 3 is anticipated.
    for step, target in zip(steps, forecast + [0.7] * 4, strict=True):
        assert step.stage_costs["near"] == pytest.approx(
            (step.state["x"] - target) ** 2 + step.input["u"] ** 2
        )


@pytest.mark.parametrize("descent", ["first", "all"])
def test_a_set_point_moves_in_mid_session_without_a_rebuild(descent):
    loop = Loop(integrator("(x - r)^2 + u^2 + r", "u^2", parameters={"r": 0.5}), descent=descent)
    loop.run(10)
    solver = loop.problem.methods(5)
    assert loop.step(parameters={"r": 0.9}).guarantee == "raised"
    loop.run(40)
    assert loop.steps[-1].next_state["x"] == pytest.approx(0.9, abs=1e-3)
    assert (loop.performance.since, loop.performance.certified) == (0, True)
    assert loop.performance.objectives["near"].steady == pytest.approx(0.9)
    assert loop.problem.methods(5) is solver


def test_a_restart_chooses_afresh():
    loop = Loop(integrator(), selection=least("far"))
    loop.run(10)
    step = loop.step(restart=True)
    afresh = Loop(integrator(), selection=least("far")).step(state=step.state)
    assert (step.guarantee, step.bounds) == ("restarted", {"near": None, "far": None})
    assert step.objectives == pytest.approx(afresh.objectives)
    assert (loop.performance.since, loop.performance.steps) == (10, 1)


@pytest.mark.parametrize("changes", [{}, {"equilibrium": {"c_B": 0.5}}])
def test_the_reactor_converges_while_a_parameter_jitters(changes):
    loop = Loop(example("reactor", **changes), horizon=15)
    for factor in 1 + 1e-3 * np.random.default_rng(3).uniform(-1, 1, 100):
        loop.step(parameters={"k_r": 1.2 * factor})
    constant = Loop(example("reactor"), horizon=15).run(100)
    assert loop.steps[-1].state == pytest.approx(constant[-1].state, abs=0.01)
    assert {step.status for step in loop.steps} == {"optimal"}
    assert loop.performance.certified


def test_pins_that_a_parameter_leaves_without_a_steady_state_give_way_to_the_nearest():
    step = Loop(example("reactor"), parameters={"k_r": 2.0}, horizon=15).step()
    (c_a, c_b), u = (column[-1] for column in step.plan.states.values()), 20  # B rests only where u/V = k_r.
    assert (c_a, c_b, step.status) == (pytest.approx(u / (u + 20), abs=1e-6), pytest.approx(0.5), "optimal")
    assert "nearest" in step.warnings[0]


def test_sessions_of_one_problem_do_not_disturb_each_other():
    low, high, alone = (Loop(TARGET, parameters={"r": r}) for r in (0.4, 0.7, 0.4))
    for _ in range(5):
        low.step(), high.step()
    assert [step.input["u"] for step in low.steps] == pytest.approx(
        [step.input["u"] for step in alone.run(5)]
    )
    assert high.steps[-1].state["x"] > low.steps[-1].state["x"] + 0.1


def test_a_model_that_is_not_finite_at_its_equilibrium_names_the_expression():
    with pytest.raises(InvalidInput, match=r"objectives\[1\]\.stage: '1/x' is not finite at x = 0"):
        Loop(integrator("x^2", "1/x", equilibrium={"x": 0})).problem.describe()


def test_an_equilibrium_on_a_bound_is_held():
    loop = Loop(integrator("(x - 2)^2 + u^2", "u^2"))
    assert loop.problem.describe().equilibrium == {"x": 1, "u": 0}
    assert outcomes(loop.run(40)) == {("optimal", "held")}
    assert loop.steps[-1].next_state["x"] == pytest.approx(1, abs=1e-6)


def test_a_cost_that_falls_without_end_has_no_equilibrium():
    with pytest.raises(InvalidInput, match="no least cost 'near'"):
        Loop(integrator("-x", states={"x": {}})).problem.describe()


def test_a_weight_that_vanishes_at_rest_still_reshapes_the_regulator():
    def first_input(default, **overrides):
        stage = "w*(x - steady(x))^2 + u^2"
        changes = {"equilibrium": {"x": 0.4}, "terminal": {"kind": "lqr"}, "parameters": {"w": default}}
        return Loop(integrator(stage, horizon=1, **changes), parameters=overrides).step().input["u"]

    assert first_input(1, w=10) == pytest.approx(first_input(10))
    assert first_input(1) != pytest.approx(first_input(10), rel=0.1)
