"""A plant with vectors, from its document to its closed loop."""

import json

from playwright.sync_api import expect

from tests.dashboard.support import (
    button,
    card,
    lines,
    pixels,
    place,
    present,
    shown_session,
    timeline,
    wait_for_step,
)
from tests.servers import eventually
from tests.service.api import ELEMENTS, LINE


def test_a_vector_has_one_chart_and_one_field(visit, api):
    page, document = visit("#/new"), LINE | {"sensors": {"ends": {}}}
    for right, wrong, marked in [("dot(w*u, u)", "dot(w*x, u)", "*"), ("100", "-100", "-100")]:
        page.get_by_label("Problem document").fill(json.dumps(document).replace(right, wrong))
        button(page, "Save and show the front").click()
        expect(page.locator(".editor mark")).to_have_text([marked])

    problem = api.problem(document)
    api.ended(api.start_front(problem_id=problem, points=1))  # Or the page would compute 50.
    page = visit(f"#/problems/{problem}")
    [audit] = eventually(lambda: api.everything("/v1/checks", problem_id=problem))
    api.post(f"/v1/checks/{audit['id']}/cancel")
    for shown in ("x[0:11]", "−2 to 2", "sum(ends^2)", "2*z == u[1]", "[0.1, 0.2]", "2 from 0 to 100"):
        expect(card(page, "Model")).to_contain_text(shown)

    page.get_by_text("State, forecasts and horizon").click()
    state = page.get_by_label("11 values")
    expect(state).to_have_value("1, " * 10 + "2")
    button(page, "Start with this rule alone").click()
    session = shown_session(page)
    page.get_by_text("Disturb the plant").click()
    readings = page.get_by_role("group", name="Sensor readings").get_by_label("ends")
    readings.fill("1 2 3")
    button(page, "Step").click()
    expect(page.get_by_role("alert")).to_contain_text("expected a list of 2")
    readings.fill(", 2.5")
    button(page, "Step").click()
    wait_for_step(page, 1)
    assert api.read(f"{session}/steps/0")["measurements"] == {"ends[0]": None, "ends[1]": 2.5}
    page.get_by_label("11 values").fill("0.01")
    page.get_by_label("Steps to run").fill("3")
    button(page, "Run").click()
    wait_for_step(page, 4)
    [run] = api.everything("/v1/runs", problem_id=problem)
    assert run["scenario"]["disturbance"]["std"] == dict.fromkeys(ELEMENTS, 0.01)

    loop, columns = card(page, "Closed loop"), api.read(f"{session}/trajectory", include="plant")
    expect(loop.locator("figcaption strong")).to_have_text(["x", "ends", "u"])
    drawn = lines(loop, "x")
    assert {name: present(drawn[f"{name} estimated"]) for name in ELEMENTS} == columns["states"]
    assert all(pixels(timeline(loop, "u"), colour) for colour in ("series-1", "series-2"))
    page.mouse.move(*place(timeline(loop, "x"), 0.1, columns["states"]["x[10]"][0]))
    expect(timeline(loop, "x").locator(".tip div")).to_contain_text(["x[10] "])
    loop.get_by_label("Elements of x").select_option("x[10]")
    assert present(lines(loop, "x")["true"]) == present(columns["plant"]["x[10]"])
