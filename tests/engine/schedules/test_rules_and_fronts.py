"""Rules, fronts, estimators and studies on a heater whose plans can all be listed."""

from itertools import product

import numpy as np
import pytest

from momp_engine import FrontOptions, Scenario, StudyOptions, compute_front, compute_study
from tests.engine.schedules.generated import efficient
from tests.engine.schedules.plants import BATTERY, DAY, HEATER, TARIFF
from tests.engine.support import Loop, least, values

HORIZON = 9
COSTS = {"bill": "2*price*on", "cold": "max(57 - T, 0)", "starts": "on*(1 - prev(on))"}
PRICES = {"price": DAY["price"] * 2}


def document(count=2, **changes):
    objectives = [{"name": name, "stage": stage} for name, stage in list(COSTS.items())[:count]]
    return HEATER | {"objectives": objectives, "horizon": HORIZON} | changes


def all_plans():
    on = np.array(list(product((0, 1), repeat=HORIZON)))
    warm = [np.full(len(on), 50.0)]
    for column in on.T:
        warm.append(0.95 * warm[-1] + 0.75 + 7 * column)
    warm = np.array(warm).T
    starts = (np.diff(on, prepend=0) > 0).sum(axis=1)
    costs = np.column_stack(
        [on @ DAY["price"][:HORIZON] * 2, np.maximum(57 - warm[:, :-1], 0).sum(axis=1), starts]
    )
    return costs[((warm >= 45) & (warm <= 65)).all(axis=1)]


FRONT = efficient(all_plans()[:, :2])
IDEAL, RANGES = FRONT.min(axis=0), np.ptp(FRONT, axis=0)


def front_of(problem, points, **options):
    front = compute_front(Loop(problem).problem, FrontOptions(points=points, **options))
    assert (front.warnings, front.unconverged) == ([], 0)
    return front, np.array([values(point.objectives) for point in front.points])


@pytest.mark.parametrize(
    ("rule", "merit"),
    [
        (least("bill"), FRONT[:, 0]),
        (least("cold", bill=1.0), np.where(FRONT[:, 0] <= 1, FRONT[:, 1], np.inf)),
        ({"rule": "weights", "weights": {"bill": 20, "cold": 1}}, FRONT @ [20, 1]),
        ({"rule": "ideal"}, np.hypot(*(FRONT - IDEAL).T)),
        ({"rule": "ideal", "normalize": True}, np.hypot(*((FRONT - IDEAL) / RANGES).T)),
        ({"rule": "knee"}, (FRONT / RANGES).sum(axis=1)),
        (
            {"rule": "reference", "point": {"bill": 0.3, "cold": 40}},
            ((FRONT - [0.3, 40]) / RANGES).max(axis=1),
        ),
    ],
)
def test_each_rule_takes_its_point_of_the_true_front(rule, merit):
    step = Loop(document(), parameters=PRICES, selection=rule).step()
    assert step.converged
    assert values(step.objectives) == pytest.approx(FRONT[merit.argmin()])


def test_a_front_of_isolated_points_is_found_whole_or_thinned():
    front, found = front_of(document(), 50, parameters=PRICES)
    assert found == pytest.approx(FRONT)
    assert front.gap == 0
    _, few = front_of(document(), 3, parameters=PRICES)
    assert few[[0, -1]] == pytest.approx(FRONT[[0, -1]])
    assert np.abs(FRONT - few[1]).max(axis=1).min() < 1e-9


def test_a_front_of_three_objectives_is_found_whole():
    plans = np.unique(all_plans().round(9), axis=0)
    true = plans[[((plans <= plan).all(axis=1).sum() == 1) for plan in plans]]
    _, found = front_of(document(3), 50, parameters=PRICES)
    assert np.unique(found.round(9), axis=0) == pytest.approx(true)


def test_a_front_with_pieces_a_gap_and_an_isolated_point():
    static = {
        "states": {"x": {}},
        "inputs": {"on": {"min": 0, "max": 1, "integer": True}, "u": {"min": 0, "max": 1}},
        "dynamics": {"next": {"x": "x"}},
        "objectives": [
            {"name": "a", "stage": "on*(2 + u)"},
            {"name": "b", "stage": "4 - 2*on - on*min(2*u, 0.8 + 0.4*u)"},
        ],
        "terminal": "none",
        "horizon": 1,
        "initial_state": {"x": 0},
    }
    front, found = front_of(static, 12)
    assert found[[0, 1, -1]] == pytest.approx(np.array([[0, 4], [2, 2], [3, 0.8]]))
    u = found[1:, 0] - 2
    assert found[1:, 1] == pytest.approx(2 - np.minimum(2 * u, 0.8 + 0.4 * u))
    assert len(found) == 12
    assert front.gap < 1.5 * np.hypot(*(np.diff(found[1:], axis=0) / [3, 3.2]).T).mean()


def test_a_batterys_front_lies_on_the_least_bills_for_its_wear():
    worn = BATTERY | {"objectives": [*BATTERY["objectives"], {"name": "wear", "stage": "abs(p)"}]}
    front, found = front_of(worn, 8, parameters=TARIFF)
    for (bill, wear), point in zip(found[1:-1], front.points[1:-1], strict=True):
        step = Loop(worn, descent="none", parameters=TARIFF, selection=least("bill", wear=wear)).step()
        assert step.objectives["bill"] == pytest.approx(bill, abs=1e-7)
        assert point.trade_offs["wear"] > 0
    step = Loop(
        worn, descent="none", parameters=TARIFF, selection={"rule": "ideal", "normalize": True}
    ).step()
    distances = np.hypot(
        *((np.vstack([values(step.objectives), found]) - found.min(0)) / np.ptp(found, axis=0)).T
    )
    assert distances[1:].min() - 0.02 < distances[0] <= distances[1:].min()


def test_keep_gives_closed_loops_in_the_order_of_their_points():
    totals = []
    for point in FRONT[[0, len(FRONT) // 2, -1]]:
        first = {"rule": "reference", "point": dict(zip(COSTS, point, strict=False))}
        loop = Loop(document(), parameters=PRICES, first=first, selection={"rule": "keep"})
        loop.run(12)
        totals.append(loop.totals)
    bills, colds = np.diff(totals, axis=0).T
    assert (bills > 0).all()
    assert (colds < 0).all()


def test_a_soft_constraint_is_broken_only_as_far_as_it_must_be():
    soft = document(1, constraints=[{"expression": "T >= 56", "soft": True}], initial_state={"T": 45})
    step = Loop(soft, parameters=PRICES).step()
    assert (step.status, step.plan.inputs["on"][:3]) == ("optimal", [1, 1, 1])
    assert [(v.constraint, v.amount) for v in step.violations] == [("T >= 56", pytest.approx(5.5))]
    assert min(step.plan.states["T"][3:]) >= 56


def test_an_estimator_learns_the_load_that_a_switch_must_meet():
    loaded = document(
        1,
        parameters={"price": 0.3, "draw": 0},
        dynamics={"next": {"T": "T - 0.05*(T - 15) + 7*on - draw"}},
        sensors={"T": {"std": 0.05}},
    )
    loop, scenario = (
        Loop(loaded),
        Scenario(plant_parameters={"draw": 1.5}, disturbance={"sensors": {"T": 0.05}}),
    )
    steps = []
    for _ in range(40):
        step, loop.memory = loop.controller.step(loop.memory, loop.controller.simulate(loop.memory, scenario))
        steps.append(step)
    assert steps[-1].estimate.biases["T"] == pytest.approx(-1.5, abs=0.1)
    assert {step.input["on"] for step in steps} == {0, 1}
    assert min(step.plant["T"] for step in steps[20:]) > 44.8


def test_a_study_trades_the_bill_against_comfort():
    options = StudyOptions(steps=8, points=3, horizon=6, parameters=PRICES, disturbance={"std": {"T": 0.1}})
    study = compute_study(Loop(document()).problem, options)
    costs = np.array([values(point.objectives) for point in study.points if point.efficient])
    assert not study.failures
    assert len(costs) > 1
    assert (np.diff(costs[:, 1]) < 0).all()
