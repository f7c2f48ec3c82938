"""The wheel, installed in a new environment outside the checkout."""

import json
import re
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import httpx
import pytest

from momp import Client
from momp_engine.examples import example_files
from tests.bridge.parts import TANK, Bridge, Mosquitto, MqttTank, OpcUaTank, mqtt_wiring, opcua_wiring
from tests.servers import Server, environment, eventually
from tests.user.pages import blocks
from tests.user.support import FEW_PROCESSES, ROOT

UV = Path(sys.executable).with_name("uv")


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, env=environment(), timeout=200)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(UV, "build", "--wheel", "--python", sys.executable, "--out-dir", folder, ROOT, cwd=folder)
    [file] = folder.glob("*.whl")
    return file


@pytest.fixture(scope="module")
def installed(wheel):
    return install(wheel, wheel.with_name("environment"))


def install(source, folder):
    """Its `bin` folder. It borrows the dependencies from ours, whose own link to the checkout it ignores."""
    run(UV, "venv", "--python", sys.executable, folder, cwd=folder.parent)
    run(UV, "pip", "install", "--python", folder, "--no-deps", source, cwd=folder)
    [packages] = folder.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    found = run(folder / "bin/python", "-c", "import momp_api; print(momp_api.__file__)", cwd=folder)
    assert Path(found).is_relative_to(packages)
    return folder / "bin"


def test_it_adds_only_names_that_begin_with_momp(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    assert [name for name in names if not name.startswith("momp") or name.endswith(".pyc")] == []
    assert {"momp/py.typed", "momp/models/__init__.py"} <= set(names)


def test_it_has_the_sources_of_native_code(wheel):
    sources = {path.relative_to(ROOT).as_posix() for path in (ROOT / "momp_engine").rglob("*.c")}
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if name.endswith(".c")} == sources != set()


def test_it_simulates_a_shipped_example(installed, tmp_path):
    printed = run(installed / "momp", "simulate", "growth", "--steps", "3", "--json", cwd=tmp_path)
    assert json.loads(printed)["trajectory"]["status"] == ["optimal"] * 3


def test_it_connects_with_each_extra_from_a_wheel_and_from_git(installed, server, client, tmp_path):
    from_git = install(f"git+{ROOT.as_uri()}", tmp_path / "environment")
    program = "import importlib.metadata as m; print(*m.requires('momp'), sep='\\n')"
    required = run(from_git / "python", "-c", program, cwd=tmp_path)
    assert re.search("paho-mqtt.*extra == .mqtt", required) and re.search(
        "asyncua.*extra == .opcua", required
    )
    with Mosquitto(tmp_path) as broker, MqttTank(broker.wait_until_up()) as tank, OpcUaTank() as plc:
        for folder, wire, peer, plant in [
            (installed, mqtt_wiring, broker, tank),
            (from_git, opcua_wiring, plc, plc),
        ]:
            session = client.create_session(TANK, live=True)
            with Bridge(tmp_path, wire(server, session, peer), program=folder / "momp"):
                assert plant.await_inputs(1) == pytest.approx([session.get_step(0).input["flow"]])


def test_it_serves_the_dashboard_and_a_step(installed, tmp_path):
    server = Server(tmp_path, FEW_PROCESSES)
    server.command[0] = str(installed / "momp")
    dashboard = ROOT / "services/api/momp_api/dashboard"
    with server, httpx.Client(base_url=server.url, trust_env=False) as http, Client(server.url) as client:
        server.wait_until_up()
        assert http.get("/").content == (dashboard / "index.html").read_bytes()
        for file in filter(Path.is_file, dashboard.rglob("*")):
            assert http.get(f"/static/{file.relative_to(dashboard)}").status_code == 200, file
        assert len(http.get("/v1/examples").json()["items"]) == len(example_files())
        assert client.create_session("reactor").step().status == "optimal"


def test_a_fresh_clone_is_set_up_by_the_commands_of_the_manual(tmp_path):
    clone = tmp_path / "momp"
    run("git", "clone", "--quiet", ROOT, clone, cwd=tmp_path)
    serve = blocks("README.md", "sh")[0].text.split()[0]
    server = Server(clone, FEW_PROCESSES | {"PYTHON": sys.executable, "PIP_COMPILE": "false"})
    server.command[:2] = [str(clone / serve)]
    with server, Client(server.url) as client:
        eventually(lambda: not server.running or server.is_up(), 200)
        assert client.create_session("surge-tank").step().status == "optimal", server.log
    run("bash", "-c", blocks("docs/live.md", "sh")[0].text, cwd=clone)
    assert str(clone) in run(
        ".venv/bin/python", "-c", "import paho.mqtt; print(paho.mqtt.__file__)", cwd=clone
    )
