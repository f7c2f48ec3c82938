"""CSV files as people save them, read as the record of a fit."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from dateutil.tz import gettz

from momp_engine import InvalidInput, parse_document
from momp_engine.limits import Limits
from momp_engine.reading.record import read_record
from momp_engine.reading.spreadsheet import read_table

PLANT = {
    "states": {"T": {"unit": "°C"}, "h": {}},
    "inputs": {"u": {}},
    "parameters": {"a": 1, "load": 0},
    "dynamics": {"ode": {"T": "u - a*T", "h": "u - load"}, "dt": 15},
    "objectives": [{"name": "cost", "stage": "T^2"}],
    "horizon": 3,
}
CLEAN = """time,u,T
2024-03-01 23:30,1.5,1320.25
2024-03-01 23:45,-2,
2024-03-02 00:00,0.125,1322
2024-03-02 00:15,4,1323.5
"""
DATA = {"u": [1.5, -2, 0.125, 4], "T": [1320.25, None, 1322, 1323.5]}
HEADER, *ROWS = CLEAN.splitlines()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
WITH_UNIT = CLEAN.replace(",T", ",T [°C]")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(content, limits=None, **changes):
    Path("log.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_record("log.csv", parse_document(PLANT | changes), ["a"], limits or Limits())


def refusal(content, limits=None, **changes):
    with pytest.raises(InvalidInput) as raised:
        read(content, limits, **changes)
    return str(raised.value)


def lines(*rows):
    return "\n".join(rows)


def timed(times, heading="time"):
    """The clean values at these times."""
    return lines(
        f"{heading};u;T",
        *(f"{time};{row[17:].replace(',', ';')}" for time, row in zip(times, ROWS, strict=True)),
    )


def dated(form):
    return timed(datetime.fromisoformat(row[:16]).strftime(form) for row in ROWS)


SAVED = {
    "clean": CLEAN,
    "byte-order mark": WITH_UNIT.encode("utf-8-sig"),
    "UTF-16 with tabs": WITH_UNIT.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "Windows-1252": WITH_UNIT.replace("\n", "\r\n").encode("cp1252"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace(";13", ";1.3"),
    "thousands spaces": GERMAN.replace(";13", ";1\xa03").encode("cp1252"),
    "quoted decimal commas": lines(*('"' + row.replace(";", '","') + '"' for row in GERMAN.splitlines())),
    "declared delimiter": "sep=:\nu:T\n1.5:1320.25\n-2:\n0.125:1322\n4:1323.5",
    "title": "Log of u and T, hall 2\nT,thermocouple\n\n" + CLEAN,
    "empty rows": lines(HEADER, "", ROWS[0], ",,", "  ", *ROWS[1:], ",,", ""),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "spaces": CLEAN.replace(",", " , "),
    "letter case": CLEAN.replace(HEADER, "TIME,U,t"),
    "units": CLEAN.replace(HEADER, 'time (UTC),u in m3/h,"T\n[degC]"'),
    "row of units": lines(HEADER, ",m3/h,°C", *ROWS),
    "row of no units": lines(HEADER, ",-,-", *ROWS),
    "NA markers": CLEAN.replace("-2,", "−2,#N/A"),
    "newest first": lines(HEADER, *reversed(ROWS)),
    "NumPy's savetxt": "# u T\n1.5e0 1320.25\n-2  nan\n 1.25E-1 1322\n4 1323.5\n",
    "day first": dated("%d/%m/%Y %H:%M"),
    "month first": dated("%m/%d/%y %I:%M:%S %p"),
    "dots": dated("%d.%m.%Y %H:%M:%S,000"),
    "month's name": dated("%a %d %b %Y %H:%M CET"),
    "ISO with offset": dated("%Y-%m-%dT%H:%M:%S+01:00"),
    "compact": dated("%Y%m%d%H%M"),
    "clock alone": dated("%H:%M"),
    "date beside clock": dated("%d.%m.%Y;%H:%M").replace("time", "Tag;Uhr"),
    "t beside T": timed([0, 15, 30, 45], "t"),
    "time in another language": timed([45, 60, 75, 90], "Aika"),
    "pandas' index": timed(range(4), ""),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_it_is_saved_is_the_clean_one(form):
    assert read(SAVED[form]) == (DATA, [])


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("Füllstand", "cp1252"),
        ("ciśnienie", "cp1250"),
        ("уровень", "cp1251"),
        ("θ", "cp1253"),
        ("温度", "cp932"),
    ],
)
def test_the_names_settle_the_code_page(name, page):
    assert read_table(f"u;{name}\n1;2,5".encode(page), ["u", name]).columns == {"u": [1], name: [2.5]}


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%Y-%m-%dT%H:%M%z", "%Y-%m-%d %H:%M %Z"])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Berlin", "2024-03-30"),
        ("Europe/Berlin", "2024-10-26"),
        ("Europe/London", "2025-10-25"),
        ("America/Chicago", "2024-03-09"),
        ("America/Chicago", "2024-11-02"),
        ("UTC", "2024-03-30"),
    ],
)
def test_a_day_on_which_the_clocks_change_has_all_its_rows(zone, day, form, minutes):
    start, samples = datetime.fromisoformat(day).replace(tzinfo=UTC), range(48 * 60 // minutes)
    times = ((start + timedelta(minutes=k * minutes)).astimezone(gettz(zone)) for k in samples)
    rows = [f"{time:{form}},{k}" for k, time in enumerate(times)]
    for ordered in (rows, rows[::-1]):
        data, warnings = read(lines("time,T", *ordered), dynamics=PLANT["dynamics"] | {"dt": minutes})
        assert data == {"T": list(samples)}
        in_doubt = "-03-" in day and zone != "UTC" and "%z" not in form
        assert ["summer time" in warning for warning in warnings] == [True] * in_doubt


@pytest.mark.parametrize(
    "times",
    [
        [0, 15, 90, 105],
        [
            f"2024-03-24 {clock}" for clock in ("01:30", "01:45", "03:00", "03:15")
        ],  # A week before summer time.
        ["23:30:01", "23:45:00", "00:59:58", "01:15:02"],
    ],
)
def test_missing_rows_are_gaps(times):
    data, [warning] = read(timed(times))
    assert data == {name: [*values[:2], *[None] * 4, *values[2:]] for name, values in DATA.items()}
    assert warning.startswith("log.csv: row 4, column 'time'") and "4 missing rows count as gaps" in warning


def test_a_count_of_rows_does_not_hide_a_missing_one():
    assert read("k,t,T\n0,0,5\n1,15,6\n2,45,7\n3,60,8").data == {"T": [5, 6, None, 7, 8]}


def test_another_column_that_falls_does_not_turn_the_rows():
    assert read("T,stock\n5,30\n6,20\n7,10").data == {"T": [5, 6, 7]}


def test_a_small_t_that_counts_up_is_no_temperature():
    assert read("t,h\n0,5\n15,7\n30,6") == ({"h": [5, 7, 6]}, [])


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (timed([0, 1, 2, 3]), "rows are 1 apart in column 'time', but the model's dt is 15"),
        (timed(["8:00", "8:10", "8:20", "8:30"]), "rows are 10 min apart"),
        (timed([0, 15, 32, 45]), "row 4, column 'time': '32' comes 17 after row 3"),
        (timed([f"0{day}/01/2024" for day in range(1, 5)]), "or month first; it is read day first"),
        (CLEAN.replace(",T", ",T [K]"), "column 'T' is in 'K', and the problem has '°C'"),
        (lines(f"{HEADER},hh", *(f"{row},x" for row in ROWS)), "no such name: 'hh'; did you mean 'h'?"),
        (
            lines(f"{HEADER},a", *(f"{row},1" for row in ROWS)),
            "'a' is left out, since that parameter is being",
        ),
        ("x,u,T\n45,4,1323.5\n30,0.125,1322\n15,-2,\n0,1.5,1320.25", "column 'x' counts down"),
        (lines(f"{HEADER},kind", *(f"{row},Average" for row in ROWS)), "no such name: 'kind'"),
        (CLEAN + "Total,3.6,3965", "row 6 sums up the others"),
        (CLEAN.replace("-2,", "-2"), "row 3 ends early"),
        ("u,T\n1.5,1320.25\n,\n-2,\n0.125,1322\n4,1323.5", "row 3 is empty, and is skipped"),
    ],
)
def test_what_is_assumed_is_said(content, warning):
    data, warnings = read(content)
    assert data == DATA
    assert warning in warnings[0]


@pytest.mark.parametrize(
    ("content", "values", "doubt"),
    [
        ("u,T\n1,324.512\n2,325.000", [324.512, 325], False),
        ("u;T\n1;324,512\n2;325,000", [324.512, 325], False),
        ("T\n1,5\n2,125", [1.5, 2.125], False),
        ('u,T\n1,"1,200"\n2,"1,350.5"', [1200, 1350.5], False),
        ("u\tT\n0,5\t1,200\n2\t1,350", [1.2, 1.35], False),
        ("u\tT\n1\t1,200\n2\t1,350", [1.2, 1.35], True),
        ("u;T\n0,5;1.200\n2;1.350", [1200, 1350], True),
    ],
)
def test_three_digits_after_a_mark(content, values, doubt):
    data, warnings = read(content)
    assert data["T"] == values
    assert ["could be 1.2 or 1200" in warning for warning in warnings] == [True] * doubt


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "log.csv: the file is empty"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        (HEADER, "row 1: there are no rows of data"),
        ("x,y\n1,2", "no column can be used: row 1 has 'x', 'y'; expected some of 'u', 'T'"),
        ("u,temp\n1,2", "no column has measurements; expected some of 'T', 'h', and found 'temp'"),
        ("T [K],T [°C]\n1,2", "columns 1 and 2: 'T [K]', 'T [°C]' both stand for 'T'"),
        ("T,states.T\n1,2", "both stand for 'T'"),
        ("u,T\n1,5,2,5", "row 2: it has 4 cells, and the header in row 1 has 2; with decimal commas"),
        ("u T h\n1 2", "row 2: it has 2 cells"),
        ('T,note\n1,"open\n2,x', "row 2: a quotation mark"),
        ('u,T\n1,"1,200"', "row 2, column 'T': '1,200' could be 1.2 or 1200"),
        ("u;T\n1;980\n2;1.200", "row 3, column 'T': '1.200' could be 1.2 or 1200"),
        ("T;u\n0,5;1\n0.5;1\n1,200;1", "row 4, column 'T': '1,200' could be"),
        *(
            (
                "Title\n\n" + CLEAN.replace("1322", cell),
                f"log.csv, row 6, column 'T': '{cell}' is not a finite",
            )
            for cell in ("inf", "1e999", "12 %", "1_0", "10²", "#DIV/0!", "(3)", "1.2.3")
        ),
        (timed([0, 30, 15, 45]), "row 4, column 'time': '15' is earlier than '30' in row 3"),
        (CLEAN.replace("23:45", "23:30"), "row 3, column 'time': '2024-03-01 23:30' is the same time"),
        (timed([0, 15, 37, 52]), "row 4, column 'time': '37' comes 22 after row 3"),
        (timed([0, 15, "", 45]), "row 4, column 'time': '' is not a time"),
        (
            CLEAN.replace("03-02 00:15", "02-30 00:15"),
            "row 5, column 'time': '2024-02-30 00:15' is not a date",
        ),
        (CLEAN.replace("00:15", "00:15Z"), "row 5, column 'time': '2024-03-02 00:15Z' has a UTC offset"),
        (
            timed(["13/01/2024", "14/01/2024", "01/15/2024", "01/16/2024"]),
            "is not day first, as the rows above",
        ),
        (CLEAN.replace("00:15", "00:" + "9" * 40), "is not a time"),
        (dated("%d. Okt %Y %H:%M"), "row 2, column 'time': '01. Okt 2024 23:30' is not a date"),
        (
            CLEAN.replace("2024-03-02 00:15", "2124-03-02 00:15"),
            "beyond the limit (setting MOMP_MAX_CSV_ROWS)",
        ),
    ],
)
def test_what_cannot_be_read_is_named(content, message):
    assert message in refusal(content)


@pytest.mark.parametrize(("limit", "size"), [("csv_rows", 4), ("csv_cells", 12), ("body_bytes", len(CLEAN))])
def test_sizes_are_limited(limit, size):
    assert read(CLEAN, Limits(**{limit: size})).data == DATA
    assert f"MOMP_MAX_{limit.upper()}" in refusal(CLEAN, Limits(**{limit: size - 1}))


def test_names_that_differ_in_case_alone_are_kept_apart():
    assert read_table(b"c,C\n1,2", ["C", "c"]).columns == {"c": [1], "C": [2]}
    assert read_table(b"u,F\n1,2", ["u", "f"], others=["F"]).columns == {"u": [1]}
    with pytest.raises(InvalidInput, match="could be any of 'Tc', 'TC'"):
        read_table(b"tc\n1", ["Tc", "TC"])


def test_a_trajectory_gives_what_was_measured():
    usual = "k,states.T,states.h,inputs.u,stage_costs.cost,status,parameters.a,parameters.load"
    rows = ["0,1,2,3,4,optimal,9,5", "1,6,7,8,4,optimal,9,5"]
    given = {"u": [3, 8], "load": [5, 5]}
    assert read(lines(usual, *rows)) == (given | {"T": [1, 6], "h": [2, 7]}, [])
    measured = lines(f"{usual},measurements.T,plant.T", f"{rows[0]},1.5,0", f"{rows[1]},,0")
    assert read(measured) == read(measured, sensors={"T": {}}) == (given | {"T": [1.5, None]}, [])
    assert "include=measurements" in refusal(lines(usual, *rows), sensors={"T": {}})
