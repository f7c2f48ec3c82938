"""The search for other optima, with the interpreted algebra, which tells the barrier least of a saddle."""

import numpy as np
import pytest

from benchmarks.cases import example_source
from benchmarks.front_measures import shortfall, values_of
from benchmarks.front_sweeps import Sweeps
from momp_engine.fronts.anchors import first_ends
from momp_engine.fronts.subproblems import Subproblems
from momp_engine.solving import Inside
from tests.engine.fronts.support import front_of, problem_of
from tests.engine.support import search_of

FREE = np.full(2, np.inf)


def test_a_better_branch_that_the_resting_start_misses_is_found():
    document = example_source("reactor") | {"horizon": 8}
    truth = Sweeps(problem_of(document), 1e-10).true_curve(points=60)
    values = values_of(front_of(document))
    assert shortfall(values, truth) <= 1e-3
    assert values[-1, 1] <= truth[-1, 1] + 1e-3


def test_the_first_ends_do_not_leap_onto_a_plateau():
    ends = first_ends(Subproblems(search_of(example_source("front-concave")), FREE), [])
    assert [end.values[index] for index, end in ends.items()] == pytest.approx([0, 0], abs=1e-9)


def test_the_barrier_meets_terminal_equations_from_seeded_plans():
    search = search_of(example_source("reactor"))
    goal = Subproblems(search, FREE).least(0)
    found = [search.near(goal, Inside(search.seeded(index))) for index in range(3, 11)]
    assert [each and each.values[0] for each in found] == pytest.approx([48.2964] * 8, abs=1e-3)
