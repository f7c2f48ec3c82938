"""Finds the expression behind a NaN or a stalled solver."""

from collections.abc import Iterator

import casadi as ca
import numpy as np

from momp_engine.document.outline import Site
from momp_engine.errors import Fault
from momp_engine.expressions import Expression
from momp_engine.model.plant import Model
from momp_engine.numerics import Array, Buffered, column, named

KINKS = {ca.OP_FABS, ca.OP_FMIN, ca.OP_FMAX, ca.OP_IF_ELSE_ZERO, ca.OP_SQRT, ca.OP_SIGN}


def not_finite(model: Model, x: Array, u: Array, p: Array, steady: Array) -> list[Fault]:
    """The expressions of a stage that have no finite value at this point, with the values that they read."""
    expressions = list(_stage_expressions(model))
    sums = column([ca.sum1(ca.vec(model.symbols.express(e))) for _, e in expressions])
    results = Buffered(ca.Function("expressions", [*model.stage], [sums]))(x, u, p, steady)[0]
    broken = [entry for entry, value in zip(expressions, results, strict=True) if not np.isfinite(value)]
    derived = [site.key for site, _ in broken if site.role in ("definition", "algebraic")]
    if len(derived) == len(broken):
        return []  # Only a branch that is not taken reads them.
    values = model.at.named(np.concatenate([x, u])) | named(model.parameters, p)
    causes = {"algebraic": "has no solution that could be found from its guess"}
    return [
        Fault(
            site.path, f"'{_short(e.text)}' {causes.get(site.role, 'is not finite')}{_at(model, e, values)}"
        )
        for site, e in broken
        if site.role in causes or e.names.isdisjoint(derived)
    ]


def has_kinks(function: ca.Function) -> bool:
    return any(function.instruction_id(index) in KINKS for index in range(function.n_instructions()))


def kinked(model: Model) -> list[str]:
    """The expressions that may lack a derivative somewhere."""
    return [
        f"{site.path} ('{_short(expression.text)}')"
        for site, expression in _stage_expressions(model)
        if has_kinks(
            ca.Function("f", [model.x, model.u, model.p, model.e], [model.symbols.express(expression)])
        )
    ]


def kink_warnings(model: Model) -> list[str]:
    """The likely cause of a solve that did not converge, if the model has one."""
    kinks = ", ".join(kinked(model)[:5])
    return [f"the solvers need derivatives, which may be missing in {kinks}"] if kinks else []


def _stage_expressions(model: Model) -> Iterator[tuple[Site, Expression]]:
    for site, expression in model.document.flat.expressions:
        if site.role in ("definition", "algebraic", "dynamics", "stage"):
            yield site, expression


def _at(model: Model, expression: Expression, values: dict[str, float]) -> str:
    reach = model.reach(ca.vec(model.symbols.express(expression)))
    read = [f"{name} = {value:.6g}" for name, value in values.items() if name in reach]
    return f" at {', '.join(read[:12])}" if read else ""


def _short(text: str) -> str:
    return text if len(text) <= 80 else text[:77] + "..."
