"""Problems that are linear apart from kinks, jumps and whole values get their global optimum."""

from itertools import product

import numpy as np
import pytest

from momp_engine import InvalidInput
from momp_engine.control.observation import front_instance
from momp_engine.requests import FrontOptions
from tests.engine.schedules.plants import BATTERY, DAY, HEATER, TARIFF, HandBattery, battery, forecasts
from tests.engine.support import Loop, example, integrator, simulated

TWO_POWERS = {
    "inputs": {"charge": {"min": 0, "max": 3}, "discharge": {"min": 0, "max": 3}},
    "definitions": {"grid": "net + charge - discharge"},
    "dynamics": {"next": {"soc": "soc + (0.95*charge - discharge/0.95)/10"}},
}
WRITTEN = {
    "with if_else and max": {},
    "with min and if_else": {
        "dynamics": {"next": {"soc": "soc + min(0.95*p, p/0.95)/10"}},
        "objectives": [{"name": "bill", "stage": "if_else(grid > 0, buy*grid, sell*grid)"}],
    },
    "with an efficiency as a parameter": {
        "parameters": BATTERY["parameters"] | {"eta": 0.9025},
        "dynamics": {"next": {"soc": "soc + if_else(p >= 0, sqrt(eta)*p, p/sqrt(eta))/10"}},
        "objectives": [{"name": "bill", "stage": "buy*max(grid, 0) + sell*min(grid, 0)"}],
    },
    "with two powers": TWO_POWERS | {"constraints": ["charge*discharge == 0"]},
    "with a switch": TWO_POWERS
    | {
        "inputs": TWO_POWERS["inputs"] | {"up": {"min": 0, "max": 1, "integer": True}},
        "constraints": ["charge <= 3*up", "up*discharge <= 0"],
    },
    "with a table and an ode": {
        "tables": {"stored": {"points": [-3, 0, 3], "values": [-3 / 0.95, 0, 2.85]}},
        "dynamics": {"ode": {"soc": "stored(p)/10"}, "dt": 1, "method": "collocation", "substeps": 1},
    },
}


def lists(values):
    return {name: values[name].tolist() for name in TARIFF}


def binaries(document, **parameters):
    """For each stage, how many columns HiGHS may have to branch on."""
    problem = Loop(document).problem
    instance = front_instance(problem, FrontOptions(parameters=parameters))[0]
    program = problem.formulation().program(instance.horizon)
    numbers = program.numbers(instance, simulated(0, [0]), reach=1e3)
    free = numbers.integer & (numbers.lower < numbers.upper)
    return (
        free[problem.model.nx : -2 if program.terms.count == 2 else -1]
        .reshape(instance.horizon, -1)
        .sum(axis=1)
    )


@pytest.mark.parametrize("way", WRITTEN)
def test_the_battery_earns_the_same_however_it_is_written(way):
    document = BATTERY | WRITTEN[way]
    step = Loop(document, descent="none", parameters=TARIFF).step()
    assert (step.status, step.converged) == ("optimal", True)
    assert step.objectives["bill"] == pytest.approx(-1.3877, abs=5e-5)

    # Wasting energy pays under negative prices, which only binaries rule out.
    given = forecasts(24, 0, dip=0.45)
    bill = Loop(document, descent="none", parameters=lists(given)).step().objectives["bill"]
    assert bill == pytest.approx(HandBattery(24).bill({"soc": 0.42}, given), abs=2e-4)
    assert bill > HandBattery(24, binaries=False).bill({"soc": 0.42}, given) + 0.01


def test_the_water_heater():
    step = Loop(HEATER, parameters={"price": DAY["price"]}).step()
    assert step.objectives["bill"] == pytest.approx(1.86)
    assert min(step.plan.states["T"]) >= 45
    assert set(step.plan.inputs["on"]) == {0, 1}


def test_a_product_that_must_be_zero_makes_a_switch():
    forced = HEATER | {"inputs": {"on": {"min": 0, "max": 1}}, "constraints": ["on*(1 - on) <= 0"]}
    assert Loop(forced, parameters={"price": DAY["price"]}).step().objectives["bill"] == pytest.approx(1.86)


def test_a_sum_of_products_that_must_be_zero():
    document = {
        "states": {"x": {"min": 0, "max": 9}},
        "inputs": {"a": {"size": 2, "min": 0, "max": [1, 2]}, "b": {"size": 2, "min": 0, "max": 1.5}},
        "dynamics": {"next": {"x": "x"}},
        "objectives": [{"name": "loss", "stage": "-sum(a) - sum(b)"}],
        "constraints": ["dot(a, b) == 0"],
        "terminal": "none",
        "horizon": 1,
        "initial_state": {"x": 1},
    }
    assert Loop(document).step().input == {"a[0]": 0, "a[1]": 2, "b[0]": 1.5, "b[1]": 0}


def test_each_step_of_a_day_is_the_hand_written_optimum():
    loop, hand = Loop(battery(48), descent="none"), HandBattery(48)
    for k in range(0, 48, 6):
        given = forecasts(48, k, dip=0.3)
        step = loop.step(parameters=lists(given))
        assert step.objectives["bill"] == pytest.approx(hand.bill(step.state, given), abs=2e-4)


def test_a_kink_gets_a_binary_only_at_the_stages_where_it_is_concave():
    document = integrator(
        "if_else(u > 0, buy*u, sell*u)", "abs(x - 0.5) + max(abs(u), x)", parameters={"buy": 2, "sell": 1}
    ) | {"terminal": "none"}
    assert binaries(document).tolist() == [0] * 5
    assert binaries(document, sell=[1, 3, 2, -1, 2.5]).tolist() == [0, 1, 0, 0, 1]


@pytest.mark.parametrize(
    ("changes", "kind", "named"),
    [
        ({}, "linear", "HiGHS"),
        ({"objectives": [{"name": "wear", "stage": "p^2"}]}, "smooth", "objective 'wear'"),
        ({"dynamics": {"next": {"soc": "soc + soc*p/10"}}}, "smooth", "dynamics"),
        ({"constraints": [{"expression": "soc*p <= 1", "name": "heat"}]}, "smooth", "constraint 'heat'"),
        ({"constraints": [{"expression": "soc*p <= 0", "soft": True}]}, "smooth", "soft constraint"),
        ({"terminal": {"kind": "none", "cost": "soc^2"}}, "smooth", "final cost of 'bill'"),
        ({"inputs": {"p": {"integer": True}}, "definitions": {"grid": "exp(p)"}}, "rounding", "'bill'"),
    ],
)
def test_the_description_names_the_method_and_its_reason(changes, kind, named):
    method = Loop(BATTERY | {"terminal": "none"} | changes).problem.describe().method
    assert method.kind == kind
    assert named in method.reason


def test_a_missing_bound_is_named_only_where_a_big_m_needs_it():
    def warnings(document):
        return [w for w in Loop(document).problem.describe().warnings if "needs a bound" in w]

    unbounded = BATTERY | {"inputs": {"p": {"max": 3}}, "constraints": ["p >= -3"]}
    [warning] = warnings(unbounded)
    assert warning.startswith("'p' needs a bound")
    assert "give it a 'min'." in warning
    assert warnings(unbounded | {"dynamics": {"next": {"soc": "soc + p/10"}}}) == []
    assert warnings(example("home")) == []
    step = Loop(unbounded, descent="none", parameters=TARIFF).step()
    assert step.objectives["bill"] == pytest.approx(-1.3877, abs=5e-5)


@pytest.mark.parametrize("stage", ["u", "-abs(u)"])
def test_a_cost_that_falls_without_end_is_refused(stage):
    document = integrator(stage, inputs={"u": {}}, states={"x": {}}, terminal="none")
    with pytest.raises(InvalidInput, match="falls without end"):
        Loop(document).step()


@pytest.mark.parametrize(
    ("condition", "level"), [("x > 0.41", 0.41), ("x >= 0.41", 0.41), ("3*x > 1", 1 / 3)]
)
def test_a_plant_that_rests_beside_a_jump_never_pays_for_it(condition, level):
    loop = Loop(integrator(f"if_else({condition}, 5, 0) - x", terminal="none"))
    steps = loop.run(6)
    assert steps[-1].state["x"] == pytest.approx(level, abs=1e-4)
    assert max(step.stage_costs["near"] for step in steps) < 0


def test_a_fixed_charge_leaves_the_input_at_exactly_zero():
    document = integrator("if_else(u > 0, 0.5, 0) + abs(x - 0.7)", terminal="none", horizon=6)
    plan = Loop(document).step().plan.inputs["u"]
    assert plan[:5] == [0.2, pytest.approx(0.2), 0, 0, 0]


def test_a_tie_is_not_settled_by_putting_everything_off():
    loop = Loop(integrator("abs(u)", terminal={"kind": "none", "constraints": ["x >= 0.8"]}))
    assert [step.input["u"] for step in loop.run(3)] == pytest.approx([0.1, 0.08, 0.064])


def test_a_table_with_many_valleys():
    points, values = np.linspace(0, 1, 21), np.random.default_rng(3).uniform(0, 1, 21)
    tables = {"rough": {"points": points.tolist(), "values": values.tolist()}}
    step = Loop(integrator("rough(x)", tables=tables, terminal="none", horizon=6)).step()
    best = values  # The moves are whole multiples of the table's spacing, so a best plan stays on its points.
    for _ in range(5):
        best = values + [best[max(0, i - 4) : i + 5].min() for i in range(21)]
    assert step.objectives["near"] == pytest.approx(best[6])


@pytest.mark.parametrize("method", ["rk4", "collocation"])
def test_switches_and_pumps_times_a_state_in_an_ode(method):
    document = {
        "states": {"T": {"min": 0, "max": 60}},
        "inputs": {
            "on": {"min": 0, "max": 1, "integer": True},
            "fans": {"min": 0, "max": 2, "integer": True},
        },
        "dynamics": {"ode": {"T": "0.4*on*(70 - T) - 0.1*fans*T"}, "dt": 1, "substeps": 1, "method": method},
        "objectives": [{"name": "miss", "stage": "abs(T - 33) + 0.1*fans^2"}],
        "terminal": "none",
        "horizon": 4,
        "initial_state": {"T": 20},
    }
    loop = Loop(document)
    advance = loop.problem.model.step

    def total(inputs):
        state, cost = np.array([20.0]), 0
        for u in inputs:
            state, cost = advance(state, u, [], [60])[0], cost + abs(state[0] - 33) + 0.1 * u[1] ** 2
        return cost

    assert loop.problem.describe().method.kind == "linear"
    best = min(map(total, product(product((0, 1), (0, 1, 2)), repeat=4)))
    assert loop.step().objectives["miss"] == pytest.approx(best)
