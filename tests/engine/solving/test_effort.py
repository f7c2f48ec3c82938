"""What the starts and shortcuts save, in solves."""

import pytest

from momp_engine.solving.nlp.interior import Fatrop
from tests.engine.support import Loop, count_solves, example, integrator, least


def later_solves(monkeypatch, document, noise=None):
    """Those of 40 steps of rule `ideal`, which has at most three subproblems a step."""
    loop = Loop(document)
    loop.step()
    counts = count_solves(monkeypatch)
    loop.run(40, noise and dict.fromkeys(document["states"], noise))
    return counts


def test_after_a_disturbance_the_fronts_tangent_spares_the_robust_methods(monkeypatch):
    counts = later_solves(monkeypatch, example("reactor"), 1e-3)
    assert counts.total() - counts["Corrector"] <= 2


@pytest.mark.parametrize("name", ["reactor", "cart-pole"], ids=["keep their shape", "move with time"])
def test_the_first_warm_start_is_nearly_always_right_for_solutions_that(monkeypatch, name):
    assert later_solves(monkeypatch, example(name)).total() <= 3 * 40 + 8


def test_soft_constraints_that_can_be_kept_cost_no_solve(monkeypatch):
    document = integrator(constraints=[{"expression": "x <= 0.55", "soft": True}])
    assert later_solves(monkeypatch, document, 1e-2).total() <= 3 * 40


def test_a_multistart_soon_gives_up_a_method_that_keeps_failing(monkeypatch):
    failures = []
    monkeypatch.setattr(Fatrop, "solve", lambda self, *arguments: failures.append(self))
    monkeypatch.setattr("momp_engine.solving.multistart.EFFORT", 1e9)
    assert Loop(example("reactor"), selection=least("tracking")).step().status == "optimal"
    assert len(failures) <= 100 // 4
