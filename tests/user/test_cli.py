"""The commands that work on a problem, called in this process."""

import csv
import io
import json
import shlex
import sys
from xml.etree import ElementTree

import httpx
import pytest
from matplotlib import rc_context

from momp_api import schemas
from momp_engine import read_document, results
from momp_engine.examples import example_files
from momp_engine.records import Job
from momp_worker.kinds.study import Study
from tests.servers import free_port
from tests.user.commands import answer, momp, write
from tests.user.support import KEY, TANK, to_round_off

ESCAPE = "\x1b[31m"
AWKWARD = TANK | {
    "name": f"[bold]tank[/x] :smile: {ESCAPE}",
    "states": {"x": {"unit": r"$\nosuch{$ 水"}},
    "objectives": [
        {"name": "=1+1", "stage": "(x - target)^2 + u^2"},
        {"name": f"$/kg in $_ [/] {ESCAPE}", "stage": "(x - 0.8)^2 + u^2"},
    ],
}
LOADED = {
    "states": {"x": {}},
    "inputs": {"u": {}},
    "parameters": {"gain": 1, "load": 0},
    "dynamics": {"next": {"x": "x + gain*u + load"}},
    "objectives": [{"name": "cost", "stage": "x^2 + u^2"}],
    "horizon": 5,
    "initial_state": {"x": 0.5},
}


@pytest.fixture(autouse=True)
def _in_a_folder_with_problems(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("tank.json", TANK)
    write("awkward.json", AWKWARD)


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("check tank.json", 0),
        ("front tank.json --points 6 --state x=0.4 --parameter target=0.6", 0),
        (
            "simulate tank.json --steps 8 --points 6 --point 3 --descent all --noise x=0.01 --plant gain=0.9",
            0,
        ),
        ("simulate tank.json --steps 3 --parameter target=[0.5,0.6] --rule knee --horizon 4", 0),
        ("simulate tank.json --steps 6 --first knee --rule keep --allowance auto --plant gain=[1,0.5,2]", 0),
        ("tune tank.json --steps 5 --points 4 --noise x=0.01 --seeds 2 --plant gain=[1,0.9] --horizon 4", 0),
        ("tune tank.json --steps 3 --rule knee --rule keep --allowance 1 --allowance auto", 0),
        ('tune tank.json --steps 3 --rule {"rule":"ideal","limits":{"tracking":0}}', 1),
        ("front tank.json --state x=-5", 1),
        ("simulate tank.json --limit tracking=0", 1),
        ("simulate tank.json --points 3 --point 3", 2),
    ],
)
def test_a_server_gives_the_same_json(server, line, code):
    assert answer(line, code=code) == to_round_off(answer(line, "--url", server.url, code=code))


def test_json_has_the_shapes_of_the_api():
    assert answer("front tank.json --points 3").keys() == results.Front.model_fields.keys()
    assert answer("check tank.json").keys() == {
        *results.Audit.model_fields,
        *results.Description.model_fields,
    }
    assert answer("tune tank.json --steps 1 --points 2").keys() == {
        *Study.model_fields.keys() - Job.model_fields.keys()
    }
    simulated = answer("simulate tank.json --steps 2")
    assert schemas.Trajectory(**simulated["trajectory"]).k == [0, 1]
    assert results.Performance(**simulated["performance"]).steps == 2


def test_csv_is_the_services_own(server, client):
    front = momp("front awkward.json --points 4 --csv --url", server.url).stdout_bytes
    steps = momp("simulate awkward.json --steps 4 --csv --url", server.url).stdout_bytes
    study = momp("tune awkward.json --steps 2 --points 2 --csv --url", server.url).stdout_bytes
    downloads = (
        f"studies/{next(client.list_jobs('studies')).id}",
        f"fronts/{next(client.list_jobs('fronts')).id}",
        f"sessions/{next(client.list_sessions()).id}/trajectory",
    )
    served = [httpx.get(f"{server.url}/v1/{path}?format=csv", trust_env=False).content for path in downloads]
    assert [study, front, steps] == served
    assert not any(cell.startswith("=") for row in csv.reader(io.StringIO(steps.decode())) for cell in row)


def test_the_papers_closed_loop():
    line = "simulate reactor --steps 100 --descent all --first min:economic --first-limit tracking=54.034"
    report = answer(line, "--rule", "min:tracking")["performance"]
    totals = [account["total"] for account in report["objectives"].values()]
    assert report["certified"]
    assert totals == pytest.approx([51.0561, -579.92], rel=2e-3)


def test_a_point_is_the_one_that_front_shows():
    points = answer("front tank.json --points 5 --state x=0.4")["points"]
    first = answer("simulate tank.json --points 5 --point 3 --state x=0.4 --steps 1")["trajectory"]
    assert first["inputs"]["u"] == to_round_off(points[3]["plan"]["inputs"]["u"][:1])


@pytest.mark.parametrize(
    ("short", "whole"),
    [
        ("weights:tracking=1,reserve=2", {"rule": "weights", "weights": {"tracking": 1, "reserve": 2}}),
        ("ideal --normalize", {"rule": "ideal", "normalize": True}),
        ("reference:reserve=0.6", {"rule": "reference", "point": {"reserve": 0.6}}),
        (
            "min:reserve --limit tracking=0.08",
            {"rule": "min", "objective": "reserve", "limits": {"tracking": 0.08}},
        ),
    ],
)
def test_short_rules_mean_their_selections(short, whole):
    line = "simulate tank.json --steps 2"
    assert (
        answer(f"{line} --rule {short}")
        == to_round_off(answer(line, "--rule", json.dumps(whole)))
        != answer(line)
    )


def test_keep_goes_on_from_a_first_limit():
    def first_plan(*limit):
        return answer("simulate tank.json --steps 2 --rule keep", *limit)["trajectory"]["objectives"]

    assert first_plan("--first-limit", "tracking=0.066")["tracking"][0] <= 0.066 < first_plan()["tracking"][0]


def test_a_point_that_would_be_forgotten_is_warned_of(server):
    line = "simulate tank.json --steps 2 --descent none --points 4 --point 3"
    for place in ([], ["--url", server.url]):
        assert "keep" in " ".join(answer(line, *place)["warnings"])
        assert answer(line, "--rule", "ideal", *place)["warnings"] == []


def test_an_allowance_lets_the_rule_choose_under_noise():
    def calm(*allowance):
        line = "simulate surge-tank --steps 80 --state level=2 --rule min:calm --noise level=0.05"
        report = answer(line, *allowance)["performance"]
        return report["allowance"], report["objectives"]["calm"]["total"]

    (default, tight), (given, roomy) = calm(), calm("--allowance", "2")
    assert (default, given) == (1, 2)
    assert roomy < tight / 2


@pytest.mark.parametrize(
    ("plant", "verdict"),
    [
        ("", "nominal"),
        ("--noise x=0.05", "noisy"),
        ("--plant load=0.8", "biased"),
        ("--plant gain=-1", "diverging"),
    ],
)
def test_the_certificate_comes_with_the_raises_and_the_plants_health(plant, verdict):
    write("loaded.json", LOADED)
    line = f"simulate loaded.json --steps 30 {plant}"
    report, shown = answer(line)["performance"], momp(line).stdout
    raised = report["objectives"]["cost"]["raised"]
    [row] = [row.split() for row in shown.splitlines() if row.startswith("cost")]
    assert float(row[3]) == pytest.approx(raised, rel=1e-5)
    assert ("none was raised" in shown) == (verdict == "nominal")
    assert f"The plant is {verdict}" in shown
    assert all(finding in shown for finding in report["health"]["findings"])


def test_a_plants_forecast_acts_step_by_step():
    loop = answer("simulate tank.json --steps 4 --plant gain=[1,0,2]")["trajectory"]
    x, u = loop["states"]["x"], loop["inputs"]["u"]
    assert [(x[k + 1] - x[k]) / u[k] for k in range(3)] == pytest.approx([1, 0, 2])


def test_noise_follows_the_seed():
    line = "simulate tank.json --steps 3 --noise x=0.01 --seed"
    assert answer(line, "1") == to_round_off(answer(line, "1")) != answer(line, "2")


def test_forecasts_come_from_a_file_and_their_end_is_reported():
    write("day.json", {"target": [0.5, 0.6, 0.7], "gain": 2})
    result = momp("simulate tank.json --steps 2 --parameters day.json --parameter gain=1 --json")
    assert to_round_off(json.loads(result.stdout)) == answer(
        "simulate tank.json --steps 2 --parameter target=[0.5,0.6,0.7]"
    )
    assert "warning: first at step 0" in result.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--state x=0,5", "--state x: '0,5' has a decimal comma"),
        ("--state X=1", "--state X: unknown state 'X'; did you mean 'x'?"),
        ("--state x", "--state: expected NAME=VALUE"),
        ("--state x=1,x=2", "'x' is given twice"),
        ("--state x=nan", "--state x: expected a number"),
        ("--parameter target=[1,", "--parameter target: "),
        ("--parameter target=[]", "at least one value"),
        ("--parameters nothing.json", "nothing.json: No such file"),
        ("--rule nee", "--rule: unknown rule 'nee'; did you mean 'knee'?"),
        ("--rule min", "write this rule as 'min:NAME'"),
        ("--first min:Reserve", "--first objective: unknown objective 'Reserve'"),
        ('--rule {"rule":"point"}', "use --point"),
        ('--rule {"\udce9":1}', "UTF-8"),
        ("--parameter target=[\udce9]", "UTF-8"),
        ('--envelope {"tails":true}', "--envelope gamma: "),
        ("--first keep", "--first rule: rule 'keep' goes on with"),
        ("--allowance 0.5", "--allowance: must be at least 1"),
        ("--allowance Auto", "--allowance: expected a number from 1, or 'auto'"),
        ("--plant gain=[1,", "--plant gain: "),
        ("--rule knee --normalize", "--normalize: it applies to"),
        ("--limit cost=1", "--limit cost: unknown objective"),
        ("--point 1 --first knee", "leave out --first"),
        ("--noise x=-1", "--noise x: must be at least 0"),
        ("--plant gian=1", "did you mean 'gain'?"),
        ("--steps 1000000", "MOMP_MAX_RUN_STEPS"),
        ("--json --csv", "either --json or --csv"),
        ("--plot loop.doc", "must end in one of"),
        ("--plot missing/loop.png", "there is no folder"),
        ("--url localhost:8000", "--url: the server's URL must look like"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    assert message in momp(f"simulate tank.json {options}", code=2).stderr


@pytest.mark.parametrize(
    "line",
    [
        "tank.json --points 4 --noise x=0.02 --seed 3 --plant gain=[1,0.9] --parameters day.json --horizon 4",
        "awkward.json --points 3 --parameter target=[0.5,0.6]",
        "tank.json --sessions named.json --rule min:reserve --allowance 2 --state x=0.4 --parameter gain=2",
    ],
)
def test_the_table_of_a_study_says_how_to_run_each_point(line):
    write("day.json", {"target": [0.5, 0.6, 0.55]})
    named = [
        {"first": {"rule": "reference", "point": {"reserve": 0.6}}, "selection": {"rule": "keep"}},
        {"initial_state": {"x": 0.7}, "parameters": {"gain": 0.5}, "horizon": 3, "descent": "all"},
        {"selection": {"rule": "ideal", "normalize": True}, "envelope": {"gamma": "9*r^2"}},
    ]
    write("named.json", named)
    points, shown = answer(f"tune {line} --steps 4")["points"], momp(f"tune {line} --steps 4").stdout
    _, _, heading, _, *rows = shown.splitlines()
    assert len({str(point["objectives"]) for point in points}) == len(points) >= 3
    for point, row in zip(points, rows[: len(points)], strict=True):
        assert float(row.split()[1]) == pytest.approx(next(iter(point["objectives"].values())), rel=1e-5)
        _, *words = shlex.split(f"{rows[-1]} {row[heading.index('options') :]}")
        accounts = answer("", *words)["performance"]["objectives"]
        assert {name: each["average"] for name, each in accounts.items()} == pytest.approx(
            point["objectives"]
        )


def test_a_study_shows_its_troubles():
    write("loaded.json", LOADED | {"states": {"x": {"max": 50}}})
    refusing = {"selection": {"rule": "ideal", "limits": {"cost": 0}}, "allowance": "auto"}
    write("named.json", [{}, {"parameters": {"gain": -1}}, refusing])
    with rc_context({"svg.fonttype": "none"}):
        result = momp("tune loaded.json --steps 20 --plant gain=-1 --sessions named.json --plot study.svg")
    diverging, sound = (row.split()[2:5] for row in result.stdout.splitlines()[4:6])
    assert sound == ["yes", "0", "nominal"]
    assert diverging[::2] == ["no", "diverging"] and int(diverging[1]) > 0
    assert """'{"rule":"ideal","limits":{"cost":0.0}}' --allowance auto failed at step 0""" in result.stderr
    assert "without those that diverge" in "".join(ElementTree.parse("study.svg").getroot().itertext())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--points 3 --rule knee", "--points: leave it out"),
        ("--rule knee --rule min:Reserve", "--rule objective: unknown objective 'Reserve'"),
        ("--allowance 2 --allowance 0", "--allowance: must be at least 1"),
        ("--sessions tank.json", "--sessions: expected a JSON or YAML list"),
        ("--sessions named.json", "--sessions [1].horizon: "),
        ("--noise y=1", "--noise y: unknown state"),
        ("--noise x=1 --steps 10000 --seeds 100", "MOMP_MAX_STUDY_STEPS"),
    ],
)
def test_a_wrong_option_of_a_study_is_named(options, message):
    write("named.json", [{}, {"horizon": 0}])
    assert message in momp(f"tune tank.json {options}", code=2).stderr


def test_a_bad_document_lists_all_of_its_faults():
    write("bad.json", TANK | {"horizon": 0, "dynamics": {"next": {"x": "2x"}}})
    assert {fault["path"] for fault in answer("check bad.json", code=2)["errors"]} == {
        "horizon",
        "dynamics.next.x",
    }
    assert "did you mean 'reactor'?" in momp("check reaktor", code=2).stderr


def test_a_failed_assumption_gives_code_1():
    assert "fails" in momp("check reactor-physical", code=1).stdout
    rows = csv.DictReader(io.StringIO(momp("check tank.json --csv").stdout))
    assert "holds" in {row["verdict"] for row in rows}


def test_trouble_with_the_server_gives_code_3(keyed_server, monkeypatch):
    line = "front tank.json --points 2 --url"
    assert "is `momp serve` running" in momp(line, f"http://127.0.0.1:{free_port()}", code=3).stderr
    assert "MOMP_API_KEY" in momp(line, keyed_server.url, code=3).stderr
    monkeypatch.setenv("MOMP_API_KEY", KEY)
    assert "2 efficient plans" in momp(line, keyed_server.url).stdout


def test_a_missing_matplotlib_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "plots need matplotlib" in momp("front tank.json --plot front.png", code=2).stderr


@pytest.mark.parametrize(
    "line",
    [
        "front awkward.json --points 4",
        "simulate awkward.json --steps 20",
        "tune awkward.json --steps 2 --points 3",
    ],
)
def test_names_stay_text_in_tables_and_plots(line):
    with rc_context({"svg.fonttype": "none"}):
        output = momp(line, "--plot", "picture.svg").output
    assert r"[bold]tank[/x] :smile: \x1b[31m" in output
    assert r"$/kg in $_ [/] \x1b[31m" in output
    assert ESCAPE not in output
    assert "$/kg in $_ [/]" in "".join(ElementTree.parse("picture.svg").getroot().itertext())


def test_examples_are_listed_and_written_out(tmp_path):
    listed = momp("examples").stdout
    assert momp("examples growth").stdout == example_files()["growth"].read_text()
    momp("examples --write mine --yaml")
    for name, file in example_files().items():
        assert name in listed
        assert read_document(f"mine/{name}.yaml").digest == read_document(file).digest

    edited = tmp_path / "mine" / "growth.yaml"
    edited.write_text("name: edited")
    assert "nothing was written" in momp("examples --write mine --yaml", code=2).stderr
    assert edited.read_text() == "name: edited"


@pytest.mark.parametrize("unit", [1, 1e-9])
def test_tables_show_a_solvers_noise_as_zero_and_small_units_as_they_are(unit):
    bounds = {"min": -unit, "max": unit}
    plant = {"states": {"x": bounds}, "inputs": {"u": bounds}, "dynamics": {"next": {"x": "x + u"}}}
    costs = [{"name": "near", "stage": f"(x^2 + 0.1*u^2)/{unit}^2"}]
    write("zero.json", plant | {"objectives": costs, "horizon": 5, "initial_state": {"x": 0.5 * unit}})
    rows = {row[0]: row[1:3] for row in map(str.split, momp("simulate zero.json").stdout.splitlines()) if row}
    assert float(rows["0"][0]) == 0.5 * unit and float(rows["3"][0]) > 0
    assert rows["9"] == rows["49"] == ["0", "0"]
