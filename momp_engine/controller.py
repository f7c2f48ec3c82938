"""The controller. A step is a function: (memory, measurement) → (step, new memory)."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from momp_engine.control.algorithm import descending
from momp_engine.control.decision import Decider
from momp_engine.control.forecasts import as_forecasts, parameter_window
from momp_engine.control.memory import Memory, PickedPoint
from momp_engine.control.observation import observe
from momp_engine.control.performance import performance
from momp_engine.control.record import record
from momp_engine.control.simulation import simulate
from momp_engine.document.checking import check_measurement, check_options, check_scenario
from momp_engine.errors import EngineError, Fault, InvalidInput, NoPlanFound
from momp_engine.numerics import ENGINE_LOCK, Mask
from momp_engine.problem import Problem
from momp_engine.requests import FrontOptions, Measurement, Options, PointRule, Scenario
from momp_engine.results import Front, Performance, Step
from momp_engine.solving import Plan, anticipated

DEFAULT_OPTIONS, NO_NEWS = Options(), Measurement()


class Controller:
    """Holds no state of the closed loop, so any process can take any step."""

    def __init__(self, problem: Problem, options: Options = DEFAULT_OPTIONS) -> None:
        document = problem.document
        check_options(document, options, None)
        descent = options.descent or ("first" if document.terminal.guarantees else "none")
        self.problem, self.horizon = problem, options.horizon or document.horizon
        allowance = options.allowance or ("auto" if document.sensors else 1.0)
        in_force = {"descent": descent, "horizon": self.horizon, "allowance": allowance}
        self.options = options.model_copy(update=in_force)
        self._descent = descent
        self._forgets = descent == "none" and "selection" not in options.model_fields_set

    def start(self) -> Memory:
        """The memory before step 0."""
        return Memory(forecasts=as_forecasts(self.options.parameters))

    def pick(self, memory: Memory, front: Front, index: int) -> Memory:
        """Gives rule `point` its plan. The front's state is the default, unless the options name one."""
        if front.horizon != self.horizon:
            message = f"the front has horizon {front.horizon}, and the session {self.horizon}"
            raise InvalidInput([Fault("front_id", message)])
        if not 0 <= index < len(front.points):
            raise InvalidInput(
                [Fault("index", f"must be below {len(front.points)}, the front's number of points")]
            )
        model, point = self.problem.model, front.points[index]
        names = (*point.plan.states, *point.plan.inputs, *point.objectives)
        if names != model.states + model.inputs + model.objectives:
            raise InvalidInput([Fault("front_id", "the front belongs to another problem")])
        plan = Plan.of(model, point.plan, front.previous_input)
        window, _ = parameter_window(model, as_forecasts(front.parameters), self.horizon, memory.k)
        values = np.array([*point.objectives.values()])
        fleeting = self._forgets and isinstance(self.options.first, PointRule)
        return replace(memory, point=PickedPoint(values, plan, window, fleeting))

    def prepare(self, memory: Memory) -> None:
        """Builds the solvers ahead of the first step."""
        with ENGINE_LOCK:
            convex = self.problem.is_convex(self.problem.model.defaults[None], self.problem.setpoints.default)
            self.problem.verifier(self.horizon)
            self.problem.methods(self.horizon).prepare(convex=convex)
            if self.problem.document.sensors:
                _ = self.problem.estimator

    def prepare_fallback(self) -> None:
        """Builds what `fallback` evaluates."""
        with ENGINE_LOCK:
            self.problem.verifier(self.horizon)
            self.problem.model.prepare()
            if self.problem.document.sensors:
                _ = self.problem.estimator

    def step(
        self, memory: Memory, measurement: Measurement = NO_NEWS, timeout: float | None = None
    ) -> tuple[Step, Memory]:
        """Chooses the next plan. After `timeout` seconds it settles for the best one known."""
        began = time.monotonic()
        with ENGINE_LOCK, np.errstate(all="ignore"):  # Whatever overflows fails the verification.
            decider = self._decider(memory, measurement, solve=True)
            if memory.past is None:  # So that no later step has to build anything.
                convex = self.problem.is_convex(decider.seen.instance.window, decider.seen.instance.setpoint)
                self.problem.methods(self.horizon).prepare(convex=convex)
            decision = decider.solve(math.inf if timeout is None else began + timeout)
            return record(self.problem, self.options, decision, began)

    def anticipate(self, memory: Memory, timeout: float | None = None) -> Memory:
        """For the time between two samples: solves the next step at the predicted state.

        The memory gains only warm starts, with which a step that comes near the prediction is quicker.
        Relaxed steps are left out, since they have too many local optima.
        """
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        if (past := memory.past) is None or past.relaxed or not past.warm:
            return memory
        with ENGINE_LOCK, np.errstate(all="ignore"), suppress(EngineError):  # The real step will tell.
            decision = self._decider(memory, NO_NEWS, solve=True).solve(deadline)
            if decision.status == "optimal" and decision.seen.instance.scaling is past.scaling:
                return replace(memory, ahead=past.warm | anticipated(decision.warm))
        return memory

    def fallback(self, memory: Memory, measurement: Measurement, reason: str) -> tuple[Step, Memory]:
        """The step that applies the comparison plan. It evaluates the model, and runs no solver."""
        began = time.monotonic()
        if memory.past is None:
            raise NoPlanFound(f"{reason}, and step 0 has no comparison plan to fall back on")
        with ENGINE_LOCK, np.errstate(all="ignore"):
            decider = self._decider(memory, measurement, solve=False)
            return record(self.problem, self.options, decider.fall_back(reason), began)

    def simulate(self, memory: Memory, scenario: Scenario, start: int = 0) -> Measurement:
        """What a simulated plant measures after the last step. The same memory gives the same measurement.

        Entry j of a forecast in `plant_parameters` acts during step `start` + j.
        """
        differs = scenario.disturbance or scenario.plant_parameters
        if differs:
            check_scenario(self.problem.document, scenario, None)
        if not (self.problem.document.sensors or (differs and memory.past)):
            return NO_NEWS
        with ENGINE_LOCK:
            return simulate(self.problem, self.options, memory, scenario, start)

    def performance(self, memory: Memory) -> Performance:
        return performance(self.problem.document, self.options, memory)

    def front_options(self, step: Step, points: int = 50) -> FrontOptions:
        """The options for the front that a step chose from."""
        document = self.problem.document
        return FrontOptions(
            state=step.state,
            previous_input=step.previous_input,
            horizon=self.horizon,
            parameters=step.parameters | (step.estimate.parameters if step.estimate else {}),
            biases=step.estimate.biases if step.estimate else {},
            points=points,
            delayed=step.delayed,
            time=step.sample * document.dynamics.sample * document.flat.uses_time,
        )

    @cached_property
    def _bounded(self) -> Mask:
        return descending(self.problem.model, self._descent)

    def _decider(self, memory: Memory, measurement: Measurement, *, solve: bool) -> Decider:
        if measurement is not NO_NEWS:
            check_measurement(self.problem.document, measurement, memory.k, None)
        seen = observe(self.problem, self.options, memory, measurement, solve=solve)
        return Decider(self.problem, self.options, self._bounded, seen)
