"""One browser and one service for all tests, and pages that must stay silent and at home."""

import re
import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.servers import running_server

pytest.register_assert_rewrite("tests.service.api", "tests.dashboard.support")

from tests.service.api import Api, Saboteur, example  # noqa: E402

NO_BACKGROUND_NETWORKING = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
PATIENCE_MS = 60_000
# The browser logs every refusal, also those that a page expects and explains.
REFUSAL = re.compile(r"Failed to load resource: .*(status of (401|404|409|422)|ERR_CONNECTION_REFUSED)")
REPORT_VIOLATIONS = """
addEventListener("securitypolicyviolation", (event) => console.error(`violated ${event.violatedDirective}`))
"""


# Not for the session: while Playwright runs, it holds an event loop that other tests would trip over.
@pytest.fixture(scope="package")
def browser():
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not found:
        pytest.skip("Chromium is not on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=NO_BACKGROUND_NETWORKING)


@pytest.fixture(scope="package")
def sabotage(tmp_path_factory):
    return Saboteur(tmp_path_factory.mktemp("sabotage"))


@pytest.fixture(scope="package")
def server(tmp_path_factory, sabotage):
    env = sabotage.env | {"MOMP_STEP_PROCESSES": 1, "MOMP_JOB_PROCESSES": 2}
    with running_server(tmp_path_factory.mktemp("dashboard"), env) as running:
        yield running


@pytest.fixture(scope="package")
def api(server):
    with Api(server.url) as client:
        yield client


@pytest.fixture(scope="package")
def reactor(api):
    return api.problem(example("reactor"))


@pytest.fixture
def visit(browser, server):
    """Opens an address in a new browser profile. An error, a policy violation or a stray request fails."""
    complaints = []

    def check_console(message):
        is_refusal = REFUSAL.match(message.text) and "/v1/" in message.location["url"]
        if message.type in ("error", "warning") and not is_refusal:
            complaints.append(message.text)

    def open_page(address, origin=server.url, width=1100):
        def check_request(request):
            if not request.url.removeprefix("blob:").startswith((f"{origin}/", "data:")):
                complaints.append(f"a request to {request.url}")

        # Tall, because charts are drawn only near the screen.
        viewport = {"width": width, "height": 1700}
        context = contexts.enter_context(browser.new_context(viewport=viewport, reduced_motion="reduce"))
        context.set_default_timeout(PATIENCE_MS)
        context.add_init_script(REPORT_VIOLATIONS)
        context.on("console", check_console)
        context.on("weberror", lambda error: complaints.append(error.error.stack))
        context.on("request", check_request)
        page = context.new_page()
        page.goto(f"{origin}/{address}")
        return page

    with ExitStack() as contexts:
        yield open_page
    assert complaints == []
