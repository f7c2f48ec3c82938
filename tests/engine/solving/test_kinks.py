"""Steps are exact and quick where tables, `abs`, `min` and `max` have kinks, also right on them."""

from functools import cache
from itertools import pairwise, product

import numpy as np
import pytest
from scipy.optimize import linprog, lsq_linear

from momp_engine.solving import multistart
from momp_engine.solving.mixed.formulation import Formulation
from tests.engine.support import CUSTOM, RULES, Loop, count_solves, integrator, least

# A valve with a dead zone, which saturates inside the input's bounds.
POINTS, FLOWS = np.array([-1, -0.2, 0.2, 0.6, 1]), np.array([-1, 0, 0, 0.8, 1])
VALVE = {"tables": {"valve": {"points": POINTS.tolist(), "values": FLOWS.tolist()}}}
BILINEAR = {"points": [POINTS.tolist(), [-9, 0.5, 9]], "values": np.outer(FLOWS, [-9, 0.5, 9]).tolist()}
BY_HAND = "max(1.25*min(u + 0.2, 0), -1) + min(max(2*u - 0.4, 0), 0.8) + (abs(u - 0.6) - abs(u - 1) + 0.4)/4"
# Its root is q = u + valve(u), since the table is the inverse of that.
INVERSE = {"points": [-9, *(POINTS + FLOWS), 9], "values": [-8, *POINTS, 8]}
VALVES = {
    "next": VALVE | {"dynamics": {"next": {"x": "x + valve(u)"}}},
    "rk4": VALVE | {"dynamics": {"ode": {"x": "2*valve(u)"}, "dt": 0.5, "method": "rk4"}},
    "collocation": VALVE | {"dynamics": {"ode": {"x": "2*valve(u)"}, "dt": 0.5, "method": "collocation"}},
    "two axes": {"tables": {"map": BILINEAR}, "dynamics": {"next": {"x": "x + map(u, x + 1) - map(u, x)"}}},
    "by hand": {"dynamics": {"next": {"x": f"x + {BY_HAND}"}}},
    "algebraic": {
        "tables": {"inverse": INVERSE},
        "algebraic": {"q": {"equation": "inverse(q) == u"}},
        "dynamics": {"next": {"x": "x + q - u"}},
    },
}


@pytest.fixture(autouse=True)
def few_starts(monkeypatch):
    monkeypatch.setattr(multistart, "EFFORT", multistart.EFFORT / 20)


def solved(steps):
    return all(step.status == "optimal" and step.converged for step in steps)


def table(function, low, high, count, **more):
    points = np.linspace(low, high, count)
    return {"points": points.tolist(), "values": function(points).tolist(), **more}


@cache
def best_of_all_pieces(x):
    """With each of two inputs in a piece of its own, the plan is a bounded least-squares problem."""
    results = []
    for pieces in product(pairwise([-2, *POINTS, 2]), repeat=2):
        low, high = np.transpose(pieces)
        first, last = (np.interp(end, POINTS, FLOWS) for end in (low, high))
        slopes = (last - first) / (high - low)
        matrix = np.vstack([np.tri(2) * slopes, 0.3 * np.eye(2)])
        wanted = np.append(-x - np.cumsum(first - slopes * low), [0, 0])
        results.append(lsq_linear(matrix, wanted, (low, high), method="bvls"))
    best = min(results, key=lambda result: result.cost)
    return x**2 + 2 * best.cost, best.x[0]


@pytest.mark.parametrize("form", VALVES)
def test_a_valve_gets_the_best_of_all_its_pieces(form):
    document = VALVES[form] | {
        "states": {"x": {"min": -6, "max": 6}},
        "inputs": {"u": {"min": -2, "max": 2}},
        "objectives": [{"name": "near", "stage": "x^2 + 0.09*u^2", "final": "x^2"}],
        "terminal": "none",
        "horizon": 2,
    }
    loop = Loop(document)
    # The best first inputs are the table's end, an inner point, and none of its points.
    for x, on_kink in ((-2.5, 1), (-0.83, 0.6), (-0.5, None)):
        step, (cost, u) = loop.step(state={"x": x}), best_of_all_pieces(x)
        assert solved([step]) and (u == on_kink if on_kink else u not in POINTS)
        assert (step.objectives["near"], step.input["u"]) == pytest.approx((cost, u), abs=1e-8)


def lines_of(curve):
    slopes = np.diff(curve["values"]) / np.diff(curve["points"])
    return slopes[:, None], curve["values"][:-1] - slopes * curve["points"][:-1]


@pytest.mark.parametrize("method", ["Linear", "Corrector"])
@pytest.mark.parametrize("count", [3, 9, 200])
def test_convex_tables_under_noise_give_the_linear_program(monkeypatch, count, method):
    if method == "Corrector":
        monkeypatch.setattr(Formulation, "obstacle", "it is taken for curved")
    n, tables = (
        6,
        {
            "loss": table(lambda x: (x - 8) ** 2, 0, 10, count),
            "fuel": table(lambda u: 0.6 * u**2 + 2 * u, 0, 4, count),
            "most": table(lambda x: 3.3 - 0.04 * (x - 5) ** 2, 0, 10, 7),
        },
    )
    loop = Loop(
        {
            "states": {"x": {"min": 0, "max": 10}},
            "inputs": {"u": {"min": 0, "max": 4}},
            "tables": tables,
            "dynamics": {"next": {"x": "0.7*x + u"}},
            "constraints": ["u <= most(x)"],
            "objectives": [{"name": method, "stage": "loss(x) + fuel(u)"}],  # Equal problems are built once.
            "terminal": "none",
            "horizon": n,
            "initial_state": {"x": 1},
        }
    )
    loop.step()
    counts = count_solves(monkeypatch)
    assert solved(loop.run(6, {"x": 0.1})) and counts.total() - counts[method] <= 2

    x, u, loss, fuel = np.split(np.eye(4 * n), 4)
    curves = [(tables["loss"], x, loss, 1), (tables["fuel"], u, fuel, 1), (tables["most"], x, u, -1)]
    rows, limits = [], []
    for (curve, argument, result, sign), k in product(curves, range(n)):
        slopes, offsets = lines_of(curve)
        rows.append(sign * (slopes * argument[k] - result[k]))
        limits.append(-sign * offsets)
    dynamics = np.vstack([x[0], x[1:] - 0.7 * x[:-1] - u[:-1]])
    for step in loop.steps:
        start = np.eye(n)[0] * step.state["x"]
        best = linprog((loss + fuel).sum(axis=0), np.vstack(rows), np.concatenate(limits), dynamics, start)
        assert step.objectives[method] == pytest.approx(best.fun, abs=1e-7)


def test_an_economic_equilibrium_lies_exactly_on_the_kink():
    """At rest x = 2·gain(u), so the cost u − x falls up to u = 1 and rises from there."""
    loop = Loop(
        {
            "states": {"x": {"min": 0, "max": 5}},
            "inputs": {"u": {"min": 0, "max": 3}},
            "tables": {"gain": {"points": [0, 1, 3], "values": [0, 1, 1.5]}},
            "dynamics": {"next": {"x": "0.5*x + gain(u)"}},
            "objectives": [{"name": "cost", "stage": "u - x"}],
            "horizon": 8,
            "initial_state": {"x": 1.5},
        }
    )
    assert loop.problem.describe().equilibrium == pytest.approx({"x": 2, "u": 1}, abs=1e-10)
    assert solved(loop.run(12)) and loop.steps[-1].input["u"] == pytest.approx(1, abs=1e-9)


LOSSY = {"dynamics": {"next": {"x": "x + u - 0.2*abs(u) - 0.1*max(x - 0.5, 0)"}}, "horizon": 4}


@pytest.mark.parametrize(
    ("terminal", "rule"),
    [*(("equilibrium", rule) for rule in RULES[::2] + RULES[-1:]), (CUSTOM, least("far"))],
)
def test_plans_that_come_to_rest_on_kinks_keep_their_guarantee(terminal, rule):
    loop = Loop(integrator(**LOSSY, terminal=terminal), selection=rule)
    assert solved(loop.run(5)) and {step.guarantee for step in loop.steps} == {"held"}


def test_the_end_of_a_smooth_table_holds_an_input():
    tables = {"valve": table(lambda u: u - 0.1 * u**3, -0.1, 0.1, 21, kind="smooth")}
    document = integrator(tables=tables, dynamics={"next": {"x": "x + valve(u)"}}, terminal="none")
    step = Loop(document, selection=least("near")).step(state={"x": 0.1})
    assert solved([step]) and step.input["u"] == pytest.approx(0.1, abs=1e-10)
