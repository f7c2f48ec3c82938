"""What holds on every page: keys, the keyboard, names as text, narrow screens and failures."""

from playwright.sync_api import expect

from momp_engine.reading import read_data
from tests.dashboard.support import (
    address,
    button,
    card,
    finished_front,
    lines,
    place,
    shown_session,
    shown_study,
    tab_to,
    timeline,
    wait_for_step,
)
from tests.servers import running_server
from tests.service.api import INTEGRATOR, KEYS, Api, id_of

MARKUP = '<img src=x onerror="document.title=1"><b id=planted>{a|b}</b>'


def enter_key(page, key):
    page.get_by_role("dialog").get_by_label("Key", exact=True).fill(key)
    page.keyboard.press("Enter")


def test_a_key_is_asked_for_and_travels_only_as_a_bearer_token(visit, tmp_path):
    keys = ",".join(f"{owner}:{secret}" for owner, secret in KEYS.items())
    env = {"MOMP_API_KEYS": keys, "MOMP_STEP_PROCESSES": 1, "MOMP_JOB_PROCESSES": 1}
    (owner, key), (_, other_key) = KEYS.items()
    with running_server(tmp_path, env) as server, Api(server.url, owner) as api:
        page, requests = visit("", server.url), []
        page.on("request", lambda request: requests.append(request))
        button(page, "Cancel").click()
        button(page, "Enter a key").click()
        enter_key(page, "wrong")
        expect(page.get_by_role("dialog")).to_contain_text("did not accept")
        enter_key(page, key)
        expect(page.get_by_text("No problems yet")).to_be_visible()

        session = api.session(INTEGRATOR)
        page.goto(page.url + address(session))
        page.reload()
        button(page, "Step").click()
        wait_for_step(page, 1)
        with page.expect_download() as download:
            button(page, "CSV").click()
        (asked,) = (each.url for each in requests if "format=csv" in each.url)
        assert (
            f"{session}/trajectory" in asked and download.value.path().read_bytes() == api.get(asked).content
        )
        bearers = [each for each in requests if each.headers.get("authorization") == f"Bearer {key}"]
        assert bearers and all("/v1/" in each.url for each in bearers)
        assert not any(key in each.url for each in requests) and key not in page.url + page.content()
        assert page.evaluate("localStorage.length") == 0

        button(page, "API key").click()
        enter_key(page, other_key)
        expect(page.get_by_role("heading", name="Not found")).to_be_visible()


def test_the_whole_path_works_by_keyboard(visit, api):
    page = visit("")

    def press(target, *keys):
        tab_to(page, target)
        for key in keys:
            page.keyboard.press(key)

    press(page.get_by_role("link", name="reactor Isothermal"), "Enter")
    press(page.get_by_label("Problem document"), "Control+Enter")
    finished_front(page, api)
    press(page.get_by_role("slider"), "Home", "PageDown", "ArrowRight", "ArrowRight", "ArrowLeft", "Enter")
    assert api.read(shown_session(page))["first"]["index"] == 11
    press(button(page, "Step"), "Enter")
    wait_for_step(page, 1)
    expect(button(page, "Step")).to_be_focused()
    press(page.get_by_label("Steps to run"), "4", "Enter")
    wait_for_step(page, 5)
    press(page.get_by_label("Step to inspect"), "Home", "ArrowRight")
    expect(page.get_by_text("plan at step 1")).to_be_visible()
    press(button(page, "Show the front at this step"), "Space")
    expect(page.get_by_text("chosen at step 1")).to_be_visible()

    press(page.get_by_role("link", name="reactor"), "Enter")
    press(page.get_by_role("link", name="Tune under noise"), "Enter")
    press(page.get_by_label("Steps", exact=True), "3", "Tab", "3", "Enter")
    expect(page.get_by_text("3 controllers · 3 steps")).to_be_visible()
    last = api.ended(shown_study(page))["points"][-1]["options"]["selection"]
    press(page.get_by_role("slider"), "End", "Enter")
    assert api.read(shown_session(page))["selection"].items() >= last.items()


def test_names_stay_text_and_pages_fit_a_phone(visit, api):
    objectives = [f"{MARKUP}{index}" for index in range(3)]
    problem = api.problem(
        {
            "name": MARKUP,
            "description": MARKUP,
            "states": {"__proto__": {"unit": MARKUP}},
            "inputs": {"constructor": {"min": -1, "max": 1, "unit": MARKUP}},
            "dynamics": {"next": {"__proto__": "__proto__ + constructor"}},
            "objectives": [
                {"name": name, "stage": f"(__proto__ - {index})^2 + constructor^2"}
                for index, name in enumerate(objectives)
            ],
            "constraints": [{"name": MARKUP, "expression": "__proto__ <= 0.5", "soft": True}],
            "horizon": 4,
            "initial_state": {"__proto__": 2},
        }
    )
    api.start_front(problem_id=problem, points=6)
    session = api.session(problem_id=problem, selection={"rule": "min", "objective": objectives[1]})
    live = api.session(problem_id=problem, name=f"{MARKUP}\nsafe: 1", live=True)
    api.run(session, 3)
    page = visit("", width=390)

    def check(place_with_markup):
        expect(place_with_markup.first).to_contain_text(MARKUP)
        assert page.locator("main img, #planted").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") == 390

    check(card(page, "Your sessions"))
    card(page, "Your problems").get_by_role("link", name=MARKUP).click()
    check(page.locator(".preview .values"))
    expect(page).to_have_title(f"{MARKUP} · momp")
    assert len(lines(page, "__proto__")["plan"]) == 5
    page.get_by_role("link", name="Edit a copy").click()
    check(page.locator(".lines"))
    page.get_by_label("Problem document").fill(f"'{MARKUP}': 1")
    page.keyboard.press("Control+Enter")
    check(page.locator(".faults"))

    home = page.url.partition("#")[0]
    page.goto(f"{home}{address(session)}?k=0")
    check(card(page, "One step").locator(".notice"))
    page.goto(f"{home}{address(live)}")
    expect(page.locator(".file").first).to_contain_text("session:")
    check(page.get_by_role("heading", level=1))
    wiring = read_data(page.locator(".file").first.text_content().encode(), "yaml")
    assert (wiring["session"], list(wiring["read"])) == (f"{MARKUP}\nsafe: 1", ["__proto__"])
    page.goto(f"{home}#/problems/{problem}/compare?sessions={id_of(session)}")
    page.get_by_role("heading", name="Compare sessions").wait_for()
    page.mouse.move(*place(timeline(page, "__proto__"), 1, 1))
    check(page.locator(".tip:visible"))
    api.ended(api.start_study(problem_id=problem, steps=2, points=3))
    page.goto(f"{home}#/problems/{problem}/studies")
    check(page.locator(".rules"))


def test_failures_are_explained(visit, api):
    session = api.session(INTEGRATOR)
    page = visit(address(session))
    wait_for_step(page, 0)
    page.route("**/v1/**", lambda route: route.abort("connectionrefused"))
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    api.step(session)
    page.unroute("**/v1/**")
    wait_for_step(page, 1)
    expect(page.get_by_role("alert")).to_have_count(0)

    link = page.url
    button(page, "Delete").click()
    button(page.get_by_role("dialog"), "Delete").click()
    expect(page.get_by_text("No sessions yet")).to_be_visible()
    page.goto(link)
    expect(page.get_by_role("heading", name="Not found")).to_be_visible()


def test_numbers_are_readable(visit):
    page = visit("")

    def call(name, *arguments):
        script = "async ([name, ...rest]) => (await import('./static/js/format.js'))[name](...rest)"
        return page.evaluate(script, [name, *arguments])

    values = [54.0341, -9.5, 0, None, 1234567.8, 3.21e-7, -1.287e12]
    shown = ["54.034", "−9.5", "0", "–", "1234568", "3.21e−7", "−1.29e12"]
    assert [call("number", value) for value in values] == shown
    beside = [(3.58e-9, 50), (-3.58e-9, 3.58e-9), (2e-5, 50), (3.58e-9, 5e-9, 1e-8), (1e-16, 5e-9, 1e-8)]
    assert [call("cleaned", *each) for each in beside] == [0, 0, 2e-5, 3.58e-9, 0]
    assert call("ticks", [-0.0, 0.25], 0.25) == ["0.00", "0.25"]
    assert call("ticks", [11.9999, 12], 1e-4) == ["11.9999", "12.0000"]
    assert call("ticks", [0, 2e-6], 2e-6) == ["0", "2e−6"]
