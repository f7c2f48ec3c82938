"""The audit's verdicts. Counterexamples are checked against the equations, written out here again."""

import numpy as np
import pytest

from benchmarks.plain import plant as written_plant
from momp_engine.audit import audit, clock, quick, quick_warnings
from tests.engine.audit.findings import doubts, findings
from tests.engine.loops import closed_loop
from tests.engine.plants import build, chain, example, in_other_units, integrator, pendulum, plant, tanks

FREE = (None, None)


@pytest.mark.parametrize("name", ["reactor", "growth", "van-de-vusse", "mass-chain", "cart-pole"])
def test_every_assumption_holds_on_the_healthy_examples(name):
    problem = build(example(name))

    report = audit(problem)

    assert report.passed
    assert [finding.verdict for finding in report.findings] == ["holds"] * 7
    assert "not proof" in report.note
    assert problem.describe().warnings == []


@pytest.mark.parametrize(
    ("document", "storage"),
    [
        pytest.param(example("growth", terminal={"kind": "lqr"}), "linear", id="log"),
        pytest.param(tanks(3), "zero", id="sqrt"),
        pytest.param(pendulum("angle^2 + torque^2"), "quadratic", id="output only"),
        pytest.param(integrator("-x", terminal="equilibrium"), "linear", id="on a bound"),
        pytest.param(
            integrator("abs(x - 0.5) + u^2", terminal="equilibrium", equilibrium={"x": 0.5}),
            "zero",
            id="kink",
        ),
        pytest.param(in_other_units(example("growth"), {"x": 1e-9, "u": 1e9}, 1e-9), "linear", id="units"),
    ],
)
def test_a_storage_function_is_found(document, storage):
    found = findings(build(document))

    assert {finding.verdict for finding in found.values()} == {"holds"}
    assert f"{storage} storage function" in found["dissipativity"].detail


def test_the_physical_reactor_is_stabilisable_but_not_controllable_to_a_point():
    problem = build(example("reactor-physical"))

    finding = findings(problem)["controllability"]

    # c_A + c_B − 1 shrinks by 1 − u/20 per sample, so at u = 12 no input can bring it to zero.
    assert finding.counterexample == pytest.approx({"c_A": 1, "c_B": 1, "mode factor": 0.4})
    assert finding.verdict == "fails"
    assert "'lqr'" in finding.advice
    assert ["not controllable to a point" in warning for warning in quick_warnings(problem)] == [True]
    assert doubts(build(example("reactor-physical", terminal={"kind": "lqr"}))) == {}


def test_an_orbit_beats_the_physical_reactors_best_steady_state():
    found = findings(build(example("reactor-physical", first="economic")))
    orbit = found["dissipativity"].counterexample
    a, b, u = (np.array(orbit[name]) for name in ("c_A", "c_B", "u"))

    assert (found["best_steady_state"].verdict, found["dissipativity"].verdict) == ("holds", "fails")
    assert a + 0.5 * (u / 10 * (1 - a) - 1.2 * a) == pytest.approx(np.roll(a, -1), abs=1e-7)
    assert b + 0.5 * (1.2 * a - u / 10 * b) == pytest.approx(np.roll(b, -1), abs=1e-7)
    assert 0 <= u.min() <= u.max() <= 20
    assert np.mean(0.5 * u - 2 * u * b) == pytest.approx(orbit["average cost"])
    assert orbit["average cost"] < -8.5
    assert orbit["equilibrium cost"] == pytest.approx(-6)


def test_a_slow_resonance_is_found():
    # At rest p = u and the cost is u²/2, but near the period 2π a small u holds a large swing.
    equations = {"p": "v", "v": "u - p - 0.1*v"}
    document = plant({"p": (-2, 2), "v": (-2, 2)}, {"u": (-1, 1)}, equations, "u^2 - 0.5*p^2", dt=0.4)

    orbit = findings(build(document))["dissipativity"].counterexample

    assert len(orbit["p"]) == round(2 * np.pi / 0.4)
    assert np.mean(np.square(orbit["u"]) - 0.5 * np.square(orbit["p"])) < -0.5


def test_a_rival_of_equal_cost_refutes_strictness():
    problem = build(integrator("u^2"))

    finding = findings(problem)["dissipativity"]

    assert finding.verdict == "fails"
    assert finding.counterexample["u"] == pytest.approx(0, abs=1e-8)
    assert abs(finding.counterexample["x"] - problem.setpoints.default.steady[0]) > 0.01


def test_without_storage_or_orbit_the_verdict_is_unknown():
    # λ = 2·x⁴ would do, as the state halves by itself; but any quadratic one is outgrown.
    document = plant({"x": FREE}, {"u": (-1, 1)}, {"x": "0.5*x"}, "x^2 - x^4 + u^2", "equilibrium")
    document |= {"equilibrium": {"x": 0, "u": 0}, "initial_state": {"x": 100}}

    assert findings(build(document))["dissipativity"].verdict == "unknown"


def test_a_pin_off_the_best_steady_state_is_found_and_warned_of():
    problem = build(integrator(equilibrium={"x": 0.3}))

    better = findings(problem)["best_steady_state"].counterexample

    assert better == pytest.approx({"x": 0.5, "u": 0, "average cost": 0, "equilibrium cost": 0.04}, abs=1e-6)
    assert ["not the best steady state" in warning for warning in quick_warnings(problem)] == [True]


def test_a_horizon_too_short_to_reach_a_point():
    assert findings(build(pendulum(terminal="equilibrium", horizon=1)))["controllability"].verdict == "fails"
    assert quick_warnings(build(pendulum(terminal="equilibrium", horizon=2))) == []


def test_a_mode_that_vanishes_by_itself_needs_no_input():
    equations = {"x": "x + u + y", "y": "0"}
    document = plant(
        {"x": (-1, 1), "y": (-1, 1)}, {"u": (-1, 1)}, equations, "x^2 + y^2 + u^2", "equilibrium"
    )

    assert doubts(build(document)) == {}


def test_an_input_at_its_bound_leaves_controllability_open():
    document = plant({"x": (-1, 1)}, {"u": (0, 1)}, {"x": "0.5*x + u"}, "x^2 + u^2 + u", "equilibrium")

    assert doubts(build(document)) == {"controllability": "unknown"}


def test_round_off_in_an_equilibrium_at_zero_raises_no_alarm():
    problem = build(
        plant({"charge": (0, 10)}, {"p": (-2, 2)}, {"charge": "0.99*charge + p"}, "0.3*p", "equilibrium")
    )

    assert doubts(problem) == {}
    assert quick_warnings(problem) == []


def test_a_refused_terminal_is_a_finding():
    document = plant(
        {"x": (-1, 1), "y": (-1, 1)}, {"u": (-1, 1)}, {"x": "x + u", "y": "2*y"}, "x^2 + y^2 + u^2"
    )

    assert doubts(build(document)) == {"stabilisability": "fails", "terminal_conditions": "fails"}


@pytest.mark.parametrize(
    ("second", "constraints", "verdict"),
    [
        ("x^2", [], "unknown"),
        ("-u", [], "fails"),
        ("-u", ["u^2 <= 4"], "holds"),
        ("-u", ["u + x <= 4"], "unknown"),
    ],
)
def test_an_input_without_bounds(second, constraints, verdict):
    document = plant({"x": FREE}, {"u": FREE}, {"x": "0.5*x + u"}, "x^2 + u^2", constraints=constraints)
    document["initial_state"] = {"x": 1}
    document["objectives"].append({"name": "second", "stage": second})
    problem = build(document)

    assert findings(problem)["bounded_inputs"].verdict == verdict
    assert len(quick_warnings(problem)) == (verdict == "fails")


def test_terminal_none_has_no_guarantee_and_no_warning():
    problem = build(integrator(terminal="none"))

    assert doubts(problem) == {"terminal_conditions": "unknown"}
    assert quick_warnings(problem) == []


def test_a_plant_that_never_rests():
    found = doubts(build(plant({"x": FREE}, {"u": (1, 2)}, {"x": "x + u"}, "x^2", "equilibrium")))

    assert (found["equilibrium"], found["dissipativity"]) == ("fails", "unknown")


def test_a_plant_with_120_states():
    assert doubts(build(chain(60, terminal="equilibrium"))) == {}


def test_progress_rises_to_one():
    shares = []

    audit(build(example("reactor")), shares.append)

    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)


def test_an_exception_from_progress_stops_a_search(monkeypatch):
    def cancel(share):
        if 3.0001 / 7 < share < 4 / 7:
            raise ValueError("cancelled")

    monkeypatch.setattr(clock, "REPORT_EVERY", 0)

    with pytest.raises(ValueError, match="cancelled"):
        audit(build(example("growth")), cancel)


def test_a_search_out_of_time_is_unknown(monkeypatch):
    monkeypatch.setattr(clock, "SECONDS_PER_CHECK", -1)

    assert doubts(build(example("reactor"))) == {"best_steady_state": "unknown", "dissipativity": "unknown"}


def test_a_fault_in_the_cheap_checks_is_logged_and_not_raised(monkeypatch, caplog):
    monkeypatch.setattr(quick, "unstable_integrator", lambda subject: 1 / 0)

    assert quick_warnings(build(example("reactor-physical"))) == []
    assert "ZeroDivisionError" in caplog.text


def test_a_storage_function_is_found_for_many_coupled_states():
    states = [f"x{i}" for i in range(10)]
    chained = {x: f"{x} + 0.5*{driver}" for x, driver in zip(states, [*states[1:], "u"], strict=True)}
    document = plant(
        dict.fromkeys(states, (-1, 1)), {"u": (-1, 1)}, chained, "x0^2 + u^2", equilibrium={"x0": 0}
    )
    assert findings(build(document))["dissipativity"].verdict == "holds"


def unstable(cost, terminal):
    document = plant({"x": (-1, 1)}, {"u": (-2, 2)}, {"x": "1.5*x + u"}, cost, equilibrium={"x": 0})
    return build(document | {"states": {"x": {}}, "terminal": terminal})


@pytest.mark.parametrize("terminal", ["custom", "none"])
def test_a_loop_that_runs_away_does_not_pass(terminal):
    problem = unstable("u^2", terminal)
    finding = findings(problem)["dissipativity"]
    assert (finding.verdict, audit(problem).passed) == ("fails", False)
    assert "bounded below" in finding.detail
    assert finding.counterexample["x"] != 0


@pytest.mark.parametrize("cost", ["x^2 + u^2", "x^2 + u^2 + 0.5*x + u"])
def test_states_with_no_bounds_can_have_a_storage_that_is_bounded_below(cost):
    assert findings(unstable(cost, "equilibrium"))["dissipativity"].verdict == "holds"


def test_a_cost_on_one_of_two_unbounded_states_is_dissipative():
    document = plant({"p": (-1, 1), "v": (-1, 1)}, {"u": (-1, 1)}, {"p": "p + v", "v": "v + u"}, "p^2 + u^2")
    assert findings(build(document | {"states": {"p": {}, "v": {}}}))["dissipativity"].verdict == "holds"


@pytest.mark.parametrize(
    "document", [example("heat-pump"), example("front-concave"), written_plant("lane-change")]
)
def test_going_without_a_guarantee_is_no_failure(document):
    assert audit(build(document)).passed
    assert findings(build(document))["terminal_conditions"].verdict == "unknown"


@pytest.mark.parametrize(
    ("horizon", "cost", "passed"), [(4, "0", False), (12, "0", True), (4, "2*x^2", True)]
)
def test_with_no_terminal_condition_a_horizon_that_lets_the_plant_go_fails(horizon, cost, passed):
    document = plant(
        {"x": FREE}, {"u": (-2, 2)}, {"x": "1.5*x + u"}, "0.01*x^2 + u^2", initial_state={"x": 0.1}
    )
    problem = build(document | {"horizon": horizon, "terminal": {"kind": "none", "cost": cost}})
    assert audit(problem).passed is passed
    assert (abs(closed_loop(problem, 30)[0][-1].state["x"]) < 0.1) is passed
