"""Problems with sensors, from the command line and from the client."""

import csv
import io
import shlex
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import rc_context

from momp import InvalidRequest, Trajectory
from momp_engine import parse_document
from momp_engine.trajectory import INCLUDABLE
from tests.user.commands import answer, momp, write
from tests.user.support import TANK, to_round_off

SENSED = TANK | {
    "definitions": {"volume": "2*x"},
    "sensors": {"x": {"std": 0.01}, "volume": {"std": 0.03}},
    "estimator": {"parameters": {"gain": {"std": 0.2}}},
}
SIMULATE = "simulate sensed.json --steps 6 --plant gain=0.9"


@pytest.fixture(autouse=True)
def _in_a_folder_with_problems(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("sensed.json", SENSED)


def test_none_and_nan_are_missing_readings(client):
    session = client.create_session(SENSED)
    first = session.step(measurements={"x": np.float32(0.5), "volume": None})
    second = session.step(measurements={"x": np.nan, "volume": float("nan")})
    assert first.measurements == {"x": 0.5, "volume": None}
    assert second.measurements == session.step(measurements={}).measurements == {"x": None, "volume": None}
    assert first.state["x"] == pytest.approx(0.5, abs=0.01)
    assert second.estimate.std["x"] > first.estimate.std["x"]
    for wrong in ({"x": np.inf}, {"volme": 1}):
        with pytest.raises(InvalidRequest):
            session.step(measurements=wrong)
    assert session.k == 3


def test_a_trajectory_has_what_is_included(client):
    session = client.create_session(SENSED)
    session.run(5, disturbance={"sensors": {"x": 0.01}, "seed": 1})
    whole = session.trajectory(include=INCLUDABLE)
    assert whole == Trajectory.of(session.steps(), parse_document(SENSED), INCLUDABLE)
    assert whole.measurements["volume"] == pytest.approx([2 * x for x in whole.plant["x"]])
    assert 0 < np.std(np.subtract(whole.measurements["x"], whole.plant["x"])) < 0.03
    pages = (session.trajectory(first, last, INCLUDABLE).model_dump() for first, last in [(0, 1), (2, 4)])
    assert Trajectory.joined(pages) == whole
    assert session.trajectory(include="time").time == [0, 1, 2, 3, 4]
    assert session.trajectory().plant is None and "plant" not in session.trajectory().model_dump()


def test_a_server_simulates_the_same(server):
    here = answer(SIMULATE, "--sensor-noise", "all", "--include", "std")
    named = ("--sensor-noise", "x=0.01,volume=0.03", "--include", "std")
    assert here == to_round_off(answer(SIMULATE, *named, "--url", server.url))


def test_true_estimated_and_measured_values_are_shown():
    line = f"{SIMULATE} --sensor-noise all,x=0"
    *_, last = csv.DictReader(io.StringIO(momp(line, "--csv").stdout))
    assert last["measurements.x"] == last["plant.x"]
    assert last["measurements.volume"] != last["plant_definitions.volume"]
    with rc_context({"svg.fonttype": "none"}):
        rows = [row.split()[:4] for row in momp(line, "--plot", "loop.svg").stdout.splitlines()]

    def shown(name, *groups):
        return [name, *(f"{float(last[f'{group}.{name}']):.6g}" for group in groups)]

    assert shown("x", "plant", "states", "measurements") in rows
    assert shown("volume", "plant_definitions", "definitions", "measurements") in rows
    assert [*shown("gain", "parameters"), "1"] in rows
    texts = set(ElementTree.parse("loop.svg").getroot().itertext())
    assert {"true", "estimated", "measured", "volume", "gain"} <= texts


@pytest.mark.parametrize(
    "options",
    [
        "--sensor-noise all --seed 2 --points 4",
        "--sensor-noise x=0.02 --rule min:reserve --allowance 1 --allowance 2",
    ],
)
def test_the_commands_of_a_study_repeat_its_points(options):
    line = f"tune sensed.json --steps 5 {options}"
    points = answer(line)["points"]
    _, _, heading, _, *rows = momp(line, "--plot", "study.svg").stdout.splitlines()
    assert heading.split()[3:5] == ["true", "tracking"]
    for point, row in zip(points, rows[: len(points)], strict=True):
        assert float(row.split()[3]) == pytest.approx(point["plant_objectives"]["tracking"], rel=1e-5)
        _, *words = shlex.split(f"{rows[-1]} {row[heading.index('options') :]}")
        accounts = answer("", *words)["performance"]["objectives"]
        assert [each["average"] for each in accounts.values()] == pytest.approx(
            [*point["objectives"].values()]
        )


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        (
            {},
            "--sensor-noise volme=1",
            "--sensor-noise volme: unknown sensor 'volme'; did you mean 'volume'?",
        ),
        ({}, "--sensor-noise x=-1", "--sensor-noise x: must be at least 0"),
        ({}, "--include tme", "--include: unknown group 'tme'; did you mean 'time'?"),
        ({"sensors": {"x": {}}}, "--sensor-noise all", "states no 'std' for 'x'"),
        ({"sensors": {}, "estimator": {}}, "--sensor-noise all", "the problem has no 'sensors'"),
    ],
)
def test_a_wrong_option_for_sensors_is_named(changes, options, message):
    write("sensed.json", SENSED | changes)
    assert message in momp(f"simulate sensed.json {options}", code=2).stderr
