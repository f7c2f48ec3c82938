"""A stage's derivatives."""

from dataclasses import dataclass

import casadi as ca

from momp_engine.numerics.forms import Form


@dataclass(frozen=True)
class Derivatives:
    """Each takes (variables, the stage's numbers, the shared numbers). Matrices come as their nonzeros."""

    values: ca.Function  # → rows
    first: ca.Function  # → rows, Jacobian
    second: ca.Function  # Also takes the multipliers. → [Lagrangian's gradient, rows], [Jacobian, Hessian]
    jacobian: ca.Sparsity
    hessian: ca.Sparsity  # The upper triangle.


def differentiate(stage: ca.Function, given: int = 0) -> Derivatives:
    """`stage` gives rows, and its first number is 0 if the `given` states are fixed.

    The last one also gives an objective. It takes a form's symbols, and gives its other parts.
    """
    arguments = stage.sx_in()
    w, (rows, *more) = arguments[0], stage.call(arguments)
    objective, form = more[:1], Form(arguments.pop(), *more[1:]) if more else Form.none()
    multipliers, weight = ca.SX.sym("m", rows.numel()), ca.SX.sym("m", len(objective))
    lagrangian = ca.dot(multipliers, rows) + ca.dot(weight, ca.vertcat(ca.SX(0, 1), *objective))
    outer = ca.vertcat(w, form.symbols)
    hessian, gradient = (_curvature_of_last if objective else ca.hessian)(lagrangian, outer)
    jacobian, gradient, hessian = form.chained(w, ca.jacobian(rows, outer), gradient, hessian)
    hessian, (rows,) = ca.triu(hessian), form.written_out(rows)

    def entries(matrix: ca.SX, variables: list[int]) -> ca.SX:
        values = ca.sparsity_cast(matrix, ca.Sparsity.dense(matrix.nnz()))
        fixed = [place for place, index in enumerate(variables) if index < given]
        if fixed:
            values[fixed] = ca.if_else(arguments[1][0], values[fixed], 0)
        return values

    slopes, curvatures = entries(jacobian, jacobian.sparsity().get_col()), entries(hessian, hessian.row())
    residuals = ca.vertcat(entries(ca.densify(gradient), list(range(w.numel()))), rows)
    merged = {"cse": not objective}  # Merging is slow, and pays only for what every stage evaluates.
    return Derivatives(
        values=ca.Function(f"{stage.name()}_values", arguments, [rows]),
        first=ca.Function(f"{stage.name()}_first", arguments, [rows, slopes], merged),
        second=ca.Function(
            f"{stage.name()}_second",
            [*arguments, ca.vertcat(multipliers, weight)],
            [residuals, ca.vertcat(slopes, curvatures)],
            merged,
        ),
        jacobian=jacobian.sparsity(),
        hessian=hessian.sparsity(),
    )


def _curvature_of_last(lagrangian: ca.SX, w: ca.SX) -> tuple[ca.SX, ca.SX]:
    """The Hessian and the gradient, where the objective may square a dense form in n states.

    The reverse mode carries the square's slope through the form, which gives the Hessian n³ operations.
    The forward mode applies it last and leaves n², so it is taken unless its gradient is far longer.
    """
    forward = ca.jacobian(lagrangian, w, {"allow_reverse": False}).T
    if ca.n_nodes(forward) < 3 * ca.n_nodes(ca.gradient(lagrangian, w)):
        return ca.jacobian(forward, w), forward
    hessian, gradient = ca.hessian(lagrangian, w)
    return hessian, gradient
