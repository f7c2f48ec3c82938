"""What counts as convex. A wrong yes would cost the search for other optima."""

import pytest

from tests.engine.support import integrator, search_of

CONVEX = [
    "w*(x - u)^2 + abs(u)",
    "max(0, x - 1)^2 + x^4",
    "sqrt(x^2 + w*u^2 + 1)",
    "exp(x) - log(2 + u) - min(x, u)",
]
OTHER = [
    "-w*x^2",
    "x*u",
    "sin(x)",
    "(x^2 - 1)^2",
    "sqrt(2 + x)",
    "min(x, u)",
    "abs(x^2 - 1)",
    "sqrt(x^2 - w*u^2 + 1)",
    "exp(-x^2)",
]


@pytest.mark.parametrize("stage", CONVEX + OTHER)
def test_costs(stage):
    document = integrator(stage, parameters={"w": 2}, terminal="none")
    assert search_of(document).convex is (stage in CONVEX)


def test_one_stage_of_a_forecast_can_turn_a_cost_over():
    document = integrator("w*u^2", parameters={"w": 1}, terminal="none")
    assert not search_of(document, parameters={"w": [1, 1, -1, 1, 1]}).convex


@pytest.mark.parametrize(
    ("changes", "convex"),
    [
        ({"constraints": ["x^2 + u^2 <= 1", "x == 2*u + 0.5"]}, True),
        ({"terminal": "lqr"}, True),
        ({"constraints": ["x^2 >= 0.01"]}, False),
        ({"constraints": ["x^2 == 0.25"]}, False),
        ({"dynamics": {"next": {"x": "x + x*u"}}}, False),
        ({"dynamics": {"next": {"x": "abs(x) + u"}}}, False),
        ({"terminal": {"kind": "none", "cost": "-x^2"}}, False),
    ],
)
def test_constraints_dynamics_and_terminal_conditions(changes, convex):
    assert search_of(integrator(**changes)).convex is convex
