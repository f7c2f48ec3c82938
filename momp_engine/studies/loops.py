"""One closed loop of a study. It takes the very steps that a session's run would."""

from collections.abc import Callable
from typing import Any

import numpy as np

from momp_engine.control.memory import Memory
from momp_engine.control.simulation import true_parameters, true_state
from momp_engine.controller import Controller
from momp_engine.errors import EngineError
from momp_engine.numerics import ENGINE_LOCK, Buffered
from momp_engine.numerics.tolerances import ADMISSIBLE
from momp_engine.requests import Scenario
from momp_engine.results import Result, Step
from momp_engine.studies.trials import Outcome

LARGEST_COST = 1e150  # Its square is finite, and so is a spread.


class Checkpoint(Result):
    """A loop part-way, for any process to go on with."""

    memory: dict[str, Any]
    so_far: Outcome  # Its `means` are the sums so far, over the loop's whole number of steps.


LoopObserver = Callable[[Callable[[], Checkpoint], float], None]


class ClosedLoop:
    def __init__(
        self, controller: Controller, scenario: Scenario, steps: int, checkpoint: Checkpoint | None
    ) -> None:
        self._controller, self._scenario, self._steps = controller, scenario, steps
        self._model = model = controller.problem.model
        self._memory = Memory.from_json(checkpoint.memory) if checkpoint else controller.start()
        self._so_far = checkpoint.so_far if checkpoint else Outcome(means=[0.0] * len(model.objectives))
        with ENGINE_LOCK:
            self._costs, self._constraints = Buffered(model.costs), Buffered(model.constraints)

    def run(self, observe: LoopObserver, timeout: float | None) -> Outcome:
        """`observe(checkpoint, fraction)` is called after each step, and stops the work by raising."""
        controller = self._controller
        while (k := self._memory.k) < self._steps:
            try:
                measurement = controller.simulate(self._memory, self._scenario)
                step, self._memory = controller.step(self._memory, measurement, timeout)
                self._count(step)
            except EngineError as error:
                return self._so_far.model_copy(update={"error": f"at step {k}: {error}"})
            observe(self._checkpoint, (k + 1) / self._steps)
        report = controller.performance(self._memory)
        # A loop that restarted its guarantee is certified only from there on.
        ending = {"verdict": self._memory.verdict, "certified": report.certified and report.since == 0}
        return self._so_far.model_copy(update=ending)

    def _checkpoint(self) -> Checkpoint:
        return Checkpoint(memory=self._memory.to_json(), so_far=self._so_far)

    def _count(self, step: Step) -> None:
        model, past, so_far = self._model, self._memory.past, self._so_far
        assert past is not None
        scaling, steady, states = past.scaling, past.setpoint.steady, model.at.states
        x, actual = true_state(model, past), true_parameters(model, self._memory, self._scenario, step.k)
        with ENGINE_LOCK:
            [costs] = self._costs(past.state, past.input, past.parameters, steady)
            [rows] = self._constraints(x, past.input, actual, steady)
            [true_costs] = self._costs(x, past.input, actual, steady) if model.sensors else [np.zeros(0)]
        if not (np.abs([*costs, *true_costs]) < LARGEST_COST).all():  # The step reports such a cost as 0.
            raise EngineError("a stage cost of the simulated plant is not finite")
        outside = np.maximum(model.lower[states] - x[states], x[states] - model.upper[states])
        excess = np.append(outside / scaling.variables[states], rows / scaling.constraints)
        paid = zip(so_far.means, step.stage_costs.values(), strict=True)
        update = {
            "means": [mean + cost / self._steps for mean, cost in paid],
            "plant_means": (true_costs / self._steps + (so_far.plant_means or 0)).tolist(),
            "violations": so_far.violations + (not (excess <= ADMISSIBLE).all()),
            "troubled": so_far.troubled + (step.status != "optimal"),
        }
        if step.k == 0:
            update |= {"first_plan": [*step.objectives.values()], "scales": scaling.costs.tolist()}
        self._so_far = so_far.model_copy(update=update)
