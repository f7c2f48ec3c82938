"""What was released keeps working, and what is public is what the manual says."""

import pytest

import momp_engine
from tests.user import released_program
from tests.user.support import ROOT


def test_a_released_program_gets_the_papers_totals(server):
    for report in (released_program.in_process(), released_program.over_http(server.url)):
        totals = [account.total for account in report.objectives.values()]
        assert (totals, report.certified) == (pytest.approx([52.7215, -587.80], rel=2e-3), True)


def test_a_star_import_gives_the_names_that_the_manual_calls_public():
    imported = {}
    exec("from momp_engine import *", imported)
    public = (ROOT / "docs" / "python.md").read_text(encoding="utf-8").partition("## What is public")[2]
    assert {"Controller", "load_problem"} <= imported.keys() - {"__builtins__"} == set(momp_engine.__all__)
    assert [name for name in momp_engine.__all__ if f"`{name}`" not in public] == []
