import pytest

from momp import Client
from tests.bridge.parts import TANK, TRACKING, Mosquitto, MqttTank
from tests.servers import running_server
from tests.user.support import FEW_PROCESSES


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("server"), FEW_PROCESSES) as running:
        yield running


@pytest.fixture
def client(server):
    with Client(server.url, reuse=True) as opened:
        yield opened


@pytest.fixture
def session(client, request):
    return client.create_session(TANK, name=request.node.name, live=True, selection=TRACKING)


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as running:
        yield running.wait_until_up()


@pytest.fixture
def tank(broker):
    with MqttTank(broker) as running:
        yield running
