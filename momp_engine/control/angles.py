"""States that are angles: which turn a measurement and the equilibrium are taken at."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from momp_engine.model import Model, Scaling, Setpoint
from momp_engine.numerics import Array
from momp_engine.solving import OptimalControlProblem

FULL_TURNS = (2 * math.pi, 360.0)
NEAR_A_TURN = 0.05  # Of a turn.


def turns(model: Model, x: Array, origin: Array) -> Array:
    """The whole periods that lie between `origin` and x, in the states' units."""
    periods = _with_delayed(model, model.periods)[model.at.x]
    return np.round(np.divide(x - origin, periods, out=np.zeros(model.nx), where=periods > 0)) * periods


def _with_delayed(model: Model, values: Array) -> Array:
    """A point with these values for the states and for their delayed copies, and zeros for the rest."""
    return model.at.point(values[model.at.states], np.zeros(model.nu))


def aligned(
    problem: OptimalControlProblem, x: Array, setpoint: Setpoint, scaling: Scaling
) -> tuple[Array, Setpoint]:
    """The state and the set point, at most half a turn apart.

    The equilibrium moves if it is as good at that turn. If not, as under (angle − ref)², the state does.
    """
    model = problem.model
    shift = _with_delayed(model, turns(model, x, setpoint.steady[model.at.x]))[model.at.x]
    if setpoint.absent or not shift.any():
        return x, setpoint
    turned = setpoint.steady.copy()
    turned[model.at.x] += shift
    if problem.setpoints.steady_states.alike(setpoint.steady, turned, setpoint.parameters, scaling.costs):
        return x, replace(setpoint, steady=turned)
    return x - shift, setpoint


def period_warnings(problem: OptimalControlProblem) -> list[str]:
    """For each angle that an objective tells apart from the same angle a turn later."""
    model, scaler, setpoint, found = problem.model, problem.scaler, problem.setpoints.default, []
    for index in np.flatnonzero(model.periods).tolist():
        point = scaler.samples(scaler.centre(setpoint.steady), scaler.at_rest(setpoint).variables)[0]
        turn, name = _with_delayed(model, model.periods[index] * np.eye(model.nx)[index]), model.states[index]
        here, there = (
            model.costs(
                (point + shift)[model.at.x], point[model.at.inputs], model.defaults, setpoint.steady + shift
            ).full()
            for shift in (0, turn)
        )
        if not np.allclose(here, there, rtol=1e-6, atol=0, equal_nan=True):
            found.append(
                f"'{name}' has a period, but an objective changes over a full turn, so the plant may go the "
                f"long way round. Write its distance as 1 - cos({name} - target), or with steady({name})"
            )
    return found


def wrap_warnings(model: Model, read: Mapping[str, float | None], prediction: Array) -> list[str]:
    """For a state with no period that jumped by a full turn, to within a turn of zero."""
    found = []
    for name, period, predicted in zip(
        model.states, model.periods.tolist(), prediction.tolist(), strict=False
    ):
        if (measured := read.get(name)) is None:
            continue
        jump = abs(measured - predicted)
        if (
            jump > 5
            and not period
            and any(
                abs(jump / turn - 1) < NEAR_A_TURN and -turn / 2 <= measured <= turn for turn in FULL_TURNS
            )
        ):
            found.append(
                f"'{name}' is a full turn from its prediction; if it is an angle, give it a `period`"
            )
    return found
