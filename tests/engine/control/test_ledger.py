"""Totals, ceilings and estimates, against sums over the steps themselves."""

import numpy as np
import pytest

from momp_engine.control.ledger import Ledger
from tests.engine.support import (
    CUSTOM,
    Loop,
    assert_within_bounds,
    custom_values,
    integrator,
    least,
    search_of,
    simulated,
    values,
)

ECONOMIC = integrator("(x - r)^2 + u^2 + r", "(x - 0.8)^2 + u^2", parameters={"r": 0.5})


def accounts(loop, field):
    return [getattr(account, field) for account in loop.performance.objectives.values()]


def test_every_figure_follows_from_the_steps():
    loop, steady = Loop(ECONOMIC, descent="all"), np.array([0.5, 0.09])
    for count, x in enumerate([0.3, 0.2, None, 0.9, None, None], start=1):
        last = loop.step(state=x and {"x": x})
        totals = sum(values(step.stage_costs) for step in loop.steps)
        budget = values(loop.steps[0].objectives) + sum(values(s.raised) for s in loop.steps) + count * steady
        comparison = values(last.objectives) - values(last.stage_costs) + steady
        assert (loop.performance.steps, loop.performance.certified) == (count, True)
        assert accounts(loop, "total") == pytest.approx(totals)
        assert accounts(loop, "average") == pytest.approx(totals / count)
        assert accounts(loop, "steady") == pytest.approx(steady)
        assert accounts(loop, "ceiling") == pytest.approx(budget - comparison)
        assert accounts(loop, "estimate") == pytest.approx(budget - 5 * steady)
    assert [step.guarantee for step in loop.steps] == ["held", "raised", "held", "raised", "held", "held"]


def test_an_objective_with_no_bound_has_no_ceiling_and_no_raise():
    loop = Loop(ECONOMIC)
    loop.step()
    step = loop.step(state={"x": 0.1})
    assert step.raised["near"] > 0 == step.raised["far"]
    assert (accounts(loop, "ceiling")[1], accounts(loop, "estimate")[1]) == (None, None)
    assert loop.performance.certified


def test_a_dearer_equilibrium_moves_the_bound_and_is_no_raise():
    loop = Loop(integrator("(x - 0.5)^2 + u^2 + rent", parameters={"rent": 1}))
    free = Loop(integrator("(x - 0.5)^2 + u^2"))
    for rent in (1, 1, 3, 0.5):
        assert loop.step(parameters={"rent": rent}).guarantee == free.step().guarantee == "held"
    assert accounts(loop, "ceiling")[0] == pytest.approx(accounts(free, "ceiling")[0] + 5.5)
    assert accounts(loop, "estimate")[0] == pytest.approx(accounts(free, "estimate")[0] + 5.5)


def test_the_first_ceiling_counts_the_steady_cost_and_the_others_what_was_appended():
    loop = Loop(integrator(terminal=CUSTOM), descent="all", selection=least("far"))
    step = loop.step()
    inputs, states = step.plan.inputs["u"], step.plan.states["x"]
    kappa = -0.6 * (states[-1] - 0.5)
    comparison = custom_values(states[1], [*inputs[1:], kappa])
    credited = [0, (states[-1] - 0.8) ** 2 + kappa**2]
    assert accounts(loop, "ceiling") == pytest.approx(values(step.objectives) + credited - comparison)


def test_a_terminal_cost_that_does_not_fall_ends_the_certificate_for_good():
    loop = Loop(
        integrator(terminal=CUSTOM | {"cost": "0.1*(x - 0.5)^2"}), first=least("far"), selection=least("near")
    )
    assert loop.step().guarantee == "held"
    assert accounts(loop, "total")[0] > accounts(loop, "ceiling")[0]
    assert not loop.performance.certified
    loop.run(10)
    assert accounts(loop, "total")[0] < accounts(loop, "ceiling")[0]
    assert not loop.performance.certified
    assert (loop.step(restart=True).guarantee, loop.performance.certified) == ("restarted", True)


@pytest.mark.parametrize("objective", [0, 1])
@pytest.mark.parametrize(
    ("total", "excess", "certified"),
    [(0, 2.9e-6, True), (0, 3.1e-6, False), (1e9, 8e-4, True), (-1e9, 8e-4, True), (1e9, 1.2e-3, False)],
)
def test_a_total_may_pass_its_ceiling_by_round_off_alone(objective, total, excess, certified):
    search = search_of(integrator())
    chosen, steady = (
        search.verifier.evaluate(search.instance, simulated(0.3, [0.2, 0, 0, 0, 0])),
        np.array([0, 0.09]),
    )
    bounds = chosen.values - chosen.first_costs + steady + excess * np.eye(2)[objective]
    ledger = Ledger(0, 1, np.full(2, total), chosen.values + total, chosen.values, True)
    assert ledger.entered(chosen, steady, bounds, np.full(2, 3.0)).certified is certified


@pytest.mark.parametrize(
    ("changes", "descent", "certified"),
    [({}, None, True), ({}, "none", False), ({"terminal": {"kind": "none"}}, None, False)],
)
def test_only_a_loop_with_descent_bounds_is_certified(changes, descent, certified):
    loop = Loop(integrator(**changes), descent=descent)
    assert (loop.performance.steps, loop.performance.since, loop.totals) == (0, 0, [0, 0])
    assert loop.performance.certified is certified
    loop.step()
    assert loop.performance.certified is certified
    assert (accounts(loop, "ceiling")[0] is not None) is certified
    assert (accounts(loop, "steady")[0] is None) is bool(changes)


@pytest.mark.parametrize("descent", ["first", "all"])
def test_a_lasting_disturbance_keeps_every_total_within_its_ceiling(descent):
    loop = Loop(integrator(), descent=descent)
    loop.step()
    for _ in range(200):
        loop.step(state={"x": loop.steps[-1].next_state["x"] + 0.02})
        assert loop.performance.certified
        assert accounts(loop, "total")[0] <= accounts(loop, "ceiling")[0] + 1e-9
    assert {step.status for step in loop.steps} == {"optimal"}
    assert_within_bounds(loop.steps)
    near, raised = loop.performance.objectives["near"], sum(step.raised["near"] for step in loop.steps)
    assert raised > 0
    assert near.total == pytest.approx(sum(step.stage_costs["near"] for step in loop.steps))
    assert near.estimate == pytest.approx(loop.steps[0].objectives["near"] + raised)
    last = loop.steps[-1]
    assert near.ceiling == pytest.approx(near.estimate - last.objectives["near"] + last.stage_costs["near"])


def test_steps_with_no_guarantee_count_in_the_totals_until_the_restart():
    loop = Loop(integrator())
    steps = [loop.step(state={"x": x}) for x in (0.3, -2, -2)]
    assert loop.totals == pytest.approx(sum(values(step.stage_costs) for step in steps))
    assert (accounts(loop, "ceiling"), loop.performance.certified) == ([None, None], False)
    step = loop.step(state={"x": 0.3})
    assert (loop.performance.since, loop.totals) == (3, pytest.approx(values(step.stage_costs)))


def test_a_false_terminal_set_ends_the_certificate():
    terminal = {"kind": "custom", "constraints": ["x >= 1"], "cost": "2*x^2", "feedback": {"u": "-0.6*x"}}
    free = {"states": {"x": {}}, "inputs": {"u": {}}, "horizon": 3, "initial_state": {"x": 3}}
    loop = Loop(integrator("x^2 + u^2", terminal=terminal, **free))
    step = loop.run(2)[-1]
    assert step.guarantee == "raised"
    assert "the terminal condition does not hold" in step.warnings[0]
    loop.run(5, {"x": 0.01})
    assert not loop.performance.certified
    assert loop.performance.health.findings[-1] == step.warnings[0]


def test_a_raise_that_a_forecast_explains_keeps_the_certificate():
    document = integrator(
        "(x - 0.5)^2 + u^2 + rent*(x - 0.4)^2", parameters={"rent": 0}, equilibrium={"x": 0.5}
    )
    document["dynamics"] = {"next": {"x": "x + u - rent/10"}}
    loop = Loop(document, parameters={"rent": [0] * 7 + [1, 0, 1, 0.5]}, selection=least("near"))
    assert "raised" in {step.guarantee for step in loop.run(15)}
    assert loop.performance.certified


def test_the_estimate_leaves_out_the_terminal_cost_at_rest():
    plain, lifted = (
        Loop(integrator(terminal=CUSTOM | {"cost": CUSTOM["cost"] + more})) for more in ("", " + 100")
    )
    for loop in (plain, lifted):
        loop.run(10)
    one, other = (loop.performance.objectives["near"] for loop in (plain, lifted))
    assert other.estimate == pytest.approx(one.estimate, abs=1e-6)
    assert other.estimate == pytest.approx(plain.steps[0].objectives["near"], abs=1e-6)
