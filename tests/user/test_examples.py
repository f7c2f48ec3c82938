"""The scripts in examples/."""

import runpy

import pytest

from tests.user.support import ROOT


def script(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def test_every_script_is_tested_and_listed():
    """The tank on MQTT is run by the page on going live."""
    names = {file.name for file in (ROOT / "examples").glob("*.py")}
    assert names == {
        "scipy_plant.py",
        "in_process.py",
        "heat_pump_day.py",
        "paper_figures.py",
        "trade_off.py",
        "mqtt_tank.py",
    }
    listing = (ROOT / "examples" / "README.md").read_text()
    assert all(name in listing for name in names)


def test_the_scipy_plant_is_balanced(server, monkeypatch):
    monkeypatch.setenv("MOMP_URL", server.url)
    plant, report = script("scipy_plant")["main"]()
    assert plant.state == pytest.approx([0, 0, 0, 0], abs=0.05)
    assert (report.steps, report.certified) == (60, True)


def test_the_engine_in_process_gives_the_papers_totals():
    report = script("in_process")["main"]()
    assert [account.total for account in report.objectives.values()] == pytest.approx(
        [52.7215, -587.80], 2e-3
    )


def test_each_priority_of_the_heat_pump_wins_its_objective(server, monkeypatch):
    monkeypatch.setenv("MOMP_URL", server.url)
    days = script("heat_pump_day")["main"]()
    for objective, winner in {
        "comfort": "comfort first",
        "cost": "cheapest",
        "carbon": "least carbon",
    }.items():
        assert min(days, key=lambda name: sum(days[name].stage_costs[objective])) == winner
    assert all(day.status == ["optimal"] * 24 for day in days.values())


def test_the_picture_of_the_readme_is_drawn(tmp_path):
    script("trade_off")["main"](tmp_path / "picture.png")
    size = slice(16, 24)  # Of a PNG's bytes: its width and height.
    assert (tmp_path / "picture.png").read_bytes()[size] == (ROOT / "docs/trade-off.png").read_bytes()[size]


def test_the_figures_are_drawn_from_the_papers_numbers(tmp_path):
    figures = script("paper_figures")
    figures["main"](tmp_path)
    assert len(list(tmp_path.glob("*.png"))) == len(figures["FIGURES"])
    loop = figures["loop"]
    assert loop("N = 15", "first").plans[0] == pytest.approx([408.459, -478.459], abs=1e-3)
    assert loop("blue", "first").totals[:, -1] == pytest.approx([85.4621, -595.81], rel=2e-3)
    assert loop("N = 5", "all", "min 2").totals[:, -1] == pytest.approx([53.4307, -694.37], rel=2e-3)
    assert loop("three", "all").totals[:, -1] == pytest.approx([239.79, -3130.6, 13811.8], rel=1e-2)
