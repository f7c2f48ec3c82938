"""Records with gaps and wild values, and what data cannot settle."""

from dataclasses import replace

import numpy as np
import pytest

from momp_engine import InvalidInput
from momp_engine.fits import search
from tests.engine.fits.plants import CART, LAG, PENDULUM, UNSTABLE, document, errors, fit
from tests.engine.fits.test_recovery import values


def lag(formula, **parameters):
    return document(["x"], parameters, {"next": {"x": formula}})


@pytest.mark.parametrize("plant", [UNSTABLE, CART, PENDULUM])
def test_gaps_in_readings_and_inputs_cost_no_accuracy(plant):
    data, random = plant.record(200), np.random.default_rng(0)
    for name, column in data.items():
        column[random.random(200) < (0.05 if name == "u" else 0.4)] = np.nan
        column[0] = np.nan
    result = plant.fit(data)
    assert values(result) == pytest.approx(plant.truth, rel=1e-6)
    assert len(result.warnings) == 1 and "'u' has gaps" in result.warnings[0]


def test_a_parameter_column_that_logs_only_its_changes_is_held():
    load = np.repeat([0.0, 1, -1, 2], 25)
    loads = iter(load)
    data = replace(LAG, advance=lambda x, u: 0.9 * x + 0.4 * u + next(loads)).record(100)
    logged = np.where(np.arange(100) % 25, np.nan, load)
    result = fit(lag("a*x + b*u + load", a=0.5, b=1, load=0), data | {"load": logged}, "ab")
    assert values(result) == pytest.approx(LAG.truth, rel=1e-6) and "held" in result.warnings[0]


def test_a_sensor_may_have_no_column():
    result = CART.fit(CART.record(60), sensors={"s": {}, "v": {}})
    assert values(result) == pytest.approx(CART.truth, rel=1e-6) and list(result.rms) == ["s"]


@pytest.mark.parametrize(("noise", "disturbance"), [(0.02, 0), (0, 0.02), (0.02, 0.02), (1e-6, 0)])
def test_wild_readings_are_named_and_change_little(noise, disturbance):
    data = LAG.record(300, noise, disturbance)
    clean = LAG.fit(data)
    data["x"][[17, 100, 101, 250]] += [1, -9999, -9999, -0.5]
    result = LAG.fit(data)
    assert np.abs(errors(clean, values(result))).max() < 1
    assert result.warnings == [
        "wild readings of 'x' were left out, at rows 17, 100, 101, 250 (counted from 0)"
    ]


def test_a_kick_and_a_wild_input_are_left_out():
    kicks = iter(2.0 * (np.arange(200) == 80))
    data = replace(LAG, advance=lambda x, u: 0.9 * x + 0.4 * u + next(kicks)).record(200, 0.01)
    data["u"][30] = 1e6
    result = LAG.fit(data)
    assert np.abs(errors(result, LAG.truth)).max() < 3 and result.parameters["a"].std < 1e-3
    assert (
        "jumps" in result.warnings[0] and "row 81 " in result.warnings[0] and "row 30 " in result.warnings[1]
    )


@pytest.mark.parametrize("noise", [0, 0.05])
def test_factors_of_a_product_cannot_be_told_apart(noise):
    data = LAG.record(200, noise, noise)
    result, plain = fit(lag("a*x + b*c*u", a=0.5, b=1, c=2), data), LAG.fit(data)
    a, b, c = result.parameters.values()
    assert len(result.warnings) == 1 and "cannot tell 'b', 'c' apart" in result.warnings[0]
    assert b.std is None and c.std is None and 0.1 < b.value < 10 and 0.1 < c.value < 10
    assert np.abs(errors(plain, {"a": a.value, "b": b.value * c.value})).max() < 0.3
    assert a.std == pytest.approx(plain.parameters["a"].std, rel=0.1)


@pytest.mark.parametrize(("noise", "disturbance"), [(0, 0), (0.05, 0), (0.05, 0.05)])
def test_nor_can_gains_before_and_behind_a_hidden_state(noise, disturbance):
    source = lag("a*x + b*u", a=0.5, b=1, c=1) | {"definitions": {"y": "c*x"}, "sensors": {"y": {}}}
    data = LAG.record(200, noise, disturbance)
    result = fit(source, {"u": data["u"], "y": data["x"]})
    _, b, c = values(result).values()
    assert len(result.warnings) == 1 and "cannot tell 'b', 'c' apart" in result.warnings[0]
    assert b * c == pytest.approx(0.4, rel=0.1) and 0.1 < c < 10


def test_feedback_with_no_excitation_cannot_tell_the_plant_from_the_controller():
    result = LAG.fit(replace(LAG, control=lambda y, e: -0.5 * y[0]).record(200, disturbance=0.1))
    assert any("cannot tell 'a', 'b' apart" in warning for warning in result.warnings)


@pytest.mark.parametrize("term", ["0*c", "1e-12*c*x^2", "c*max(u - 5, 0)"])
def test_a_parameter_with_no_effect_keeps_its_guess(term):
    result = fit(lag(f"a*x + b*u + {term}", a=0.5, b=1, c=3), LAG.record(200, 0.05))
    assert (result.parameters["c"].value, result.parameters["c"].std) == (3, None)
    assert result.warnings == ["'c' has no effect on these data; the first guess stands for 'c'"]
    assert np.abs(errors(result, LAG.truth)).max() < 3


@pytest.mark.parametrize("seed", range(3))
def test_a_saturation_that_never_shows_does_not_run_off(seed):
    result = fit(lag("a*x + b*u/(1 + u^2/c)", a=0.5, b=1, c=300), LAG.record(200, 0.05, seed=seed))
    assert 30 <= result.parameters["c"].value <= 3000 and "'c'" in result.warnings[0]


def test_the_estimators_bounds_hold():
    bounded = {"sensors": {"x": {}}, "estimator": {"parameters": {"b": {"min": 0.5, "max": 2}}}}
    result = LAG.fit(LAG.record(100, 0.01), **bounded)
    assert result.parameters["b"].value == pytest.approx(0.5, rel=1e-12)
    assert any("'b' ends on its 'min'" in warning for warning in result.warnings)


def test_a_model_that_lacks_a_state_does_not_explain_the_data():
    data = CART.record(200, 0.005)
    assert "does not explain 'x'" in LAG.fit({"u": data["u"], "x": data["s"]}).warnings[0]


def test_nor_does_any_model_explain_pure_noise():
    u, x = np.random.default_rng(0).normal(size=(2, 200))
    assert "does not explain" in LAG.fit({"u": u, "x": x}).warnings[0]


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(search, "ITERATIONS", 1)
    assert "did not converge" in CART.fit(CART.record(50, 0.01)).warnings[0]


def test_a_model_that_is_nowhere_finite_is_an_error():
    with pytest.raises(InvalidInput, match="not finite"):
        fit(lag("a*x + log(u - 5)", a=0.5), LAG.record(20))


def test_a_record_in_which_nothing_moves_gives_nothing():
    result = LAG.fit({"u": np.zeros(20), "x": np.zeros(20)})
    assert values(result) == LAG.source["parameters"]
    assert "'a'" in result.warnings[0] and "'b'" in result.warnings[1]
