"""An input is known before any solver starts."""

import os
import signal
import threading
import time
from dataclasses import replace

import numpy as np
import pytest

from momp_engine import NoPlanFound
from momp_engine.numerics.sandbox import Sandbox
from momp_engine.solving.goals import WeightedSum
from momp_engine.solving.plans import Plan
from tests.engine.plants import pendulum
from tests.engine.support import Loop, assert_within_bounds, example, integrator, intercept_solves, outcomes


def spoil(monkeypatch, change):
    intercept_solves(monkeypatch, lambda goal, real: (claim := real(goal)) and change(claim))


NONSENSE = {
    "nothing": lambda claim: None,
    "nan": lambda claim: replace(claim, plan=Plan(claim.plan.states * np.nan, claim.plan.inputs * np.nan)),
    "one nan": lambda claim: replace(
        claim, plan=Plan(claim.plan.states, np.r_[claim.plan.inputs[:-1], [[np.nan]]])
    ),
    "other inputs": lambda claim: replace(claim, plan=Plan(claim.plan.states, claim.plan.inputs * 0.99)),
    "outside bounds": lambda claim: replace(claim, plan=Plan(claim.plan.states, claim.plan.inputs + 100)),
}


@pytest.mark.parametrize("kind", NONSENSE)
def test_nonsense_from_the_solver_gives_the_comparison_plan(monkeypatch, kind):
    loop = Loop(example("reactor"))
    first = loop.step()
    with monkeypatch.context() as patch:
        spoil(patch, NONSENSE[kind])
        step = loop.step()
    assert (step.status, step.guarantee) == ("fallback", "held")
    assert step.plan.inputs["u"] == [*first.plan.inputs["u"][1:], 12]
    assert step.objectives["tracking"] == pytest.approx(step.bounds["tracking"])
    assert (loop.step().status, loop.performance.certified) == ("optimal", True)


def test_a_solver_that_ignores_the_descent_bound_is_not_believed(monkeypatch):
    loop = Loop(
        example("reactor"), selection={"rule": "min", "objective": "economic"}, first={"rule": "ideal"}
    )
    loop.step()
    intercept_solves(monkeypatch, lambda goal, real: real(WeightedSum.of_one(1, np.full(2, np.inf))))
    assert_within_bounds(loop.run(3))
    assert loop.steps[-1].status == "fallback"


def test_step_zero_has_no_fallback():
    loop = Loop(example("reactor"))
    with pytest.raises(NoPlanFound, match="deadline"):
        loop.step(timeout=0)
    with pytest.raises(NoPlanFound, match="step 0"):
        loop.fall_back()
    assert loop.step().k == 0


def test_a_passed_deadline_gives_the_comparison_plan():
    loop = Loop(example("reactor"))
    loop.step()
    step = loop.step(timeout=0)
    assert (step.status, step.guarantee) == ("fallback", "held")
    assert "deadline" in step.warnings[0]


def test_fallbacks_alone_reach_the_equilibrium_and_run_no_solver(monkeypatch):
    loop = Loop(example("reactor"), descent="all")
    loop.step()
    intercept_solves(monkeypatch, lambda goal, real: pytest.fail("a solver ran"))
    steps = [loop.fall_back() for _ in range(200)]
    assert outcomes(steps) == {("fallback", "held")}
    assert loop.distance < 1e-9
    assert loop.performance.certified


def test_a_corrected_fallback_claims_a_guarantee_only_where_it_verifies():
    loop = Loop(integrator())
    loop.run(20)
    near = loop.fall_back(state={"x": 0.4})
    assert (near.guarantee, near.input["u"] > 0) == ("raised", True)
    assert near.plan.states["x"][-1] == pytest.approx(0.5, abs=1e-6)
    assert loop.performance.certified
    far = loop.fall_back(state={"x": -2})
    assert (far.guarantee, far.input) == ("none", {"u": 0.2})
    assert not loop.performance.certified
    assert loop.step(state={"x": 0.4}).guarantee == "restarted"


def test_a_fallback_cannot_vouch_for_an_equilibrium_that_has_moved():
    document = integrator("(x - r)^2 + u^2", "price*u^2", parameters={"r": 0.5, "price": 1})
    loop = Loop(document)
    loop.step()
    assert loop.fall_back(parameters={"price": 2}).guarantee == "held"
    assert loop.fall_back(parameters={"r": 0.6}).guarantee == "none"
    assert loop.step().plan.states["x"][-1] == pytest.approx(0.6)


def test_with_no_terminal_condition_the_last_input_is_held():
    loop = Loop(integrator("-x - u", terminal={"kind": "none"}, states={"x": {}}))
    inputs = loop.step().plan.inputs["u"]
    step = loop.fall_back()
    assert (step.plan.inputs["u"], step.guarantee) == ([*inputs[1:], inputs[-1]], "none")


@pytest.mark.parametrize("fallbacks", [10, 150])
def test_an_unstable_plant_survives_fallbacks_under_noise(fallbacks):
    document = example("cart-pole")
    loop, noise = Loop(document), dict.fromkeys(document["states"], 2e-3)
    loop.run(5, noise)
    worst = loop.distance
    for _ in range(fallbacks):
        loop.fall_back(state=loop.measure(noise))
        assert loop.distance < 2 * worst + 0.1
    assert {step.status for step in loop.run(10, noise)} == {"optimal"}


def spin():
    while True:
        pass


def test_the_sandbox_ends_a_task_that_hangs_or_crashes_and_goes_on():
    sandbox = Sandbox()
    tasks = [spin, lambda: os.kill(os.getpid(), signal.SIGKILL), lambda: time.sleep(60), os.getpid]
    hang, crash, sleep, pid = map(sandbox.register, tasks)
    assert sandbox.call(hang, (), 0.05, np.inf) is None
    assert sandbox.call(crash, (), 5, np.inf) is None
    assert sandbox.call(sleep, (), 5, time.monotonic() + 0.05) is None
    child = sandbox.call(pid, (), 5, np.inf)
    assert child not in (None, os.getpid())
    sandbox.close()
    with pytest.raises(ProcessLookupError):
        os.kill(child, 0)


def test_threads_may_share_a_problem():
    expected = [step.input["u"] for step in Loop(example("reactor")).run(20)]
    loops = [Loop(example("reactor")) for _ in range(3)]
    threads = [threading.Thread(target=loop.run, args=(20,)) for loop in loops]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    for loop in loops:
        assert [step.input["u"] for step in loop.steps] == pytest.approx(expected)


def test_the_feedback_looks_beyond_a_short_horizon():
    loop = Loop(pendulum(horizon=1, terminal={"kind": "lqr"}, initial_state={"angle": 0, "spin": 0}))
    loop.step()
    loop.fall_back(state={"angle": 0.1, "spin": 0})
    for _ in range(15):
        loop.fall_back()
    assert loop.distance < 0.01
