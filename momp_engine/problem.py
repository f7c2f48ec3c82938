"""A problem document with everything that is built from it, each part once and when first needed."""

import math
import threading
from dataclasses import replace
from functools import cached_property

import numpy as np

from momp_engine.arrays import Array
from momp_engine.document import Document
from momp_engine.model.envelope import Gamma
from momp_engine.model.equilibrium import SteadyStates
from momp_engine.model.lqr import describe_regulator, design_regulator
from momp_engine.model.plant import Model
from momp_engine.model.scaling import Scaler
from momp_engine.model.terminal import Regulator, Setpoint, Terminal
from momp_engine.recent import Recent
from momp_engine.results import Description, NativeCode, TerminalDescription
from momp_engine.solving.derivatives import Derivatives, differentiate
from momp_engine.solving.native import Native
from momp_engine.solving.plans import Verifier
from momp_engine.solving.search import Search
from momp_engine.solving.situation import Situation
from momp_engine.solving.solver import Solver
from momp_engine.solving.stage import Stages

# CasADi's objects and our buffers crash when two threads share them, so every entry to the engine takes this.
ENGINE_LOCK = threading.RLock()

_problems: Recent[str, "Problem"] = Recent(32)


def load_problem(document: Document) -> "Problem":
    """The problem of this document, shared with every other of the same mathematics in this process."""
    with ENGINE_LOCK:
        return _problems.get(document.digest, lambda: Problem(document))


class Problem:
    def __init__(self, document: Document) -> None:
        self.document = document
        self._gammas: Recent[str, Gamma] = Recent(4)
        self._verifiers: Recent[tuple[int, str | None], Verifier] = Recent(8)
        self._stages: Recent[tuple[bool, str | None], Stages] = Recent(4)
        self._derivatives: Recent[Stages, tuple[Derivatives, Derivatives]] = Recent(4)
        self._solvers: Recent[tuple[int, Stages, bool], Solver] = Recent(8)

    @cached_property
    def model(self) -> Model:
        with ENGINE_LOCK:
            return Model(self.document)

    @cached_property
    def terminal(self) -> Terminal:
        return Terminal(self.model)

    @cached_property
    def scaler(self) -> Scaler:
        return Scaler(self.model, self.terminal)

    @cached_property
    def steady_states(self) -> SteadyStates:
        return SteadyStates(self.model, self.scaler)

    @property
    def native_code(self) -> NativeCode:
        """Whether the stage functions are compiled. Asking starts the compiler, in the background."""
        with ENGINE_LOCK:
            return self._native.poll()

    def describe(self) -> Description:
        """The equilibrium, terminal condition and cheap audit findings, at the default parameters."""
        from momp_engine.audit import quick_warnings  # The audit builds on this module.

        with ENGINE_LOCK:
            model, setpoint = self.model, self.default_setpoint
            terminal = TerminalDescription(kind=self.terminal.kind)
            if self.terminal.kind == "lqr":
                terminal = describe_regulator(model, Regulator.from_numbers(setpoint.regulator, model.nx))
            equilibrium = model.name_variables(setpoint.steady) if self.document.needs_equilibrium else None
            return Description(equilibrium=equilibrium, terminal=terminal, warnings=quick_warnings(self))

    @cached_property
    def default_setpoint(self) -> Setpoint:
        return self._solve_setpoint(self.model.defaults, None)

    def setpoint(self, parameters: Array, earlier: Setpoint | None = None) -> Setpoint:
        """The equilibrium and terminal ingredients for these parameters, sought near `earlier` ones."""
        carried = self.carried_setpoint(parameters, earlier) if earlier else None
        if carried is None and self.steady_states.same(parameters, self.model.defaults):
            carried = self.carried_setpoint(parameters, self.default_setpoint)
        return carried or self._solve_setpoint(parameters, earlier)

    def carried_setpoint(self, parameters: Array, earlier: Setpoint) -> Setpoint | None:
        """`setpoint`, where no parameter that moves the equilibrium has changed. It runs no solver."""
        if not self.document.needs_equilibrium or parameters.tolist() == earlier.parameters.tolist():
            return earlier
        if not self.steady_states.same(parameters, earlier.parameters):
            return None
        return replace(
            earlier, parameters=parameters, costs=self.steady_states.costs(earlier.steady, parameters)
        )

    def gamma(self, text: str) -> Gamma:
        return self._gammas.get(text, lambda: Gamma(self.model, text))

    def verifier(self, horizon: int, tails: str | None = None) -> Verifier:
        """`tails` is the envelope's γ, where every tail must keep it."""
        return self._verifiers.get(
            (horizon, tails),
            lambda: Verifier(self.model, self.terminal, horizon, self._optional_gamma(tails)),
        )

    def solver(self, horizon: int, tails: str | None = None, *, elastic: bool = False) -> Solver:
        stages = self._stages_of(elastic, tails)
        compiled = not elastic and tails is None and self._native.poll() == "ready"

        def build() -> Solver:
            stage, last = self._derivatives.get(stages, lambda: self._differentiate(stages))
            stage, library = self._native.load(stage) if compiled else (stage, None)
            return Solver(stages, horizon, stage, last, library)

        return self._solvers.get((horizon, stages, compiled), build)

    def search(self, situation: Situation, deadline: float = math.inf, tails: str | None = None) -> Search:
        """The means to solve for plans in this situation, until `deadline` on the monotonic clock."""
        horizon = situation.horizon
        return Search(self.solver(horizon, tails), self.verifier(horizon, tails), situation, deadline)

    @cached_property
    def _native(self) -> Native:
        return Native(self._stages_of(False, None))

    def _differentiate(self, stages: Stages) -> tuple[Derivatives, Derivatives]:
        return differentiate(stages.stage_rows, self.model.nx), differentiate(stages.last_rows)

    def _stages_of(self, elastic: bool, tails: str | None) -> Stages:
        return self._stages.get(
            (elastic, tails),
            lambda: Stages(self.model, self.terminal, elastic=elastic, gamma=self._optional_gamma(tails)),
        )

    def _optional_gamma(self, text: str | None) -> Gamma | None:
        return None if text is None else self.gamma(text)

    def _solve_setpoint(self, parameters: Array, earlier: Setpoint | None) -> Setpoint:
        model, blank = self.model, np.zeros(self.terminal.regulator_size)
        if not self.document.needs_equilibrium:
            return Setpoint(parameters, np.zeros(model.nx + model.nu), np.zeros(len(model.objectives)), blank)
        steady, moved = self.steady_states.find(parameters, earlier.steady if earlier else None)
        setpoint = Setpoint(parameters, steady, self.steady_states.costs(steady, parameters), blank, moved)
        if self.terminal.kind != "lqr":
            return setpoint
        scaling = self.scaler.scaling(parameters[None], setpoint, steady[: model.nx])
        return replace(setpoint, regulator=design_regulator(model, setpoint, scaling).numbers())
