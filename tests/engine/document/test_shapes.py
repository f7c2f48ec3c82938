"""Faults of vectors, tables and delays, and the limits on what they expand to."""

import tracemalloc

import pytest

from momp_engine.document import parse_document
from momp_engine.limits import Limits
from tests.engine.document.support import faults, only_fault, tank


def vectors(**changes):
    return (
        tank(
            states={"x": {"size": 3}},
            constants={"A": [[1, 0, 0], [0, 1, 0]], "b": [1, 2]},
            dynamics={"next": {"x": "x + u"}},
            objectives=[{"name": "cost", "stage": "x@x"}],
            initial_state={"x": [0, 0, 0]},
        )
        | changes
    )


def defined(text):
    return {"definitions": {"d": text}}


def table(points, values):
    return {"tables": {"t": {"points": points, "values": values}}}


def following(**equations):
    return {"dynamics": {"next": equations}}


@pytest.mark.parametrize(
    ("changes", "path", "words"),
    [
        (defined("x + b"), "definitions.d", "column 3, a vector of 3 and a vector of 2"),
        (defined("A@b"), "definitions.d", "a 2×3 matrix by a vector of 2"),
        (defined("A*x"), "definitions.d", "the matrix product is '@'"),
        (defined("x[3]"), "definitions.d", "the index 3 is beyond the 3 elements"),
        (defined("x[2:1]"), "definitions.d", "the slice has none"),
        (defined("u[0]"), "definitions.d", "a number takes no index"),
        (defined("dot(x, b)"), "definitions.d", "a vector of 3 and a vector of 2"),
        (defined("delay(u, 1.5)"), "definitions.d", "whole"),
        (defined("delay(target, 2)"), "definitions.d", "target"),
        (defined("t(u, u)") | table([0, 1], [0, 1]), "definitions.d", "takes 1 argument, not 2"),
        (following(x="A@x"), "dynamics.next.x", "is a vector of 3, but is given a vector of 2"),
        (following(**{"x[0:2]": "A@x"}), "dynamics.next", "nothing is given for 'x[2]'"),
        (following(x="x", **{"x[1]": "u"}), "dynamics.next.x[1]", "already given by 'x'"),
        ({"objectives": [{"name": "c", "stage": "x^2"}]}, "objectives[0].stage", "sum() or dot()"),
        ({"objectives": [{"name": "c", "stage": "u", "final": "u"}]}, "objectives[0].final", "'u'"),
        ({"states": {"x": {"size": 3, "min": [0, 0]}}}, "states.x.min", "a list of 3, got a list of 2"),
        ({"initial_state": {"x": [0, 0]}}, "initial_state.x", "a vector of 3, but is given a vector of 2"),
        ({"constants": {"A": [[1, 2], [3]]}}, "constants.A[1]", "has 1 values, but the first has 2"),
        (table([0, 2, 1], [0, 1, 2]), "tables.t.points[2]", "the point 1 comes after 2"),
        (table([0, 1, 1], [0, 1, 2]), "tables.t.points[2]", "the point 1 is repeated"),
        (table([0, 1], [0, 1, 2]), "tables.t.values", "expected a vector of 2, got a vector of 3"),
        (table([[0, 1], [0, 1]], [[0, 1], [2]]), "tables.t.values[1]", "has 1 values"),
        ({"algebraic": {"z": {"equation": "z == x"}}}, "algebraic.z.equation", "a number, but its equation"),
        ({"algebraic": {"z": {"equation": "z <= u"}}}, "algebraic.z.equation", "=="),
    ],
)
def test_a_fault_has_its_place_and_its_cause(changes, path, words):
    fault = only_fault(parse_document, vectors(**changes))
    assert (fault.path, words in fault.message) == (path, True), fault


@pytest.mark.parametrize(
    ("limit", "size"),
    [("states", 3), ("definitions", 6), ("constraints", 3), ("delayed", 12), ("algebraic", 2), ("tables", 2)],
)
def test_limits_count_elements(limit, size):
    line = {"points": [0, 1], "values": [0, 1]}
    data = vectors(
        definitions={"d": "[x, delay(x, 4)]"},
        constraints=["x <= 1"],
        algebraic={"z": {"size": 2, "equation": "z == b"}},
        tables={"s": line, "t": line},
    )
    parse_document(data, Limits(**{limit: size}))
    message = only_fault(parse_document, data, Limits(**{limit: size - 1})).message
    assert f"limit of {size - 1} (setting MOMP_MAX_{limit.upper()})" in message


WIDE = {"states": {"x": {"size": 2000}}, "initial_state": None}


@pytest.mark.parametrize(
    "changes",
    [
        {"states": {"x": {"size": 10**9}}},
        defined("delay(u, 1000000000)"),
        WIDE | defined("delay(x, 900)"),
        {"definitions": {"d0": "x"} | {f"d{i + 1}": f"[d{i}, d{i}]" for i in range(60)}},
        WIDE | defined(" + ".join(["sin(x)"] * 2000)),
        WIDE | defined("t(x, x)") | table([[*range(60)]] * 2, [[0] * 60] * 60),
        WIDE | {"constraints": ["x <= 1"] * 900},
    ],
)
def test_a_short_document_that_expands_hugely_is_refused_in_little_memory(changes):
    tracemalloc.start()
    try:
        message = faults(parse_document, vectors(**changes))[0].message
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert "MOMP_MAX_" in message
    assert peak < 30e6
