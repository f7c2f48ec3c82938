"""Vectors and `time` in Python, on the command line and in CSV files."""

import shlex
from pathlib import Path

import numpy as np
import pytest

from momp_engine import FitOptions, InvalidInput, compute_fit, load_problem, parse_document
from momp_engine.reading import read_data
from momp_engine.reading.record import read_record
from tests.service.api import ELEMENTS, LINE, line_after
from tests.user.commands import answer, momp, write


@pytest.fixture(autouse=True)
def _line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("line.json", LINE)


def record(rows):
    """Of a plant whose gain is 1.3."""
    inputs = np.random.default_rng(0).uniform(-1, 1, (rows, 2))
    states = [[1.0] * 11]
    for k in range(rows - 1):
        states.append(line_after(states, inputs, k, gain=1.3))
    return np.array(states), inputs


def test_arrays_go_in_for_vectors(client):
    states, inputs = record(12)
    step = client.create_session(LINE).step({"x": states[5]}, previous_input={"u": inputs[7]})
    assert list(step.state.values()) == states[5].tolist()
    assert step.delayed["u[0]"] == [inputs[7, 0]] * 3
    here = FitOptions(parameters=["gain"], data={"x": states, "u": inputs})
    assert here.data["x[10]"] == states[:, 10].tolist()
    assert compute_fit(load_problem(parse_document(LINE)), here).parameters["gain"].value == pytest.approx(
        1.3
    )
    states[4, 2] = np.nan
    fit = client.fit(LINE, ["gain"], {"x": states, "u": inputs})
    assert fit.parameters["gain"].value == pytest.approx(1.3) and list(fit.rms) == ELEMENTS


def test_options_take_vectors_slices_and_elements_and_tables_show_them():
    line = "simulate line.json --steps 1"
    shown = answer(f"{line} --state x[1:4]=2,3,4,x[-1]=0 --state x[0]=-1 --previous-input u=0.5")
    assert [row[0] for row in shown["trajectory"]["states"].values()] == [-1, 2, 3, 4, 1, 1, 1, 1, 1, 1, 0]
    table = momp(f"{line} --plot loop.svg", "--state", "x=[0 1 2 3 4 0 1 2 3 4 5]").stdout.splitlines()
    assert table[2].split()[:7] == ["k", "x[0]", "x[1]", "x[2]", "x[10]", "u[0]", "u[1]"]
    assert table[4].split()[:5] == ["0", "0", "1", "2", "5"]
    picture = Path("loop.svg").read_text()
    assert (
        picture.count("<!-- step -->") == 4 and "<!-- element -->" in picture and "<!-- u[1] -->" in picture
    )
    for state, cause in [
        ("x=1,2", "--state x: expected 11 values, or one for all, got 2"),
        ("x=1,x[3]=2", "--state: 'x[3]' is given twice"),
        ("x[11]=1", "--state x[11]: the index 11 is beyond"),
        ("x[0]=0,5", "--state x[0]: '0,5' has a decimal comma"),
    ]:
        assert cause in momp(f"{line} --state {state}", code=2).stderr


def test_a_studys_command_writes_a_vector_once():
    options = "--steps 2 --noise x=0.01 --state x=0,0,0,0,0,0,0,0,0,0,3"
    command = shlex.split(momp(f"tune line.json --rule min:near {options}").stdout.splitlines()[-1])
    assert command[5:] == ["--noise", "x=0.01", "--state", "x=[0,0,0,0,0,0,0,0,0,0,3]"]


@pytest.mark.parametrize("heading", ["time", "k", "row"])
def test_a_csv_file_has_elements_for_headings_and_may_tell_the_time(heading):
    states, inputs = record(12)
    names = [heading, *ELEMENTS[:-1], "X[10] [K]", "u[0]", "inputs.u[1]"]
    rows = np.column_stack([np.arange(12), states, inputs])[3:]
    np.savetxt("log.csv", rows, delimiter=",", header=",".join(names))
    data, warnings = read_record("log.csv", parse_document(LINE), ["gain"])
    assert data["x[10]"] == states[3:, 10].tolist()
    if heading == "row":
        assert "time" not in data and len(warnings) == 1 and "taken to be 0 in the first row" in warnings[0]
    else:
        assert (data["time"], warnings) == (list(range(3, 12)), [])


def test_a_trajectory_can_be_fitted():
    Path("log.csv").write_text(momp("simulate line.json --steps 10 --plant gain=1.3 --csv").stdout)
    assert "states.x[10],inputs.u[0]" in Path("log.csv").read_text()
    fit = answer("fit line.json log.csv --estimate gain --write fitted.yaml")
    assert fit["parameters"]["gain"]["value"] == pytest.approx(1.3), fit["warnings"]
    assert "w: [0.1, 0.2]" in Path("fitted.yaml").read_text()


@pytest.mark.parametrize("text", ["a: {x[0]: 1}", "a: [x[0], 1]", "a: [1, 2]@x", "- [a, b] >= c"])
def test_brackets_that_yaml_takes_for_its_own_get_a_hint(text):
    with pytest.raises(InvalidInput, match="put the name or expression in quotes"):
        read_data(text.encode(), "yaml")
