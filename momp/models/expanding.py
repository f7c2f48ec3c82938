"""CasADi functions as scalar operations."""

import re

import casadi as ca

from momp.models.arguments import refusal
from momp_engine.validation.wording import listed, printable


def expanded(path: str, function: ca.Function, arguments: list[ca.SX]) -> list[ca.SX]:
    """Its results as dense columns. Each argument is a column too."""
    if function.has_free():
        raise refusal(
            path, f"it uses symbols that are not among the variables: {listed(function.get_free())}"
        )
    shaped = [ca.reshape(argument, function.size_in(index)) for index, argument in enumerate(arguments)]
    try:
        results = _without_linear_solvers(function).call(shaped)
    except RuntimeError as error:
        cause = re.sub(r"^\S+:\d+: ", "", str(error).strip().splitlines()[-1])
        raise refusal(path, f"CasADi cannot write it as scalar operations: {printable(cause, 200)}") from None
    return [ca.densify(ca.vec(ca.SX(result))) for result in results]


def _without_linear_solvers(function: ca.Function) -> ca.Function:
    """MX leaves `solve` and `inv`, as of a mass matrix, to a numerical solver that has no scalar form."""
    for _ in range(function.n_instructions() if function.is_a("MXFunction") else 0):
        if (node := _first_solve(function)) is None:
            break
        operands = [node.dep(index) for index in range(node.n_dep())]
        right, matrix = (ca.SX.sym("v", operand.sparsity()) for operand in operands)
        solution = ca.solve(matrix.T if node.info()["tr"] else matrix, right)
        solve = ca.Function("solve", [right, matrix], [ca.project(solution, node.sparsity())])
        arguments = function.mx_in()
        inlined = function.call(arguments, True, False)
        function = ca.Function("f", arguments, ca.graph_substitute(inlined, [node], [solve(*operands)]))
    return function


def _first_solve(function: ca.Function) -> ca.MX | None:
    """One with a triangular matrix needs no solver."""
    places = (k for k in range(function.n_instructions()) if function.instruction_id(k) == ca.OP_SOLVE)
    solves = map(function.instruction_MX, places)
    return next((node for node in solves if not (node.dep(1).is_triu() or node.dep(1).is_tril())), None)
