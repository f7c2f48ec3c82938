"""A timed closed loop, and the check that two of them are the same loop."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from momp_engine.numerics.arrays import Array

# Solver tolerances move a loop a little: near the equilibrium a bound eased by ε frees the plan by √ε.
TOTALS_TOLERANCE = 2e-3  # Of the sum of an objective's absolute stage costs.
STATES_TOLERANCE = 1e-2  # Of the range that a state covers.


class Disagreement(Exception):
    """Two contestants did not do the same work, so their times cannot be compared."""


@dataclass(frozen=True)
class Loop:
    """One row for each step, from step 0."""

    states: Array
    stage_costs: Array
    wall_ms: Array  # As the caller sees it.
    solve_ms: Array | None = None  # As momp's engine reports it.
    failures: int = 0  # Steps with a solve that did not succeed.
    idle_ms: Array | None = None  # What anticipating each step after step 0 took.

    @classmethod
    def of_steps(cls, steps: Sequence[Mapping[str, Any]], wall_ms: Sequence[float]) -> "Loop":
        """From momp's steps, in the API's shape."""
        return cls(
            np.array([[*step["state"].values()] for step in steps]),
            np.array([[*step["stage_costs"].values()] for step in steps]),
            np.array(wall_ms),
            np.array([step["solve_ms"] for step in steps]),
            sum(step["status"] != "optimal" for step in steps),
        )


class Contestant(Protocol):
    def loop(self, steps: int) -> Loop:
        """Step 0 and `steps` more, from the problem's initial state."""


def check_agreement(label: str, loop: Loop, reference: Loop) -> tuple[float, float]:
    """The largest relative differences in totals and in states. Raises where either is too large."""
    if loop.states.shape != reference.states.shape:
        raise Disagreement(f"{label}: states of shape {loop.states.shape}, not {reference.states.shape}")
    costs = reference.stage_costs
    totals = _largest((loop.stage_costs - costs).sum(axis=0), np.abs(costs).sum(axis=0))
    states = _largest(loop.states - reference.states, np.ptp(reference.states, axis=0))
    if not (totals <= TOTALS_TOLERANCE and states <= STATES_TOLERANCE):  # Also true of NaN.
        raise Disagreement(
            f"{label}: totals differ by {totals:.1e} (allowed: {TOTALS_TOLERANCE:.0e}), "
            f"states by {states:.1e} (allowed: {STATES_TOLERANCE:.0e})"
        )
    return totals, states


def _largest(difference: Array, size: Array) -> float:
    return float(np.max(np.abs(difference) / np.maximum(size, 1e-6)))
