"""A proof that no plan is admissible must never be wrong."""

import casadi as ca
import numpy as np
import pytest

from momp_engine.numerics.intervals import Enclosure
from tests.engine.fronts.support import problem_of
from tests.engine.support import integrator, search_of


def test_an_enclosure_holds_every_value_in_its_box():
    a, b = (variables := ca.SX.sym("v", 2)).nonzeros()
    alone = [f(a) for f in (ca.sin, ca.cos, ca.sqrt, ca.exp, ca.log, ca.tanh, ca.atan, ca.fabs, ca.tan)]
    alone += [-a, 2 * a, 1 / a, a**2, a**3, a**-2, a**0.3, a**-1.5, ca.constpow(a, 4), ca.constpow(a, -3)]
    hiding = [ca.fmin(ca.sin(ca.sqrt(a)), 5), ca.if_else(a > 0, ca.log(a), b)]  # These give NaN a value.
    pairs = [a + b, a - b, a * b, a / b, a**b, ca.fmin(a, b), ca.fmax(a, b)]
    expressions = ca.vertcat(*alone, *hiding, *pairs)
    enclosure, function = Enclosure(expressions, variables), ca.Function("f", [variables], [expressions])
    random, ends, bounded = np.random.default_rng(0), [-np.inf, -7, -2, -1, -0.1, 0, 0.4, 1, 2, 5, np.inf], []
    for _ in range(300):
        box = np.sort([random.choice(ends[:-1], 2), random.choice(ends[1:], 2)], axis=0)
        points = np.vstack([np.clip(box, -99, 99), random.uniform(*np.clip(box, -99, 99), (40, 2))])
        values, (low, high) = function(points.T).full().T, enclosure.over(box)
        values[np.isinf(values)] = np.nan
        margin = 1e-12 * (1 + np.abs(values))
        assert not ((values + margin < low) | (values - margin > high)).any(), box
        bounded.append(np.isfinite([low, high]).all(axis=0))
    assert np.count_nonzero(~np.any(bounded, axis=0)) == 2  # `tan` and `if_else` have no rule.


@pytest.mark.parametrize(
    ("changes", "edge"),
    [
        ({"terminal": "none"}, 1.2),
        ({"horizon": 2}, 0.9),
        ({"horizon": 2, "terminal": {"kind": "custom", "constraints": ["abs(x - 0.5) <= 0.05"]}}, 0.95),
        ({"terminal": "none", "constraints": ["x <= 0.7", {"expression": "x <= 0.1", "soft": True}]}, 0.9),
        ({"terminal": "none", "constraints": ["x + 2*u <= 0.6"]}, 1.0),
    ],
)
def test_a_state_is_ruled_out_only_beyond_the_last_that_has_a_plan(changes, edge):
    """x⁺ = x + u, with |u| ≤ 0.2 and x ≤ 1."""
    searches = (search_of(integrator(**changes), state={"x": edge + more}) for more in (1e-7, 1e-3))
    assert [search.hopeless for search in searches] == [False, True]


def test_no_proof_is_sought_after_the_deadline():
    search = search_of(integrator(terminal="none"), state={"x": 2})
    late = problem_of(integrator(terminal="none")).search(search.instance, deadline=0)
    assert (search.hopeless, late.hopeless) == (True, False)
