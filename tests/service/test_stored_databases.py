"""Databases that released versions wrote still open, and their sessions go on."""

import json
import sqlite3
from contextlib import closing

import pytest

from tests.servers import running_server
from tests.service.api import Api
from tests.service.store_database import FOLDER, STEPS

DUMPS = sorted(FOLDER.glob("*.sql"))


@pytest.mark.parametrize("dump", DUMPS, ids=lambda path: path.stem)
def test_a_stored_database_is_migrated_and_takes_the_next_step(dump, tmp_path):
    script = dump.read_text(encoding="utf-8")
    paths = json.loads(script.partition("\n")[0].removeprefix("--"))
    with closing(sqlite3.connect(tmp_path / "old.db")) as database:
        database.executescript(script)
    env = {"MOMP_DATABASE_URL": f"sqlite:///{tmp_path / 'old.db'}"}
    with running_server(tmp_path, env) as server, Api(server.url) as api:
        last = api.read(f"{paths['stepped']}/steps/4")
        assert api.step(paths["stepped"], k=4) == last
        step = api.step(paths["stepped"], k=5)
        assert (step["status"], step["guarantee"], step["state"]) == ("optimal", "held", last["next_state"])
        api.run(paths["stepped"], STEPS - 6)
        api.ended(paths["run"])
        for session in (paths["stepped"], paths["ran"]):
            assert api.totals(session) == pytest.approx([52.7215, -587.80], rel=0.002)
        point = api.read(paths["front"])["points"][1]
        assert api.step(paths["picked"])["objectives"] == pytest.approx(point["objectives"])
        assert api.read(paths["check"])["passed"]
