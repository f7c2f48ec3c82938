"""The shapes of an expression's values, by NumPy's rules, and the work that its vectors expand to."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from momp_engine.expressions.expression import (
    Expression,
    Load,
    Lookup,
    Operation,
    Pick,
    Span,
    position,
)
from momp_engine.validation.wording import quoted

Shape = tuple[int, ...]  # () for a number, (n,) for a vector, (rows, columns) for a matrix.


class Mismatch(ValueError):
    """Shapes that do not go together."""


class TableSize(NamedTuple):
    axes: int
    work: int
    """About the operations of one lookup."""


def worded(shape: Shape) -> str:
    if len(shape) == 2:
        return f"a {shape[0]}×{shape[1]} matrix"
    return f"a vector of {shape[0]}" if shape else "a number"


def shape_of(
    expression: Expression,
    loaded: Callable[[Load], Shape],
    tables: Mapping[str, TableSize],
    spend: Callable[[int], None],
) -> Shape:
    """Raises `Mismatch`. `spend` is told of the operations that the text does not spell out."""
    stack: list[Shape] = []
    for instruction, place in zip(expression.program, expression.places, strict=True):
        if isinstance(instruction, float | Load):
            stack.append(loaded(instruction) if isinstance(instruction, Load) else ())
            continue
        operands = stack[-instruction.arity :]
        try:
            if isinstance(instruction, Lookup):
                _check_axes(instruction, tables[instruction.table].axes)
            shape = result_shape(instruction, operands)
        except Mismatch as error:
            raise Mismatch(f"at {position(expression.text, place)}, {error}") from None
        spend(_work(instruction, operands, shape, tables))
        stack[-instruction.arity :] = [shape]
    return stack.pop()


def result_shape(operation: Operation, operands: Sequence[Shape]) -> Shape:
    if isinstance(operation, Pick):
        return _picked(operation, operands[0])
    name = "" if isinstance(operation, Lookup) else operation.operation
    if name == "@":
        return _product(*operands)
    if name in ("[]", "dot") and (matrix := next((each for each in operands if len(each) == 2), None)):
        what = "a list joins" if name == "[]" else "dot() takes"
        raise Mismatch(f"{what} numbers and vectors, not {worded(matrix)}")
    if name == "[]":
        return (sum(map(math.prod, operands)),)
    if name == "dot" and len(set(map(math.prod, operands))) > 1:
        raise Mismatch(f"dot() needs equal sizes, and has {' and '.join(map(worded, operands))}")
    return () if name in ("sum", "dot") else _elementwise(operands)


def indices(key: int | Span, size: int) -> range:
    """Those that a key picks along an axis."""
    if isinstance(key, int):
        if not -size <= key < size:
            raise Mismatch(f"the index {key} is beyond the {size} elements, which count from 0")
        return range(key % size, key % size + 1)
    if key[2] == 0 or not (picked := range(size)[slice(*key)]):
        raise Mismatch(f"the slice has none of the {size} elements")
    return picked


def _picked(pick: Pick, shape: Shape) -> Shape:
    if len(pick.keys) > len(shape):
        raise Mismatch(
            f"{worded(shape)} takes {('no index', 'one index', 'at most two indices')[len(shape)]}"
        )
    sizes = [(key, len(indices(key, size))) for key, size in zip(pick.keys, shape, strict=False)]
    return (*(size for key, size in sizes if not isinstance(key, int)), *shape[len(sizes) :])


def _product(left: Shape, right: Shape) -> Shape:
    """A number counts as a vector of 1, so that B@u works with a single input."""
    if (left or (1,))[-1] != (right or (1,))[0]:
        advice = "" if left and right else "; multiply by a number with '*'"
        raise Mismatch(f"'@' cannot multiply {worded(left)} by {worded(right)}{advice}")
    return left[:-1] + right[1:]


def _elementwise(operands: Sequence[Shape]) -> Shape:
    """Only a single value is repeated. NumPy would also repeat x in A*x, where A@x is nearly always meant."""
    shape = max(operands, key=lambda each: (math.prod(each), len(each)))
    for other in operands:
        if other != shape and math.prod(other) > 1:
            advice = "; the matrix product is '@'" * (len(other) != len(shape))
            first, second = sorted((shape, other), key=operands.index)
            raise Mismatch(f"{worded(first)} and {worded(second)} do not match element by element{advice}")
    return shape


def _check_axes(lookup: Lookup, axes: int) -> None:
    if lookup.arity != axes:
        wanted = "1 argument" if axes == 1 else f"{axes} arguments"
        raise Mismatch(f"the table {quoted(lookup.table)} takes {wanted}, not {lookup.arity}")


def _work(
    operation: Operation, operands: Sequence[Shape], shape: Shape, tables: Mapping[str, TableSize]
) -> int:
    size = math.prod(shape)
    if isinstance(operation, Lookup):
        return size * tables[operation.table].work
    if isinstance(operation, Pick):
        return size
    if operation.operation in ("@", "sum", "dot"):
        return size * math.prod(operands[0][-1:] if operation.operation == "@" else operands[0])
    return size if operation.operation == "[]" else (size - 1) * max(operation.arity - 1, 1)
