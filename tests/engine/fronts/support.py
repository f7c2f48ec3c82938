"""What the tests of fronts share."""

import numpy as np

from benchmarks.front_measures import efficient, values_of
from momp_engine import FrontOptions, compute_front, load_problem, parse_document


def problem_of(document):
    return load_problem(parse_document(document))


def front_of(document, points=50, bounds=None, observe=None, **options):
    return well_formed(
        compute_front(problem_of(document), FrontOptions(points=points, **options), bounds, observe), points
    )


def well_formed(front, points):
    """Holds for every front, finished or not."""
    assert len(front.points) <= points
    if front.points:
        values = values_of(front)
        assert np.array_equal(values, efficient(values)), (
            "it is not sorted, or a point is dominated or repeated"
        )
        assert list(front.ideal.values()) == values.min(axis=0).tolist()
        assert list(front.nadir.values()) == values.max(axis=0).tolist()
    return front
