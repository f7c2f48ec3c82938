"""Samples that passed with no step, as while a server was away. The plant went on, and so must the memory."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from momp_engine.control import sensing
from momp_engine.control.forecasts import parameter_window, steps_on
from momp_engine.control.memory import Memory, Past
from momp_engine.numerics import Array
from momp_engine.requests import Measurement, Spell, each_sample
from momp_engine.solving import OptimalControlProblem, Plan


def after_gap(problem: OptimalControlProblem, memory: Memory, measurement: Measurement) -> Memory:
    """As if the last step had been one sample ago. The descent bounds stay, and so does the chosen trade-off.

    The model follows the gap's end only: a prediction from further back is worth nothing.
    """
    past, spells = memory.past, measurement.earlier_inputs
    assert past is not None
    model, horizon = problem.model, len(past.comparison.inputs)
    missed = sum(spell.samples for spell in spells)
    followed = min(missed, max([horizon, *model.document.flat.delays.values()]))
    forecasts = steps_on(memory.forecasts, missed - followed)
    window = parameter_window(model, forecasts, followed, memory.sample + missed - followed)[0]
    *inputs, last = _inputs(problem, past, [*spells, Spell(input=measurement.previous_input or {})], followed)
    for applied, parameters in zip(inputs, window, strict=False):
        past = _one_sample_on(problem, past, applied, parameters)
    past = replace(
        past,
        input=last,
        prediction=_predicted(problem, past, last),
        comparison=_shifted(past.comparison, missed),
        warm={},
        shadow=None,
        knowledge=past.knowledge and problem.estimator.doubted(past.knowledge, min(missed / horizon, 1)),
    )
    return replace(memory, missed=memory.missed + missed, forecasts=steps_on(forecasts, followed), past=past)


def _inputs(
    problem: OptimalControlProblem, past: Past, spells: Sequence[Spell], followed: int
) -> list[Array]:
    first = dict(zip(problem.model.inputs, past.input.tolist(), strict=True))
    return [np.array([*each.values()]) for each in each_sample(first, spells, followed + 1)]


def _one_sample_on(problem: OptimalControlProblem, past: Past, applied: Array, parameters: Array) -> Past:
    state, known = _predicted(problem, past, applied), past.knowledge
    if known is not None:
        estimator, uncertain = problem.estimator, problem.model.at.uncertain
        known = estimator.predicted(known, applied, parameters, {})
        known = sensing.informed(estimator, known, Measurement(), solve=False)
        state[uncertain], parameters = (
            known.belief.sample[uncertain],
            estimator.with_estimates(parameters, known),
        )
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
