"""What a fit refuses, and a session's steps as its data."""

import subprocess
import sys

import numpy as np
import pytest

from momp_engine import (
    Controller,
    FitOptions,
    InvalidInput,
    Measurement,
    Options,
    load_problem,
    parse_document,
)
from momp_engine.document.fit_checking import check_fit_options
from momp_engine.fits import data_of_steps
from momp_engine.limits import Limits
from tests.engine.fits.plants import CART, LAG, document, fit
from tests.engine.fits.test_recovery import values

ROWS = [0.0, 1, 2, 3, 4, 5]
DATA = {"u": ROWS, "s": ROWS}


@pytest.mark.parametrize(
    ("parameters", "data", "path", "words"),
    [
        (["mas"], DATA, "parameters[0]", "did you mean 'mass'"),
        ([], DATA, "parameters", "at least one"),
        (["mass", "mass"], DATA, "parameters[1]", "twice"),
        (["mass"], DATA | {"drog": ROWS}, "data.drog", "did you mean 'drag'"),
        (["mass"], DATA | {"v": ROWS}, "data.v", "not a sensor"),
        (["mass"], DATA | {"mass": ROWS}, "data.mass", "cannot also be a column"),
        (["mass"], DATA | {"drag": ROWS[1:]}, "data.drag", "has 5 rows, but 'u' has 6"),
        (["mass"], {"s": ROWS}, "data.u", "missing"),
        (["mass"], DATA | {"u": [None] * 6}, "data.u", "only gaps"),
        (["mass"], {"u": ROWS}, "data", "at least one of 's'"),
        (["mass"], {"u": [], "s": []}, "data", "too few rows"),
        (["mass"], DATA | {"s": [1, None, None, 2, None, 3]}, "data", "3 readings"),
        (["mass"], {"u": ROWS * 2, "s": ROWS * 2}, "data", "MOMP_MAX_FIT_ROWS"),
        (["mass", "drag"], DATA, "data", "MOMP_MAX_FIT_SIZE"),
    ],
)
def test_a_faulty_request_is_refused_with_its_cause(parameters, data, path, words):
    options, limits = FitOptions(parameters=parameters, data=data), Limits(fit_rows=10, fit_size=140)
    with pytest.raises(InvalidInput) as refusal:
        check_fit_options(parse_document(CART.source), options, limits)
    assert refusal.value.faults[0].path == path and words in refusal.value.faults[0].message


def test_a_model_with_too_many_states_is_refused():
    options = FitOptions(parameters=["mass"], data=DATA)
    with pytest.raises(InvalidInput, match="MOMP_MAX_FIT_STATES"):
        check_fit_options(parse_document(CART.source), options, Limits(fit_states=1))


def test_the_checks_do_not_import_casadi():
    code = "import sys, momp_engine.document.fit_checking; assert 'casadi' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def loop(source, measure):
    """Steps on a plant that gets other inputs than it is told, under a load that the controller knows."""
    controller = Controller(load_problem(parse_document(source)), Options(initial_state={"x": 1}))
    memory, steps, x, applied = controller.start(), [], 1.0, None
    for k, (load, push) in enumerate(np.random.default_rng(0).normal(size=(20, 2))):
        parameters = {"load": [load, 0], "b": 2} if k > 2 else {}
        step, memory = controller.step(
            memory, Measurement(previous_input=applied, parameters=parameters, **measure(k, x))
        )
        steps.append(step)
        applied = {"u": push} if k % 2 else None
        x = 0.9 * x + 0.4 * (applied or step.input)["u"] + (load if k > 2 else 0.5)
    return data_of_steps(parse_document(source), steps, ["a", "b"])


LOADED = document(["x"], {"a": 0.5, "b": 1, "load": 0.5}, {"next": {"x": "a*x + b*u + load"}})


@pytest.mark.parametrize("sensors", [False, True])
def test_a_sessions_steps_give_what_the_plant_got_and_what_was_measured(sensors):
    def measure(k, x):
        return {} if k % 5 == 4 else {"measurements" if sensors else "state": {"x": x}}

    source = LOADED | {"sensors": {"x": {}}} if sensors else LOADED
    data = loop(source, measure)
    assert list(data) == ["u", "x", "load"] and data["x"][4::5] == [None] * 4
    result = fit(source, {name: np.array(column, dtype=float) for name, column in data.items()}, "ab")
    assert values(result) == pytest.approx(LAG.truth, rel=1e-6)
