"""Curved plants and costs with integer inputs, against wide or exhaustive searches."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from momp_engine import FrontOptions, compute_front
from momp_engine.solving import WeightedSum
from tests.engine.schedules.test_switches import ROOM, assert_dwells, runs
from tests.engine.support import Loop, assert_within_bounds, outcomes, search_of, values

FISHING = {
    "states": {"prey": {"min": 0}, "hunters": {"min": 0}},
    "inputs": {"w": {"min": 0, "max": 1, "integer": True}},
    "dynamics": {
        "ode": {"prey": "prey*(1 - hunters - 0.4*w)", "hunters": "hunters*(prey - 1 - 0.2*w)"},
        "dt": 0.3,
        "substeps": 1,
    },
    "objectives": [{"name": "balance", "stage": "(prey - 1)^2 + (hunters - 1)^2"}],
    "terminal": "none",
    "horizon": 16,
    "initial_state": {"prey": 0.5, "hunters": 0.7},
}
GENERATOR = {
    "states": {"stored": {"min": 0, "max": 6}},
    "inputs": {"on": {"min": 0, "max": 1, "integer": True, "min_on": 3}, "p": {"min": 0, "max": 5}},
    "constraints": ["p <= 5*on", "p >= 2*on"],
    "dynamics": {"next": {"stored": "stored + p - 1.5"}},
    "objectives": [{"name": "fuel", "stage": "2*on + 0.1*p*p + 0.05*(stored - 3)^2 + max(on - prev(on), 0)"}],
    "terminal": "none",
    "horizon": 8,
    "initial_state": {"stored": 3},
}


def fished(x, w):
    def rate(x):
        return np.array([x[0] * (1 - x[1] - 0.4 * w), x[1] * (x[0] - 1 - 0.2 * w)])

    a = rate(x)
    b = rate(x + 0.15 * a)
    c = rate(x + 0.15 * b)
    return x + 0.05 * (a + 2 * b + 2 * c + rate(x + 0.3 * c))


def exhaustive(state, horizon):
    """The least cost of all sequences, and its first input."""
    x, cost = np.array(state)[:, None], np.zeros(1)
    for _ in range(horizon):
        cost, x = np.tile(cost + ((x - 1) ** 2).sum(axis=0), 2), np.hstack([fished(x, 0), fished(x, 1)])
    return cost.min(), cost.argmin() % 2


def test_fishing_costs_what_an_exhaustive_search_gives():
    loop, state, total = Loop(FISHING), np.array([0.5, 0.7]), 0.0
    steps = loop.run(35)
    for _ in steps:
        total, state = total + ((state - 1) ** 2).sum(), fished(state, exhaustive(state, 16)[1])
    assert outcomes(steps) == {("optimal", "none")}
    assert {step.input["w"] for step in steps} == {0, 1}
    assert loop.totals[0] == pytest.approx(total, rel=0.01)


def test_a_short_horizon_is_searched_exhaustively():
    step = Loop(FISHING, horizon=11, initial_state={"prey": 1.6, "hunters": 0.8}).step()
    assert step.objectives["balance"] == pytest.approx(exhaustive([1.6, 0.8], 11)[0])


def test_a_switch_that_has_no_slope_is_still_used():
    ode = {
        key: text.replace("*w", "*if_else(w > 0.5, 1, 0)") for key, text in FISHING["dynamics"]["ode"].items()
    }
    step = Loop(FISHING | {"dynamics": FISHING["dynamics"] | {"ode": ode}}).step()
    assert step.objectives["balance"] == pytest.approx(exhaustive([0.5, 0.7], 16)[0], rel=0.01)


def test_a_generator_with_a_least_load_gets_its_best_schedule():
    def fuel(on):
        def cost(p):
            stored = 3 + np.cumsum(np.append(0, p[:-1] - 1.5))
            return (2 * on + 0.1 * p**2 + 0.05 * (stored - 3) ** 2).sum() + (np.diff(on, prepend=0) > 0).sum()

        drawn = 1.5 * np.arange(1, 9)
        within = LinearConstraint(np.tri(8), drawn - 3, drawn + 3)
        found = minimize(cost, 3.0 * on, bounds=np.outer(on, [2, 5]), constraints=within, tol=1e-10)
        return found.fun if found.success else np.inf

    allowed = (on for on in product((0, 1), repeat=8) if all(n >= 3 for v, n in runs([0, *on]) if v))
    best = min(fuel(np.array(on)) for on in allowed if any(on))
    assert Loop(GENERATOR).step().objectives["fuel"] == pytest.approx(best, rel=1e-5)


def test_a_square_that_is_written_as_a_product_leaves_the_linearised_program_bounded():
    search = search_of(GENERATOR)
    goal = WeightedSum.of_one(0, np.array([np.inf]))
    claim = search.methods.local.linearised.solve(search.instance, goal, search.seeded(0), np.inf)
    assert claim.plan.inputs[:, 0].sum() == 3


@pytest.mark.parametrize("terminal", ["equilibrium", "lqr"])
def test_the_guarantee_needs_no_proof_of_optimality(terminal):
    comfort = {"name": "comfort", "stage": "(T - 20)^2 + 0.1*(q - steady(q))^2"}
    loop = Loop(ROOM | {"objectives": [comfort], "terminal": terminal})
    steps = loop.run(10)
    assert outcomes(steps) == {("optimal", "held")}
    assert_within_bounds(steps)
    assert_dwells([1, *(step.input["on"] for step in steps)], 2, 3)
    assert loop.performance.certified
    assert loop.distance < 1e-2


def test_whole_steps_reach_a_point_exactly():
    lattice = {
        "states": {"x": {"min": -10, "max": 10}, "v": {"min": -3, "max": 3}},
        "inputs": {"u": {"min": -1, "max": 1, "integer": True}},
        "dynamics": {"next": {"x": "x + v", "v": "v + u"}},
        "objectives": [{"name": "miss", "stage": "x^2 + v^2 + 0.1*u^2"}],
        "horizon": 9,
        "initial_state": {"x": 7, "v": 1},
    }
    u = np.array(list(product((-1, 0, 1), repeat=9)))
    v = np.cumsum(np.column_stack([np.ones(len(u)), u]), axis=1)
    x = 7 + np.cumsum(v, axis=1) - v
    costs = (x**2 + v**2).sum(axis=1) + 0.1 * (u**2).sum(axis=1)
    admissible = (x[:, -1] == 0) & (v[:, -1] == 0) & (np.abs(v) <= 3).all(axis=1)
    assert Loop(lattice).step().objectives["miss"] == pytest.approx(costs[admissible].min())


def test_a_relaxed_step_and_one_that_is_cut_short_are_whole():
    loop = Loop(FISHING | {"states": {"prey": {"min": 0}, "hunters": {"min": 0.5}}})
    steps = [loop.step(), loop.step(timeout=0.01), loop.step(timeout=0)]
    assert [steps[0].status, steps[2].status] == ["relaxed", "fallback"]
    assert {value for step in steps for value in step.plan.inputs["w"]} == {0, 1}


def test_a_front_holds_no_dominated_point():
    two = FISHING | {"objectives": [*FISHING["objectives"], {"name": "loss", "stage": "-w*prey"}]}
    front = compute_front(Loop(two).problem, FrontOptions(points=6))
    found = np.array([values(point.objectives) for point in front.points])
    assert len(found) == 6
    assert (np.diff(found, axis=0) * [1, -1] > 0).all()
    assert found[0, 0] == pytest.approx(exhaustive([0.5, 0.7], 16)[0], rel=0.01)
