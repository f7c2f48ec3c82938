"""The bridge against a real OPC UA server."""

from datetime import UTC, datetime, timedelta

import pytest

from momp.bridge import connect
from momp_engine import InvalidInput
from tests.bridge.parts import EVERY, SAFE, TANK, Bridge, OpcUaTank, opcua_wiring
from tests.servers import certify, eventually


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    for name in ("plc", "impostor", "bridge"):
        certify(folder, name, f"-addext subjectAltName=URI:urn:{name},IP:127.0.0.1", "rsa:2048")
    return folder


@pytest.fixture(scope="module")
def plc(folder):
    """It takes anonymous users, and `ann` with her password, with or without encryption."""

    class Users:
        def get_user(self, _server, username=None, password=None, certificate=None):
            from asyncua.crypto.permission_rules import User, UserRole

            return (
                User(role=UserRole.User)
                if (username, password) in [(None, None), ("ann", "hunter2")]
                else None
            )

    async def configure(server):
        await server.set_application_uri("urn:plc")
        await server.load_certificate(folder / "plc.pem")
        await server.load_private_key(folder / "plc.key", format="pem")
        server.iserver.set_user_manager(Users())

    with OpcUaTank(configure) as running:
        yield running


@pytest.fixture
def tank(plc):
    plc.level, plc.quality, plc.inputs = 0.3, "Good", []
    plc.set("Level", plc.level)
    return plc


def test_it_controls_a_tank_through_bad_quality_and_a_restart(server, session, tank, tmp_path):
    prices = [index / 1000 for index in range(1000)]
    tank.set("Price", prices)
    tank.set("Target", 0.6, at=datetime.now(UTC) - timedelta(hours=2))
    read = {name: f"ns=2;s={name.title()}" for name in ("level", "target", "price")}
    with Bridge(tmp_path, opcua_wiring(server, session, tank, read=read, max_age="1h")) as bridge:
        assert tank.settles_at(0.6)
        assert bridge.says("'target' is missing, and keeps its value: it is older than 3600 s")
        tank.quality = "BadSensorFailure"
        eventually(lambda: tank.inputs[-1] == pytest.approx(SAFE))
        assert "its quality is BadSensorFailure" in bridge.log
        tank.stop()
        assert bridge.says("the plant cannot be reached")
        tank.quality = "Good"
        tank.set("Target", 0.4)
        tank.start()
        assert tank.settles_at(0.4)
        assert bridge.stop() == 0
    assert tank.inputs[-1] == pytest.approx(SAFE)
    steps = list(session.steps())
    waited = prices.index(steps[0].parameters["price"][0])
    assert [step.parameters["price"][0] for step in steps] == [prices[waited + step.sample] for step in steps]
    assert waited > 0
    assert {step.parameters["target"] for step in steps} == {0.6, 0.4}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"read": {"level": "ns=2;s=Lvl"}}, "read.level: the server has no variable 'ns=2;s=Lvl'"),
        ({"read": {"level": "tank/level"}}, "read.level: 'tank/level' is no node id"),
        ({"write": {"flow": "ns=2;s=Target"}}, "write.flow: the server does not let this user write"),
        ({"write": {"flow": "ns=2;s=Pump"}}, "write.flow: .* of type Boolean"),
        ({"write": {"flow": "ns=2;s=Valve"}}, "write.flow: .* of type Int16"),
    ],
)
def test_nodes_are_checked_before_any_write(server, session, tank, tmp_path, monkeypatch, changes, message):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    with pytest.raises(InvalidInput, match=message):
        connect(opcua_wiring(server, session, tank, **changes), samples=1)
    assert (tank.inputs, session.refresh()) == ([], 0)


def test_an_integer_node_gets_a_value_within_the_bounds(server, client, tank, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    wanting = TANK | {"objectives": [{"name": "more", "stage": "(flow - 99)^2"}], "terminal": "none"}
    wanting |= {"states": {"level": {}}, "inputs": {"flow": {"min": -1, "max": 20.6}}}
    session = client.create_session(wanting)
    connect(opcua_wiring(server, session, tank, write={"flow": "ns=2;s=Valve"}, every=1), samples=2)
    assert session.get_step(0).input == pytest.approx({"flow": 20.6})
    assert session.get_step(1).applied_input == {"flow": 20}


def test_the_server_must_hold_the_trusted_certificate(server, session, tank, folder):
    def bridge(trust, password):
        tls = {"trust": f"{trust}.pem", "certificate": "bridge.pem", "key": "bridge.key"}
        env = {"MOMP_OPCUA_USERNAME": "ann", "MOMP_OPCUA_PASSWORD": password}
        wiring = opcua_wiring(server, session, tank, tls=tls, every=5 * EVERY)
        return Bridge(folder, wiring, "--samples", 1, env=env)

    with bridge("impostor", "hunter2") as fooled:
        assert fooled.says("the OPC UA server at") and "connected" not in fooled.log
    with bridge("plc", "hunter3") as refused:
        assert "refuses" in refused.ends(3) and tank.inputs == []
    with bridge("plc", "hunter2") as trusted:
        assert "(step 0, optimal)" in trusted.ends()
    assert tank.inputs == pytest.approx([session.get_step(0).input["flow"], SAFE])
    assert "hunter" not in fooled.log + refused.log + trusted.log
