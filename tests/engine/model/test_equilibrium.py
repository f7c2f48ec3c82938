"""Which steady state is the equilibrium."""

import pytest

from benchmarks.plain import plant
from momp_engine import InvalidInput
from tests.engine.support import Loop, integrator, outcomes


@pytest.mark.parametrize(("x", "well"), [(0.4, 1), (-0.4, -1), (-2, -1)])
def test_among_separate_equals_it_is_the_nearest_to_the_plant(x, well):
    document = integrator("(x^2 - 1)^2 + u^2", states={"x": {"min": -3, "max": 3}}, horizon=12)
    assert Loop(document).step(state={"x": x}).plan.states["x"][-1] == pytest.approx(well, abs=1e-9)


@pytest.mark.parametrize("terminal", ["equilibrium", "lqr"])
@pytest.mark.parametrize(("start", "rest"), [(5.5, 5.5), (3, 4), (7, 6)])
def test_in_a_zone_it_is_the_nearest_to_the_plant(terminal, start, rest):
    document = plant("zone") | {"terminal": terminal}
    document["objectives"][0]["stage"] = "max(0, h - 6)^2 + max(0, 4 - h)^2 + 0.1*(q - prev(q))^2"
    loop = Loop(document, initial_state={"h": start})
    assert loop.run(60)[-1].state["h"] == pytest.approx(rest, abs=1e-3)
    assert outcomes(loop.steps[-5:]) == {("optimal", "held")}


@pytest.mark.parametrize("rate", ["exp(-x) + u", "1/x + u", "1 - 1e-9*x + u"])
def test_one_that_lies_absurdly_far_away_is_none(rate):
    changes = {
        "states": {"x": {"min": 0.1}},
        "inputs": {"u": {"min": 0, "max": 1}},
        "initial_state": {"x": 1},
    }
    document = integrator("(u - 0.5)^2", dynamics={"ode": {"x": rate}, "dt": 0.1}, **changes)
    with pytest.raises(InvalidInput, match="Terminal 'none' needs no equilibrium"):
        Loop(document).problem.describe()
    loop = Loop(document | {"terminal": {"kind": "custom", "cost": "-x"}})
    assert (loop.problem.describe().equilibrium, loop.step().status) == (None, "optimal")


def test_one_that_is_large_but_in_reach_counts():
    changes = {"states": {"x": {}}, "inputs": {"u": {"min": 0, "max": 1}}, "initial_state": {"x": 0}}
    document = integrator("(x - 101325)^2", dynamics={"ode": {"x": "0.01*(2e5*u - x)"}, "dt": 1}, **changes)
    assert Loop(document).problem.describe().equilibrium == pytest.approx({"x": 101325, "u": 0.506625})


def test_a_heavy_weight_does_not_make_the_other_terms_look_flat():
    document = plant("heavy-weight") | {"equilibrium": {}}
    document["objectives"][0]["stage"] = "1e10*x^2 + (y - 0.3)^2 + u^2 + v^2"
    assert Loop(document).problem.describe().equilibrium == pytest.approx(
        {"x": 0, "y": 0.3, "u": 0, "v": 0}, abs=1e-9
    )


def test_the_advice_for_a_plant_that_cannot_rest_leads_to_a_document_that_is_accepted():
    document = integrator("(u - steady(u))^2", inputs={"u": {"min": 0.1, "max": 0.2}}, states={"x": {}})
    with pytest.raises(InvalidInput, match=r"take steady\(\) out"):
        Loop(document | {"terminal": "none"}).problem.describe()
    changed = integrator("(u - 0.1)^2") | {name: document[name] for name in ("inputs", "states")}
    assert Loop(changed | {"terminal": "none"}).step().status == "optimal"


def test_a_disturbance_into_another_well_is_not_undone():
    loop = Loop(
        integrator("(x^2 - 1)^2 + u^2", states={"x": {"min": -10, "max": 10}}, initial_state={"x": 0.9})
    )
    loop.step()
    assert loop.step(state={"x": -1}).input["u"] == pytest.approx(0, abs=1e-9)


def test_a_zone_that_opens_in_mid_session_leaves_the_plant_where_it_is():
    loop = Loop(integrator("max(0, low - x)^2 + max(0, x - 0.3)^2 + u^2", parameters={"low": 0.3}))
    loop.step()
    assert loop.step(parameters={"low": 0.1}).plan.states["x"] == pytest.approx([0.3] * 6, abs=1e-6)


def test_an_equilibrium_that_is_followed_just_across_a_kink_is_steady():
    document = integrator(
        "(x - steady(x))^2 + (u - steady(u))^2",
        states={"x": {"min": -5, "max": 5}},
        inputs={"u": {"min": -2, "max": 2}},
        dynamics={"next": {"x": "0.5*x + u + 0.8*max(u - 0.5, 0) + d"}},
        parameters={"d": 0},
        equilibrium={"x": 1},
        initial_state={"x": 3},
    )
    loop = Loop(document)
    inputs = [loop.step(parameters={"d": d}).equilibrium["u"] for d in (0, 1e-5, -1.8e-5)]
    assert inputs == pytest.approx([0.5, 0.5 - 1e-5, 0.5 + 1e-5], abs=1e-8)
