"""What the guarantee is worth on this plant, in words: the watch's verdict, and what to do about it."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from momp_engine.control.memory import Past
from momp_engine.control.rules import is_least_first
from momp_engine.control.watch import EVIDENCE, OFF, RESTING, Watch
from momp_engine.document import Document
from momp_engine.model import STABILISING
from momp_engine.requests import KeepRule, Options
from momp_engine.results import PlantHealth, Verdict

MOST_NAMED = 5  # States, in each kind of finding.
SILENT = 20  # Steps.
OFTEN_WILD = 0.2  # More than the two rejections before a real jump come to.
OVERRIDDEN = 0.1  # The share of steps with a least raise, from which on the rule has lost its say.

_ALARMS: dict[Verdict, str] = {
    "biased": "it misses its predictions to one side, or rests off its set point or outside a bound",
    "diverging": "its misses or costs keep growing, and the ceilings with them",
}
FALSE_TERMINAL = (
    "the terminal feedback leaves its set or does not lower the terminal cost, so the terminal condition "
    "does not hold and the session is not certified; the audit looks for the cause"
)


def alarms(verdict: Verdict) -> list[str]:
    """A step's warnings. They hold no figures, so that repeats can be told."""
    if verdict not in _ALARMS:
        return []
    return [f"the plant is {verdict}: {_ALARMS[verdict]}; see `health` in the performance report"]


def health(document: Document, options: Options, past: Past | None) -> PlantHealth:
    if past is None or (watch := past.watch) is None:
        return PlantHealth(verdict="nominal", findings=[])
    names = list(document.flat.states)
    findings = [
        *islice(_sensors(document, past), MOST_NAMED),
        *_growth(document, watch),
        *islice(_misses(names, watch), MOST_NAMED),
        *islice(_outside(document, past, watch), MOST_NAMED),
        *(islice(_off_set_point(names, past, watch), MOST_NAMED) if watch.verdict == "biased" else ()),
        *[FALSE_TERMINAL] * past.ledger.refuted,
        *(_overridden(document, options, past, watch) if watch.verdict != "diverging" else ()),
    ]
    return PlantHealth(verdict=watch.verdict, findings=findings)


def _sensors(document: Document, past: Past) -> Iterator[str]:
    if (known := past.knowledge) is None:
        return
    if known.silence >= SILENT:
        yield f"no sensor has been read for {known.silence} steps, so the estimate rests on the model alone"
    for name, gate, repeats, stuck in zip(
        document.flat.sensors, known.gates, known.repeats, known.stuck, strict=True
    ):
        if stuck:
            count = f"{repeats.count + 1} times in a row"
            yield f"sensor '{name}' seems stuck: it has read {repeats.value:.6g} {count}"
        if gate.rejections > OFTEN_WILD:
            yield f"sensor '{name}' is often wild: {gate.rejections:.0%} of its latest readings were"


def _growth(document: Document, watch: Watch) -> Iterator[str]:
    if watch.verdict != "diverging":
        return
    cost = f"objective '{document.objective_names[STABILISING]}' keeps growing"
    if watch.miss_growth.doublings > 1:
        yield f"{cost}, and so do the misses; check the signs and gains of the model"
    else:
        yield f"{cost}; the inputs may be too weak, or the horizon too short"


def _misses(names: list[str], watch: Watch) -> Iterator[str]:
    """The largest first, in units of scale."""
    if (misses := watch.misses) is None:
        return
    one_sided = misses.evidence > EVIDENCE / 2
    for index in np.argsort(-misses.size / watch.scales).tolist():
        name, mean = names[index], misses.mean[index]
        if watch.one_sided and one_sided[index]:
            side = f"{abs(mean):.3g} {'above' if mean > 0 else 'below'}"
            yield f"'{name}' comes out {side} its prediction on average; the model lacks a load or a gain"
        elif not watch.one_sided and misses.size[index] > 0:
            yield f"'{name}' misses its prediction by about {misses.size[index]:.2g}"


def _outside(document: Document, past: Past, watch: Watch) -> Iterator[str]:
    for (name, state), value, outside in zip(
        document.flat.states.items(), past.state, watch.outside, strict=False
    ):
        if outside > 0:
            above = state.max is not None and value > state.max
            side, bound = ("above its upper", state.max) if above else ("below its lower", state.min)
            yield f"'{name}' is at {value:.6g}, {side} bound of {bound:.12g}"


def _off_set_point(names: list[str], past: Past, watch: Watch) -> Iterator[str]:
    setpoint = past.setpoint
    if setpoint.moved and watch.steps_off >= RESTING:
        yield "the equilibrium's pins cannot be held with these parameters, so the plant aims beside them"
    if setpoint.absent or setpoint.fault:
        return
    for name, value, steady, scale in zip(names, past.state, setpoint.steady, watch.scales, strict=False):
        if abs(value - steady) > OFF * scale:
            yield f"'{name}' is at {value:.6g}, and its equilibrium at {steady:.6g}"


def _overridden(document: Document, options: Options, past: Past, watch: Watch) -> Iterator[str]:
    names, rule = document.objective_names, options.selection
    if isinstance(rule, KeepRule) and past.trade_off:
        wants_no_room = past.trade_off.sole_objective == STABILISING
    else:
        wants_no_room = is_least_first(names, rule)
    if watch.misses and watch.raises > OVERRIDDEN and past.allowance == 1 and not wants_no_room:
        auto_is_one = options.allowance == "auto" or is_least_first(names, options.first or rule)
        cure = "a number above 1, such as 2" if auto_is_one else "'auto', or to a number above 1"
        yield (
            f"disturbances leave rule '{rule.rule}' no room, so it acts like 'min' on "
            f"'{names[STABILISING]}'; set `allowance` to {cure}"
        )
