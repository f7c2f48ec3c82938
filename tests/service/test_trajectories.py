"""A trajectory's further columns, over HTTP."""

import csv

from momp_api.schemas import Trajectory
from momp_engine.trajectory import INCLUDABLE
from tests.service.api import INTEGRATOR, faults

RELEASED = {"k", "states", "inputs", "stage_costs", "objectives", "bounds", "raised", "status", "guarantee"}


def table(api, session, **query):
    text = api.get(f"{session}/trajectory", params={"format": "csv", **query}).text
    return list(csv.DictReader(text.splitlines()))


def test_include_adds_only_what_it_names(local_api):
    document = INTEGRATOR | {"definitions": {"rise": "gain*u", "undefined": "log(-1 - x)"}}
    session = local_api.session(document, parameters={"gain": [1, 0.5]})
    first, second = (local_api.step(session)["input"]["u"] for _ in range(2))
    path = f"{session}/trajectory"
    assert local_api.read(path).keys() == local_api.read(path, include="").keys() == RELEASED | {"next"}
    assert local_api.read(path, include="time, parameters,definitions") == local_api.read(path) | {
        "time": [0, 1],
        "parameters": {"gain": [1, 0.5]},
        "definitions": {"rise": [first, 0.5 * second], "undefined": [None, None]},
    }
    whole = local_api.read(path, include=",".join(INCLUDABLE))
    assert Trajectory(**whole).model_dump() == whole
    row = table(local_api, session, include="definitions,time")[1]
    assert (row["time"], float(row["definitions.rise"]), row["definitions.undefined"]) == (
        "1.0",
        second / 2,
        "",
    )
    for form in ("json", "csv"):
        refused = local_api.get(path, params={"include": "time,plnt", "format": form})
        assert "did you mean 'plant'" in faults(refused)["include"]


def test_wide_pages_are_shorter_and_a_table_stays_whole(local_api):
    session = local_api.session(INTEGRATOR | {"parameters": {"gain": 1} | {f"p{i}": i for i in range(4999)}})
    local_api.run(session, 51)
    assert local_api.read(f"{session}/trajectory")["next"] is None
    page = local_api.read(f"{session}/trajectory", include="parameters")
    assert (page["next"], page["parameters"]["p7"]) == (50, [7] * 50)
    assert [row["k"] for row in table(local_api, session, include="parameters")] == [*map(str, range(51))]
