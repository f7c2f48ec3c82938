"""The allowance: a trade-off that lasts under disturbances, within ceilings that stay true."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plain import Plain
from momp_engine import InvalidInput, Options, Scenario
from momp_engine.validation import validate
from tests.engine.generated import generated
from tests.engine.studies.plants import OVEN
from tests.engine.support import Loop, assert_within_bounds, example, least, outcomes, restated, values

TANK, NOISE = example("surge-tank"), {"level": 0.05}
GROWTH = example("growth")
GROWTH["objectives"][1] = {"name": "stock", "stage": "x"}  # It has a slope at the equilibrium.
ROOM = {
    "states": {"T": {}},
    "inputs": {"q": {"min": 0, "max": 10}},
    "parameters": {"outside": 0},
    "dynamics": {"next": {"T": "0.9*T + 0.1*(q + outside)"}},
    "objectives": [
        {"name": "tracking", "stage": "(T - 2)^2 + 0.3*(q - steady(q))^2"},
        {"name": "economic", "stage": "q"},
    ],
    "equilibrium": {"T": 2},
    "terminal": {"kind": "equilibrium"},
    "horizon": 4,
    "initial_state": {"T": 1.5},
}


def mean_costs(loop, since=100):
    return np.mean([values(step.stage_costs) for step in loop.steps[since:]], axis=0)


def disturbed(document, steps, noise=None, truth=None, **options):
    loop, scenario = (
        Loop(document, **options),
        Scenario(disturbance=noise and {"std": noise}, plant_parameters=truth or {}),
    )
    for _ in range(steps):
        loop.step(state=loop.controller.simulate(loop.memory, scenario).state)
    assert loop.performance.certified
    assert_within_bounds(loop.steps)
    return loop


def over_tracking(document, *scenario, descents=("first",)):
    """The mean costs under an allowance of 2, over those of the best level control, by descent."""
    best = mean_costs(disturbed(document, *scenario, selection=least("level")))
    return [
        mean_costs(disturbed(document, *scenario, selection=least("calm"), allowance=2, descent=one)) / best
        for one in descents
    ]


def test_the_surge_tank_stays_calm_under_noise():
    for level, calm in over_tracking(TANK, 400, NOISE, descents=("first", "all")):
        assert 1.5 < level <= 2.3
        assert calm <= 0.3


def test_a_second_cost_with_a_slope_takes_no_more_than_the_allowance():
    """The horizon is short, so planning anew gives back much that such a rule would spend, too."""
    document, noise, first = example("reactor"), {"c_A": 0.002, "c_B": 0.003}, least("tracking")
    best = mean_costs(disturbed(document, 400, noise, selection=first))
    for sigma in (1.2, 2):
        loop = disturbed(document, 400, noise, first=first, selection=least("economic"), allowance=sigma)
        tracking, economic = mean_costs(loop)
        assert 0.8 * sigma < tracking / best[0] <= 1.15 * sigma
        assert economic < best[1]


@pytest.mark.parametrize(("every", "swing"), [(3, 0), (1, 0.002)], ids=["pauses", "forecast"])
def test_the_account_lasts_through_undisturbed_steps_and_moving_forecasts(every, swing):
    forecast, costs = {"outside": (swing * np.sin(np.arange(310) / 8)).tolist()}, []
    for rule in ("tracking", "economic"):
        loop = Loop(ROOM, first=least("tracking"), selection=least(rule), allowance=2, parameters=forecast)
        loop.step(state={"T": 2})
        for k in range(300):
            loop.step(state=None if k % every else loop.measure({"T": 0.005}))
        assert loop.performance.certified
        costs.append(mean_costs(loop))
    assert 1.6 < costs[1][0] / costs[0][0] <= 2.3
    assert costs[1][1] < costs[0][1]


def test_the_shadow_is_the_best_loop_under_the_same_disturbances():
    best, loop = (
        disturbed(ROOM, 20, {"T": 0.02}, first=least("tracking"), selection=least(rule), allowance=2)
        for rule in ("tracking", "economic")
    )
    assert loop.memory.past.shadow.plan.states == pytest.approx(best.memory.past.comparison.states)


def test_a_shadow_with_no_plan_starts_again_and_keeps_the_account():
    loop = disturbed(ROOM, 5, {"T": 0.02}, selection=least("economic"), allowance=2)
    past = loop.memory.past
    lost = replace(past.shadow, plan=replace(past.shadow.plan, states=past.shadow.plan.states + 5), share=0.0)
    loop.memory = replace(loop.memory, past=replace(past, shadow=lost))
    step = loop.step(state={"T": 2.05})
    assert step.status == "optimal"
    assert 2 < loop.memory.past.shadow.plan.states[0, 0] < 2.05
    assert loop.memory.past.shadow.share < 1


def test_faint_noise_leaves_the_papers_closed_loop():
    paper, loop = (Loop(example("reactor"), selection=least("economic"), allowance=2) for _ in range(2))
    paper.run(80)
    loop.run(80, {"c_A": 1e-6, "c_B": 1e-6})
    assert loop.totals == pytest.approx(paper.totals, rel=1e-3)


def test_when_the_noise_stops_it_takes_the_papers_steps_and_converges():
    loop, paper = (
        disturbed(TANK, 100, NOISE, selection=least("calm"), allowance=2),
        Loop(TANK, selection=least("calm")),
    )
    paper.memory = loop.memory
    for expected, step in zip(paper.run(10), loop.run(10), strict=True):
        assert (step.input, step.bounds) == (expected.input, expected.bounds)
    assert outcomes(loop.run(170)) == {("optimal", "held")}
    assert loop.distance < 1e-4
    assert loop.memory.past.shadow is None


def test_with_soft_constraints():
    [(level, calm)] = over_tracking(
        TANK | {"constraints": [{"expression": "level <= 2.08", "soft": True}]}, 300, NOISE
    )
    assert level <= 2.3
    assert calm <= 0.35


def test_a_steady_load_takes_no_more_than_the_allowance():
    [(level, _)] = over_tracking(TANK, 250, {"level": 0.01}, {"inflow": 1.1})
    assert 1.5 < level <= 2.3


@pytest.mark.parametrize("sigma", [1.2, 2])
def test_a_steady_model_error_gives_a_steady_input(sigma):
    best, loop = (
        disturbed(OVEN, 150, None, {"loss": 0.06}, selection=least(rule), allowance=sigma)
        for rule in ("quality", "wear")
    )
    assert np.ptp([step.input["heat"] for step in loop.steps[-20:]]) < 5
    quality, wear = mean_costs(loop, 130) / mean_costs(best, 130)
    assert quality == pytest.approx(sigma, rel=0.07)
    assert wear < 1


def test_with_a_set_point_that_keeps_changing():
    document = TANK | {"parameters": {"inflow": 1, "target": 2}, "equilibrium": {"level": "target"}}
    document["objectives"] = [
        {"name": "level", "stage": "(level - target)^2 + 0.01*(outflow - 1)^2"},
        TANK["objectives"][1],
    ]
    document["initial_state"] = {"level": 2}
    targets, costs = np.random.default_rng(0).normal(2, 0.1, 30).repeat(5), []
    for rule in ("level", "calm"):
        loop = Loop(document, first=least("level"), selection=least(rule), allowance=2)
        for target in targets:
            loop.step(parameters={"target": target})
        assert loop.performance.certified
        costs.append(mean_costs(loop, 0))
    level, calm = costs[1] / costs[0]
    assert level <= 2
    assert calm <= 0.3


def test_an_economic_cost_is_judged_by_its_rotated_excess():
    """With x⁺ = u, the storage's slope is −∂ℓ/∂u at the equilibrium."""
    steady = (5 * 0.34) ** (1 / 0.66)
    consumed, excess, stock = 5 * steady**0.34 - steady, [], []
    for rule in ("utility", "stock"):
        loop = disturbed(GROWTH, 400, {"x": 0.05}, first=least("utility"), selection=least(rule), allowance=2)
        stored = np.mean([step.next_state["x"] - step.state["x"] for step in loop.steps[100:]])
        excess.append(mean_costs(loop)[0] + np.log(consumed) - stored / consumed)
        stock.append(mean_costs(loop)[1])
    assert 1.2 < excess[1] / excess[0] <= 2
    assert stock[1] < stock[0] - 0.02


@pytest.mark.parametrize("sigma", [1, 1.5, 3])
def test_a_kick_at_rest_gives_the_allowance_times_the_least_cost(sigma):
    resting = TANK | {"initial_state": {"level": 2}}
    loop = Loop(resting, selection=least("calm"), allowance=sigma)
    loop.step()
    step, best = loop.step(state={"level": 2.2}), Plain(resting, {"level": 2, "outflow": 1}).solve([2.2])
    assert step.guarantee == "raised"
    assert [step.objectives["level"], step.bounds["level"], step.raised["level"]] == pytest.approx(
        [sigma * best.cost] * 3
    )


def test_the_other_bounds_leave_the_choice_to_the_rule():
    rule = {"rule": "weights", "weights": {"level": 1, "calm": 0.1}}
    bounded, free = (Loop(TANK, selection=rule, descent=one, allowance=3) for one in ("all", "none"))
    for loop in (bounded, free):
        loop.run(60, NOISE)
    assert bounded.totals == pytest.approx(free.totals, rel=0.05)


def test_a_rule_that_wants_no_room_gets_none():
    loose, tight = (disturbed(TANK, 20, NOISE, selection=least("level"), allowance=sigma) for sigma in (2, 1))
    assert loose.performance.objectives == tight.performance.objectives


@pytest.mark.parametrize("name", ["reactor", "growth"])
@pytest.mark.parametrize("allowance", [3, "auto"])
def test_with_no_disturbance_it_is_the_papers_algorithm(name, allowance):
    paper, loop = Loop(example(name)), Loop(example(name), allowance=allowance)
    for expected in paper.run(12):
        step = loop.step(state=expected.state)
        assert (step.input, step.bounds, step.guarantee) == (expected.input, expected.bounds, "held")


def test_a_forecast_that_comes_true_is_no_disturbance():
    inflow = (1 + 0.2 * np.sin(np.arange(40) / 3)).tolist()
    paper, loop = (Loop(TANK, parameters={"inflow": inflow}, allowance=sigma) for sigma in (1, 2))
    for k, expected in enumerate(paper.run(8)):
        assert loop.step(parameters={"inflow": inflow[k:]}).input == expected.input


def test_units_change_nothing():
    units = {"level": 1e5, "outflow": 1e-3}
    plain, scaled = (
        Loop(one, selection=least("calm"), allowance="auto")
        for one in (TANK, restated(TANK | {"parameters": {"inflow": 1}}, units, [1e-6, 1e4]))
    )
    for _ in range(30):
        state = plain.measure(NOISE) or TANK["initial_state"]
        expected, step = plain.step(state=state), scaled.step(state={"level": state["level"] * 1e5})
        assert step.input["outflow"] * 1e3 == pytest.approx(expected.input["outflow"], abs=1e-5)


def test_auto_is_the_price_of_the_first_plan_and_of_each_restart():
    plain = Plain(TANK, {"level": 2, "outflow": 1})
    loop = Loop(TANK, first=least("calm", level=1.4 * plain.solve([2.3]).cost), allowance="auto")
    assert loop.performance.allowance is None
    loop.run(5, NOISE)
    assert loop.performance.allowance == pytest.approx(1.4)
    step = loop.step(state={"level": 1.5}, restart=True)
    assert loop.performance.allowance == pytest.approx(step.objectives["level"] / plain.solve([1.5]).cost)


@pytest.mark.parametrize(
    ("level", "rule", "expected"), [(2.3, "calm", 3), (2.3, "level", 1), (2, "calm", 2), (2, "level", 1)]
)
def test_auto_at_the_ends_and_at_rest(level, rule, expected):
    loop = Loop(TANK, selection=least(rule), allowance="auto")
    loop.step(state={"level": level})
    assert loop.performance.allowance == expected


def test_auto_rotates_an_economic_cost():
    """ℓ = (x − 1)² + u² + 3u is (x − 1)² + u² and a storage, because u = x⁺ − x."""
    found = []
    for extra in ("", " + 3*u + 7"):
        costs = [{"name": "first", "stage": "(x - 1)^2 + u^2" + extra}, {"name": "effort", "stage": "u^2"}]
        document = {
            "states": {"x": {}},
            "inputs": {"u": {}},
            "dynamics": {"next": {"x": "x + u"}},
            "objectives": costs,
        }
        loop = Loop(document | {"horizon": 8, "initial_state": {"x": 2}}, allowance="auto")
        loop.run(20, {"x": 0.1})
        found.append([loop.performance.allowance, *(step.input["u"] for step in loop.steps)])
    assert 1.01 < found[0][0] < 3
    assert found[1] == pytest.approx(found[0], abs=1e-5)


@pytest.mark.parametrize("wrong", [0.99, -1, "big", "1,5", True, float("nan"), float("inf"), [2]])
def test_a_wrong_allowance_is_refused(wrong):
    with pytest.raises(InvalidInput, match="allowance"):
        validate(Options, {"allowance": wrong})


@pytest.mark.parametrize("seed", range(24))
def test_generated_loops_keep_their_ceilings_and_converge_after_the_noise(seed):
    random = np.random.default_rng([seed, 2])
    document = generated(seed) | {"terminal": {"kind": "lqr"}, "constraints": []}
    document["objectives"][0]["stage"] = " + ".join(
        f"{10 ** random.uniform(-1, 1):.3f}*{name}^2" for name in document["equilibrium"]
    )
    document["initial_state"] = {name: value / 10 for name, value in document["initial_state"].items()}
    rules = [
        least("effort"),
        {"rule": "ideal"},
        {"rule": "knee"},
        {"rule": "weights", "weights": {"first": 1, "effort": 3}},
    ]
    loop = Loop(
        document,
        first=random.choice(rules),
        selection=random.choice([*rules, {"rule": "keep"}]),
        allowance=[1, 1.3, 2, 4, "auto"][random.integers(5)],
        descent=str(random.choice(["first", "all"])),
    )
    noise = dict.fromkeys(document["states"], 10 ** random.uniform(-3, -2))
    judges = [
        Plain(document | {"objectives": [one], "terminal": {"kind": "none"}}).cost
        for one in document["objectives"]
    ]
    totals, raised = np.zeros(2), np.zeros(2)
    for k in range(130):
        step = loop.step(state=loop.measure(noise, seed) if k < 30 else None)
        totals += [float(cost(values(step.state), values(step.input), 0)) for cost in judges]
        raised += values(step.raised)
        report = loop.performance
        assert (report.certified, report.since) == (True, 0)
        for account, total, sum_raised in zip(report.objectives.values(), totals, raised, strict=True):
            assert (account.total, account.raised) == pytest.approx((total, sum_raised))
            assert account.ceiling is None or total <= account.ceiling + 1e-8
        assert totals[0] <= loop.steps[0].objectives["first"] + raised[0] + 1e-8
    assert_within_bounds(loop.steps)
    assert outcomes(loop.steps[30:]) == {("optimal", "held")}
    assert step.objectives["first"] < 0.05 * loop.steps[29].objectives["first"]
