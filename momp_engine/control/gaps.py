"""Samples that passed with no step, as while a server was away. The plant went on, and so must the memory."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from momp_engine.control.forecasts import parameter_window, steps_on
from momp_engine.control.memory import Memory, Past
from momp_engine.model import Model
from momp_engine.numerics import Array, named
from momp_engine.requests import Measurement, Spell, each_sample
from momp_engine.solving import OptimalControlProblem, Plan

FOLLOWED = 2000  # Samples. A longer gap has only its end followed, since the next step waits for that.
RUN_OFF = 100.0  # In scales. So far goes an unstable model with no feedback, and no plant.

_UNSURE = (
    "the model cannot tell where the plant went while samples were missed, so what is not measured may be off"
)


def after_gap(
    problem: OptimalControlProblem, memory: Memory, measurement: Measurement
) -> tuple[Memory, list[str]]:
    """As if the last step had been one sample ago, and its warnings.

    The descent bounds stay, and so does the chosen trade-off.
    """
    before, spells = memory.past, measurement.earlier_inputs
    assert before is not None
    model, past, uncertain = problem.model, before, problem.model.at.uncertain
    missed = sum(spell.samples for spell in spells)
    followed = min(missed, FOLLOWED)
    forecasts = steps_on(memory.forecasts, missed - followed)
    window = parameter_window(model, forecasts, followed, memory.sample + missed - followed)[0]
    *inputs, last = _inputs(problem, past, [*spells, Spell(input=measurement.previous_input or {})], followed)
    for applied, parameters in zip(inputs, window, strict=False):
        past = _one_sample_on(problem, past, applied, parameters)
    moved = past.scaling.size_of(np.nan_to_num(past.state - before.state, nan=np.inf)[uncertain])
    if ran_off := moved > RUN_OFF:
        state = past.state.copy()
        state[uncertain] = _at_rest(model, before, measurement)[uncertain]
        past = replace(past, state=state, knowledge=before.knowledge, parameters=before.parameters)
    doubt = min(max(moved, min(missed / len(past.comparison.inputs), 1)), RUN_OFF)
    past = replace(
        past,
        input=last,
        prediction=_predicted(problem, past, last),
        comparison=_shifted(past.comparison, missed),
        warm={},
        shadow=None,
        knowledge=past.knowledge and problem.estimator.doubted(past.knowledge, doubt),
    )
    guesses = measurement.state is None or measurement.unmeasured or uncertain != model.at.states
    memory = replace(
        memory, missed=memory.missed + missed, forecasts=steps_on(forecasts, followed), past=past, ahead=None
    )
    return memory, [_UNSURE] * bool(guesses and (ran_off or missed > followed))


def completed(model: Model, past: Past, measurement: Measurement) -> Measurement:
    """With the prediction for each state that is `unmeasured`."""
    return measurement.model_copy(
        update={"state": named(model.states, past.prediction) | (measurement.state or {})}
    )


def _at_rest(model: Model, past: Past, measurement: Measurement) -> Array:
    states = named(model.states, past.state) | (measurement.state or {})
    return model.at.point(np.array([*states.values()]), past.input)


def _inputs(
    problem: OptimalControlProblem, past: Past, spells: Sequence[Spell], followed: int
) -> list[Array]:
    first = dict(zip(problem.model.inputs, past.input.tolist(), strict=True))
    return [np.array([*each.values()]) for each in each_sample(first, spells, followed + 1)]


def _one_sample_on(problem: OptimalControlProblem, past: Past, applied: Array, parameters: Array) -> Past:
    state, known = _predicted(problem, past, applied), past.knowledge
    if known is not None:
        estimator, uncertain = problem.estimator, problem.model.at.uncertain
        known = estimator.doubted(estimator.predicted(known, applied, parameters, {}), 0)
        state[uncertain] = known.belief.sample[uncertain]
        parameters = estimator.with_estimates(parameters, known)
    return replace(past, state=state, parameters=parameters, knowledge=known)


def _predicted(problem: OptimalControlProblem, past: Past, applied: Array) -> Array:
    model = problem.model
    state = model.step(past.state, applied, past.parameters, past.scaling.variables[model.at.x])[0]
    return np.where(np.isfinite(state), state, past.state)


def _shifted(plan: Plan, samples: int) -> Plan:
    """Where it ends, its last stage is held."""
    horizon = len(plan.inputs)
    stages = np.arange(horizon + 1) + min(samples, horizon)
    return Plan(plan.states[np.minimum(stages, horizon)], plan.inputs[np.minimum(stages[:-1], horizon - 1)])
