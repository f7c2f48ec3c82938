"""The controller. A step is a function: (memory, measurement) → (step, new memory)."""

import math
import time
from dataclasses import replace

import numpy as np

from momp_engine.accounts import performance
from momp_engine.arrays import Array, named
from momp_engine.checking import check_measurement, check_options, check_scenario
from momp_engine.control import inputs
from momp_engine.control.decision import Planner, fall_back
from momp_engine.control.record import Instant, record
from momp_engine.errors import Fault, InvalidInput, NoPlanFound
from momp_engine.memory import Memory, Past, PickedPoint
from momp_engine.model.terminal import Setpoint
from momp_engine.problem import ENGINE_LOCK, Problem
from momp_engine.requests import FrontOptions, Measurement, Options, Scenario, Selection
from momp_engine.results import Front, Performance, Step
from momp_engine.solving.plans import Plan
from momp_engine.solving.situation import Situation

DEFAULT_OPTIONS, NO_NEWS = Options(), Measurement()


class Controller:
    """Holds no state of the closed loop, so any process can take any step."""

    def __init__(self, problem: Problem, options: Options = DEFAULT_OPTIONS) -> None:
        document = problem.document
        check_options(document, options, None)
        descent = options.descent or ("none" if document.terminal.kind == "none" else "first")
        self.problem, self.horizon = problem, options.horizon or document.horizon
        self.options = options.model_copy(update={"descent": descent, "horizon": self.horizon})
        self._bounded = {"none": 0, "first": 1, "all": len(document.objectives)}[descent]

    def start(self) -> Memory:
        """The memory before step 0."""
        return Memory(forecasts=inputs.as_forecasts(self.options.parameters))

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
        if (
            *point.plan.states,
            *point.plan.inputs,
            *point.objectives,
        ) != model.states + model.inputs + model.objectives:
            raise InvalidInput([Fault("front_id", "the front belongs to another problem")])
        hidden = [
            [front.previous_input[name], *point.plan.inputs[name]] for name in model.document.previous_inputs
        ]
        plan = Plan(
            np.array([*point.plan.states.values(), *hidden]).T, np.array([*point.plan.inputs.values()]).T
        )
        window, _ = inputs.parameter_window(model, inputs.as_forecasts(front.parameters), self.horizon)
        return replace(memory, point=PickedPoint(np.array([*point.objectives.values()]), plan, window))

    def prepare(self, memory: Memory) -> None:
        """Builds the solvers ahead of the first step, and checks the equilibrium under these parameters."""
        with ENGINE_LOCK:
            self.problem.setpoint(
                inputs.parameter_window(self.problem.model, memory.forecasts, self.horizon)[0][-1]
            )
            self.problem.verifier(self.horizon)
            self.problem.solver(self.horizon).prepare()

    def prepare_fallback(self) -> None:
        """Builds what `fallback` evaluates."""
        with ENGINE_LOCK:
            self.problem.verifier(self.horizon)
            self.problem.model.prepare()

    def step(
        self, memory: Memory, measurement: Measurement = NO_NEWS, timeout: float | None = None
    ) -> tuple[Step, Memory]:
        """Chooses the next plan. After `timeout` seconds it settles for the best one known."""
        began = time.monotonic()
        with ENGINE_LOCK, np.errstate(all="ignore"):  # Whatever overflows fails the verification.
            instant = self._observe(memory, measurement, began, solve=True)
            afresh = measurement.restart or memory.past is None
            if memory.past is None:
                self.problem.solver(self.horizon).prepare()  # So that no later step has to build anything.
            planner = Planner(
                *(
                    self.problem,
                    self.options,
                    memory,
                    instant.situation,
                    *self._selection(memory, measurement),
                ),
                bounds=None if afresh else instant.bounds,
                explore=afresh,
                deadline=math.inf if timeout is None else began + timeout,
            )
            return record(self.problem.verifier(self.horizon), self._bounded, instant, planner.decide())

    def fallback(self, memory: Memory, measurement: Measurement, reason: str) -> tuple[Step, Memory]:
        """The step that applies the comparison plan. It evaluates the model, and runs no solver."""
        began = time.monotonic()
        if memory.past is None:
            raise NoPlanFound(f"{reason}, and step 0 has no comparison plan to fall back on")
        with ENGINE_LOCK, np.errstate(all="ignore"):
            instant = self._observe(memory, measurement, began, solve=False)
            verifier, situation = self.problem.verifier(self.horizon), instant.situation
            decision = fall_back(verifier, situation, memory.past.comparison, instant.bounds, reason)
            if self.problem.carried_setpoint(situation.window[-1], situation.setpoint) is None:
                decision = replace(decision, sound=False)  # The plan ends at an equilibrium that has moved.
            return record(verifier, self._bounded, instant, decision)

    def simulate(self, memory: Memory, scenario: Scenario) -> Measurement:
        """What a simulated plant measures after the last step. The same memory gives the same measurement."""
        model, past, noise = self.problem.model, memory.past, scenario.disturbance
        if not (noise or scenario.plant_parameters):
            return NO_NEWS
        check_scenario(self.problem.document, scenario)
        if past is None:
            return NO_NEWS
        parameters = named(model.parameters, past.parameters) | scenario.plant_parameters
        with ENGINE_LOCK:
            scale = past.scaling.variables[: model.nx]
            state = model.step(past.state, past.input, [*parameters.values()], scale)[0][: model.declared]
        if noise:
            spread = [noise.std.get(name, 0.0) for name in model.states]
            state += np.random.default_rng([noise.seed, memory.k]).normal(0.0, spread)
        if not np.isfinite(state).all():
            raise InvalidInput(
                [Fault("dynamics", f"the simulated plant's state is not finite at step {memory.k}")]
            )
        return Measurement(state=named(model.states, state))

    def performance(self, memory: Memory) -> Performance:
        return performance(self.problem.document, self.options, memory)

    def front_options(self, step: Step, points: int = 50) -> FrontOptions:
        """The options for the front that a step chose from."""
        return FrontOptions(
            state=step.state,
            previous_input=step.previous_input,
            horizon=self.horizon,
            parameters=step.parameters,
            points=points,
        )

    def _selection(self, memory: Memory, measurement: Measurement) -> tuple[Selection, str]:
        if measurement.selection is None and memory.past is None and self.options.first is not None:
            return self.options.first, "first"
        return measurement.selection or self.options.selection, "selection"

    def _observe(self, memory: Memory, measurement: Measurement, began: float, *, solve: bool) -> Instant:
        problem, past = self.problem, memory.past
        if measurement is not NO_NEWS:
            check_measurement(problem.document, measurement, memory.k, None)
        forecasts = memory.forecasts | inputs.as_forecasts(measurement.parameters)
        window, warnings = inputs.parameter_window(problem.model, forecasts, self.horizon)
        if past is None:
            situation, bounds = self._first_situation(memory, measurement, window), None
        else:
            follow = problem.setpoint if solve else problem.carried_setpoint
            setpoint = follow(window[-1], past.setpoint) or past.setpoint
            situation = self._later_situation(past, measurement, window, setpoint)
            bounds = self._moved_bounds(past, setpoint)
        warnings += inputs.setpoint_warnings(situation.setpoint)
        return Instant(memory, forecasts, situation, bounds, warnings, began)

    def _first_situation(self, memory: Memory, measurement: Measurement, window: Array) -> Situation:
        model, options = self.problem.model, self.options
        state, previous = measurement.state or options.initial_state, {}
        if memory.point is not None:
            start = memory.point.plan.states[0]
            state = state or named(model.states, start)
            previous = named(model.document.previous_inputs, start[model.declared :])
        previous |= (options.previous_input or {}) | (measurement.previous_input or {})
        return inputs.first_situation(self.problem, state, previous, window)

    def _later_situation(
        self, past: Past, measurement: Measurement, window: Array, setpoint: Setpoint
    ) -> Situation:
        model, scaling = self.problem.model, past.scaling
        state = inputs.full_state(model, measurement.state, measurement.previous_input, past.prediction)
        steady = None if setpoint is past.setpoint else setpoint.steady
        if measurement.restart or scaling.outgrown(state, steady, window):
            scaling = self.problem.scaler.scaling(
                window, setpoint, state, None if measurement.restart else scaling
            )
        return Situation.of(model, state, window, setpoint, scaling)

    def _moved_bounds(self, past: Past, setpoint: Setpoint) -> Array | None:
        if past.bounds is None or setpoint is past.setpoint:
            return past.bounds
        bounds = past.bounds.copy()
        bounds[: setpoint.costs.size] += self.horizon * (setpoint.costs - past.setpoint.costs)
        return bounds
