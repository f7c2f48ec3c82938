"""The bridge between a real server and a real broker, while each of the three fails in turn."""

import json
import signal
import subprocess
import time
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest

from tests.bridge.parts import (
    EVERY,
    HORIZON,
    SAFE,
    TANK,
    TRACKING,
    Bridge,
    Mosquitto,
    MqttTank,
    mqtt_wiring,
)
from tests.servers import certify, eventually, free_port
from tests.user.proxy import LOSE_ANSWER, faulty_proxy


def told(session):
    """The input at each sample up to the last step, as the session knows it."""
    inputs = []
    for before, step in pairwise(session.steps()):
        for spell in step.earlier_inputs or ():
            inputs += [spell.input["flow"]] * spell.samples
        inputs.append((step.applied_input or before.input)["flow"])
    return inputs


def changes(inputs):
    """A sample that the bridge had to skip holds the input before it."""
    return [flow for before, flow in pairwise([None, *inputs]) if flow != before]


def assert_told_the_truth(session, tank):
    known = changes(told(session))
    assert known == changes(tank.inputs)[: len(known)]


def assert_none_is_left_out(tank, bridge, first=0):
    periods = (tank.times[-1] - tank.times[first]) / EVERY
    assert len(tank.times) - 1 - first + bridge.skipped == pytest.approx(periods, abs=1.5)


def await_step(session):
    k = session.refresh()
    eventually(lambda: session.refresh() > k)
    return session.get_step(session.k - 1)


def test_it_controls_a_tank_and_follows_a_set_point_and_a_forecast(server, session, broker, tank, tmp_path):
    prices = [index / 1000 for index in range(1000)]
    tank.client.publish("tank/config", json.dumps({"set": {"level": 0.6}}), retain=True)
    tank.client.publish("tank/price", json.dumps(prices), qos=1, retain=True).wait_for_publish(30)
    read = {
        "level": "tank/level",
        "target": {"topic": "tank/config", "field": "set.level"},
        "price": "tank/price",
    }
    with Bridge(tmp_path, mqtt_wiring(server, session, broker, read=read)) as bridge:
        assert tank.settles_at(0.6)
        tank.client.publish("tank/config", json.dumps({"set": {"level": "0.45"}}), retain=True)
        assert tank.settles_at(0.45)
        assert_none_is_left_out(tank, bridge)
        assert bridge.stop() == 0
        eventually(lambda: tank.inputs[-1] == SAFE)
        stopped_at = session.refresh()
        time.sleep(2 * EVERY)
        bridge.start()
        await_step(session)
    resumed, steps = session.get_step(stopped_at), list(session.steps())
    assert resumed.previous_input == {"flow": SAFE} and resumed.missed >= 1
    waited = prices.index(steps[0].parameters["price"][0])  # For the first reading.
    assert [step.parameters["price"][0] for step in steps] == [prices[waited + step.sample] for step in steps]
    assert {step.source for step in steps} == {"measured"}
    # The first input of the Riccati law, whose gain is the golden ratio less 1.
    assert steps[0].input["flow"] == pytest.approx((5**0.5 - 1) / 2 * (0.6 - 0.3), abs=1e-5)


def test_without_a_server_it_plays_the_plan_and_then_the_safe_input(server, session, broker, tank, tmp_path):
    tank.level = 1.4
    with Bridge(tmp_path, mqtt_wiring(server, session, broker)) as bridge:
        tank.await_inputs(2)
        server.kill()
        try:
            eventually(lambda: tank.inputs[-2:] == [SAFE, SAFE])
        finally:
            server.start()
        assert tank.settles_at(0.5) and bridge.says("over: the server is silent")
        assert_none_is_left_out(tank, bridge)
    before, after = next(pair for pair in pairwise(session.steps()) if pair[1].previous_input["flow"] == SAFE)
    played = told(session)[before.sample : after.sample]
    assert set(played) <= {*before.plan.inputs["flow"], *tank.inputs[: before.sample + 1], SAFE}
    assert bridge.skipped or played[1:] == [
        *before.plan.inputs["flow"][1:],
        *[SAFE] * (len(played) - HORIZON),
    ]
    assert_told_the_truth(session, tank)


def test_a_frozen_server_and_lost_answers_double_no_step(server, session, broker, tank, tmp_path):
    with (
        faulty_proxy(server.url) as proxy,
        Bridge(tmp_path, mqtt_wiring(proxy, session, broker)) as bridge,
    ):
        tank.await_inputs(2)
        proxy.mishaps += [LOSE_ANSWER] * 4
        assert bridge.says("over: the server is silent")
        server.popen.send_signal(signal.SIGSTOP)
        try:
            tank.await_inputs(3)
        finally:
            server.popen.send_signal(signal.SIGCONT)
        await_step(session), await_step(session)
        assert_none_is_left_out(tank, bridge)
        assert bridge.stop() == 0
    last = session.get_step(session.refresh() - 1)
    assert last.sample < len(tank.inputs) + bridge.skipped and "something else" not in bridge.log
    assert_told_the_truth(session, tank)


def test_it_comes_back_with_the_broker(server, session, broker, tank, tmp_path):
    with Bridge(tmp_path, mqtt_wiring(server, session, broker)) as bridge:
        tank.await_inputs(2)
        broker.kill()
        assert bridge.says("the plant cannot be reached")
        time.sleep(2 * EVERY)
        tank.level, first = 0.9, len(tank.inputs)
        broker.start()
        assert tank.settles_at(0.5) and bridge.says("over: the plant cannot be reached")
        assert_none_is_left_out(tank, bridge, first + 1)
    assert session.get_step(session.refresh() - 1).missed >= 2 and session.performance().certified


def test_after_a_kill_it_waits_for_the_next_sample(server, session, broker, tank, tmp_path):
    wiring = mqtt_wiring(server, session, broker, every="10min")
    with Bridge(tmp_path, wiring) as bridge:
        eventually(lambda: tank.inputs)
        with Bridge(tmp_path, wiring) as twin:
            assert "another `momp connect`" in twin.ends(2)
        bridge.kill()
        bridge.start()
        eventually(lambda: len(tank.inputs) == 2)
    eventually(lambda: len(tank.inputs) == 3)
    assert session.refresh() == 1 and tank.inputs == [*[session.get_step(0).input["flow"]] * 2, SAFE]


def test_it_skips_the_samples_that_it_slept_through(server, session, broker, tank, tmp_path):
    with Bridge(tmp_path, mqtt_wiring(server, session, broker)) as bridge:
        tank.await_inputs(2)
        bridge.popen.send_signal(signal.SIGSTOP)
        time.sleep(4 * EVERY)
        bridge.popen.send_signal(signal.SIGCONT)
        tank.await_inputs(3)
        assert await_step(session).missed >= 3 and bridge.skipped >= 3
        assert_none_is_left_out(tank, bridge)
        session.delete()
        assert "there is no such session" in bridge.ends(3)
    eventually(lambda: tank.inputs[-1] == SAFE)


@pytest.mark.parametrize("sensors", [{}, {"level": {"std": 0.001}}])
def test_with_no_reading_it_goes_on_for_a_horizon(server, client, broker, tank, tmp_path, sensors):
    session = client.create_session(TANK | {"sensors": sensors}, selection=TRACKING)
    with Bridge(tmp_path, mqtt_wiring(server, session, broker, max_age=3 * EVERY)) as bridge:
        tank.await_inputs(2)
        tank.says = "unavailable" if sensors else False
        eventually(lambda: tank.inputs[-2:] == [SAFE, SAFE])
        before, blind = session.get_step(session.refresh() - 2), session.get_step(session.k - 1)
        tank.says = None
        assert tank.settles_at(0.5) and bridge.says("over: the plant gets its safe input")
    assert "the session is not live" in bridge.log and f"no reading for {HORIZON} samples" in bridge.log
    if sensors:
        assert blind.measurements == {"level": None} and "skipped: 'unavailable' is no number" in bridge.log
    else:
        assert blind.unmeasured == ["level"]
        assert blind.state["level"] == pytest.approx(
            before.state["level"] + sum(told(session)[before.sample : blind.sample])
        )
        assert "from the last prediction: it is older than 0.6 s" in bridge.log


def test_a_dry_run_computes_and_changes_nothing(server, client, session, broker, tank, tmp_path):
    hours = (datetime.now(UTC) + timedelta(hours=hour) for hour in (-0.5, 0.5))
    (tmp_path / "day.csv").write_text("time,target\n" + "".join(f"{at},0.6\n" for at in hours))
    options = ("--dry-run", "--samples", 1, "--parameters", "day.csv")
    with Bridge(tmp_path, mqtt_wiring(server, session, broker, every=1), *options) as bridge:
        assert "flow=0.18541 (step 0, optimal, not written)" in bridge.ends()
    assert (tank.inputs, session.refresh()) == ([], 0)
    assert [each for each in client.list_sessions() if each.forked_from] == []


def test_tls_is_verified_and_no_password_is_shown(server, session, tmp_path):
    certify(tmp_path, "ca", "-addext keyUsage=critical,keyCertSign")
    leaf = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    certify(tmp_path, "broker", f"-CA ca.pem -CAkey ca.key {leaf}")
    subprocess.run(["mosquitto_passwd", "-c", "-b", "users", "ann", "hunter2"], cwd=tmp_path, check=True)
    port = free_port()
    more = f"listener {port} 127.0.0.1\ncertfile broker.pem\nkeyfile broker.key\npassword_file users\n"
    trusting = {"mqtt": f"mqtts://ann@127.0.0.1:{port}", "tls": {"trust": "ca.pem"}}
    with Mosquitto(tmp_path, more) as broker, MqttTank(broker.wait_until_up()) as tank:
        for changed, password, code, words in [
            (trusting | {"tls": None}, "hunter2", 3, "not trusted"),
            (trusting | {"mqtt": f"mqtts://ann@localhost:{port}"}, "hunter2", 3, "mismatch"),
            (trusting, "hunter3", 3, "Not authorized"),
            (trusting, "hunter2", 0, "(step 0, optimal)"),
        ]:
            assert tank.inputs == []
            wiring, env = mqtt_wiring(server, session, broker, **changed), {"MOMP_MQTT_PASSWORD": password}
            with Bridge(tmp_path, wiring, "--samples", 2, env=env) as bridge:
                assert words in bridge.ends(code) and "hunter" not in bridge.log
