"""The interior-point iteration's own result, which stands where Newton's method cannot finish."""

import numpy as np
import pytest

from momp_engine.solving import Inside, Plan, WeightedSum
from momp_engine.solving.nlp.newton import Newton
from tests.engine.support import example, integrator, search_of


@pytest.mark.parametrize("name", ["reactor", "cart-pole", "growth"])
def test_it_is_as_exact_as_newtons(monkeypatch, name):
    search, free = search_of(example(name)), np.full(2, np.inf)
    first, second = (search.descend(WeightedSum.of_one(index, free)) for index in range(2))
    goal = WeightedSum.of_one(1, (first.values + second.values) / 2)
    exact = search.near(goal, Inside(first.plan))
    monkeypatch.setattr(Newton, "minimise", lambda *_: None)
    own = search.near(goal, Inside(first.plan))
    assert own.converged
    assert not own.unique
    assert own.values == pytest.approx(exact.values, abs=1e-9 * search.instance.scales.max())
    assert own.plan.inputs == pytest.approx(exact.plan.inputs, abs=1e-7)


def test_a_maximum_is_not_taken_for_a_minimum():
    """It never leaves the middle, and a band's factors do not show an even number of ways down."""
    document = integrator("-u^2", terminal="none", horizon=2, initial_state={"x": 0})
    document |= {"states": {"x": {}}, "inputs": {"u": {"min": -1, "max": 1}}}
    search, middle = search_of(document), Plan(np.zeros((3, 1)), np.zeros((2, 1)))
    assert search.near(WeightedSum.of_one(0, np.array([np.inf])), Inside(middle)) is None
