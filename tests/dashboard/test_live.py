"""The main way through: describe, tune under noise, go live, watch."""

import re

import pytest
from playwright.sync_api import expect

from momp.bridge.signals import signals_of
from momp.bridge.wiring import read_wiring
from momp_engine import parse_document
from momp_engine.reading import read_data
from momp_engine.requests import Options
from tests.dashboard.support import (
    address,
    axis,
    button,
    card,
    csv_file,
    finished_front,
    lines,
    pixels,
    present,
    shown_session,
    shown_study,
    timeline,
    wait_for_step,
)
from tests.service.api import INTEGRATOR, answer, id_of

WEATHER = (
    "Wetter Köln\nZeit;Outside;Wind\n01.03.2024 08:00;8,5;3\n01.03.2024 08:30;7;4\n01.03.2024 09:00;6;2\n"
)
OUTSIDE = [8.5, 8.5, 7, 7, 6, 6]
EXTRAS = "definitions: {lost: loss*(T - outside)}\nconstraints: [T + heat <= 40]\n"


def go_live(page, name):
    page.get_by_role("dialog").get_by_label("Name").fill(name)
    button(page, "Open the live session").click()


def live_session(page, name):
    expect(page.get_by_role("heading", level=1)).to_have_text(name)
    return f"/v1/sessions/{page.url.rpartition('/')[2]}"


def describe(page, api):
    page.get_by_role("link", name="Describe a plant").click()
    area = page.get_by_label("Problem document")
    area.fill(area.input_value() + EXTRAS)
    button(page, "Save and show the front").click()
    assert len(finished_front(page, api)["points"]) > 40
    expect(page).to_have_title("room · momp")


def tune(page, api):
    page.get_by_role("link", name="Tune under noise").click()
    page.get_by_label("Steps", exact=True).fill("4")
    page.get_by_label("Controllers", exact=True).fill("2")
    known = page.get_by_role("group", name="Set points and forecasts")
    button(known, "Forecasts from CSV").click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Pasted table").fill("outside\n8\ncold")
    button(dialog, "Use these").click()
    expect(dialog.get_by_role("alert")).to_contain_text(re.compile("row 3.*cold", re.IGNORECASE))
    dialog.locator("input[type=file]").set_input_files(csv_file(WEATHER, "utf-16"))
    dialog.get_by_label("One sample is").fill("15min")
    button(dialog, "Use these").click()
    expect(known).to_contain_text(re.compile("outside has 6 values.*Wind"))
    button(page, "Run the study").click()
    api.ended(shown_study(page))
    button(page, "Start a session with controller 1").click()

    session = shown_session(page)
    button(page, "Run").click()
    wait_for_step(page, 4)
    expect(button(page, "Run")).to_be_enabled()
    page.get_by_role("group", name="Set points").get_by_label("target").fill("20")
    button(page, "Run").click()
    wait_for_step(page, 8)
    columns = api.read(f"{session}/trajectory", include="definitions,constraints,plant")
    assert axis(page, "T")[:8] == [k / 4 for k in range(8)]
    assert lines(page, "T")["set point"][:8] == pytest.approx([21] * 4 + [20] * 4)
    assert present(lines(page, "T")["true"]) == columns["plant"]["T"]
    assert lines(page, "outside")["closed loop"][:8] == [*OUTSIDE, 6, 6]
    assert present(lines(page, "lost")["closed loop"]) == columns["definitions"]["lost"]
    margins = [-excess for excess in columns["constraints"]["T + heat <= 40"]]
    assert present(lines(page, r"T \+ heat <= 40")["closed loop"]) == margins
    expect(page.get_by_text("Constant: loss = 0.2")).to_be_visible()
    return session


def connect(page, api, tuned):
    button(page, "Go live").click()
    go_live(page, "hall: east")
    live = live_session(page, "hall: east")
    new, old = api.read(live), api.read(tuned)
    assert (new["live"], new["k"], new["parameters"]) == (True, 0, {"outside": OUTSIDE})
    assert [new[option] for option in Options.model_fields] == [
        old[option] for option in Options.model_fields
    ]

    expect(page.locator(".file").first).to_contain_text("every:  # CHOOSE")
    page.get_by_label("One sample is 0.25").select_option("hours")
    button(page, "Copy").click()
    button(page, "Copied").wait_for()
    wiring = read_data(page.evaluate("navigator.clipboard.readText()").encode(), "yaml")
    document = parse_document(api.read(f"/v1/problems/{new['problem_id']}")["document"])
    assert signals_of(read_wiring(wiring), document).safe == wiring["safe"]
    assert wiring == {
        "url": str(api.base_url),
        "session": "hall: east",
        "every": 900,
        "max_age": 4500,
        "mqtt": "mqtt://127.0.0.1:1883",
        "read": {"T": "hall-east/T"},
        "write": {"heat": "hall-east/heat"},
        "safe": {"heat": 2.6},
    }
    page.get_by_label("Protocol").select_option("OPC UA")
    expect(page.locator(".file").first).to_contain_text(re.compile("opcua: .*ns=2;s=hall-east.T", re.DOTALL))
    return live


def watch(page, api, live):
    first = api.step(live, measurements={"T": 19})
    api.step(live, measurements={"T": 19.5}, earlier_inputs=[{"input": first["input"], "samples": 2}])
    expect(card(page, "Status")).to_contain_text(re.compile("liveStep 1: (just now|.* ago)"))
    assert axis(page, "T")[:3] == [0, 0.75, 1]
    assert lines(page, "T")["measured"][:2] == [19, 19.5] and pixels(timeline(page, "T"), "missed") > 10
    for label in ("Run", "Step", "Go live"):
        expect(button(page, label)).to_have_count(0)

    button(page, "Fork").click()
    fork = shown_session(page)
    wait_for_step(page, 2)
    page.get_by_label("Steps to run").fill("3")
    button(page, "Run").click()
    wait_for_step(page, 5)
    assert axis(page, "effort, total cost") == [1, 1.25, 1.5]
    assert lines(page, "effort, total cost")["closed loop"][-1] == pytest.approx(api.totals(fork)[1])
    assert api.read(live)["k"] == 2

    page.get_by_role("link", name="Overview").click()
    row = card(page, "Your sessions").get_by_role("row").filter(has_text="hall: east")
    expect(row).to_contain_text(re.compile("liveplant .*(just now| ago)2room"))


def test_from_a_description_to_a_live_plant(visit, api):
    page = visit("")
    describe(page, api)
    watch(page, api, connect(page, api, tune(page, api)))


def test_a_live_session_outlives_its_front_and_is_not_touched_by_accident(visit, api):
    problem = api.problem(INTEGRATOR)
    front = api.ended(api.start_front(problem_id=problem, points=3))
    tuned = api.session(
        problem_id=problem, name="tuned", first={"rule": "point", "front_id": front["id"], "index": 1}
    )
    planned = api.step(tuned)["objectives"]
    answer(api.delete(f"/v1/fronts/{front['id']}"), 204)
    page = visit(address(tuned))
    button(page, "Go live").click()
    expect(page.get_by_role("dialog")).to_contain_text("picked for the simulation's first state")
    go_live(page, "tuned")
    expect(page.get_by_role("alert")).to_contain_text("already a session named")
    go_live(page, "tank")
    live = live_session(page, "tank")
    assert api.step(live, state={"x": 0.3})["objectives"] == pytest.approx(planned, rel=1e-4)

    button(page, "Rename").click()
    page.get_by_role("dialog").get_by_label("Name").fill("tank 2")
    page.keyboard.press("Enter")
    expect(page).to_have_title("tank 2 · momp")
    expect(page.locator(".file").first).to_contain_text("session: tank 2")
    button(page, "Delete").click()
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("not its name")

    page.goto(f"{page.url.partition('#')[0]}#/compare?sessions={id_of(live)},{id_of(tuned)}")
    page.get_by_label("Simulate the ticked ones").fill("3")
    button(page, "Run").click()
    expect(card(page, "Status")).to_contain_text("In 3 steps")
    assert api.read(live).items() >= {"k": 1, "live": True, "name": "tank 2"}.items()
