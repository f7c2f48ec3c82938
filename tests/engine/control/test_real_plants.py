"""Measured states, noise, and models that misbehave."""

import numpy as np
import pytest

from momp_engine import InvalidInput
from tests.engine.support import (
    RULES,
    Loop,
    example,
    integrator,
    least,
    outcomes,
    values,
)


@pytest.mark.parametrize("x", [-1e-9, -0.01])
@pytest.mark.parametrize("earlier_steps", [0, 2])
def test_a_state_just_outside_its_bounds_is_ordinary(x, earlier_steps):
    loop = Loop(integrator())
    loop.run(earlier_steps)
    step = loop.step(state={"x": x})
    assert (step.status, step.state, step.violations) == ("optimal", {"x": x}, [])
    assert step.plan.states["x"][0] == x
    assert step.next_state["x"] >= 0


NOISE = {
    "reactor": {"c_A": 1e-3, "c_B": 1e-3},
    "reactor-three": {"c_A": 1e-3, "c_B": 1e-3},
    "growth": {"x": 1e-2},
    "van-de-vusse": {"c_A": 1e-3, "c_B": 1e-3, "T": 1e-2, "T_K": 1e-2},
    "mass-chain": {"p1": 1e-3, "v2": 1e-3, "p5": 1e-3},
    "cart-pole": dict.fromkeys(example("cart-pole")["states"], 1e-3),
}


@pytest.mark.parametrize(
    ("name", "changes", "descent"),
    [
        *((name, {}, "first") for name in NOISE),
        ("reactor", {}, "all"),
        ("growth", {}, "all"),
        ("reactor-physical", {"terminal": {"kind": "lqr"}}, "first"),
    ],
)
def test_noise_leaves_every_step_optimal_and_certified(name, changes, descent):
    loop = Loop(example(name, **changes), descent=descent)
    loop.run(200, NOISE.get(name, NOISE["reactor"]))
    assert loop.performance.certified
    quiet = loop.run(60)
    assert outcomes(quiet) == {("optimal", "held")}
    # How quickly it converges is the rule's choice: `ideal` spends its bound slowly, `min` at once.
    steady = next(iter(loop.performance.objectives.values())).steady
    if steady == 0:
        assert (np.diff([values(step.objectives)[0] for step in quiet]) <= 1e-12).all()
    for _ in range(60):
        loop.step(selection=least(loop.problem.document.objective_names[0]))
    assert {step.status for step in loop.steps} == {"optimal"}
    assert not any(step.warnings for step in loop.steps)
    assert loop.performance.certified
    assert loop.distance < 1e-3


def test_saturated_inputs_are_exact_and_objectives_are_those_of_the_plan():
    step = Loop(integrator("(x - 0.9)^2", "(x - 0.8)^2"), selection=least("near")).step(state={"x": 0})
    inputs = np.array(step.plan.inputs["u"])
    assert inputs[0] == inputs.max() == 0.2
    states = np.cumsum([0, *inputs])[:-1]
    assert values(step.objectives) == pytest.approx(
        [sum((states - 0.9) ** 2), sum((states - 0.8) ** 2)], abs=1e-10
    )


@pytest.mark.parametrize("selection", RULES)
@pytest.mark.parametrize("second", ["(x - 0.5)^2 + u^2", "3"])
@pytest.mark.parametrize("descent", ["first", "all"])
def test_every_rule_works_when_nothing_competes(selection, second, descent):
    loop = Loop(integrator("(x - 0.5)^2 + u^2", second), selection=selection, descent=descent)
    alone = Loop(integrator("(x - 0.5)^2 + u^2"))
    for step, expected in zip(loop.run(4), alone.run(4), strict=True):
        assert (step.status, step.guarantee, step.warnings) == ("optimal", "held", [])
        assert step.input["u"] == pytest.approx(expected.input["u"], abs=1e-6)


def test_a_model_that_is_not_finite_names_the_expression_and_the_values():
    loop = Loop(integrator("(x - 0.5)^2", "d", definitions={"d": "log(x)"}))
    with pytest.raises(InvalidInput, match=r"definitions\.d: 'log\(x\)' is not finite at x = -0\.01"):
        loop.step(state={"x": -0.01})
    loop.step()
    step = loop.step(state={"x": -0.01})
    assert (step.status, step.guarantee) == ("fallback", "none")
    assert any("log(x)" in warning for warning in step.warnings)


def test_an_objective_without_a_least_value_is_refused():
    document = integrator("-u", states={"x": {}}, inputs={"u": {}}, terminal={"kind": "none"})
    with pytest.raises(InvalidInput, match="falls without end"):
        Loop(document).step()


def test_a_plant_that_escapes_still_gets_an_input():
    document = integrator("x^2 + u^2", "u^2", states={"x": {}}, dynamics={"ode": {"x": "x^2 + u"}, "dt": 1})
    loop = Loop(document)
    loop.step(state={"x": 0.1})
    step = loop.step(state={"x": 10}, timeout=0.2)
    assert step.status != "optimal"
    assert step.guarantee == "none"
    assert -0.2 <= step.input["u"] <= 0.2
    assert loop.step(state={"x": 0.1}).guarantee == "restarted"


def test_more_terminal_equations_than_inputs_are_met_where_they_can_be():
    twins = {"states": {"x": {}, "y": {}}, "dynamics": {"next": {"x": "0.5*x + u", "y": "0.5*y + u"}}}
    loop = Loop(integrator("x^2 + u^2", "y^2", **twins, initial_state={"x": 0.2, "y": 0.2}, horizon=1))
    assert outcomes(loop.run(3)) == {("optimal", "held")}
    assert loop.steps[0].input["u"] == pytest.approx(-0.1)


@pytest.mark.parametrize("x", [5.5e153, 1e308])
def test_absurd_measurements_get_an_input_and_leave_a_finite_report(x):
    loop = Loop(integrator())
    loop.step()
    for _ in range(8):
        assert abs(loop.step(state={"x": x}).input["u"]) <= 0.2
    assert np.isfinite(loop.totals).all()
    assert not loop.performance.certified
    assert loop.step(state={"x": 0.3}).guarantee == "restarted"
