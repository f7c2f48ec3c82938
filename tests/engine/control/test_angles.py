"""States with a period."""

import math

import pytest

from benchmarks.plain import plant
from momp_engine import InvalidInput
from tests.engine.support import Loop, integrator


def heading(period="2*pi", **changes):
    document = plant("heading") | changes
    document["states"]["psi"]["period"] = period
    return document


@pytest.mark.parametrize("changes", [{}, {"equilibrium": {"psi": "ref"}, "terminal": "lqr"}])
def test_each_new_course_is_reached_the_short_way(changes):
    loop = Loop(heading(**changes))
    loop.run(5)
    for ref, unwrapped in ((-2, -2), (0, 0), (2, 2), (-2.5, 2 * math.pi - 2.5), (0, 2 * math.pi)):
        loop.step(parameters={"ref": ref})
        assert loop.run(60)[-1].state["psi"] == pytest.approx(unwrapped, abs=1e-3)


def test_a_gust_past_the_far_side_is_not_unwound():
    loop = Loop(heading(), initial_state={"psi": 3.1, "r": 0})
    loop.step()
    for psi in (5.1, 7.1):
        loop.step(state={"psi": psi - 2 * math.pi, "r": 0})
    assert loop.run(80)[-1].state["psi"] == pytest.approx(3.1 + 2 * math.pi, abs=1e-3)


def test_a_fallback_reads_the_wrap_too():
    loop = Loop(heading())
    loop.step()
    predicted = loop.steps[0].next_state
    step = loop.fall_back(state=predicted | {"psi": predicted["psi"] + 2 * math.pi})
    assert (step.state, step.guarantee) == (pytest.approx(predicted), "held")


def test_a_pendulum_swings_up_on_a_wrapped_and_noisy_angle():
    changes = {
        "states": {"a": {"period": 2 * math.pi}, "w": {}},
        "inputs": {"u": {"min": -3, "max": 3}},
        "dynamics": {"ode": {"a": "w", "w": "9*sin(a) - 0.1*w + u"}, "dt": 0.1},
        "initial_state": {"a": 3.1, "w": 0},
    }
    loop = Loop(integrator("1 - cos(a) + 0.05*w^2 + 0.01*u^2", horizon=50, terminal="lqr", **changes))
    loop.step()
    for _ in range(90):
        state = loop.measure({"a": 1e-3, "w": 1e-3})
        loop.step(state=state | {"a": math.remainder(state["a"], 2 * math.pi)})
    assert math.cos(loop.steps[-1].state["a"]) > 0.999
    assert loop.performance.certified


@pytest.mark.parametrize(
    ("period", "cause"), [(0, "greater than 0"), ("-pi", "greater than 0"), ("ref", "a constant")]
)
def test_a_period_must_be_a_positive_constant(period, cause):
    with pytest.raises(InvalidInput, match=rf"states\.psi\.period: .*{cause}"):
        Loop(heading(period)).problem.describe()


def test_an_input_has_no_period():
    with pytest.raises(InvalidInput, match=r"inputs\.u\.period: only a state"):
        Loop(heading(inputs={"u": {"period": 1}}))


@pytest.mark.parametrize(
    ("cost", "warned"),
    [("(psi - ref)^2", True), ("1 - cos(psi - ref)", False), ("(psi - steady(psi))^2", False)],
)
def test_a_cost_that_is_not_periodic_is_warned_of(cost, warned):
    document = heading(
        objectives=[{"name": "heading", "stage": f"{cost} + r^2 + u^2"}], equilibrium={"psi": "ref"}
    )
    assert ["long way" in warning for warning in Loop(document).problem.describe().warnings] == [
        True
    ] * warned
