"""Restating a problem in other units changes no plan."""

import copy
import re

import numpy as np
import pytest

from tests.engine.support import Loop, example, integrator, outcomes

CAR = {
    "states": {"position": {}, "speed": {}},
    "inputs": {"force": {}},
    "dynamics": {"ode": {"position": "speed", "speed": "force - 0.3*speed^3"}, "dt": 0.3},
    "objectives": [
        {"name": "home", "stage": "position^2 + 0.1*speed^2 + 0.01*force^2"},
        {"name": "fuel", "stage": "force^2"},
    ],
    "constraints": ["speed >= -0.6", {"expression": "force <= 0.3", "soft": True}],
    "horizon": 12,
    "initial_state": {"position": 1, "speed": 0},
}
IMPLICIT = CAR | {"dynamics": CAR["dynamics"] | {"method": "collocation", "substeps": 1}}
PROBLEMS = {
    "reactor": example("reactor"),
    "growth": example("growth"),
    "van-de-vusse": example("van-de-vusse", horizon=12),
    "car": CAR,
    "implicit car": IMPLICIT,
    "moves": integrator(constraints=["u - prev(u) <= 0.05"]),
}
RULES = [{"rule": "ideal", "normalize": True}, {"rule": "knee"}, {"rule": "reference", "point": {}}]


def restated(document, factors, cost_factors):
    """The same problem where each variable and cost is `factor` times as large."""
    variable = re.compile(rf"(?:steady|prev)\((?:{'|'.join(factors)})\)|\b(?:{'|'.join(factors)})\b")

    def back(text):
        return variable.sub(lambda m: f"({m[0]}/{factors[re.sub(r'.*[(]|[)]', '', m[0])]!r})", text)

    new = copy.deepcopy(document)
    for name, limits in (new["states"] | new["inputs"]).items():
        limits.update({key: limits[key] * factors[name] for key in ("min", "max") if key in limits})
    for key in ("initial_state", "equilibrium"):
        new[key] = {name: value * factors[name] for name, value in new.get(key, {}).items()}
    equations = new["dynamics"].get("next") or new["dynamics"]["ode"]
    equations.update({name: f"{factors[name]!r}*({back(text)})" for name, text in equations.items()})
    new["definitions"] = {name: back(text) for name, text in new.get("definitions", {}).items()}
    for objective, factor in zip(new["objectives"], cost_factors, strict=True):
        objective["stage"] = f"{factor!r}*({back(objective['stage'])})"
    new["constraints"] = [
        back(c) if isinstance(c, str) else c | {"expression": back(c["expression"])}
        for c in new.get("constraints", [])
    ]
    return new


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("seed", range(3))
def test_units_change_no_plan(name, seed):
    document, random = PROBLEMS[name], np.random.default_rng(seed)
    names = [*document["states"], *document["inputs"]]
    draw = lambda count: (10 ** random.choice([-9, 9, *random.uniform(-9, 9, 3)], count)).tolist()  # noqa: E731
    factors = dict(zip(names, draw(len(names)), strict=True))
    plain, other = (Loop(d, selection=RULES[seed]) for d in (document, restated(document, factors, draw(2))))
    for expected, step in zip(plain.run(4), other.run(4), strict=True):
        for variable, column in expected.plan.inputs.items():
            size = np.abs(column).max()
            assert np.array(step.plan.inputs[variable]) / factors[variable] == pytest.approx(
                column, abs=1e-5 * size
            )
    assert outcomes(other.steps) == {("optimal", "held")}
    assert other.performance.certified


@pytest.mark.parametrize(
    "changes", [{"states": {"x": {"min": -1e9, "max": 1e9}}}, {"states": {"x": {"min": -1e20}}}]
)
@pytest.mark.parametrize("inputs", [{"min": -0.5, "max": 0.5}, {"min": -1e9, "max": 1e9}, {}])
def test_bounds_that_only_say_large_change_no_plan(changes, inputs):
    start = {"initial_state": {"x": 0.45}}  # No bound is reached from here.
    loose = Loop(integrator(**changes, **start, inputs={"u": inputs}))
    for step, wanted in zip(
        loose.run(4), Loop(integrator(inputs={"u": {"min": -1, "max": 1}}, **start)).run(4), strict=True
    ):
        assert step.input["u"] == pytest.approx(wanted.input["u"], abs=1e-6)


def test_a_large_constant_in_a_cost_changes_no_plan():
    shifted = Loop(integrator("1e5 + (x - 0.5)^2 + u^2", "(x - 0.8)^2 + u^2 - 1e5"), descent="all")
    for step, wanted in zip(shifted.run(10), Loop(integrator(), descent="all").run(10), strict=True):
        assert (step.status, step.guarantee) == ("optimal", "held")
        assert step.input["u"] == pytest.approx(wanted.input["u"], abs=1e-4)


@pytest.mark.parametrize("size", [1e-9, 1e9])
def test_a_plant_with_no_size_but_its_measured_state(size):
    document = integrator("x^2 + u^2", states={"x": {}}, inputs={"u": {}}, initial_state=None)
    unit = Loop(document).step(state={"x": 1}).input["u"]
    assert Loop(document).step(state={"x": size}).input["u"] == pytest.approx(unit * size, rel=1e-6)
    loop = Loop(document)
    loop.step(state={"x": 0})
    assert loop.step(state={"x": size}).input["u"] == pytest.approx(unit * size, rel=1e-6)
