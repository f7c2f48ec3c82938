"""The code in the README and the docs is run as written, but for the server's port."""

import configparser
import json
import os
import re
import subprocess
from pathlib import Path

import pytest
from typer.main import get_command

from momp.cli import app
from momp_api.schemas import SessionRequest
from momp_engine import parse_document
from momp_engine.examples import example_files
from momp_engine.reading import read_data
from tests.bridge.parts import Mosquitto
from tests.servers import MOMP, environment
from tests.user.pages import PAGES, anchors, blocks, links
from tests.user.support import ROOT

SHELL = ("sh", "bash", "shell")
WAY_IN = ("README.md", *(f"docs/{name}.md" for name in ("tutorial", "tuning", "sensors", "schedules")))
# Starting services, benchmarks and a broker has tests of its own.
NOT_WALKED = ("docs/operations.md", "docs/performance.md", "docs/architecture.md", "docs/live.md")
_sets_up = re.compile(r"scripts/|momp (serve|worker)|pip install|docker |pytest|benchmarks").search


def runnable(shell_blocks):
    return [block.text for block in shell_blocks if not _sets_up(block.text)]


@pytest.fixture
def reader(server, tmp_path, monkeypatch):
    """Puts a page's files into what looks like a checkout, and gives its code with the server's port."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MOMP_URL", server.url)
    Path("examples").symlink_to(ROOT / "examples")
    Path(".venv").symlink_to(Path(MOMP).parents[1])

    def code(page, *languages):
        for block in blocks(page):
            if block.title:
                Path(block.title).write_text(block.text)
        port = server.url.rpartition(":")[2]
        return [b._replace(text=b.text.replace(":8000", f":{port}")) for b in blocks(page, *languages)]

    return code


def run_shell(script):
    path = f"{Path(MOMP).parent}{os.pathsep}{os.environ['PATH']}"
    settings = environment({"PATH": path, "no_proxy": "127.0.0.1,localhost"})
    command = ["bash", "-e", "-o", "pipefail", "-c", script]
    done = subprocess.run(command, capture_output=True, text=True, env=settings, timeout=200)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def words(text):
    """With numbers cut to what solvers agree on, and without the rules whose length follows from them."""
    plain = " ".join(text.replace("─", "").split())
    return re.sub(r"\d+\.\d+", lambda number: f"{float(number[0]):.3g}", plain)


def test_the_walk_through_over_http(reader):
    walk = reader("docs/http.md", *SHELL)[0].text
    heading, *lines = run_shell(walk).splitlines()
    chosen = dict(zip(heading.split(","), lines[2].split(","), strict=True))
    assert lines[10:12] == [f"{{'u': {chosen['inputs.u']}}}", "done"]
    report = json.loads("".join(lines[12:]))
    assert (report["steps"], report["certified"]) == (100, True)
    assert report["objectives"]["tracking"]["total"] <= float(chosen["objectives.tracking"])


@pytest.mark.parametrize("page", [p for p in PAGES if p not in NOT_WALKED and runnable(blocks(p, *SHELL))])
def test_shell_blocks_run(page, reader):
    output = run_shell("".join(runnable(reader(page, *SHELL))))
    for shown in blocks(page, "text") if page in WAY_IN else ():
        assert words(shown.text) in words(output)


def test_the_page_on_going_live_controls_its_tank(reader, server, client, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    with Mosquitto(tmp_path) as broker:
        script = f"export MOMP_URL={server.url}\n" + "".join(runnable(reader("docs/live.md", *SHELL)))
        wiring = Path("wiring.yaml").read_text().replace("http://127.0.0.1:8000", server.url)
        Path("wiring.yaml").write_text(wiring.replace(":1883", f":{broker.wait_until_up().port}"))
        unit = configparser.ConfigParser()
        unit.read("momp-tank-1.service")
        service = re.sub("/opt/momp/|/etc/momp/", "", unit["Service"]["ExecStart"])
        output = run_shell(
            script.replace(":1883", f":{broker.port}").replace("kill", f"{service} --samples 1; kill")
        )
    test_python_blocks_run("docs/live.md", reader)
    steps = list(client.find_session("tank-1").steps())
    assert "not written" in output and "outflow=1 (safe)" in output and re.search("tank-1 +live", output)
    assert (
        len(steps) >= 3
        and steps[0].input["outflow"] > 1
        and steps[-1].state["level"] < steps[0].state["level"]
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python") and page != "docs/live.md"]
)
def test_python_blocks_run(page, reader):
    namespace = {"__name__": "__main__"}
    for block in reader(page, "python"):
        exec(compile("\n" * block.line + block.text, ROOT / page, "exec"), namespace)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "json", "yaml")])
def test_data_blocks_parse(page):
    for block in blocks(page, "json", "yaml"):
        data = read_data(block.text.encode(), block.language)
        if isinstance(data, dict) and "dynamics" in data and "states" in data:
            assert parse_document(data).objectives


@pytest.mark.parametrize("page", PAGES)
def test_links_resolve(page):
    for link in links(page):
        if "://" not in link:
            name, _, anchor = link.partition("#")
            target = (ROOT / page).parent / name if name else ROOT / page
            assert target.exists(), link
            assert not anchor or anchor in anchors(target), link


def test_one_table_has_every_option_of_a_session():
    table = (ROOT / "docs/sessions.md").read_text().partition("## Options")[2].partition("##")[0]
    named = {
        name
        for row in table.splitlines()[4:]
        if row[:1] == "|"
        for name in re.findall(r"`(\w+)`", row.split("|")[1])
    }
    assert named == set(SessionRequest.model_fields)


def test_the_page_on_tuning_shows_the_example_as_it_is():
    shown = read_data(blocks("docs/tuning.md", "yaml")[0].text.encode(), "yaml")
    assert json.loads(example_files()["house"].read_text()).items() >= shown.items()


def test_the_readme_leads_to_every_page():
    assert set(PAGES) - {"README.md"} <= set(links("README.md"))


def test_every_example_and_option_is_documented():
    listing, manual = (
        (ROOT / "examples/README.md").read_text(),
        "".join((ROOT / f"docs/{name}.md").read_text() for name in ("cli", "wiring")),
    )
    assert [name for name in example_files() if f"`{name}`" not in listing] == []
    names = ("examples", "check", "front", "simulate", "tune", "fit", "session", "sessions", "connect")
    commands = [get_command(app).commands[name] for name in names]
    options = {
        name for command in commands for option in command.params for name in option.opts if name[0] == "-"
    }
    assert options - set(re.findall(r"--[a-z-]+", manual)) == set()
