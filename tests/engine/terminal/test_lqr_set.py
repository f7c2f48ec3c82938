"""The set of terminal `lqr`: that it meets the theory's conditions, and is nearly the largest that does."""

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.engine.audit.findings import findings
from tests.engine.loops import first_cost, next_state, regulator_of
from tests.engine.plants import build, chain, example, hidden_ridge, integrator, pendulum, plant, stiff, tanks

LQR = {"kind": "lqr"}
MOVE_LIMITS = ["torque - prev(torque) <= 1", "prev(torque) - torque <= 1"]
PLANTS = {
    "reactor": example("reactor", terminal=LQR),
    "economic, with a singular Hessian": example("reactor-physical", first="economic", terminal=LQR),
    "economic, not at its best steady state": example("reactor", first="economic", terminal=LQR),
    "output only": pendulum("angle^2"),
    "quartic": pendulum("angle^4 + torque^4"),
    "move limits": pendulum(constraints=MOVE_LIMITS),
    "a norm without a slope at the equilibrium": pendulum(constraints=["sqrt(angle^2 + spin^2) <= 0.2"]),
    "unbounded": pendulum() | {"states": {"angle": {}, "spin": {}}, "inputs": {"torque": {}}},
    "a restricted domain": tanks(3),
    "collocation": stiff(method="collocation"),
    "a kink nearby": integrator("(x - 0.5)^2 + u^2 + max(0, x - 0.6)", equilibrium={"x": 0.5}),
    "a one-sided penalty": integrator("(x - 0.5)^2 + u^2 + 5*max(0, x - 0.5)^2", equilibrium={"x": 0.5}),
    "a fixed input": plant(
        {"x": (-1, 1)}, {"u": (-1, 1), "w": (0, 0)}, {"x": "1.2*sin(x) + u + w"}, "x^2 + u^2"
    ),
}


@pytest.mark.parametrize("name", PLANTS)
def test_the_conditions_hold_on_the_set(name):
    problem = build(PLANTS[name])
    model, setpoint, regulator = problem.model, problem.setpoints.default, regulator_of(problem)
    steady, steady_input = np.split(setpoint.steady, [model.nx])
    matrix, rng = regulator.cost_matrix, np.random.default_rng(7)
    rays = np.linalg.solve(np.linalg.cholesky(matrix).T, rng.normal(size=(model.nx, 150))).T

    for ray, depth in zip(rays, np.minimum(1, rng.uniform(0, 3, len(rays))), strict=True):
        now = ray * depth * np.sqrt(regulator.level / (ray @ matrix @ ray))
        state, inputs = steady + now, steady_input + regulator.gain @ now
        later = next_state(problem, state, inputs) - steady
        change = later @ matrix @ later - now @ matrix @ now + regulator.cost_gradient @ (later - now)

        assert later @ matrix @ later <= regulator.level
        assert change + first_cost(problem, state, inputs) - setpoint.costs[0] <= 1e-7 * regulator.level
        assert np.array_equal(np.clip([*state, *inputs], model.lower, model.upper), [*state, *inputs])
        assert (model.constraints(state, inputs, model.defaults, setpoint.steady).full() <= 0).all()


GOLDEN = (1 + 5**0.5) / 2  # P for x⁺ = x + u with the cost x² + u², where K = −1/P.


@pytest.mark.parametrize(
    ("constraints", "radius"),
    [
        ([], 0.2 * GOLDEN),
        (["x <= 0.6"], 0.1),
        ([{"expression": "x <= 0.55", "soft": True}], 0.05),
        ([{"expression": "x <= 0.5", "soft": True}], 0.2 * GOLDEN),
    ],
)
def test_a_linear_problem_gets_the_largest_set_within_its_limits(constraints, radius):
    regulator = regulator_of(build(integrator(constraints=constraints, equilibrium={"x": 0.5})))

    assert regulator.level == pytest.approx(GOLDEN * radius**2, rel=1e-6)


@pytest.mark.parametrize("count", [1, 40])
def test_the_search_finds_a_fault_in_one_direction_among_many(count):
    # Along the ridge s⁺ = s/2 + 2s⁴ and the cost is s², so the Riccati cost is 4/3·s².
    weight = 1.1 * 4 / 3
    limit = brentq(lambda s: weight * ((0.5 + 2 * s**3) ** 2 - 1) + 1, 0, 1)

    regulator = regulator_of(build(hidden_ridge(count)))

    assert regulator.cost_matrix[0, 0] == pytest.approx(weight)
    assert 0.9 * limit < np.sqrt(regulator.level / weight) <= limit


def test_the_set_leans_to_fit_between_move_limits():
    # With the plain Riccati gain of about 16, a move of at most 1 would leave the angle less than 1/16.
    regulator = regulator_of(build(pendulum(constraints=MOVE_LIMITS)))

    assert np.sqrt(regulator.level * np.linalg.inv(regulator.cost_matrix)[0, 0]) > 1 / 16


def test_the_audit_confirms_a_set_and_refutes_a_slightly_larger_one():
    problem = build(chain(10))
    assert findings(problem)["terminal_conditions"].verdict == "holds"
    problem.setpoints.default.regulator[-1] /= 1.2**2  # The inverse of the level.
    regulator = regulator_of(problem)

    found = findings(problem)["terminal_conditions"].counterexample
    state = np.array([found[name] for name in problem.model.states])
    inputs = [found[name] for name in problem.model.inputs]
    now, later = (x @ regulator.cost_matrix @ x for x in (state, next_state(problem, state, inputs)))

    assert now <= regulator.level
    assert later + first_cost(problem, state, inputs) > now
