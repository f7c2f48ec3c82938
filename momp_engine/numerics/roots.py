"""The root of nonlinear equations as a node of an SX graph, so that it goes wherever an expression does."""

import casadi as ca
import numpy as np

from momp_engine.numerics.arrays import Array
from momp_engine.numerics.buffered import column
from momp_engine.numerics.epigraph import Helpers
from momp_engine.numerics.graph import Graph
from momp_engine.numerics.kinks import Kinks
from momp_engine.numerics.structure import frozen

TRIALS = 300
SETTLED = 1e-9  # Of the root. The two steps that follow the search square this.
FOUND = 1e-6  # Where round-off stalls the search earlier.
STALLED = 1e-14
TO_BOUND = 0.99  # The model may have no value on a bound, as log(z) has none at 0.
SEARCH = 1000  # About the instructions of one search.


def instructions(function: ca.Function) -> int:
    """Its own, and those of the searches that it calls."""
    count: int = function.n_instructions()
    if not function.find_functions():
        return count
    return count + SEARCH * sum(function.instruction_id(index) == ca.OP_CALL for index in range(count))


def root_of(g: ca.SX, z: ca.SX, start: Array, lower: Array, upper: Array) -> ca.SX:
    """The z at which g = 0, in terms of g's other symbols; NaN where none is found.

    The search passes no derivative. Two steps with its last Jacobian follow, and make the first and second
    derivatives those of the implicit function.
    """
    own = {symbol.element_hash() for symbol in z.nonzeros()}
    others = column([symbol for symbol in ca.symvar(g) if symbol.element_hash() not in own])
    # What does not depend on z is not redone at each trial.
    g, symbols, parts = ca.extract_parametric(g, others, {"extract_trivial": True})
    data = column(symbols)
    size = np.where(start != 0, np.abs(start), np.minimum(upper - lower, 1)) + np.finfo(float).tiny
    residual = ca.Function("residual", [z, data], [g])
    jacobian = ca.Function("slopes", [z, data], [ca.jacobian(g, z)])

    found = frozen(_search(residual, jacobian, start, size, lower, upper)(data))
    inverse = _frozen_inverse(jacobian(found, data))
    step = inverse @ residual(found, data)
    closer = found - step
    is_root = ca.logic_all(ca.fabs(step) <= FOUND * (ca.fabs(found) + 1e-3 * size))
    root = closer - inverse @ residual(closer, data) + ca.if_else(is_root, 0, np.nan)
    if Kinks(g, z).count:
        root += ca.floor(_mark(residual, jacobian, root, start, size)(data))
    return ca.Function("solution", [data], [root])(column(parts))


def lifted(expressions: ca.SX, variables: ca.SX, helpers: Helpers) -> ca.SX:
    """With helpers and their equations in place of each root that has kinks, so a solver sees those."""
    graph, new = Graph(expressions, variables), dict[int, ca.SX]()
    calls = (index for index, operation in enumerate(graph.operations) if operation == ca.OP_CALL)
    marks = {index for index in calls if graph.nodes[index].which_function().name() == "mark"}
    if not marks:
        return expressions
    tags = {index for index, operands in enumerate(graph.operands) if not marks.isdisjoint(operands)}
    roots: dict[int, list[ca.SX]] = {}
    for index, operands in enumerate(graph.operands):
        parts = [new.get(operand) for operand in operands]
        if index in marks:
            mark, data = graph.nodes[index].which_function(), column(graph.arguments(index, parts))
            guesses = mark.find_function("guess")(column(graph.arguments(index, [None] * len(parts))))
            scaled = column([helpers.add(guess) for guess in guesses.nonzeros()])
            root, rows = mark.find_function("equations")(scaled, data)
            roots[index] = root.nonzeros()
            helpers.require(rows, equal=True)
        elif tag := next(iter(tags.intersection(operands)), None):
            new[index] = roots[graph.operands[tag][0]][graph.nodes[tag].dep(0).which_output()]
        elif graph.operations[index] != ca.OP_OUTPUT and any(part is not None for part in parts):
            new[index] = graph.rebuilt(index, parts)
    return graph.expressions([new.get(root) for root in graph.roots])


def _mark(
    residual: ca.Function, jacobian: ca.Function, root: ca.SX, start: Array, size: Array
) -> ca.Function:
    """Gives zeros. It stays a node wherever the root goes, and carries what `lifted` needs."""
    z, data = residual.sx_in()
    slopes = np.array([np.abs(jacobian(start + share * size, 1).full()) @ size for share in (-0.5, 0, 0.5)])
    steepest = np.where(np.isfinite(slopes), slopes, 0).max(axis=0)
    rows = residual(z * size, data) / np.where(steepest > 0, steepest, 1)
    equations = ca.Function("equations", [z, data], [z * size, rows])
    guess, given = ca.Function("guess", [data], [root / size]), ca.MX.sym("d", data.numel())
    zeros = ca.if_else(ca.norm_1(given) < 0, equations(guess(given), given)[1], ca.MX.zeros(z.numel()), True)
    return ca.Function("mark", [given], [zeros], {"never_inline": True})


def _frozen_inverse(matrix: ca.SX) -> ca.SX:
    return frozen(ca.solve(matrix, ca.SX.eye(matrix.size1())))


def _search(
    residual: ca.Function, jacobian: ca.Function, start: Array, size: Array, lower: Array, upper: Array
) -> ca.Function:
    """Newton's method, damped by Deuflhard's monotonicity test. It leaves the bounds only once it has stalled
    inside them, so that they choose among roots, and a plan that breaks them still has a value."""
    z, data = residual.sx_in()
    damping, bounded, slopes = ca.SX.sym("t"), ca.SX.sym("b"), jacobian(z, data)

    def length(vector: ca.SX) -> ca.SX:
        return ca.norm_2(vector / (ca.fabs(z) + size))

    def inside(point: ca.SX) -> ca.SX:
        clipped = ca.fmin(ca.fmax(point, z - TO_BOUND * (z - lower)), z + TO_BOUND * (upper - z))
        return ca.if_else(bounded, clipped, point)

    step = -ca.solve(slopes, residual(z, data))
    trial = inside(z + damping * step)
    better = length(ca.solve(slopes, residual(trial, data))) < length(step)
    stalled = ca.logic_all(ca.fabs(trial - z) <= STALLED * (ca.fabs(z) + SETTLED * size))
    state = ca.vertcat(z, damping, bounded)
    following = ca.if_else(
        better, ca.vertcat(trial, ca.fmin(4 * damping, 1), bounded), ca.vertcat(z, damping / 4, bounded)
    )
    following = ca.if_else(stalled, ca.if_else(bounded, ca.vertcat(z, 1, 0), state), following)
    settled = ca.logic_all(ca.fabs(step) <= SETTLED * (ca.fabs(z) + SETTLED * size))
    following = ca.if_else(settled, state, following)
    aside = inside(z + (ca.fabs(z) + size) * np.linspace(0.1, 0.2, start.size))  # Off a singular point.
    following = ca.if_else(length(step) < np.inf, following, ca.vertcat(aside, 1, bounded))

    # The Jacobian of this is the identity, so CasADi's Newton loop, which it can compile, just repeats it.
    repeat = ca.Function("trial", [state, data], [state - frozen(following)], {"cse": True})
    options = {"max_iter": TRIALS, "abstol": 1e-300, "abstolStep": 0, "error_on_fail": False}
    loop, given = ca.rootfinder("loop", "fast_newton", repeat, options), ca.MX.sym("d", data.numel())
    end = loop(np.append(np.clip(start, lower, upper), [1, 1]), given)
    return ca.Function("root", [given], [end[: start.size]], {"never_inline": True})
