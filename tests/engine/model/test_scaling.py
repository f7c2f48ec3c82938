"""Restating a problem in other units changes no plan."""

import numpy as np
import pytest

from tests.engine.support import Loop, example, integrator, least, outcomes, restated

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


def pushed_mass(states=None, force=None, **changes):
    box = lambda size: {} if size is None else {"min": -size, "max": size}  # noqa: E731
    plant = {
        "states": {"p": box(states), "v": box(states)},
        "inputs": {"u": box(force)},
        "dynamics": {"next": {"p": "p + 0.5*v", "v": "v + 0.5*u"}},
    }
    return integrator(
        "p^2 + v^2 + u^2", "(p - 1)^2", **plant, horizon=12, **({"initial_state": None} | changes)
    )


def assert_same_steps(loop, reference, states, shift=0):
    for state in states:
        step = loop.step(state={name: value + shift for name, value in state.items()})
        expected = reference.step(state=state)
        assert (step.status, step.guarantee) == (expected.status, expected.guarantee)
        assert step.input == pytest.approx(expected.input, abs=1e-5)


@pytest.mark.parametrize("size", [1e6, 1e9, None])
@pytest.mark.parametrize("changes", [{}, {"initial_state": {"p": 0, "v": 0}}, {"terminal": {"kind": "lqr"}}])
def test_loose_bounds_do_not_loosen_the_verification(size, changes):
    loose, tight = (
        Loop(pushed_mass(states, 1, constraints=["v >= -0.3"], **changes)) for states in (size, 10)
    )
    assert_same_steps(loose, tight, [{"p": 1, "v": 0}, {"p": 1, "v": -1}])
    assert loose.steps[-1].status == "relaxed"


@pytest.mark.parametrize("start", [1e-6, 1e-10, 1e-17])
@pytest.mark.parametrize("bounds", [(10, 5), (None, None), (1e9, 1e9)])
@pytest.mark.parametrize("far", ["(p - 1)^2 + 0.1*u^2", "0.1*u^2 - p"])
def test_a_start_beside_the_equilibrium_is_as_good_as_one_on_it(start, bounds, far):
    objectives = [{"name": "near", "stage": "p^2 + v^2 + u^2"}, {"name": "far", "stage": far}]
    beside, on = (
        Loop(pushed_mass(*bounds, initial_state={"p": p, "v": 0}) | {"objectives": objectives})
        for p in (start, 0)
    )
    step = beside.step()
    assert (step.input, step.warnings) == (pytest.approx(on.step().input, abs=1e-5), [])
    assert step.input["u"] > 0.1


@pytest.mark.parametrize("offset", [273.15, 101325])
@pytest.mark.parametrize("bounded", [False, True])
def test_an_offset_in_a_state_changes_no_plan(offset, bounded):
    def shifted(c):
        changes = {
            "states": {"x": {"min": c, "max": c + 1} if bounded else {}},
            "initial_state": {"x": c + 0.3},
        }
        stages = f"(x - {c + 0.5})^2 + u^2", f"(x - {c + 0.8})^2 + u^2"
        return Loop(integrator(*stages, **changes, constraints=[f"x <= {c + 0.55}"]))

    loop, reference = shifted(offset), shifted(0)
    assert_same_steps(loop, reference, [{"x": 0.3}, {"x": 0.4}, {"x": 0.8}, {"x": 0.5}], offset)
    assert loop.fall_back(state={"x": offset + 0.2}).input["u"] > 0.05


@pytest.mark.parametrize("wild", [1e6, 2147483647, 3.4e38])
@pytest.mark.parametrize("limits", [{"min": 0, "max": 1}, {"min": 0, "max": 1, "scale": 1}, {}])
@pytest.mark.parametrize("earlier_steps", [0, 1])
def test_one_wild_measurement_leaves_no_trace_in_the_scales(wild, limits, earlier_steps):
    loop = Loop(integrator(states={"x": limits}))
    loop.run(earlier_steps)
    assert loop.step(state={"x": wild}).status == "relaxed"
    step, fresh = loop.step(state={"x": 0.3}), Loop(integrator(states={"x": limits})).step()
    assert (step.guarantee, step.input) == ("restarted", pytest.approx(fresh.input, abs=1e-6))
    assert loop.step(state={"x": -0.6}).status == "relaxed"


def test_the_scales_follow_a_plant_out_and_back():
    document = integrator("x^2 + u^2", states={"x": {}}, inputs={"u": {}}, initial_state={"x": 1})
    loop = Loop(document)
    gain = loop.step().input["u"]
    for size in (1e8, 1e4, 1.0):
        assert loop.step(state={"x": size}).input["u"] == pytest.approx(gain * size, rel=1e-6)
    assert loop.memory.past.scaling.variables == pytest.approx(loop.memory.past.scaling.usual)


def test_a_state_that_starts_at_rest_by_round_off_does_not_shrink_the_input():
    lagging = {"states": {"x": {}, "lag": {}}, "dynamics": {"next": {"x": "x + u", "lag": "0.5*lag + u"}}}
    steps = [
        Loop(integrator("x^2 + u^2", **lagging, initial_state={"x": 0.3, "lag": lag})).step()
        for lag in (0, 1e-13)
    ]
    assert steps[1].input == pytest.approx(steps[0].input, abs=1e-8)
    assert steps[1].warnings == []


def test_an_input_that_a_cost_pulls_without_end_is_sized_by_what_it_does_to_the_states():
    document = integrator(
        "(x - 0.5)^2", "-u", inputs={"u": {"min": -1e9, "max": 1e9}}, constraints=["u <= 0.1"]
    )
    steps = Loop(document, selection=least("far")).run(3)
    assert [step.input["u"] for step in steps] == pytest.approx([0.1, 0.1, 0], abs=1e-8)


@pytest.mark.parametrize("weight", [1e-9, 1e9])
def test_the_scales_follow_a_parameter_that_changes_its_size(weight):
    loop = Loop(integrator("w*((x - 0.5)^2 + u^2)", parameters={"w": 1}, terminal={"kind": "none"}))
    loop.step()
    step = loop.step(state={"x": 0.3}, parameters={"w": weight})
    assert step.input["u"] == pytest.approx(
        0.2 * 21 / 34, abs=1e-12
    )  # The Riccati gain has Fibonacci's numbers.


@pytest.mark.parametrize("outlier", [9999, 65535, 1e30])
@pytest.mark.parametrize("restart", [False, True])
def test_an_outlier_leaves_no_trace_where_there_is_no_equilibrium(outlier, restart):
    document = pushed_mass(None, 1, terminal="none", initial_state={"p": 1, "v": 0})
    loop = Loop(document, selection=least("near"))
    first = loop.step()
    loop.step(state={"p": outlier, "v": 0}, restart=restart)
    assert loop.step(state=first.state).input == pytest.approx(first.input, abs=1e-6)


def test_a_weight_so_heavy_that_the_first_solve_does_not_move_changes_nothing():
    changes = {"states": {"x": {"min": -10, "max": 10}}, "initial_state": {"x": 5}, "terminal": "none"}
    step = Loop(integrator("x^2 + u^2 + 1e12*max(0, x - 6)^2", **changes)).step()
    assert step.plan.inputs["u"] == pytest.approx([-0.2] * 4 + [0], abs=1e-6)
