"""The paper's numbers over HTTP. The values come from a separate multi-start CasADi and IPOPT script."""

from itertools import cycle

import pytest

from tests.servers import running_server
from tests.service.api import Api, example, from_point

IDEAL = {"rule": "ideal"}
THREE = from_point(317.827, effort=1969.311)
GROWTH = from_point(7.892, "utility")


def least(objective):
    return {"rule": "min", "objective": objective}


POINTS = [
    ("reactor", 5, least("tracking"), [48.2964, -6.8428], None),
    ("reactor", 5, least("economic"), [235.8509, -32.0459], None),
    ("reactor", 5, from_point(54.034), [54.034, -9.5003], 5.4219),
    ("reactor", 5, from_point(76.064), [76.064, -13.4354], 3.3717),
    ("reactor", 5, from_point(182.852), [182.852, -26.2671], None),
    ("reactor", 15, least("tracking"), [12.7955, -24.7550], None),
    ("reactor", 15, least("economic"), [825.3646, -855.1649], None),
    ("reactor", 15, from_point(408.459), [408.459, -478.4591], None),
    ("reactor-three", 15, THREE, [317.827, -380.0922, 1969.311], None),
    ("growth", 10, least("utility"), [-15.0877, 8.2521], None),
    ("growth", 10, least("tracking"), [-15.0630, 7.6484], None),
    ("growth", 10, GROWTH, [-15.0848, 7.892], None),
]
LOOPS = [
    ("reactor", 5, from_point(76.064), "first", IDEAL, 100, [52.7215, -587.80]),
    ("reactor", 5, from_point(182.852), "first", IDEAL, 100, [85.4621, -595.81]),
    ("reactor", 5, from_point(54.034), "all", IDEAL, 100, [51.6155, -626.65]),
    ("reactor", 5, from_point(54.034), "all", least("tracking"), 100, [51.0561, -579.92]),
    ("reactor", 5, from_point(54.034), "all", least("economic"), 100, [53.4307, -694.37]),
    ("reactor", 15, from_point(408.459), "first", IDEAL, 100, [143.356, -1892.57]),
    ("reactor-three", 15, THREE, "all", IDEAL, 100, [239.79, -3130.6, 13811.8]),
    ("growth", 10, GROWTH, "all", IDEAL, 30, [-44.4303, 7.8920]),
    ("growth", 10, GROWTH, "all", least("utility"), 30, [-44.4303, 7.8920]),
    ("growth", 10, GROWTH, "all", least("tracking"), 30, [-44.4303, 7.8920]),
]


def assert_totals(api, session, name, totals):
    assert api.totals(session) == pytest.approx(totals, rel=0.01 if name == "reactor-three" else 0.002)
    assert api.read(f"{session}/performance")["certified"]


@pytest.mark.parametrize(("name", "horizon", "first", "objectives", "flow"), POINTS)
def test_efficient_points(local_api, name, horizon, first, objectives, flow):
    step = local_api.step(local_api.session(name, horizon=horizon, first=first))
    assert list(step["objectives"].values()) == pytest.approx(objectives, abs=0.001)
    assert flow is None or step["input"]["u"] == pytest.approx(flow, abs=0.001)


@pytest.mark.parametrize(("name", "horizon", "first", "descent", "selection", "steps", "totals"), LOOPS)
def test_closed_loops(api, name, horizon, first, descent, selection, steps, totals):
    session = api.session(name, horizon=horizon, first=first, descent=descent, selection=selection)
    api.run(session, steps)
    assert_totals(api, session, name, totals)


def test_two_api_processes_and_two_workers_take_turns_on_one_session(celery, tmp_path):
    with (
        running_server(tmp_path, celery.server.env) as second,
        Api(celery.server.url, "alice") as one,
        Api(second.url, "alice") as other,
    ):
        for name, horizon, first, descent, selection, steps, totals in (LOOPS[0], LOOPS[4], *LOOPS[6:8]):
            session = one.session(name, horizon=horizon, first=first, descent=descent, selection=selection)
            for k, api in zip(range(steps), cycle([one, other])):
                assert api.step(session, k=k)["status"] == "optimal"
            assert_totals(other, session, name, totals)


@pytest.mark.parametrize(
    ("name", "first", "descent"), [("reactor", from_point(76.064), "first"), ("growth", GROWTH, "all")]
)
def test_a_long_run_keeps_its_descent_bounds_and_never_falls_back(local_api, name, first, descent):
    session = local_api.session(name, first=first, descent=descent)
    local_api.run(session, 2000)
    columns = local_api.read(f"{session}/trajectory")
    assert columns["k"] == list(range(2000))
    assert set(columns["status"]) == {"optimal"}
    assert set(columns["guarantee"]) == {"held"}
    for objective in list(columns["objectives"])[: 1 if descent == "first" else None]:
        values, bounds = columns["objectives"][objective], columns["bounds"][objective]
        excess = max(value - bound for value, bound in zip(values[1:], bounds[1:], strict=True))
        assert excess <= 1e-6 * abs(values[0])
    assert local_api.read(f"{session}/performance")["certified"]


def test_the_equilibrium_is_computed_when_a_problem_is_posted(api):
    problem = api.read(f"/v1/problems/{api.problem(example('growth'))}")
    steady = (5 * 0.34) ** (1 / (1 - 0.34))
    assert problem["equilibrium"] == pytest.approx({"x": steady, "u": steady}, abs=1e-6)
