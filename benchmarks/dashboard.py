"""How the time to open a session in the dashboard grows with its steps. It needs Chromium and Playwright.

The sessions are made long by copying the stored steps of one short run under noise.
"""

import argparse
import json
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from statistics import median

from playwright.sync_api import Page, sync_playwright

from benchmarks import cases
from benchmarks.report import Target, print_machine, print_table, print_targets
from benchmarks.service import embedded
from tests.service.api import Api, example, id_of

LENGTHS = (10_000, 100_000)
RUN = 250
NOISE = {
    "reactor": {"std": {"c_A": 0.002, "c_B": 0.002}},
    "level-reactor": {"sensors": {"c": 0.002, "T": 0.2, "h": 0.002}},
}
_COPY = """
WITH RECURSIVE later(k) AS (SELECT :run UNION ALL SELECT k + 1 FROM later WHERE k + 1 < :length)
INSERT INTO steps (session_id, k, created_at, record, plan)
SELECT session_id, later.k, created_at, json_set(record, '$.k', later.k), plan
FROM later CROSS JOIN steps WHERE session_id = :id AND steps.k = later.k % :run
"""
_DRAWN = """() => {
  const charts = [...document.querySelectorAll("momp-timeline")].filter((chart) => chart.offsetParent);
  return charts.length > 0 && charts.every((chart) => chart.plot);
}"""


def lengthen(database: Path, session: str, length: int) -> None:
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        run, text = connection.execute("SELECT k, memory FROM sessions WHERE id = ?", [session]).fetchone()
        connection.execute(_COPY, {"id": session, "run": run, "length": length})
        memory = json.loads(text)
        ledger = memory["past"]["ledger"]
        memory["k"], ledger["steps"] = length, length - ledger["since"]
        text = json.dumps(memory, separators=(",", ":"))
        connection.execute("UPDATE sessions SET k = ?, memory = ? WHERE id = ?", [length, text, session])


def opening(page: Page, address: str) -> float:
    """Seconds from an empty tab until every chart is drawn."""
    page.goto("about:blank")
    started = time.perf_counter()
    page.goto(address)
    page.wait_for_function(_DRAWN)
    return time.perf_counter() - started


def showing_all(page: Page) -> float:
    started = time.perf_counter()
    page.get_by_role("button", name="Show all").click()
    page.get_by_text("Loading steps").wait_for(state="hidden")
    page.evaluate("() => new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench dashboard", description=__doc__)
    parser.add_argument("-r", "--repeats", type=cases.count, default=5, help="openings of each (default: 5)")
    repeats = parser.parse_args().repeats
    print_machine()
    table, ratios = [], {}
    with embedded() as server, Api(server.url) as api, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        # So high that every chart is in view. The page's policy would forbid the test of whether it is drawn.
        page = browser.new_page(viewport={"width": 1400, "height": 3000}, bypass_csp=True)
        page.set_default_timeout(600_000)
        for name, noise in NOISE.items():
            problem, addresses = api.problem(example(name)), []
            for length in LENGTHS:
                session = api.session(problem_id=problem)
                api.run(session, RUN, disturbance=noise)
                lengthen(server.data_dir / "momp.db", id_of(session), length)
                addresses.append(f"{server.url}/#/sessions/{id_of(session)}")
            opening(page, addresses[0])  # Fills the browser's cache.
            times = [[opening(page, address) for address in addresses] for _ in range(repeats)]
            short, long = map(median, zip(*times, strict=True))
            ratios[name] = long / short
            table.append([name, short, long, ratios[name], showing_all(page)])
    header = ["plant", *(f"{length:,} steps" for length in LENGTHS), "ratio", f"Show all {LENGTHS[-1]:,}"]
    print_table("Median time until every chart is drawn, s", header, table)
    worst = max(ratios, key=ratios.__getitem__)
    claim = f"Opening {LENGTHS[-1]:,} steps, over opening {LENGTHS[0]:,}"
    print_targets([Target(claim, ratios[worst], "≤", 2, f"({worst})")])


if __name__ == "__main__":
    main()
