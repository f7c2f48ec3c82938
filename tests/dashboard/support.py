"""Ways to read what a page shows, its canvases included."""

import re

from playwright.sync_api import expect

_PIXELS = """(chart, name) => {
  const colour = getComputedStyle(chart).getPropertyValue(`--${name}`);
  const wanted = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  const canvas = chart.querySelector("canvas");
  const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
  copy.drawImage(canvas, 0, 0);
  const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
  let count = 0;
  for (let at = 0; at < data.length; at += 4) {
    count += data[at + 3] > 200 && wanted.every((value, part) => Math.abs(data[at + part] - value) < 6);
  }
  return count;
}"""
_LINES = """({ view, plot }) =>
  Object.fromEntries(view.lines.map(({ label }, index) => [label, plot.data[index + 1]]))"""


def button(scope, name):
    return scope.get_by_role("button", name=name, exact=True)


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def drawn(chart):
    """The chart, once it shows what it was last given."""
    chart.scroll_into_view_if_needed()
    chart.locator("canvas").wait_for()
    chart.evaluate("() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return chart


def timeline(scope, caption):
    return scope.get_by_role("img", name=re.compile(f"^{caption},"))


def lines(scope, caption):
    """A timeline's columns as uPlot has them, by label."""
    return drawn(timeline(scope, caption)).evaluate(_LINES)


def present(column):
    return [value for value in column if value is not None]


def axis(scope, caption):
    return drawn(timeline(scope, caption)).evaluate("({ plot }) => plot.data[0]")


def show_steps(page, first, last=""):
    """Types a range, and waits until the charts have it."""
    for label, value in (("Steps", first), ("to", last)):
        page.get_by_label(label, exact=True).fill(str(value))
    page.keyboard.press("Enter")
    loaded(page)


def loaded(page):
    expect(page.get_by_text("Loading steps")).to_have_count(0)


def cells(scope):
    """A table's first row, by heading."""
    return dict(zip(*(scope.locator(tag).all_inner_texts() for tag in ("th", "td")), strict=False))


def csv_file(text, encoding):
    return {"name": "saved.csv", "mimeType": "text/csv", "buffer": text.encode(encoding)}


def pixels(chart, colour):
    """How many of a chart's pixels have this colour of the style sheet."""
    return drawn(chart).evaluate(_PIXELS, colour)


def place(chart, x, y):
    """Where on the screen a chart has these values."""
    left, top = drawn(chart).evaluate(
        "({ plot }, [x, y]) => [plot.valToPos(x, 'x'), plot.valToPos(y, 'y')]", [x, y]
    )
    area = chart.locator(".u-over").bounding_box()
    return area["x"] + left, area["y"] + top


def finished_front(page, api):
    """The front that a problem's page shows."""
    expect(button(card(page, "Best trade-offs"), "CSV")).to_be_visible()
    return api.read(f"/v1/fronts/{page.url.rpartition('front=')[2]}")


def shown_study(page):
    expect(page).to_have_url(re.compile("study="))
    return f"/v1/studies/{page.url.rpartition('study=')[2]}"


def shown_session(page):
    """The API's path of the session whose page this is, or is about to be."""
    expect(page.get_by_role("heading", level=1)).to_contain_text("Session ")
    return "/v1/sessions/" + re.search(r"#/sessions/(\w+)", page.url)[1]


def address(session):
    return session.replace("/v1/", "#/")


def wait_for_step(page, k):
    expect(page.get_by_text(f"Next: step {k:,}", exact=True)).to_be_visible()


def tab_to(page, target):
    target.wait_for()
    for _ in range(200):
        page.keyboard.press("Tab")
        if target.evaluate("(it) => it === document.activeElement"):
            return
    raise AssertionError(f"Tab does not reach {target}")
