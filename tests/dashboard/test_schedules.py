"""A plant with a switch."""

from playwright.sync_api import expect

from tests.dashboard.support import card
from tests.engine.schedules.plants import heater


def test_the_model_shows_its_switch_and_its_method(visit, api):
    page = visit(f"#/problems/{api.problem(heater(min_off=3) | {'horizon': 6})}")
    for shown in ("0 to 1, whole, off for at least 3 samples", "Method linear", "global optimum"):
        expect(card(page, "Model")).to_contain_text(shown)
