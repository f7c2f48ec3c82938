"""Linear systems: matrices, and python-control's state-space systems and transfer functions."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from momp.models.arguments import finite, refusal, sampling_time, timing
from momp.models.draft import Draft, Fields, plain, vectors_among
from momp.models.realisation import System, realise
from momp_engine.document.parts import DEFAULT_SUBSTEPS
from momp_engine.expressions.shapes import worded
from momp_engine.numerics import Array

SUBSTEPS = (DEFAULT_SUBSTEPS, 8, 16, 32)
SAMPLING_ERROR = 1e-8  # Of each mode over one sample, relative to where it starts or ends.
MOST_PRODUCTS = 20_000  # In one sample of an ODE. The exact sampling takes a sixteenth of them, or fewer.


class _Signal(NamedTuple):
    name: str
    size: int | None

    @property
    def elements(self) -> list[str]:
        return [f"{self.name}[{index}]" for index in range(self.size)] if self.size else [self.name]


def from_state_space(
    A: ArrayLike,
    B: ArrayLike,
    C: ArrayLike | None = None,
    D: ArrayLike | None = None,
    dt: float | None = None,
    continuous: bool = True,
) -> Fields:
    """dx/dt = A·x + B·u, or x⁺ = A·x + B·u unless `continuous`, with y = C·x + D·u.

    The document has the vectors `x`, `u` and `y`, and lacks `objectives` and `horizon`.
    """
    system = _checked(A, B, C, D)
    sizes = zip("xuy", (*system.B.shape, len(system.C)), strict=True)
    labels = [_Signal(name, size).elements[:size] for name, size in sizes]
    return _document(system, labels, timing(dt, continuous))


def from_control(system: Any, dt: float | None = None) -> Fields:
    """A `StateSpace` or a `TransferFunction`, with its signals' names. A continuous one needs `dt`.

    The document lacks `objectives` and `horizon`.
    """
    has_states = hasattr(system, "A")
    if not (hasattr(system, "input_labels") and (has_states or hasattr(system, "den"))):
        wanted = "python-control's StateSpace or TransferFunction"
        raise refusal("system", f"expected {wanted}, got {type(system).__name__}")
    step = _timebase(system.dt, dt)
    if has_states:
        matrices, states = _checked(system.A, system.B, system.C, system.D), system.state_labels
    else:
        matrices = realise(system, discrete=step is None)
        states = _Signal("x", len(matrices.A)).elements
    labels = [states, system.input_labels, system.output_labels]
    return _document(matrices, labels, step, own_states=has_states)


def _timebase(own: float | None, dt: float | None) -> float | None:
    if own is None:
        raise refusal(
            "system", "its own dt is None; set it to 0 if it is continuous, or to its sampling time"
        )
    if own and own is not True and dt is not None and not math.isclose(own, sampling_time(dt)):
        raise refusal("dt", f"the system is discrete with dt={own:g}, not {float(dt):g}; leave dt out")
    return timing(dt, continuous=not own)


def _checked(A: ArrayLike, B: ArrayLike, C: ArrayLike | None, D: ArrayLike | None) -> System:
    """A flat B is a column, or a single state's row, and a flat C the other way round. D may be 0."""
    a = np.atleast_2d(finite("A", A))
    n = len(a)
    if not a.size:
        raise refusal("A", "the system has no state, and a problem needs one")
    if a.shape != (n, n):
        raise refusal("A", f"expected a square matrix, got {_worded(a)}")
    b, c = finite("B", B), np.zeros((0, n)) if C is None else finite("C", C)
    b = b.reshape(n, -1) if b.ndim < 2 and (n == 1 or b.size == n) else b
    c = c.reshape(-1, n) if c.ndim < 2 and (n == 1 or c.size == n) else c
    if b.ndim != 2 or len(b) != n or not b.size:
        raise refusal("B", f"expected {n} rows like A, and a column for each input, got {_worded(b)}")
    if c.ndim != 2 or c.shape[1] != n:
        raise refusal("C", f"expected {n} columns like A, and a row for each output, got {_worded(c)}")
    shape, d = (len(c), b.shape[1]), finite("D", 0 if D is None else D)
    if d.ndim == 0 and d == 0:
        d = np.zeros(shape)
    if d.shape != shape and not (d.ndim < 2 and 1 in shape and d.size == math.prod(shape)):
        raise refusal("D", f"expected {worded(shape)}, with C's rows and B's columns, got {_worded(d)}")
    return System(a, b, c, d.reshape(shape), [(index, 0) for index in range(shape[1])])


def _worded(array: Array) -> str:
    return worded(array.shape) if array.ndim <= 2 else f"an array with {array.ndim} axes"


def _document(
    system: System, labels: Sequence[list[str]], dt: float | None, own_states: bool = True
) -> Fields:
    groups = [vectors_among(each, r"(.+)(\[)0(\])") for each in labels]
    draft = Draft(label for group in groups[not own_states :] for label, _ in group)
    namers = (draft.claim if own_states else draft.invent, draft.claim, draft.claim)
    states, inputs, outputs = (
        [_Signal(namer(label), size) for label, size in group]
        for namer, group in zip(namers, groups, strict=True)
    )
    for section, signals in (("states", states), ("inputs", inputs)):
        draft.fields[section] = {name: {"size": size} if size else {} for name, size in signals}
    draft.fields["initial_state"] = {name: [0] * size if size else 0 for name, size in states}
    draft.document()  # Refuses a system that is too large before any work on its matrices.

    x = _joined(draft, "x", [signal.name for signal in states])
    if system.columns == [(index, 0) for index in range(len(labels[1]))]:
        u = _joined(draft, "u", [signal.name for signal in inputs])
    else:
        names = [name for signal in inputs for name in signal.elements]
        u = _joined(
            draft, "u_felt", [f"delay({names[j]}, {n})" if n else names[j] for j, n in system.columns]
        )

    A, B, form, settings = _sampled(draft, system, dt)
    rate = f"{draft.constant('A', A)}@{x} + {draft.constant('B', B)}@{u}"
    draft.fields["dynamics"] = {form: _split(draft, f"{x}_{form}", rate, states), **settings}
    if outputs:
        y = f"{draft.constant('C', system.C)}@{x}"
        if system.D.any():
            y += f" + {draft.constant('D', system.D)}@{u}"
        draft.section("definitions").update(_split(draft, "y", y, outputs))
    return draft.document()


def _joined(draft: Draft, wish: str, parts: list[str]) -> str:
    """The name of a vector of these."""
    if len(parts) == 1:
        return parts[0]
    name = draft.invent(wish)
    draft.section("definitions")[name] = f"[{', '.join(parts)}]"
    return name


def _split(draft: Draft, wish: str, vector: str, signals: list[_Signal]) -> dict[str, str]:
    """Each signal's part of a vector."""
    if len(signals) == 1:
        return {signals[0].name: vector if signals[0].size else f"({vector})[0]"}
    whole, parts, first = draft.invent(wish), {}, 0
    draft.section("definitions")[whole] = vector
    for name, size in signals:
        parts[name] = f"{whole}[{first}:{first + size}]" if size else f"{whole}[{first}]"
        first += size or 1
    return parts


def _sampled(draft: Draft, system: System, dt: float | None) -> tuple[Array, Array, str, Fields]:
    """The ODE as it is, if `rk4` follows it closely and cheaply. Else its exact sampling."""
    A, B = system.A, system.B
    if dt is None:
        return A, B, "next", {}
    modes = np.linalg.eigvals(A) * dt
    with np.errstate(over="ignore", invalid="ignore"):
        exact = np.exp(modes)
        for substeps in SUBSTEPS:
            stepped = np.polyval([1 / 24, 1 / 6, 1 / 2, 1, 1], modes / substeps) ** substeps
            close = np.abs(stepped - exact) / np.maximum(1, np.abs(exact)) <= SAMPLING_ERROR
            if close.all() and 4 * substeps * (A.size + B.size) <= MOST_PRODUCTS:
                return A, B, "ode", {"dt": plain(dt), "substeps": substeps}
        held = expm(dt * np.vstack([np.hstack([A, B]), np.zeros((B.shape[1], sum(B.shape)))]))[: len(A)]
    if not np.isfinite(held).all():
        raise refusal("dt", f"the system grows beyond 1.8e308 within one sample of {dt:g}")
    draft.notes.append(f"A and B are the continuous system's exact sampling, with the input held for {dt!r}.")
    return held[:, : len(A)], held[:, len(A) :], "next", {}
