"""A problem with sensors: its model, its sessions' estimates, its studies and its fits."""

import re

import pytest
from playwright.sync_api import expect

from momp_engine.trajectory import INCLUDABLE
from tests.dashboard.support import (
    address,
    button,
    card,
    cells,
    csv_file,
    lines,
    pixels,
    present,
    shown_session,
    shown_study,
    timeline,
    wait_for_step,
)
from tests.service.api import INTEGRATOR

# One sensor has a name that every JavaScript object has too.
TANK = INTEGRATOR | {
    "parameters": {"gain": 1, "leak": 0.1},
    "definitions": {"constructor": "2*x"},
    "dynamics": {"next": {"x": "x + gain*u - leak*x"}},
    "sensors": {"x": {"std": 0.002}, "constructor": None},
}


def sensor_noise(page, name):
    return page.get_by_role("group", name="Sensor noise").get_by_label(name)


def test_a_session_shows_readings_estimates_and_true_values(visit, api):
    problem = api.problem(TANK | {"estimator": {"parameters": {"leak": {"min": 0}}}})
    session = api.session(problem_id=problem)
    page = visit(address(session))
    expect(page.locator("pre:visible")).to_contain_text('"measurements":{"x":0.3,')
    expect(page.get_by_text("with sensor noise")).to_be_visible()
    page.get_by_text("Disturb the plant").click()
    expect(sensor_noise(page, "x")).to_have_value("0.002")
    page.get_by_role("group", name="Parameters of the plant").get_by_label("leak").fill("0.12")
    page.get_by_label("Steps to run").fill("12")
    button(page, "Run").click()
    wait_for_step(page, 12)
    page.get_by_role("group", name="Sensor readings").get_by_label("x").fill("40")
    expect(button(page, "Step")).to_have_attribute("aria-disabled", "false")
    button(page, "Step").click()
    wait_for_step(page, 13)

    columns = api.read(f"{session}/trajectory", include=",".join(INCLUDABLE))
    shown = {label: present(values) for label, values in lines(page, "x").items()}
    assert shown["measured"] + shown["rejected"] == present(columns["measurements"]["x"])
    assert (shown["rejected"], shown["estimated"]) == ([40], columns["states"]["x"])
    assert shown["true"] == present(columns["plant"]["x"]) != shown["measured"]
    chart = timeline(page, "x")
    assert pixels(chart, "measured") > 10 and pixels(chart, "rejected") > 10
    assert chart.evaluate("({ plot }) => plot.scales.y.max") < 2
    output = {label: present(values) for label, values in lines(page, "constructor").items()}
    assert output["true"] == output["measured"] == [2 * x for x in shown["true"]]
    assert output["estimated"] == columns["definitions"]["constructor"]
    assert present(lines(page, "leak")["estimated"]) == columns["parameters"]["leak"]

    inspector = card(page, "One step")
    expect(inspector.get_by_role("row").filter(has_text="rejected")).to_contain_text("40")
    button(inspector, "Show the front at this step").click()
    expect(page.get_by_text("chosen at step 12")).to_be_visible()
    with page.expect_download() as download:
        button(page.locator(".heading"), "CSV").click()
    assert "rejected.x" in download.value.path().read_text()

    other = api.session(problem_id=problem)
    api.run(other, 2)
    ids = ",".join(path.rpartition("/")[2] for path in (session, other))
    page = visit(f"#/compare?sessions={ids}")
    assert [len(present(values)) for values in lines(page, "constructor").values()] == [13, 2]


def test_a_silent_sensor_stands_out_whatever_the_verdict(visit, api):
    session = api.session(TANK)
    for _ in range(21):
        api.step(session, measurements={})
    status = card(visit(address(session)), "Status")
    expect(status.locator(".notice.warn")).to_contain_text("No sensor has been read")


def test_a_study_hands_its_sensor_noise_to_a_session(visit, api):
    page = visit(f"#/problems/{api.problem(TANK)}/studies")
    page.get_by_label("Steps", exact=True).fill("5")
    page.get_by_label("Controllers", exact=True).fill("2")
    sensor_noise(page, "constructor").fill("0.01")
    button(page, "Run the study").click()
    study = api.ended(shown_study(page))
    assert study["scenario"]["disturbance"]["sensors"] == {"x": 0.002, "constructor": 0.01}
    expect(card(page, "Studies")).to_contain_text("sensor noise: x = 0.002, constructor = 0.01")
    front, point = card(page, "Best controllers"), study["points"][0]
    expect(front.locator("tbody tr")).to_have_count(2)
    row = cells(front)
    assert float(row["true near"]) == pytest.approx(point["plant_objectives"]["near"], rel=1e-3)
    assert "plant_objectives.near" in api.get(shown_study(page), params={"format": "csv"}).text

    button(page, "Start a session with controller 0").click()
    session = shown_session(page)
    allowance = api.read(session)["allowance"]
    assert row["Allowance"] == (allowance if allowance == "auto" else f"{allowance:.3g}")
    expect(sensor_noise(page, "constructor")).to_have_value("0.01")
    button(page, "Run").click()
    wait_for_step(page, 5)
    assert [total / 5 for total in api.totals(session)] == pytest.approx([*point["objectives"].values()])


def test_a_fit_leads_to_the_corrected_problem(visit, api):
    session = api.session(TANK)
    api.run(session, 15, plant_parameters={"leak": 0.15})
    page = visit(address(session))
    expect(timeline(page, r"error of \w+").first).to_be_visible()
    page.get_by_role("link", name="Fit parameters").click()
    button(page, "Fit").click()
    expect(page.get_by_role("alert")).to_contain_text("at least one parameter")
    page.get_by_label("leak").check()
    button(page, "Fit").click()
    expect(page).to_have_url(re.compile("fit="))
    fit = api.ended(f"/v1/fits/{page.url.rpartition('fit=')[2]}")

    page.reload()
    expect(page.get_by_label("leak")).to_be_checked()
    expect(card(page, "Result").locator("tbody tr")).to_contain_text(["leak0.10.15", "x", "constructor"])
    page.get_by_role("link", name="Open the corrected document").click()
    button(page, "Save and show the front").click()
    expect(card(page, "Model")).to_contain_text(
        re.compile(r"constructor2\*xautomatic.*extended Kalman filter")
    )
    saved = api.read(f"/v1/problems/{re.search(r'problems/([0-9a-f]+)', page.url)[1]}")
    assert saved["document"] == fit["document"]


def test_a_plant_without_sensors_is_fitted_to_a_file(visit, api):
    page = visit(f"{address(api.session(INTEGRATOR))}/fit")
    page.get_by_label("Pasted table").fill("u\tx\n0.1\tfull")
    button(page, "Fit").click()
    expect(page.get_by_role("alert")).to_contain_text("full")
    record = "Versuch März\nU;X;Öl\n0,1;0,3;1\n-0,2;0,35;1\n0,2;0,25;1\n0,1;0,35;1\n0;0,4;1\n"
    page.locator("input[type=file]").set_input_files(csv_file(record, "cp1252"))
    button(page, "Fit").click()
    expect(card(page, "Data").locator(".notice")).to_contain_text("Öl")
    expect(card(page, "Result").locator("tbody tr").first).to_contain_text("gain10.5")
