import os

import pytest

from momp import Client
from tests.servers import environment, running_server
from tests.user.support import FEW_PROCESSES, KEY


@pytest.fixture(autouse=True)
def _no_settings_of_the_developer(monkeypatch):
    for name in os.environ.keys() - environment().keys():
        monkeypatch.delenv(name)


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("server"), FEW_PROCESSES) as running:
        yield running


@pytest.fixture(scope="package")
def keyed_server(tmp_path_factory):
    settings = FEW_PROCESSES | {"MOMP_API_KEYS": f"plant:{KEY}"}
    with running_server(tmp_path_factory.mktemp("keyed"), settings) as running:
        yield running


@pytest.fixture
def client(server):
    with Client(server.url) as opened:
        yield opened
