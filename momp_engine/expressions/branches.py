"""An `if_else` whose unused branch cannot put NaN into any derivative.

CasADi masks the unused branch's value, and its derivatives in simple cases. But where branches share a node,
as they do through a definition, reverse mode multiplies a zero seed by the node's partial derivatives, and
0 * NaN is NaN. So each operation of a branch that can be singular is *sealed*: it keeps its value everywhere,
and where it is singular it passes no derivative in either direction.

A seal does not depend on the condition. So a branch that was sealed once is never copied again, whereas
masking a branch's variables by its condition would double the graph at each link of a chain of definitions.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import casadi as ca

from momp_engine.numerics import frozen

# Where an operation has finite derivatives, given that its operands and result are finite.
_DOMAINS: dict[int, Callable[..., ca.SX]] = {
    ca.OP_SQRT: lambda a: a > 0,
    ca.OP_ASIN: lambda a: ca.fabs(a) < 1,
    ca.OP_ACOS: lambda a: ca.fabs(a) < 1,
    ca.OP_ATAN2: lambda a, b: a * a + b * b > 0,
    ca.OP_POW: lambda a, b: a > 0,
    ca.OP_CONSTPOW: lambda a, b: a != 0,
}
_SMOOTH = {
    ca.OP_MUL,
    ca.OP_SQ,
    ca.OP_SIN,
    ca.OP_COS,
    ca.OP_ATAN,
    ca.OP_TANH,
    ca.OP_FABS,
    ca.OP_FMIN,
    ca.OP_FMAX,
    ca.OP_SIGN,
}
_LINEAR = {ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE}
_HARMLESS = 0.5  # Inside the domain of every operation.


class _Sealed(NamedTuple):
    node: ca.SX
    finite: bool
    """It and its derivatives are finite at every point of moderate size, so it is the original node."""


class Branches:
    """Builds the `if_else`s of one expression, and seals what they share only once."""

    def __init__(self) -> None:
        # The originals are kept alive, since a node's hash is its address.
        self._done: dict[int, tuple[ca.SX, _Sealed]] = {}

    def if_else(self, condition: ca.SX, then: ca.SX, otherwise: ca.SX) -> ca.SX:
        # With a literal 0 the result is a single mask, and CasADi moves later, unsealed factors below it.
        then = ca.floor(ca.logic_not(condition)) if then.is_zero() else self._seal(then)
        otherwise = ca.floor(condition) if otherwise.is_zero() else self._seal(otherwise)
        return ca.if_else(condition, then, otherwise)

    def root(self, power: ca.SX) -> ca.SX:
        """Seals the likes of sqrt(max(x, 0)): where it is clamped, the chain rule gives infinity times 0."""
        is_root = power.op() in (ca.OP_SQRT, ca.OP_POW, ca.OP_CONSTPOW)
        return self._seal(power) if is_root and _is_choice(power.dep(0)) else power

    def _seal(self, root: ca.SX) -> ca.SX:
        stack = [root]
        while stack:
            node = stack.pop()
            if node.element_hash() in self._done:
                continue
            operands = _operands(node)
            if waiting := [operand for operand in operands if operand.element_hash() not in self._done]:
                stack += [node, *waiting]
            else:
                self._done[node.element_hash()] = node, _sealed(node, [self._result(a) for a in operands])
        return self._result(root).node

    def _result(self, node: ca.SX) -> _Sealed:
        return self._done[node.element_hash()][1]


def _is_choice(node: ca.SX) -> bool:
    """Whether `min`, `max` or `if_else` made it. The last is a sum of two masks."""
    if node.is_op(ca.OP_ADD):
        return any(node.dep(side).is_op(ca.OP_IF_ELSE_ZERO) for side in (0, 1))
    return node.op() in (ca.OP_FMIN, ca.OP_FMAX)


def _operands(node: ca.SX) -> list[ca.SX]:
    """What is below a mask is a branch, and was sealed when the mask was made. A floor passes nothing."""
    if node.is_leaf() or node.op() in (ca.OP_IF_ELSE_ZERO, ca.OP_FLOOR):
        return []
    return [node.dep(index) for index in range(node.n_dep())]


def _sealed(node: ca.SX, operands: list[_Sealed]) -> _Sealed:
    if not operands:
        return _Sealed(node, node.is_symbolic() or (node.is_constant() and node.is_regular()))
    operation, nodes = node.op(), [operand.node for operand in operands]
    linear = operation in _LINEAR or _is_scaling(operation, operands)
    if (linear or operation in _SMOOTH) and all(operand.finite for operand in operands):
        return _Sealed(node, True)
    if linear:
        return _Sealed(_apply(operation, nodes), False)
    return _Sealed(_guarded(operation, operands), False)


def _is_scaling(operation: int, operands: list[_Sealed]) -> bool:
    constant = [operand.finite and operand.node.is_constant() for operand in operands]
    if operation == ca.OP_DIV:
        return constant[1] and not operands[1].node.is_zero()
    return operation == ca.OP_MUL and any(constant)


def _guarded(operation: int, operands: list[_Sealed]) -> ca.SX:
    nodes = [operand.node for operand in operands]
    value = _apply(operation, nodes)
    # min and max pass on the derivative of a finite operand even where the other one is infinite.
    below = ca.le if operation in (ca.OP_FMIN, ca.OP_FMAX) else ca.lt
    checks = [below(ca.fabs(operand.node), math.inf) for operand in operands if not operand.finite]
    finite = reduce(ca.logic_and, checks, ca.fabs(value) < math.inf)
    fallback = frozen(value)
    if operation == ca.OP_POW:
        # A negative base with a whole exponent, such as a parameter, has a derivative by the base alone.
        negative = ca.logic_and(finite, nodes[0] < 0)
        fallback = _masked(negative, operation, [nodes[0], frozen(nodes[1])], fallback)
    regular = ca.logic_and(finite, _DOMAINS[operation](*nodes)) if operation in _DOMAINS else finite
    return _masked(regular, operation, nodes, fallback)


def _masked(regular: ca.SX, operation: int, nodes: list[ca.SX], fallback: ca.SX) -> ca.SX:
    """Masks on the operands stop reverse mode, and the mask on the result stops forward mode."""
    masked = [node if node.is_constant() else ca.if_else(regular, node, _HARMLESS) for node in nodes]
    return ca.if_else(regular, _apply(operation, masked), fallback)


def _apply(operation: int, nodes: list[ca.SX]) -> ca.SX:
    return ca.SX.unary(operation, *nodes) if len(nodes) == 1 else ca.SX.binary(operation, *nodes)
