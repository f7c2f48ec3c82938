"""How the equilibrium and the terminal condition follow the parameters."""

from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np

from momp_engine.model import Scaler, Setpoint, SteadyStates
from momp_engine.numerics import Array, Mask, column
from momp_engine.terminal.condition import Terminal


class Setpoints:
    def __init__(self, scaler: Scaler, terminal: Terminal) -> None:
        self._model, self._scaler, self._terminal = scaler.model, scaler, terminal

    @cached_property
    def steady_states(self) -> SteadyStates:
        return SteadyStates(self._model, self._scaler)

    @cached_property
    def default(self) -> Setpoint:
        return self._solve(self._model.defaults, None)

    def at(self, parameters: Array, earlier: Setpoint | None = None) -> Setpoint:
        """The set point for these parameters, sought near an `earlier` one."""
        carried = self.carried(parameters, earlier) if earlier else None
        if carried is None and self._agree(parameters, self._model.defaults):
            carried = self.carried(parameters, self.default)
        return carried or self._solve(parameters, earlier)

    def carried(self, parameters: Array, earlier: Setpoint) -> Setpoint | None:
        """The same, where no parameter that moves it has changed. It runs no solver."""
        if not self._model.document.needs_equilibrium or parameters.tolist() == earlier.parameters.tolist():
            return earlier
        if not self._agree(parameters, earlier.parameters):
            return None
        costs = self.steady_states.costs(earlier.steady, parameters)
        return replace(earlier, parameters=parameters, costs=costs)

    def undesigned(self, parameters: Array, steady: Array, moved: bool = False) -> Setpoint:
        """At this point, with zeros for the numbers of the terminal kind."""
        costs = self.steady_states.costs(steady, parameters)
        return Setpoint(parameters, steady, costs, np.zeros(self._terminal.size), moved)

    def _agree(self, parameters: Array, others: Array) -> bool:
        return bool((parameters == others)[self._decisive].all())

    @cached_property
    def _decisive(self) -> Mask:
        """The parameters that the equilibrium or the terminal kind's design depends on."""
        expressions = [self.steady_states.defined_by, *self._terminal.kind.ingredients.designed_from]
        read = {symbol.element_hash() for symbol in ca.symvar(column(expressions))}
        return np.array([p.element_hash() in read for p in self._model.p.nonzeros()], dtype=bool)

    def _solve(self, parameters: Array, earlier: Setpoint | None) -> Setpoint:
        model = self._model
        if not model.document.needs_equilibrium:
            return Setpoint(
                parameters, np.zeros(model.e.numel()), np.zeros(len(model.objectives)), np.zeros(0)
            )
        steady, moved = self.steady_states.find(parameters, earlier.steady if earlier else None)
        setpoint = self.undesigned(parameters, steady, moved)
        if not self._terminal.size:
            return setpoint
        return replace(
            setpoint, regulator=self._terminal.kind.design(setpoint, self._scaler.at_rest(setpoint))
        )
