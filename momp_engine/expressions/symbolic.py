"""Expressions as CasADi graphs."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import reduce

import casadi as ca

from momp_engine.expressions.branches import Branches
from momp_engine.expressions.expression import Apply, Expression, Load

_SAME_NAME = "exp log log10 sin cos tan asin acos atan atan2 sinh cosh tanh"
_OPERATIONS: dict[str, Callable[..., ca.SX]] = {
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
    **{name: getattr(ca, name) for name in _SAME_NAME.split()},
}
_PI = Load("value", "pi")


def to_casadi(
    expression: Expression,
    values: Mapping[str, ca.SX],
    steady: Mapping[str, ca.SX],
    prev: Mapping[str, ca.SX],
) -> ca.SX:
    """The expression's value, given those of its names. `pi` is the constant unless it is in `values`."""
    sources = {"value": values, "steady": steady, "prev": prev}
    loaded = {
        load: ca.SX(math.pi if load == _PI and "pi" not in values else sources[load.source][load.name])
        for load in expression.offsets
    }
    operations = _operations(Branches())
    stack: list[ca.SX] = []
    for instruction in expression.program:
        if isinstance(instruction, Apply):
            stack[-instruction.arity :] = [operations[instruction.operation](*stack[-instruction.arity :])]
        else:
            stack.append(loaded[instruction] if isinstance(instruction, Load) else ca.SX(instruction))
    return stack.pop()


def _operations(branches: Branches) -> dict[str, Callable[..., ca.SX]]:
    return _OPERATIONS | {
        "if_else": branches.if_else,
        "sqrt": lambda operand: branches.root(ca.sqrt(operand)),
        # CasADi turns a constant whole exponent into products, which any base can take.
        "^": lambda base, exponent: branches.root(base**exponent),
    }
