"""What is answered when a search cannot come to its end."""

import os
import re
import signal

import highspy
import numpy as np
import pytest

from momp_engine import Problem, parse_document
from momp_engine.solving.mixed.highs import Highs
from momp_engine.solving.mixed.program import Program
from tests.engine.schedules.plants import DAY, HEATER, HandHeater
from tests.engine.support import Loop

PRICES = {"price": DAY["price"] * 2}
GAP = re.compile(r"the time for a solve ran out.*the remaining gap is (\S+) in 'miss'")


def unbuilt(document, **options):
    """A loop whose solver's process is forked only from now on, and so has what a test has patched."""
    loop = Loop(document, **options)
    loop.controller.problem = loop.problem = Problem(parse_document(document))
    return loop


def market_split():
    """Cornuéjols and Dawande's problem, on which branching takes hours: five sums of 40 choices to hit."""
    shares = np.random.default_rng(0).integers(0, 100, (40, 5))
    document = {
        "states": {"x": {"size": 5}},
        "inputs": {"take": {"min": 0, "max": 1, "integer": True}},
        "parameters": {f"a{i}": 0 for i in range(5)},
        "dynamics": {"next": {"x": "x + [a0, a1, a2, a3, a4]*take"}},
        "objectives": [{"name": "miss", "final": "sum(abs(x))"}],
        "terminal": "none",
        "horizon": 40,
        "initial_state": {"x": (-shares.sum(axis=0) / 2 - 0.25).tolist()},
    }
    return document, {f"a{i}": shares[:, i].tolist() for i in range(5)}


def test_a_search_that_runs_out_of_time_gives_its_best_plan_and_its_gap():
    document, parameters = market_split()
    loop = Loop(document, parameters=parameters)
    loop.controller.prepare(loop.memory)
    step = loop.step(timeout=1.5)
    assert (step.status, step.converged) == ("optimal", False)
    assert set(step.plan.inputs["take"]) == {0, 1}
    [gap] = [float(found[1]) for found in map(GAP.search, step.warnings) if found]
    assert 0.5 * step.objectives["miss"] < gap <= 1.01 * step.objectives["miss"]


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP])
def test_the_best_plan_so_far_outlives_a_search_that_crashes_or_hangs(monkeypatch, fault):
    monkeypatch.setattr(Highs, "search", lambda *_: os.kill(os.getpid(), fault))
    step = unbuilt(HEATER, parameters=PRICES).step(timeout=1.5)
    assert (step.status, step.converged) == ("optimal", False)
    assert min(step.plan.states["T"]) >= 45
    assert step.objectives["bill"] >= 1.86 - 1e-9
    assert "remaining gap" in step.warnings[-1]


def test_with_no_time_at_all_the_last_plan_goes_on():
    loop = Loop(HEATER, parameters=PRICES)
    planned = loop.step().plan.inputs["on"]
    steps = [loop.step(timeout=0) for _ in range(5)]
    assert {step.status for step in steps} == {"fallback"}
    assert [step.input["on"] for step in steps] == planned[1:6]


def test_a_plan_that_the_users_expressions_refute_is_never_optimal(monkeypatch):
    loop = Loop(HEATER, parameters=PRICES)
    loop.step()
    real = Program.plan

    def fractional(self, instance, values):
        plan = real(self, instance, values)
        plan.inputs[-1] = abs(plan.inputs[-1] - 1e-9)
        return plan

    monkeypatch.setattr(Program, "plan", fractional)
    loop.controller.problem = Problem(parse_document(HEATER))
    step = loop.step()
    assert step.status != "optimal"
    assert step.input["on"] in (0, 1)


def test_a_callers_own_highs_does_not_disturb_it():
    highspy.Highs.resetGlobalScheduler(True)
    own = highspy.Highs()
    own.silent()
    own.setOptionValue("threads", 3)
    own.minimize(own.addIntegral(lb=0.5, ub=3))
    step = unbuilt(HEATER, parameters=PRICES).step()
    assert step.converged
    assert step.objectives["bill"] == pytest.approx(HandHeater().bill(step.state, PRICES))
