"""Expressions as numbered nodes, for rewriting them. Asking CasADi's own nodes is many times slower."""

from collections.abc import Sequence
from functools import cached_property

import casadi as ca

from momp_engine.numerics.buffered import column

KINKS = {ca.OP_FABS, ca.OP_FMAX, ca.OP_FMIN}


class Graph:
    """A node comes after its operands. A call with all its outputs is one node."""

    def __init__(self, expressions: ca.SX, variables: ca.SX) -> None:
        self._expressions, options = ca.densify(expressions), {"allow_free": True, "live_variables": False}
        self._function = function = ca.Function("graph", [variables], [self._expressions], options)
        self.operations: list[int] = list(map(function.instruction_id, range(function.n_instructions())))

    @cached_property
    def nodes(self) -> ca.SX:
        return self._function.instructions_sx()

    @cached_property
    def operands(self) -> list[list[int]]:
        """Of each node."""
        reads, writes = self._function.instruction_input, self._function.instruction_output
        writer: dict[int, int] = {}
        operands = []
        for index, operation in enumerate(self.operations):
            is_leaf = operation in (ca.OP_INPUT, ca.OP_CONST, ca.OP_PARAMETER)
            operands.append([] if is_leaf else [writer[place] for place in reads(index)])
            if operation != ca.OP_OUTPUT:
                writer |= dict.fromkeys(writes(index), index)
        return operands

    @cached_property
    def roots(self) -> list[int]:
        """The expressions' own nodes."""
        return [
            self.operands[i][0] for i, operation in enumerate(self.operations) if operation == ca.OP_OUTPUT
        ]

    def variable(self, index: int) -> int:
        """Which of the variables an input node is."""
        return int(self._function.instruction_input(index)[1])

    def constant(self, index: int) -> float:
        return float(self._function.instruction_constant(index))

    def arguments(self, index: int, new: Sequence[ca.SX | None]) -> list[ca.SX]:
        """A node's operands: the `new` ones where there are any."""
        node = self.nodes[index]
        old = map(node.dep, range(len(new)))
        return [
            a if b is None else b[a.which_output()] if a.is_output() else b
            for a, b in zip(old, new, strict=True)
        ]

    def rebuilt(self, index: int, new: Sequence[ca.SX | None]) -> ca.SX:
        operation, arguments = self.operations[index], self.arguments(index, new)
        if operation == ca.OP_CALL:
            return self.nodes[index].which_function()(column(arguments))
        return (ca.SX.binary if arguments[1:] else ca.SX.unary)(operation, *arguments)

    def expressions(self, new: Sequence[ca.SX | None]) -> ca.SX:
        """With `new` roots where there are any."""
        return column([a if b is None else b for a, b in zip(self._expressions.nonzeros(), new, strict=True)])
