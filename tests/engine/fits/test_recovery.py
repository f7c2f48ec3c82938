"""Known parameters come back, and the standard errors say how well."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from momp_engine import parse_document
from tests.engine.fits.plants import CART, LAG, PENDULUM, REACTOR, TANKS, UNSTABLE, document, errors, fit

PLANTS = {
    "lag": (LAG, 0.1, 0.1),
    "unstable under feedback": (UNSTABLE, 0.1, 0.1),
    "integrating, from a guess of 0": (CART, 0.02, 0.01),
    "an angle that wraps": (PENDULUM, 0.02, np.array([0, 0.05])),
    "a rate of 7.2e10": (REACTOR, 0.2, np.array([0.002, 0.2])),
    "leaks of 1e-6 behind a definition": (TANKS, 50, 0.005),
}


def values(result):
    return {name: fitted.value for name, fitted in result.parameters.items()}


@pytest.mark.parametrize("name", PLANTS)
def test_exact_data_give_the_parameters_exactly(name):
    plant = PLANTS[name][0]
    result = plant.fit(plant.record(150))
    assert values(result) == pytest.approx(plant.truth, rel=1e-6, abs=0) and result.warnings == []
    assert all(rms.after < 1e-6 * rms.before for rms in result.rms.values())


@pytest.mark.parametrize("name", PLANTS)
def test_noisy_data_of_a_disturbed_plant_give_them_within_their_errors(name):
    plant, noise, disturbance = PLANTS[name]
    result = plant.fit(plant.record(300, noise, disturbance, seed=1))
    assert np.abs(errors(result, plant.truth)).max() < 3.5 and result.warnings == []


def test_with_exact_states_it_is_linear_regression():
    data = LAG.record(2000, disturbance=0.1)
    regressors = np.column_stack([data["x"][:-1], data["u"][:-1]])
    expected, [squares], *_ = np.linalg.lstsq(regressors, data["x"][1:])
    std = np.sqrt(squares / 1997 * np.diag(np.linalg.inv(regressors.T @ regressors)))
    result = LAG.fit(data)
    assert np.abs(errors(result, dict(zip("ab", expected, strict=True)))).max() < 0.5
    assert [each.std for each in result.parameters.values()] == pytest.approx(std, rel=0.1)
    assert result.rms["x"].after == pytest.approx(np.sqrt(squares / 1999), rel=0.01)


@pytest.mark.parametrize(
    ("plant", "noise", "disturbance"),
    [
        (LAG, 0.1, 0),
        (LAG, 0, 0.1),
        (UNSTABLE, 0.1, 0.1),
        (replace(LAG, control=lambda y, e: 0.3 * e - y[0]), 0.1, 0.1),
    ],
)
def test_the_standard_errors_cover_the_truth_as_often_as_they_should(plant, noise, disturbance):
    repeats = 50
    records = (plant.record(200, noise, disturbance, seed) for seed in range(repeats))
    scores = np.array([errors(plant.fit(data), plant.truth) for data in records])
    # Each bound is three standard deviations of its statistic, for standard normal scores.
    assert np.abs(scores.mean(axis=0)).max() < 3 / np.sqrt(repeats)
    assert np.abs(scores.std(axis=0) - 1).max() < 3 / np.sqrt(2 * repeats)
    assert np.mean(np.abs(scores) < 1.96) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / repeats)


def test_it_is_the_maximum_of_a_plain_kalman_filters_likelihood():
    data = replace(LAG, control=lambda y, e: 0.3 * e - y[0]).record(150, 0.1, 0.1)

    def deviance(unknowns):
        a, b, disturbance, noise = unknowns
        x, variance, total = data["x"][0], noise**2, 0
        for u, y in zip(data["u"], data["x"][1:], strict=False):
            x, variance = a * x + b * u, a**2 * variance + disturbance**2
            spread = variance + noise**2
            total += (y - x) ** 2 / spread + np.log(spread)
            x, variance = x + variance / spread * (y - x), variance * noise**2 / spread
        return total

    a, b, *_ = minimize(deviance, [0.9, 0.4, 0.1, 0.1]).x
    assert np.abs(errors(LAG.fit(data), {"a": a, "b": b})).max() < 0.1


def test_a_long_record_shows_no_bias_from_feedback_on_noisy_readings():
    result = UNSTABLE.fit(UNSTABLE.record(10_000, 0.2, 0.2))
    assert np.abs(errors(result, UNSTABLE.truth)).max() < 3 and result.parameters["a"].std < 0.01


def test_a_stated_std_changes_no_value_and_one_far_too_small_is_named():
    data = CART.record(200, 0.02)
    unstated, small, large = (CART.fit(data, sensors={"s": {"std": std}}) for std in (None, 0.001, 1))
    for stated in (small, large):  # A search ends within a tenth of a standard error.
        assert np.abs(errors(stated, values(unstated))).max() < 0.1
        assert stated.parameters["mass"].std == pytest.approx(unstated.parameters["mass"].std, rel=0.01)
    assert "'std' is 0.001" in small.warnings[0] and large.warnings == []
    assert unstated.rms["s"].after == pytest.approx(0.02, rel=0.15)


def test_a_guess_that_is_a_million_times_too_small_is_no_obstacle():
    result = LAG.fit(LAG.record(100), parameters={"a": 0.5, "b": 4e-7})
    assert values(result) == pytest.approx(LAG.truth, rel=1e-6)


def test_a_stiff_model_is_fitted_through_collocation():
    dynamics = {"ode": {"x": "(gain*u - x)/tau", "y": "1e5*(x - y)"}, "dt": 0.5, "method": "collocation"}
    lag = replace(LAG, advance=lambda x, u: 3 * u + (x - 3 * u) * np.exp(-0.5 / 2))
    result = fit(document(["x", "y"], {"gain": 1, "tau": 5}, dynamics), lag.record(40))
    assert values(result) == pytest.approx({"gain": 3, "tau": 2}, rel=1e-6)


def test_a_sensor_and_prev_see_the_input_of_the_row_before():
    source = document(
        ["x"],
        {"a": 0.5, "late": 0.1, "through": 1},
        {"next": {"x": "a*x + u + late*prev(u)"}},
        definitions={"y": "x + through*u"},
        sensors={"y": {}},
    )
    u, x, y = np.random.default_rng(0).normal(size=61), 1.0, []
    for k in range(1, 61):
        y.append(x + 0.3 * u[k - 1])
        x = 0.8 * x + u[k] + 0.5 * u[k - 1]
    result = fit(source, {"u": u[1:], "y": y})
    assert values(result) == pytest.approx({"a": 0.8, "late": 0.5, "through": 0.3}, rel=1e-6)


def test_the_document_is_the_posted_one_with_the_new_values():
    source = CART.source | {"name": "cart", "parameters": {"mass": 5, "drag": 0.7}}
    result = fit(source, CART.record(50), ["mass"])
    posted = parse_document(source).to_json()
    assert result.document == posted | {"parameters": {"mass": result.parameters["mass"].value, "drag": 0.7}}
    assert list(result.document) == list(source) and parse_document(result.document)


def test_progress_rises_and_raising_stops_the_work():
    seen = []
    fit(LAG.source, LAG.record(50), observe=seen.append)
    assert seen == sorted(seen) and 0 <= seen[0] < seen[-1] < 1
    with pytest.raises(ZeroDivisionError):
        fit(LAG.source, LAG.record(50), observe=lambda fraction: 1 / 0)
