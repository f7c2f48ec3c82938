"""Three to six objectives."""

import itertools
from dataclasses import replace
from operator import attrgetter
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.cases import example_source
from benchmarks.front_measures import coverage, shortfall, values_of
from benchmarks.front_shapes import SHAPES, sphere, static
from momp_engine.fronts import approximation
from momp_engine.fronts.archive import Archive
from momp_engine.fronts.boxes import Boxes
from momp_engine.fronts.thinning import thinned
from momp_engine.solving import Solution
from tests.engine.fronts.support import front_of
from tests.engine.support import intercept_solves

pytestmark = pytest.mark.usefixtures("compiled_algebra")


@pytest.mark.parametrize(("name", "points"), [("front-patches", 150), ("sphere", 150), ("curve", 40)])
def test_three_objectives_are_covered(name, points):
    document, truth = SHAPES[name]()
    values = values_of(front_of(document, points))
    assert len(values) == points
    assert coverage(values, truth) <= 1.6
    assert shortfall(values, truth) <= 1e-3


def test_ends_that_lie_on_one_edge_do_not_hide_the_rest():
    document = static(["a", "b", "c"], a=(0, 2), b=(0, 2), c=(0, 2)) | {
        "constraints": ["a^2 + b^2 + c^2 >= 1"]
    }
    assert coverage(values_of(front_of(document, 30)), sphere()[1]) <= 1.6


def test_an_end_whose_ties_trade_the_other_objectives_off_is_efficient():
    values = values_of(front_of(sphere()[0], 4))
    assert np.linalg.norm(values, axis=1) == pytest.approx(1, abs=1e-6)


def test_places_that_have_no_solution_are_made_up_for(monkeypatch):
    turns = itertools.count()
    intercept_solves(monkeypatch, lambda goal, real: None if next(turns) % 8 > 5 else real(goal))
    assert len(front_of(SHAPES["curve"]()[0], 40).points) == 40


@pytest.mark.parametrize("during", ["cover", "Approximation._beaten"])
def test_a_far_point_that_turns_up_late_is_represented(monkeypatch, during):
    spike, real = np.array([0.01, 0.35, 0.01]), attrgetter(during)(approximation)

    def finds_the_spike(owner, *arguments):
        answer, known = real(owner, *arguments), owner.archive.solutions[0]
        found = Solution(replace(known.evaluation, values=spike))
        if not owner.archive.covers(found):
            owner.archive.add(found)
        return answer

    monkeypatch.setattr(f"{approximation.__name__}.{during}", finds_the_spike)
    assert spike.tolist() in values_of(front_of(SHAPES["curve"]()[0], 12)).tolist()


def test_six_objectives():
    names = [f"x{index}" for index in range(6)]
    ball = {"constraints": [" + ".join(f"{name}^2" for name in names) + " <= 1"]}
    front = front_of(static(names, **dict.fromkeys(names, (-2, 2))) | ball, 30)
    values = values_of(front)
    assert np.linalg.norm(values, axis=1) == pytest.approx(1, abs=1e-6)
    assert coverage(values, -sphere(6)[1]) <= 1.6
    for point, (first, *others) in zip(front.points, values, strict=True):
        if first < -0.01:  # The sphere's normal is the point itself.
            assert list(point.trade_offs.values()) == pytest.approx(np.array(others) / first, abs=1e-4)


CENTRES = np.array([[-0.8, -1.3], [-0.2, 0.4], [1.1, 0.1], [-0.6, -0.8], [0.7, 1.6]])


@pytest.mark.parametrize(
    ("centres", "points", "most"),
    [(CENTRES, 40, 1.1), (CENTRES[:3], 80, 1.1), (CENTRES[::2], 80, 1.1)],
    ids=["five objectives", "out to its thin rims", "between its points"],
)
def test_a_surface_is_covered(centres, points, most):
    # The efficient plans for squared distances to some points are those points' convex hull.
    stages = [f"(a - ({a}))^2 + (b - ({b}))^2" for a, b in centres]
    shares = np.random.default_rng(0).dirichlet(np.full(len(centres), 0.4), 10_000)
    truth = np.square(np.vstack([centres, shares @ centres])[:, None] - centres).sum(axis=2)
    values = values_of(front_of(static(stages, a=(-5, 5), b=(-5, 5)), points))
    assert coverage(values, truth) <= most
    assert shortfall(values, truth) <= 1e-3


def test_points_other_than_ends_move_to_the_middle_of_those_they_stand_for():
    archive = Archive(SimpleNamespace(scales=np.ones(2), tolerances=np.full(2, 1e-9)), 2)
    for a in (0, 0.3, 0.4, 0.48, 0.5, 1):
        archive.add(SimpleNamespace(values=np.array([a, 1 - a])))
    assert sorted(archive.values[thinned(archive, 3), 0]) == [0, 0.4, 1]


def test_a_point_that_is_little_missed_moves_to_the_widest_hole():
    archive = Archive(SimpleNamespace(scales=np.ones(2), tolerances=np.full(2, 1e-9)), 2)
    for a in (0, 0.23, 0.33, 0.37, 0.48, 0.79, 1):
        archive.add(SimpleNamespace(values=np.array([a, 1 - a])))
    assert sorted(archive.values[thinned(archive, 4), 0]) == [0.0, 0.37, 0.79, 1.0]


def test_boxes_that_many_points_split_at_once_hold_all_that_is_not_dominated():
    random = np.random.default_rng(0)
    archive = Archive(SimpleNamespace(scales=np.ones(4), tolerances=np.full(4, 1e-9)), 4)
    boxes = Boxes(archive)
    for count in (1, 4, 25):
        for values in random.dirichlet(np.ones(4), count):
            archive.add(SimpleNamespace(values=values))
        next(boxes.largest(0), None)
        samples = random.random((2000, 1, 4))
        inside = (samples < boxes._uppers(boxes._corners)).all(axis=2).any(axis=1)
        assert np.array_equal(inside, ~(archive.values <= samples).all(axis=2).any(axis=1))


def test_a_constant_or_repeated_objective_leaves_the_others_front():
    a = np.linspace(0, 1, 2001)
    values = values_of(front_of(static(["a^2", "7", "(1 - a)^2", "2*a^2"], a=(-3, 3)), 20))
    assert coverage(values[:, [0, 2, 3]], np.c_[a**2, (1 - a) ** 2, 2 * a**2]) <= 1.6


def test_the_reactor_with_three_objectives_has_the_papers_point():
    values = values_of(front_of(example_source("reactor-three"), 60))
    offsets = (values - [317.827, -380.0922, 1969.311]) / np.ptp(values, axis=0)
    assert np.linalg.norm(offsets, axis=1).min() <= 0.03
    assert offsets.min(axis=1).max() <= 1e-3
    assert values.min(axis=0)[:2] == pytest.approx([12.7955, -855.1649], abs=1e-3)
