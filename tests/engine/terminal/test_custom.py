"""Terminal `custom`: right ones hold, and wrong ones fail with a state that shows it."""

import numpy as np
import pytest

from momp_engine.audit import quick_warnings
from tests.engine.audit.findings import findings
from tests.engine.loops import closed_loop, first_cost, next_state
from tests.engine.plants import build, hidden_ridge, integrator


def custom(weight=2, radius=0.3, gain=0.5, **rest):
    """Under u = −d/2 the cost 1.25·d² needs a weight of at least 5/3."""
    terminal = {
        "kind": "custom",
        "cost": f"{weight}*(x - 0.5)^2",
        "constraints": [f"(x - 0.5)^2 <= {radius}^2"],
        "feedback": {"u": f"-{gain}*(x - 0.5)"},
    }
    return build(integrator(terminal=terminal, initial_state={"x": 0.05}, horizon=2, **rest))


def verdict_on(problem):
    return findings(problem)["terminal_conditions"]


@pytest.mark.parametrize("weight", [2, "5/3"])
def test_a_right_one_holds_and_certifies_its_loop(weight):
    problem = custom(weight)

    steps, report = closed_loop(problem, 20)

    assert verdict_on(problem).verdict == "holds"
    assert report.certified
    assert steps[-1].state["x"] == pytest.approx(0.5, abs=1e-5)


def test_a_cost_that_is_slightly_too_small_fails():
    finding = verdict_on(custom(weight=1.66))
    d, u = finding.counterexample["x"] - 0.5, finding.counterexample["u"]

    assert abs(d) <= 0.3
    assert u == pytest.approx(-d / 2)
    assert 1.66 * (d + u) ** 2 + d**2 + u**2 > 1.66 * d**2


def test_a_set_that_is_not_invariant_fails():
    terminal = {"kind": "custom", "cost": "20*(x - 0.5)^2", "constraints": ["x >= 0.48", "x <= 0.6"]}
    finding = verdict_on(build(integrator(terminal=terminal | {"feedback": {"u": "-1.5*(x - 0.5)"}})))
    x, u = finding.counterexample["x"], finding.counterexample["u"]

    assert "leaves the set" in finding.detail
    assert x + u < 0.48 <= x <= 0.6


def test_a_feedback_that_breaks_a_constraint_fails():
    finding = verdict_on(custom(constraints=[{"expression": "u <= 0.1", "name": "gentle"}]))

    assert "'gentle'" in finding.detail
    assert finding.counterexample["u"] > 0.1


def test_a_set_without_the_equilibrium_is_warned_of():
    problem = build(integrator(terminal={"kind": "custom", "constraints": ["x <= 0.3"]}))

    assert verdict_on(problem).verdict == "fails"
    assert ["does not contain the equilibrium" in warning for warning in quick_warnings(problem)] == [True]


@pytest.mark.parametrize(("radius", "verdict"), [(0.45, "holds"), (0.48, "fails")])
def test_a_fault_in_one_direction_among_thirty(radius, verdict):
    # With F = 2·|x|² the decrease holds along the ridge while 1/2 + 2s³ ≤ √½, which is up to s = 0.4696.
    document = hidden_ridge(30)
    squares = " + ".join(f"{name}^2" for name in document["states"])
    terminal = {"kind": "custom", "cost": f"2*({squares})", "constraints": [f"{squares} <= {radius}^2"]}
    problem = build(document | {"terminal": terminal})

    finding = verdict_on(problem)

    assert finding.verdict == verdict
    if verdict == "fails":
        state = np.array([finding.counterexample[name] for name in document["states"]])
        following = next_state(problem, state, [0])
        assert np.linalg.norm(state) <= radius
        assert 2 * following @ following + first_cost(problem, state, [0]) > 2 * state @ state
