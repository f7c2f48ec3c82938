"""docker-compose.yml without Docker: its commands and settings, run as local processes."""

import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from momp_store.settings import Settings
from tests.servers import MOMP, Redis, Server, Worker, environment, eventually, free_port
from tests.service.api import KEYS, Api, from_point, id_of, refusal

ROOT = Path(__file__).parents[2]
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]
PASSWORD = "p@ss/w:rd?#%41 +&θ"


def interpolated(text, variables):
    def value(found):
        name, operator, rest = found.groups()
        return variables[name] if operator == "?" else variables.get(name, rest)

    return re.sub(r"\$\{(\w+):([-?])([^}]*)\}", value, text)


def test_the_file_holds_together():
    for name, service in SERVICES.items():
        assert ("healthcheck" in service) == (name != "migrate")
        assert ("ports" in service) == (name == "api")
        assert service.get("depends_on", {}).keys() <= SERVICES.keys()
        assert {volume.split(":")[0] for volume in service.get("volumes", ())} <= COMPOSE["volumes"].keys()
        for setting in service["environment"] if "build" in service else ():
            assert setting.removeprefix("MOMP_").lower() in Settings.model_fields
    with pytest.raises(KeyError, match="MOMP_API_KEYS"):
        interpolated(SERVICES["api"]["environment"]["MOMP_API_KEYS"], {})
    assert re.findall(r"^USER (\S+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE) == ["10001"]


def test_its_commands_make_a_working_service(postgresql, tmp_path):
    with ExitStack() as stack:
        redis, port = stack.enter_context(Redis(tmp_path)).wait_until_up(), free_port()
        places = {
            "postgres:5432/momp": postgresql.guarded_database(PASSWORD).partition("@")[2],
            "redis:6379": f"127.0.0.1:{redis.port}",
            "0.0.0.0": "127.0.0.1",
            "8000": str(port),
        }

        def local(name, text):
            """What `text` says inside the container `name`, with this machine's ports and folders."""
            here = places | {"/data": str(tmp_path / name)}
            text = interpolated(
                text, {"MOMP_API_KEYS": f"alice:{KEYS['alice']}", "POSTGRES_PASSWORD": PASSWORD}
            )
            return re.sub("|".join(map(re.escape, here)), lambda found: here[found[0]], text)

        def parts(name):
            program, *arguments = (local(name, word) for word in SERVICES[name]["command"])
            assert program == "momp"
            return [MOMP, *arguments], {k: local(name, v) for k, v in SERVICES[name]["environment"].items()}

        def healthy(name):
            form, *words = (local(name, word) for word in SERVICES[name]["healthcheck"]["test"])
            command = ["sh", "-c", *words] if form == "CMD-SHELL" else [sys.executable, *words[1:]]
            return subprocess.run(command, capture_output=True).returncode == 0

        def start(name, kind):
            command, env = parts(name)
            process = kind(tmp_path / name, env)
            process.command, process.url = command, f"http://127.0.0.1:{port}"
            return stack.enter_context(process)

        command, env = parts("migrate")
        subprocess.run(command, env=environment(env), cwd=tmp_path, check=True)
        server, steps = start("api", Server), start("step-worker", Worker)
        api = stack.enter_context(Api(server.wait_until_up().url, "alice"))
        steps.wait_until_up()

        session = api.session(first=from_point(76.064))
        assert api.step(session)["status"] == "optimal"
        run = api.start_run(session, 99)
        assert refusal(api.get("/readyz"), 503)["detail"] == "missing: job_workers"
        assert healthy("api") and not healthy("job-worker")
        assert api.read(run)["status"] == "queued"

        jobs = start("job-worker", Worker)
        api.ended(run)
        assert api.totals(session) == pytest.approx([52.7215, -587.80], rel=0.002)
        assert id_of(run) in jobs.log and id_of(run) not in steps.log
        eventually(lambda: all(map(healthy, ["api", "step-worker", "job-worker"])))
        refusal(api.get("/v1/problems", headers={"Authorization": ""}), 401)
