"""The verdict on a plant, for plants of very different scale and speed."""

from dataclasses import dataclass

import numpy as np
import pytest

from momp_engine import Controller, Measurement, Options, Scenario
from momp_engine.control.trends import Growth, Misses
from momp_engine.control.watch import EVIDENCE, TOGETHER
from tests.engine.plants import build, plant
from tests.engine.support import Loop, example, least

FREE = (None, None)
TRUTHFUL = {"gain": 1, "load": 0}


@dataclass
class Case:
    document: dict
    noise: dict
    load: float
    steps: int  # Enough for it to run off.


def case(*parts, start, noise, load, steps=60, **rest):
    return Case(plant(*parts, parameters=TRUTHFUL, initial_state=start, **rest), noise, load, steps)


CASES = {
    "a quick integrator": case(
        *({"x": FREE}, {"u": FREE}, {"x": "x + gain*u + load"}, "x^2 + 0.01*u^2", "equilibrium"),
        start={"x": 1},
        noise={"x": 0.3},
        load=0.3,
        steps=15,
    ),
    "a slow vat in kelvin": case(
        *({"T": (250, 450)}, {"q": FREE}, {"T": "T + 0.002*(300 - T) + gain*0.01*q + load"}),
        "(T - 300)^2 + 0.1*q^2",
        start={"T": 302},
        noise={"T": 0.02},
        load=0.02,
        steps=150,
    ),
    "a piezo stage in metres": case(
        *({"z": FREE, "v": FREE}, {"f": FREE}, {"z": "v", "v": "-4e6*z - 20*v + gain*f + load"}),
        "1e12*z^2 + 1e4*v^2 + 0.1*f^2",
        dt=2e-4,
        start={"z": 1e-6, "v": 0},
        noise={"z": 1e-8, "v": 4e-5},
        load=0.3,
    ),
    "a gas vessel in pascals": case(
        *(
            {"p": (0, 4e6)},
            {"feed": (-50, 50)},
            {"p": "4e3*(gain*(feed - 2) + 2 - 2*sqrt(abs(p)/1e6)) + load"},
        ),
        "((p - 1e6)/1e5)^2 + 0.01*(feed - 2)^2",
        dt=2,
        equilibrium={"p": 1e6},
        start={"p": 1.02e6},
        noise={"p": 3e3},
        load=2e3,
        steps=20,
    ),
    "a lightly damped swing": case(
        *({"a": FREE, "w": FREE}, {"m": FREE}, {"a": "w", "w": "-4*a + gain*m + load"}),
        "a^2 + 0.1*w^2 + 2*m^2",
        dt=0.1,
        start={"a": 0.1, "w": 0},
        noise={"a": 1e-3, "w": 5e-3},
        load=0.08,
        steps=250,
    ),
}
each_plant = pytest.mark.parametrize("name", CASES)


def verdicts(document, steps, noise=None, seed=0, until=None, **truth):
    controller = Controller(build(document), Options())
    scenario = Scenario(disturbance=noise and {"std": noise, "seed": seed}, plant_parameters=truth)
    memory, found = controller.start(), []
    for k in range(steps):
        step, memory = controller.step(
            memory, controller.simulate(memory, scenario if k < (until or steps) else Scenario())
        )
        assert any(memory.verdict in text for text in step.warnings) == (
            memory.verdict in ("biased", "diverging")
        )
        found.append(memory.verdict)
    assert controller.performance(memory).health.verdict == found[-1]
    return found


@each_plant
def test_a_plant_that_follows_its_model_is_nominal(name):
    assert set(verdicts(CASES[name].document, 100, **TRUTHFUL)) == {"nominal"}


@each_plant
def test_noise_raises_no_alarm_in_ten_thousand_steps(name):
    found = verdicts(CASES[name].document, 10_000, CASES[name].noise)
    assert set(found[5:]) == {"noisy"}
    assert set(found[:5]) <= {"nominal", "noisy"}


@each_plant
@pytest.mark.parametrize("noisy", [False, True])
def test_a_steady_load_is_a_bias(name, noisy):
    one = CASES[name]
    found = verdicts(one.document, 200, one.noise if noisy else None, load=one.load)
    assert set(found[80 if noisy else 30 :]) == {"biased"}
    assert "diverging" not in found


@each_plant
@pytest.mark.parametrize("noisy", [False, True])
def test_a_gain_of_the_wrong_sign_diverges(name, noisy):
    one = CASES[name]
    assert verdicts(one.document, one.steps, one.noise if noisy else None, gain=-1)[-1] == "diverging"


@each_plant
def test_the_verdict_is_nominal_again_once_the_trouble_is_over(name):
    one = CASES[name]
    found = verdicts(one.document, 130, one.noise, until=100, load=one.load)
    assert (found[99], found[-1]) == ("biased", "nominal")


def simple(**changes):
    parts = {"x": FREE}, {"u": FREE}, {"x": "x + gain*u + load"}, "x^2 + u^2", "equilibrium"
    return plant(*parts, parameters=TRUTHFUL, initial_state={"x": 1}) | changes


def run(document, steps, **truth):
    loop = Loop(document)
    for _ in range(steps):
        loop.step(state=loop.controller.simulate(loop.memory, Scenario(plant_parameters=truth)).state)
    return loop


def test_a_plant_that_runs_off_is_certified_but_diverging_within_fifteen_steps():
    loop = run(simple(), 15, gain=-1)
    report = loop.performance
    assert report.certified
    assert report.health.verdict == "diverging"
    assert "diverging" in loop.steps[-1].warnings[0]
    assert report.objectives["first"].raised == pytest.approx(
        sum(step.raised["first"] for step in loop.steps)
    )


def test_a_plant_that_rests_outside_a_bound_has_the_state_and_the_bound_named():
    loop = run(simple(states={"x": {"min": -1, "max": 1}}), 40, load=0.8)
    assert loop.performance.health.verdict == "biased"
    assert "'x' is at 1.29443, above its upper bound of 1" in loop.performance.health.findings
    assert "biased" in loop.steps[-1].warnings[0]


def test_a_load_that_the_input_cannot_meet_diverges():
    assert verdicts(simple(inputs={"u": {"min": -0.5, "max": 0.5}}), 80, load=0.7)[-1] == "diverging"


def test_a_plant_that_falls_as_its_model_says_diverges():
    weak = simple(inputs={"u": {"min": -0.05, "max": 0.05}}, dynamics={"next": {"x": "1.1*x + u"}})
    assert verdicts(weak, 40)[-1] == "diverging"


def test_a_car_that_nears_a_bend_far_from_its_start_raises_no_alarm():
    car = plant(
        {"x": FREE, "y": FREE, "th": FREE},
        {"phi": (-0.1, 0.1)},
        {"x": "10*cos(th)", "y": "10*sin(th)", "th": "3*tan(phi)"},
        "(y - 1 + cos(min(max(x - 200, 0), 100)*pi/100))^2 + 100*phi^2",
        "none",
        dt=0.2,
        initial_state={"x": 0, "y": 0, "th": 0},
    )
    assert set(verdicts(car, 130)) == {"nominal"}


def test_a_set_point_out_of_reach_is_a_bias():
    document = example("surge-tank", parameters={"inflow": 1, "target": 2}, equilibrium={"level": "target"})
    loop = Loop(document, parameters={"target": 5}, selection=least("level"))
    loop.run(20)
    assert loop.performance.health.verdict == "biased"
    assert "pins cannot be held" in loop.performance.health.findings[0]


def test_kicks_and_louder_noise_raise_no_alarm():
    controller, random = Controller(build(simple()), Options()), np.random.default_rng(0)
    step, memory = controller.step(controller.start())
    for k in range(600):
        miss = random.normal(0, 0.001 if k < 300 else 0.1) + 50 * (k % 100 == 50)
        step, memory = controller.step(memory, Measurement(state={"x": step.next_state["x"] + miss}))
        assert memory.verdict in ("nominal", "noisy")


@pytest.mark.parametrize(("truth", "expected"), [({"load": 0.05}, "biased"), ({"gain": -1}, "diverging")])
def test_a_sensors_glitch_hides_nothing_that_follows(truth, expected):
    loop, scenario = Loop(simple()), Scenario(disturbance={"std": {"x": 0.01}}, plant_parameters=truth)
    loop.run(30, {"x": 0.01})
    for x in (1e30, 0.01):
        loop.step(state={"x": x})
    loop.run(10, {"x": 0.01})
    assert loop.memory.verdict == "noisy"
    for _ in range(50):
        loop.step(state=loop.controller.simulate(loop.memory, scenario).state)
    assert loop.memory.verdict == expected


def test_noise_at_an_equilibrium_on_a_bound_is_no_bias():
    on_bound = simple(states={"x": {"min": 0, "max": 5}})
    assert set(verdicts(on_bound, 1000, {"x": 0.05})[5:]) == {"noisy"}


def test_another_integrator_is_no_miss():
    lag = plant(
        {"x": FREE}, {"u": FREE}, {"x": "u - x"}, "x^2 + u^2", dt=0.4, substeps=1, initial_state={"x": 3}
    )
    loop, x = Loop(lag), 3
    for _ in range(30):
        step = loop.step(state={"x": x})
        x = step.input["u"] + (x - step.input["u"]) * np.exp(-0.4)
        assert x != step.next_state["x"]
        assert loop.memory.verdict == "nominal"


@pytest.mark.parametrize(
    ("options", "advised"),
    [
        ({"selection": least("calm")}, True),
        ({}, True),
        ({"selection": least("level")}, False),
        ({"selection": least("calm"), "allowance": "auto"}, False),
        ({"selection": least("calm"), "descent": "none"}, False),
    ],
)
def test_a_rule_that_noise_overrides_is_told_what_to_set(options, advised):
    loop = Loop(example("surge-tank"), **options)
    loop.run(80, {"level": 0.05})
    assert any("set `allowance` to 'auto'" in text for text in loop.performance.health.findings) == advised


@pytest.mark.parametrize("draw", ["normal", "laplace", "uniform", "heavy", "two-valued"])
def test_symmetric_noise_of_any_law_shows_neither_a_side_nor_growth(draw):
    random, shape = np.random.default_rng(1), (4000, 25)
    samples = {
        "normal": random.normal(size=shape),
        "laplace": random.laplace(size=shape),
        "uniform": random.uniform(-1, 1, shape),
        "heavy": random.standard_t(2, shape),
        "two-valued": random.choice([-1.0, 1.0], shape),
    }[draw]
    misses, growth = Misses.none(shape[1]), Growth()
    for miss in samples:
        misses, growth = misses.after(miss, np.full(shape[1], 10.0)), growth.after(miss[0] ** 2, 1e-12)
        assert misses.evidence.max() < EVIDENCE
        assert growth.doublings < TOGETHER[0]
