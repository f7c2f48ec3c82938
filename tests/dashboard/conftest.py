"""One browser tab and one service for all tests, and pages that must stay silent and at home."""

import re
import shutil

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
NOWHERE = """() => location.hash === "#/nowhere" || new Promise((done) => {
  addEventListener("hashchange", () => setTimeout(done), { once: true });
  location.hash = "#/nowhere";
})"""
# A resting page asks for news every second, which tests would spend waiting.
IMPATIENT = """
const later = setTimeout;
globalThis.setTimeout = (work, pause, ...rest) => later(work, pause === 1000 ? 200 : pause, ...rest)
"""


# Not for the session: while Playwright runs, it holds an event loop that other tests would trip over.
@pytest.fixture(scope="package")
def tab():
    """A new profile for each test would double their time."""
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not found:
        pytest.skip("Chromium is not on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=found, args=NO_BACKGROUND_NETWORKING)
        page = browser.new_page(reduced_motion="reduce", permissions=["clipboard-read", "clipboard-write"])
        page.set_default_timeout(PATIENCE_MS)
        page.add_init_script(REPORT_VIOLATIONS)
        page.add_init_script(IMPATIENT)
        yield page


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


def leave(tab, origin):
    """Ends the page's requests and keeps the dashboard loaded, if that is what the tab shows."""
    if not tab.url.startswith(f"{origin}/#"):
        return False
    tab.evaluate(NOWHERE)
    return True


@pytest.fixture
def visit(tab, server):
    """Opens an address. An error, a policy violation or a stray request fails the test."""
    complaints, origins = [], [f"{server.url}/"]

    def check_console(message):
        is_refusal = REFUSAL.match(message.text) and "/v1/" in message.location["url"]
        if message.type in ("error", "warning") and not is_refusal:
            complaints.append(message.text)

    def check_request(request):
        if not request.url.removeprefix("blob:").startswith((*origins, "data:")):
            complaints.append(f"a request to {request.url}")

    def load(address, origin=server.url, width=1100):
        origins.append(f"{origin}/")
        # Loading the modules takes longer than most pages do. Only the editor keeps anything in them.
        if not (address.startswith(("#/sessions", "#/problems", "#/compare")) and leave(tab, origin)):
            tab.goto("about:blank")
        tab.set_viewport_size({"width": width, "height": 1700})  # Charts are drawn only near the screen.
        tab.goto(f"{origin}/{address}")
        return tab

    listeners = {
        "console": check_console,
        "pageerror": lambda error: complaints.append(error.stack),
        "request": check_request,
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    yield load
    if not leave(tab, server.url):
        tab.goto("about:blank")
    tab.unroute_all(behavior="ignoreErrors")
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert complaints == []
