"""A fit, from its options to its answer."""

from collections.abc import Callable

from momp_engine.problem import Problem
from momp_engine.requests import FitOptions
from momp_engine.results import Fit


def compute_fit(problem: Problem, options: FitOptions, observe: Callable[[float], None] | None = None) -> Fit:
    """`observe(fraction)` is called now and then, and stops the work by raising."""
    raise NotImplementedError
