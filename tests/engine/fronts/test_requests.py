"""What callers rely on: plans, options, refusals, progress, and solvers that fail."""

import numpy as np
import pytest

from benchmarks.front_measures import coverage, values_of
from benchmarks.front_shapes import static
from momp_engine import Controller, InvalidInput, NoAdmissiblePlan, Options
from momp_engine.solving.goals import Ray, WeightedSum
from momp_engine.solving.nlp.corrector import Corrector
from momp_engine.solving.nlp.interior import Fatrop
from tests.engine.fronts.support import front_of, problem_of, well_formed
from tests.engine.support import count_solves, example, integrator, intercept_solves


def test_each_plan_follows_the_model_and_has_its_values():
    for point in front_of(integrator(), 10, state={"x": 0.1}, horizon=7).points:
        x, u = np.array(point.plan.states["x"]), np.array(point.plan.inputs["u"])
        assert x == pytest.approx(0.1 + np.append(0, np.cumsum(u)), abs=1e-9)
        assert (u.size, x[-1]) == (7, pytest.approx(0.5, abs=1e-9))
        assert np.abs(u).max() <= 0.2
        costs = [((x[:-1] - target) ** 2 + u**2).sum() for target in (0.5, 0.8)]
        assert list(point.objectives.values()) == pytest.approx(costs, abs=1e-9)
        assert point.allowed


@pytest.mark.parametrize("previous", [None, {"u": -0.05}])
def test_a_session_starts_with_exactly_a_points_plan(previous):
    document = integrator(
        "(x - 0.5)^2 + u^2", "(x - goal)^2", parameters={"goal": 0.8}, constraints=["u - prev(u) <= 0.1"]
    )
    conditions = {"horizon": 8, "parameters": {"goal": [0.9, 0.9, 0.7]}}
    front = front_of(document, 6, previous_input=previous, **conditions)
    assert front.previous_input == pytest.approx(previous or {"u": 0.0})
    assert "forecast of 'goal'" in front.warnings[0]
    first = {"rule": "point", "front_id": "any", "index": 3}
    controller = Controller(problem_of(document), Options(first=first, **conditions))
    step, _ = controller.step(controller.pick(controller.start(), front, 3))
    assert (step.plan, step.objectives) == (front.points[3].plan, front.points[3].objectives)


@pytest.mark.parametrize(
    "document",
    [
        pytest.param(integrator("(x - 0.5)^2 + u^2"), id="one objective"),
        pytest.param(integrator("(x - 0.5)^2 + u^2", "(x - 0.5)^2 + u^2"), id="equal"),
        pytest.param(integrator("(x - 0.5)^2 + u^2", "3"), id="constant"),
        pytest.param(integrator("(x - 0.5)^2 + u^2", "u"), id="fixed by the terminal condition"),
    ],
)
def test_objectives_that_do_not_conflict_give_one_point(document):
    step, _ = (controller := Controller(problem_of(integrator("(x - 0.5)^2 + u^2")))).step(controller.start())
    front = front_of(document)
    assert [point.objectives["near"] for point in front.points] == [pytest.approx(step.objectives["near"])]
    assert front.gap == 0


def test_a_single_point_lies_in_the_middle():
    assert values_of(front_of(static(["a", "1 - a"], a=(0, 1)), 1)) == pytest.approx(np.full((1, 2), 0.5))


def test_soft_constraints_are_kept_where_they_can_be():
    document = integrator(constraints=[{"expression": "x <= 0.55", "soft": True}])
    hard = values_of(front_of(integrator(constraints=["x <= 0.55"]), 8))
    assert values_of(front_of(document, 8)) == pytest.approx(hard, abs=1e-3)
    for point in front_of(document, 8, state={"x": 0.98}).points:
        assert point.plan.states["x"][:3] == pytest.approx([0.98, 0.78, 0.58], abs=1e-6)
        assert max(point.plan.states["x"][3:]) <= 0.55 + 1e-6


def test_the_same_request_gives_the_same_front():
    fresh = example("front-pieces", parameters={"unused": 1})  # So that the first call builds its solvers.
    fronts = [front_of(fresh, points) for points in (20, 9, 20)]
    assert fronts[0] == fronts[2]


def test_no_admissible_plan_is_refused_with_the_cause():
    with pytest.raises(NoAdmissiblePlan, match="longer horizon"):
        front_of(integrator(), state={"x": 0}, horizon=1)
    with pytest.raises(NoAdmissiblePlan, match="x >= 0"):
        front_of(integrator(), state={"x": -0.5})


def test_an_objective_without_a_least_value_is_refused():
    with pytest.raises(InvalidInput, match="falls without end"):
        front_of(static(["a^2", "-a"], a=(0, None)))


def test_options_are_checked():
    with pytest.raises(InvalidInput, match="unknown state 'y'"):
        front_of(integrator(), state={"x": 0.3, "y": 0})


@pytest.mark.parametrize(
    ("name", "bounds"), [("front-pieces", None), ("reactor", {"tracking": 48.3}), ("reactor-three", None)]
)
def test_the_front_can_be_read_after_every_solve(name, bounds):
    fractions, sizes = [], []

    def observe(snapshot, fraction):
        fractions.append(fraction)
        sizes.append(len(well_formed(snapshot(), 10).points))

    front = front_of(example(name), 10, bounds, observe)
    assert len(fractions) == front.solves
    assert fractions == sorted(fractions) and 0 <= fractions[0] < 0.5 < fractions[-1] < 1
    assert (sizes[0], sizes[-1]) == (0, 10)


def test_an_observers_exception_stops_the_work():
    class Cancelled(Exception):
        pass

    kept = []

    def observe(snapshot, _):
        kept.append(snapshot())
        if len(kept[-1].points) >= 5:
            raise Cancelled

    with pytest.raises(Cancelled):
        front_of(example("reactor"), observe=observe)
    assert len(kept[-1].points) == 5


def fail_where(monkeypatch, doomed):
    intercept_solves(monkeypatch, lambda goal, real: None if doomed(goal) else real(goal))


def test_solves_that_fail_at_random_cost_nothing(monkeypatch):
    random = np.random.default_rng(0)
    fail_where(monkeypatch, lambda _: random.random() < 0.3)
    a = np.linspace(0, 1, 2001)
    values = values_of(front_of(static(["a^2", "(1 - a)^2"], a=(-5, 5)), 30))
    assert len(values) == 30
    assert coverage(values, np.c_[a**2, (1 - a) ** 2]) <= 1.1


def test_a_place_where_every_solver_fails_costs_only_its_own_points(monkeypatch):
    fail_where(monkeypatch, lambda goal: isinstance(goal, Ray) and abs(goal.origin[0] - 0.5) < 0.03)
    values = values_of(front_of(static(["a", "1 - a"], a=(0, 1)), 21))
    assert len(values) >= 20
    assert np.diff(values[:, 0]).max() <= 0.15


def test_an_objective_that_no_solver_can_minimise_is_named(monkeypatch):
    fail_where(monkeypatch, lambda goal: isinstance(goal, WeightedSum) and not goal.weights[0])
    front = front_of(static(["a^2", "(1 - a)^2"], a=(-5, 5)), 5)
    assert front.points
    assert front.warnings == ["no solver could minimise 'f2', so the front may stop short"]


def test_ipopt_alone_gives_a_whole_front(monkeypatch):
    for method in (Corrector, Fatrop):
        monkeypatch.setattr(method, "solve", lambda *arguments: None)
    a = np.linspace(0, 1, 2001)
    values = values_of(front_of(static(["a^2", "(1 - a)^2"], a=(-5, 5)), 12))
    assert len(values) == 12
    assert coverage(values, np.c_[a**2, (1 - a) ** 2]) <= 1.1


def test_a_front_that_is_many_scales_across_is_traced_by_the_local_method(monkeypatch):
    counts = count_solves(monkeypatch)
    front_of(example("van-de-vusse"), 20)
    assert counts.total() - counts["Corrector"] <= 10


def test_a_gap_that_no_solve_could_enter_is_named_with_the_count_of_failures(monkeypatch):
    fail_where(monkeypatch, lambda goal: isinstance(goal, Ray))
    front = front_of(static(["a^2", "(1 - a)^2"], a=(-5, 5)), 5)
    assert (len(front.points), front.unconverged > 0) == (2, True)
    assert front.warnings[0].startswith(f"{front.unconverged} of {front.solves} solves did not converge")
