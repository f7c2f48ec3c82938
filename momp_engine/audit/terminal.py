"""Whether the terminal set is invariant under the local feedback, with a terminal cost that falls."""

import numpy as np

from momp_engine.audit.context import Context
from momp_engine.audit.runaway import short_sighted_runaway
from momp_engine.audit.terminal_set import TerminalSet
from momp_engine.audit.verdicts import Verdict, fails, holds, unknown
from momp_engine.model import Stationarity
from momp_engine.numerics import Array, lengths, named
from momp_engine.numerics.tolerances import ADMISSIBLE
from momp_engine.terminal.counterexamples import DECREASE, climb

_WITH_A_FINAL = (
    "The first objective's 'final' is part of the terminal cost, so convergence is not guaranteed. Give it "
    "to another objective, or use terminal 'equilibrium' or 'none'"
)


def terminal_conditions(context: Context, *, thorough: bool = True) -> Verdict:
    """Unless `thorough`, only the equilibrium itself is tried."""
    terminal = context.problem.terminal
    if not context.wants_guarantee:
        steerable = context.at_rest and context.plant.has_slopes and not terminal.rows
        if (
            steerable
            and (start := short_sighted_runaway(context, Stationarity(context.plant).curvature())) is not None
        ):
            return fails(
                f"Within the horizon, {context.objective} is least if the plant is let go, so from this "
                "state the closed loop runs away",
                "Use a longer horizon, a terminal cost, or terminal 'lqr'",
                context.values(start),
            )
        return unknown(
            "With terminal 'none' there is no terminal condition to check, and no guarantee of "
            "feasibility, cost or convergence",
            "That suits plants that never rest, as under forecasts. For the guarantees, use terminal 'lqr' "
            "or 'equilibrium'",
        )
    if terminal.fixes_state:
        return holds("Plans end at the equilibrium, where the steady input keeps them at no extra cost")
    if context.refusal is not None:
        return fails(
            f"The terminal condition is refused ({context.refusal})", "Follow that advice, and audit again"
        )
    region, origin = TerminalSet(context), np.zeros(context.model.nx)
    if not region.holds_equilibrium():
        return fails(
            "The terminal set does not contain the equilibrium",
            "Write terminal.constraints around it, for example with steady(x)",
            context.values(origin),
        )
    points = region.samples() if thorough else origin[None]
    excess = region.excess(points)
    if thorough and excess.max() <= ADMISSIBLE:
        # Near the equilibrium the decrease is all but an equality, which would attract every climber.
        outer = lengths(points)[:, 0] >= np.median(lengths(points))
        peaks, heights = climb(region, points[outer], excess[outer])
        points, excess = np.vstack([points, peaks]), np.vstack([excess, heights])
    if excess.max() > ADMISSIBLE:
        return _refuted(context, region, points @ region.shape, excess)
    return holds(
        f"From all {len(points)} states tried in the terminal set, local worst cases included, the feedback "
        "stays in the set, keeps the constraints, and lowers the terminal cost enough"
    )


def _refuted(context: Context, region: TerminalSet, points: Array, excess: Array) -> Verdict:
    model, setpoint, terminal = context.model, context.setpoint, context.problem.terminal
    row, condition = np.unravel_index(excess.argmax(), excess.shape)
    what = (
        "the feedback, the model or a cost is not finite"
        if np.isinf(excess.max())
        else region.conditions[condition]
    )
    state = setpoint.steady[model.at.x] + points[row] * context.plant.sizes[model.at.x]
    numbers = setpoint.parameters, setpoint.steady, setpoint.regulator
    inputs = terminal.feedback(state, setpoint.steady[model.at.inputs], *numbers).full().ravel()
    where = "a state of the terminal set" if row else "the equilibrium"
    return fails(
        f"Under the terminal feedback from {where}, {what}",
        _WITH_A_FINAL if terminal.is_amended and condition == DECREASE else terminal.kind.remedy,
        context.values(points[row]) | dict(named(model.inputs, inputs)),
    )
