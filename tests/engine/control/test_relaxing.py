"""States that have no admissible plan."""

import pytest

from momp_engine import NoAdmissiblePlan
from tests.engine.support import Loop, integrator


@pytest.mark.parametrize("earlier_steps", [0, 2])
def test_a_state_far_outside_is_relaxed_and_then_recovers(earlier_steps):
    loop = Loop(integrator())
    loop.run(earlier_steps)
    step = loop.step(state={"x": -0.5})
    assert (step.status, step.guarantee, step.input) == ("relaxed", "none", {"u": 0.2})
    assert [(v.constraint, v.amount) for v in step.violations] == [("x >= 0", pytest.approx(0.3))]
    assert not loop.performance.certified
    later = loop.run(30)
    assert [(s.status, s.guarantee) for s in later[:3]] == [
        ("relaxed", "none"),
        ("optimal", "restarted"),
        ("optimal", "held"),
    ]
    assert (loop.performance.since, loop.performance.certified) == (earlier_steps + 2, True)
    assert loop.distance < 1e-3


def test_an_unreachable_equilibrium_is_named_with_advice():
    step = Loop(integrator(), horizon=1).step(state={"x": 0})
    assert (step.status, step.input) == ("relaxed", {"u": 0.2})
    assert [(v.constraint, v.amount) for v in step.violations] == [
        ("terminal: x = steady(x)", pytest.approx(0.3))
    ]
    assert "longer horizon" in step.warnings[0]
    assert "lqr" in step.warnings[0]


def test_the_terminal_condition_is_given_up_before_a_hard_constraint():
    step = Loop(integrator(constraints=[{"expression": "u <= 0.01", "name": "slow"}])).step()
    assert max(step.plan.inputs["u"]) <= 0.01 + 1e-7
    assert [(v.constraint, v.amount) for v in step.violations] == [
        ("terminal: x = steady(x)", pytest.approx(0.15, abs=1e-6))
    ]


def test_a_refused_step_leaves_no_trace():
    seen, spared = (Loop(integrator(), on_infeasible="refuse") for _ in range(2))
    seen.step(), spared.step()
    with pytest.raises(NoAdmissiblePlan, match="x >= 0"):
        seen.step(state={"x": -0.5})
    assert seen.step(state={"x": 0.4}).plan == spared.step(state={"x": 0.4}).plan
