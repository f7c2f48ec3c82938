"""The front of a stored step, with its allowed part."""

import numpy as np
import pytest

from benchmarks.front_measures import values_of
from momp_engine import compute_front
from tests.engine.fronts.support import front_of, well_formed
from tests.engine.support import Loop, example, integrator, least

pytestmark = pytest.mark.usefixtures("compiled_algebra")


def step_front(loop, k, points=30):
    """The values, which of them are allowed, and the step."""
    step = loop.steps[k]
    options = loop.controller.front_options(step, points)
    front = well_formed(compute_front(loop.problem, options, step.bounds), points)
    assert (front.bounds, front.state) == (step.bounds, step.state)
    values, allowed = values_of(front), np.array([point.allowed for point in front.points])
    bounds = np.array([np.inf if bound is None else bound for bound in step.bounds.values()])
    assert allowed.any()
    assert (values[allowed] <= bounds + 1e-7).all()
    assert (values[~allowed] > bounds).any(axis=1).all()
    return values, allowed, np.array(list(step.objectives.values()))


@pytest.mark.parametrize("descent", ["first", "all"])
def test_a_small_allowed_part_is_shown_from_end_to_end(descent):
    loop = Loop(example("reactor"), first=least("economic", tracking=54.034), descent=descent)
    loop.run(41)
    for k in (6, 40):
        values, allowed, chosen = step_front(loop, k)
        part, whole = values[allowed], values_of(front_of(example("reactor"), 2, state=loop.steps[k].state))
        assert len(part) >= 6
        assert np.ptp(part[:, 0]) < 0.01 * np.ptp(values[:, 0])
        assert part[-1, 0] == pytest.approx(loop.steps[k].bounds["tracking"], abs=1e-7)
        assert (part.min(axis=0) <= chosen).all() and (chosen <= part.max(axis=0)).all()
        assert values[[0, -1]] == pytest.approx(whole, abs=1e-5)


def test_an_allowed_set_that_has_shrunk_to_a_point_is_that_point():
    document = example("growth")
    loop = Loop(document, first=least(document["objectives"][0]["name"], tracking=7.892), descent="all")
    loop.run(31)
    for k in (1, 3, 30):
        values, allowed, chosen = step_front(loop, k)
        assert values[allowed] == pytest.approx(chosen[None], abs=1e-5)


def test_at_the_equilibrium_one_end_is_allowed():
    loop = Loop(example("reactor"), descent="all", selection=least("tracking"))
    loop.run(81)
    values, allowed, chosen = step_front(loop, 80)
    assert values[allowed] == pytest.approx(chosen[None], abs=1e-3)
    assert len(values) > 25


@pytest.mark.parametrize("points", [1, 2, 3])
def test_the_fewest_points_still_include_an_allowed_one(points):
    loop = Loop(example("reactor"), descent="all")
    loop.run(4, std={"c_A": 0.01, "c_B": 0.01})
    assert len(step_front(loop, 3, points)[0]) == points


def test_three_objectives():
    loop = Loop(example("reactor-three"), descent="all")
    loop.run(11)
    assert step_front(loop, 10, 20)[1].sum() >= 4


def test_a_step_that_must_break_a_soft_constraint():
    loop = Loop(
        integrator(constraints=[{"expression": "x <= 0.55", "soft": True}], initial_state={"x": 0.98})
    )
    loop.run(2)
    assert loop.steps[1].violations
    assert step_front(loop, 1)[1].sum() >= 6


def test_bounds_that_no_plan_keeps_are_reported():
    front = front_of(example("reactor"), 5, bounds={"tracking": 40.0, "economic": None})
    assert len(front.points) == 5
    assert not any(point.allowed for point in front.points)
    assert front.warnings == ["no plan was found within the bounds"]
