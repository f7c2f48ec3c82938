import subprocess
import sys
import tracemalloc
from pathlib import Path

import pytest

from momp_engine.document import parse_document
from momp_engine.expressions import parse
from momp_engine.limits import Limits
from momp_engine.reading import read_data
from tests.engine.document.support import faults, only_fault, tank


def chain(length, tag="d"):
    """Each link uses the one before it twice, and they are listed last first."""
    links = {f"{tag}{i}": f"{tag}{i - 1}*{tag}{i - 1}" for i in range(length, 0, -1)}
    return tank(definitions=links | {f"{tag}0": "x"})


def test_limits_come_from_the_environment():
    limits = Limits.from_environment({"MOMP_MAX_HORIZON": "7", "MOMP_MAX_STATES": "", "MOMP_MAX_JOBS": "x"})
    assert limits == Limits(horizon=7)
    assert only_fault(Limits.from_environment, {"MOMP_MAX_POINTS": "0"}).path == "MOMP_MAX_POINTS"


@pytest.mark.parametrize(
    ("limit", "size"),
    [
        ("states", 2),
        ("inputs", 2),
        ("parameters", 2),
        ("definitions", 2),
        ("objectives", 2),
        ("constraints", 2),
        ("horizon", 5),
        ("substeps", 3),
        ("problem_size", 60),
        ("expression_length", 20),
        ("total_expression_length", 58),
        ("expression_nesting", 2),
        ("name_length", 8),
        ("description_length", 4),
    ],
)
def test_each_limit_admits_its_size_and_no_more(limit, size):
    data = tank(
        description="tank",
        states={"x": {}, "y": {}},
        inputs={"u": {}, "w": {}},
        parameters={"target": 1, "p": 1},
        definitions={"a": "((x))", "b": 1},
        dynamics={"ode": {"x": "u", "y": "w"}, "dt": 1, "substeps": 3},
        constraints=["x <= 1", "y <= 10 "],
        initial_state=None,
    )
    parse_document(data, Limits(**{limit: size}))
    message = only_fault(parse_document, data, Limits(**{limit: size - 1})).message
    assert f"limit of {size - 1} (setting MOMP_MAX_{limit.upper()})" in message


@pytest.mark.parametrize("form", ["json", "yaml"])
@pytest.mark.parametrize(("limit", "size"), [("body_bytes", 18), ("data_depth", 3), ("data_values", 6)])
def test_each_limit_on_reading_admits_its_size_and_no_more(form, limit, size):
    raw = b'{"a": [[1, 2], 3]}'
    assert read_data(raw, form, Limits(**{limit: size})) == {"a": [[1, 2], 3]}
    assert limit.upper() in only_fault(read_data, raw, form, Limits(**{limit: size - 1})).message


def test_the_defaults_admit_a_large_real_problem():
    names = [f"x{i}" for i in range(120)]
    data = tank(
        states={name: {} for name in names},
        dynamics={"ode": {name: f"u - {name}" for name in names}, "dt": 1, "substeps": 10},
        objectives=[{"name": "cost", "stage": " + ".join(f"0.{i}*x{i % 120}^2" for i in range(5000))}],
        horizon=300,
        initial_state=None,
    )
    document = parse_document(data)
    assert document.reach(parse(document.objectives[0].stage)) == set(names)


def test_a_long_chain_of_definitions_is_ordered_and_a_long_cycle_is_named():
    data = chain(3000)
    document = parse_document(data)
    assert document.definition_order == tuple(f"d{i}" for i in range(3001))
    assert document.reach(parse("d3000")) == {"x"}
    data["definitions"]["d0"] = "d3000"
    assert "cycle" in only_fault(parse_document, data).message


def test_memory_grows_linearly_with_a_chain():
    def peak(data):
        tracemalloc.start()
        try:
            parse_document(data).reach(parse("x"))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    parse("x")  # Builds the parser's tables.
    assert peak(chain(1000, "long")) < 15 * peak(chain(100, "brief"))


def test_a_flood_of_faults_is_cut_short():
    listed = faults(parse_document, tank(definitions={"a": "+".join(f"y{i}" for i in range(3000))}))
    assert len(listed) == 1001
    assert "more faults" in listed[-1].message


_OVERSIZED = """
import json, resource
resource.setrlimit(resource.RLIMIT_DATA, (500 << 20, 500 << 20))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
from momp_engine.document import parse_document
from momp_engine.errors import InvalidInput
from momp_engine.reading import read_data

bomb = "a0: &a0 [x, x]\\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\\n" for i in range(60))
for form, text in [
    ("yaml", bomb),
    ("yaml", f"a: &a {'x' * 10**6}\\nb: [{'*a, ' * 900}]"),
    ("yaml", f"a: &a x\\nb: [{'*a, ' * 10**5}]"),
    ("yaml", "[" * 10**6),
    ("json", "[" * 10**6),
    ("json", " " * 10**7),
    ("json", json.dumps({"definitions": {"a": "x+" * 10**6}})),
    ("json", json.dumps({"definitions": {"a": "(" * 10**5}})),
    ("json", json.dumps({"states": {f"x{i}": {} for i in range(10**5)}})),
    ("json", json.dumps({"initial_state": {f"x{i}": None for i in range(249_000)}})),
]:
    try:
        parse_document(read_data(text.encode(), form))
    except InvalidInput as error:
        print(error.faults[0].message.partition("MOMP_MAX_")[2].rstrip(")") or len(error.faults))
"""


def test_oversized_input_is_refused_under_a_cap_on_memory_and_time():
    result = subprocess.run(
        [sys.executable, "-c", _OVERSIZED], capture_output=True, text=True, timeout=120, check=True
    )
    assert result.stdout.split() == [
        "DATA_VALUES",
        "BODY_BYTES",
        "YAML_ALIASES",
        "DATA_DEPTH",
        "DATA_DEPTH",
        "BODY_BYTES",
        "EXPRESSION_LENGTH",
        "EXPRESSION_NESTING",
        "STATES",
        "1001",
    ]


def test_the_reference_page_is_true():
    page = (Path(__file__).parents[3] / "docs" / "problems.md").read_text(encoding="utf-8")
    for name, field in Limits.model_fields.items():
        assert f"| `MOMP_MAX_{name.upper()}` | {field.default:,} |" in page
    example = page.split("```yaml\n")[1].split("```")[0]
    assert parse_document(read_data(example.encode(), "yaml")).objective_names == ("tracking", "pumping")
