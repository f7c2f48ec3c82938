"""What the starts and shortcuts save, in solves."""

import pytest

from momp_engine.solving.goals import Distance
from momp_engine.solving.nlp.corrector import Corrector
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


def test_damped_steps_spare_the_robust_methods_on_a_long_horizon(monkeypatch):
    loop = Loop(example("reactor-three", horizon=100))
    loop.step()
    counts = count_solves(monkeypatch)
    assert all(step.converged for step in loop.run(6))
    assert set(counts) == {"Corrector"}


def test_under_noise_the_rules_solve_starts_well_between_the_fronts_ends(monkeypatch):
    loop = Loop(example("cart-pole"), allowance=2)
    loop.step()
    goals, solve = [], Corrector.solve
    monkeypatch.setattr(Corrector, "solve", lambda *given: goals.append(given[2]) or solve(*given))
    loop.run(30, dict.fromkeys(example("cart-pole")["states"], 3e-3))
    distances = [goal for goal in goals if isinstance(goal, Distance)]
    assert len(distances) == len(set(map(id, distances))) > 20
    assert len(goals) <= 5 * 30
