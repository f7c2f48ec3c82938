"""Whether the terminal set is invariant under the local feedback, with a terminal cost that falls."""

import numpy as np

from momp_engine.arrays import Array, named
from momp_engine.audit.descent import Sloped, descend, spread_out
from momp_engine.audit.subject import Subject
from momp_engine.audit.terminal_set import TOLERANCE, TerminalSet
from momp_engine.audit.verdicts import Verdict, fails, holds
from momp_engine.model.batched import lengths

_ADVICE = {
    "custom": "Shrink the terminal set, enlarge its cost or change the feedback; or use terminal 'lqr'",
    "lqr": "The search that sized the set missed this state. Exclude it with a tighter bound "
    "or constraint, or use terminal 'custom' with a lower level",
}


def terminal_conditions(subject: Subject, *, thorough: bool = True) -> Verdict:
    """Unless `thorough`, only the equilibrium itself is tried."""
    kind = subject.problem.terminal.kind
    if kind == "none":
        return fails(
            "Terminal 'none' imposes no terminal condition, so there is no guarantee of feasibility, cost "
            "or convergence",
            "That suits plants that never rest, as under forecasts. For the guarantees, use terminal 'lqr' "
            "or 'equilibrium'",
        )
    if kind == "equilibrium":
        return holds("Plans end at the equilibrium, where the steady input keeps them at no extra cost")
    if subject.refusal is not None:
        return fails(f"Terminal 'lqr' is refused ({subject.refusal})", "Follow that advice, and audit again")
    region, origin = TerminalSet(subject), np.zeros(subject.model.nx)
    if not region.holds_equilibrium():
        return fails(
            "The terminal set does not contain the equilibrium",
            "Write terminal.constraints around it, for example with steady(x)",
            subject.values(origin),
        )
    shape = region.shape() if thorough else None
    points = origin[None] if shape is None else region.samples(shape)
    excess = region.excess(points)
    if shape is not None and excess.max() <= TOLERANCE:
        points = np.vstack([points, *_peaks(subject, region, shape, points, excess)])
        excess = region.excess(points)
    if excess.max() > TOLERANCE:
        return _refuted(subject, region, points, excess)
    return holds(
        f"From all {len(points)} states tried in the terminal set, local worst cases included, the feedback "
        "stays in the set, keeps the constraints, and lowers the terminal cost enough"
    )


def _peaks(subject: Subject, region: TerminalSet, shape: Array, points: Array, excess: Array) -> list[Array]:
    """Local maximisers of the decrease's excess, and of the other conditions that are nearest to failing."""
    rounded, highest = points @ np.linalg.inv(shape), excess.max(axis=0)
    # Near the equilibrium the decrease is all but an equality, which would attract every start.
    outer = lengths(rounded)[:, 0] > np.median(lengths(rounded))
    others = [int(c) + 1 for c in np.argsort(-highest[1:])[:4] if highest[c + 1] > -1]
    if subject.problem.terminal.rows:
        others = list(
            dict.fromkeys([1 + int(highest[1 : 1 + subject.problem.terminal.rows].argmax()), *others])
        )
    peaks = []
    for condition, count in [(0, min(6 + len(shape), 40)), *((other, 2) for other in others)]:

        def probe(point: Array, condition: int = condition) -> tuple[Sloped, Sloped]:
            (value, slope), (limit, outward) = region.probe(shape @ point, condition)
            return (-value, -slope @ shape), (limit, outward @ shape)

        starts = spread_out(rounded[outer], -excess[outer, condition], count)
        for start in starts + spread_out(rounded[~outer], -excess[~outer, condition], 1):
            peaks.append(shape @ descend(probe, start, subject.clock)[1])
    return peaks


def _refuted(subject: Subject, region: TerminalSet, points: Array, excess: Array) -> Verdict:
    model, setpoint, terminal = subject.model, subject.setpoint, subject.problem.terminal
    row, condition = np.unravel_index(excess.argmax(), excess.shape)
    what = (
        "the feedback, the model or a cost is not finite"
        if np.isinf(excess.max())
        else region.conditions[condition]
    )
    state = setpoint.steady[: model.nx] + points[row] * subject.local.sizes[: model.nx]
    inputs = terminal.feedback(state, setpoint.parameters, setpoint.steady, setpoint.regulator).full().ravel()
    where = "a state of the terminal set" if row else "the equilibrium"
    return fails(
        f"Under the terminal feedback from {where}, {what}",
        _ADVICE[terminal.kind],
        subject.values(points[row]) | dict(named(model.inputs, inputs)),
    )
