"""The compiled twins of a model's functions, and the kernel. They hold numbers and no text of the user's."""

import weakref
from collections.abc import Sequence
from ctypes import CDLL, c_void_p
from dataclasses import replace
from functools import cached_property

import casadi as ca

from momp_engine.results import NativeCode
from momp_engine.solving.nlp.builds import Library
from momp_engine.solving.nlp.derivatives import Derivatives
from momp_engine.solving.nlp.stage import Stages

LARGEST_STAGE = 40_000  # Instructions; the derivatives are many times as long.


class Native:
    """For the stages' derivatives and these `checks`. The kernel goes first: it serves every model."""

    def __init__(self, stages: Stages, checks: Sequence[ca.Function]) -> None:
        self._stages, self.checks = stages, checks
        length = stages.stage_rows.n_instructions() + stages.last_rows.n_instructions()
        self._kernel = Library(lambda: None)
        self._model = Library(self._order, wanted=length <= LARGEST_STAGE)

    def poll(self) -> tuple[NativeCode, NativeCode]:
        """The states of the kernel and of the whole."""
        kernel = self._kernel.poll()
        return kernel, self._model.poll() if kernel == "ready" else kernel

    @cached_property
    def kernel(self) -> CDLL | None:
        """Once it is ready."""
        return self._kernel.load(_opened)

    @cached_property
    def twins(self) -> dict[str, ca.Function]:
        """By name, once they are ready."""
        return self._model.load(self._load) or {}

    @cached_property
    def model(self) -> CDLL | None:
        """With the functions of `lanes`."""
        return self._model.load(_opened) if self.twins else None

    def derivatives(self) -> tuple[Derivatives, Derivatives]:
        stage, last = self._stages.derivatives
        if not self.twins:
            return stage, last
        values, first, second, last_second = (self.twins[f.name()] for f in self._derivatives)
        return replace(stage, values=values, first=first, second=second), replace(last, second=last_second)

    @property
    def _derivatives(self) -> list[ca.Function]:
        stage, last = self._stages.derivatives
        return [stage.values, stage.first, stage.second, last.second]

    def _order(self) -> list[object]:
        """The builder differentiates for itself, so that posting a problem need not."""
        functions = [self._stages.stage_rows, self._stages.last_outer, *self.checks]
        return [
            self._stages.model.nx,
            self._stages.carried,
            1 + self._stages.model.quantities,
            *(function.serialize() for function in functions),
        ]

    def _load(self, path: str) -> dict[str, ca.Function]:
        library, functions = ca.Importer(path, "dll"), self._derivatives
        twins = {function.name(): ca.external(function.name(), library) for function in functions}
        if list(map(_shape, twins.values())) != list(map(_shape, functions)):
            raise RuntimeError("it has other functions")
        return twins


def _opened(path: str) -> CDLL:
    """It is unloaded with its last user."""
    library = CDLL(path)
    weakref.finalize(library, CDLL(None).dlclose, c_void_p(library._handle)).atexit = False
    return library


def _shape(function: ca.Function) -> list[int]:
    inputs = [function.nnz_in(index) for index in range(function.n_in())]
    return inputs + [function.nnz_out(index) for index in range(function.n_out())]
