"""The paper's figures, and values that an independent multi-start script computed at tolerance 1e-10."""

from itertools import pairwise

import pytest

from tests.engine.support import IDEAL, Loop, assert_within_bounds, example, least, outcomes, values

THREE = least("economic", tracking=317.827, effort=1969.311)

POINTS = [
    ("reactor", 5, least("tracking"), (48.2964, -6.8428)),
    ("reactor", 5, least("economic"), (235.8509, -32.0459)),
    ("reactor", 5, least("economic", tracking=54.034), (54.034, -9.5003)),
    ("reactor", 5, least("economic", tracking=76.064), (76.064, -13.4354)),
    ("reactor", 5, least("economic", tracking=182.852), (182.852, -26.2671)),
    ("reactor", 15, least("tracking"), (12.7955, -24.7550)),
    ("reactor", 15, least("economic"), (825.3646, -855.1649)),
    ("reactor", 15, least("economic", tracking=408.459), (408.459, -478.4591)),
    ("reactor-three", 15, THREE, (317.827, -380.0922, 1969.311)),
    ("growth", 10, least("utility"), (-15.0877, 8.2521)),
    ("growth", 10, least("tracking"), (-15.0630, 7.6484)),
    ("growth", 10, least("utility", tracking=7.892), (-15.0848, 7.892)),
    ("van-de-vusse", 20, least("production", tracking=50), (50, -918.0733)),
    ("mass-chain", 30, least("effort", tracking=23), (23, 2.6318)),
    ("reactor-physical", 8, least("tracking"), (32.1032, -33.8391)),
    ("reactor-physical", 8, least("economic"), (385.0735, -49.9290)),
    ("reactor-physical", 8, least("economic", tracking=50), (50, -36.6433)),
    ("reactor-physical", 8, least("economic", tracking=300), (300, -48.1632)),
]

LOOPS = [
    ("reactor", 5, least("economic", tracking=76.064), "first", IDEAL, 100, (52.7215, -587.80)),
    ("reactor", 5, least("economic", tracking=182.852), "first", IDEAL, 100, (85.4621, -595.81)),
    ("reactor", 5, least("economic", tracking=54.034), "all", IDEAL, 100, (51.6155, -626.65)),
    ("reactor", 5, least("economic", tracking=54.034), "all", least("tracking"), 100, (51.0561, -579.92)),
    ("reactor", 5, least("economic", tracking=54.034), "all", least("economic"), 100, (53.4307, -694.37)),
    ("reactor", 15, least("economic", tracking=408.459), "first", IDEAL, 100, (143.356, -1892.57)),
    ("reactor-three", 15, THREE, "all", IDEAL, 100, (239.79, -3130.6, 13811.8)),
    ("growth", 10, least("utility", tracking=7.892), "all", IDEAL, 30, (-44.4303, 7.8920)),
    ("growth", 10, least("utility", tracking=7.892), "all", least("utility"), 30, (-44.4303, 7.8920)),
    ("growth", 10, least("utility", tracking=7.892), "all", least("tracking"), 30, (-44.4303, 7.8920)),
    ("van-de-vusse", 20, least("production", tracking=50), "first", IDEAL, 40, (45.1864, -1758.02)),
    ("mass-chain", 30, least("effort", tracking=23), "first", IDEAL, 40, (19.8248, 4.3792)),
]


@pytest.mark.parametrize(("name", "horizon", "first", "expected"), POINTS)
def test_efficient_points(name, horizon, first, expected):
    step = Loop(example(name), horizon=horizon, first=first).step()
    assert (step.status, step.warnings) == ("optimal", [])
    assert values(step.objectives) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("limit", "expected"), [(54.034, 5.4219), (76.064, 3.3717)])
def test_first_inputs(limit, expected):
    step = Loop(example("reactor"), first=least("economic", tracking=limit)).step()
    assert step.input["u"] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(("name", "horizon", "first", "descent", "selection", "steps", "totals"), LOOPS)
def test_closed_loops(name, horizon, first, descent, selection, steps, totals):
    loop = Loop(example(name), horizon=horizon, first=first, descent=descent, selection=selection)
    loop.run(steps)
    assert loop.totals == pytest.approx(totals, rel=1e-2 if name == "reactor-three" else 2e-3)
    assert outcomes(loop.steps) == {("optimal", "held")}
    assert not any(step.warnings for step in loop.steps)
    assert loop.performance.certified


def test_the_rule_decides_how_quickly_the_reactor_converges():
    first = least("economic", tracking=54.034)
    quick = Loop(example("reactor"), first=first, descent="all", selection=least("tracking"))
    quick.run(15)
    assert quick.distance < 2e-3
    slow = Loop(example("reactor"), first=first, descent="all", selection=least("economic"))
    slow.run(15)
    early = slow.distance
    slow.run(485)
    # It spends its bound slowly, but every step takes its stage cost off the bound, so it does converge.
    assert quick.distance < slow.distance < early
    assert slow.totals[1] / 500 < -6 < quick.totals[1] / 15
    for before, step in pairwise(slow.steps):
        spent = before.objectives["tracking"] - step.objectives["tracking"]
        assert spent >= before.stage_costs["tracking"] - 1e-7
    assert_within_bounds(slow.steps)
    assert outcomes(slow.steps) == {("optimal", "held")}


@pytest.mark.parametrize(("name", "descent"), [("reactor", "first"), ("reactor", "all"), ("growth", "all")])
def test_a_long_run_keeps_its_bounds_and_never_falls_back(name, descent):
    loop = Loop(example(name), descent=descent)
    loop.run(2000)
    assert_within_bounds(loop.steps)
    assert outcomes(loop.steps) == {("optimal", "held")}
    assert not any(step.warnings for step in loop.steps)
    assert loop.performance.certified


@pytest.mark.parametrize(
    ("name", "equilibrium", "costs"),
    [
        ("reactor-three", {"c_A": 0.5, "c_B": 0.5, "u": 12}, [0, -6, 144]),
        ("growth", {"x": 1.7 ** (1 / 0.66), "u": 1.7 ** (1 / 0.66)}, [-1.46728, 0]),
        (
            "van-de-vusse",
            {"c_A": 1.3545, "c_B": 0.9501, "T": 136.6825, "T_K": 132.0683, "F": 25, "Q": -4000},
            [0, -25 * 0.9501],
        ),
    ],
)
def test_equilibria(name, equilibrium, costs):
    problem = Loop(example(name)).problem
    assert problem.describe().equilibrium == pytest.approx(equilibrium, abs=1e-4)
    assert problem.setpoints.default.costs == pytest.approx(costs, rel=1e-4, abs=1e-9)
