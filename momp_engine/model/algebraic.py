"""Algebraic variables z as functions of all else, from equations g(z, …) = 0 of index 1."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import casadi as ca
import numpy as np

from momp_engine.document import Element
from momp_engine.document.outline import whole
from momp_engine.errors import Fault, InvalidInput
from momp_engine.numerics import Array
from momp_engine.numerics.roots import root_of
from momp_engine.numerics.structure import Convexity
from momp_engine.validation.wording import child, listed

LARGEST_BLOCK = 30  # Of variables that can only be found together. Their graph grows with its cube.
PROBES = 8
SINGULAR = 1e-12  # Of the largest singular value, once rows and columns have equal sizes.


def solve(residuals: ca.SX, unknowns: ca.SX, variables: Mapping[str, Element]) -> ca.SX:
    """Block by block, in the order of the block triangular form. A linear block needs no search."""
    names, elements = list(variables), list(variables.values())
    _, rows, columns, edges, *_ = ca.jacobian_sparsity(residuals, unknowns).btf()
    solved = ca.SX(unknowns)
    for first, end in pairwise(edges):
        g, z = residuals[rows[first:end]], unknowns[columns[first:end]]
        if end - first > LARGEST_BLOCK:
            cause = f"{end - first} variables can only be found together, and the limit is {LARGEST_BLOCK}"
            raise _fault([names[row] for row in sorted(rows[first:end])], f"are too many: {cause}")
        if all(map(Convexity(z).affine, g.nonzeros())):
            root = ca.solve(ca.jacobian(g, z), -ca.substitute(g, z, ca.SX.zeros(z.shape)))
        else:
            root = root_of(g, z, *_start_and_bounds([elements[i] for i in columns[first:end]]))
        # Not `substitute_inplace` on all at the end: it turns the call of a search into NaN.
        solved[columns[first:end]] = ca.substitute(ca.densify(root), unknowns, solved)
    return solved


def refuse_singular(
    residuals: ca.SX, unknowns: ca.SX, variables: Mapping[str, Element], others: ca.SX, values: Array
) -> None:
    """Raises `InvalidInput` if ∂g/∂z is singular at every probe. `values` has a row of `others` for each."""
    jacobian = ca.Function("jacobian", [unknowns, others], [ca.jacobian(residuals, unknowns)])
    random = np.random.default_rng(0)
    for z, rest in zip(probes(variables, {}), values, strict=True):
        matrix = jacobian(z, rest).full()
        matrix = np.where(np.isfinite(matrix), matrix, random.random(matrix.shape))
        for axis in (1, 0):
            matrix /= np.maximum(np.abs(matrix).max(axis=axis, keepdims=True), np.finfo(float).tiny)
        left, sizes, right = np.linalg.svd(matrix)
        if (null := sizes <= SINGULAR * sizes[0]).sum() == 0:
            return
    names = np.array(list(variables))
    equations, free = (names[np.abs(part[null]).max(axis=0) > 1e-6].tolist() for part in (left.T, right))
    raise _fault(
        equations,
        f"are singular: they leave {listed(free)} undetermined. Each must say something new of the algebraic "
        "variables; differentiate one that ties states alone (index 2 or more)",
    )


def probes(variables: Mapping[str, Element], given: Mapping[str, float]) -> Array:
    """Seeded points inside the bounds, ever farther from the given values or else the guesses."""
    start, lower, upper = _start_and_bounds(list(variables.values()))
    centre = np.array([given.get(name, value) for name, value in zip(variables, start, strict=True)])
    size = np.minimum(np.where(centre == 0, 1, np.abs(centre)), upper - lower)
    steps = (
        np.random.default_rng(0).uniform(-1, 1, (PROBES, centre.size)) * np.geomspace(0.1, 3, PROBES)[:, None]
    )
    return np.asarray(np.clip(centre + size * steps, lower, upper))


def _start_and_bounds(elements: Sequence[Element]) -> tuple[Array, Array, Array]:
    """With no guess: the middle of the bounds, or else 0 unless that is on or beyond a bound."""
    guess, low, high = np.array([(each.guess, each.min, each.max) for each in elements], dtype=float).T
    beside = np.where(low >= 0, np.maximum(2 * low, 1), np.where(high <= 0, np.minimum(2 * high, -1), 0))
    start = np.where(np.isnan(guess), np.where(np.isnan(low + high), beside, low / 2 + high / 2), guess)
    return start, np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def _fault(equations: list[str], cause: str) -> InvalidInput:
    path = f"{child('algebraic', whole(equations[0]))}.equation"
    return InvalidInput([Fault(path, f"the equations of {listed(equations)} {cause}")])
