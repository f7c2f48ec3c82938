"""Soft constraints, move limits, and costs that are hard to differentiate."""

import math

import casadi as ca
import numpy as np
import pytest

from benchmarks.plain import Plain
from momp_engine import InvalidInput
from tests.engine.support import (
    RULES,
    Loop,
    integrator,
    least,
    outcomes,
)


def test_a_state_constraint_binds_the_last_state_too():
    document = integrator("-x", "-x - u", terminal={"kind": "none"}, constraints=["x^2 <= 0.5"])
    step = Loop(document, selection=least("far")).step()
    assert step.plan.states["x"][-1] == pytest.approx(math.sqrt(0.5), abs=1e-7)
    assert (step.guarantee, step.bounds) == ("none", {"near": None, "far": None})


def test_a_state_constraint_reads_the_parameters_of_its_own_stage():
    document = integrator("-x", terminal={"kind": "none"}, parameters={"top": 1}, constraints=["x <= top"])
    step = Loop(document).step(parameters={"top": [0, 0.35, 0.4, 0.45, 0.5]})
    assert step.plan.states["x"][1:5] == pytest.approx([0.35, 0.4, 0.45, 0.5], abs=1e-7)


@pytest.mark.parametrize("selection", RULES)
def test_a_soft_constraint_is_kept_under_every_rule(selection):
    loop = Loop(integrator(constraints=[{"expression": "x <= 0.55", "soft": True}]), selection=selection)
    for step in loop.run(6):
        assert max(step.plan.states["x"]) <= 0.55 + 1e-7
        assert (step.status, step.violations, step.warnings) == ("optimal", [], [])


@pytest.mark.parametrize("descent", ["first", "all", "none"])
@pytest.mark.parametrize("earlier_steps", [0, 3])
def test_a_soft_constraint_is_broken_only_where_it_must_be(descent, earlier_steps):
    soft = {"expression": "x <= 0.55", "soft": True, "name": "cool"}
    loop = Loop(integrator(constraints=[soft]), selection=least("far"), descent=descent)
    loop.run(earlier_steps)
    step = loop.step(state={"x": 1})
    assert step.status == "optimal"
    assert step.plan.states["x"][1:3] == pytest.approx([0.8, 0.6], abs=1e-7)
    assert max(step.plan.states["x"][3:]) <= 0.55 + 1e-7
    assert [(v.constraint, v.amount) for v in step.violations] == [("cool", pytest.approx(0.25))]
    assert [bool(step.violations) for step in loop.run(3)] == [True, False, False]


@pytest.mark.parametrize(("weights", "kept"), [((10, 1), 0.6), ((1, 10), 0.4)])
def test_the_heavier_soft_constraint_wins(weights, kept):
    pair = zip(("x >= 0.6", "x <= 0.4"), weights, strict=True)
    soft = [{"expression": text, "soft": True, "weight": weight} for text, weight in pair]
    step = Loop(integrator(constraints=soft, terminal={"kind": "none"})).step(state={"x": 0.5})
    assert step.plan.states["x"][1:] == pytest.approx([kept] * 5, abs=1e-6)


def test_a_move_limit_holds_within_and_between_steps():
    loop = Loop(integrator(constraints=["u - prev(u) <= 0.05"], horizon=8), previous_input={"u": -0.05})
    steps = loop.run(10)
    assert steps[0].input["u"] == pytest.approx(0, abs=1e-8)
    assert np.diff([-0.05] + [step.input["u"] for step in steps]).max() <= 0.05 + 1e-8
    assert all(np.diff(step.plan.inputs["u"]).max() <= 0.05 + 1e-8 for step in steps)
    assert steps[0].plan.inputs["u"][-1] == pytest.approx(0, abs=1e-8)
    overridden = loop.step(previous_input={"u": -0.1})
    assert (overridden.previous_input, overridden.input["u"]) == ({"u": -0.1}, pytest.approx(-0.05))


def test_prev_starts_at_the_admissible_input_nearest_zero():
    document = integrator(
        "(u - prev(u))^2", inputs={"u": {"min": 0.05, "max": 0.2}}, terminal={"kind": "none"}
    )
    assert Loop(document).step().previous_input == {"u": 0.05}


@pytest.mark.parametrize("cost", ["abs(x - 0.5)", "max(x - 0.5, 0.5 - x)", "-w*min(x - 0.5, 0.5 - x)"])
def test_a_cost_with_a_kink_is_solved_exactly(cost):
    loop = Loop(integrator(cost, "u^2", parameters={"w": 1}), selection=least("near"))
    step = loop.step(state={"x": 0.2})
    assert step.plan.states["x"] == pytest.approx([0.2, 0.4, 0.5, 0.5, 0.5, 0.5], abs=1e-7)
    assert outcomes(loop.run(5)) == {("optimal", "held")}
    assert not any(step.warnings for step in loop.steps)


def test_a_root_is_solved_from_zero():
    step = Loop(integrator("(sqrt(x) - 0.7)^2 + u^2", "u^2")).step(state={"x": 0})
    assert (step.status, step.warnings) == ("optimal", [])
    assert step.plan.states["x"][-1] == pytest.approx(0.49, abs=1e-7)


def test_a_move_limit_may_be_written_with_abs():
    limits = (["abs(u - prev(u)) <= 0.03"], ["u - prev(u) <= 0.03", "prev(u) - u <= 0.03"])
    kinked, plain = (Loop(integrator(constraints=constraints, horizon=10)).run(5) for constraints in limits)
    assert [step.input["u"] for step in kinked] == pytest.approx(
        [step.input["u"] for step in plain], abs=1e-8
    )


def test_a_kink_in_an_objective_that_a_solve_ignores_does_no_harm():
    loop = Loop(integrator("(x - 0.5)^2", "abs(u)"))
    assert outcomes(loop.run(10)) == {("optimal", "held")}
    assert loop.steps[0].objectives["far"] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("constraints", "expected"),
    [
        ([{"expression": "x <= 0.55", "soft": True}], 0.55),
        ([{"expression": "x <= 0.55", "soft": True}, "x >= 0.6"], 0.6),
        (
            [
                {"expression": "x <= 0.55", "soft": True, "weight": 3},
                {"expression": "x >= 0.7", "soft": True},
            ],
            0.55,
        ),
        (
            [
                {"expression": "x <= 0.55", "soft": True},
                {"expression": "x >= 0.7", "soft": True, "weight": 3},
            ],
            0.7,
        ),
    ],
)
def test_the_equilibrium_breaks_soft_constraints_least(constraints, expected):
    loop = Loop(integrator("(x - 0.9)^2 + u^2", "u^2", constraints=constraints))
    assert loop.problem.describe().equilibrium["x"] == pytest.approx(expected, abs=1e-9)
    loop.step(state={"x": 0.5})
    assert outcomes(loop.run(40)) == {("optimal", "held")}
    assert loop.performance.certified


def test_a_helpful_disturbance_ends_the_breaking_of_a_soft_constraint():
    loop = Loop(integrator(constraints=[{"expression": "x <= 0.55", "soft": True}]), selection=least("far"))
    assert loop.step(state={"x": 1}).violations
    step = loop.step(state={"x": 0.5})
    assert (step.violations, step.guarantee) == ([], "held")


def test_a_soft_constraint_stays_broken_as_far_as_the_descent_bound_demands():
    document = {
        "states": {"x": {}, "v": {}},
        "inputs": {"u": {"min": -1, "max": 1}},
        "dynamics": {"next": {"x": "x + v", "v": "v + u"}},
        "objectives": [{"name": "near", "stage": "x^2 + v^2 + u^2"}, {"name": "calm", "stage": "u^2"}],
        "constraints": [{"expression": "x >= 0", "soft": True}],
        "horizon": 8,
        "initial_state": {"x": 3, "v": -2.1},
    }
    loop = Loop(document)
    assert loop.step().violations
    step = loop.step(state={"x": 1.25, "v": -1.05})  # From here a dearer plan could keep it.
    assert (step.status, step.guarantee) == ("optimal", "held")

    program = ca.Opti()
    u, broken = program.variable(8), program.variable(8)
    v = ca.cumsum(ca.vertcat(-1.05, u))
    x = ca.cumsum(ca.vertcat(1.25, v[:-1]))
    program.subject_to([program.bounded(-1, u, 1), broken >= 0, x[1:] + broken >= 0, x[-1] == 0, v[-1] == 0])
    program.subject_to(ca.sumsqr(ca.vertcat(x, v, u)) <= step.bounds["near"])
    program.minimize(ca.sum1(broken))
    program.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "bound_relax_factor": 0})
    assert step.input["u"] == pytest.approx(program.solve().value(u[0]), abs=1e-6)


def test_kinks_in_a_custom_terminal_condition_are_solved_exactly():
    terminal = {"cost": "abs(x - 0.5)", "constraints": ["abs(x - 0.5) <= 0.1"], "feedback": {"u": "0.5 - x"}}
    loop = Loop(integrator(terminal={"kind": "custom", **terminal}))
    assert outcomes(loop.run(20)) == {("optimal", "held")}
    assert not any(step.warnings for step in loop.steps)
    assert loop.performance.certified


@pytest.mark.parametrize("written", [["a + b == 1"], ["a + b <= 1", "a + b >= 1"]])
def test_an_equation_on_the_inputs(written):
    changes = {
        "inputs": {name: {"min": 0, "max": 1} for name in "ab"},
        "dynamics": {"next": {"x": "0.9*x + a - b"}},
    }
    document = integrator("(x - 0.9)^2 + 0.1*a^2", "b", constraints=written, **changes)
    loop = Loop(document, selection=least("near"))
    plain = Plain(document | {"constraints": ["a + b == 1"]}, loop.problem.describe().equilibrium)
    for step in loop.run(4):
        assert (step.converged, sum(step.input.values())) == (True, pytest.approx(1, abs=1e-9))
        assert step.objectives["near"] == pytest.approx(plain.solve([step.state["x"]]).cost, abs=1e-7)
    with pytest.raises(InvalidInput, match="the equation 'a \\+ b"):
        Loop(document | {"terminal": "lqr"}).problem.describe()


@pytest.mark.parametrize(("x", "amount"), [(0.3, 0.2), (1, 0.1)])
def test_a_soft_equation_is_broken_least_from_either_side(x, amount):
    step = Loop(integrator(constraints=[{"expression": "x == 0.7", "soft": True}])).step(state={"x": x})
    assert step.plan.states["x"][2:] == pytest.approx([0.7] * 4, abs=1e-7)
    assert [(v.constraint, v.amount) for v in step.violations] == [("x == 0.7", pytest.approx(amount))]


@pytest.mark.parametrize("terminal", ["equilibrium", "none"])
def test_costs_and_constraints_that_are_norms_are_solved_through_their_tips(terminal):
    changes = {
        "states": {"x": {}, "y": {}},
        "inputs": {name: {"min": -2, "max": 2} for name in "ab"},
        "dynamics": {"next": {"x": "x + a", "y": "y + b"}},
        "initial_state": {"x": 0, "y": 0},
        "constraints": ["sqrt(a^2 + b^2) <= 2"],
    }
    loop = Loop(
        integrator("sqrt((x - 3)^2 + (y - 4)^2)", "sqrt(a^2 + b^2)", terminal=terminal, **changes),
        selection=least("near"),
    )
    steps = loop.run(5)
    assert steps[0].objectives == pytest.approx({"near": 5 + 3 + 1, "far": 5}, abs=1e-4)
    assert steps[-1].state == pytest.approx({"x": 3, "y": 4}, abs=1e-6)
    assert {(step.status, step.converged) for step in steps} == {("optimal", True)}


def test_a_terminal_cost_and_constraint_read_entry_n_of_a_forecast():
    terminal = {"kind": "none", "cost": "(x - goal)^2", "constraints": ["x <= top"]}
    loop = Loop(integrator("1e-3*u^2", terminal=terminal, parameters={"goal": 0, "top": 1}))
    assert loop.step(parameters={"goal": [0] * 5 + [0.8]}).plan.states["x"][-1] == pytest.approx(
        0.8, abs=1e-3
    )
    assert loop.step(parameters={"top": [1] * 5 + [0.6]}).plan.states["x"][-1] == pytest.approx(0.6)


@pytest.mark.parametrize("penalty", ["1e9*max(0, x - 0.52)", "1e9*max(0, x - 0.52)^2"])
def test_a_heavy_penalty_that_stays_zero_changes_nothing(penalty):
    heavy, free = (Loop(integrator(f"(x - 0.5)^2 + u^2 + {term}")).run(3) for term in (penalty, 0))
    assert [step.input["u"] for step in heavy] == pytest.approx([step.input["u"] for step in free], abs=1e-6)
