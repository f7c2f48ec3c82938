"""Fits, from the command line and from the client."""

import json
from pathlib import Path

import numpy as np
import pytest

from momp import InvalidRequest, JobFailed, NotFound
from momp_engine import read_document, results
from tests.user.commands import answer, momp, write
from tests.user.support import TANK

GAIN = 0.8
_random = np.random.default_rng(0)
INPUTS = _random.uniform(-0.2, 0.2, 30)
LEVELS = 0.3 + GAIN * np.cumsum([0, *INPUTS[:-1]]) + _random.normal(0, 1e-3, 30)
LEVELS[7] = np.nan
FIT = "fit tank.json log.csv --estimate gain"


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("tank.json", TANK | {"name": "[bold]tänk", "sensors": {"x": {"std": 1e-3}}})
    rows = (f"{k};{u};{x};ok" for k, (u, x) in enumerate(zip(INPUTS, LEVELS, strict=True)))
    Path("log.csv").write_text("\n".join(["Zeit;U;X [m];Prüfung", *rows]).replace(".", ","), "cp1252")


def test_a_fit_is_the_same_here_and_on_a_server(server):
    here, there = answer(FIT), answer(FIT, "--url", server.url)
    assert here.keys() == there.keys() == results.Fit.model_fields.keys()
    gain = here["parameters"]["gain"]
    assert abs(gain["value"] - GAIN) < 3 * gain["std"] < 0.01
    assert there["parameters"]["gain"] == pytest.approx(gain)
    assert here["warnings"] == there["warnings"]
    assert here["warnings"][0] == "log.csv: left out, since the problem has no such name: 'Prüfung'"


@pytest.mark.parametrize("file", ["new.yaml", "new.JSON"])
def test_the_corrected_problem_is_written(file):
    title, _, _, _, row, *_ = momp(FIT, "--write", file).stdout.splitlines()
    written, original = read_document(file).to_json(), json.loads(Path("tank.json").read_text())
    gain = written["parameters"]["gain"]
    assert written == original | {"parameters": {"target": 0.5, "gain": gain}}
    assert title.startswith("[bold]tänk: ")
    assert row.split()[:3] == ["gain", "1", f"{gain:.6g}"]
    assert momp(FIT, "--csv").stdout.splitlines()[1].startswith(f"gain,{str(gain)[:8]}")


def test_a_simulation_can_be_fitted_from_its_csv_and_from_its_session(server, client):
    line = "simulate tank.json --steps 12 --state x=0 --plant gain=0.8 --sensor-noise all"
    Path("log.csv").write_bytes(
        momp(line, "--include=time,parameters", "--csv", "--url", server.url).stdout_bytes
    )
    session = next(client.list_sessions())
    filed, stored = answer(FIT), answer(f"fit --estimate gain --session {session.id} --url {server.url}")
    assert filed["parameters"]["gain"] == pytest.approx(stored["parameters"]["gain"])
    assert filed["parameters"]["gain"]["value"] == pytest.approx(GAIN, abs=0.02)
    assert not [warning for warning in filed["warnings"] if "log.csv" in warning]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "fit tank.json log.csv --estimate gian",
            "--estimate: unknown parameter 'gian'; did you mean 'gain'?",
        ),
        ("fit tank.json nothing.csv --estimate gain", "nothing.csv: No such file"),
        ("fit tank.json short.csv --estimate gain", "short.csv: too few rows"),
        ("fit tank.json tank.json --estimate gain", "tank.json: no column can be used"),
        ("fit tank.json --estimate gain", "name a problem and a CSV file"),
        ("fit --estimate gain --session 1", "name it with --url"),
        ("fit --estimate gain --session 1 --url {url}", "--session: "),
        (f"{FIT} --session 1", "leave out FILE and DATA"),
        (f"{FIT} --write log.csv", "--write: the file's name must end in"),
        (f"{FIT} --write missing/new.json", "--write: there is no folder"),
    ],
)
def test_what_is_wrong_with_a_fit_is_named(server, line, message):
    Path("short.csv").write_text("u,x\n1,2\n")
    assert message in answer(line.format(url=server.url), code=2)["detail"]


def test_the_client_takes_arrays_lists_and_files(client):
    problem = client.create_problem("tank.json")
    arrays = client.fit(problem, ["gain"], {"u": INPUTS, "x": LEVELS})
    lists = client.fit(problem, "gain", {"u": list(INPUTS), "x": [*LEVELS[:7], None, *LEVELS[8:]]})
    filed = client.fit(problem, ("gain",), Path("log.csv"))
    assert arrays.parameters == lists.parameters == filed.parameters == client.get_fit(filed.id).parameters
    assert "'Prüfung'" in filed.warnings[0] and filed.warnings[1:] == arrays.warnings
    assert [job.id for job in client.list_jobs("fits", problem.id)] == [filed.id, lists.id, arrays.id]
    assert client.create_problem(filed.document).document["parameters"]["gain"] == pytest.approx(GAIN, 0.01)
    client.delete_fit(filed.id)
    with pytest.raises(NotFound):
        client.get_fit(filed.id)


def test_a_fit_can_be_cancelled(client):
    blocker = client.create_session("tank.json").start_run(50_000)  # It holds the only process for jobs.
    try:
        job = client.start_fit("tank.json", ["gain"], "log.csv")
        assert job.cancel().status == "cancelled"
    finally:
        blocker.cancel()
    with pytest.raises(JobFailed, match="cancelled"):
        job.wait()


def test_the_client_names_bad_data(client):
    Path("bad.csv").write_text("u,x\n1,2\n1,high\n")
    for data, path in [("bad.csv", "bad.csv, row 3, column 'x'"), ({"u": [1], "x": [np.inf]}, "data.x[0]")]:
        with pytest.raises(InvalidRequest) as raised:
            client.fit("tank.json", ["gain"], data)
        assert raised.value.faults[0].path == path
