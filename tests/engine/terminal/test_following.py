"""Terminal `lqr` under parameters that move at every step."""

import numpy as np
import pytest

from momp_engine.model import Deviations, Stationarity
from momp_engine.terminal.lqr import Lqr
from momp_engine.terminal.lqr.design import Regulator
from tests.engine.support import Loop, example, integrator

SWINGS = {
    "growth": (example("growth", terminal="lqr"), "A", 5, 0.5),
    "cart-pole": (example("cart-pole", terminal="lqr"), "target", 0, 0.5),
    "reactor": (example("reactor", terminal="lqr", equilibrium={}), "k_r", 1.2, 0.1),
    "linear": (integrator("(x - r)^2 + u^2", terminal="lqr", parameters={"r": 0.5}), "r", 0.5, 0.2),
}


def swung(name, steps):
    """The loop, after each step of a part of a swing."""
    document, parameter, middle, swing = SWINGS[name]
    loop = Loop(document)
    loop.step()
    for k in range(1, steps + 1):
        assert loop.step(parameters={parameter: middle + swing * np.sin(k / 12)}).status == "optimal"
        yield loop


def worst_fault(problem, past, count=300):
    """The largest rise of F + ℓ₁ − ℓ₁ᵉ and excess over a bound, at random states of the set, by the model."""
    model, setpoint, random = problem.model, past.setpoint, np.random.default_rng(0)
    law, at, steady = Regulator.from_numbers(setpoint.regulator, model.nx), model.at, setpoint.steady
    points = random.normal(size=(count, model.nx))
    points *= (random.uniform(0.1, 1, count) ** 0.25 / np.linalg.norm(points, axis=1))[:, None]
    faults = []
    for d in points @ np.linalg.inv(np.linalg.cholesky(law.cost_matrix / law.level)):
        point = steady + np.append(d, law.gain @ d)
        x, u = point[at.x], point[at.inputs]
        after = model.step(x, u, setpoint.parameters, past.scaling.variables[at.x])[0] - steady[at.x]
        rise = after @ law.cost_matrix @ after - d @ law.cost_matrix @ d + law.cost_gradient @ (after - d)
        stage = float(model.costs(x, u, setpoint.parameters, steady)[0]) - setpoint.costs[0]
        faults += [rise + stage, *(model.lower - point), *(point - model.upper)]
    return max(faults)


@pytest.mark.parametrize("name", SWINGS)
def test_the_regulator_is_followed_and_keeps_its_conditions(monkeypatch, name):
    loops, designs, real = swung(name, 30), [], Lqr.design
    next(loops)
    monkeypatch.setattr(Lqr, "design", lambda *arguments: designs.append(1) or real(*arguments))
    for loop in loops:
        if loop.memory.k % 6 == 0:
            assert worst_fault(loop.problem, loop.memory.past) < 1e-8
    assert len(designs) <= 4


@pytest.mark.parametrize("name", SWINGS)
def test_the_guarantee_holds_once_the_parameters_rest(name):
    *_, loop = swung(name, 15)
    loop.step()
    assert {(step.guarantee, *step.warnings) for step in loop.run(25)} == {("held",)}
    assert loop.performance.certified


@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_an_exact_regulator_stays_exact_under_a_drifting_weight(factor):
    document = integrator("w*(x - 0.5)^2 + u^2", terminal="lqr", parameters={"w": 1}, horizon=1)
    loop = Loop(document)
    loop.step()
    for w in factor ** np.arange(1, 4):
        step = loop.step(state={"x": 0.45}, parameters={"w": w})
        riccati = (w + np.sqrt(w * w + 4 * w)) / 2
        assert step.input["u"] == pytest.approx(0.05 * riccati / (1 + riccati), rel=1e-6)


def test_a_weight_that_fades_does_not_leave_a_heavy_terminal_cost_behind():
    stage = "w*((x - 0.5)^2 + u^2 + u^4)"
    loop = Loop(integrator(stage, terminal="lqr", parameters={"w": 1}))
    loop.step()
    first = loop.memory.past.setpoint.regulator[0]
    for w in 0.98 ** np.arange(1, 41):
        loop.step(parameters={"w": w})
        assert 0.9 <= loop.memory.past.setpoint.regulator[0] / (w * first) <= 1.15


def test_a_limit_that_closes_in_shrinks_the_set():
    changes = {"terminal": "lqr", "parameters": {"c": 1}, "dynamics": {"next": {"x": "x + u + 0.1*u^2"}}}
    loop = Loop(integrator(constraints=["x^2 <= c"], **changes))
    loop.step()
    for c in np.linspace(1, 0.27, 25):
        loop.step(parameters={"c": c})
        law = Regulator.from_numbers(loop.memory.past.setpoint.regulator, 1)
        assert (0.5 + np.sqrt(law.level / law.cost_matrix[0, 0])) ** 2 <= c


@pytest.mark.parametrize("name", ["growth", "reactor"])
def test_the_storage_functions_slope_is_the_multiplier_of_the_stationarity_conditions(name):
    document = example(name, equilibrium={})
    problem = Loop(document | {"objectives": document["objectives"][name == "reactor" :]}).problem
    setpoint = problem.setpoints.default
    scaling = problem.scaler.at_rest(setpoint)
    plant = Deviations(problem.model, setpoint, scaling)
    expected = Stationarity(plant).multiplier * plant.cost_unit / plant.sizes[plant.at.x]
    assert expected.any() and problem.setpoints.storage_slope(setpoint, scaling) == pytest.approx(expected)
