"""What the service sends for the pages, and the contract's browser."""

import pytest
from playwright.sync_api import expect

from momp_engine.examples import example_files
from tests.dashboard.support import button
from tests.service.api import example, faults, refusal


def test_examples_come_in_pages(api):
    expected = [{"name": name, "document": example(name)} for name in example_files()]
    assert api.read("/v1/examples") == {"items": expected, "next": None}
    assert len(api.read("/v1/examples", limit=3)["items"]) == 3
    assert api.everything("/v1/examples", limit=3) == expected
    assert api.read("/v1/examples", limit=len(expected))["next"] is None
    assert list(faults(api.get("/v1/examples?limit=0"))) == ["limit"]


@pytest.mark.parametrize("path", ["/", "/docs"])
def test_pages_allow_only_their_own_files(api, path):
    header = api.get(path).headers["content-security-policy"]
    policy = {name: sources for name, *sources in map(str.split, header.split(";"))}
    assert policy["default-src"] == policy["frame-ancestors"] == ["'none'"]
    assert policy["script-src"] == policy["style-src"] == policy["connect-src"] == ["'self'"]
    assert ("require-trusted-types-for" in policy) == (path == "/")


def test_files_are_revalidated(api):
    first = api.get("/static/js/main.js")
    assert first.headers["cache-control"] == "no-cache"
    assert api.get("/static/js/main.js", headers={"If-None-Match": first.headers["etag"]}).status_code == 304


@pytest.mark.parametrize("path", ["absent.js", "js", "%2E%2E/pages.py", "a%00b", "x" * 300])
def test_only_the_dashboards_files_are_served(api, path):
    refusal(api.get(f"/static/{path}"), 404)


def test_the_contracts_browser_sends_a_request_offline(visit):
    page = visit("docs")
    page.get_by_text("List Examples").click()
    button(page, "Try it out").click()
    button(page, "Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"name": "growth"')
