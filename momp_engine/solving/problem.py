"""A document with everything that is built from it, each part once and when first needed."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from momp_engine.document import Document
from momp_engine.estimation import Estimator
from momp_engine.model import GRADED, ConvexityTest, Gamma, Model, Scaler, Scaling, Setpoint
from momp_engine.numerics import ENGINE_LOCK, Array, Recent
from momp_engine.results import NativeCode
from momp_engine.solving.checks import Checks
from momp_engine.solving.direct import DirectSearch
from momp_engine.solving.fading import Fading
from momp_engine.solving.instance import Instance
from momp_engine.solving.methods import Methods
from momp_engine.solving.mixed.formulation import Formulation
from momp_engine.solving.nlp.native import Native
from momp_engine.solving.nlp.stage import Stages
from momp_engine.solving.nlp.transcription import Transcription
from momp_engine.solving.plans import Evaluation
from momp_engine.solving.reach import Reach
from momp_engine.solving.search import Search
from momp_engine.solving.verifier import Verifier
from momp_engine.terminal import OpenEnded, Penalised, Terminal, terminal_of
from momp_engine.terminal.setpoints import Setpoints


class Variant(NamedTuple):
    """How the plans that are sought differ from the document's."""

    tails: Gamma | None = None  # Every tail must keep this envelope.
    open_ended: bool = False  # The terminal set is given up.
    penalised: bool = False  # To miss the terminal set costs a penalty.
    elastic: bool = False  # What is broken is one more quantity.
    keeps_constraints: bool = False  # Then only the terminal set is elastic.


AS_WRITTEN = Variant()


class OptimalControlProblem:
    def __init__(self, document: Document) -> None:
        self.document = document
        self._gammas: Recent[str, Gamma] = Recent(4)
        self._verifiers: Recent[tuple[int, Variant], Verifier] = Recent(8)
        self._stages: Recent[Variant, Stages] = Recent(6)
        self._formulations: Recent[Variant, Formulation] = Recent(4)
        self._mixed: Recent[tuple[int, Variant], Methods] = Recent(10)
        self._natives: Recent[Variant, Native] = Recent(6)
        self._checks: Recent[Variant, Checks] = Recent(3)
        self._methods: Recent[tuple[int, Variant, bool, bool], Methods] = Recent(10)

    @cached_property
    def model(self) -> Model:
        with ENGINE_LOCK:
            return Model(self.document)

    @cached_property
    def terminal(self) -> Terminal:
        return terminal_of(self.model)

    @cached_property
    def open_ended(self) -> OpenEnded:
        return OpenEnded(self.model, self.terminal.kind, piecewise_linear=self.is_linear)

    @cached_property
    def penalised(self) -> Penalised:
        return Penalised(self.model, self.terminal.kind)

    @cached_property
    def is_linear(self) -> bool:
        """Whether it is a mixed-integer linear program, whose global optimum can be had."""
        return self.formulation().obstacle is None

    def formulation(self, variant: Variant = AS_WRITTEN) -> Formulation:
        return self._formulations.get(
            variant, lambda: Formulation(self.model, self._terminal_of(variant), elastic=variant.elastic)
        )

    @cached_property
    def scaler(self) -> Scaler:
        return Scaler(self.model, self.terminal.row_scales)

    @cached_property
    def setpoints(self) -> Setpoints:
        return Setpoints(self.scaler, self.terminal)

    @cached_property
    def fading(self) -> Fading:
        return Fading(self.scaler, self.setpoints, to_a_point=self.terminal.fixes_state)

    @cached_property
    def estimator(self) -> Estimator:
        """Only for a problem with sensors."""
        return Estimator(self.model)

    @property
    def native_code(self) -> NativeCode:
        """Whether the stage functions are compiled. Asking starts the compiler, in the background."""
        return self.native_code_of(AS_WRITTEN)

    def native_code_of(self, variant: Variant) -> NativeCode:
        with ENGINE_LOCK:
            return "off" if self._is_mixed else self._native_of(variant).poll()[1]

    def gamma(self, text: str) -> Gamma:
        return self._gammas.get(text, lambda: Gamma(self.model, text))

    def verifier(self, horizon: int, variant: Variant = AS_WRITTEN) -> Verifier:
        return self._verifiers.get(
            (horizon, variant),
            lambda: Verifier(
                self.model, self._terminal_of(variant), self._checks_of(variant), horizon, variant.tails
            ),
        )

    def methods(self, horizon: int, variant: Variant = AS_WRITTEN) -> Methods:
        if compiled := self._methods.latest((horizon, variant, True, True)):  # Nothing better will come.
            return compiled
        if variant.tails or not self._is_mixed:
            kernel, model = self._native_of(variant).poll()
            return self._smooth_methods(horizon, variant, kernel == "ready", model == "ready")
        relaxed = partial(self._smooth_methods, horizon, variant, False, False)
        return self._mixed.get(
            (horizon, variant), lambda: Methods.mixed(self.formulation(variant), horizon, relaxed)
        )

    def search(
        self,
        instance: Instance,
        deadline: float = math.inf,
        variant: Variant = AS_WRITTEN,
        on_solve: Callable[[bool], None] | None = None,
    ) -> Search:
        horizon = instance.horizon
        methods, verifier = self.methods(horizon, variant), self.verifier(horizon, variant)
        return (Search if methods.program else DirectSearch)(
            methods,
            verifier,
            self.fading.loosened(instance) if verifier.terminal.fixes_state else instance,
            deadline,
            lambda: not variant.tails and self.is_convex(instance.window, instance.setpoint),
            lambda: self._reach.rules_out(instance, deadline, with_set=bool(verifier.terminal.rows)),
            on_solve,
        )

    def refitted(self, instance: Instance, found: Evaluation, only: int | None = None) -> Instance | None:
        """With other scales, if this plan shows its own to be far off. It may judge `only` one cost."""
        strays = found.admissible and found.reach > GRADED  # The linearised plant did not show this.
        if not strays and instance.scaling.cost_limits is None:
            return None
        scaling: Scaling | None = instance.scaling
        setpoint = instance.setpoint
        if strays:
            moves = instance.scaling.moves(found.plan.states, found.plan.inputs)
            least = instance.scaling.variables * np.maximum(moves, 1)
            scaling = self.scaler.scaling(instance.window, setpoint, instance.state, scaling, least)
        else:
            costs = enumerate(zip(found.values.tolist(), setpoint.costs.tolist(), strict=False))
            excess = {
                i: value / instance.horizon - steady for i, (value, steady) in costs if only in (i, None)
            }
            scaling = instance.scaling.fitted(excess, found.reach)
        return (
            None
            if scaling is None
            else Instance.of(self.model, instance.state, instance.window, setpoint, scaling)
        )

    def is_convex(self, window: Array, setpoint: Setpoint, *, with_costs: bool = True) -> bool:
        """Without the costs: whether the admissible plans are a convex set."""
        test = self._convex_problem if with_costs else self._convex_set
        return test.holds(window, setpoint.steady)

    def _smooth_methods(self, horizon: int, variant: Variant, kernel: bool, compiled: bool) -> Methods:
        def build() -> Methods:
            stages, native = self._stages_of(variant), self._native_of(variant)
            derivatives = native.derivatives() if compiled else stages.derivatives
            if compiled and native.model and native.checks:
                self.verifier(horizon, variant).speed_up(native.model)
            program = Transcription(stages, horizon, *derivatives, native.model if compiled else None)
            return Methods.smooth(program, native.kernel if kernel else None)

        return self._methods.get((horizon, variant, kernel, compiled), build)

    @cached_property
    def _reach(self) -> Reach:
        return Reach(self.model, self.terminal)

    @cached_property
    def _is_mixed(self) -> bool:
        return self.model.integers.any or self.is_linear

    @cached_property
    def _convex_set(self) -> ConvexityTest:
        model, parts = self.model, self.terminal.kind.ingredients
        return ConvexityTest(model, [model.constraints(*model.stage)] + [parts.rows] * (not parts.computed))

    @cached_property
    def _convex_problem(self) -> ConvexityTest:
        model, parts = self.model, self.terminal.kind.ingredients
        written = [] if parts.computed else [parts.rows, parts.cost]
        stage = [model.constraints(*model.stage), model.costs(*model.stage)]
        return ConvexityTest(model, [*stage, model.finals, *written])

    def _native_of(self, variant: Variant) -> Native:
        def build() -> Native:
            # CasADi cannot compile the search for collocation knots. Elastic plans have another's verifier.
            checked = not (self.model.knots or variant.elastic)
            return Native(self._stages_of(variant), self._checks_of(variant) if checked else ())

        return self._natives.get(variant, build)

    def _checks_of(self, variant: Variant) -> Checks:
        ending = Variant(open_ended=variant.open_ended, penalised=variant.penalised)
        return self._checks.get(ending, lambda: Checks.of(self.model, self._terminal_of(variant)))

    def _terminal_of(self, variant: Variant) -> Terminal:
        if not (variant.open_ended or variant.penalised):
            return self.terminal
        return Terminal(
            self.model, self.open_ended if variant.open_ended else self.penalised, guarantees=False
        )

    def _stages_of(self, variant: Variant) -> Stages:
        return self._stages.get(
            variant,
            lambda: Stages(
                self.model,
                self._terminal_of(variant),
                elastic=variant.elastic,
                keeps_constraints=variant.keeps_constraints,
                gamma=variant.tails,
            ),
        )
