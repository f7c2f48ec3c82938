"""A front with one branch of optima pays for no search of others."""

from benchmarks.cases import example_source
from tests.engine.fronts.support import front_of
from tests.engine.support import count_solves


def test_an_end_that_a_start_finds_again_is_no_other_optimum():
    assert front_of(example_source("growth"), 50).solves <= 100


def test_a_thin_surface_is_traced_by_the_local_method(monkeypatch):
    counts = count_solves(monkeypatch)
    front_of(example_source("reactor-three"), 50)
    ends, starts = 3, 7
    assert counts.total() - counts["Corrector"] <= ends + starts
    assert counts.total() <= 200


def test_only_the_starts_towards_an_end_need_an_interior_point_solver(monkeypatch):
    counts = count_solves(monkeypatch)
    front_of(example_source("growth"), 50)
    assert counts.total() == counts["Corrector"]
