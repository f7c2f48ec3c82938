"""Where the plain formulation finds a plan, momp finds one that is as good."""

import pytest

from tests.engine.generated import STEPS, shortfalls

PLANTS = 6


@pytest.mark.parametrize("first", range(0, 5 * PLANTS, PLANTS))
def test_no_step_on_generated_plants_is_worse(first):
    compared = {
        (seed, k): found for seed in range(first, first + PLANTS) for k, found in enumerate(shortfalls(seed))
    }
    assert {place: found for place, found in compared.items() if found} == {}
    assert len(compared) >= PLANTS * STEPS / 2
