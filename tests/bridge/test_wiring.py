"""Wiring files against problems, and what messages mean."""

from datetime import UTC, datetime, timedelta

import pytest

from momp.bridge import connect, link
from momp.bridge.forecast_file import ForecastFile
from momp.bridge.link import Message
from momp.bridge.readings import Missing, Parameters, measured
from momp.bridge.signals import doubts, signals_of
from momp.bridge.wiring import read_wiring
from momp_engine import InvalidInput, parse_document

ROOMS = {
    "states": {"T": {"size": 2}},
    "inputs": {"valve": {"size": 2, "min": 0, "max": 1}, "pump": {"integer": True, "min": 0, "max": 1}},
    "parameters": {"price": 1},
    "dynamics": {"ode": {"T": "valve + pump - T"}, "dt": 0.25},
    "objectives": [{"name": "cost", "stage": "sum(T^2) + price*pump"}],
    "terminal": "none",
    "horizon": 3,
}
WIRING = {
    "session": "rooms",
    "every": 0.25,
    "mqtt": "mqtt://127.0.0.1:1",
    "read": {"T": "t", "price": "p"},
    "write": {"valve[0]": "a", "valve[1]": "b", "pump": "c"},
    "safe": {"valve": 0.5, "pump": 0},
}


def check(problem=ROOMS, **changes):
    wiring, document = read_wiring(WIRING | changes), parse_document(problem)
    signals = signals_of(wiring, document)
    return signals, list(doubts(wiring, document, signals))


def test_vectors_are_wired_whole_or_by_element():
    signals, warnings = check()
    assert (signals.safe, warnings) == ({"valve[0]": 0.5, "valve[1]": 0.5, "pump": 0}, [])
    [both] = signals.measured
    assert measured(both, {"t": Message(b'[20.5, "unavailable"]', 0)}, None) == {"T[0]": 20.5}
    with pytest.raises(Missing, match="a list of 2"):
        measured(both, {"t": Message(b"20.5", 0)}, None)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"read": {"T": "t", "prize": "p"}}, "read.prize: .* did you mean 'price'"),
        ({"read": {"T[0]": "t"}}, r"read: nothing is read for the states 'T\[1\]'"),
        ({"read": {"T": "t", "T[1]": "u"}}, r"'T\[1\]' is wired twice"),
        ({"read": {"T": "t", "T[7]": "u"}}, r"read.T\[7\]: the problem has no state"),
        ({"read": {"T": "t", "pump": "u"}}, "read.pump: the problem has no state or parameter 'pump'"),
        ({"write": {"valve": "a"}}, "write: no topic or node gets the input 'pump'"),
        ({"write": {"valve": "a", "pump": "t"}}, "write.pump: 't' also carries 'T'"),
        ({"safe": {"valve": [0, 2]}}, r"safe.valve\[1\]: 2 is outside its bounds"),
        ({"safe": {"pump": 0.5}}, "safe.pump: expected a whole number"),
        ({"safe": {"fan": 0}}, "safe.fan: unknown input"),
        ({"every": 0}, "every: "),
        ({"every": "soon"}, "every: expected a time"),
        ({"evry": 1}, "evry: .*did you mean 'every'"),
        ({"opcua": "opc.tcp://127.0.0.1:1"}, "either 'mqtt' or 'opcua'"),
        ({"mqtt": "127.0.0.1:1"}, "mqtt: expected an address like 'mqtt://HOST:PORT'"),
        ({"mqtt": "mqtt://ann:hunter2@127.0.0.1:1"}, "put it in MOMP_MQTT_PASSWORD"),
        ({"mqtt": "mqtt://ann:hunter2/x@127.0.0.1:1"}, "mqtt: expected an address"),
        ({"password": "hunter2"}, "password: "),
        ({"tls": {}}, "tls: it needs an address with 'mqtts://'"),
        ({"mqtt": "mqtts://127.0.0.1:1", "tls": {"trust": "lost.pem"}}, "tls.trust: cannot read"),
        ({"mqtt": None, "opcua": "opc.tcp://127.0.0.1:1", "tls": {}}, "tls.trust: 'trust' is required"),
    ],
)
def test_a_wrong_wiring_is_named(changes, message):
    with pytest.raises(InvalidInput, match=message) as refused:
        check(**changes)
    assert "hunter2" not in str(refused.value)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"every": 1}, "'every' is 1 s, and the model's dt is 0.25; the plans will be wrong"),
        ({"every": "15min"}, "right only if its time is in hours"),
        ({"safe": {"valve": 0}}, "'safe' has no value for 'pump'"),
        ({"problem": ROOMS | {"sensors": {"T": {}}}, "read": {"T[1]": "t"}}, "these sensors: 'T[0]'"),
    ],
)
def test_a_doubtful_wiring_gets_a_warning(changes, words):
    [warning] = check(**changes)[1]
    assert words in warning


def test_without_its_library_it_names_the_extra(monkeypatch):
    monkeypatch.setitem(link._LIBRARIES, "mqtt", "a_library_that_is_missing")
    with pytest.raises(InvalidInput, match=r"extra \[mqtt\]"):
        connect(WIRING)


def reading(content, **source):
    signals, _ = check(read={"T[0]": {"topic": "t"} | source, "T[1]": "u"})
    return measured(signals.measured[0], {"t": Message(content, 0)}, None)["T[0]"]


def test_the_forms_of_a_reading():
    forms = [b"1", b" 1.0\r\n", b"+1", b'"1.0"', b"1e0\0", b"ON", b"true", "1".encode("utf-8-sig"), 1, True]
    assert set(map(reading, forms)) == {1}
    assert reading(b'{"a": {"b": 2}}', field="a.b") == reading(b'{"a.b": 2}', field="a.b") == 2


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"unavailable",
        b"null",
        b"NaN",
        b"1e999",
        b"1,5",
        b"21 C",
        b"[1]",
        b"{}",
        b"\xff",
        b"[" * 10**5,
        None,
    ],
    ids=range(12),
)
def test_anything_else_is_missing(content):
    with pytest.raises(Missing):
        reading(content)
    with pytest.raises(Missing, match="no field 'a'"):
        reading(content, field="a")


class Told:
    """What a session hears of `price`, at two seconds a sample."""

    def __init__(self, max_age=None, **in_force):
        self.parameters, self.max_age = Parameters(2, {}, in_force), max_age

    def __call__(self, tick, arrival, content=b"[1, 2, 3, 4]", age=0):
        [price] = check()[0].parameters
        self.parameters.note(price, {"p": Message(content, age, arrival)}, self.max_age, tick)
        return self.parameters.news(tick).get("price")

    def taken(self):
        self.parameters.settle(["price"])


def test_a_forecast_is_sent_once_and_waits_in_time():
    told = Told()
    assert [told(5, 1), told(7, 1), told(20, 1)] == [[1, 2, 3, 4], [3, 4], [4]]
    told.taken()
    assert [told(21, 1), told(22, None), told(23, 2)] == [None, None, [1, 2, 3, 4]]
    told.taken()
    with pytest.raises(Missing):
        told(24, 3, b"[1, null]")
    assert [told(25, 4, b"7"), told(26, None, age=4.5)] == [7, [3, 4]]


def test_an_old_set_point_is_taken_and_only_then_missed():
    told = Told(max_age=1)
    assert told(1, None, b"7", age=60) == 7
    told.taken()
    with pytest.raises(Missing, match="older than 1 s"):
        told(2, None, b"7", age=62)


def test_with_no_journal_a_forecast_that_the_session_is_in_does_not_start_again():
    assert Told(price=[2, 3])(1, None) is None
    assert Told(price=[2, 3])(1, 5) == Told(price=[3, 2])(1, None) == [1, 2, 3, 4]


def test_a_file_of_forecasts_is_read_from_now_and_again_when_it_changes(tmp_path):
    def save(hours, *prices):
        first = datetime.now(UTC) + timedelta(hours=hours)
        rows = (f"{first + timedelta(hours=row)},{price}\n" for row, price in enumerate(prices))
        (tmp_path / "day.csv").write_text("time,price\n" + "".join(rows))

    save(-1.5, 1, 2, 3)
    file = ForecastFile(tmp_path / "day.csv", parse_document(ROOMS), 900)
    assert file.news().parameters["price"] == pytest.approx([2, 2, 3, 3, 3, 3], abs=0.1)
    assert file.news().parameters == {}
    save(1, 10, 20)
    for _ in range(2):
        with pytest.raises(InvalidInput, match="not within the rows"):
            file.news()
