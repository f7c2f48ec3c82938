"""Writing a problem."""

import json

import pytest
from playwright.sync_api import expect

from momp_engine.document import Document
from tests.dashboard.support import button, card
from tests.service.api import INTEGRATOR, example

SAVE = "Save and show the front"


def selected(area):
    return area.evaluate("(area) => area.value.slice(area.selectionStart, area.selectionEnd)")


def stored_document(page, api):
    card(page, "Best trade-offs").wait_for()
    return api.read(f"/v1/problems/{page.url.partition('problems/')[2].partition('?')[0]}")["document"]


@pytest.mark.parametrize(("form", "key"), [("YAML", "units: L/min"), ("JSON", 'units": "L/min')])
def test_faults_are_marked_at_their_place_and_mended_there(visit, api, form, key):
    page = visit("#/new?example=reactor")
    area = page.get_by_label("Problem document")
    if form == "JSON":
        button(page, "Show as JSON").click()
    before, _, after = area.input_value().rpartition("unit")
    text = f"{before}units{after}".replace("-2*u*c_B", "-2*u*c_b")
    area.fill(text)
    button(page, SAVE).click()
    expect(page.locator(".editor mark")).to_have_text([key, "c_b"])
    line = text[: text.index("c_b")].count("\n") + 1
    fault = card(page, "2 faults").get_by_role("button", name=f"Line {line} objectives[1].stage")
    expect(fault).to_contain_text("did you mean 'c_B'?")

    assert selected(area) == key
    page.keyboard.type(key.replace("units", "unit"))
    expect(page.locator(".editor mark")).to_have_text(["c_b"])
    fault.click()
    page.keyboard.type("c_B")
    assert "\n".join(page.locator(".editor .line").all_text_contents()) == area.input_value()
    page.keyboard.press("Control+Enter")
    assert stored_document(page, api) == example("reactor")


def test_broken_syntax_and_missing_entries_are_placed_too(visit):
    page = visit("#/new")
    area = page.get_by_label("Problem document")
    template = area.input_value().replace("{T: 17}", "{T: 17, wall: 9}")
    for text, marked, message in [
        (template.replace("states:\n", "states:\n  wall: {}\n"), "ode", "'wall' is missing"),
        ('{"name": "x",\n "horizon": True}', "True", "Line 2"),
        ("name: x\nhorizon: a: b\n", ":", "Line 2"),
    ]:
        area.fill(text)
        button(page, SAVE).click()
        expect(page.locator(".editor mark")).to_have_text([marked])
        expect(card(page, "1 fault")).to_contain_text(message)


def test_the_help_has_every_field_of_the_schema_and_a_draft_outlives_a_detour(visit):
    page = visit("#/new")
    area, guide = page.get_by_label("Problem document"), card(page, "What goes in it")
    draft = area.input_value().replace("name: room", "name: draft")
    area.fill(draft)
    page.get_by_role("link", name="Overview").click()
    page.get_by_role("link", name="Describe a plant").click()
    expect(area).to_have_value(draft)

    shown, schema = guide.locator(".guide .described").all_text_contents(), Document.model_json_schema()
    for shape in (schema, *schema["$defs"].values()):
        for name, field in shape.get("properties", {}).items():
            described = field["description"].replace("`", "")
            assert any(text.startswith(name) and described in text for text in shown), name
    area.evaluate("(area, at) => area.setSelectionRange(at, at)", draft.index("0.05"))
    area.press("ArrowRight")
    expect(guide.locator(".here")).to_contain_text("stdThe standard deviation of its noise")


def test_files_are_read_in_their_encoding(visit, api):
    page = visit("#/new")
    document = INTEGRATOR | {"name": "Kühlung"}
    text = json.dumps(document, ensure_ascii=False)

    def open_file(encoding):
        file = {"name": "plant.json", "mimeType": "application/json", "buffer": text.encode(encoding)}
        page.locator("input[type=file]").set_input_files(file)

    open_file("cp1252")
    expect(page.get_by_role("alert")).to_contain_text("save it as UTF-8")
    open_file("utf-16")
    expect(page.get_by_label("Problem document")).to_have_value(text)
    button(page, SAVE).click()
    assert stored_document(page, api) == document
