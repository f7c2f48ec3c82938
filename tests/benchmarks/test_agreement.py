"""The benchmark compares like with like: its baseline runs the engine's loop, and another loop is refused."""

from dataclasses import replace

import pytest

from benchmarks import cases
from benchmarks.baseline import Baseline
from benchmarks.engine import Engine
from benchmarks.loops import Disagreement, Loop, check_agreement

STEPS = 30
REACTOR = cases.example("reactor")


@pytest.fixture(scope="module")
def reference() -> Loop:
    return Engine(REACTOR, native=False).loop(STEPS)


def test_the_baseline_runs_the_engines_loop(reference: Loop) -> None:
    baseline = Baseline(REACTOR).loop(STEPS)
    assert baseline.failures == reference.failures == 0
    check_agreement("baseline", baseline, reference)


def test_a_loop_from_another_first_point_is_refused(reference: Loop) -> None:
    other = Baseline(replace(REACTOR, limits={"tracking": 74.0})).loop(STEPS)
    with pytest.raises(Disagreement):
        check_agreement("other", other, reference)


@pytest.mark.parametrize("part", ["states", "stage_costs"])
@pytest.mark.parametrize("factor", [1.05, float("nan")])
def test_an_error_in_either_part_alone_is_refused(reference: Loop, part: str, factor: float) -> None:
    with pytest.raises(Disagreement):
        check_agreement("other", replace(reference, **{part: getattr(reference, part) * factor}), reference)
