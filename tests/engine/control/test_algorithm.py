"""Steps (0) to (3) of both algorithms, against arithmetic on x⁺ = x + u."""

from itertools import pairwise

import numpy as np
import pytest

from momp_engine.control.algorithm import comparison_plan, descending, descent_bounds
from tests.engine.support import CUSTOM, Loop, custom_values, integrator, least, search_of, simulated, values

SOFT = [{"expression": "x <= 0.55", "soft": True}]


@pytest.mark.parametrize(
    ("descent", "constraints", "expected"),
    [
        ("first", [], [True, False]),
        ("all", [], [True, True]),
        ("none", [], [False, False]),
        ("first", SOFT, [True, False, True]),
        ("none", SOFT, [False, False, False]),
    ],
)
def test_which_quantities_descend(descent, constraints, expected):
    assert descending(Loop(integrator(constraints=constraints)).problem.model, descent).tolist() == expected


def test_the_comparison_plan_drops_the_first_input_and_appends_the_feedback():
    search = search_of(integrator(terminal=CUSTOM, horizon=3))
    comparison = comparison_plan(search.verifier.evaluate(search.instance, simulated(0.3, [0.2, 0.03, 0.05])))
    assert comparison.inputs.ravel() == pytest.approx([0.03, 0.05, -0.048])
    assert comparison.states.ravel() == pytest.approx([0.5, 0.53, 0.58, 0.532])


@pytest.mark.parametrize(("descent", "bounded"), [("first", 1), ("all", 2), ("none", 0)])
def test_each_step_is_bounded_by_the_values_of_the_comparison_plan(descent, bounded):
    steps = Loop(integrator(terminal=CUSTOM), descent=descent, selection=least("far")).run(6)
    assert set(steps[0].bounds.values()) == {None}
    for before, step in pairwise(steps):
        inputs, states = before.plan.inputs["u"], before.plan.states["x"]
        assert (before.input["u"], step.state["x"]) == (inputs[0], pytest.approx(states[0] + inputs[0]))
        expected = custom_values(states[1], [*inputs[1:], -0.6 * (states[-1] - 0.5)])[:bounded]
        assert list(step.bounds.values()) == pytest.approx(expected + [None] * (2 - bounded), abs=1e-8)
        assert (values(step.objectives)[:bounded] <= np.array(expected) + 1e-8).all()


def test_the_rule_spends_all_the_room_that_the_bound_leaves():
    loop = Loop(integrator(terminal=CUSTOM), first={"rule": "ideal"}, selection=least("far"))
    step = loop.run(2)[1]
    limited = Loop(integrator(terminal=CUSTOM), first=least("far", near=step.bounds["near"]))
    assert step.objectives["near"] == pytest.approx(step.bounds["near"], abs=1e-9)
    assert step.objectives == pytest.approx(limited.step(state=step.state).objectives, abs=1e-8)


def test_a_comparison_plan_that_leaves_the_models_domain_ends_where_the_plan_did():
    document = integrator(
        "(x - 0.5)^2 + u^2",
        horizon=2,
        dynamics={"next": {"x": "x + u + 1e-9*sqrt(0.5 - u)"}},
        inputs={"u": {"min": -1, "max": 1}},
        terminal={"kind": "custom", "cost": "0", "constraints": ["x >= 0.5"], "feedback": {"u": "0.9"}},
    )
    loop = Loop(document)
    loop.step()
    assert loop.memory.past.comparison.states[-1] == pytest.approx(loop.steps[0].plan.states["x"][-1])
    assert loop.step().status == "optimal"


def test_an_appended_stage_with_no_finite_cost_leaves_no_bounds():
    terminal = {"kind": "custom", "feedback": {"u": "0.9"}}
    loop = Loop(
        integrator(
            "(x - 0.5)^2 + u^2 + 1e-9*sqrt(0.5 - u)", inputs={"u": {"min": -1, "max": 1}}, terminal=terminal
        )
    )
    assert (loop.step().guarantee, loop.performance.certified) == ("none", False)


def test_a_plan_that_exceeds_its_bound_by_round_off_does_not_pass_that_on():
    search, bounded = search_of(integrator()), np.array([True, True])
    chosen = search.verifier.evaluate(search.instance, simulated(0.3, [0.2, 0, 0, 0, 0]))
    bounds = chosen.values - search.instance.tolerances / 2
    expected = bounds - chosen.first_costs + chosen.appended_costs
    assert descent_bounds(search.instance, chosen, bounds, bounded).tolist() == expected.tolist()
