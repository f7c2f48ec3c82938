"""Terminal `equilibrium` on plants with a part of the state that the inputs hardly move."""

import math
import re

import numpy as np
import pytest

from benchmarks.plain import Plain
from momp_engine import NoAdmissiblePlan, Problem, parse_document
from momp_engine.model import weak_part
from momp_engine.solving import WeightedSum
from tests.engine.support import Loop, count_solves, example, least, outcomes, search_of, values

GROWTH = "0.53*S/(0.12 + S + 0.45*S^2)"
# S + 2.5·X − 4 falls at the rate D, and so never reaches zero.
CHEMOSTAT = {
    "states": {"X": {"min": 0.1, "max": 10}, "S": {"min": 0.01, "max": 20}},
    "inputs": {"D": {"min": 0.02, "max": 0.5}},
    "dynamics": {"ode": {"X": f"({GROWTH} - D)*X", "S": f"D*(4 - S) - 2.5*{GROWTH}*X"}, "dt": 0.5},
    "objectives": [
        {"name": "near", "stage": "(X - steady(X))^2 + (S - 0.17)^2 + (D - steady(D))^2"},
        {"name": "yield", "stage": "-D*X"},
    ],
    "equilibrium": {"S": 0.17},
    "horizon": 20,
    "initial_state": {"X": 1.48, "S": 0.3},
}


def loaded(stage="x^2 + 0.1*u^2", **changes):
    """An integrator under a load w, which halves at each step."""
    return {
        "states": {"x": {"min": -5, "max": 5}, "w": {"min": -1, "max": 1}},
        "inputs": {"u": {"min": -2, "max": 2}},
        "dynamics": {"next": {"x": "x + u + w", "w": "0.5*w"}},
        "objectives": [{"name": "near", "stage": stage}],
        "equilibrium": {"x": 0},
        "horizon": 8,
        "initial_state": {"x": 1, "w": 0.5},
    } | changes


def test_a_mass_balance_that_fades_disturbs_no_input(monkeypatch):
    loop = Loop(CHEMOSTAT, selection=least("near"))
    loop.step()
    counts, steady = count_solves(monkeypatch), loop.problem.describe().equilibrium
    steps = [loop.step(state={"X": 1.45, "S": 0.3}), *loop.run(130)]
    assert re.fullmatch("r+o{40,}", "".join(step.status[0] for step in steps))
    assert all(step.converged for step in steps) and loop.performance.certified
    assert max(abs(step.input["D"] - steady["D"]) for step in steps[50:]) < 1e-4
    assert set(counts) == {"Corrector"}


def test_once_it_has_faded_the_input_is_the_best_for_the_other_states():
    loop = Loop(CHEMOSTAT, selection=least("near"))
    loop.step()
    state = {"X": (4 - 0.25 + 2e-6) / 2.5, "S": 0.25}
    rest = CHEMOSTAT | {"terminal": {"kind": "custom", "constraints": ["S == 0.17"]}}
    best = Plain(rest, loop.problem.describe().equilibrium).solve(values(state))
    step = loop.step(state=state)
    assert (step.status, step.converged) == ("optimal", True)
    assert step.input["D"] == pytest.approx(best.inputs[0, 0], abs=1e-6)


@pytest.mark.parametrize(("horizon", "status"), [(3, "relaxed"), (12, "optimal")])
def test_noise_starts_no_wild_plan(horizon, status):
    """A flow of 20 would wash c_A + c_B out in one step, and nothing less does."""
    document = example("reactor-physical", horizon=horizon, initial_state={"c_A": 0.5, "c_B": 0.5})
    loop = Loop(document, selection=least("tracking"))
    loop.step()
    steps = loop.run(30, {"c_A": 0.01, "c_B": 0.01})
    assert {step.status for step in steps} == {status}
    assert max(abs(step.input["u"] - 12) for step in steps) < 0.01


@pytest.mark.parametrize(("options", "news"), [({"on_infeasible": "refuse"}, {}), ({}, {"restart": True})])
def test_whoever_insists_gets_the_exact_plan(options, news):
    document = example("reactor-physical", horizon=5, initial_state={"c_A": 0.5, "c_B": 0.5})
    loop = Loop(document, selection=least("tracking"), **options)
    loop.step()
    if news:
        assert loop.step(state={"c_A": 0.4, "c_B": 0.45}).status == "relaxed"
    step = loop.step(state={"c_A": 0.4, "c_B": 0.45}, **news)
    assert (step.status, max(step.plan.inputs["u"])) == ("optimal", pytest.approx(20))
    assert [plan[-1] for plan in step.plan.states.values()] == pytest.approx([0.5, 0.5], abs=1e-9)


SWITCHED = {"u": {"min": -2, "max": 2}, "s": {"min": 0, "max": 1, "integer": True}}
METHODS = {
    "smooth": loaded(),
    "linear": loaded("abs(x) + 0.1*abs(u)"),
    "rounding": loaded("x^2 + 0.1*u^2 + s", inputs=SWITCHED, equilibrium={"x": 0, "s": 0}),
}


@pytest.mark.parametrize("method", METHODS)
def test_the_guarantee_comes_back_without_a_fallback(method):
    loop = Loop(METHODS[method])
    steps = loop.run(30)
    assert loop.problem.describe().method.kind == method
    assert re.fullmatch("r{10,}o{10,}", "".join(step.status[0] for step in steps))
    assert all(step.converged for step in steps) and loop.performance.certified
    # The last relaxed plans end within the tolerance, so they have nothing to name.
    waiting = [step for step in steps if step.status == "relaxed" and not step.violations]
    assert waiting and all("waits for it to fade" in step.warnings[0] for step in waiting)


def test_the_horizon_that_a_refusal_advises_is_long_enough():
    far = {"initial_state": {"X": 1.45, "S": 0.3}}
    with pytest.raises(NoAdmissiblePlan) as refusal:
        Loop(CHEMOSTAT | far, on_infeasible="refuse").step()
    horizon = int(re.search(r"a horizon of (\d+) is long enough", str(refusal.value))[1])
    loop = Loop(CHEMOSTAT | far | {"horizon": horizon}, on_infeasible="refuse", selection=least("near"))
    assert (loop.step().status, loop.steps[0].converged) == ("optimal", True)


def test_a_rod_heated_at_one_end_stays_with_newtons_method(monkeypatch):
    """Its inputs reach every mode, but the shortest only by 1e-7."""
    nodes = ["q", *(f"T{i}" for i in range(8)), "T7"]
    rates = {own: f"2*({a} + {b} - 2*{own})" for a, own, b in zip(nodes, nodes[1:], nodes[2:], strict=False)}
    document = {
        "states": {name: {"min": 0, "max": 100} for name in rates},
        "inputs": {"q": {"min": 0, "max": 100}},
        "dynamics": {"ode": rates, "dt": 0.5},
        "objectives": [{"name": "near", "stage": " + ".join(f"({name} - 50)^2" for name in nodes[:-1])}],
        "equilibrium": {"T0": 50},
        "horizon": 40,
        "initial_state": dict.fromkeys(rates, 45),
    }
    loop = Loop(document)
    loop.step()
    counts = count_solves(monkeypatch)
    assert outcomes(loop.run(20)) == {("optimal", "held")} and set(counts) == {"Corrector"}
    assert all(abs(plan[-1] - 50) < 1e-4 for plan in loop.steps[-1].plan.states.values())


def test_a_conserved_sum_stays_with_one_newton_solve(monkeypatch):
    """The equilibrium has it to round-off only."""
    document = loaded(
        "(x - w)^2 + 0.1*u^2",
        dynamics={"next": {"x": "x - u - 0.1*(x - w)", "w": "w + u + 0.1*(x - w)"}},
        equilibrium={"x": 0.75, "w": 0.75 + 1e-9},
    )
    loop = Loop(document)
    loop.step()
    counts = count_solves(monkeypatch)
    assert outcomes(loop.run(10)) == {("optimal", "held")} and counts == {"Corrector": 10}
    assert loop.steps[-1].state == pytest.approx({"x": 0.75, "w": 0.75})


def test_a_plan_that_steers_the_fading_part_on_its_way_keeps_the_guarantee():
    """Two jets turn a satellite about two axes, and that turns it about the third."""
    document = {
        "states": {name: {"min": -1, "max": 1} for name in "pqr"},
        "inputs": {name: {"min": -0.2, "max": 0.2} for name in "ab"},
        "dynamics": {"ode": {"p": "0.5*q*r + a", "q": "-0.6*p*r + b", "r": "0.2*p*q - 0.05*r"}, "dt": 0.5},
        "objectives": [{"name": "near", "stage": "p^2 + q^2 + r^2 + a^2 + b^2"}],
        "equilibrium": {"p": 0, "q": 0},
        "horizon": 25,
        "initial_state": {"p": 0.3, "q": -0.2, "r": 0},
    }
    loop = Loop(document)
    assert outcomes(loop.run(40)) == {("optimal", "held")} and loop.performance.certified


@pytest.mark.parametrize(
    ("effect", "gain"),
    [("u^3", 0), ("min(u + 1.2, 0)", 0), ("gain*u^3", 1), ("gain*u", [1, 1, 1, 1, 0])],
    ids=["no slope at rest", "a wide dead band", "a session's parameter", "a gain that ends"],
)
def test_a_hold_that_the_linearisation_misses_is_used(effect, gain):
    dynamics = {"next": {"x": f"0.9*x + {effect} + w", "w": "0.01*w"}}
    document = loaded(dynamics=dynamics, parameters={"gain": 0}, equilibrium={"x": 0, "u": 0})
    loop = Loop(document | {"initial_state": {"x": 0.5, "w": 0}}, parameters={"gain": gain})
    loop.step()
    assert outcomes([loop.step(state={"x": 0.8, "w": 0})]) == {("optimal", "raised")}


def test_a_part_is_found_beside_a_mode_that_grows_without_end():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    a, b = turn @ np.array([[2, 1, 1], [0, 0.5, 1], [0, 0, 0.9]]) @ turn.T, turn[:, 1:2]
    states, (weights,), (remainder,) = weak_part(a, b, 100)
    assert weights == pytest.approx(turn[:, 2] / turn[states, 2], abs=1e-9)
    assert remainder == pytest.approx(0.9**100 * weights, abs=1e-12)


def test_every_method_takes_the_same_leeway_and_gives_it_back():
    states = [{"x": 1, "w": w} for w in (1e-4, 0.1, 1e-4)]
    first, goal = search_of(loaded(), state=states[0]), WeightedSum.of_one(0, np.array([np.inf]))
    best = Plain(loaded(terminal={"kind": "custom", "constraints": ["x == 0"]})).solve([1, 1e-4])
    for method in (first.methods.local, *first.methods.robust, first.methods.plain):
        for state in states:
            instance = search_of(loaded(), state=state).instance
            claim = method.solve(instance, goal, first.seeded(0), math.inf)
            solved = claim is not None and first.verifier.evaluate(instance, claim.plan).admissible
            assert solved == (state is not states[1])
            assert not solved or claim.plan.inputs == pytest.approx(best.inputs, abs=1e-6)


@pytest.mark.parametrize(
    "document",
    [example("cart-pole", horizon=300), example("mass-chain"), loaded(terminal="lqr")],
    ids=["an unstable plant", "a controllable one", "a terminal set"],
)
def test_other_plants_keep_their_equations(document):
    assert not Problem(parse_document(document)).fading.concerns(document["horizon"])
