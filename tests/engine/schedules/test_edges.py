"""Undefined branches, round-off at jumps, and documents that are costly to take apart."""

import math
import time

import pytest

from momp_engine import Problem, parse_document
from momp_engine.solving.mixed.formulation import Formulation
from momp_engine.solving.mixed.linear import Linear
from tests.engine.support import Loop

SWITCH = {"min": 0, "max": 1, "integer": True}


def counter(stage, **changes):
    """x counts a switch's hours, in tenths."""
    return {
        "states": {"x": {"min": 0, "max": 10}},
        "inputs": {"on": SWITCH},
        "dynamics": {"next": {"x": "x + 0.1*on"}},
        "objectives": [{"name": "cost", "stage": stage}],
        "terminal": "none",
        "horizon": 12,
        "initial_state": {"x": 0},
    } | changes


def optimum(document, **news):
    loop = Loop(document)
    step = loop.step(**news)
    assert (loop.problem.describe().method.kind, step.status, step.converged) == ("linear", "optimal", True)
    return step.objectives["cost"]


def test_a_kink_may_be_undefined_where_the_parameters_rule_it_out():
    document = counter("if_else(p > 0, max(x/p + log(p), 0), 0) - on", parameters={"p": 1}, horizon=4)
    assert optimum(document, parameters={"p": [-1, 0, math.e, 0, 0]}) == pytest.approx(1 + 0.2 / math.e - 4)


def test_a_branch_may_be_undefined_where_a_switch_rules_it_out():
    assert optimum(counter("if_else(on > 0, log(on) - 2/on, 0)")) == pytest.approx(-24)


@pytest.mark.parametrize("in_dynamics", [False, True])
def test_a_plan_does_not_count_on_a_jump_that_round_off_denies_it(in_dynamics):
    """Eight tenths add up to less than 0.8. So it takes nine, which leave three stages of reward."""
    reward = "if_else(x >= 0.8, 1, 0)"
    document = counter(f"0.01*on - {reward}")
    if in_dynamics:
        document |= {
            "states": document["states"] | {"earned": {"min": 0, "max": 20}},
            "dynamics": {"next": {"x": "x + 0.1*on", "earned": f"earned + {reward}"}},
            "objectives": [{"name": "cost", "stage": "0.01*on", "final": "-earned"}],
            "initial_state": {"x": 0, "earned": 0},
        }
    assert optimum(document) == pytest.approx(0.09 - 3)


def test_a_plan_may_go_far_where_no_big_m_needs_a_bound():
    changes = {"states": {"x": {}}, "inputs": {"u": {}, "on": SWITCH}, "dynamics": {"next": {"x": "x + u"}}}
    assert optimum(counter("abs(x - 1e8) + on", **changes)) == pytest.approx(1e8)


def test_a_threshold_may_be_a_deeply_shared_sum():
    sums = {"d0": "p", "d1": "q"} | {f"d{i}": f"d{i - 1} + d{i - 2}" for i in range(2, 41)}
    document = counter("abs(x + d40)", parameters={"p": 0, "q": 1}, definitions=sums)
    assert optimum(document) == pytest.approx(12 * 102_334_155)  # Fibonacci's 40th number.


def test_an_ode_with_many_kinks_is_left_to_the_smooth_solvers():
    rod = {
        "states": {"x": {"size": 8, "min": -5, "max": 5}},
        "inputs": {"u": {"min": -1, "max": 1}},
        "dynamics": {"ode": {"x": "[u, x[0:7]] - 2*x + [x[1:8], 0] - 0.1*max(x - 0.5, 0)"}, "dt": 0.2},
        "initial_state": {"x": [1] * 8},
    }
    method = Problem(parse_document(counter("sum(abs(x))", **rod))).describe().method
    assert method.kind == "smooth" and "kinks inside other kinks" in method.reason


def test_a_late_step_builds_no_relaxed_program(monkeypatch):
    loop = Loop(counter("on - x"))
    loop.step()
    monkeypatch.setattr(Formulation, "program", lambda *_: pytest.fail("built after the deadline"))
    assert loop.step(1e-9, state={"x": 5}).status == "fallback"


def test_a_hurried_solve_with_no_plan_gets_more_time(monkeypatch):
    """Each solve needs 30 of the step's 100 seconds."""

    def slow(self, instance, goal, start, deadline, real=Linear.solve):
        return real(self, instance, goal, start, deadline) if deadline - time.monotonic() > 30 else None

    monkeypatch.setattr(Linear, "solve", slow)
    objectives = [{"name": "cost", "stage": "on"}, {"name": "short", "stage": "2 - x"}]
    step = Loop(counter("", objectives=objectives, horizon=4)).step(100)
    assert (step.status, step.converged) == ("optimal", True)


@pytest.mark.parametrize("reward", ["abs(price*x)", "max(price*x, 0)", "max(price*on, price*x)"])
def test_a_reward_with_a_kink_may_have_a_price_of_zero(reward):
    step = Loop(counter(f"abs(x - 0.3) - {reward}", parameters={"price": 0})).step()
    assert (step.status, step.input) == ("optimal", {"on": 1})
    assert step.objectives["cost"] == pytest.approx(0.3 + 0.2 + 0.1)


@pytest.mark.parametrize(
    "changes",
    [
        {"dynamics": {"next": {"x": "x + 0.1*on - abs(gain*x)"}}},
        {"constraints": ["x - abs(gain*x) <= 0.35"]},
    ],
)
def test_a_kink_in_the_plant_may_have_a_gain_of_zero(changes):
    document = counter("-x", parameters={"gain": 0}, constraints=["x <= 0.35"]) | changes
    step = Loop(document).step()
    assert step.status == "optimal"
    assert step.objectives["cost"] == pytest.approx(-0.1 - 0.2 - 9 * 0.3)
