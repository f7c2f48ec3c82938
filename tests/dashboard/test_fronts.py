"""A problem's page: looking at its front, and choosing from it."""

import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.support import (
    button,
    card,
    finished_front,
    lines,
    pixels,
    place,
    shown_session,
    wait_for_step,
)
from tests.service.api import INTEGRATOR, example, id_of


def corners(count):
    """A static problem whose objectives are the squared distances from `count` corners of a square."""
    places = [(0, 0), (1, 0), (0, 1), (1, 1)][:count]
    return {
        "states": {"x": {}},
        "inputs": {name: {"min": 0, "max": 1} for name in "ab"},
        "dynamics": {"next": {"x": "x"}},
        "objectives": [{"name": f"to_{a}{b}", "stage": f"(a - {a})^2 + (b - {b})^2"} for a, b in places],
        "terminal": {"kind": "none"},
        "horizon": 1,
        "initial_state": {"x": 0},
    }


def test_from_an_example_to_a_certified_closed_loop(visit, api):
    page = visit("")
    page.get_by_role("link", name="reactor Isothermal").click()
    button(page, "Save and show the front").click()
    points = finished_front(page, api)["points"]
    scatter, preview = page.locator("momp-scatter"), page.locator(".preview")
    assert pixels(scatter, "series-1") > 20 * len(points)

    for index in (40, 7):
        page.mouse.move(*place(scatter, *points[index]["objectives"].values()))
        expect(preview.get_by_role("heading")).to_have_text(f"Point {index}")
        assert lines(preview, "c_B")["plan"] == points[index]["plan"]["states"]["c_B"]
    page.mouse.click(*place(scatter, *points[7]["objectives"].values()))
    page.mouse.move(*place(scatter, *points[30]["objectives"].values()))
    expect(preview.get_by_role("heading")).to_have_text("Point 7")
    page.mouse.click(
        *place(scatter, points[30]["objectives"]["tracking"], points[0]["objectives"]["economic"])
    )
    page.mouse.move(*place(scatter, *points[30]["objectives"].values()))
    expect(preview.get_by_role("heading")).to_have_text("Point 30")
    page.mouse.click(*place(scatter, *points[7]["objectives"].values()))
    page.mouse.move(*place(scatter, *points[30]["objectives"].values()))
    button(page, "Start a session here").click()
    session = shown_session(page)
    expect(page.locator("pre:visible")).to_contain_text(f"{session}/steps")
    options = api.read(session)
    assert (options["selection"]["rule"], options["allowance"]) == ("keep", "auto")

    button(page, "Step").click()
    wait_for_step(page, 1)
    assert api.read(f"{session}/steps/0")["objectives"] == pytest.approx(points[7]["objectives"])
    button(page, "Run").click()
    wait_for_step(page, 51)
    expect(page.get_by_text("guarantee holds", exact=True)).to_be_visible()
    trajectory, plan = api.read(f"{session}/trajectory"), api.read(f"{session}/steps/50")["plan"]
    shown = lines(page, "c_A")
    assert shown["closed loop"][:51] == trajectory["states"]["c_A"]
    assert shown["plan"][50:] == plan["states"]["c_A"]
    assert lines(page, "u")["closed loop"][:51] == trajectory["inputs"]["u"]
    expect(card(page, "Closed loop").locator("figcaption").last).to_have_text("uL/mininput, 0 to 20")


def test_a_front_fills_in_and_can_be_chosen_from_meanwhile(visit, api, sabotage):
    problem = api.problem(example("reactor"))
    with sabotage("slow"):
        front = api.start_front(problem_id=problem, points=1000, horizon=6, state={"c_A": 0.3, "c_B": 0.3})
        page = visit(f"#/problems/{problem}")
        status = card(page, "Best trade-offs").get_by_role("status").filter(has_text="solves")
        early = status.text_content()
        expect(status).not_to_have_text(early)
        expect(page.get_by_role("progressbar")).to_be_visible()
        page.get_by_role("slider").press("End")
        button(page, "Start a session here").click()
        session = shown_session(page)
    kept = api.ended(front, "cancelled")["points"]
    assert int(early.split()[0]) <= len(kept) < 1000
    step = api.step(session)
    assert step["state"] == {"c_A": 0.3, "c_B": 0.3} and len(step["plan"]["inputs"]["u"]) == 6
    assert step["objectives"] == pytest.approx(kept[api.read(session)["first"]["index"]]["objectives"])


@pytest.mark.parametrize("count", [3, 4])
def test_more_objectives_get_parallel_axes_and_any_projection(visit, api, count):
    problem = api.problem(corners(count))
    api.start_front(problem_id=problem, points=12)
    page = visit(f"#/problems/{problem}")
    front = finished_front(page, api)
    values = [point["objectives"] for point in front["points"]]
    last = list(values[0])[-1]

    page.get_by_label("Across").select_option(last)
    page.mouse.move(*place(page.locator("momp-scatter"), values[3][last], values[3]["to_10"]))
    expect(page.locator(".preview h3")).to_have_text("Point 3")
    expect(page.locator(".preview .name")).to_have_count(count)

    page.mouse.click(*place(page.locator("momp-parallels"), count - 1, 0))
    button(page, "Start a session here").click()
    chosen = api.read(shown_session(page))["first"]["index"]
    assert values[chosen][last] == pytest.approx(front["ideal"][last], abs=0.02)


def test_one_objective_has_one_plan(visit, api):
    page = visit(f"#/problems/{api.problem(INTEGRATOR | {'objectives': INTEGRATOR['objectives'][:1]})}")
    (point,) = finished_front(page, api)["points"]
    assert lines(page, "x")["plan"] == point["plan"]["states"]["x"]


def test_a_state_is_asked_for_and_a_rule_starts_a_session(visit, api):
    problem = api.problem({name: part for name, part in INTEGRATOR.items() if name != "initial_state"})
    page = visit(f"#/problems/{problem}")
    expect(page.get_by_text("Where does the plant start?")).to_be_visible()
    state = page.get_by_role("group", name="State", exact=True).get_by_label("x")
    state.fill("0,25")
    state.press("Enter")
    expect(card(page, "Best trade-offs").get_by_role("alert")).to_contain_text(re.compile("state.x .*comma"))
    state.fill("0.25")
    page.get_by_label("gain").fill("2")
    state.press("Enter")
    front = finished_front(page, api)
    assert (front["state"], front["parameters"]) == ({"x": 0.25}, {"gain": 2})

    page.get_by_label("Guarantee covers").select_option("none")
    expect(page.get_by_label("Allowance")).to_be_hidden()
    page.get_by_label("Guarantee covers").select_option("all")
    page.get_by_label("Later steps").select_option("weights")
    page.get_by_role("group", name="Weights").get_by_label("far").fill("3")
    page.get_by_label("Allowance").fill("0.5")
    button(page, "Start with this rule alone").click()
    expect(card(page, "Best trade-offs").get_by_role("alert")).to_contain_text("allowance must be at least 1")
    page.get_by_label("Allowance").fill("1.5")
    page.get_by_role("group", name="Limits").get_by_label("near").fill("9")
    button(page, "Start with this rule alone").click()
    session = api.read(shown_session(page))
    expect(page.get_by_text("allowance 1.5")).to_be_visible()
    assert (session["descent"], session["selection"]["weights"]) == ("all", {"far": 3})
    assert (session["initial_state"], session["parameters"]) == ({"x": 0.25}, {"gain": 2})
    assert session["selection"]["limits"] == {"near": 9}


def test_a_pasted_forecast_reaches_the_session_whole(visit, api):
    problem = api.problem(INTEGRATOR)
    api.start_front(problem_id=problem, points=2)
    page, forecast = visit(f"#/problems/{problem}"), [1, 1.5] * 5
    finished_front(page, api)
    page.get_by_text("State, forecasts and horizon").click()
    page.get_by_label("Points", exact=True).fill("2")
    page.evaluate("(text) => navigator.clipboard.writeText(text)", "1\r\n1,5\r\n" * 5)
    page.get_by_label("gain").press("Control+V")
    expect(page.get_by_text("gain has 10 values")).to_be_visible()
    button(page, "Start a session here").click()
    expect(page.get_by_role("alert")).to_contain_text("Compute the front")
    stale = page.url
    button(page, "Compute the front").click()
    expect(page).not_to_have_url(stale)
    page.reload()
    assert finished_front(page, api)["parameters"] == {"gain": forecast[:6]}
    button(page, "Start a session here").click()
    assert api.read(shown_session(page))["parameters"] == {"gain": forecast}


def test_a_front_that_fails_says_why(visit, api):
    problem = api.problem(INTEGRATOR | {"horizon": 1, "initial_state": {"x": 0}})
    page = visit(f"#/problems/{problem}")
    alert = card(page, "Best trade-offs").get_by_role("alert")
    alert.wait_for()
    (front,) = api.everything("/v1/fronts", problem_id=problem)
    expect(alert).to_have_text(front["error"], ignore_case=True)


def test_the_audit_shows_every_verdict_with_failures_first(visit, api):
    hill = [{"name": "hill", "stage": "u^2 - (x - 0.5)^2"}, INTEGRATOR["objectives"][1]]
    problem = api.problem(INTEGRATOR | {"objectives": hill, "equilibrium": {"x": 0.5}})
    page = visit(f"#/problems/{problem}")
    expect(page.get_by_role("button", name=re.compile(r"Audit: \d failure"))).to_be_visible()
    (check,) = api.everything("/v1/checks", problem_id=problem)
    findings, audit = api.read(f"/v1/checks/{check['id']}")["findings"], card(page, "Audit")
    order = ["fails", "unknown", "holds"]
    expect(audit.locator(".badge")).to_have_text(sorted((f["verdict"] for f in findings), key=order.index))
    for finding in findings:
        expect(audit).to_contain_text(finding["advice"] or finding["detail"], ignore_case=True)
    expect(audit).to_contain_text("Counterexample: ")


def test_a_link_names_its_front_and_computes_nothing_again(visit, api, reactor):
    older, _ = (api.start_front(problem_id=reactor, points=points) for points in (4, 6))
    count = len(api.everything("/v1/fronts", problem_id=reactor))
    page = visit(f"#/problems/{reactor}?front={id_of(older)}")
    assert finished_front(page, api)["id"] == id_of(older)
    expect(page.get_by_text("4 points")).to_be_visible()
    assert len(api.everything("/v1/fronts", problem_id=reactor)) == count
