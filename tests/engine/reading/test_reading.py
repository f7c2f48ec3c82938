import codecs
import json
import random

import pytest

from momp_engine.document import parse_document
from momp_engine.errors import InvalidInput
from momp_engine.reading import read_data, read_document
from tests.engine.document.support import assert_clean, faults, only_fault

YAML = """\
name: Réservoir 水
states:
  on: &range {min: 0, max: 1e-3}   # a comment
  no: {<<: *range, max: "2"}
inputs: {débit: {min: -.5, max: ~}}
dynamics:
  next:
    on: on + débit
    no: >-
      no +
      on
objectives:
  - {name: yes, stage: "max(on, no)"}
horizon: 010
"""
DATA = {
    "name": "Réservoir 水",
    "states": {"on": {"min": 0, "max": 0.001}, "no": {"min": 0, "max": 2}},
    "inputs": {"débit": {"min": -0.5, "max": None}},
    "dynamics": {"next": {"on": "on + débit", "no": "no + on"}},
    "objectives": [{"name": "yes", "stage": "max(on, no)"}],
    "horizon": 10,
}
TEXTS = {"yaml": YAML, "json": json.dumps(DATA, indent=2, ensure_ascii=False)}


@pytest.mark.parametrize("form", TEXTS)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_every_way_of_saving_gives_the_same_document(form, newline, mark, encoding):
    raw = (mark + TEXTS[form].replace("\n", newline)).encode(encoding)
    assert parse_document(read_data(raw, form)).to_json() == DATA


@pytest.mark.parametrize(("name", "form"), [("a.JSON", "json"), ("a.yml", "yaml"), ("a.txt", "json")])
def test_a_file_is_read_by_its_name(tmp_path, name, form):
    (tmp_path / name).write_bytes(TEXTS[form].encode())
    assert read_document(tmp_path / name).to_json() == DATA


def test_a_file_that_cannot_be_read_is_named(tmp_path):
    assert "absent.json" in only_fault(read_document, tmp_path / "absent.json").message


def test_yaml_keys_are_names_and_its_values_follow_version_1_2():
    text = b"null: no\ntrue: 1:30\n1: 2024-01-01\ny: [0x1F, 0o17, 1_000, !!str 5, '5', True, -.inf]\n---\n"
    assert read_data(text, "yaml") == {
        "null": "no",
        "true": "1:30",
        "1": "2024-01-01",
        "y": [31, 15, "1_000", "5", "5", True, float("-inf")],
    }


@pytest.mark.parametrize("text", ["[1,2,3]", "[1, 2, 3]", "[1,2,\n  3]"])
def test_yaml_lists_with_one_reading_are_read(text):
    assert read_data(text.encode(), "yaml") == [1, 2, 3]


@pytest.mark.parametrize(
    ("form", "raw", "path", "message"),
    [
        ("json", b'{"a": [{"x": 1, "x": 2}]}', "a[0].x", "'x' is given twice"),
        ("yaml", b"a:\n- x: 1\n  'x': 2", "a[0].x", "line 3, column 3: the key 'x' is given twice"),
        ("json", '{\n"é": 1}'.encode("cp1252"), "", "line 2, column 2; it may be in a legacy code page"),
        ("yaml", "a: é".encode("cp1252"), "", "legacy code page"),
        ("json", codecs.BOM_UTF16_LE + b"{\x00}", "", "UTF-16"),
        ("json", b" \n", "", "empty"),
        ("json", b'{"x":\n 0,5}', "", "line 2, column 4"),
        ("json", b'{"x": 0,5}', "", "decimal comma"),
        ("json", b'{"x": 1,}', "", "remove the comma"),
        ("json", b"{'x': 1}", "", "double quotes"),
        ("json", b'{"x": .5}', "", "as in 0.5"),
        ("json", b'{"x": 1', "", "ends too early"),
        ("json", b"name: tank", "", "looks like YAML"),
        ("yaml", "é: {min: 0,5}".encode(), "é", "decimal comma"),
        ("yaml", b"p: [0,5, 1,5]", "p", "decimal comma"),
        ("yaml", b"a: {stage: max(x, y)}", "a", "in quotes"),
        ("yaml", b"a: {min:0}", "a", "space after"),
        ("yaml", "a:\n\xa0\xa0b: 1".encode(), "", "no-break space"),
        ("yaml", "a:\xa01\nb: 1".encode(), "", "no-break space at line 1, column 3"),
        ("yaml", b"```yaml\na: 1\n```", "", "Markdown"),
        ("json", b"```json\n{}\n```", "", "Markdown"),
        ("yaml", b"a:\n\tb: 1", "", "spaces, not tabs"),
        ("yaml", b"a: [1\nb: 2", "", "line 2, column 2"),
        ("yaml", b"a: 1\nb: \x07", "", "line 2, column 4"),
        ("yaml", b"a: 1\n---\nb: 2", "", "second document"),
        ("yaml", b"a: !!python/name:os.getcwd ''", "a", "not supported"),
        ("yaml", b"a: &a [*a]", "a[0]", "no finished anchor"),
        ("yaml", b"[1]: 2", "", "plain name"),
    ],
)
def test_what_cannot_be_read_names_its_cause(form, raw, path, message):
    fault = only_fault(read_data, raw, form)
    assert fault.path == path
    assert message in fault.message


@pytest.mark.parametrize(
    "written", [".nan", ".inf", "1e999", "9" * 5000, "0x" + "f" * 5000, "0,5"], ids=lambda t: t[:6]
)
def test_a_bad_number_in_yaml_is_refused_by_path(written):
    data = read_data(f"{YAML}parameters:\n  p: {written}".encode(), "yaml")
    assert [fault.path for fault in faults(parse_document, data)] == ["parameters.p"]


@pytest.mark.parametrize("form", TEXTS)
def test_fuzzed_files_give_a_document_or_clean_faults(form):
    draw, accepted = random.Random(5), 0
    pieces = [
        *(bytes([byte]) for byte in b"{}[]:,-&*!|>'\"#%?\\ \t\n\x00\xff019e."),
        b"\\ud800",
        b"<<: ",
        b"*range",
    ]
    pieces += [b"\\U00110000", b"---\n", b"\xef\xbb\xbf", b"\xc2\x85", b"!%ff "]
    for _ in range(2000):
        raw = bytearray(TEXTS[form].encode())
        for _ in range(draw.randint(1, 3)):
            at = draw.randrange(len(raw))
            raw[at : at + draw.randrange(3)] = draw.choice(pieces)
        try:
            parse_document(read_data(bytes(raw), form))
            accepted += 1
        except InvalidInput as error:
            assert_clean(error)
    assert accepted > 10
