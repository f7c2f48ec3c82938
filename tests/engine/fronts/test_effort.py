"""A front with one branch of optima pays for no search of others."""

from benchmarks.cases import example_source
from benchmarks.front_shapes import static
from momp_engine.fronts.rims import Rims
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


def test_a_front_that_newtons_method_reaches_needs_no_other_solver(monkeypatch):
    counts = count_solves(monkeypatch)
    front_of(example_source("growth"), 50)
    assert counts.total() == counts["Corrector"]


def test_seeded_starts_stay_in_the_process(monkeypatch):
    counts = count_solves(monkeypatch)
    front_of(example_source("reactor"), 50)
    ends = 2
    assert counts.total() - counts["Corrector"] <= ends


def test_a_rim_that_jumps_between_branches_is_not_bisected_without_end(monkeypatch):
    holes, largest = [], Rims.largest
    monkeypatch.setattr(Rims, "largest", lambda *both: (holes.append(h) or h for h in largest(*both)))
    stages = ["a", "(1 - a)^2 + (b^2 - 1)^2 + 0.2*b*(a - 0.45)", "(b - 1)^2 - a"]
    front_of(static(stages, a=(0, 1), b=(-2, 2)), 20)
    assert len(holes) <= 32
