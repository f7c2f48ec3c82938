"""A document with everything that is built from it, each part once and when first needed."""

import math
from collections.abc import Callable
from functools import cached_property

from momp_engine.document import Document
from momp_engine.model import Gamma, Model, Scaler
from momp_engine.numerics import ENGINE_LOCK, Recent
from momp_engine.results import NativeCode
from momp_engine.solving.instance import Instance
from momp_engine.solving.methods import Methods
from momp_engine.solving.nlp.native import Native
from momp_engine.solving.nlp.stage import Stages
from momp_engine.solving.nlp.transcription import Transcription
from momp_engine.solving.search import Search
from momp_engine.solving.verifier import Verifier
from momp_engine.terminal import Terminal, terminal_of
from momp_engine.terminal.setpoints import Setpoints


class OptimalControlProblem:
    """Where a method takes `tails`, that is the γ of an envelope which every tail of a plan must keep."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self._gammas: Recent[str, Gamma] = Recent(4)
        self._verifiers: Recent[tuple[int, Gamma | None], Verifier] = Recent(8)
        self._stages: Recent[tuple[bool, Gamma | None], Stages] = Recent(4)
        self._methods: Recent[tuple[int, Stages, bool], Methods] = Recent(8)

    @cached_property
    def model(self) -> Model:
        with ENGINE_LOCK:
            return Model(self.document)

    @cached_property
    def terminal(self) -> Terminal:
        return terminal_of(self.model)

    @cached_property
    def scaler(self) -> Scaler:
        return Scaler(self.model, self.terminal.kind.row_scales)

    @cached_property
    def setpoints(self) -> Setpoints:
        return Setpoints(self.scaler, self.terminal)

    @property
    def native_code(self) -> NativeCode:
        """Whether the stage functions are compiled. Asking starts the compiler, in the background."""
        with ENGINE_LOCK:
            return self._native.poll()

    def gamma(self, text: str) -> Gamma:
        return self._gammas.get(text, lambda: Gamma(self.model, text))

    def verifier(self, horizon: int, tails: Gamma | None = None) -> Verifier:
        return self._verifiers.get(
            (horizon, tails), lambda: Verifier(self.model, self.terminal, horizon, tails)
        )

    def methods(self, horizon: int, tails: Gamma | None = None, *, elastic: bool = False) -> Methods:
        stages = self._stages_of(elastic, tails)
        compiled = not elastic and tails is None and self._native.poll() == "ready"

        def build() -> Methods:
            stage, last = stages.derivatives
            stage, library = self._native.load(stage) if compiled else (stage, None)
            return Methods(Transcription(stages, horizon, stage, last), library)

        return self._methods.get((horizon, stages, compiled), build)

    def search(
        self,
        instance: Instance,
        deadline: float = math.inf,
        tails: Gamma | None = None,
        on_solve: Callable[[], None] | None = None,
    ) -> Search:
        horizon = instance.horizon
        return Search(
            self.methods(horizon, tails), self.verifier(horizon, tails), instance, deadline, on_solve
        )

    @cached_property
    def _native(self) -> Native:
        return Native(self._stages_of(False, None))

    def _stages_of(self, elastic: bool, tails: Gamma | None) -> Stages:
        return self._stages.get(
            (elastic, tails), lambda: Stages(self.model, self.terminal, elastic=elastic, gamma=tails)
        )
