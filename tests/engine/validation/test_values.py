import math

import jsonschema_rs
import numpy as np
import pytest
from pydantic import Field

from momp_engine.document import Document, parse_document
from momp_engine.examples import example_files
from momp_engine.reading import read_data, validate
from momp_engine.requests import FrontOptions, Measurement, Options, Scenario
from momp_engine.validation.values import Shape, Whole
from tests.engine.document.support import faults, only_fault


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("null", "null"),
        ("true", "true"),
        ("NaN", "NaN"),
        ("-Infinity", "infinity"),
        ("1e999", "1.8e308"),
        ("9" * 5000, "1.8e308"),
        ('"unavailable"', "unavailable"),
        ('"NaN"', "NaN"),
        ('"1e999"', "1.8e308"),
        ('"1_0"', "1_0"),
        ('""', "''"),
        ('"0,5"', "decimal comma"),
        ('"1.234,5"', "decimal comma"),
        ('"−1"', "minus sign"),
        ("{}", "an object"),
    ],
    ids=lambda text: text[:20],
)
@pytest.mark.parametrize(
    ("body", "path"),
    [
        ('{"state": {"c_A": %s}}', "state.c_A"),
        ('{"parameters": {"p": %s}}', "parameters.p"),
        ('{"parameters": {"p": [1, %s]}}', "parameters.p[1]"),
    ],
)
def test_a_bad_number_gives_one_fault_with_its_path(body, path, written, cause):
    fault = only_fault(validate, Measurement, read_data((body % written).encode(), "json"))
    assert fault.path == path
    assert cause in fault.message


@pytest.mark.parametrize(
    "given", [0.5, "0.5", " 5e-1 ", "+.5", np.float32(0.5), np.float64(0.5), np.array(0.5)]
)
def test_numbers_come_in_many_forms(given):
    measurement = Measurement(state={"x": given}, parameters={"p": given, "q": [given]})
    assert measurement.parameters == {"p": 0.5, "q": [0.5]}
    assert type(measurement.state["x"]) is float


def test_numpy_values_are_taken_as_pythons():
    options = FrontOptions(horizon=np.int64(3), parameters={"p": np.arange(3), "q": (1, 2)})
    assert (options.horizon, options.parameters) == (3, {"p": [0, 1, 2], "q": [1, 2]})
    assert Measurement(restart=np.True_).restart is True
    bad = {
        "state": {"x": np.True_, "y": np.ones((1, 2)), "z": 1j, "w": 10**400},
        "parameters": {"p": np.array([math.nan])},
    }
    assert len(faults(validate, Measurement, bad)) == 5


@pytest.mark.parametrize(
    ("data", "path", "message"),
    [
        ({"parameters": {"p": []}}, "parameters.p", "at least one value"),
        ({"horizon": 2.5}, "horizon", "whole number"),
        ({"horizon": True}, "horizon", "got true"),
        ({"horizon": 0}, "horizon", "at least 1"),
        ({"horizon": 2**31}, "horizon", "2147483647"),
        ({"horizn": 3}, "horizn", "did you mean 'horizon'"),
        ({"descent": "First"}, "descent", "did you mean 'first'"),
        ({"initial_state": [1]}, "initial_state", "expected an object, got a list"),
        ({"initial_state": {"a\x00": 1}}, "initial_state.a\\x00", "NUL"),
        ({"initial_state": {"é": 1, "e\u0301": 2}}, "initial_state", "twice"),
        ({"envelope": {"gamma": "r\ud800"}}, "envelope.gamma", "surrogate"),
        ({"envelope": {"gamma": "r", "tails": "yes"}}, "envelope.tails", "true or false"),
        ({"selection": "ideal"}, "selection", "expected an object"),
        ({"selection": {}}, "selection.rule", "required"),
        ({"first": {"rule": "weight"}}, "first.rule", "did you mean 'weights'"),
        ({"first": {"rule": ["min"]}}, "first.rule", "got a list"),
        ({"first": {"rule": "min"}}, "first.objective", "required"),
        ({"first": {"rule": "weights", "weights": {"weights": None}}}, "first.weights.weights", "null"),
        ({"first": {"rule": "ideal", "normalise": True}}, "first.normalise", "did you mean 'normalize'"),
        ([], "", "expected an object"),
    ],
)
def test_a_fault_has_the_users_path_and_words(data, path, message):
    fault = only_fault(validate, Options, data)
    assert fault.path == path
    assert message in fault.message


@pytest.mark.parametrize("data", [{"\ud800": 1}, {"initial_state": {"\ud800": 1}}, {"descent": "\ud800"}])
def test_a_lone_surrogate_is_refused_and_not_echoed(data):
    assert len(faults(validate, Options, data)) == 1


class Bounded(Shape):
    steps: Whole = Field(ge=1)
    k: Whole | None = Field(None, lt=9)


@pytest.mark.parametrize(
    ("shape", "data", "valid"),
    [
        (Options, {"horizon": "5", "initial_state": {"x": "1e-3"}, "parameters": {"p": [1, "2"]}}, True),
        (Options, {"selection": {"rule": "knee"}, "first": None}, True),
        (Options, {"selection": {"objective": "a"}}, False),
        (Options, {"horizon": 0}, False),
        (Options, {"horizon": 2**31}, False),
        (Options, {"initial_state": {"x": "one"}}, False),
        (Options, {"initial_state": {"x": True}}, False),
        (Options, {"parameters": {"p": []}}, False),
        (Scenario, {"disturbance": {"std": {"x": -1}}}, False),
        (Bounded, {"steps": 1, "k": 8}, True),
        (Bounded, {"steps": 0}, False),
        (Bounded, {"steps": 1, "k": 9}, False),
    ],
)
def test_the_json_schema_agrees_with_validation(shape, data, valid):
    assert jsonschema_rs.is_valid(shape.model_json_schema(), data) == valid
    if valid:
        validate(shape, data)
    else:
        assert faults(validate, shape, data)


def test_the_documents_schema_admits_the_examples():
    schema = Document.model_json_schema()
    for data in [
        *schema["examples"],
        *(read_data(file.read_bytes(), "json") for file in example_files().values()),
    ]:
        jsonschema_rs.validate(schema, parse_document(data).to_json())
