"""A dense quadratic form inside other expressions, differentiated by the chain rule.

CasADi would sweep its n² operations once for each of the n variables.
"""

from typing import NamedTuple

import casadi as ca


class Form(NamedTuple):
    """`symbol` stands for dᵀPd. Only the upper triangle of P is read, and d is linear in the variables."""

    symbol: ca.SX
    matrix: ca.SX
    vector: ca.SX

    @classmethod
    def of(cls, matrix: ca.SX, vector: ca.SX) -> "Form":
        return cls(ca.SX.sym("q"), matrix, vector)

    @classmethod
    def none(cls) -> "Form":
        return cls(ca.SX(0, 1), ca.SX(0, 0), ca.SX(0, 1))

    def written_out(self, *expressions: ca.SX) -> list[ca.SX]:
        """With the form in place of its symbol."""
        if self.symbol.is_empty():
            return list(expressions)
        matrix, d = self.matrix, self.vector
        value = ca.dot(d, ca.diag(matrix) * d + 2 * (ca.triu(matrix, False) @ d))
        return list(ca.substitute(expressions, [self.symbol], [value]))

    def chained(self, w: ca.SX, first: ca.SX, gradient: ca.SX, hessian: ca.SX) -> list[ca.SX]:
        """Derivatives by [w, symbol] as those by w: any Jacobian, and one function's gradient and Hessian."""
        if self.symbol.is_empty():
            return [first, gradient, hessian]
        inner = ca.jacobian(self.vector, w)
        half = inner.T @ ca.triu2symm(2 * ca.triu(self.matrix))
        lift = ca.vertcat(ca.SX.eye(w.numel()), (half @ self.vector).T)
        first, gradient, hessian = self.written_out(first, gradient, hessian)
        return [first @ lift, lift.T @ gradient, lift.T @ hessian @ lift + gradient[-1] * (half @ inner)]
