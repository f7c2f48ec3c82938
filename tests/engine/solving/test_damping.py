"""Damped steps on the compiled algebra, where dependent rows can let the multipliers run off."""

import pytest

from tests.engine.support import Loop, count_solves, example

pytestmark = pytest.mark.usefixtures("compiled_algebra")


def test_they_go_on_where_only_the_damping_keeps_them_short(monkeypatch):
    counts = count_solves(monkeypatch)
    assert Loop(example("reactor-three")).step().converged
    assert counts["Fatrop"] <= 7
