"""A dense quadratic form inside other expressions, differentiated by the chain rule.

CasADi would sweep its n² operations once for each of the n variables.
"""

from typing import NamedTuple

import casadi as ca


class Form(NamedTuple):
    """`symbols` stand for dᵀPd and qᵀd, where d is linear in the variables. Of P it reads one triangle."""

    symbols: ca.SX
    matrix: ca.SX
    gradient: ca.SX
    vector: ca.SX

    @classmethod
    def of(cls, matrix: ca.SX, gradient: ca.SX, vector: ca.SX) -> "Form":
        return cls(ca.SX.sym("q", 2), matrix, gradient, vector)

    @classmethod
    def none(cls) -> "Form":
        return cls(ca.SX(0, 1), ca.SX(0, 0), ca.SX(0, 1), ca.SX(0, 1))

    def written_out(self, *expressions: ca.SX) -> list[ca.SX]:
        """With the form in place of its symbols."""
        if self.symbols.is_empty():
            return list(expressions)
        matrix, d = self.matrix, self.vector
        square = ca.dot(d, ca.diag(matrix) * d + 2 * (ca.triu(matrix, False) @ d))
        return list(
            ca.substitute(expressions, [self.symbols], [ca.vertcat(square, ca.dot(self.gradient, d))])
        )

    def chained(self, w: ca.SX, first: ca.SX, gradient: ca.SX, hessian: ca.SX) -> list[ca.SX]:
        """Derivatives by [w, symbols] as those by w: a Jacobian, and a function's gradient and Hessian."""
        if self.symbols.is_empty():
            return [first, gradient, hessian]
        inner = ca.jacobian(self.vector, w)
        half = inner.T @ ca.triu2symm(2 * ca.triu(self.matrix))
        lift = ca.vertcat(ca.SX.eye(w.numel()), (half @ self.vector).T, self.gradient.T @ inner)
        first, gradient, hessian = self.written_out(first, gradient, hessian)
        return [first @ lift, lift.T @ gradient, lift.T @ hessian @ lift + gradient[-2] * (half @ inner)]
