"""Closed loops, and the model's numbers by name."""

import numpy as np

from momp_engine import Controller, Options, Scenario
from momp_engine.terminal.lqr.design import Regulator


def closed_loop(problem, count, noise=None, noisy_steps=None, **options):
    """The steps and the performance report. The noise stops after `noisy_steps`."""
    controller, steps = Controller(problem, Options(**options)), []
    noisy = Scenario(disturbance={"std": dict.fromkeys(problem.model.states, noise)}) if noise else Scenario()
    memory = controller.start()
    for k in range(count):
        scenario = noisy if k < (noisy_steps or count) else Scenario()
        step, memory = controller.step(memory, controller.simulate(memory, scenario))
        steps.append(step)
    return steps, controller.performance(memory)


def regulator_of(problem):
    return Regulator.from_numbers(problem.setpoints.default.regulator, problem.model.nx)


def next_state(problem, state, inputs):
    model = problem.model
    return model.step(state, inputs, model.defaults, np.ones(model.nx))[0]


def first_cost(problem, state, inputs):
    model = problem.model
    return float(model.costs(state, inputs, model.defaults, problem.setpoints.default.steady)[0])
