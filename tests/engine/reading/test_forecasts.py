"""CSV files as forecasts. The forms that files come in are the same as for records, and tested there."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from dateutil.tz import gettz

from momp_engine import InvalidInput, parse_document
from momp_engine.limits import Limits
from momp_engine.reading.forecasts import read_forecasts

HOUSE = {
    "states": {"T": {}},
    "inputs": {"u": {}},
    "parameters": {"price": 0.3, "sun": 0},
    "dynamics": {"next": {"T": "0.9*T + u + sun"}},
    "objectives": [{"name": "bill", "stage": "price*u + T^2"}],
    "horizon": 3,
}
CLEAN = """time,price,sun
2026-06-12 22:00,0.25,0
2026-06-12 23:00,-0.125,1
2026-06-13 00:00,0.5,2
2026-06-13 01:00,1,3
"""
VALUES = {"price": [0.25, -0.125, 0.5, 1], "sun": [0, 1, 2, 3]}
HEADER, *ROWS = CLEAN.splitlines()
GERMAN = "Börse\n\nZeit;PRICE [€/kWh];Sun\n" + "".join(
    f"{row[8:10]}.06.2026{row[10:].replace(',', ';').replace('.', ',')}\n;;\n" for row in ROWS
)


def read(content, start=None, every=None, limits=None, **changes):
    raw = content if isinstance(content, bytes) else content.encode()
    return read_forecasts(raw, parse_document(HOUSE | changes), start, every, limits or Limits())


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        GERMAN.encode("cp1252"),
        "\n".join([HEADER, *ROWS[::-1]]),
    ],
)
def test_a_file_as_people_save_it_gives_the_same_forecasts(content):
    assert read(content) == (VALUES, [])
    later = {"price": [-0.125, 0.5, 0.5, 1, 1], "sun": [1, 2, 2, 3, 3]}
    assert read(content, "2026-06-12T23:30", "30min") == (later, [])


@pytest.mark.parametrize("start", ["2026-06-13", "13.06.2026 00:00", "00:00", "13 Jun 2026 12:00 AM"])
def test_a_start_alone_keeps_the_spacing(start):
    assert read(GERMAN, start).parameters["price"] == [0.5, 1]


@pytest.mark.parametrize("start", ["2026-06-01 01:00", "2026-01-06 01:00", "6/1/2026 01:00"])
def test_a_start_tells_which_of_two_dates_the_rows_have(start):
    assert read("time,price\n6/1/2026 00:00,1\n6/1/2026 01:00,2\n", start).parameters == {"price": [2]}


def test_resampling_keeps_the_integral():
    random = np.random.default_rng(0)
    for _ in range(30):
        minutes, values = np.cumsum(random.integers(1, 40, 12)), random.normal(size=12)
        text = "time [min],price\n" + "".join(f"{t},{v}\n" for t, v in zip(minutes, values, strict=True))
        every, start = int(random.integers(1, 50)), int(random.integers(minutes[0], minutes[3]))
        by_minute = np.repeat(values[:-1], np.diff(minutes))[start - minutes[0] :]
        whole = by_minute[: len(by_minute) // every * every].reshape(-1, every).mean(axis=1)
        samples = read(text, str(start), f"{60 * every}s").parameters["price"]
        assert samples[: len(whole)] == pytest.approx(whole.tolist())


def day(month, number, form):
    """Hourly rows from midnight in Berlin, with the hours since then as the price."""
    midnight = datetime(2026, month, number, tzinfo=gettz("Europe/Berlin"))
    times = [(midnight.astimezone(UTC) + timedelta(hours=h)).astimezone(midnight.tzinfo) for h in range(8)]
    return "time,price\n" + "".join(f"{time:{form}},{hours}\n" for hours, time in enumerate(times))


@pytest.mark.parametrize("form", ["%d.%m.%Y %H:%M", "%Y-%m-%dT%H:%M%z"])
@pytest.mark.parametrize(("month", "number", "hours_to_five"), [(3, 29, 4), (10, 25, 6)])
def test_a_day_on_which_the_clocks_change(form, month, number, hours_to_five):
    text = day(month, number, form)
    assert read(text).parameters["price"] == list(range(8))
    assert read(text, every="30min").parameters["price"] == [hours // 2 for hours in range(16)]
    assert read(text, f"2026-{month:02}-{number} 05:00").parameters["price"][0] == hours_to_five


def test_an_hour_that_comes_twice_needs_its_offset():
    text = day(10, 25, "%Y-%m-%dT%H:%M%z")
    with pytest.raises(InvalidInput, match=r"start: .* more than once"):
        read(text, "2026-10-25 02:00")
    starts = ("2026-10-25T02:00+02:00", "2026-10-25T02:00+01:00", "2026-10-25T01:00Z")
    assert [read(text, start).parameters["price"][0] for start in starts] == [2, 3, 3]


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S%z", "%s"])
def test_now(form):
    first = datetime.now().astimezone() - timedelta(minutes=50)
    rows = (f"{first + timedelta(minutes=20 * row):{form}},{min(row, 2)}\n" for row in range(5))
    assert set(read("time,price\n" + "".join(rows), "now", "5min").parameters["price"]) == {2}


def test_a_column_may_end_early_and_others_are_left_out():
    values, [warning] = read("price,sun,prize,T\n1,2,3,4\n5,,6,5\n7,,1,6\n")
    assert values == {"price": [1, 5, 7], "sun": [2]}
    assert "'prize', 'T'" in warning


def test_resampling_holds_a_value_across_a_gap_and_says_so():
    values, [warning] = read(CLEAN.replace("-0.125", ""), every="1h")
    assert values == VALUES | {"price": [0.25, 0.25, 0.5, 1]}
    assert warning == "row 2, column 'price': its value is held for 2 h, until the next"
    hourly = "time,price,sun\n0:00,1,0\n0:30,,1\n1:00,2,2\n1:30,,3\n"
    assert read(hourly, every="30min") == ({"price": [1, 1, 2, 2], "sun": [0, 1, 2, 3]}, [])


def test_samples_of_another_length_than_dt_get_a_warning():
    quarter = {"dynamics": {"ode": {"T": "u + sun - T"}, "dt": 0.25}}
    assert "1 h apart" in read(CLEAN, **quarter).warnings[0]
    assert read(CLEAN, every="15min", **quarter).warnings == []


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN.replace("-0.125", ""), {}, "row 3, column 'price': '' is a gap amid a forecast"),
        ("\n".join([HEADER, *ROWS[::-1]]).replace("0.5", "n/a"), {}, "row 3, column 'price': 'n/a' is a gap"),
        ("\n".join([HEADER, *ROWS[:2], ROWS[3]]), {}, "row 4, column 'time': .* 2 h after row 3.* resample"),
        ("\n".join([HEADER, ROWS[0], ROWS[2], ROWS[1], ROWS[3]]), {}, "row 4, column 'time': .* is earlier"),
        (CLEAN.replace("0.25", ""), {"every": "1h"}, "row 2, column 'price': .* no value comes before it"),
        (CLEAN.replace("0.5", "12 ct"), {}, "row 4, column 'price': '12 ct' is not a finite number"),
        ("price,sun\n1,\n2,\n", {}, "column 'sun': it has no values"),
        ("time,cost\n1,2\n", {}, "no column can be used"),
        ("price\n1\n2\n", {"every": "1h"}, "every: it needs a column with the times"),
        (CLEAN, {"every": "15"}, "every: add the unit"),
        (CLEAN, {"every": "0min"}, "every: expected a time above zero"),
        (CLEAN, {"every": "1ms"}, "every: .*MOMP_MAX_FORECAST_LENGTH"),
        ("t,price\n0,1\n1,2\n2,3\n", {"every": "1h"}, "every: the unit of column 't' is not known"),
        (CLEAN, {"start": "2026-06-12 21:59"}, "start: .* is not within the rows"),
        (CLEAN, {"start": "2026-06-13 02:00"}, "start: .* is not within the rows"),
        (CLEAN, {"start": "2026-06-13T00:00Z"}, "start: it has a UTC offset"),
        (CLEAN, {"start": "soon"}, "start: 'soon' is not a time"),
        (CLEAN, {"start": ""}, "start: '' is not a time"),
        (CLEAN, {"limits": Limits(csv_rows=3)}, "MOMP_MAX_CSV_ROWS"),
    ],
)
def test_what_cannot_be_read_is_named(content, options, message):
    with pytest.raises(InvalidInput, match=message):
        read(content, **options)


@pytest.mark.parametrize(("heading", "price"), [("time (UTC)", 0.5), ("stamp_utc", 0.5), ("Time GMT+1", 1)])
def test_a_heading_may_name_the_offset(heading, price):
    assert read(CLEAN.replace("time", heading), "2026-06-13T02:10+02:00").parameters["price"][
        0
    ] == pytest.approx(price, abs=0.1)


def test_a_period_counts_from_its_start():
    text = "End,Start,price\n01:00,00:00,1\n02:00,01:00,2\n03:00,02:00,3\n"
    assert read(text, "01:00").parameters == {"price": [2, 3]}
    assert "each period's end" in read(CLEAN.replace("time", "Hour Ending")).warnings[0]


def test_a_tariff_may_hold_for_most_of_a_day():
    prices = read("from,price\n00:00,1\n06:00,2\n22:00,1\n", every="1h").parameters["price"]
    assert prices[:24] == [1] * 6 + [2] * 16 + [1] * 2
