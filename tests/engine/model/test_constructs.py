"""Each construct against the same plant written out by hand, and against arithmetic or plain IPOPT."""

import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from benchmarks.plain import Plain
from momp_engine import Scenario
from momp_engine.audit import audit
from tests.engine.document.support import only_fault
from tests.engine.plants import build, plant
from tests.engine.support import Loop, example, integrator, least, outcomes, values

FREE = (None, None)
TIMINGS = {
    "discrete": {},
    "rk4": {"dt": 0.5},
    "collocation": {"dt": 0.5, "method": "collocation", "substeps": 1},
}


def inputs(steps):
    return np.array([values(step.input) for step in steps])


def assert_twins(document, by_hand, count=6, tolerance=1e-6, **options):
    loop, twin = Loop(document, **options), Loop(by_hand, **options)
    assert inputs(loop.run(count)) == pytest.approx(inputs(twin.run(count)), abs=tolerance)
    assert loop.totals == pytest.approx(twin.totals, rel=10 * tolerance)
    assert outcomes(loop.steps) == outcomes(twin.steps)
    assert {step.status for step in loop.steps} == {"optimal"}
    assert np.ptp(inputs(loop.steps)) > 100 * tolerance
    return loop


@pytest.mark.parametrize("terminal", ["equilibrium", "lqr", "none"])
def test_vectors_and_constants(terminal):
    document = {
        "states": {"x": {"size": 3, "min": -4, "max": [4, 4, 0.3]}},
        "inputs": {"u": {"size": 2, "min": -1, "max": 1}},
        "constants": {"A": [[0.9, 0.2, 0], [0, 1.05, 0.1]], "B": [[0.3, 0], [0, 0.2]], "q": [1, 2, 3]},
        "dynamics": {"next": {"x[0:2]": "A@x + B@u", "x[2]": "0.5*x[-1] + 0.1*sum(tanh(x[:2]))"}},
        "objectives": [
            {"name": "first", "stage": "dot(q, x^2) + u@u"},
            {"name": "second", "stage": "sum(u^2)"},
        ],
        "constraints": ["u - prev(u) >= [-0.6, -0.7]"],
        "terminal": terminal,
        "horizon": 12,
        "initial_state": {"x": [1, 0.8, 0]},
    }
    by_hand = plant(
        {"a": (-4, 4), "b": (-4, 4), "c": (-4, 0.3)},
        {"v": (-1, 1), "w": (-1, 1)},
        {"a": "0.9*a + 0.2*b + 0.3*v", "b": "1.05*b + 0.1*c + 0.2*w", "c": "0.5*c + 0.1*(tanh(a) + tanh(b))"},
        "a^2 + 2*b^2 + 3*c^2 + v^2 + w^2",
        terminal,
        constraints=["v - prev(v) >= -0.6", "w - prev(w) >= -0.7"],
        horizon=12,
        initial_state={"a": 1, "b": 0.8, "c": 0},
    )
    by_hand["objectives"].append({"name": "second", "stage": "v^2 + w^2"})
    step = assert_twins(document, by_hand).steps[-1]
    assert ([*step.state], [*step.input]) == (["x[0]", "x[1]", "x[2]"], ["u[0]", "u[1]"])


def delayed(terminal="lqr", **rest):
    equations = {"x": "0.7*x + 0.2*sin(delay(x, 2)) + 0.5*delay(u, 3)"}
    cost = "(x - 1)^2 + 0.1*(u - steady(u))^2"
    return plant({"x": (-3, 3)}, {"u": (-1, 1)}, equations, cost, terminal, initial_state={"x": 0.2}, **rest)


@pytest.mark.parametrize("terminal", ["equilibrium", "lqr", "none"])
def test_delays_of_a_state_and_an_input(terminal):
    chains = {"x1": "x", "x2": "x1", "u1": "u", "u2": "u1", "u3": "u2"}
    by_hand = delayed(terminal) | {
        "states": {"x": {"min": -3, "max": 3}} | {name: {} for name in chains},
        "dynamics": {"next": {"x": "0.7*x + 0.2*sin(x2) + 0.5*u3"} | chains},
        "initial_state": {name: 0.2 if name[0] == "x" else -0.3 for name in ["x", *chains]},
    }
    loop, twin = Loop(delayed(terminal), previous_input={"u": -0.3}), Loop(by_hand)
    assert inputs(loop.run(40)) == pytest.approx(inputs(twin.run(40)), abs=1e-5)
    assert loop.steps[-1].state == pytest.approx({"x": 1}, abs=1e-4)


@pytest.mark.parametrize("timing", ["rk4", "collocation"])
def test_a_dead_time_holds_what_was_really_applied(timing):
    document = plant(
        {"x": FREE}, {"u": (-1, 1)}, {"x": "delay(u, 3)"}, "(x - 9)^2", "none", **TIMINGS[timing]
    )
    loop = Loop(document | {"initial_state": {"x": 0}}, previous_input={"u": 0.2})
    loop.step(), loop.step(previous_input={"u": -1}), loop.fall_back(), loop.run(2)
    rises = [step.next_state["x"] - step.state["x"] for step in loop.steps]
    assert rises == pytest.approx([0.1, 0.1, 0.1, -0.5, 0.5], abs=1e-6)


def test_a_simulated_plant_has_its_own_past():
    loop, noise = Loop(delayed()), Scenario(disturbance={"std": {"x": 0.05}})
    for _ in range(12):
        loop._keep(*loop.controller.step(loop.memory, loop.controller.simulate(loop.memory, noise)))
    x, u = np.array([step.state["x"] for step in loop.steps]), inputs(loop.steps)[:, 0]
    predicted = [step.next_state["x"] for step in loop.steps[3:]]
    assert predicted == pytest.approx(0.7 * x[3:] + 0.2 * np.sin(x[1:-2]) + 0.5 * u[:-3], abs=1e-9)
    assert loop.performance.certified


PUMP = {"points": [0, 0.4, 0.7, 1], "values": [0, 0.2, 0.8, 1]}


def tank(inflow, **rest):
    cost = "(h - 1)^2 + 0.1*(u - steady(u))^2"
    equations = {"h": f"{inflow} - 0.5*sqrt(h)"}
    return plant({"h": (0.05, 3)}, {"u": (0, 1)}, equations, cost, dt=0.5, initial_state={"h": 0.3}, **rest)


def test_a_linear_table():
    by_hand = "0.5*u + 1.5*max(u - 0.4, 0) - 4/3*max(u - 0.7, 0)"
    loop = assert_twins(tank("pump(u)", tables={"pump": PUMP}), tank(by_hand), 25, 1e-5)
    assert loop.steps[-1].input["u"] == pytest.approx(0.55, abs=1e-4)


def test_a_smooth_table_gives_the_steady_input_of_a_monotone_cubic():
    curve = PchipInterpolator(PUMP["points"], PUMP["values"])
    loop = Loop(tank("pump(u)", tables={"pump": PUMP | {"kind": "smooth"}}))
    assert loop.run(25)[-1].input["u"] == pytest.approx(brentq(lambda u: curve(u) - 0.5, 0, 1), abs=1e-5)
    assert outcomes(loop.steps) == {("optimal", "held")}


def test_a_table_with_two_axes():
    grid = {"points": [[-1, 0.5, 2], [0, 4]], "values": [[-1, -0.6], [0.5, 0.3], [2, 1.2]]}
    assert_twins(tank("pump(u, h)", tables={"pump": grid}), tank("u*(1 - 0.1*h)"), tolerance=1e-5)


def valve(timing, flow="q", **rest):
    rate = f"u - {flow}"
    equations = {"h": rate if TIMINGS[timing] else f"h + 0.5*({rate})"}
    cost = f"(h - 1)^2 + 0.1*(u - steady(u))^2 + 0.2*({flow} - 0.5)^2"
    rest |= TIMINGS[timing] | {"initial_state": {"h": 0.2}, "equilibrium": {"h": 1}}
    return plant({"h": (0.05, 3)}, {"u": (0, 1)}, equations, cost, **rest)


# Two losses in series: h = 2q + p and p = q², so q = √(1 + h) − 1.
LOSSES = {"q": {"equation": "h == 2*q + p", "min": 0, "guess": 1}, "p": {"equation": "p == q^2"}}


@pytest.mark.parametrize("timing", TIMINGS)
def test_algebraic_variables(timing):
    document, by_hand = valve(timing, algebraic=LOSSES), valve(timing, "(sqrt(1 + h) - 1)")
    loop = assert_twins(document, by_hand)
    twin = Loop(by_hand)
    twin.run(6)
    assert loop.fall_back(state={"h": 0.8}).input == pytest.approx(twin.fall_back(state={"h": 0.8}).input)


def test_the_audit_sees_through_algebraic_variables():
    documents = valve("rk4", algebraic=LOSSES), valve("rk4", "(sqrt(1 + h) - 1)")
    found, expected = ([(f.assumption, f.verdict) for f in audit(build(each)).findings] for each in documents)
    assert found == expected


def test_an_algebraic_variable_keeps_its_bounds():
    document = valve("rk4", algebraic=LOSSES | {"q": LOSSES["q"] | {"max": 0.3}}, terminal="none")
    loop = Loop(document | {"equilibrium": {}})
    assert loop.run(12)[-1].state["h"] == pytest.approx(2 * 0.3 + 0.3**2, abs=1e-5)


@pytest.mark.parametrize(
    ("algebraic", "named"),
    [
        ({"q": "q + p == h", "p": "2*q + 2*p == u", "r": "r == h"}, "'q', 'p'"),
        ({"q": "h == u"}, "'q'"),
    ],
)
def test_singular_equations_are_named(algebraic, named):
    document = valve("rk4", algebraic={name: {"equation": e} for name, e in algebraic.items()})
    fault = only_fault(build(document).describe)
    assert fault.path == "algebraic.q.equation"
    assert f"the equations of {named} are singular" in fault.message


@pytest.mark.parametrize(("timing", "dt"), [("discrete", 1), ("rk4", 0.5)])
def test_time_runs_along_each_plan_and_through_a_fallback(timing, dt):
    def following(target, **rest):
        equations = {"x": "u" if TIMINGS[timing] else "x + u"}
        rest |= TIMINGS[timing] | {"initial_state": {"x": 0}}
        return plant(
            {"x": FREE}, {"u": (-2, 2)}, equations, f"(x - sin({target}))^2 + 0.1*u^2", "none", **rest
        )

    loop = Loop(following("time"))
    twin = Loop(following("t", parameters={"t": 0}), parameters={"t": (dt * np.arange(30)).tolist()})
    for each in (loop, twin):
        each.run(4), each.fall_back(), each.step(restart=True), each.run(2)
    assert inputs(loop.steps) == pytest.approx(inputs(twin.steps), abs=1e-7)
    assert loop.steps[-1].parameters == {}


def with_finals(near=None, far=None, **changes):
    document = integrator(**changes)
    finals = [{"final": final} if final else {} for final in (near, far)]
    return document | {"objectives": [o | f for o, f in zip(document["objectives"], finals, strict=True)]}


def test_a_final_cost_is_plain_ipopts():
    step = Loop(with_finals(far="9*(x - 0.1)^2", terminal="none"), selection=least("far")).step()
    ending = {"kind": "none", "cost": "9*(x - 0.1)^2"}
    best = Plain(integrator(objectives=integrator()["objectives"][1:], terminal=ending)).solve([0.3])
    assert step.objectives["far"] == pytest.approx(best.cost, rel=1e-6)
    assert step.plan.inputs["u"] == pytest.approx(best.inputs[:, 0], abs=1e-5)


@pytest.mark.parametrize("terminal", ["equilibrium", "lqr"])
@pytest.mark.parametrize("finals", [{"far": "5*(x - 0.9)^2 - 3"}, {"near": "2 + (x - 0.5)^2", "far": "x"}])
def test_ceilings_hold_with_final_costs(terminal, finals):
    loop = Loop(with_finals(**finals, terminal=terminal), descent="all", selection=least("far"))
    for k in range(25):
        loop.step(state=loop.measure({"x": 0.02}) if k < 8 else None)
        for name, account in loop.performance.objectives.items():
            assert sum(step.stage_costs[name] for step in loop.steps) <= account.ceiling + 1e-7
    assert loop.performance.certified
    assert loop.problem.describe().warnings == []


def test_a_final_cost_that_spoils_the_terminal_cost_is_never_certified():
    loop = Loop(with_finals(near="9*(x - 0.9)^2", terminal="lqr", horizon=2))
    [warning] = loop.problem.describe().warnings
    assert "'final'" in warning
    assert "not certified" in " ".join(loop.step().warnings)
    assert not loop.performance.certified
    assert loop.run(30)[-1].state["x"] > 0.51  # It does rest beside the equilibrium.


def test_old_documents_keep_their_own_time_sum_dot_sign_and_delay():
    document = plant(
        {"time": (0, 1)},
        {"delay": (-0.2, 0.2)},
        {"time": "time + sign*delay"},
        "sum",
        parameters={"sign": 1, "dot": 0.5},
        definitions={"sum": "(time - dot)^2 + (delay - prev(delay))^2"},
        initial_state={"time": 0.1},
    )
    cost = "(x - 0.5)^2 + (u - prev(u))^2"
    assert_twins(
        document, plant({"x": (0, 1)}, {"u": (-0.2, 0.2)}, {"x": "x + u"}, cost, initial_state={"x": 0.1})
    )


@pytest.mark.parametrize(("gain", "inputs_at_rest"), [(1, (0.15698, 0.05341)), (1.15, (0.13651, 0.04644))])
def test_wood_and_berrys_column_reaches_both_purities(gain, inputs_at_rest):
    loop, x, past = Loop(example("wood-berry"), selection=least("purity")), np.zeros(4), [(0, 0)] * 7
    fading = np.exp(-1 / np.array([16.7, 21, 10.9, 14.4]))
    for _ in range(150):
        step = loop.step(measurements={"top": x[0] + x[1], "bottom": x[2] + x[3]})
        felt = np.array([past[-1][0], past[-3][1], past[-7][0], past[-3][1]])
        x = fading * x + (1 - fading) * gain * np.array([12.8, -18.9, 6.6, -19.4]) * felt
        past.append(values(step.input))
    assert loop.steps[0].objectives["purity"] == pytest.approx(2.5173, abs=1e-4)
    assert past[7] == pytest.approx((0.5, -0.01552), abs=1e-5)
    assert past[-1] == pytest.approx(inputs_at_rest, abs=1e-4)
    assert (x[0] + x[1], x[2] + x[3]) == pytest.approx((1, 0), abs=1e-3)


def test_the_distillation_column_has_its_known_total():
    loop = Loop(example("column"))
    loop.run(50)
    assert loop.totals == pytest.approx([56.3386], abs=1e-4)
