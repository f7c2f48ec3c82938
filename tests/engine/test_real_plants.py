"""Measured states, constraints, forecasts and moves."""

import math

import numpy as np
import pytest

from momp_engine import InvalidInput, NoAdmissiblePlan
from tests.engine.support import Loop, assert_within_bounds, example, integrator, least, outcomes, values

RULES = [
    {"rule": "ideal"},
    {"rule": "ideal", "normalize": True},
    least("near"),
    least("far"),
    {"rule": "weights", "weights": {"far": 1}},
    {"rule": "weights", "weights": {"near": 1, "far": 2}, "normalize": True},
    {"rule": "reference", "point": {"far": 0}},
    {"rule": "knee"},
]
TARGET = integrator("(x - r)^2 + u^2", "u^2", parameters={"r": 0.5})


@pytest.mark.parametrize("x", [-1e-9, -0.01])
@pytest.mark.parametrize("earlier_steps", [0, 2])
def test_a_state_just_outside_its_bounds_is_ordinary(x, earlier_steps):
    loop = Loop(integrator())
    loop.run(earlier_steps)
    step = loop.step(state={"x": x})
    assert (step.status, step.state, step.violations) == ("optimal", {"x": x}, [])
    assert step.plan.states["x"][0] == x
    assert step.next_state["x"] >= 0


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


def test_a_state_constraint_binds_the_last_state_too():
    document = integrator("-x", "-x - u", terminal={"kind": "none"}, constraints=["x^2 <= 0.5"])
    step = Loop(document, selection=least("far")).step()
    assert step.plan.states["x"][-1] == pytest.approx(math.sqrt(0.5), abs=1e-7)
    assert (step.guarantee, step.bounds) == ("none", {"near": None, "far": None})


def test_a_state_constraint_reads_the_parameters_of_its_own_stage():
    document = integrator("-x", terminal={"kind": "none"}, parameters={"top": 1}, constraints=["x <= top"])
    step = Loop(document).step(parameters={"top": [0, 0.35, 0.4, 0.45, 0.5]})
    assert step.plan.states["x"][1:5] == pytest.approx([0.35, 0.4, 0.45, 0.5], abs=1e-7)


@pytest.mark.parametrize("descent", ["first", "all"])
def test_a_steady_offset_raises_the_bounds_and_keeps_the_accounts(descent):
    loop = Loop(integrator(), descent=descent)
    loop.step()
    for _ in range(200):
        loop.step(state={"x": loop.steps[-1].next_state["x"] + 0.02})
        assert loop.performance.certified
    assert {step.status for step in loop.steps} == {"optimal"}
    assert_within_bounds(loop.steps)
    near, raised = loop.performance.objectives["near"], sum(step.raised["near"] for step in loop.steps)
    assert raised > 0
    assert near.total == pytest.approx(sum(step.stage_costs["near"] for step in loop.steps))
    assert near.estimate == pytest.approx(loop.steps[0].objectives["near"] + raised)
    last = loop.steps[-1]
    assert near.ceiling == pytest.approx(near.estimate - last.objectives["near"] + last.stage_costs["near"])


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
    solver = loop.problem.solver(5)
    assert loop.step(parameters={"r": 0.9}).guarantee == "raised"
    loop.run(40)
    assert loop.steps[-1].next_state["x"] == pytest.approx(0.9, abs=1e-3)
    assert (loop.performance.since, loop.performance.certified) == (0, True)
    assert loop.performance.objectives["near"].steady == pytest.approx(0.9)
    assert loop.problem.solver(5) is solver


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


def test_pins_do_not_follow_a_parameter_far():
    with pytest.raises(InvalidInput, match="no steady state"):
        Loop(example("reactor"), parameters={"k_r": 2.0}).step()


def test_sessions_of_one_problem_do_not_disturb_each_other():
    low, high, alone = (Loop(TARGET, parameters={"r": r}) for r in (0.4, 0.7, 0.4))
    for _ in range(5):
        low.step(), high.step()
    assert [step.input["u"] for step in low.steps] == pytest.approx(
        [step.input["u"] for step in alone.run(5)]
    )
    assert high.steps[-1].state["x"] > low.steps[-1].state["x"] + 0.1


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


def test_a_model_that_is_not_finite_names_the_expression_and_the_values():
    loop = Loop(integrator("(x - 0.5)^2", "d", definitions={"d": "log(x)"}))
    with pytest.raises(InvalidInput, match=r"definitions\.d: 'log\(x\)' is not finite at x = -0\.01"):
        loop.step(state={"x": -0.01})
    loop.step()
    step = loop.step(state={"x": -0.01})
    assert (step.status, step.guarantee) == ("fallback", "none")
    assert any("log(x)" in warning for warning in step.warnings)


def test_a_model_that_is_not_finite_at_its_equilibrium_names_the_expression():
    with pytest.raises(InvalidInput, match=r"objectives\[1\]\.stage: '1/x' is not finite at x = 0"):
        Loop(integrator("x^2", "1/x", equilibrium={"x": 0})).problem.describe()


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


def test_an_equilibrium_on_a_bound_is_held():
    loop = Loop(integrator("(x - 2)^2 + u^2", "u^2"))
    assert outcomes(loop.run(40)) == {("optimal", "held")}
    assert loop.steps[-1].next_state["x"] == pytest.approx(1, abs=1e-6)


def test_more_terminal_equations_than_inputs_are_met_where_they_can_be():
    twins = {"states": {"x": {}, "y": {}}, "dynamics": {"next": {"x": "0.5*x + u", "y": "0.5*y + u"}}}
    loop = Loop(integrator("x^2 + u^2", "y^2", **twins, initial_state={"x": 0.2, "y": 0.2}, horizon=1))
    assert outcomes(loop.run(3)) == {("optimal", "held")}
    assert loop.steps[0].input["u"] == pytest.approx(-0.1)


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
