"""Generated problems against all of their plans."""

import pytest

from tests.engine.schedules.generated import check_continuous, check_whole


@pytest.mark.parametrize("seed", range(5))
def test_with_whole_inputs_the_ends_the_nearest_plan_and_the_front_are_exact(seed):
    check_whole(seed, horizon=3)


@pytest.mark.parametrize("seed", range(20))
def test_with_a_continuous_input_no_plan_on_a_grid_is_better(seed):
    check_continuous(seed)
