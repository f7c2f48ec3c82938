"""The integrators' orders, and what the audit says of their accuracy."""

import numpy as np
import pytest

from tests.engine.audit.findings import findings
from tests.engine.loops import closed_loop, next_state
from tests.engine.plants import build, pendulum, plant, stiff


@pytest.mark.parametrize(("method", "order"), [("rk4", 4), ("collocation", 5)])
def test_the_order_on_logistic_growth(method, order):
    def error(substeps):
        equation = {"x": "u*x*(1 - x)"}
        document = plant(
            {"x": (0, 1)}, {"u": (0, 3)}, equation, "x", "none", dt=1, method=method, substeps=substeps
        )
        return abs(next_state(build(document), [0.1], [2.0])[0] - 1 / (1 + 9 * np.exp(-2)))

    assert np.log2(error(8) / error(16)) == pytest.approx(order, abs=0.1)


def test_a_stiff_model_is_flagged_under_rk4():
    problem = build(stiff(terminal="equilibrium"))

    found = findings(problem)

    assert abs(next_state(problem, [0, 0], [1])[1]) > 1e6
    assert found["integrator"].verdict == "fails"
    assert "'collocation'" in found["integrator"].advice
    assert found["integrator"].counterexample["time constant"] == pytest.approx(1 / 2000)
    assert found["controllability"].verdict == "unknown"
    assert ["stiff" in warning for warning in problem.describe().warnings] == [True]


def test_the_stiff_model_works_under_collocation():
    problem = build(stiff(method="collocation"))

    steps, report = closed_loop(problem, 30)

    assert {step.status for step in steps} == {"optimal"}
    assert report.certified
    assert steps[-1].state["slow"] == pytest.approx(0.5, abs=1e-3)
    assert findings(problem)["integrator"].verdict == "holds"
    assert problem.describe().warnings == []


def test_a_coarse_step_is_flagged_and_the_advised_substeps_cure_it():
    def oscillator(substeps):
        document = pendulum(terminal="equilibrium", dt=0.5, substeps=substeps)
        document["dynamics"]["ode"]["spin"] = "torque - 16*angle"
        return build(document)

    finding = findings(oscillator(1))["integrator"]
    start, (advised,) = (
        finding.counterexample,
        [int(word) for word in finding.advice.split() if word.isdigit()],
    )
    offset, cos, sin = start["angle"] - start["torque"] / 16, np.cos(2), np.sin(2)
    exact = {
        "angle": start["torque"] / 16 + offset * cos + start["spin"] / 4 * sin,
        "spin": start["spin"] * cos - 4 * offset * sin,
    }
    (name,) = [name for name in exact if f"exact {name}" in start]

    assert finding.verdict == "fails"
    assert start[f"exact {name}"] == pytest.approx(exact[name], abs=1e-5)
    assert start[f"next {name}"] != pytest.approx(exact[name], abs=1e-2)
    assert findings(oscillator(advised))["integrator"].verdict == "holds"


def test_a_solution_that_escapes_within_a_sample_leaves_the_verdict_open():
    document = plant({"x": (None, None)}, {"u": (-1, 1)}, {"x": "x^2 + u"}, "x^2 + u^2", "equilibrium", dt=1)

    assert findings(build(document | {"initial_state": {"x": 10}}))["integrator"].verdict == "unknown"
