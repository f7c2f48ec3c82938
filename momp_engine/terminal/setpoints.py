"""How the equilibrium and the terminal condition follow the parameters and the plant."""

from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np

from momp_engine.errors import Fault, InvalidInput
from momp_engine.model import (
    Equilibrium,
    PinPrices,
    Scaler,
    Scaling,
    Setpoint,
    SteadyStates,
    StorageSlopes,
)
from momp_engine.numerics import Array, Buffered, Mask, Recent, column
from momp_engine.numerics.tolerances import ACTIVE, FAR_OFF
from momp_engine.terminal.condition import Terminal


class Setpoints:
    """Only `default` refuses. Once a problem has been accepted, every set of parameters gets a set point."""

    def __init__(self, scaler: Scaler, terminal: Terminal) -> None:
        self._model, self._scaler, self._terminal = scaler.model, scaler, terminal
        self._slopes: Recent[bytes, Array] = Recent(8)

    @cached_property
    def steady_states(self) -> SteadyStates:
        return SteadyStates(self._model, self._scaler)

    @cached_property
    def default(self) -> Setpoint:
        """For the document's own parameters and state."""
        model, document = self._model, self._model.document
        zeros = np.zeros(model.e.numel()), np.zeros(len(model.objectives)), np.zeros(self._terminal.size)
        if not document.needs_equilibrium:
            return Setpoint(model.defaults, *zeros, absent=True)
        try:
            found = self.steady_states.find(model.defaults)
        except InvalidInput as refusal:
            if (
                document.uses_steady
                or document.equilibrium
                or not self._terminal.kind.ingredients.stands_alone
            ):
                raise InvalidInput(map(self._with_advice, refusal.faults)) from None
            outcome = "terminal 'custom' runs as 'none' with its cost and constraints"
            fault = f"no sensible equilibrium was found ({refusal.faults[0].message}), so {outcome}"
            return Setpoint(model.defaults, *zeros, absent=True, fault=fault)
        return self._designed(self._priced(model.defaults, found))

    def at(
        self,
        parameters: Array,
        earlier: Setpoint,
        plant: Array,
        *,
        displaced: bool,
        scaling: Scaling | None = None,
    ) -> Setpoint:
        """`displaced`: the plant's state may have come nearer to another equilibrium that is as good.

        With the `scaling` of the earlier one, it is followed before it is searched.
        """
        carried, stays = self.carried(parameters, earlier), not displaced or self._plant_has_no_say
        if carried and (carried.absent or carried.fault or stays):
            return carried
        near = None
        if scaling and stays:
            near = self.steady_states.continued(parameters, earlier, scaling.variables)
        try:
            found = near or self.steady_states.follow(parameters, earlier.steady, plant)
        except InvalidInput as refusal:
            fault = f"no equilibrium was found at these parameters ({refusal.faults[0].message})"
            return carried or self._undesigned(
                parameters, Equilibrium(earlier.steady, False, earlier.flat), fault
            )
        if carried and self._is_the_same(found, carried):
            return carried
        setpoint = self._priced(parameters, found, scaling)
        keeps_design = near and scaling and self._may_keep_design(earlier, setpoint, scaling)
        if keeps_design and scaling and (followed := self._terminal.kind.follow(earlier, setpoint, scaling)):
            return followed
        try:
            return self._designed(setpoint)
        except InvalidInput as refusal:
            cause = refusal.faults[0].message.partition(". ")[0]
            return replace(setpoint, fault=f"no terminal set was found at these parameters ({cause})")

    def carried(self, parameters: Array, earlier: Setpoint) -> Setpoint | None:
        """The earlier one, where no parameter that moves it has changed. It runs no solver."""
        if earlier.absent or not self._model.document.needs_equilibrium:
            return earlier if earlier.absent else self.default
        if self._model.document.flat.priced:
            parameters = parameters.copy()
            parameters[self._model.prices] = earlier.parameters[self._model.prices]
        if parameters.tolist() == earlier.parameters.tolist():
            return self._costed(earlier) if earlier.final_costs is None else earlier
        if any((parameters != earlier.parameters)[self._decisive].tolist()):
            return None
        return self._costed(replace(earlier, parameters=parameters))

    def still_steady(self, parameters: Array, earlier: Setpoint, scaling: Scaling) -> Setpoint | None:
        """The earlier one, if no plan depends on it and the plant can still rest there. Under new prices
        another may be cheaper, which matters only to descent bounds."""
        if self._shapes_plans or self._model.document.equilibrium or earlier.absent or earlier.fault:
            return None
        steady = self.steady_states.is_steady(earlier.steady, parameters, scaling)
        return self._costed(replace(earlier, parameters=parameters)) if steady else None

    def storage_slope(self, setpoint: Setpoint, scaling: Scaling) -> Array:
        """What a unit of each state adds to the least J₁, at the equilibrium."""
        key = np.concatenate([setpoint.parameters, setpoint.steady, scaling.variables]).tobytes()
        return self._slopes.get(key, lambda: self._storage.at(setpoint, scaling))

    def _is_the_same(self, found: Equilibrium, setpoint: Setpoint) -> bool:
        scales = self._scaler.at_rest(setpoint).variables
        return bool((np.abs(found.point - setpoint.steady) <= ACTIVE * scales).all())

    def _priced(self, parameters: Array, found: Equilibrium, scaling: Scaling | None = None) -> Setpoint:
        if self._model.document.flat.priced:
            scales = (scaling or self._scaler.at_rest(self._undesigned(parameters, found))).variables
            prices, parameters = self._prices.at(found.point, parameters, scales), parameters.copy()
            parameters[self._model.prices] = prices
        return self._undesigned(parameters, found)

    def _designed(self, setpoint: Setpoint) -> Setpoint:
        if not self._terminal.size:
            return setpoint
        return replace(
            setpoint, regulator=self._terminal.kind.design(setpoint, self._scaler.at_rest(setpoint))
        )

    def _may_keep_design(self, earlier: Setpoint, setpoint: Setpoint, scaling: Scaling) -> bool:
        """Not where a change by the user makes the equilibrium jump."""
        if not self._terminal.size or earlier.fault:
            return False
        if not any((setpoint.parameters != earlier.parameters)[self._set_by_the_user].tolist()):
            return True
        return all((np.abs(setpoint.steady - earlier.steady) <= FAR_OFF * scaling.variables).tolist())

    def _undesigned(self, parameters: Array, found: Equilibrium, fault: str = "") -> Setpoint:
        steady, regulator = found.point, np.zeros(self._terminal.size)
        costs, final = self._costs(steady, parameters, regulator)
        return Setpoint(
            parameters, steady, costs, regulator, found.moved, found.flat, fault=fault, final_costs=final
        )

    def _costed(self, setpoint: Setpoint) -> Setpoint:
        costs, final = self._costs(setpoint.steady, setpoint.parameters, setpoint.regulator)
        return replace(setpoint, costs=costs, final_costs=final)

    def _with_advice(self, fault: Fault) -> Fault:
        document = self._model.document
        if fault.path != "equilibrium":
            return fault
        if document.equilibrium and not document.flat.integers:
            return Fault(fault.path, f"{fault.message}. Pin fewer values, and the rest is computed")
        advice = "Terminal 'none' needs no equilibrium, and takes a cost and constraints"
        if document.uses_steady:
            advice = "To go without one, take steady() out of the expressions and use terminal 'none'"
        return Fault(fault.path, f"{fault.message}. {advice}")

    @cached_property
    def _costs(self) -> Buffered:
        """(equilibrium, parameters, regulator) → ℓᵉ and F(xᵉ).

        Absurd parameters can leave them without a value. Then they are 0, for they are subtracted from much.
        """
        model, regulator = self._model, ca.SX.sym("t", self._terminal.size)
        x, u = model.e[model.at.x], model.e[model.at.inputs]
        both = (
            model.costs(x, u, model.p, model.e),
            self._terminal.condition(x, model.p, model.e, regulator)[0],
        )
        finite = [ca.densify(ca.if_else(ca.fabs(costs) < np.inf, costs, 0)) for costs in both]
        return Buffered(ca.Function("at_rest", [model.e, model.p, regulator], finite))

    @cached_property
    def _storage(self) -> StorageSlopes:
        return StorageSlopes(self._model)

    @cached_property
    def _prices(self) -> PinPrices:
        return PinPrices(self._model)

    @cached_property
    def _plant_has_no_say(self) -> bool:
        """The states are all pinned, or no plan depends on which equilibrium it is."""
        flat = self._model.document.flat
        return not self._shapes_plans or flat.equilibrium.keys() >= flat.states.keys()

    @cached_property
    def _shapes_plans(self) -> bool:
        document = self._model.document
        return document.uses_steady or self._terminal.kind.ingredients.computed

    @cached_property
    def _set_by_the_user(self) -> Mask:
        """The decisive parameters that are not estimated."""
        model = self._model
        own = [name not in model.document.estimator.parameters for name in model.parameters]
        return np.logical_and(self._decisive, own + [False] * (model.defaults.size - len(own)))

    @cached_property
    def _decisive(self) -> Mask:
        """The parameters that the equilibrium, its prices or the terminal kind's design depends on."""
        expressions = [self.steady_states.defined_by, *self._terminal.kind.ingredients.designed_from]
        if self._model.document.flat.priced:
            expressions.append(self._prices.defined_by)
        read = {symbol.element_hash() for symbol in ca.symvar(column(expressions))}
        return np.array([p.element_hash() in read for p in self._model.p.nonzeros()], dtype=bool)
