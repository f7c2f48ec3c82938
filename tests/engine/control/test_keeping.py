"""Rule `keep`: closed loops from the points of a front come out in the points' order."""

import numpy as np
import pytest

from momp_engine import FrontOptions, InvalidInput, compute_front
from tests.engine.support import Loop, example, least, values

KEEP = {"rule": "keep"}
POINT = {"rule": "point", "front_id": "", "index": 0}


def store(equation, short, spend="u", **rest):
    return {
        "states": {"x": {"min": 0, "max": 10}},
        "inputs": {"u": {"min": 0, "max": 1}},
        "dynamics": {"next": {"x": equation}},
        "objectives": [{"name": "short", "stage": short}, {"name": "spend", "stage": spend}],
        "terminal": "none",
        "horizon": 10,
        "initial_state": {"x": 3},
    } | rest


CURVED = store("0.8*x + u", "(x - 4)^2", "u^2")
PRICES = {"price": (1 + 0.5 * np.sin(np.arange(60))).tolist()}
FRONTS = {
    "curved": (CURVED, {}),
    "flat": (store("0.5*x + u", "1 - u", "2*u"), {}),
    "piecewise linear": (store("0.9*x + u", "max(6 - x, 0)", "price*u", parameters={"price": 1}), PRICES),
    "concave": (store("0.5*x + u", "1 - u^2", horizon=1), {}),
    "curved, with descent bounds": (example("surge-tank"), {}),
    "with kinks and descent bounds": (
        example(
            "surge-tank",
            objectives=[
                {"name": "level", "stage": "abs(level - 2)"},
                {"name": "calm", "stage": "abs(outflow - prev(outflow))"},
            ],
        ),
        {},
    ),
    "in pieces": (example("front-pieces"), {}),
    "the reactor": (example("reactor"), {}),
}


def started(document, front, index, **options):
    loop = Loop(document, first=POINT, parameters=front.parameters, **options)
    loop.memory = loop.controller.pick(loop.memory, front, index)
    return loop


def front_of(document, points, **parameters):
    return compute_front(Loop(document).problem, FrontOptions(points=points, parameters=parameters))


@pytest.mark.parametrize("shape", FRONTS)
def test_closed_loops_come_out_in_the_order_of_their_points(shape):
    document, parameters = FRONTS[shape]
    front, totals = front_of(document, 6, **parameters), []
    for index in range(6):
        loop = started(document, front, index, selection=KEEP)
        loop.step(parameters=parameters)
        assert {step.status for step in loop.run(29)} == {"optimal"}
        totals.append(loop.totals)
    first, second = np.diff(totals, axis=0).T
    assert (first > 1e-4).all()
    assert (second < -1e-4).all()


def test_the_heat_pumps_bills_span_its_front():
    document, bills = example("heat-pump"), []
    front = front_of(document, 5)
    for index in range(5):
        loop = started(document, front, index, selection=KEEP)
        loop.run(50)
        bills.append(loop.performance.objectives["cost"].total)
    assert (bills[0], bills[-1]) == pytest.approx((13.2, 9.85), abs=0.04)
    assert (np.diff(bills) < 0).all()


def test_on_a_curved_front_it_is_the_weighted_sum_with_the_points_rates():
    front = front_of(CURVED, 5)
    weights = {"short": 1, "spend": front.points[2].trade_offs["spend"]}
    kept = started(CURVED, front, 2, selection=KEEP)
    weighed = Loop(CURVED, selection={"rule": "weights", "weights": weights})
    for one, other in zip(kept.run(15), weighed.run(15), strict=True):
        assert one.input == pytest.approx(other.input, abs=1e-6)


def test_on_a_flat_front_it_holds_the_relative_place():
    document = store("0.5*x + u", "1 - u", "price*u", parameters={"price": 2}, horizon=1)
    loop = Loop(document, first=least("short", spend=0.6), selection=KEEP)
    assert [loop.step(parameters={"price": price}).input["u"] for price in (2, 50, 0.1)] == pytest.approx(
        [0.3] * 3
    )


def test_a_front_of_one_point_leaves_the_choice_to_the_first_rule():
    resting = example("surge-tank", initial_state={"level": 2})
    rule = {"rule": "weights", "weights": {"level": 1, "calm": 5}}
    kept, weighed = (Loop(resting, descent="none", first=rule, selection=later) for later in (KEEP, rule))
    for level in (2, 2, 2.4, 1.8, 2.1):
        one, other = (loop.step(state={"level": level}) for loop in (kept, weighed))
        assert one.input == pytest.approx(other.input, abs=1e-6)


def test_a_plant_that_starts_at_rest_gets_its_trade_off_under_noise():
    resting = example("surge-tank", initial_state={"level": 2})
    kept, calm = (
        Loop(resting, first=least("calm"), selection=one, allowance=2) for one in (KEEP, least("calm"))
    )
    for loop in (kept, calm):
        loop.run(30, {"level": 0.05})
    assert kept.totals == pytest.approx(calm.totals)


def test_a_restart_keeps_the_trade_off_unless_it_brings_a_rule():
    loop, fresh = Loop(CURVED, first=least("spend"), selection=KEEP), Loop(CURVED, selection=least("short"))
    loop.run(2)
    assert loop.step(restart=True).input["u"] == pytest.approx(0, abs=1e-6)
    loop.step(selection=least("short"))
    assert loop.step().input["u"] == pytest.approx(0, abs=1e-6)
    loop.step(restart=True, selection=least("short"))
    step = loop.step()
    assert values(step.objectives) == pytest.approx(values(fresh.step(state=step.state).objectives), abs=1e-6)


def test_one_step_can_ask_for_it():
    front = front_of(CURVED, 5)
    asked, kept = started(CURVED, front, 3), started(CURVED, front, 3, selection=KEEP)
    asked.step()
    assert asked.step(selection=KEEP).input == pytest.approx(kept.run(2)[1].input, abs=1e-6)


def test_its_limits_hold():
    loop = Loop(CURVED, first=least("short"), selection=KEEP | {"limits": {"spend": 1}})
    assert [step.objectives["spend"] for step in loop.run(3)][1:] == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("document", "options", "warns"),
    [
        (CURVED, {}, True),
        (CURVED, {"selection": {"rule": "ideal"}}, False),
        (CURVED, {"selection": KEEP}, False),
        (example("surge-tank"), {}, False),
        (example("surge-tank"), {"descent": "none"}, True),
    ],
)
def test_a_point_that_would_be_forgotten_warns_once(document, options, warns):
    first, second = started(document, front_of(document, 3), 1, **options).run(2)
    assert ["'keep'" in text for text in first.warnings] == [True] * warns
    assert second.warnings == []


def test_it_cannot_choose_the_first_plan():
    with pytest.raises(InvalidInput, match="first plan's trade-off"):
        Loop(CURVED, first=KEEP)
