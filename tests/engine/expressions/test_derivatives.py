"""An `if_else` has the value and the derivatives of the branch that is taken, whatever the other one does."""

import itertools
import random

import casadi as ca
import numpy as np
import pytest

from momp_engine.expressions import parse
from momp_engine.expressions.symbolic import to_casadi

POINT = ca.SX.sym("v", 2)
POWER = ca.SX.sym("n")


def build(text, definitions=None):
    values = {"x": POINT[0], "y": POINT[1], "n": POWER}
    for name, definition in (definitions or {}).items():
        values[name] = to_casadi(parse(definition), values, {}, {})
    return to_casadi(parse(text), values, {}, {})


def derivatives(graph):
    """The value, the gradient in both modes, and the Hessian in all four combinations of them."""

    def both_modes(of):
        forward = ca.jtimes(of, POINT, ca.SX.eye(2))
        return [forward, ca.jtimes(of, POINT, ca.SX.eye(of.numel()), True).T]

    gradients = [row.T for row in both_modes(graph)]
    hessians = [hessian for gradient in gradients for hessian in both_modes(gradient)]
    outputs = [graph, *gradients, *hessians, ca.hessian(graph, POINT)[0]]
    function = ca.Function("f", [POINT, POWER], [ca.densify(ca.veccat(*outputs))])
    return lambda *point: function(point, 3).full().ravel()


def assert_same(actual, expected, note=""):
    np.testing.assert_allclose(actual, expected, rtol=1e-9, atol=1e-9, equal_nan=False, err_msg=note)


@pytest.mark.parametrize(
    "risky",
    [
        "sqrt(x)",
        "log(x)*y",
        "log10(x)",
        "y/x",
        "x^1.5",
        "x^-2",
        "x^y",
        "(x - 2)^n/x",
        "asin(1 - x) + acos(1 - x)",
        "atan2(x, x*y)",
        "exp(-2000*x + 1000)",
        "sinh(1/x) + tanh(log(x))",
        "max(sqrt(x), y)*abs(log(x))",
        "if_else(y > 0, sqrt(x), y)*log(x)",
        "if_else(y > 0, y, 0)*sqrt(x)",
        "log(x)*if_else(y < 0, 0, y)",
    ],
)
def test_a_shared_definition_leaks_nothing_from_unused_branches(risky):
    definitions = {"d": risky, "e": "d*y"}
    whole = derivatives(build("if_else(x > 0, d, x*y) + y*if_else(x <= 0.2, y^2, e*e + sin(d))", definitions))
    for x in (-1, 0):
        assert_same(whole(x, 2), derivatives(build("x*y + y^3"))(x, 2))
    assert_same(whole(0.5, 2), derivatives(build("d + y*(e*e + sin(d))", definitions))(0.5, 2))


def test_a_branch_that_is_taken_keeps_its_nan_and_its_infinity():
    taken = [
        derivatives(build(f"if_else(y > 0, {text}, 0)")) for text in ("2*sqrt(x)*y", "log(x)", "1/(1 + 1/x)")
    ]
    assert np.isnan(taken[0](-1, 1)[0])
    assert [function(0, 1)[0] for function in taken] == [0, -np.inf, 0]


@pytest.mark.parametrize(
    "clamp", ["max(x, 0)", "if_else(x > 0, x, 0)", "if_else(x < 0, 0, if_else(y > 0, x, y))"]
)
@pytest.mark.parametrize("root", ["sqrt({})", "{}^1.5", "{}^(n/2)"])
def test_a_root_of_a_clamped_value_is_flat_where_it_is_clamped(root, clamp):
    whole = derivatives(build(f"x*y + y*{root.format(clamp)}"))
    assert_same(whole(-1, 2), derivatives(build("x*y"))(-1, 2))
    assert_same(whole(3, 2), derivatives(build(f"x*y + y*{root.format('x')}"))(3, 2))


def random_pair(draw, depth, names):
    """A text, and a function from a point to the same text with only the branches taken there."""
    if depth == 0:
        name = draw.choice(names)
        # CasADi would fold log(0)*0 to 0, so the plain text gets a zero that it cannot see.
        return name, lambda point: "((n - 3)*x*y)" if name == "0" else name
    (a, plain_a), (b, plain_b) = (random_pair(draw, draw.randrange(depth), names) for _ in range(2))
    if draw.random() < 0.45:
        axis, level = draw.randrange(2), draw.choice([-0.5, 0, 0.5])
        text = f"if_else({'xy'[axis]} > {level}, {a}, {b})"
        return text, lambda point: (plain_a if point[axis] > level else plain_b)(point)
    form = draw.choice(
        ["({} + 2*{})", "({}*{})", "({}/({} + 3))", "(sqrt({}) - {})", "(log({})*{})", "sin({} + {})"]
    )
    return form.format(a, b), lambda point: form.format(plain_a(point), plain_b(point))


def test_random_models_have_the_derivatives_of_the_branches_taken():
    draw, compared = random.Random(3), 0
    for _ in range(60):
        names, pairs = ["x", "y", "x", "y", "0"], {}
        for name in "abcd":
            pairs[name] = random_pair(draw, 3, names)
            names = [*names, name, name, name]
        texts = {name: text for name, (text, _) in pairs.items()}
        whole = derivatives(build("d + c*y", texts))
        for point in itertools.product([-0.7, 0, 0.8], [-0.9, 1.3]):
            taken = {name: plain(point) for name, (_, plain) in pairs.items()}
            expected = derivatives(build("d + c*y", taken))(*point)
            if point[0] != 0 and np.isfinite(expected).all():
                assert_same(whole(*point), expected, f"{texts} at {point}")
                compared += 1
    assert compared > 80


def test_a_chain_of_choices_grows_linearly():
    def nodes(length):
        chain = {"d0": "sqrt(x)"}
        for i in range(length):
            chain[f"a{i}"], chain[f"b{i}"] = f"log(d{i})", f"d{i}*y"
            chain[f"d{i + 1}"] = f"if_else(x > {i}, a{i}, b{i})"
        return ca.n_nodes(build(f"d{length}", chain))

    assert nodes(200) < 11 * nodes(20)


def test_smooth_branches_cost_nothing_extra():
    x, y = POINT[0], POINT[1]
    assert ca.n_nodes(build("if_else(x > 0, x*y/3, sin(y))")) == ca.n_nodes(
        ca.if_else(x > 0, x * y / 3, ca.sin(y))
    )


@pytest.mark.parametrize("exponent", ["0", "1", "2", "3", "4.0", "(2 + 3)", "12", "101"])
@pytest.mark.parametrize("x", [0, -1.01])
def test_whole_powers_take_any_base(exponent, x):
    polynomial = np.polynomial.Polynomial.basis(int(eval(exponent)))
    result = derivatives(build(f"x^{exponent}"))(x, 0)
    assert_same(result[[0, 1, 5]], [polynomial.deriv(order)(x) for order in range(3)])
