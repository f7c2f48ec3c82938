import math
import random

import casadi as ca
import pytest

from momp_engine.errors import InvalidInput
from momp_engine.expressions import parse, parse_inequality
from momp_engine.expressions.parsing import ExpressionCache
from momp_engine.expressions.symbolic import to_casadi
from tests.engine.document.support import assert_clean, faults, only_fault


def value(expression, **values):
    expression = parse(expression) if isinstance(expression, str | float | int) else expression
    symbols = {name: ca.SX.sym("s") for name in values}
    graph = to_casadi(expression, symbols, {"x": ca.SX(10)}, {"u": ca.SX(20)})
    return float(ca.Function("f", list(symbols.values()), [graph]).call(list(values.values()))[0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -9),
        ("2^3^2", 512),
        ("2**3**2", 512),
        ("2^-u^2", 1 / 16),
        ("x*-u", -6),
        ("x - u - 1", 0),
        ("x/u/2", 0.75),
        ("1/2*x", 1.5),
        ("--x", 3),
        ("+x", 3),
        ("1e-3", 0.001),
        (".5", 0.5),
        ("5.", 5),
        ("2E3", 2000),
        (-2.5, -2.5),
        (7, 7),
        ("x − u", 1),
        ("x × u ÷ 4 · 2", 3),
        ("\tx\u00a0+\r\n u\u2009*\u200b2\u3000", 7),
        ("pi", math.pi),
        ("max(0,5*x)", 15),
        ("max(1,2,3)", 3),
        ("min(x, 5, u, 4)", 2),
        ("if_else(x ≥ 3, 1, 2)", 1),
        ("steady(x) + prev(u)", 30),
    ],
)
def test_notation_reads_as_in_mathematics(text, expected):
    assert value(text, x=3, u=2) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "column", "advice"),
    [
        ("2x", 2, "2*x"),
        ("2(x + 1)", 2, "'*'"),
        ("x(1 - x)", 1, "'*'"),
        ("x²", 2, "x^2"),
        ("0,5*x", 2, "decimal comma"),
        ("exp(0,5*x)", 1, "decimal comma"),
        ("max(x, 0,5)", 9, "decimal comma"),
        ("1 000*x", 3, "no spaces"),
        ("1_000", 2, "separators"),
        ("x{0}", 2, "square ones for a list or an index"),
        ("x[k + 1]", 2, "delay(x, 1)"),
        ("[x, (u]", 7, "must be closed first"),
        ("delay(u, 1.5)", 1, "a whole number of samples"),
        ("np.exp(x)", 3, "write 'exp'"),
        ("x.^2", 2, "without the dot"),
        ("x = u", 3, "right-hand side"),
        ("|x|", 1, "abs(x)"),
        ("√x", 1, "sqrt(x)"),
        ("x if u else 1", 3, "if_else"),
        ("Exp(x)", 1, "did you mean 'exp'"),
        ("arctan(x)", 1, "did you mean 'atan'"),
        ("pow(x, 2)", 1, "a^b"),
        ("min(x)", 1, "2 or more"),
        ("sin()", 1, "1 argument"),
        ("steady(2*x)", 1, "single name"),
        ("if_else(x, 1, 2)", 1, "comparison"),
        ("if_else(0 < x < 1, 1, 2)", 11, "one comparison"),
        ("2*(x < 1)", 6, "if_else"),
        ("2*(x + 1", 3, "never closed"),
        ("x + 1)", 6, "no bracket is open"),
        ("x +", 3, "must follow"),
        ("x * / u", 5, "must come before"),
        ("1e999*x", 1, "1.8e308"),
        ("__import__('os')", 12, "quotes"),
    ],
)
def test_foreign_notation_is_refused_with_what_to_type(text, column, advice):
    message = only_fault(parse, text).message
    assert f"column {column}" in message
    assert advice in message


def test_a_fault_in_a_long_text_names_its_line():
    assert "line 2, column 4" in only_fault(parse, "x +\n  2u").message


def test_every_wrong_call_is_listed():
    assert len(faults(parse, "foo(x) + sin(x, u) + prev(1)")) == 3


@pytest.mark.parametrize(
    "name", ["lambda", "in", "I", "E", "e3", "jac", "a__b", "θ", "exp", "steady", "pi", "ताप"]
)
def test_any_identifier_is_a_name(name):
    assert value(f"2*{name} + exp(0)", **{name: 4}) == 9


def test_names_are_listed_by_their_use():
    expression = parse("x1 + x10*X - steady(x) + prev(u) + de\u0301bit")
    assert expression.names == {"x1", "x10", "X", "débit"}
    assert (expression.steady_names, expression.prev_names) == ({"x"}, {"u"})


@pytest.mark.parametrize(
    ("text", "excess"), [("x <= 1", 2), ("x >= 1", -2), ("2*x ≤ x + 1", 2), ("-x>=-1", 2)]
)
def test_an_inequality_gives_its_excess(text, excess):
    assert parse_inequality(text).text == text
    assert value(parse_inequality(text), x=3) == excess


@pytest.mark.parametrize(
    ("text", "advice"),
    [("x", "'<='"), ("x < 1", "write '<='"), ("x != 1", "or '=='"), ("0 <= x <= 1", "two constraints")],
)
def test_what_is_no_inequality_is_refused(text, advice):
    assert advice in only_fault(parse_inequality, text).message


def test_long_and_deep_expressions_need_no_recursion():
    assert value(" + ".join(f"{i}*x" for i in range(5000)), x=2) == 4999 * 5000
    assert value("(1 + " * 3000 + "x" + ")" * 3000, x=2) == 3002
    assert value("-" * 3001 + "x", x=2) == -2


def test_the_cache_drops_what_was_used_least_recently():
    cache = ExpressionCache(characters=2500)
    a, b = (cache.get(letter * 1000, inequality=False) for letter in "ab")
    cache.get(a.text, inequality=False)
    cache.get("c" * 1000, inequality=False)
    assert cache.get(a.text, inequality=False) is a
    assert cache.get(b.text, inequality=False) is not b


_OF_ONE = "exp log ln log10 sqrt sin cos tan asin acos atan sinh cosh tanh abs"
_PYTHON = {
    **vars(math),
    "ln": math.log,
    "abs": math.fabs,
    "if_else": lambda condition, then, otherwise: then if condition else otherwise,
}


def random_text(draw, depth):
    """Mostly without brackets, so that precedence decides what it means."""
    if depth == 0:
        return draw.choice(["x", "y", "x", "y", "pi", "2.0", "3.", ".5", "1.25e-1", "1E0"])
    a, b, c, d = (random_text(draw, draw.randrange(depth)) for _ in range(4))
    space = draw.choice(["", " "])
    binary = [f"{a}{space}{operator}{space}{b}" for operator in ("+", "-", "*", "/", "^", "**")]
    calls = [
        f"{draw.choice(_OF_ONE.split())}({a})",
        f"atan2({a}, {b})",
        f"min({a}, {b})",
        f"max({a}, {b}, {c})",
    ]
    choice = f"if_else({a} {draw.choice(['<', '<=', '>', '>='])} 0.3, {c}, {d})"
    return draw.choice([*binary, *calls, calls[0], choice, f"-{a}", f"({a})"])


def test_values_equal_those_of_pythons_own_parser():
    draw, compared = random.Random(1), 0
    for _ in range(1500):
        text = random_text(draw, 4)
        point = {"x": draw.uniform(-2, 2), "y": draw.uniform(0.1, 1)}
        try:
            expected = eval(text.replace("^", "**"), dict(_PYTHON), point)
        except (ArithmeticError, ValueError, TypeError):
            continue
        if isinstance(expected, float):
            assert value(text, **point) == pytest.approx(expected, rel=1e-9, abs=1e-12), text
            compared += 1
    assert compared > 1000


def test_fuzzed_text_gives_an_expression_or_clean_faults():
    draw, parsed = random.Random(2), 0
    pieces = [
        *"()()+-*/^,.<>=! \n0159eExy_[²−θ≤\x00\ud800\u0301\u200b\x1c٣",
        "min(",
        "if_else(",
        "prev(",
        "1e999",
    ]
    for _ in range(4000):
        text = list(random_text(draw, 2))
        for _ in range(draw.randrange(4)):
            at = draw.randrange(len(text) + 1)
            text[at : at + draw.randrange(3)] = [draw.choice(pieces)]
        try:
            expression = draw.choice([parse, parse, parse_inequality])("".join(text))
        except InvalidInput as error:
            assert_clean(error)
            continue
        symbols = {load.name: ca.SX.sym("s") for load in expression.offsets}
        assert to_casadi(expression, symbols, symbols, symbols).is_scalar()
        parsed += 1
    assert 500 < parsed < 3500
