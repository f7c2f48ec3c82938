"""Models that are written in CasADi, with SX or MX."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import casadi as ca

from momp.models.arguments import refusal, timing
from momp.models.draft import Fields, vectors_among
from momp.models.expanding import expanded
from momp.models.formulas import SymbolicDraft, stacked
from momp_engine.validation.wording import listed, quoted


class _Model(NamedTuple):
    """Each part as the caller gave it."""

    rhs: Any
    x: Any
    u: Any
    z: Any
    p: Any
    alg: Any
    outputs: Any


def from_casadi(
    rhs: Any,
    x: Any = None,
    u: Any = None,
    *,
    z: Any = None,
    alg: Any = None,
    p: Any = None,
    outputs: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    dt: float | None = None,
    continuous: bool = True,
) -> Fields:
    """dx/dt = rhs(x, u, z, p), or x⁺ = rhs unless `continuous`, with 0 = alg(x, u, z, p).

    `x`, `u`, `z` and `p` are each a symbol, a `vertcat` or a list of symbols, or a mapping from names to
    symbols. `parameters` has p's values by name. `rhs` may also be a `Function`, with its own symbols.
    The document lacks `objectives` and `horizon`.
    """
    step, model = timing(dt, continuous), _Model(rhs, x, u, z, p, alg, {} if outputs is None else outputs)
    if isinstance(rhs, ca.Function):
        model = _of_function(model)
    if not isinstance(model.outputs, Mapping):
        raise refusal(
            "outputs", f"expected a mapping from names to expressions, got {type(outputs).__name__}"
        )
    given = {role: _symbols(role, getattr(model, role)) for role in "xuzp"}
    kind = _common_kind(given)
    labels = [label for symbols in given.values() for label, _ in symbols]
    draft = SymbolicDraft([*labels, *map(str, model.outputs)])
    states, inputs, unknowns = (
        [draft.declare(section, label, symbol.numel()) for label, symbol in given[role]]
        for role, section in (("x", "states"), ("u", "inputs"), ("z", "algebraic"))
    )
    constants = [draft.declare_parameter(label, symbol.numel()) for label, symbol in given["p"]]
    draft.set_parameters("parameters", {} if parameters is None else parameters)
    theirs = ca.veccat(*(symbol for symbols in given.values() for _, symbol in symbols))
    ours = stacked([*states, *inputs, *unknowns, *constants])

    def translated(path: str, expression: Any, rows: ca.SX | None = None) -> ca.SX:
        column = _column(path, expression, kind)
        if rows is not None and column.numel() != rows.numel():
            role = "x" if path == "rhs" else "z"
            raise refusal(path, f"it has size {column.numel()}, but {role} has size {rows.numel()}")
        return expanded(path, ca.Function("model", [theirs], [column], {"allow_free": True}), [ours])[0]

    draft.set_dynamics(states, translated("rhs", model.rhs, stacked(states)), step)
    draft.set_equations(unknowns, translated("alg", model.alg, stacked(unknowns)))
    for label, expression in model.outputs.items():
        path = f"the output {quoted(str(label))}"
        draft.define(path, str(label), translated(path, expression))
    return draft.document()


def _of_function(model: _Model) -> _Model:
    """Its arguments go by their names if it has `x` and `u`. Else these two come first."""
    function = model.rhs
    if extra := [field for field in ("x", "u", "z", "p", "alg") if getattr(model, field) is not None]:
        raise refusal(
            extra[0], "a Function brings its own symbols; to use yours, pass its call, as in f(x, u)"
        )
    if function.has_free():
        raise refusal("rhs", f"it uses symbols that are not its arguments: {listed(function.get_free())}")
    if not (function.is_a("SXFunction") or function.is_a("MXFunction")):
        raise refusal("rhs", f"{quoted(function.name())} is a {function.class_name()}; pass its equations")
    if function.n_in() < 2 or not function.n_out():
        raise refusal("rhs", "a Function needs the states and the inputs as arguments, and a result")
    symbols = function.sx_in() if function.is_a("SXFunction") else function.mx_in()
    arguments = dict(zip(function.name_in(), symbols, strict=True))
    results = dict(zip(function.name_out(), function.call(symbols, True, False), strict=True))
    x, u = (
        arguments.pop(name) for name in (["x", "u"] if {"x", "u"} <= arguments.keys() else [*arguments][:2])
    )
    rhs = results.pop("ode" if "ode" in results else function.name_out(0))
    z, alg = (arguments.pop("z", None), results.pop("alg")) if "alg" in results else (None, None)
    return _Model(rhs, x, u, z, [*arguments.values()], alg, results | dict(model.outputs))


def _symbols(role: str, given: Any) -> list[tuple[str, Any]]:
    """With their labels. SX knows a vector only by its elements' names: x_0, x_1, …"""
    if isinstance(given, Mapping):
        return [(str(label), _checked(role, symbol)) for label, symbol in given.items() if symbol is not None]
    found: list[tuple[str, Any]] = []
    for each in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        if isinstance(symbol := _checked(role, each), ca.MX):
            found += [(part.name(), part) for part in symbol.primitives() if part.numel()]
            continue
        elements, first = symbol.nonzeros(), 0
        for label, size in vectors_among([element.name() for element in elements], r"(.+)(_)0()"):
            own = elements[first : first + (size or 1)]
            found.append((label if own[1:] else own[0].name(), ca.vertcat(*own)))
            first += len(own)
    return found


def _checked(role: str, given: Any) -> Any:
    symbol = getattr(given, "cat", given)  # A structure of `casadi.tools`.
    if not isinstance(symbol, ca.SX | ca.MX):
        raise refusal(role, f"expected CasADi's symbols, got {type(given).__name__}")
    if not (symbol.is_valid_input() and symbol.is_dense()):
        raise refusal(role, "expected plain, dense symbols, as from SX.sym or MX.sym, got an expression")
    return symbol


def _common_kind(given: Mapping[str, list[tuple[str, Any]]]) -> Any:
    """SX or MX, for symbols that can be a function's arguments together."""
    for role, what in (("x", "state"), ("u", "input")):
        if not given[role]:
            raise refusal(role, f"a problem needs at least one {what}")
    kind, seen = type(given["x"][0][1]), set()
    for role, symbols in given.items():
        for label, symbol in symbols:
            if not isinstance(symbol, kind):
                raise refusal(role, f"{quoted(label)} is {type(symbol).__name__}, but x is {kind.__name__}")
            if not symbol.numel():
                raise refusal(role, f"{quoted(label)} is empty")
            for part in symbol.nonzeros() if kind is ca.SX else symbol.primitives():
                if hash(part) in seen:
                    raise refusal(role, f"the symbol {quoted(part.name())} is given twice")
                seen.add(hash(part))
    return kind


def _column(path: str, given: Any, kind: Any) -> Any:
    entries = given if isinstance(given, list | tuple) else [] if given is None else [given]
    try:
        return ca.vertcat(kind(0, 1), *(ca.vec(kind(getattr(entry, "cat", entry))) for entry in entries))
    except (NotImplementedError, RuntimeError, TypeError):
        kinds = listed(dict.fromkeys(type(entry).__name__ for entry in entries))
        raise refusal(path, f"expected {kind.__name__} expressions, like x, got {kinds}") from None
