"""Expressions as CasADi graphs."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import casadi as ca

from momp_engine.expressions.branches import Branches
from momp_engine.expressions.expression import Expression, Load, Lookup, Operation, Pick
from momp_engine.expressions.shapes import Shape, indices, result_shape

Scalar = Callable[..., ca.SX]

_SAME_NAME = "exp log log10 sin cos tan asin acos atan atan2 sinh cosh tanh sign"
_OPERATIONS: dict[str, Scalar] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "negate": operator.neg,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "ln": ca.log,
    "abs": ca.fabs,
    "min": lambda *operands: reduce(ca.fmin, operands),
    "max": lambda *operands: reduce(ca.fmax, operands),
    "[]": ca.vertcat,
    "sum": lambda operand: ca.sum1(ca.vec(operand)),
    "dot": ca.dot,
    **{name: getattr(ca, name) for name in _SAME_NAME.split()},
}
_PI = Load("value", "pi")


class Value(NamedTuple):
    graph: ca.SX
    """Dense. A vector is a column."""
    shape: Shape = ()


def to_casadi(
    expression: Expression,
    values: Mapping[str, ca.SX],
    steady: Mapping[str, ca.SX],
    prev: Mapping[str, ca.SX],
) -> ca.SX:
    """The value of an expression of numbers. `pi` is the constant unless it is in `values`."""
    sources = {"value": values, "steady": steady, "prev": prev}

    def loaded(load: Load) -> Value:
        return Value(
            ca.SX(math.pi if load == _PI and "pi" not in values else sources[load.source][load.name])
        )

    return evaluate(expression, loaded, {}).graph


def evaluate(expression: Expression, loaded: Callable[[Load], Value], tables: Mapping[str, Scalar]) -> Value:
    """For an expression whose shapes have been checked."""
    values, sealing = {load: loaded(load) for load in expression.offsets}, _sealing(Branches())
    stack: list[Value] = []
    for instruction in expression.program:
        if isinstance(instruction, float | Load):
            stack.append(values[instruction] if isinstance(instruction, Load) else Value(ca.SX(instruction)))
        else:
            operands = stack[-instruction.arity :]
            stack[-instruction.arity :] = [_apply(instruction, operands, sealing, tables)]
    return stack.pop()


def _apply(
    operation: Operation, operands: list[Value], sealing: Mapping[str, Scalar], tables: Mapping[str, Scalar]
) -> Value:
    graphs, shapes = zip(*operands, strict=True)
    shape = result_shape(operation, shapes)
    if isinstance(operation, Pick):
        keys = [*operation.keys, (None, None, None)]
        rows, columns = (list(indices(key, size)) for key, size in zip(keys, graphs[0].shape, strict=False))
        graph = graphs[0][rows, columns]
    elif isinstance(operation, Lookup):
        graph = _each(tables[operation.table], graphs, shape)
    elif operation.operation in sealing:
        graph = _each(sealing[operation.operation], graphs, shape)
    elif operation.operation == "@":
        graph = ca.mtimes(graphs[0] if len(shapes[0]) == 2 else graphs[0].T, graphs[1])
    else:
        graph = _OPERATIONS[operation.operation](*graphs)
    return Value(ca.reshape(graph, *(*shape, 1)[:2]) if shape else graph, shape)


def _each(function: Scalar, graphs: Sequence[ca.SX], shape: Shape) -> ca.SX:
    if not shape:
        return function(*graphs)
    size = math.prod(shape)
    columns = [graph.nonzeros() * (size // graph.numel()) for graph in graphs]
    return ca.densify(ca.vertcat(*map(function, *columns)))


def _sealing(branches: Branches) -> dict[str, Scalar]:
    return {
        "if_else": branches.if_else,
        "sqrt": lambda operand: branches.root(ca.sqrt(operand)),
        # CasADi turns a constant whole exponent into products, which any base can take.
        "^": lambda base, exponent: branches.root(base**exponent),
    }
