import copy
import json
import random
import subprocess
import sys

import pytest

from momp_engine.document import Document, parse_document
from momp_engine.errors import InvalidInput
from momp_engine.expressions import parse
from tests.engine.document.support import assert_clean, faults, only_fault, tank

ODE = {"ode": {"x": "u"}, "dt": 0.5}


def costing(stage):
    return [{"name": "cost", "stage": stage}]


def full():
    return tank(
        horizon=3,
        inputs={"u": {"max": 1, "min": None, "unit": "m", "scale": 2}, "w": {}},
        definitions={"b": "2*a + prev(w)", "a": "x*target", "c": 3},
        dynamics=ODE | {"method": "collocation", "substeps": 2},
        constraints=["b <= 1", {"soft": True, "expression": "u - prev(u) <= 1", "name": "move", "weight": 2}],
        equilibrium={"x": "c*target", "u": 0},
        terminal={
            "kind": "custom",
            "cost": "a^2",
            "constraints": ["x <= 1"],
            "feedback": {"u": "steady(u)", "w": 0},
        },
    )


@pytest.mark.parametrize(
    ("changes", "path", "message"),
    [
        (
            {"objectives": costing("u + X")},
            "objectives[0].stage",
            "unknown name 'X' at column 5; did you mean 'x'?",
        ),
        ({"objectives": costing("e^x")}, "objectives[0].stage", "exp(1)"),
        ({"objectives": costing(True)}, "objectives[0].stage", "got true"),
        ({"objectives": costing("x\x00")}, "objectives[0].stage", "NUL"),
        ({"objectives": costing("prev(x)")}, "objectives[0].stage", "takes an input"),
        ({"objectives": costing("steady(target)")}, "objectives[0].stage", "is a parameter"),
        ({"objectives": costing("x") * 2}, "objectives[1].name", "already the name of objectives[0]"),
        ({"objectives": [{"name": " ", "stage": 1}]}, "objectives[0].name", "empty"),
        ({"objectives": []}, "objectives", "at least one objective"),
        ({"states": {}}, "states", "at least one state"),
        ({"states": ["x"]}, "states", "expected an object"),
        ({"states": {"x": {"min": 2, "max": "1"}}}, "states.x", "greater than max"),
        ({"states": {"x": {"scale": 0}}}, "states.x.scale", "greater than 0"),
        ({"states": {"x": {"minimum": 0}}}, "states.x.minimum", "did you mean 'min'"),
        ({"definitions": {"x": "x + 1"}}, "definitions.x", "already the name of a state"),
        ({"definitions": {"flow rate": 1}}, "definitions.flow rate", "cannot be a name"),
        ({"definitions": {"a·b": 1}}, "definitions.a·b", "cannot be a name"),
        ({"definitions": {"a": "b", "b": "c", "c": "a"}}, "definitions.a", "a -> b -> c -> a"),
        ({"dynamics": {}}, "dynamics", "exactly one"),
        ({"dynamics": {"next": {}}}, "dynamics.next.x", "missing"),
        ({"dynamics": {"next": {"x": 1, "u": 1}}}, "dynamics.next.u", "unknown state"),
        ({"dynamics": {"next": {"x": 1}, "dt": 1}}, "dynamics.dt", "belongs to 'ode'"),
        ({"dynamics": {"ode": {"x": 1}}}, "dynamics.dt", "required"),
        ({"dynamics": ODE | {"dt": -1}}, "dynamics.dt", "greater than 0"),
        ({"dynamics": ODE | {"method": "RK4"}}, "dynamics.method", "did you mean 'rk4'"),
        ({"dynamics": {"next": {"x": "steady(x)"}}}, "dynamics.next.x", "cannot use steady()"),
        (
            {"definitions": {"a": "b", "b": "steady(u)"}, "dynamics": {"next": {"x": "x + a"}}},
            "dynamics.next.x",
            "'a' at column 5 depends on 'steady(u)'",
        ),
        ({"constraints": ["x <= y"]}, "constraints[0]", "unknown name 'y'"),
        ({"constraints": [3]}, "constraints[0]", "expected text"),
        ({"constraints": [{"expression": "x"}]}, "constraints[0].expression", "'<='"),
        ({"constraints": [{"expression": "x <= 1", "weight": 2}]}, "constraints[0].weight", "only a soft"),
        (
            {"constraints": [{"expression": "x <= 1", "soft": True, "weight": 0}]},
            "constraints[0].weight",
            "than 0",
        ),
        ({"equilibrium": {"target": 1}}, "equilibrium.target", "unknown state, input or definition"),
        ({"equilibrium": {"x": "prev(u)"}}, "equilibrium.x", "parameters only"),
        ({"definitions": {"a": "u"}, "equilibrium": {"x": "a"}}, "equilibrium.x", "depends on 'u'"),
        ({"terminal": {"kind": "lqr", "cost": 0}}, "terminal.cost", "belongs to kind 'custom'"),
        ({"terminal": {"kind": "custom", "cost": "u^2"}}, "terminal.cost", "no input is applied"),
        ({"terminal": {"kind": "custom", "constraints": ["u <= 1"]}}, "terminal.constraints[0]", "no input"),
        (
            {"inputs": {"u": {}, "w": {}}, "terminal": {"kind": "custom", "feedback": {"u": "prev(u)"}}},
            "terminal.feedback.w",
            "missing",
        ),
        ({"initial_state": {}}, "initial_state.x", "missing"),
        ({"name": 2024}, "name", "put it in quotes"),
    ],
)
def test_one_mistake_gives_one_fault(changes, path, message):
    fault = only_fault(parse_document, tank(**changes))
    assert fault.path == path
    assert message in fault.message


def test_faults_of_shape_and_of_meaning_are_listed_together():
    data = tank(
        horizon="five",
        colour="red",
        states={"x": {"min": 1, "max": 0, "scale": None, "unit": 3}},
        definitions={"a": "a", "b": "b"},
        objectives=[{"stage": "foo(y)"}, {"name": "b", "stage": "2x"}],
    )
    assert sorted(fault.path for fault in faults(parse_document, data)) == [
        "colour",
        "definitions.a",
        "definitions.b",
        "horizon",
        "objectives[0].name",
        "objectives[0].stage",
        "objectives[0].stage",
        "objectives[1].stage",
        "states.x",
        "states.x.unit",
    ]


def test_awkward_names_all_work():
    names = ["lambda", "I", "jac", "a__b", "x", "X", "x1", "x10", "θ", "exp", "prev", "pi", "on"]
    data = tank(
        states={name: {} for name in names},
        dynamics={"next": {name: f"exp({name}) + prev(u)" for name in names}},
        initial_state=dict.fromkeys(names, -5),
    )
    document = parse_document(data)
    assert [document.reach(parse(text)) for text in document.dynamics.next.values()] == [
        {n, "u"} for n in names
    ]


def test_both_spellings_of_an_accent_are_one_name():
    data = tank(parameters={"de\u0301bit": 1}, objectives=costing("débit*x + de\u0301bit"))
    assert parse_document(data).to_json()["parameters"] == {"débit": 1}


def test_a_document_is_echoed_as_posted_and_reopens():
    data = dict(reversed(full().items()))
    document = parse_document(data)
    assert json.dumps(document.to_json()) == json.dumps(data)
    reopened = Document.model_validate(document.to_json())
    assert (reopened, reopened.digest) == (document, document.digest)
    assert parse_document(document) == document


def test_what_a_document_knows_of_itself():
    document = parse_document(full())
    assert document.definition_order == ("a", "b", "c")
    assert document.previous_inputs == ("u", "w")
    assert [constraint.label for constraint in document.constraint_list] == ["b <= 1", "move"]
    assert document.reach(parse("b + c + steady(u) + pi")) == {"x", "target", "w"}
    assert dict(document.expressions())["constraints[1].expression"].text == "u - prev(u) <= 1"
    assert len(list(document.expressions())) == 14


@pytest.mark.parametrize(
    ("kind", "stage", "needed"), [("none", "x", False), ("none", "steady(x)", True), ("custom", "x", True)]
)
def test_when_an_equilibrium_is_needed(kind, stage, needed):
    assert (
        parse_document(tank(terminal={"kind": kind}, objectives=costing(stage))).needs_equilibrium == needed
    )


def test_the_digest_follows_the_mathematics_and_its_order():
    def digest(**changes):
        return parse_document(tank(**changes)).digest

    assert digest() == digest(
        name="other", description="words", horizon="5", terminal={"kind": "equilibrium"}
    )
    assert digest(constraints=["x <= 1"]) == digest(constraints=[{"expression": "x <= 1"}])
    assert digest(inputs={"u": {}, "w": {}}) != digest(inputs={"w": {}, "u": {}})
    assert digest() != digest(parameters={"target": 0.6})


def test_a_changed_copy_forgets_what_was_cached():
    document = parse_document(tank())
    assert document.digest != document.model_copy(update={"horizon": 6}).digest


def test_checking_needs_no_casadi():
    code = "import sys, momp_engine.document.checking, momp_engine.reading; sys.exit('casadi' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=60, check=False).returncode == 0


def places(value):
    for key in list(value) if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


def test_fuzzed_documents_give_a_document_or_clean_faults():
    draw, accepted = random.Random(4), 0
    junk = [
        None,
        True,
        0,
        -1,
        2.5,
        1e308,
        10**400,
        float("nan"),
        "",
        "x",
        "a",
        "\x00",
        "\ud800",
        "custom",
        [],
        {},
    ]
    junk += [[None], {"x": None}, {1: 2}, [[]], "x <= 1", "prev(u)"]
    for _ in range(1500):
        data = copy.deepcopy(full())
        for _ in range(draw.randint(1, 3)):
            parent, key = draw.choice(list(places(data)))
            old, new = parent.pop(key), copy.deepcopy(draw.choice(junk))
            if isinstance(parent, list):
                parent.insert(key, new)
            elif draw.random() < 0.7:
                parent.update([(key, new) if draw.random() < 0.8 else (draw.choice(junk[:14]), old)])
        try:
            document = parse_document(data)
        except InvalidInput as error:
            assert_clean(error)
            continue
        stored = json.dumps(document.to_json(), allow_nan=False, ensure_ascii=False).encode()
        assert parse_document(json.loads(stored)).digest == document.digest
        assert all(
            document.reach(expression) <= {"x", "u", "w", "target"}
            for _, expression in document.expressions()
        )
        accepted += 1
    assert accepted > 30
