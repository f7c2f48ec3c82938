"""Two objectives, against fronts that are known from formulas or from a separate IPOPT script."""

import numpy as np
import pytest

from benchmarks.cases import example_source
from benchmarks.front_measures import coverage, efficient, normalised, shortfall, unevenness, values_of
from benchmarks.front_shapes import SHAPES, static
from benchmarks.front_sweeps import Sweeps
from benchmarks.plain import Plain, PlainPlan
from tests.engine.fronts.support import front_of, problem_of
from tests.engine.support import integrator

pytestmark = pytest.mark.usefixtures("compiled_algebra")

A = np.linspace(0, 1, 20001)


def assert_even(values, truth, points):
    assert len(values) == points
    assert coverage(values, truth) <= 1.1
    assert unevenness(values) <= 1.2
    assert shortfall(values, truth) <= 1e-3


@pytest.mark.parametrize(("name", "horizon"), [("reactor", 5), ("reactor", 15), ("van-de-vusse", 20)])
def test_a_plants_front_is_covered_evenly(name, horizon):
    document = example_source(name) | {"horizon": horizon}
    truth = Sweeps(problem_of(document), 1e-10).true_curve(points=60, starts=8)
    # Farthest-point sampling is itself even at 33 points, so that is the hardest number.
    for points in (33, 50):
        assert_even(values := values_of(front_of(document, points)), truth, points)
        assert shortfall(values, truth) <= 1e-4  # A poorer branch of van-de-vusse is only 3e-4 behind.


@pytest.mark.parametrize(
    ("name", "horizon", "ends"),
    [
        ("reactor", 5, [(48.2964, -6.8428), (235.8509, -32.0459)]),
        ("reactor", 15, [(12.7955, -24.7550), (825.3646, -855.1649)]),
        ("growth", 10, [(-15.0877, 8.2521), (-15.0630, 7.6484)]),
    ],
)
def test_two_points_are_the_ends(name, horizon, ends):
    assert values_of(front_of(example_source(name), 2, horizon=horizon)) == pytest.approx(
        np.array(ends), abs=1e-3
    )


def test_the_physical_reactor_reaches_the_best_known_values():
    values = values_of(front_of(example_source("reactor-physical"), 200))
    assert values[0, 0] <= 32.1032 + 1e-3
    assert values[-1, 1] <= -49.9290 + 1e-3
    best_known = np.array([-36.6433, -39.6106, -44.3924, -48.1632])
    assert (np.interp([50, 100, 200, 300], *values.T) <= best_known + 1e-3).all()


@pytest.mark.parametrize("points", [3, 9, 50, 500])
def test_a_concave_front_is_covered_evenly(points):
    document, truth = SHAPES["front-concave"]()
    assert_even(values_of(front_of(document, points)), truth, points)


@pytest.mark.parametrize(
    ("stages", "a", "truth"),
    [
        pytest.param(["a^4 + b^2", "(1 - a)^4 + b^2"], (-1, 2), [A**4, (1 - A) ** 4], id="flat ends"),
        pytest.param(
            ["a", "max(1 - 5*a, 0.2 - 0.2*a) + b^2"],
            (0, 1),
            [A, np.maximum(1 - 5 * A, 0.2 - 0.2 * A)],
            id="kink",
        ),
        pytest.param(
            ["1e9 + 1e7*(a/1e4)^2", "1e-8*(a/1e4 - 1)^2"],
            (-1e5, 1e5),
            [1e9 + 1e7 * A**2, 1e-8 * (A - 1) ** 2],
            id="awkward units",
        ),
        pytest.param(
            ["a", "(11 + b^2 - 10*cos(4*pi*b))*(1.01 - a)^2"],
            (0, 1),
            [A, (1.01 - A) ** 2],
            id="ten local fronts",
        ),
    ],
)
def test_hard_connected_fronts(stages, a, truth):
    assert_even(values_of(front_of(static(stages, a=a, b=(-2, 3)))), np.transpose(truth), 50)


@pytest.mark.parametrize("points", [20, 50, 150])
def test_every_piece_of_a_disconnected_front_is_covered(points):
    document, truth = SHAPES["front-pieces"]()
    front = front_of(document, points)
    values = values_of(front)
    assert coverage(values, truth) <= 1.5
    assert shortfall(values, truth) <= 1e-3
    gaps = np.sort(np.linalg.norm(np.diff(normalised(values, truth), axis=0), axis=1))
    if points >= 50:  # The three breaks are then the longest distances, and `gap` leaves them out.
        assert front.gap == pytest.approx(gaps[-4], rel=0.05)


def test_a_front_that_a_constraint_breaks_up():
    constraints = ["a^2 + b^2 >= 1 + 0.1*cos(16*atan2(a, b))", "(a - 0.5)^2 + (b - 0.5)^2 <= 0.5"]
    document = static(["a", "b"], a=(0.001, 3), b=(0.001, 3)) | {"constraints": constraints}  # Tanaka's.
    angles = A * np.pi / 2
    rim = np.sqrt(1 + 0.1 * np.cos(16 * angles))[:, None] * np.c_[np.sin(angles), np.cos(angles)]
    truth = efficient(rim[np.square(rim - 0.5).sum(axis=1) <= 0.5])
    values = values_of(front_of(document))
    assert coverage(values, truth) <= 1.5
    assert shortfall(values, truth) <= 1e-3


def test_an_end_with_ties_is_efficient():
    # Any b gives the least first objective, and only b = 0.7 is efficient.
    values = values_of(front_of(static(["a", "(1 - a)^2 + (b - 0.7)^2"], a=(0, 1), b=(-3, 3)), 5))
    assert values[[0, -1]] == pytest.approx(np.array([[0, 1], [1, 0]]), abs=1e-3)
    assert values[:, 1] == pytest.approx((1 - values[:, 0]) ** 2, abs=1e-6)


def test_trade_offs_are_the_fronts_slope():
    front = front_of(static(["3*a^2", "(1 - a)^2"], a=(-5, 5)), 12)
    for point in front.points[:-1]:
        a = point.plan.inputs["a"][0]
        assert point.trade_offs == {"f2": pytest.approx(3 * a / (1 - a), abs=1e-6)}
    assert front.points[-1].trade_offs == {"f2": None}


def test_gap_is_the_longest_distance_between_neighbours():
    front = front_of(example_source("reactor"), 30)
    values = normalised(values_of(front), values_of(front))
    assert front.gap == pytest.approx(np.linalg.norm(np.diff(values, axis=0), axis=1).max(), rel=0.02)


@pytest.mark.parametrize("horizon", [6, 7])
def test_no_points_plan_leads_to_a_better_end(horizon):
    document = example_source("reactor-physical") | {"horizon": horizon}
    front = front_of(document, 8)
    steady = problem_of(document).describe().equilibrium
    plain = Plain(document | {"objectives": document["objectives"][1:]}, steady)
    for point in front.points[-3:]:
        plan = PlainPlan(
            0, *(np.array(list(part.values())).T for part in (point.plan.states, point.plan.inputs))
        )
        found = plain.solve(list(front.state.values()), start=plan)
        assert found is None or front.ideal["economic"] <= found.cost + 1e-3


@pytest.mark.parametrize("effort", ["u^2 + v^2", "sqrt(u^2 + v^2) + u^2", "max(abs(u), abs(v)) + v^2"])
def test_a_front_whose_plans_rest_on_the_tip_of_a_norm_is_whole(effort):
    changes = {
        "states": {"x": {}, "y": {}},
        "inputs": {name: {"min": -1, "max": 1} for name in "uv"},
        "dynamics": {"next": {"x": "x + u/2", "y": "y + v/2"}},
        "initial_state": {"x": 0, "y": 0},
    }
    front = front_of(integrator("sqrt((x - 2)^2 + (y - 1)^2)", effort, horizon=8, **changes), 10)
    quickest = np.hypot(2, 1) + np.hypot(1.5, 0.5) + 1 + 0.5
    assert (len(front.points), front.ideal["near"]) == (10, pytest.approx(quickest, abs=1e-5))
