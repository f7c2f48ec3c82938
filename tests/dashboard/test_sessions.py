"""A session's page, and several sessions on the same axes."""

import re

import pytest
from playwright.sync_api import expect

from tests.dashboard.support import (
    address,
    axis,
    button,
    card,
    cells,
    drawn,
    lines,
    loaded,
    pixels,
    place,
    present,
    show_steps,
    timeline,
    wait_for_step,
)
from tests.service.api import INTEGRATOR, id_of

MARKS = {"fallback": "backup plan", "relaxed": "limits relaxed", "restarted": "restart"}


def test_it_follows_an_outside_client_and_marks_its_troubles(visit, api, sabotage):
    session = api.session(INTEGRATOR | {"horizon": 2})
    api.step(session)
    page = visit(address(session))
    chart, inspector = timeline(page, "x"), card(page, "One step")
    assert [pixels(chart, mark) for mark in ("fallback", "relaxed")] == [0, 0]

    with sabotage("crash"):
        assert api.step(session)["status"] == "fallback"
    assert api.step(session, state={"x": 0.2})["guarantee"] == "raised"
    assert api.step(session, state={"x": 0})["status"] == "relaxed"
    api.step(session)
    wait_for_step(page, 5)
    assert all(pixels(chart, mark) > 10 for mark in MARKS)
    marks = {"fallback": [1], "relaxed": [3], "restarted": [4], "missed": []}  # And none for the raise.
    assert chart.evaluate("({ view }) => view.marks") == marks
    expect(card(page, "Status")).to_contain_text(re.compile("1 step with backup plan.*restart at step 4"))
    for mark, label in MARKS.items():
        button(inspector, f"{label}: 1").click()
        expect(inspector.locator(".badge", has_text=label)).to_be_visible()
        expect(inspector.get_by_label("Step", exact=True)).to_have_value(str(marks[mark][0]))
    page.mouse.click(*place(chart, 2, 0.3))
    expect(inspector.locator(".badge", has_text="ceiling raised")).to_be_visible()
    page.mouse.move(*place(chart, 3, 0.3))
    expect(chart.locator(".tip")).to_contain_text("step 3 · limits relaxedclosed loop0")


def test_the_certificate_comes_with_the_raises_and_the_plants_health(visit, api):
    session = api.session(INTEGRATOR | {"states": {"x": {}}, "inputs": {"u": {}}})
    api.step(session)
    page = visit(address(session))
    expect(page.locator(".certificate .good")).to_have_text(["plant as modelled", "guarantee holds"])
    expect(card(page, "Status")).to_contain_text("the first plan's promise stands in full")
    expect(page.locator(".health")).to_have_count(0)

    api.run(session, 19, plant_parameters={"gain": -1})
    report = api.read(f"{session}/performance")
    wait_for_step(page, 20)

    def check():
        expect(page.locator(".certificate .bad")).to_have_text(["plant diverging", "guarantee holds"])
        expect(card(page, "Status")).to_contain_text("it is worth nothing")
        expect(page.locator(".health.bad")).to_contain_text(report["health"]["findings"][0], ignore_case=True)
        raised = float(cells(card(page, "Costs and their guarantee"))["Added by disturbances"])
        assert raised == pytest.approx(report["objectives"]["near"]["raised"], rel=1e-2) and raised > 1

    check()
    page.get_by_role("link", name="Compare").click()
    page.get_by_role("heading", name="Compare sessions").wait_for()
    check()


@pytest.mark.parametrize(
    ("terminal", "allowance"), [("equilibrium", 1), ("equilibrium", 2), ("lqr", 1), ("lqr", 2)]
)
def test_cost_curves_repeat_every_earlier_report(visit, api, terminal, allowance):
    document = INTEGRATOR | {"terminal": {"kind": terminal}, "horizon": 3}
    session = api.session(document, descent="all", allowance=allowance)
    events, reports = {2: {"state": {"x": 0.2}}, 6: {"state": {"x": 0.9}, "restart": True}}, []
    for k in range(11):
        api.step(session, **events.get(k, {}))
        reports.append(api.read(f"{session}/performance"))
    page = visit(address(session))
    for name in ("near", "far"):
        totals, averages = lines(page, f"{name}, total cost"), lines(page, f"{name}, average cost")
        for k, report in enumerate(reports):
            account, steps = report["objectives"][name], report["steps"]
            assert totals["closed loop"][k] == pytest.approx(account["total"])
            assert averages["closed loop"][k] == pytest.approx(account["average"])
            # With a terminal cost, a ceiling is known from the next step's bound, which a restart drops.
            if (terminal, name, k) != ("lqr", "near", 5):
                assert totals["ceiling"][k] == pytest.approx(account["ceiling"], abs=1e-6)
                assert averages["ceiling"][k] == pytest.approx(account["ceiling"] / steps, abs=1e-6)
            claimed = name == "near" or steps >= 3
            assert totals["foreseen"][k] == (pytest.approx(account["estimate"]) if claimed else None)


def test_a_moved_equilibrium_draws_no_stale_lines(visit, api):
    objectives = [{"name": "near", "stage": "(x - goal)^2 + u^2 + goal"}, INTEGRATOR["objectives"][1]]
    document = INTEGRATOR | {"parameters": {"gain": 1, "goal": 0.5}, "objectives": objectives, "horizon": 2}
    session, ceilings = api.session(document), []
    for goal in (0.5, 0.5, 0.5, 0.7, 0.7):
        api.step(session, parameters={"goal": goal})
        account = api.read(f"{session}/performance")["objectives"]["near"]
        ceilings.append(account["ceiling"])
    page = visit(address(session))
    assert lines(page, "x")["set point"][:5] == pytest.approx([0.5, 0.5, 0.5, 0.7, 0.7])
    assert lines(page, "near, average cost")["at the set point"] == pytest.approx([None] * 3 + [0.7] * 2)
    totals = lines(page, "near, total cost")
    assert totals["ceiling"] == pytest.approx(ceilings)
    assert present(totals["foreseen"]) == [account["estimate"]]


def test_the_front_at_a_step_shows_its_allowed_part_and_can_be_shared(visit, api, reactor):
    session = api.session(problem_id=reactor)
    api.run(session, 6)
    page = visit(address(session))
    page.mouse.click(*place(timeline(page, "c_A"), 1, 0.45))
    expect(page.get_by_text("plan at step 1")).to_be_visible()
    button(page, "Show the front at this step").click()
    expect(page.get_by_text("largest gap")).to_be_visible()
    button(page, "Copy link").click()
    button(page, "Copied").wait_for()

    page = visit("#" + page.evaluate("navigator.clipboard.readText()").partition("#")[2])
    expect(page.get_by_text("chosen at step 1")).to_be_visible()
    scatter = page.locator("momp-scatter")
    assert all(pixels(scatter, colour) > 20 for colour in ("series-1", "excluded", "allowed", "plan"))
    page.get_by_label("Zoom to the allowed part").check()
    assert pixels(scatter, "excluded") == 0
    (front,) = api.everything("/v1/fronts", session_id=id_of(session))
    allowed = [point for point in api.read(f"/v1/fronts/{front['id']}")["points"] if point["allowed"]]
    assert front["k"] == 1 and scatter.evaluate("(chart) => chart.view.points") == allowed


def test_disturbances_and_stopping_a_run(visit, api):
    session = api.session(INTEGRATOR)
    page = visit(address(session))
    page.get_by_text("Disturb the plant").click()
    page.get_by_role("group", name="Measured state").get_by_label("x").fill("0.7")
    button(page, "Step").click()
    wait_for_step(page, 1)
    assert api.read(f"{session}/steps/0")["state"] == {"x": 0.7}

    page.get_by_role("group", name="Noise").get_by_label("x").fill("0.01")
    page.get_by_label("Steps to run").fill("100000")
    button(page, "Run").click()
    expect(card(page, "Status")).to_contain_text("Disturbances have added")
    expect(button(page, "Step")).to_be_disabled()
    button(card(page, "Controls"), "Stop").click()
    expect(button(page, "Step")).to_be_enabled()
    (run,) = api.everything("/v1/runs", session_id=id_of(session))
    assert (run["status"], run["scenario"]["disturbance"]["std"]) == ("cancelled", {"x": 0.01})
    wait_for_step(page, api.read(session)["k"])


def test_a_long_session_opens_on_its_latest_steps_and_reads_each_once(visit, api):
    session = api.session(INTEGRATOR | {"horizon": 2})
    api.run(session, 90, disturbance={"std": {"x": 0.01}})
    api.run(session, 1960)
    page, spans = visit("#/compare"), []

    def in_small_pages(route):
        spans.append([*map(int, re.search(r"from=(\d+)&to=(\d+)", route.request.url).groups())])
        route.continue_(url=f"{route.request.url}&limit=1200")

    page.route("**/trajectory?*", in_small_pages)
    page.goto(page.url.partition("#")[0] + address(session))
    wait_for_step(page, 2050)
    api.step(session, state={"x": 0.4})
    wait_for_step(page, 2051)
    states, chart = api.read(f"{session}/trajectory")["states"]["x"], timeline(page, "x")
    assert present(lines(page, "x")["closed loop"]) == states[51:]
    latest = lines(page, "near, total cost")

    button(page, "Show all").click()
    loaded(page)
    assert spans == [[50, 2049], [1250, 2049], [2050, 2050], [0, 50]]
    assert present(lines(page, "x")["closed loop"]) == states
    whole = lines(page, "near, total cost")
    for label, values in latest.items():
        assert values == pytest.approx(whole[label][51:], abs=1e-6)

    page.mouse.move(*place(chart, 500, 0.5))
    page.mouse.down()
    page.mouse.move(*place(chart, 1000, 0.5), steps=3)
    page.mouse.up()
    loaded(page)
    first, last = (int(page.get_by_label(name, exact=True).input_value()) for name in ("Steps", "to"))
    assert (first, last) == pytest.approx((500, 1000), abs=8)
    assert lines(page, "x")["closed loop"] == states[first : last + 1]
    assert lines(page, "near, total cost")["ceiling"] == whole["ceiling"][first : last + 1]
    drawn(chart).locator(".u-over").dblclick()
    loaded(page)
    assert present(lines(page, "x")["closed loop"]) == states
    show_steps(page, -20)
    assert present(lines(page, "x")["closed loop"]) == states[-20:]
    assert len(spans) == 4
    card(page, "One step").get_by_label("Step to inspect").press("Home")
    expect(page.get_by_label("to", exact=True)).to_have_value("500")


def test_sessions_of_an_edited_copy_meet_where_their_names_match(visit, api, reactor):
    tank = INTEGRATOR | {"dynamics": {"ode": {"x": "gain*u"}, "dt": 1}}
    copy = tank | {
        "inputs": {"v": {}},
        "parameters": {"gain": 2},
        "dynamics": {"ode": {"x": "gain*v"}, "dt": 0.5},
        "objectives": [{"name": "near", "stage": "(x - 0.6)^2 + v^2"}],
    }
    sessions = {"first": api.session(tank, name="first"), "second": api.session(copy, name="second")}
    api.session(problem_id=reactor, name="foreign")
    for session in sessions.values():
        api.step(session), api.step(session)
    page = visit(f"#/compare?sessions={id_of(sessions['first'])}")
    page.get_by_label("Compare foreign").click()
    expect(page.get_by_role("alert")).to_contain_text("shares no state or objective")
    page.get_by_label("Compare second").click()
    expect(page.get_by_text("only one problem has them: u, v, far")).to_be_visible()
    (a, b), (c, d) = (api.read(f"{path}/trajectory")["states"]["x"] for path in sessions.values())
    shown = lines(page, "x")
    assert axis(page, "x") == [0, 0.5, 1, 2]
    assert (shown["first"], shown["second"]) == ([a, None, b, None], [c, d, None, None])
    assert [present(values)[0] for values in lines(page, "gain").values()] == [1, 2]
    expect(card(page, "Costs and their guarantee").locator("tbody tr")).to_contain_text(["first", "second"])


def test_sessions_are_overlaid(visit, api, reactor):
    front = api.ended(api.start_front(problem_id=reactor, points=5))["id"]
    first = {"rule": "point", "front_id": front, "index": 2}
    rules = [{"rule": "min", "objective": name} for name in ("tracking", "economic")]
    sessions = [api.session(problem_id=reactor, first=first, selection=rule) for rule in rules]
    page = visit(f"#/problems/{reactor}")
    for session in sessions:
        page.get_by_label(f"Compare {session[-6:]}").check()
    button(page, "Compare").click()
    page.get_by_label("Simulate the ticked ones to step").fill("15")
    button(page, "Run").click()
    expect(card(page, "Status").get_by_text("guarantee holds")).to_have_count(2)
    expect(card(page, "Sessions").get_by_role("cell", name="15", exact=True)).to_have_count(2)
    expect(card(page, "Status").get_by_text("In 15 steps")).to_have_count(2)  # The list may be ahead.

    shown = lines(page, "c_B")
    for session, rule in zip(sessions, rules, strict=True):
        label = f"{session[-6:]}: point 2, then least {rule['objective']}"
        assert present(shown[label]) == api.read(f"{session}/trajectory")["states"]["c_B"]
    assert pixels(page.locator("momp-scatter"), "series-1") and pixels(
        page.locator("momp-scatter"), "series-2"
    )

    page.get_by_label(f"Compare {sessions[0][-6:]}").uncheck()
    expect(page).to_have_url(re.compile(f"sessions={id_of(sessions[1])}$"))
    page.reload()
    assert list(lines(page, "c_B")) == [label, "set point"]
