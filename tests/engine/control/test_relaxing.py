"""States that have no admissible plan."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.plain import plant
from momp_engine import NoAdmissiblePlan
from momp_engine.control.relaxing import PERIOD
from momp_engine.control.restoring import price_to_wait_for
from momp_engine.solving import AllowedPlans, Elastic, Search
from momp_engine.solving.interface import Outcome
from momp_engine.solving.nlp.barrier import Barrier
from momp_engine.solving.nlp.corrector import Corrector
from momp_engine.solving.nlp.newton import Newton
from momp_engine.solving.plain import Plain
from momp_engine.terminal.lqr.laws import Laws
from tests.engine.support import (
    Loop,
    count_factorisations,
    count_solves,
    example,
    integrator,
    least,
    search_of,
    simulated,
)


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


def test_the_advised_horizon_is_long_enough_where_an_obstacle_is_in_the_way():
    car = {
        "states": {"x": {"min": -5, "max": 5}, "y": {"min": -3, "max": 3}, "h": {}},
        "inputs": {"v": {"min": -1, "max": 1}, "s": {"min": -1, "max": 1}},
        "dynamics": {"ode": {"x": "v*cos(h)", "y": "v*sin(h)", "h": "s"}, "dt": 0.3},
        "objectives": [{"name": "distance", "stage": "x^2 + y^2 + 0.1*(h^2 + v^2 + s^2)"}],
        "constraints": ["(x + 1.5)^2 + y^2 >= 0.6"],
        "equilibrium": {"x": 0, "y": 0, "h": 0},
        "initial_state": {"x": -3, "y": 0, "h": 0},
        "horizon": 4,
    }
    with pytest.raises(NoAdmissiblePlan, match="is long enough"):
        Loop(car, on_infeasible="refuse").step()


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


def test_a_refusal_tries_all_starts_before_it_lets_a_constraint_break(monkeypatch):
    loop = Loop(integrator(dynamics={"next": {"x": "x + sin(u)"}}, horizon=1), on_infeasible="refuse")
    monkeypatch.setattr(Search, "descend", lambda *_: None)
    monkeypatch.setattr(Elastic, "least_violation", lambda *_: pytest.fail("the constraints are given up"))
    with pytest.raises(NoAdmissiblePlan, match=r"breaks 'terminal.* 4 is long enough"):
        loop.step(state={"x": 0})


FAR_GOAL = integrator(
    "(x - 100)^2 + v^2 + u^2",
    "u^2",
    states={"x": {}, "v": {"min": -5, "max": 5}},
    inputs={"u": {"min": -1, "max": 1}},
    dynamics={"ode": {"x": "v", "v": "u"}, "dt": 0.5},
    initial_state={"x": 0, "v": 0},
    horizon=10,
)


@pytest.mark.parametrize(
    "terminal", ["equilibrium", "lqr", {"kind": "custom", "constraints": ["x == 100", "v == 0"]}]
)
def test_a_goal_beyond_the_horizon_is_approached_as_well_as_by_plain_mpc(terminal):
    loop, plain = (
        Loop(FAR_GOAL | {"terminal": kind}, selection=least("near")) for kind in (terminal, "none")
    )
    ours, theirs = (sum(step.stage_costs["near"] for step in each.run(70)) for each in (loop, plain))
    assert ours <= theirs
    assert (loop.steps[0].status, loop.steps[0].converged) == ("relaxed", True)
    assert "was found" in loop.steps[0].warnings[0]
    assert (loop.steps[-1].guarantee, loop.performance.certified) == ("held", True)


TANK = integrator(inputs={"u": {"min": -0.02, "max": 0.02}})
EFFORT = integrator("u^2", states={"x": {}}, equilibrium={"x": 0})
FADING = example(
    "growth",
    states={"x": {"min": 0, "max": 10}, "w": {"min": -1, "max": 1}},
    dynamics={"next": {"x": "u", "w": "0.99*w"}},
    initial_state={"x": 2, "w": 0},
)
BOX = {"kind": "custom", "constraints": ["abs(x - 100) <= 1", "abs(v) <= 0.5"]}
DETOURS = {
    "a far point": (FAR_GOAL, {"x": 0, "v": 0}),
    "a far ellipsoid": (FAR_GOAL | {"terminal": "lqr"}, {"x": 0, "v": 0}),
    "a far box": (FAR_GOAL | {"terminal": BOX}, {"x": 0, "v": 0}),
    "a curved plant": (
        example("cart-pole", horizon=8),
        {"position": 1.8, "velocity": 0, "angle": 0, "spin": 0},
    ),
    "a state that only fades": (FADING, {"x": 2, "w": 0.5}),
    "a goal that only the set states": (EFFORT, {"x": 6}),
    "outside a bound": (TANK, {"x": 1.4}),
}


def detour(name):
    """A loop that has had its first two relaxed steps, and the noise to go on under."""
    document, state = DETOURS[name]
    loop, noise = Loop(document), dict.fromkeys(state, 1e-3)
    loop.step(), loop.step(state=state), loop.run(1, noise)
    return loop, noise


@pytest.mark.parametrize("name", DETOURS)
def test_relaxed_steps_follow_each_other_by_newtons_method(monkeypatch, name):
    loop, noise = detour(name)
    counts = count_solves(monkeypatch)
    assert {(step.status, step.converged) for step in loop.run(12, noise)} == {("relaxed", True)}
    assert counts.total() - counts["Corrector"] <= 3
    assert counts["Corrector"] <= 3.5 * 12


def test_the_pivots_go_on_while_more_sides_are_wrong_than_pivots_are_left(monkeypatch):
    loop, noise = detour("a far ellipsoid")
    monkeypatch.setattr(Barrier, "approach", lambda *_: pytest.fail("the way inside"))
    loop.run(12, noise)


@pytest.mark.parametrize("name", DETOURS)
def test_they_end_where_and_when_a_search_from_cold_at_every_step_does(monkeypatch, name):
    quick, thorough = detour(name)[0], detour(name)[0]
    ours = quick.run(45)
    for module in ("relaxing", "restoring"):
        monkeypatch.setattr(f"momp_engine.control.{module}.PERIOD", 1)
    for step in ours:
        past = thorough.memory.past
        thorough.memory = replace(thorough.memory, past=replace(past, warm={} if past.relaxed else past.warm))
        theirs = thorough.step()
        assert (step.status, step.input) == (theirs.status, pytest.approx(theirs.input, abs=1e-4)), step.k
        if step.status == "optimal":
            break


SPRINGS = {"p1": 2, "p2": -1, "p4": 2, "p6": -2}


@pytest.mark.parametrize(
    ("document", "kick", "steps", "most"),
    [(example("cart-pole"), {"position": 4}, 8, 11), (example("mass-chain", horizon=15), SPRINGS, 4, 32)],
    ids=["a bound is broken", "the set is just out of reach"],
)
def test_plans_that_switch_between_bounds_take_few_factorisations(monkeypatch, document, kick, steps, most):
    loop = Loop(document, selection=least(document["objectives"][0]["name"]))
    loop.step(state=document["initial_state"] | kick)
    counts, calls = count_solves(monkeypatch), count_factorisations(monkeypatch)
    assert {(step.status, step.converged) for step in loop.run(steps)} == {("relaxed", True)}
    assert counts.total() == counts["Corrector"] <= 3 * steps
    assert steps < len(calls) <= most * steps


@pytest.mark.parametrize(
    ("changes", "state"),
    [({}, 1.4), ({}, 0.9), ({"terminal": "none", "constraints": ["x^3 <= 0.2"]}, 0.9)],
    ids=["a bound", "the terminal set", "a hard constraint"],
)
def test_no_slow_method_is_tried_where_the_state_rules_out(monkeypatch, changes, state):
    loop = Loop(TANK | {"initial_state": {"x": 0.5}} | changes)
    loop.step()
    counts = count_solves(monkeypatch)
    assert loop.step(state={"x": state}).status == "relaxed"
    assert set(counts) == {"Corrector"}


def near_the_wall(velocity, angle):
    """A relaxed loop, and its next state. Intervals cannot tell whether the cart will hit the wall."""
    loop = Loop(example("cart-pole", horizon=8))
    assert loop.step(state={"position": 1.8, "velocity": 0, "angle": 0, "spin": 0}).status == "relaxed"
    return loop, {"position": 1.7, "velocity": velocity, "angle": angle, "spin": 0}


def at_rest():
    loop = Loop(example("cart-pole", horizon=8), selection=least("tracking"))
    assert loop.step(state=dict.fromkeys(example("cart-pole")["states"], 0)).status == "optimal"
    return loop


@pytest.mark.parametrize("before", ["relaxed", "optimal"])
def test_a_loop_that_comes_to_break_a_bound_needs_no_slow_method(monkeypatch, before):
    loop, state = near_the_wall(1, 0.2)
    loop = loop if before == "relaxed" else at_rest()
    cold, counts = Loop(example("cart-pole", horizon=8)).step(state=state), count_solves(monkeypatch)
    step = loop.step(state=state)
    assert set(counts) == {"Corrector"}
    assert step.violations[0].constraint == "position <= 2"
    assert step.plan.inputs["force"] == pytest.approx(cold.plan.inputs["force"], abs=1e-4)


def test_the_slow_methods_keep_the_bounds_where_newtons_method_fails(monkeypatch):
    loop, state = near_the_wall(0.5, 0.1)
    monkeypatch.setattr(Corrector, "solve", lambda *_: None)
    step = loop.step(state=state)
    assert (step.status, step.converged) == ("relaxed", True)
    assert max(step.plan.states["position"]) <= 2 + 1e-6


def test_a_way_inside_that_jams_by_mistake_does_not_cost_the_guarantee(monkeypatch):
    state, jams = {"position": 0.2, "velocity": 0, "angle": 0, "spin": 0}, []
    usual, loop = at_rest().step(state=state), at_rest()
    monkeypatch.setattr(Newton, "minimise", lambda *_: None)
    monkeypatch.setattr(
        Barrier, "approach", lambda _, start, *__: jams.append(1) or [(Outcome.INFEASIBLE, start)]
    )
    step = loop.step(state=state)
    assert jams and (step.status, step.guarantee) == ("optimal", "raised")
    assert step.input == pytest.approx(usual.input, abs=1e-4)


def test_newtons_method_soon_gives_up_on_rows_that_contradict_each_other(monkeypatch):
    loop = Loop(FADING)
    loop.step()
    calls = count_factorisations(monkeypatch)
    assert loop.step(state={"x": 2, "w": 0.5}).status == "relaxed"
    assert 0 < len(calls) <= 45


WELLS = integrator(
    "(x - 1)^2 + 0.1*v^2 + 0.05*u^2",
    states={"x": {"min": -2, "max": 2}, "v": {"min": -1.2, "max": 1.2}},
    inputs={"u": {"min": -0.35, "max": 0.35}},
    dynamics={"ode": {"x": "v", "v": "x - x^3 - 0.1*v + u"}, "dt": 0.3},
    equilibrium={"x": 1},
    initial_state={"x": 0.8, "v": 0},
    horizon=30,
)


def test_a_cost_that_curves_downward_is_followed_beside_the_violation(monkeypatch):
    """The mass swings too fast through both wells, and the cost decides the inputs after that."""
    loop = Loop(WELLS)
    loop.step(), loop.step(state={"x": 1.95, "v": -0.8})
    counts = count_solves(monkeypatch)
    steps = loop.run(4, {"x": 5e-3, "v": 5e-3})
    assert [step.violations[0].constraint for step in steps] == ["v >= -1.2"] * 4
    assert counts.total() <= 3 * len(steps)


def test_the_plain_formulation_fails_only_once_on_the_first_relaxed_step(monkeypatch):
    loop, claims, real = at_rest(), [], Plain.solve
    monkeypatch.setattr(Plain, "solve", lambda *given: claims.append(real(*given)) or claims[-1])
    assert loop.step(state=DETOURS["a curved plant"][1]).status == "relaxed"
    assert claims.count(None) == 1


def test_the_least_violation_is_found_where_the_way_inside_leads_to_another_branch():
    """No feed and full feed are both local minima of it."""
    loop = Loop(plant("fed-batch") | {"terminal": "equilibrium", "horizon": 6})
    step = loop.step(state={"X_s": 4.255, "S_s": 0.6728, "P_s": 0.4108, "V_s": 120.165})
    assert (step.status, step.plan.inputs["inp"]) == ("relaxed", pytest.approx([0] * 6, abs=1e-6))


def test_no_cost_buys_a_larger_violation():
    """The cost pulls the mass further out, and a linear program gives the least sum of excesses."""
    changes = {
        "states": {"x": {"min": -1, "max": 1}, "v": {}},
        "inputs": {"u": {"min": -1, "max": 1}},
        "dynamics": {"next": {"x": "x + 0.3*v", "v": "v + 0.3*u"}},
        "initial_state": {"x": 0, "v": 0},
    }
    loop = Loop(integrator("(x - 50)^2 + 0.1*u^2", horizon=15, terminal="none", **changes))
    loop.step(), loop.step(state={"x": 3, "v": 1})
    k = np.arange(1, 16)
    effects, identity = 0.09 * np.maximum(k[:, None] - k, 0), np.eye(15)
    for step in loop.run(6, {"x": 0.02, "v": 0.02}):
        drift = step.state["x"] + 0.3 * k * step.state["v"]
        rows, room = np.block([[effects, -identity], [-effects, -identity]]), np.append(1 - drift, 1 + drift)
        best = linprog(np.repeat([0, 1], 15), rows, room, bounds=[(-1, 1)] * 15 + [(0, None)] * 15)
        excess = np.maximum(np.abs(step.plan.states["x"][1:]) - 1, 0).sum()
        assert (step.status, step.converged, excess) == ("relaxed", True, pytest.approx(best.fun, rel=1e-6))


def test_the_cost_to_go_is_not_designed_anew_for_every_little_move_of_the_equilibrium(monkeypatch):
    loop, noise = detour("a curved plant")
    designs, real = [], Laws.law
    monkeypatch.setattr(Laws, "law", lambda *arguments: designs.append(1) or real(*arguments))
    steps = [loop.step(state=loop.measure(noise), parameters={"L": 0.6 + 1e-3 * k}) for k in range(12)]
    assert {step.status for step in steps} == {"relaxed"} and len(designs) <= 2


@pytest.mark.parametrize("load", [0, 0.013, 0.4])
def test_the_slope_of_the_cost_to_go_is_the_steady_states_multiplier(load):
    changes = {"dynamics": {"next": {"x": "0.5*x + u + d"}}, "parameters": {"d": 0}, "states": {"x": {}}}
    problem = Loop(integrator("(x - 0.1)^2 + u^2", inputs={"u": {}}, **changes)).problem
    setpoint = problem.setpoints.at(np.array([load]), problem.setpoints.default, np.zeros(1), displaced=False)
    numbers = problem.open_ended.design(setpoint, problem.scaler.at_rest(problem.setpoints.default))
    riccati = max(np.roots([1, -0.25, -1]))  # P = 1 + P/4 − (P/2)²/(1 + P), and 2uᵉ + q = 0.
    assert numbers == pytest.approx([riccati, -2 * setpoint.steady[1]], abs=1e-6)


def test_a_dear_plan_that_gets_no_cheaper_is_noticed_before_long():
    document = FAR_GOAL | {"states": {"x": {}, "v": {}}, "inputs": {"u": {"min": -50, "max": 50}}}
    loop = Loop(document, horizon=3)
    assert loop.step().status == "relaxed"
    held = [loop.step(state={"x": 90, "v": 0}) for _ in range(PERIOD + 1)]
    assert (held[0].status, held[-1].status) == ("relaxed", "optimal")


def test_the_guarantee_does_not_wait_for_a_price_that_has_stopped_falling():
    search = search_of(integrator(horizon=2), state={"x": 0.1})
    relaxed = replace(search.verifier.evaluate(search.instance, simulated(0.1, [0, 0])), values=np.zeros(2))
    price = 0.4**2 + 0.2**2 + 2 * 0.2**2  # Only u = (0.2, 0.2) is admissible.
    waits = [
        price_to_wait_for(AllowedPlans(search), relaxed, earlier) for earlier in (None, 2 * price, price)
    ]
    assert waits == [pytest.approx(price), pytest.approx(price), None]


def test_with_no_steady_state_only_refuse_refuses():
    document = plant("feed-surge")
    assert Loop(document, parameters={"feed": 3}).step().input == {"q": 2}
    with pytest.raises(NoAdmissiblePlan, match="no steady state"):
        Loop(document, parameters={"feed": 3}, on_infeasible="refuse").step()


WILD = [0, -1, 1e3, -1e12, 1e150, -1e300, 1e-300]


@pytest.mark.parametrize(
    "terminal",
    [
        "equilibrium",
        "lqr",
        "none",
        {"kind": "custom", "cost": "2*(x - steady(x))^2", "feedback": {"u": "0.6*(steady(x) - x)"}},
    ],
)
def test_no_finite_request_is_refused_and_the_loop_comes_back(terminal):
    changes = {
        "parameters": {"r": 0.5, "q": 1},
        "dynamics": {"next": {"x": "x + sqrt(q)*u"}},
        "terminal": terminal,
    }
    document = integrator("(x - r)^2 + u^2", "u^2/q", equilibrium={"x": "r + log(q)"}, **changes)
    loop, random = Loop(document), np.random.default_rng(0)
    first = loop.step()
    for _ in range(15):
        x, r, q = (float(random.choice([usual, usual, random.choice(WILD)])) for usual in (0.3, 0.5, 1))
        take = loop.fall_back if random.random() < 0.2 else loop.step
        assert abs(take(state={"x": x}, parameters={"r": r, "q": q}).input["u"]) <= 0.2
    step = loop.step(state=first.state, parameters={"r": 0.5, "q": 1}, restart=True)
    assert (step.status, step.warnings, step.input) == ("optimal", [], pytest.approx(first.input, abs=1e-6))


@pytest.mark.parametrize("terminal", ["equilibrium", {"kind": "custom", "constraints": ["abs(x) <= 0.5"]}])
def test_a_goal_that_only_the_terminal_condition_states_is_pursued(terminal):
    changes = {"states": {"x": {}}, "inputs": {"u": {"min": -1, "max": 1}}, "equilibrium": {"x": 0}}
    loop = Loop(integrator("u^2", terminal=terminal, **changes))
    loop.step()
    step = loop.step(state={"x": 6})
    assert (step.status, step.input["u"]) == ("relaxed", pytest.approx(-1))
    assert [(s.status, s.guarantee) for s in loop.run(2)] == [("optimal", "restarted"), ("optimal", "held")]


def test_an_unstable_plant_is_held_while_its_set_point_is_out_of_reach():
    changes = {
        "states": {"x": {}, "v": {}, "th": {"min": -1, "max": 1}, "w": {}},
        "inputs": {"u": {"min": -10, "max": 10}},
        "parameters": {"goal": 0},
        "dynamics": {"ode": {"x": "v", "v": "u", "th": "w", "w": "10*sin(th) - u*cos(th)"}, "dt": 0.05},
        "initial_state": {"x": 0, "v": 0, "th": 0, "w": 0},
    }
    loop = Loop(integrator("(x - goal)^2 + th^2 + 0.01*u^2", horizon=12, **changes))
    loop.step()
    assert loop.step(parameters={"goal": 1}).status == "relaxed"
    assert max(abs(step.state["th"]) for step in loop.run(100)) < 0.3
    assert (loop.steps[-1].guarantee, loop.steps[-1].state["x"]) == ("held", pytest.approx(1, abs=0.01))
