"""The cost and feedback of terminal `lqr`, against dynamic programming and known solutions."""

import numpy as np
import pytest
from scipy.linalg import expm

from momp_engine import InvalidInput
from momp_engine.model import deviations
from tests.engine.loops import closed_loop, regulator_of
from tests.engine.plants import (
    build,
    example,
    in_other_units,
    integrator,
    linear_quadratic,
    pendulum,
    plant,
    stiff,
)

LEAST = {"rule": "min", "objective": "first"}
DOUBLE_INTEGRATOR = np.array([[1, 0.5], [0, 1]]), np.array([[0.125], [0.5]])


def value_iteration(a, b, weights):
    """P and K of the infinite horizon, with no Riccati solver."""
    n, both = len(a), np.hstack([a, b])
    matrix = 100 * np.eye(n)
    for _ in range(3000):
        total = weights + both.T @ matrix @ both
        gain = -np.linalg.solve(total[n:, n:], total[n:, :n])
        matrix = total[:n, :n] + total[:n, n:] @ gain
        matrix = (matrix + matrix.T) / 2
    return matrix, gain


def random_problem(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(6, 6))
    return 0.6 * rng.normal(size=(4, 4)), rng.normal(size=(4, 2)), root @ root.T


@pytest.mark.parametrize(
    ("a", "b", "weights", "bound"),
    [
        pytest.param(*random_problem(0), 50, id="cross terms"),
        pytest.param(*random_problem(1), None, id="unbounded"),
        pytest.param(*DOUBLE_INTEGRATOR, np.diag([1.0, 0, 1]), 20, id="output only"),
        pytest.param(*DOUBLE_INTEGRATOR, np.diag([1.0, 1, 0]), 20, id="no input cost"),
        pytest.param(*DOUBLE_INTEGRATOR, np.diag([1.0, -0.5, 1]), 20, id="indefinite"),
        pytest.param(np.array([[1.2, 1], [0, 0.7]]), np.eye(2, 1), np.eye(3), 20, id="stabilisable only"),
        pytest.param(
            np.array([[1.2, 1], [0, 0.7]]), np.eye(2, 1), np.diag([1.0, 0, 0]), None, id="singular P"
        ),
    ],
)
def test_linear_quadratic_problems_give_the_riccati_input(a, b, weights, bound):
    state = np.array([0.3, -0.2, 0.1, 0.25])[: len(a)]
    initial = {f"x{i}": value for i, value in enumerate(state.tolist())}
    problem = build(linear_quadratic(a, b, weights, bound, bound, horizon=2, initial_state=initial))
    matrix, gain = value_iteration(a, b, weights)

    (step,), _ = closed_loop(problem, 1, selection=LEAST)

    assert list(step.input.values()) == pytest.approx(gain @ state, abs=1e-5)
    assert step.objectives["first"] == pytest.approx(state @ matrix @ state, abs=1e-5)
    assert (problem.describe().terminal.level is None) == (bound is None)


def test_a_move_penalty_gives_the_gain_of_the_extended_plant():
    weights = np.array([[1.0, 0, 0], [0, 3, -3], [0, -3, 3]])
    matrix, gain = value_iteration(np.diag([1.0, 0]), np.ones((2, 1)), weights)

    terminal = build(integrator("(x - 0.5)^2 + 3*(u - prev(u))^2")).describe().terminal

    assert terminal.gain["u"] == pytest.approx({"x": gain[0, 0], "prev(u)": gain[0, 1]})
    assert terminal.cost_matrix["prev(u)"] == pytest.approx({"x": matrix[1, 0], "prev(u)": matrix[1, 1]})


@pytest.mark.parametrize("method", ["rk4", "collocation"])
def test_a_nonlinear_plant_gets_a_margin_of_a_tenth(method):
    sampled = expm(0.1 * np.array([[0, 1, 0], [9, -0.2, 1], [0, 0, 0]]))
    matrix, gain = value_iteration(sampled[:2, :2], sampled[:2, 2:], np.diag([1, 0.1, 0.05]))

    regulator = regulator_of(build(pendulum(method=method)))

    assert regulator.cost_matrix == pytest.approx(1.1 * matrix, rel=1e-5)
    assert regulator.gain == pytest.approx(gain, rel=1e-5)


def test_growth_gets_the_expansion_of_its_known_value_function():
    # Its value function is −α/(1 − α)·log(x), and its optimal policy is α·A·x^α.
    alpha = 0.34
    steady, factor = (5 * alpha) ** (1 / (1 - alpha)), alpha / (1 - alpha)

    terminal = build(example("growth", terminal={"kind": "lqr"})).describe().terminal

    assert terminal.cost_gradient["x"] == pytest.approx(-factor / steady, rel=1e-6)
    assert terminal.cost_matrix["x"]["x"] == pytest.approx(1.1 * factor / steady**2 / 2, rel=1e-5)
    assert terminal.gain["u"]["x"] == pytest.approx(alpha, rel=1e-5)


@pytest.mark.parametrize(
    ("angle", "spin", "torque", "cost"), [(1e-9, 1e9, 1e4, 1e9), (1e9, 1e-6, 1e-9, 1e-9)]
)
def test_units_change_nothing(angle, spin, torque, cost):
    document = pendulum("angle^2 + (torque - prev(torque))^2", constraints=["angle + spin^2 <= 0.4"])
    factors = np.array([angle, spin, torque])
    restated = in_other_units(document, {"angle": angle, "spin": spin, "torque": torque}, cost)

    plain, other = regulator_of(build(document)), regulator_of(build(restated))

    assert other.cost_matrix * np.outer(factors, factors) / cost == pytest.approx(plain.cost_matrix, rel=1e-6)
    assert other.gain * factors / torque == pytest.approx(plain.gain, rel=1e-6)
    assert other.level / cost == pytest.approx(plain.level, rel=1e-6)


def test_a_new_parameter_value_builds_no_function(monkeypatch):
    problem = build(pendulum(parameters={"lean": 0}, equilibrium={"angle": "lean"}))
    upright = problem.setpoints.default
    monkeypatch.setattr(deviations, "Batched", None)

    leaning = problem.setpoints.at(np.array([0.3]), upright, upright.steady[:2], displaced=False)

    assert leaning.steady == pytest.approx([0.3, 0, -9 * np.sin(0.3)], abs=1e-8)
    assert leaning.regulator != pytest.approx(upright.regulator)


UNMOVED = plant({"x": (-1, 1), "y": (-1, 1)}, {"u": (-1, 1)}, {"x": "x + u", "y": "1.1*y"}, "x^2 + y^2 + u^2")


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (integrator("(x - 2)^2 + u^2"), ["the bound x <= 1", "active", "Pin the equilibrium"]),
        (integrator(constraints=[{"expression": "x <= 0.4", "name": "brim"}]), ["'brim'", "active"]),
        (UNMOVED, ["not stabilisable", "'y'", "Add an input"]),
        (integrator("abs(x - 0.5) + u^2", equilibrium={"x": 0.5}), ["smooth", "objectives[0].stage"]),
        (
            integrator("sqrt((x - 0.5)^2 + u^2)", equilibrium={"x": 0.5, "u": 0}),
            ["smooth", "objectives[0].stage"],
        ),
        (
            integrator("(x - 0.5)^2 + u^2 + if_else(x > 0.5, 1, 0)", equilibrium={"x": 0.5}),
            ["no set was found"],
        ),
        (stiff(), ["stiff", "'collocation'"]),
    ],
)
def test_refusals_name_the_cause(document, words):
    with pytest.raises(InvalidInput) as refusal:
        build(document).describe()

    assert [word for word in words if word not in str(refusal.value)] == []


@pytest.mark.parametrize(
    ("name", "steady"), [("reactor-physical", {"c_A": 0.5, "c_B": 0.5}), ("growth", {"x": 2.234421})]
)
def test_closed_loops_converge(name, steady):
    steps, report = closed_loop(build(example(name, terminal={"kind": "lqr"})), 50)

    assert {(step.status, step.guarantee) for step in steps} == {("optimal", "held")}
    assert report.certified
    assert steps[-1].state == pytest.approx(steady, abs=1e-4)


def test_a_state_that_no_cost_sees_leaves_the_riccati_cost():
    document = plant(
        {"x": (-1, 1), "z": (-1, 1)}, {"u": (-1, 1)}, {"x": "x + u", "z": "0.5*z + u"}, "x^2 + u^2"
    )
    document["states"]["z"] = {}
    assert regulator_of(build(document)).cost_matrix[0, 0] == pytest.approx((1 + 5**0.5) / 2, rel=1e-3)
