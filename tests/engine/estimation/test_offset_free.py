"""Wrong models and loads leave no offset. The right inputs come from arithmetic."""

from functools import partial

import numpy as np
import pytest

from momp_engine import Scenario, StudyOptions, compute_front, compute_study
from momp_engine.audit import audit
from momp_engine.model import SteadyStates
from momp_engine.terminal.lqr.kind import Lqr
from tests.engine.estimation.support import EFFORT, KINDS, PENDULUM, TANK, Rig, sensed, stds, tank
from tests.engine.plants import build, plant
from tests.engine.support import Loop, example, values

REACTOR_NOISE = {"c": 0.002, "T": 0.2, "h": 0.002}


def simulated(document, steps, **scenario):
    loop = Loop(document)
    for _ in range(steps):
        loop._keep(
            *loop.controller.step(loop.memory, loop.controller.simulate(loop.memory, Scenario(**scenario)))
        )
    return loop


def swing(x, u):
    return [x[0] + 0.05 * x[1], x[1] + 0.05 * (11 * np.sin(x[0]) + 0.9 * u[0] + 0.6)]


@pytest.mark.parametrize("terminal", ["equilibrium", "lqr"])
@pytest.mark.parametrize("kind", KINDS)
class TestSetPointsAreReached:
    def test_level_reactor(self, kind, terminal):
        document = sensed(example("level-reactor", terminal=terminal), kind)
        loop = simulated(document, 40, plant_parameters={"F0": 0.11})
        step = loop.steps[-1]
        assert (step.plant["c"], step.plant["h"]) == pytest.approx((0.878, 0.659), abs=1e-4)
        assert step.input["F"] == pytest.approx(0.11, abs=1e-5)
        assert not any(step.warnings for step in loop.steps) and loop.performance.certified

    def test_an_integrating_plant(self, kind, terminal):
        rig = Rig(sensed(TANK | {"terminal": terminal}, kind), tank(b=0.8, d=1.2), start=[1])
        assert rig.run(80)[-1].input["u"] == pytest.approx(1.5, abs=1e-4)
        assert rig.x == pytest.approx([2], abs=1e-4) and rig.loop.performance.certified

    def test_an_unstable_plant_whose_speed_is_not_measured(self, kind, terminal):
        rig = Rig(sensed(PENDULUM | {"terminal": terminal}, kind), swing)
        step = rig.run(150)[-1]
        assert step.input["u"] == pytest.approx(-(11 * np.sin(0.2) + 0.6) / 0.9, abs=1e-3)
        assert rig.x == pytest.approx([0.2, 0], abs=1e-4) and list(step.estimate.biases) == ["v"]
        assert rig.loop.performance.health.verdict == "nominal" and rig.loop.performance.certified


def test_level_reactor_holds_its_set_points_in_the_mean_under_noise():
    noise = {"sensors": REACTOR_NOISE}
    loop = simulated(example("level-reactor"), 100, plant_parameters={"F0": 0.11}, disturbance=noise)
    true, estimated, read = (
        np.array([values(getattr(step, field)) for step in loop.steps[20:]])
        for field in ("plant", "state", "measurements")
    )
    assert true.mean(axis=0)[[0, 2]] == pytest.approx([0.878, 0.659], abs=5e-4)
    assert (read - true).std(axis=0) == pytest.approx(values(REACTOR_NOISE), rel=0.25)
    assert ((estimated - true).std(axis=0) < 0.7 * values(REACTOR_NOISE)).all()
    assert loop.performance.health.verdict == "noisy" and loop.controller.options.allowance == "auto"


@pytest.mark.parametrize("terminal", ["equilibrium", "lqr"])
@pytest.mark.parametrize("effort", ["(u - 2)^2", "u^2", "abs(y - 6) + u^2"])
def test_a_pin_is_reached_although_the_first_cost_would_rather_rest_beside_it(terminal, effort):
    document = plant(
        {"x": (0, 4)},
        {"u": (0, 4)},
        {"x": "0.8*x + 0.2*u"},
        f"(x - 2)^2 + 0.5*({effort})",
        "equilibrium" if "abs" in effort else terminal,
        definitions={"y": "x + x^2"},
        equilibrium={"y": 6} if terminal == "lqr" else {"x": 2},
        initial_state={"x": 1},
        sensors=stds(x=0.01, y=0.05),
    )
    rig = Rig(document, lambda x, u: 0.8 * x + 0.2 * (0.9 * u - 0.3), lambda x: [x[0], x[0] + x[0] ** 2])
    step = rig.run(70)[-1]
    assert (rig.x[0], step.input["u"]) == pytest.approx((2, 2.3 / 0.9), abs=1e-4)
    stated = {"(u - 2)^2": (2.3 / 0.9 - 2) ** 2}.get(effort, (2.3 / 0.9) ** 2) / 2
    assert step.stage_costs["first"] == pytest.approx(stated, abs=1e-3)
    assert rig.loop.performance.certified and rig.loop.problem.describe().warnings == []


@pytest.mark.parametrize(
    ("more", "constraints"),
    [("c*(u - steady(u))", []), ("u^2", ["(2 - 2*c)*(u - steady(u)) >= 0"])],
    ids=["cost", "constraint"],
)
def test_a_pin_is_reached_after_a_change_of_a_slope_that_is_zero_at_rest(more, constraints):
    """The parameter moves no steady state, but it changes what holding the pin is worth."""
    document = plant(
        {"x": (-5, 5)},
        {"u": (-2, 2)},
        {"x": "0.5*x + u"},
        f"(x - steady(x))^2 + (u - steady(u))^2 + {more}",
        "equilibrium",
        parameters={"c": 0},
        constraints=constraints,
        equilibrium={"x": 1},
        initial_state={"x": 1},
        sensors=stds(x=0.01),
    )
    loop = Loop(document)
    steps = [loop.step(parameters={"c": 1}) for _ in range(5)]
    assert (steps[-1].state["x"], steps[-1].input["u"]) == pytest.approx((1, 0.5), abs=1e-6)


def test_without_biases_the_offset_stays_and_is_reported():
    rig = Rig(sensed(TANK, offset_free=False), tank(d=1.03))
    assert rig.run(80)[-1].estimate.biases == {}
    assert rig.x[0] < 1.98 and rig.loop.performance.health.verdict == "biased"


def test_a_pinned_definition_is_reached_as_its_sensor_reads_it():
    volume = {"definitions": {"V": "3*x"}, "equilibrium": {"V": 6}, "sensors": stds(x=0.01, V=0.03)}
    document = TANK | volume | {"objectives": [{"name": "first", "stage": f"(V - 6)^2 + {EFFORT}"}]}
    assert build(document).describe().equilibrium == pytest.approx({"x": 2, "u": 1})
    rig = Rig(document, tank(d=1.2), lambda x: [x[0], 3.3 * x[0]])
    assert list(rig.run(60)[-1].estimate.biases) == ["x", "V"]
    assert rig.x == pytest.approx([6 / 3.3], abs=1e-4)


def test_a_pinned_square_comes_back_from_zero_where_it_has_no_slope():
    power = {"parameters": {"r": 4}, "definitions": {"y": "x^2"}, "equilibrium": {"y": "r"}}
    loop = Loop(plant({"x": (0, 4)}, {"u": (0, 2)}, {"x": "0.5*x + u"}, EFFORT, "equilibrium", **power))
    aims = [loop.step(state={"x": 1}, parameters={"r": r}).equilibrium["x"] for r in (4, 0, 4)]
    assert aims == pytest.approx([2, 0, 2], abs=1e-3)


def test_a_bias_spares_the_bounds_of_the_states_that_delay_an_input():
    document = plant(
        {"y": (0, 12), "z": (0, 4)},
        {"u": (0, 4)},
        {"y": "0.8*y + 0.4*z", "z": "u"},
        f"(y - 8.5)^2 + {EFFORT}",
        parameters={"r": 6},
        equilibrium={"y": "r"},
        initial_state={"y": 6, "z": 3},
        sensors=stds(y=0.02),
    )
    rig = Rig(document, lambda x, u: [0.8 * x[0] + 0.48 * x[1], u[0]], parameters={"r": 8.5})
    assert rig.run(70)[-1].input["u"] == pytest.approx(8.5 / 2.4, abs=1e-3)


def test_a_parameter_with_a_tiny_first_guess_still_does_the_work_of_a_bias():
    rig = Rig(sensed(TANK | {"parameters": {"b": 1, "d": 0.001}}, parameters={"d": {}}), tank(d=0.8))
    assert rig.run(60)[-1].estimate.parameters["d"] == pytest.approx(0.8, abs=1e-3)


LAG = plant(
    {"x": (-4, 4)},
    {"u": (-4, 4)},
    {"x": "0.8*x + 0.2*b*u"},
    f"(x - r)^2 + 0.1*{EFFORT}",
    "equilibrium",
    parameters={"b": 1, "r": 2},
    equilibrium={"x": "r"},
    initial_state={"x": 2},
    sensors=stds(x=0.01),
    horizon=5,
)


def lag(b, load=0.0):
    return lambda x, u: 0.8 * x + 0.2 * b * u + load


def held_at(rig, r, steps):
    """The estimate after so many steps at this set point."""
    return [rig.step(partial(rig.loop.step, parameters={"r": r})) for _ in range(steps)][-1].estimate


@pytest.mark.parametrize("kind", KINDS)
def test_a_bias_takes_a_load_where_an_estimated_gain_has_no_effect(kind):
    rig = Rig(sensed(LAG, kind, parameters={"b": {}}), lag(0.7))
    estimate = held_at(rig, 2, 20)
    assert (estimate.parameters["b"], estimate.biases["x"]) == pytest.approx((0.7, 0), abs=1e-4)
    held_at(rig, 0, 10)
    rig.advance = lag(0.7, load=0.05)
    estimate = held_at(rig, 0, 30)
    assert rig.x == pytest.approx([0], abs=1e-4)
    assert (estimate.parameters["b"], estimate.biases["x"]) == pytest.approx((0.7, 0.05), abs=1e-3)


def test_motion_tells_a_wrong_gain_from_a_load():
    rig = Rig(sensed(LAG, parameters={"b": {}}), lag(0.7, load=0.05))
    estimate = [held_at(rig, r, 12) for r in (2, -2) * 3][-1]
    assert (estimate.parameters["b"], estimate.biases["x"]) == pytest.approx((0.7, 0.05), abs=2e-3)


@pytest.mark.parametrize("r", [0, 2])
def test_noise_at_rest_carries_off_neither_a_gain_nor_the_covariance(r):
    rig = Rig(sensed(LAG, parameters={"b": {}}), lag(0.7), noise=0.01)
    held_at(rig, 2, 20)
    held_at(rig, r, 30)
    before = rig.loop.memory.past.knowledge.belief.std
    assert held_at(rig, r, 150).parameters["b"] == pytest.approx(0.7, abs=0.01)
    assert (rig.loop.memory.past.knowledge.belief.std <= 1.05 * before).all()


@pytest.mark.parametrize("parameters", [{"b": {"min": 0.9}}, {"d": {"drift": 0}}])
def test_a_gain_on_its_bound_and_a_load_that_has_settled_leave_no_offset(parameters):
    rig = Rig(sensed(TANK, parameters=parameters), tank())
    rig.run(10)
    rig.advance = tank(b=0.8)
    rig.run(80)
    assert rig.x == pytest.approx([2], abs=1e-4)


def test_a_load_that_is_divided_by_a_parameter_needs_no_bias_in_reserve():
    document = TANK | {"dynamics": {"next": {"x": "x + (b*u - d)/A"}}, "parameters": {"b": 1, "d": 1, "A": 5}}
    details = {name: detectability(sensed(document, parameters={name: {}}))[0].detail for name in "bd"}
    assert "Biases on 'x' stand in" in details["b"] and "iases" not in details["d"]


TANKS = plant(
    {"h1": (0, 2), "h2": (0, 2)},
    {"u": (0, 1)},
    {"h1": "h1 + 0.5*(u - 0.5*sqrt(h1))", "h2": "h2 + 0.25*(sqrt(h1) - sqrt(h2))"},
    f"(h2 - 1)^2 + 0.1*{EFFORT}",
    equilibrium={"h1": 1, "h2": 1, "u": 0.5},
    initial_state={"h1": 1, "h2": 1},
    sensors=stds(h2=0.01),
    horizon=20,
)


def leaky(x, u):
    return [x[0] + 0.5 * (u[0] - 0.5 * np.sqrt(x[0])), x[1] + 0.25 * (np.sqrt(x[0]) - 1.2 * np.sqrt(x[1]))]


def test_pins_that_are_not_measured_give_way_without_a_warning():
    rig = Rig(TANKS, leaky)
    steps = rig.run(120)
    assert (*rig.x, steps[-1].input["u"]) == pytest.approx((1.44, 1, 0.6), abs=1e-4)
    assert not any("pins" in str(step.warnings) for step in steps)


def test_a_set_point_that_the_true_plant_cannot_hold_is_approached_and_named():
    rig = Rig(TANKS | {"inputs": {"u": {"min": 0, "max": 0.55}}}, leaky)
    step = rig.run(60)[-1]
    assert step.input["u"] == pytest.approx(0.55, abs=1e-6)
    assert step.equilibrium["h2"] == pytest.approx((0.55 / 0.6) ** 2, abs=1e-3)
    assert any("nearest one is used" in warning for warning in step.warnings)


@pytest.mark.parametrize("terminal", ["equilibrium", "lqr"])
def test_with_no_pins_the_best_steady_state_of_the_loaded_plant_is_reached(terminal):
    document = plant(
        {"x": (0, 4)},
        {"u": (0, 3)},
        {"x": "0.8*x + 0.2*u"},
        "(x - 2)^2 + 0.5*u^2 + 0.01*u^4",
        terminal,
        initial_state={"x": 1},
        sensors=stds(x=0.01),
    )
    rig = Rig(document, lambda x, u: 0.8 * x + 0.2 * (u + 0.3))
    [best] = [root.real for root in np.roots([0.04, 0, 3, -3.4]) if not root.imag]
    assert rig.run(50)[-1].input["u"] == pytest.approx(best, abs=1e-4)
    assert rig.loop.performance.certified


def test_under_noise_the_equilibrium_and_the_regulator_are_followed_and_not_searched(monkeypatch):
    rig = Rig(PENDULUM, swing, noise=0.002)
    rig.run(40)
    for owner, search in ((SteadyStates, "follow"), (Lqr, "design")):
        monkeypatch.setattr(owner, search, lambda *_: pytest.fail("searched afresh"))
    for step in rig.run(40):
        bias = step.estimate.biases["v"] / 0.05
        assert step.equilibrium == pytest.approx({"x": 0.2, "v": 0, "u": -9.8 * np.sin(0.2) - bias}, abs=1e-9)
    assert rig.loop.performance.certified


def test_a_fallback_goes_on_estimating_and_holds_an_unstable_plant():
    rig = Rig(PENDULUM, swing, noise=0.002)
    rig.run(80)
    rig.x = rig.x + np.array([0.01, 0])
    steps = [rig.step(rig.loop.fall_back) for _ in range(30)]
    assert steps[-1].status == "fallback" and steps[-1].state["x"] == pytest.approx(
        rig.states[-1][0], abs=0.005
    )
    assert rig.x[0] == pytest.approx(0.2, abs=0.02) and rig.step().status == "optimal"


def test_the_front_at_a_step_has_the_estimates():
    two = TANK | {"objectives": [*TANK["objectives"], {"name": "calm", "stage": EFFORT}]}
    rig = Rig(two, tank(d=1.3), start=[1.5], selection={"rule": "min", "objective": "first"})
    step = rig.run(3)[-1]
    front = compute_front(rig.loop.problem, rig.loop.controller.front_options(step, 3))
    assert front.points[0].objectives == pytest.approx(step.objectives, rel=1e-6)
    assert front.points[0].plan.inputs["u"] == pytest.approx(step.plan.inputs["u"], abs=1e-6)
    assert step.plan.inputs["u"][-1] == pytest.approx(1.3, abs=0.02)


def test_a_study_takes_sensor_noise_and_counts_the_true_plant():
    scenario = {"disturbance": {"sensors": {"x": 0.01}, "seed": 4}, "plant_parameters": {"d": 1.2}}
    study = compute_study(build(TANK), StudyOptions(steps=20, sessions=[{}], **scenario))
    steps = simulated(TANK, 20, **scenario).steps
    [point], true = (
        study.points,
        [(s.plant["x"] - 2) ** 2 + 0.1 * (s.input["u"] - s.equilibrium["u"]) ** 2 for s in steps],
    )
    assert point.objectives["first"] == pytest.approx(np.mean([step.stage_costs["first"] for step in steps]))
    assert point.plant_objectives["first"] == pytest.approx(np.mean(true))


def detectability(document):
    problem = build(document)
    [finding] = [each for each in audit(problem).findings if each.assumption == "detectability"]
    return finding, " ".join(problem.describe().warnings)


CART = plant(
    {"place": (-1, 1), "speed": (-1, 1), "heat": (-1, 1)},
    {"u": (-1, 1)},
    {"place": "place + 0.1*speed", "speed": "speed + 0.1*u", "heat": "0.9*heat + 0.1*u"},
    "place^2 + speed^2 + heat^2 + u^2",
)


@pytest.mark.parametrize(
    ("sensors", "verdict", "hidden"),
    [
        (["speed", "heat"], "fails", "'place'"),
        (["place"], "holds", "'heat'"),
        (["place", "heat"], "holds", ""),
    ],
)
def test_states_that_cannot_be_observed_are_named(sensors, verdict, hidden):
    finding, warnings = detectability(CART | {"sensors": dict.fromkeys(sensors)})
    assert finding.verdict == verdict
    assert f"cannot observe {hidden}" in warnings if hidden else not warnings
    assert (f"cannot observe {hidden}" in finding.detail) == bool(hidden)


def test_a_heading_that_only_motion_reveals_is_estimated_and_not_spoilt_by_biases():
    rover = plant(
        dict.fromkeys(("x", "y", "th"), (None, None)),
        {"v": (-1, 1), "w": (-1, 1)},
        {"x": "x + 0.2*v*cos(th)", "y": "y + 0.2*v*sin(th)", "th": "th + 0.2*w"},
        "(v - 0.8)^2 + th^2 + w^2",
        "none",
        initial_state={"x": 0, "y": 0, "th": 0},
        sensors=stds(x=0.01, y=0.01),
    )
    assert "observe" not in str(build(rover).describe().warnings)

    def advance(x, u):
        return x + 0.2 * np.array([u[0] * np.cos(x[2]), u[0] * np.sin(x[2]), u[1]])

    rig = Rig(rover, advance, start=[0, 0, 0.5])
    rig.run(80)
    assert rig.x[2] == pytest.approx(0, abs=0.01)
