"""What the starts and shortcuts save, in solves."""

import gc

import numpy as np
import pytest

from momp_engine import NoAdmissiblePlan
from momp_engine.solving import Distance, Search, WeightedSum, best_of_starts
from momp_engine.solving.nlp.barrier import Barrier
from momp_engine.solving.nlp.corrector import Corrector
from momp_engine.solving.nlp.interior import Fatrop
from momp_engine.solving.nlp.newton import Newton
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


def later_solves(monkeypatch, document, noise=None):
    """Those of 40 steps of rule `ideal`, which has at most three subproblems a step."""
    loop = Loop(document)
    loop.step()
    counts = count_solves(monkeypatch)
    loop.run(40, noise and dict.fromkeys(document["states"], noise))
    return counts


def test_after_a_disturbance_the_fronts_tangent_spares_the_robust_methods(monkeypatch):
    counts = later_solves(monkeypatch, example("reactor"), 1e-3)
    assert counts.total() - counts["Corrector"] <= 2


@pytest.mark.parametrize("name", ["reactor", "cart-pole"], ids=["keep their shape", "move with time"])
def test_the_first_warm_start_is_nearly_always_right_for_solutions_that(monkeypatch, name):
    assert later_solves(monkeypatch, example(name)).total() <= 3 * 40 + 8


@pytest.mark.parametrize(
    ("name", "noise", "most"),
    [("cart-pole", None, 400), ("cart-pole", 1e-3, 255), ("reactor", None, 310), ("mass-chain", 1e-2, 320)],
    ids=[
        "a front that travels starts from its ends",
        "a tangent knows an idle cap",
        "old factors confirm",
        "a cap's multiplier is sought first",
    ],
)
def test_factorisations_are_saved_because(monkeypatch, name, noise, most):
    loop = Loop(document := example(name))
    loop.step()
    calls = count_factorisations(monkeypatch)
    loop.run(40, noise and dict.fromkeys(document["states"], noise))
    assert 40 < len(calls) <= most


def test_a_plan_that_breaks_a_bound_is_followed_without_the_interior_point_iteration(monkeypatch):
    loop = Loop(example("cart-pole"))
    loop.step()
    loop.step(state={"position": 4, "velocity": 0, "angle": 0, "spin": 0})
    monkeypatch.setattr(Barrier, "approach", lambda *_: pytest.fail("it began afresh"))
    for step in loop.run(8):
        assert [violation.constraint for violation in step.violations] == ["position <= 2"]


def sparing_fuel():
    document = example("cart-pole")
    document["objectives"][1]["stage"] = "abs(force)"
    return document


def heated_room():
    """Its plans rest on more kinks than they have freedom."""
    return {
        "states": {"air": {"min": 5, "max": 35}, "wall": {"min": 0, "max": 40}},
        "inputs": {"q": {"min": -4, "max": 6}},
        "dynamics": {
            "ode": {
                "air": "0.5*(wall - air) + 0.1*(12 - air) + q",
                "wall": "0.2*(air - wall) + 0.02*(12 - wall)",
            },
            "dt": 0.5,
        },
        "objectives": [
            {"name": "comfort", "stage": "abs(air - 21) + 0.01*(q - steady(q))^2"},
            {"name": "bill", "stage": "max(q, 0) + 2*max(-q, 0)"},
        ],
        "equilibrium": {"air": 21},
        "horizon": 24,
        "initial_state": {"air": 16, "wall": 15},
    }


def sparing_feed():
    """Its terminal equations are far from linear, so the way inside often jams."""
    document = example("reactor")
    document["objectives"][1]["stage"] = "abs(u - 12)"
    return document


@pytest.mark.parametrize("plant", [sparing_fuel, heated_room])
@pytest.mark.usefixtures("compiled_algebra_for_one_test")  # It copes less well with such plans.
def test_a_noisy_plant_with_abs_in_a_cost_needs_no_robust_method(monkeypatch, plant):
    document = plant()
    quick, robust, noise = Loop(document), Loop(document), dict.fromkeys(document["states"], 1e-2)
    quick.step(), robust.step()
    counts = count_solves(monkeypatch)
    steps = quick.run(20, noise)
    assert set(counts) == {"Corrector"}
    monkeypatch.setattr(Barrier, "approach", lambda *_: ())
    monkeypatch.setattr(Newton, "approach", lambda *_: None)
    for step in steps:
        assert step.input == pytest.approx(robust.step(state=step.state).input, abs=1e-6)
    assert counts["Fatrop"] > 0


def test_where_the_way_inside_jams_damped_steps_spare_the_robust_methods(monkeypatch):
    assert set(later_solves(monkeypatch, sparing_feed(), 2e-3)) == {"Corrector"}


def test_after_a_kick_the_plain_formulation_is_spared_the_kinks_that_it_stalls_on(monkeypatch):
    loop = Loop(sparing_fuel(), descent="none", selection=least("effort"))
    loop.step()
    counts = count_solves(monkeypatch)
    step = loop.step(state=(kicked := {"position": -0.5, "velocity": 0, "angle": 0.05, "spin": 0}))
    assert set(counts) == {"Corrector", "Fatrop"}
    afresh = Loop(sparing_fuel(), descent="none", selection=least("effort")).step(state=kicked)
    assert step.objectives["effort"] == pytest.approx(afresh.objectives["effort"], abs=1e-6)


def test_damped_steps_finish_the_plain_formulations_plan(monkeypatch):
    loop = Loop(example("cart-pole") | {"constraints": [{"expression": "position <= 0.6", "soft": True}]})
    loop.step()
    counts = count_solves(monkeypatch)
    assert loop.step(state={"position": 1, "velocity": 0, "angle": 0, "spin": 0}).converged
    assert set(counts) == {"Corrector", "Plain"}


def test_a_solve_that_misses_its_cap_by_a_hair_goes_on_from_there(monkeypatch):
    search, caps = search_of(example("reactor")), np.array([70, np.inf])
    exact = search.descend(goal := WeightedSum.of_one(1, caps))
    nearby = WeightedSum.of_one(1, caps + 10 * search.instance.tolerances)
    goals, solve = iter([nearby, goal]), Corrector.solve
    monkeypatch.setattr(Corrector, "solve", lambda self, at, _, *rest: solve(self, at, next(goals), *rest))
    assert search.near(goal, exact.iterate).values == pytest.approx(exact.values, abs=1e-9)
    assert next(goals, None) is None


def test_a_step_leaves_nothing_to_the_garbage_collector():
    """Whose pauses would fall into later steps."""
    loop = Loop(example("reactor"))
    loop.run(3)
    gc.collect()
    gc.disable()
    try:
        before = sum(type(each) is Search for each in gc.get_objects())
        loop.run(5)
        assert sum(type(each) is Search for each in gc.get_objects()) == before
    finally:
        gc.enable()


def test_soft_constraints_that_can_be_kept_cost_no_solve(monkeypatch):
    document = integrator(constraints=[{"expression": "x <= 0.55", "soft": True}])
    assert later_solves(monkeypatch, document, 1e-2).total() <= 3 * 40


def test_a_multistart_soon_gives_up_a_method_that_keeps_failing(monkeypatch):
    failures = []
    monkeypatch.setattr(Fatrop, "solve", lambda self, *arguments: failures.append(self))
    monkeypatch.setattr("momp_engine.solving.multistart.EFFORT", 1e9)
    assert Loop(example("reactor"), selection=least("tracking")).step().status == "optimal"
    assert len(failures) <= 100 // 4


def test_damped_steps_spare_the_robust_methods_on_a_long_horizon(monkeypatch):
    loop = Loop(example("reactor-three", horizon=100))
    loop.step()
    counts = count_solves(monkeypatch)
    assert all(step.converged for step in loop.run(6))
    assert set(counts) == {"Corrector"}


def test_under_noise_the_rules_solve_starts_well_between_the_fronts_ends(monkeypatch):
    loop = Loop(example("cart-pole"), allowance=2)
    loop.step()
    goals, solve = [], Corrector.solve
    monkeypatch.setattr(Corrector, "solve", lambda *given: goals.append(given[2]) or solve(*given))
    loop.run(30, dict.fromkeys(example("cart-pole")["states"], 3e-3))
    distances = [goal for goal in goals if isinstance(goal, Distance)]
    assert len(distances) == len(set(map(id, distances))) > 20
    assert len(goals) <= 5 * 30


def first_solves(monkeypatch, document, **options):
    counts = count_solves(monkeypatch)
    return Loop(document, **options).step(), counts


def test_a_second_optimum_does_not_call_for_all_starts(monkeypatch):
    _, counts = first_solves(monkeypatch, example("reactor-three"), selection=least("economic"))
    assert 10 < counts["Corrector"] <= 30  # Each start begins with it.


@pytest.mark.parametrize("rule", [{"rule": "ideal"}, {"rule": "reference", "point": {"effort": 0}}])
def test_a_large_problem_takes_no_seeded_start_where_the_plain_formulation_agrees(monkeypatch, rule):
    thorough = Loop(example("cart-pole"), selection=rule).step()
    monkeypatch.setattr("momp_engine.solving.multistart.EFFORT", 0)
    monkeypatch.setattr(Search, "seeded", lambda self, index: pytest.fail("a seeded start"))
    step = Loop(example("cart-pole"), selection=rule).step()
    assert (step.converged, step.objectives) == (True, pytest.approx(thorough.objectives))


def test_a_large_problem_looks_further_where_the_plain_formulation_disagrees(monkeypatch):
    """Each hint lies in a well of its own, and the best trade-off in a third between them."""
    wells = "2*(1 - cos(2*pi*u))"
    changes = {"states": {"x": {}}, "inputs": {"u": {"min": -1.3, "max": 1.3}}, "terminal": "none"}
    search = search_of(integrator(f"(u - 1)^2 + {wells}", f"(u + 1)^2 + {wells}", horizon=1, **changes))
    monkeypatch.setattr("momp_engine.solving.multistart.EFFORT", 0)
    goal = Distance(np.full(2, -9.0), np.ones(2), 14, np.full(2, np.inf))
    found = best_of_starts(search, goal, [simulated(0.3, [u]) for u in (-1, 1)])
    assert found.values == pytest.approx([1, 1])


def test_a_large_problem_with_no_plan_gives_each_method_one_start(monkeypatch):
    monkeypatch.setattr("momp_engine.solving.multistart.EFFORT", 0)
    search, counts = search_of(example("cart-pole", horizon=5)), count_solves(monkeypatch)
    assert best_of_starts(search, WeightedSum.of_one(0, np.full(2, np.inf))) is None
    assert (counts["Fatrop"], counts["Ipopt"]) == (1, 1)


@pytest.mark.parametrize(
    ("name", "horizon", "advice"),
    [("column", 1, "longer horizon"), ("mass-chain", 3, "24 is long enough"), ("cart-pole", 3, "12 is long")],
)
def test_a_refusal_takes_fewer_solves_than_the_relaxed_answer(monkeypatch, name, horizon, advice):
    document = example(name, terminal="equilibrium", horizon=horizon)
    step, counts = first_solves(monkeypatch, document)
    answer = counts.copy()
    counts.clear()
    with pytest.raises(NoAdmissiblePlan, match=advice):
        Loop(document, on_infeasible="refuse").step()
    assert step.status == "relaxed"
    assert counts.total() < answer.total() and counts["Plain"] < answer["Plain"]
    assert counts["Fatrop"] + counts["Ipopt"] <= answer["Fatrop"] + answer["Ipopt"]


def test_a_quartic_minimum_is_no_flat_valley():
    document = integrator(
        "x^2 + u^2 + (v - 0.3*x)^4",
        states={"x": {"min": -5, "max": 5}},
        inputs={name: {"min": -2, "max": 2} for name in "uv"},
        dynamics={"next": {"x": "0.9*x + u"}},
        equilibrium={"x": 0, "u": 0, "v": 0},
        initial_state={"x": 2},
        horizon=10,
    )
    assert max(abs(step.input["v"] - 0.3 * step.state["x"]) for step in Loop(document).run(30)) < 5e-5


def test_newtons_method_mostly_ends_in_a_flat_valley(monkeypatch):
    """The least of v² leaves the second input free, but for a trace through y²."""
    document = {
        "states": {name: {"min": -5, "max": 5} for name in "xvy"},
        "inputs": {name: {"min": -1, "max": 1} for name in "ab"},
        "dynamics": {"ode": {"x": "v", "v": "a - 0.2*v + 0.1*y^2", "y": "b - 0.3*y + 0.1*x"}, "dt": 0.3},
        "objectives": [
            {"name": "near", "stage": "x^2 + v^2 + y^2 + 0.1*a^2 + 0.1*b^2"},
            {"name": "calm", "stage": "v^2"},
            {"name": "high", "stage": "(y - 0.3)^2"},
        ],
        "equilibrium": {"x": 0, "y": 0},
        "horizon": 25,
        "initial_state": {"x": 0.02, "v": 0, "y": 0.02},
    }
    assert later_solves(monkeypatch, document)["Fatrop"] <= 12  # Without the damping, 27.
