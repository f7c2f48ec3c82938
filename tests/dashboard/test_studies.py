"""A problem's studies: running one, reading it, and opening a session from it."""

import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.support import button, card, pixels, place, shown_session, shown_study, wait_for_step
from tests.service.api import INTEGRATOR, id_of


def rows(page):
    return card(page, "Best controllers").locator("tbody tr")


def test_from_a_scenario_to_a_session_that_repeats_its_point(visit, api):
    page = visit(f"#/problems/{api.problem(INTEGRATOR)}/studies")
    expect(page.get_by_text("No study yet")).to_be_visible()
    page.get_by_label("Steps", exact=True).fill("8")
    page.get_by_label("Controllers", exact=True).fill("4")
    page.get_by_label("Seed", exact=True).fill("7")
    page.get_by_role("group", name="Noise").get_by_label("x").fill("0.02")
    page.get_by_text("State and horizon").click()
    page.get_by_label("Horizon").fill("4")
    page.get_by_role("group", name="Set points and forecasts").get_by_label("gain").fill("[1 1.1 1.2]")
    plant = page.get_by_role("group", name="Parameters of the plant").get_by_label("gain")
    plant.fill("[1,5 0,8]")
    button(page, "Run the study").click()
    expect(card(page, "Scenario").get_by_role("alert")).to_contain_text("plant_parameters.gain[1]")
    plant.fill("[1.5, 0.8]")
    button(page, "Run the study").click()
    study = api.ended(shown_study(page))
    assert study["scenario"] == {
        "disturbance": {"std": {"x": 0.02}, "seed": 7},
        "plant_parameters": {"gain": [1.5, 0.8]},
    }
    point = study["points"][2]
    assert (point["options"]["horizon"], point["options"]["parameters"]) == (4, {"gain": [1, 1.1, 1.2]})
    expect(rows(page)).to_have_count(4)
    assert float(rows(page).nth(2).locator("td").nth(1).inner_text()) == pytest.approx(
        point["objectives"]["near"], rel=1e-3
    )

    page.reload()
    expect(page.get_by_role("group", name="Set points and forecasts").get_by_label("gain")).to_have_value(
        "[1, 1.1, 1.2]"
    )
    where = place(page.locator("momp-scatter"), *point["objectives"].values())
    page.mouse.move(*where)
    expect(page.locator(".preview h3")).to_have_text("Controller 2")
    page.mouse.click(*where)
    button(page, "Start a session here").click()
    session = shown_session(page)
    button(page, "Run").click()
    wait_for_step(page, 8)
    assert [total / 8 for total in api.totals(session)] == pytest.approx([*point["objectives"].values()])


def test_a_study_fills_in_and_can_be_stopped_and_earlier_ones_stay(visit, api):
    problem = api.problem(INTEGRATOR)
    earlier = api.start_study(problem_id=problem, steps=2, points=2, plant_parameters={"gain": 0.5})
    api.ended(earlier)
    endless = api.start_study(
        problem_id=problem, steps=20, points=200, seeds=5, disturbance={"std": {"x": 0.01}}
    )
    page = visit(f"#/problems/{problem}/studies")
    assert shown_study(page) == endless
    status = card(page, "Best controllers").get_by_role("status").filter(has_text="5 noise sequences")
    expect(status).not_to_have_text(status.text_content())
    assert 0 < page.get_by_role("progressbar").evaluate("(bar) => bar.value") < 1
    button(page, "Stop").click()
    expect(status).to_contain_text("stopped early")
    expect(rows(page)).to_have_count(len(api.ended(endless, "cancelled")["points"]))
    expect(page.locator(".preview")).to_contain_text("± ")
    history = card(page, "Studies").locator("tbody tr")
    expect(history).to_contain_text([re.compile("noise: x = 0.01.*cancelled"), "plant: gain = 0.5"])

    page.get_by_role("link", name=earlier[-6:]).click()
    expect(page.get_by_text("2 controllers · 2 steps")).to_be_visible()
    button(page, "Delete").click()
    button(page.get_by_role("dialog"), "Delete").click()
    expect(history).to_have_count(1)
    assert [each["id"] for each in api.everything("/v1/studies", problem_id=problem)] == [id_of(endless)]


@pytest.mark.parametrize("count", [1, 4])
def test_dominated_violating_diverging_and_failed_controllers_stand_out(visit, api, count):
    objectives = [{"name": f"cost{n}", "stage": f"{n + 1}*x^2 + u^2"} for n in range(count)]
    document = INTEGRATOR | {"states": {"x": {"max": 1}}, "inputs": {"u": {}}, "objectives": objectives}
    knowing = {"parameters": {"gain": -1}}
    sessions = [
        {},
        knowing,
        knowing | {"initial_state": {"x": 1.2}},
        {"selection": {"rule": "ideal", "limits": {"cost0": 0}}},
    ]
    problem = api.problem(document)
    api.ended(api.start_study(problem_id=problem, steps=15, plant_parameters={"gain": -1}, sessions=sessions))
    page = visit(f"#/problems/{problem}/studies")
    outcomes = ["plant diverging", "best.*plant as modelled", "beaten.*its own initial_state"]
    expect(rows(page)).to_have_text([*map(re.compile, outcomes)])
    expect(page.locator(".notice.bad:visible")).to_contain_text(re.compile("cost0 ≤ 0.* failed at step 0"))
    expect(page.locator("momp-parallels")).to_have_count(int(count > 2))

    scatter = page.locator("momp-scatter")
    assert pixels(scatter, "excluded") > 5 and pixels(scatter, "relaxed") > 5
    assert scatter.evaluate("(chart) => chart.view.points.map(({ index }) => index)") == [1, 2]
    page.get_by_label("Zoom to the best part").check()
    assert pixels(scatter, "relaxed") == 0
    button(page, "Start a session with controller 2").click()
    assert api.read(shown_session(page))["initial_state"] == {"x": 1.2}
