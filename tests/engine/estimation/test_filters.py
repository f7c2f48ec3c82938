"""The two estimators against a textbook Kalman filter, and against IPOPT."""

import casadi as ca
import numpy as np
import pytest

from momp_engine.estimation.kalman import Filter
from tests.engine.estimation.support import KINDS, PENDULUM, TANK, Rig, sensed, stds, tank
from tests.engine.plants import plant
from tests.engine.support import Loop, values

A, B = np.array([[0.9, 0.2, 0], [-0.1, 1.02, 0.1], [0, 0, 0.5]]), np.array([0, 0.1, 1])
C, D = np.array([[1, 0, 0], [0, 2, -1]]), np.array([0, 0.5])
SCALES, NOISE, SENSOR_NOISE = np.array([2, 3, 5]), np.array([0.02, 0, 0.05]), np.array([0.05, 0.1])
LINEAR = plant(
    dict.fromkeys("abc", (None, None)),
    {"u": (-1, 1)},
    {"a": "0.9*a + 0.2*b + load", "b": "-0.1*a + 1.02*b + 0.1*c + 0.1*u", "c": "0.5*c + u"},
    "a^2 + b^2 + c^2 + u^2",
    "none",
    parameters={"load": 0},
    definitions={"y": "2*b - c + 0.5*u"},
    initial_state={"a": 0.1, "b": 0, "c": 0},
    sensors=stds(a=0.05, y=0.1),
) | {"states": {name: {"scale": scale} for name, scale in zip("abc", SCALES.tolist(), strict=True)}}


@pytest.mark.parametrize("estimator", [{}, {"kind": "mhe"}, {"kind": "mhe", "window": 1}])
def test_on_a_linear_plant_the_estimate_is_kalmans(estimator):
    drifting = {"load": {"std": 0.3, "drift": 0.004}}
    settings = {"noise": dict(zip("abc", NOISE, strict=True)), "parameters": drifting, "offset_free": False}
    loop, random = Loop(LINEAR | {"estimator": estimator | settings}), np.random.default_rng(1)
    f, h = np.block([[A, np.eye(3, 1)], [np.eye(1, 4, 3)]]), np.c_[C, [0, 0]]
    mean, covariance = np.array([0.1, 0, 0, 0]), np.diag([*SCALES, 0.3]) ** 2
    x, u = np.array([1, -1, 0.5]), 0.3
    for k in range(60):
        y, seen = C @ x + D * u + SENSOR_NOISE * random.normal(size=2), random.random(2) < 0.7
        readings = {name: value if ok else None for name, value, ok in zip("ay", y, seen, strict=True)}
        step = (loop.fall_back if k % 9 == 8 else loop.step)(measurements=readings, previous_input={"u": u})

        spread = h[seen] @ covariance @ h[seen].T + np.diag(SENSOR_NOISE[seen] ** 2)
        gain = covariance @ h[seen].T @ np.linalg.inv(spread)
        mean = mean + gain @ (y - h @ mean - D * u)[seen]
        covariance = covariance - gain @ spread @ gain.T
        assert [*step.state.values(), step.estimate.parameters["load"]] == pytest.approx(mean, abs=1e-9)
        assert values(step.estimate.std) == pytest.approx(np.sqrt(np.diag(covariance))[:3], abs=1e-9)

        u = step.input["u"] + (0.2 if k % 4 == 0 else 0)  # An operator overrides it.
        x = A @ x + B * u + [0.05, 0, 0] + NOISE * random.normal(size=3)
        mean = f @ mean + np.append(B, 0) * u
        covariance = f @ covariance @ f.T + np.diag([*NOISE, 0.004]) ** 2


# The gas-phase reaction 2A → B of Haseltine and Rawlings (2005), whose total pressure alone is measured.
GAS = plant(
    {"a": (0, None), "b": (0, None)},
    {"u": (0, 0)},
    {"a": "a/(0.032*a + 1) + u", "b": "b + 0.016*a^2/(0.032*a + 1)"},
    "u^2",
    "none",
    definitions={"total": "a + b"},
    initial_state={"a": 0.1, "b": 4.5},
    sensors=stds(total=0.1),
    horizon=2,
) | {"states": {name: {"min": 0, "scale": 6} for name in "ab"}}


def react(x):
    return [x[0] / (0.032 * x[0] + 1), x[1] + 0.016 * x[0] ** 2 / (0.032 * x[0] + 1)]


def gas_rig(kind, **options):
    document = sensed(GAS, kind, noise={"a": 0.001, "b": 0.001}, offset_free=False)
    return Rig(document, lambda x, u: react(x), lambda x: [x.sum()], [3, 1], noise=0.1, **options)


def test_the_horizon_keeps_the_bounds_that_lead_the_filter_astray():
    filtered, bounded = gas_rig("ekf"), gas_rig("mhe")
    assert min(step.state["a"] for step in filtered.run(5)) < 0
    steps = bounded.run(60)
    assert min(min(step.state.values()) for step in steps) >= 0
    assert values(steps[-1].state) == pytest.approx(bounded.states[-1], abs=0.1)


@pytest.mark.parametrize("count", [1, 2, 8])
def test_while_the_window_holds_every_sample_the_estimate_is_ipopts(count):
    rig = gas_rig("mhe", initial_state={"a": 5, "b": 0})
    rig.x = np.array([3.0, 0.0])
    steps = rig.run(count)
    opti = ca.Opti()
    x = opti.variable(2, count)
    cost = ca.sumsqr((x[:, 0] - [5, 0]) / 6)
    cost += sum(((ca.sum1(x[:, j]) - step.measurements["total"]) / 0.1) ** 2 for j, step in enumerate(steps))
    cost += sum(ca.sumsqr((x[:, j + 1] - ca.vertcat(*react(x[:, j]))) / 0.001) for j in range(count - 1))
    opti.minimize(cost)
    opti.subject_to(ca.vec(x) >= 0)
    opti.set_initial(x, 2)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-10})
    best = opti.solve().value(x).reshape(2, -1)
    assert values(steps[-1].state) == pytest.approx(best[:, -1], abs=1e-4)
    assert (best.min() < 1e-6) == (count < 8)  # A bound is active at first.


def test_a_covariance_stays_positive_and_finite_with_an_exact_sensor_and_an_unseen_unstable_state():
    document = plant(
        dict.fromkeys("xvz", (None, None)),
        {"u": (-1, 1)},
        {"x": "x + v", "v": "v + u", "z": "1.5*z"},
        "x^2 + u^2",
        "none",
        initial_state={"x": 1, "v": 0, "z": 0},
        sensors=stds(x=0),
    )
    loop = Loop(document)
    loop.step(measurements={"x": 1})
    known = loop.memory.past.knowledge
    kalman, belief = Filter(loop.problem.estimator.plant, known.tuning), known.belief
    for _ in range(5000):  # 1.5 to that power overflows.
        belief = kalman.predicted(belief, belief.sample, known.tuning.noise)
        belief = kalman.updated(
            belief, np.zeros(1), kalman.expected(belief.sample)[1], known.tuning.sensor_noise
        )
    assert np.isfinite(belief.root).all() and np.abs(np.diag(belief.root)).min() > 0


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("sensor", ["psi", "compass"])
def test_an_angle_is_followed_across_the_wrap(kind, sensor):
    wheel = plant(
        {"psi": (None, None), "w": (-2, 2)},
        {"u": (-1, 1)},
        {"psi": "psi + 0.5*w", "w": "0.8*w + 0.4*u"},
        "(w - 1)^2 + 0.01*(u - 0.5)^2",
        "none",
        definitions={"compass": "1 - psi"},
        initial_state={"psi": 3, "w": 1},
        sensors={sensor: {"std": 0.01}},
    )
    wheel["states"]["psi"] = {"period": "2*pi"}

    def read(x):
        return np.angle(np.exp(1j * np.array([x[0] if sensor == "psi" else 1 - x[0]])))

    rig = Rig(
        sensed(wheel, kind), lambda x, u: [x[0] + 0.5 * x[1], 0.8 * x[1] + 0.4 * u[0]], read, [3.3, 1], 0.01
    )
    steps = rig.run(50)
    assert np.array([values(step.state) for step in steps])[5:] == pytest.approx(
        np.array(rig.states[5:]), abs=0.04
    )
    assert not any(step.warnings for step in steps)


@pytest.mark.parametrize("kind", KINDS)
def test_a_parameter_is_estimated_within_its_bounds_and_followed_as_it_drifts(kind):
    rig = Rig(sensed(TANK, kind, parameters={"d": {"max": 1.5}}), tank(d=1.2))
    step = rig.run(40)[-1]
    assert step.estimate.parameters == {"d": pytest.approx(1.2, abs=1e-4)}
    assert step.estimate.biases == {} and step.parameters == {}
    for k in range(60):
        rig.advance = tank(d=1.2 - 0.002 * k)
        step = rig.step()
    assert step.estimate.parameters["d"] == pytest.approx(1.08, abs=0.03)
    rig.advance = tank(d=1.6)
    assert max(step.estimate.parameters["d"] for step in rig.run(30)) == pytest.approx(1.5, abs=1e-9)


def test_the_doubt_of_a_drifting_parameter_stays_bounded_while_nothing_tells_of_it():
    loop = Loop(sensed(TANK, parameters={"d": {"std": 0.5, "drift": 0.01}}))
    loop.step(measurements={})
    known = loop.memory.past.knowledge
    kalman, belief = Filter(loop.problem.estimator.plant, known.tuning), known.belief
    for _ in range(3):
        belief = kalman.predicted(belief, belief.sample, 100 * known.tuning.noise)
    assert belief.std[1] == pytest.approx(1)


def test_a_value_for_an_estimated_parameter_is_a_new_guess():
    loop = Loop(sensed(TANK, "mhe", parameters={"d": {}}), parameters={"d": 1.1})
    assert loop.step(measurements={}).estimate.parameters == {"d": 1.1}
    assert loop.step(measurements={}, parameters={"d": 0.7}).estimate.parameters == {"d": 0.7}
    assert loop.step(measurements={}).equilibrium["u"] == pytest.approx(0.7)


@pytest.mark.parametrize("kind", KINDS)
def test_noise_around_an_empty_tank_never_takes_the_estimate_where_the_model_has_no_value(kind):
    document = plant(
        {"h": (0, 2)},
        {"u": (0.02, 1)},
        {"h": "h + u - 0.5*sqrt(h)"},
        "h^2 + u^2",
        "none",
        initial_state={"h": 0.1},
        sensors=stds(h=0.05),
    )
    steps = Rig(sensed(document, kind), lambda x, u: np.maximum(x + u - 0.5 * np.sqrt(x), 0), noise=0.05).run(
        30
    )
    assert min(step.measurements["h"] for step in steps) < 0 <= min(step.state["h"] for step in steps)


def test_the_filter_shows_a_plant_beyond_its_bound_and_the_horizon_says_that_it_does_not():
    filtered, bounded = (Loop(sensed(TANK, kind)).step(measurements={"x": 4.1}) for kind in KINDS)
    assert filtered.state["x"] == pytest.approx(4.1, abs=1e-3)
    assert bounded.state["x"] == pytest.approx(4, abs=1e-9)
    assert any("'x' is measured outside its bounds" in warning for warning in bounded.warnings)


@pytest.mark.parametrize("kind", KINDS)
def test_collocation_and_previous_inputs_are_estimated_like_the_rest(kind):
    document = plant(
        {"x": (-2, 2), "fast": (-2, 2)},
        {"u": (-1, 1)},
        {"x": "fast - x", "fast": "500*(0.5*u + 0.5*prev(u) - fast)"},
        "(x - 0.5)^2 + (u - prev(u))^2",
        dt=0.5,
        method="collocation",
        equilibrium={"x": 0.5},
        initial_state={"x": 0, "fast": 0},
        sensors=stds(x=0.01),
    )
    kept = np.exp(-0.5)

    def advance(x, u):  # The second entry is the last input.
        return [kept * x[0] + (1 - kept) * 0.8 * (u[0] + x[1]) / 2, u[0]]

    rig = Rig(sensed(document, kind), advance, previous_input={"u": 0})
    assert rig.run(70)[-1].input["u"] == pytest.approx(0.625, abs=1e-4)


def test_with_no_initial_state_the_first_readings_decide():
    document = {field: value for field, value in PENDULUM.items() if field != "initial_state"}
    step = Loop(document).step(measurements={"x": -0.3})
    assert step.state == pytest.approx({"x": -0.3, "v": 0}, abs=1e-4)
    assert step.estimate.std == pytest.approx({"x": 0.002, "v": 10}, rel=1e-3)
