"""Bounds are raised as far as a disturbance forces, and never by round-off."""

from dataclasses import replace

import numpy as np
import pytest

from momp_engine.control import raising
from momp_engine.solving.allowed import AllowedPlans
from momp_engine.solving.interface import Solution
from tests.engine.support import Loop, assert_within_bounds, integrator, least, outcomes, search_of, simulated


def test_a_bound_gives_way_to_soft_constraints():
    loop = Loop(
        integrator(constraints=[{"expression": "x <= 0.55", "soft": True}], horizon=12), descent="all"
    )
    loop.run(20)
    step = loop.step(state={"x": 0.9})
    assert step.guarantee == "raised"
    assert step.plan.states["x"][1:3] == pytest.approx([0.7, 0.55], abs=1e-7)


@pytest.fixture(scope="module")
def plans():
    return AllowedPlans(search_of(integrator()), simulated(0.3, [0.2, 0, 0, 0, 0]))


def beyond(plans, shares):
    """A solution that exceeds the comparison plan's values by these shares of the tolerance."""
    values = plans.comparison.values + np.array(shares) * plans.instance.tolerances
    return Solution(replace(plans.comparison.evaluation, values=values))


def test_a_plan_that_needs_most_of_the_tolerance_gives_way_to_the_comparison_plan(plans):
    bounds, near, far = plans.comparison.values, beyond(plans, [0.5, 0]), beyond(plans, [0.7, 0])
    for chosen, expected in ((near, near), (far, plans.comparison)):
        settled, kept = raising.settle(plans, chosen, bounds, bounds + 1)
        assert settled is expected
        assert kept is bounds


def test_only_a_value_beyond_the_tolerance_raises_its_bound(plans):
    bounds, chosen = plans.comparison.values - 1, beyond(plans, [0.9, 1.1])
    settled, raised = raising.settle(plans, chosen, bounds, plans.comparison.values)
    assert settled is chosen
    assert raised.tolist() == [plans.comparison.values[0], chosen.values[1]]


def test_round_off_against_a_bound_is_not_passed_on(plans):
    bounds = plans.comparison.values
    assert raising.without_round_off(plans.instance, beyond(plans, [0.9, -0.04]).values, bounds).tolist() == [
        *bounds
    ]
    below = beyond(plans, [-0.06, -5]).values
    assert raising.without_round_off(plans.instance, below, bounds).tolist() == [*below]


def test_a_bound_is_raised_no_further_than_the_least_value():
    loop = Loop(integrator())
    loop.run(20)
    step = loop.step(state={"x": 0.1})
    best = Loop(integrator(), first=least("near")).step(state={"x": 0.1})
    assert step.guarantee == "raised"
    assert step.bounds["near"] == pytest.approx(best.objectives["near"], abs=1e-9)


def test_a_later_bound_is_raised_only_as_far_as_the_earlier_one_forces():
    loop = Loop(integrator(), descent="all", first=least("far"))
    loop.step(state={"x": 0.8})
    step = loop.step(state={"x": 0.35})
    best = Loop(integrator(), first=least("far", near=step.bounds["near"])).step(state=step.state)
    assert step.raised["near"] == 0 < step.raised["far"]
    assert step.bounds["far"] == pytest.approx(best.objectives["far"], abs=1e-8)


@pytest.mark.parametrize("selection", [{"rule": "knee"}, least("far")])
def test_round_off_never_raises_a_bound_of_a_linear_program(selection):
    plant = {
        "states": {"x": {"min": 0, "max": 10}},
        "dynamics": {"next": {"x": "0.9*x + 5*u"}},
        "horizon": 10,
    }
    loop = Loop(
        integrator("x", "2.5*u - x", **plant, initial_state={"x": 5}), selection=selection, descent="all"
    )
    assert outcomes(loop.run(300)) == {("optimal", "held")}
    assert_within_bounds(loop.steps, 1e-9)
