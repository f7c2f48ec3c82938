"""Live sessions, reused problems and forecasts from files, in the client and on the command line."""

import shlex
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from momp import Client, Conflict, InvalidRequest, NotFound
from tests.user.commands import answer, momp, write
from tests.user.support import TANK, to_round_off

TARGETS = [0.4, 0.5, 0.6, 0.7, 0.6, 0.5]
HALVES = [target for target in TARGETS[1:] for _ in range(2)]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("tank.json", TANK)
    write("halves.json", {"target": HALVES})
    rows = "".join(
        f"01.06.2026 {hour}:00;{target}\n".replace("0.", "0,") for hour, target in enumerate(TARGETS)
    )
    Path("day.csv").write_text(f"Zeit;Target\n{rows}", encoding="utf-16")


def test_a_live_session_is_found_protected_and_forked(client):
    live = client.create_session(TANK, name="found", live=True)
    live.step({"x": 0.2})
    with pytest.raises(Conflict, match="live"):
        live.run(2)
    assert live.step({"x": 0.3}).k == 1
    fork = live.fork(name="found")
    fork.run(2, parameters="day.csv")
    assert fork.get_step(3).parameters == {"target": TARGETS[1:]}
    assert (fork.k, fork.first_k, fork.forked_from, fork.trajectory().k) == (4, 2, live.id, [2, 3])
    assert client.find_session("found").id == client.find_session(live.id).id == live.id
    live.change(live=False)
    with pytest.raises(Conflict, match="2 sessions are named 'found'"):
        client.find_session("found")
    with pytest.raises(NotFound, match="no session named 'lost'"):
        client.find_session("lost")


def test_a_client_that_is_out_of_date_is_told_how_to_go_on(client):
    plant = client.create_session(TANK)
    plant.step({"x": 0.2})
    client.get_session(plant.id).run(3)
    with pytest.raises(Conflict) as refused:
        plant.step({"x": 0.3})
    assert "catch_up=True" in refused.value.__notes__[0]
    step = plant.step({"x": 0.3}, catch_up=True)
    assert (step.k, step.guarantee, step.state) == (4, "restarted", {"x": 0.3})
    assert plant.step({"x": 0.4}, catch_up=True).guarantee != "restarted"


def test_a_problem_is_stored_once_on_request(server, client):
    document = TANK | {"name": "once"}
    write("once.json", document)
    with Client(server.url, reuse=True) as thrifty:
        assert (
            thrifty.create_session(document).problem_id == client.create_problem("once.json", reuse=True).id
        )
    momp(f"front once.json --points 2 --reuse --url {server.url}")
    assert [each.name for each in client.list_problems()].count("once") == 1
    assert client.create_problem(document).id != client.create_problem(document).id


def test_the_client_takes_a_file_for_parameters(client):
    session = client.create_session(TANK, parameters="day.csv")
    assert (
        session.step().parameters
        == session.step(parameters=Path("day.csv")).parameters
        == {"target": TARGETS}
    )
    resampled = client.read_forecasts(TANK, "day.csv", datetime(2026, 6, 1, 1), timedelta(minutes=30))
    assert resampled == {"target": HALVES}
    Path("odd.csv").write_text("target,colour\n0.5,red\n")
    with pytest.warns(UserWarning, match="odd.csv: left out.*'colour'"):
        assert client.front(TANK, points=2, parameters="odd.csv").parameters == {"target": [0.5]}
    Path("odd.csv").write_text("target\n0.5\nred\n")
    with pytest.raises(InvalidRequest, match=r"odd\.csv, row 3, column 'target'"):
        session.step(parameters="odd.csv")


@pytest.mark.parametrize("command", ["front --points 3", "simulate --steps 3", "tune --steps 3 --points 2"])
def test_each_command_resamples_a_file(command):
    resampled = answer(f"{command} tank.json --parameters day.csv --every 30min --start 01:00")
    assert resampled == to_round_off(answer(f"{command} tank.json --parameters halves.json"))


def test_a_study_repeats_the_resampling_and_faults_name_the_option():
    shown = momp(
        "tune tank.json --steps 2 --points 2 --parameters day.csv --every 30min --start 01:00"
    ).stdout
    assert "--parameters day.csv --start 01:00 --every 30min" in shown
    assert "--every: add the unit" in momp("front tank.json --parameters day.csv --every 30", code=2).stderr
    assert "--start: it needs --parameters" in momp("front tank.json --start 1", code=2).stderr


def test_sessions_are_opened_and_listed_on_the_command_line(server, client, monkeypatch):
    monkeypatch.setenv("MOMP_URL", server.url)
    name = "[red]tank\x1b 7"
    line = (
        "session tank.json --live --point 1 --points 3 --rule keep --allowance 2 --parameters day.csv --name"
    )
    session = client.get_session(momp(line, name).stdout.strip())
    assert (session.name, session.live, session.options.allowance) == (name, True, 2)
    assert (session.options.first.index, session.options.parameters) == (1, {"target": TARGETS})
    assert "a live session has this name" in momp("session tank.json --live --name", name, code=2).stderr
    session.step({"x": 0.3})
    assert answer("sessions")["items"][0].items() >= {"id": session.id, "k": 1, "live": True}.items()
    assert shlex.split(momp("sessions").stdout.splitlines()[2], posix=False)[:3] == [
        "[red]tank\\x1b",
        "7",
        "live",
    ]
    newer = momp("session tank.json --live --replace --deadline-ms 500 --name", name).stdout.strip()
    assert (client.find_session(name).id, client.find_session(name).deadline_ms) == (newer, 500)
    assert client.find_session(f"{name} (replaced)").id == session.id
