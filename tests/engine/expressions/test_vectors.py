"""The vector grammar against NumPy, tables against SciPy, and the whole language under fuzzing."""

import random

import casadi as ca
import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator, RegularGridInterpolator

from momp_engine.document import parse_document
from momp_engine.errors import InvalidInput
from momp_engine.expressions.interpolation import interpolant
from momp_engine.model import Model
from tests.engine.document.support import assert_clean, tank

SIZES = 1, 2, 3, 4
RANDOM = np.random.default_rng(0)
VECTORS = {f"v{n}": RANDOM.normal(size=n) for n in SIZES}
MATRICES = {f"M{m}{n}": RANDOM.normal(size=(m, n)) for m in SIZES for n in SIZES}
DOCUMENT = tank(
    states={name: {"size": vector.size} for name, vector in VECTORS.items()},
    dynamics={"next": {name: name for name in VECTORS}},
    constants={name: matrix.tolist() for name, matrix in MATRICES.items()},
    tables={"curve": {"points": [-1, 0, 2], "values": [3, 1, 2]}},
    objectives=[{"name": "effort", "stage": "u^2"}],
    initial_state=None,
)
NUMPY = {name: getattr(np, name) for name in ("sin", "tanh", "abs", "sign", "sum", "dot")} | {
    "max": np.maximum,
    "atan2": np.arctan2,
    "if_else": np.where,
    "join": lambda *parts: np.hstack(parts),
    "curve": lambda x: np.interp(x, [-1, 0, 2], [3, 1, 2]),
}


def random_text(draw, size, depth):
    """Of a vector of this size, or of a number for 0. Lists stand in « », to be told from indices."""
    if depth == 0:
        return f"v{size}" if size else draw.choice(["0.7", "2", f"v4[{draw.randrange(-4, 4)}]", "M23[1, -1]"])

    def part(wanted=size):
        return random_text(draw, wanted, draw.randrange(depth))

    def either():
        return part(draw.choice([0, size]))

    n, first = draw.choice(SIZES), draw.randrange(5 - size)
    forms = [
        lambda: f"{part()} {draw.choice('+-*')} {either()}",
        lambda: f"{either()} {draw.choice('+-*')} {part()}",
        lambda: f"-({part()})^2/(2 + sin({either()}))",
        lambda: f"{draw.choice(['sin', 'tanh', 'abs', 'sign', 'curve'])}({part()})",
        lambda: f"{draw.choice(['max', 'atan2'])}({part()}, 3 + tanh({either()}))",
        lambda: f"if_else({part()} > 0.1, {either()}, {either()})",
    ]
    numbers = [
        lambda: f"sum({part(n)})",
        lambda: f"dot({part(n)}, {part(n)})",
        lambda: f"(({part(n)})@({part(n)}))",
        lambda: f"({part(n)})[{draw.randrange(-n, n)}]",
    ]
    vectors = [
        lambda: f"(M{size}{n}@({part(n)}))",
        lambda: f"(({part(n)})@M{n}{size})",
        lambda: f"(M{size}2@M2{n}@v{n})",
        lambda: f"({part(4)})[{first or ''}:{first + size}]",
        lambda: f"({part()})[::-1]",
        lambda: draw.choice([f"M4{size}[2]", f"M{size}3[:, 1]"]),
        lambda: f"«{part(0)}, {part(size - 1)}»" if size > 1 else f"«{part(0)}»",
    ]
    return draw.choice(forms + (vectors if size else numbers))()


def test_values_equal_numpys():
    draw = random.Random(3)
    texts = [random_text(draw, draw.randrange(5), 4) for _ in range(400)]
    written = {f"d{i}": text.replace("«", "[").replace("»", "]") for i, text in enumerate(texts)}
    model = Model(parse_document(DOCUMENT | {"definitions": written}))
    found = ca.Function("all", [model.x], [model.symbols.formula(name) for name in written])
    for name, text, value in zip(written, texts, found(np.hstack([*VECTORS.values()])), strict=True):
        code = text.replace("«", "join(").replace("»", ")").replace("^", "**")
        expected = eval(code, NUMPY | VECTORS | MATRICES)
        assert model.document.flat.shapes[name] == np.shape(expected), text
        assert value.full().ravel() == pytest.approx(np.ravel(expected), rel=1e-9, abs=1e-12), text


def test_fuzzed_text_gives_a_model_or_clean_faults():
    draw, built = random.Random(4), 0
    pieces = [*"[][]():,@-.0 9", "[]", "::", "v3", "M22", "time", "1e99", "9" * 30]
    pieces += [
        "delay(",
        "delay(v2, 2)",
        "delay(v3[1], ",
        "steady(v2)",
        "prev(u)",
        "curve(",
        "curve",
        "sum(",
        "==",
    ]
    for _ in range(700):
        text = list(random_text(draw, draw.randrange(5), 2).replace("«", "[").replace("»", "]"))
        for _ in range(draw.randrange(3)):
            at = draw.randrange(len(text) + 1)
            text[at : at + draw.randrange(3)] = [draw.choice(pieces)]
        text = "".join(text)
        place = draw.choice(
            [
                {"definitions": {"d": text}},
                {"constraints": [f"{text} <= 1"]},
                {"algebraic": {"z": {"equation": f"z == {text}", "size": 2}}},
                {"dynamics": {"next": {"v1": "v1", "v2": text, "v3": "v3", "v4": "v4"}}},
                {"dynamics": {"next": {"v1": "v1", "v2": "v2", "v3": "v3", text: "v4"}}},
            ]
        )
        try:
            model = Model(parse_document(DOCUMENT | place))
        except InvalidInput as error:
            assert_clean(error)
            continue
        assert model.right_side.shape == (10, 1)
        built += 1
    assert 80 < built < 500


def looked_up(axes, values, points, kind):
    x = ca.SX.sym("x", len(axes))
    value = interpolant(axes, values, smooth=kind == "smooth")(*x.nonzeros())
    function = ca.Function("table", [x], [value, ca.gradient(value, x)]).map(len(points))
    return [each.full().T for each in function(np.reshape(points, (len(points), -1)).T)]


@pytest.mark.parametrize("seed", range(4))
def test_tables_equal_scipys_and_hold_their_ends(seed):
    draw = np.random.default_rng(seed)
    axes = [np.cumsum(draw.random(size) ** 3 + 0.01) for size in (7, 2 + seed)]
    values, points = draw.normal(size=(7, 2 + seed)), draw.uniform(-0.5, 2.5, (200, 2))
    held = np.clip(points, [axis[0] for axis in axes], [axis[-1] for axis in axes])
    linear, smooth = (looked_up(axes[:1], values[:, 0], points[:, 0], k)[0] for k in ("linear", "smooth"))
    assert linear[:, 0] == pytest.approx(np.interp(points[:, 0], axes[0], values[:, 0]), abs=1e-9)
    assert smooth[:, 0] == pytest.approx(PchipInterpolator(axes[0], values[:, 0])(held[:, 0]), abs=1e-9)
    bilinear = looked_up(axes, values, points, "linear")[0][:, 0]
    assert bilinear == pytest.approx(RegularGridInterpolator(axes, values)(held), abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_a_smooth_surface_meets_its_points_with_continuous_slopes_and_stays_monotone(seed):
    draw = np.random.default_rng(seed)
    axes = [np.cumsum(draw.random(size) + 0.1) for size in (5, 4)]
    values = (draw.random((5, 4)) ** 6).cumsum(axis=0).cumsum(axis=1)
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
    assert looked_up(axes, values, nodes, "smooth")[0][:, 0] == pytest.approx(values.ravel(), abs=1e-12)
    inside = draw.uniform(nodes[0], nodes[-1], (2000, 2))
    assert looked_up(axes, values, inside, "smooth")[1].min() >= -1e-10
    on_a_line = np.c_[np.full(50, axes[0][2]), inside[:50, 1]]
    left, right = (looked_up(axes, values, on_a_line + side, "smooth")[1] for side in (-1e-9, 1e-9))
    assert left == pytest.approx(right, abs=1e-6)
