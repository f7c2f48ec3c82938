"""An imported document means what its source means. The engine reads the text, and the source judges it."""

import json
import re
import subprocess
import sys

import casadi as ca
import control
import numpy as np
import pytest
import yaml

from momp.models import InvalidModel, from_casadi, from_control, from_do_mpc, from_state_space
from momp_engine import Controller, Measurement, Options, load_problem, parse_document
from momp_engine.expressions import parse
from momp_engine.model.plant import Model
from tests.user import do_mpc_plants as plants
from tests.user.do_mpc_plants import do_mpc

# do-mpc calls NumPy on CasADi values, and CasADi remarks on that.
pytestmark = pytest.mark.filterwarnings(r"ignore:\s*casadi. a numpy function:FutureWarning")
KINDS = pytest.mark.parametrize("kind", [ca.SX, ca.MX], ids=["SX", "MX"])
REST = {"objectives": [{"name": "none", "stage": 0}], "horizon": 2, "terminal": "none"}


def model_of(document):
    assert json.loads(json.dumps(document, allow_nan=False)) == document
    return Model(parse_document(REST | document))


def evaluated(model, expression, x, u):
    function = ca.Function("f", [model.x, model.u, model.p], [expression])
    return function(x, u, model.defaults).full().ravel()


def defined(model, *names):
    return ca.vertcat(*map(model.symbols.element, names))


def response(document, outputs, inputs):
    """From rest, with a column for each sample."""
    model = model_of(document)
    state, readings = np.zeros(model.nx), []
    for u in inputs.T:
        readings.append(evaluated(model, defined(model, *outputs), state, u))
        state = model.advance(state, u, model.defaults, np.ones(model.nx))
    return np.array(readings).T


def assert_responds_like(document, sampled, outputs=None, tolerance=1e-6):
    inputs = np.random.default_rng(0).normal(size=(sampled.ninputs, 25))
    if isinstance(sampled, control.StateSpace):
        wanted = control.forced_response(sampled, U=inputs, squeeze=False).outputs
    else:
        wanted = entry_by_entry(sampled, inputs)
    found = response(document, outputs or sampled.output_labels, inputs)
    assert np.abs((found - wanted) / np.abs(wanted).max(axis=1, keepdims=True)).max() < tolerance


def entry_by_entry(system, inputs):
    """Without slycot, python-control simulates only single transfer functions."""

    def single(row, column):
        entry = control.ss(system[row, column])
        sampled = entry.sample(0.5) if entry.isctime() else entry
        return control.forced_response(sampled, U=inputs[column]).outputs

    return np.array([sum(single(i, j) for j in range(system.ninputs)) for i in range(system.noutputs)])


def refused(importer, *arguments, **keywords):
    with pytest.raises(InvalidModel) as caught:
        importer(*arguments, **keywords)
    return str(caught.value)


def test_it_needs_neither_python_control_nor_do_mpc():
    code = "import sys, momp; momp.models.from_do_mpc; assert not {'control', 'do_mpc'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, timeout=100)


class TestStateSpace:
    def test_the_document_has_the_matrices_as_they_were_given(self):
        document = from_state_space([[0, 1], [-0.1, -1 / 3]], [0, 1], [1, 0], dt=0.1)
        assert yaml.safe_load(yaml.safe_dump(document)) == {
            "states": {"x": {"size": 2}},
            "inputs": {"u": {"size": 1}},
            "constants": {"A": [[0, 1], [-0.1, -1 / 3]], "B": [[0], [1]], "C": [[1, 0]]},
            "definitions": {"y": "C@x"},
            "dynamics": {"ode": {"x": "A@x + B@u"}, "dt": 0.1, "substeps": 4},
            "initial_state": {"x": [0, 0]},
        }

    @pytest.mark.parametrize(("n", "m", "p"), [(1, 1, 1), (1, 2, 3), (4, 1, 2), (5, 3, 1)])
    @pytest.mark.parametrize(("speed", "form"), [(0.1, "ode"), (0.5, "ode"), (300, "next"), (None, "next")])
    def test_it_responds_like_the_sampled_system(self, n, m, p, speed, form):
        random = np.random.default_rng(n)
        A, B, C, D = (random.normal(size=shape) for shape in ((n, n), (n, m), (p, n), (p, m)))
        A = (A - A.T - np.eye(n)) * (speed or 0.2)
        document = from_state_space(A, B, C, D, dt=0.3, continuous=bool(speed))
        assert form in document["dynamics"]
        assert_responds_like(
            document, control.ss(A, B, C, D).sample(0.3) if speed else control.ss(A, B, C, D, 1)
        )

    @pytest.mark.parametrize(
        ("change", "message"),
        [
            ({"A": [[1, 2, 3], [4, 5, 6]]}, "A: expected a square matrix, got a 2×3 matrix"),
            ({"A": [[1, 2], [3]]}, "A: expected numbers, in rows of equal length"),
            ({"A": [[1, 2], [np.nan, 0]]}, "A[1, 0]: expected a finite number, got nan"),
            ({"A": [[1j, 0], [0, 1]]}, "A: expected real numbers"),
            ({"A": [[1e4, 0], [0, 1]]}, "dt: the system grows beyond"),
            ({"B": [[1, 2]]}, "B: expected 2 rows like A, and a column for each input, got a 1×2 matrix"),
            ({"B": None}, "B: expected a finite number, got None"),
            ({"C": [1, 2, 3]}, "C: expected 2 columns like A"),
            ({"D": [1, 2]}, "D: expected a 1×1 matrix"),
            ({"dt": None}, "dt: a continuous model needs its sampling time"),
            ({"dt": 0}, "dt: must be greater than 0"),
            ({"dt": True}, "dt: expected a number"),
            ({"dt": np.nan, "continuous": False}, "dt: expected a finite number"),
            ({"continuous": "no"}, "continuous: expected True or False"),
            ({"B": np.ones((2, 1001))}, "MOMP_MAX_INPUTS"),
        ],
    )
    def test_refusals(self, change, message):
        assert message in refused(
            from_state_space, **{"A": np.eye(2), "B": [0, 1], "C": [1, 0], "dt": 1} | change
        )


class TestControl:
    def test_signals_keep_their_names_where_they_can(self):
        names = {
            "states": ["A", "q[0]", "q[1]"],
            "inputs": ["feed rate", "feed_rate"],
            "outputs": ["A", "2nd"],
        }
        random = np.random.default_rng(1)
        system = control.ss(
            *(random.normal(size=shape) for shape in ((3, 3), (3, 2), (2, 3), (2, 2))), **names
        )
        document = from_control(system, dt=0.1)
        assert document["states"] == {"A": {}, "q": {"size": 2}}
        assert list(document["inputs"]) == ["feed_rate_2", "feed_rate"]
        assert "'feed rate' is 'feed_rate_2', 'A' is 'A_2', '2nd' is '_2nd'" in document["description"]
        assert_responds_like(document, system.sample(0.1), ["A_2", "_2nd"])

    @pytest.mark.parametrize(
        ("above", "below", "dt", "states", "delays"),
        [
            ([2], [5, 1], 0, 1, []),
            ([1, -2, 3], [2, 3, 1], 0, 2, []),
            ([1, 0], [1, 1, 0, 0], 0, 2, []),
            ([0.4], [1, -0.8, 0, 0, 0], 0.5, 1, ["3"]),
            ([1], [1, 0, 0, 0], True, 1, ["2"]),
            ([1, 2, 3], [1, 0, 0], True, 2, []),
            ([[[1], [0]], [[2, 1], [3]]], [[[4, 1], [1]], [[1, 1, 1], [1]]], 0, 3, []),
            (
                [[[1], [2]], [[3], [4]]],
                [[[1, -0.5, 0], [1, -0.6, 0, 0]], [[1, -0.7], [1, -0.8, 0, 0]]],
                1,
                4,
                ["1", "2"],
            ),
            ([[[1], [2e-6]], [[3e5], [4]]], [[[1, 0], [1, 1, 0]], [[2, 1], [3, 1]]], 0, 4, []),
            ([[[1]], [[1]]], [[[1, 1]], [[1, 1.00001]]], 0, 2, []),
        ],
    )
    def test_transfer_functions(self, above, below, dt, states, delays):
        system = control.tf(above, below, dt)
        document = from_control(system, dt=None if dt else 0.5)
        assert document["states"] == {"x": {"size": states}}
        assert re.findall(r"delay\(.*?, (\d+)\)", str(document)) == delays
        assert_responds_like(document, system)

    @pytest.mark.parametrize("seed", range(3))
    def test_entries_share_the_poles_that_they_have_in_common(self, seed):
        random = np.random.default_rng(seed)
        source = control.ss(*(random.normal(size=shape) / 3 for shape in ((4, 4), (4, 2), (3, 4), (3, 2))))
        document = from_control(control.tf(source), dt=0.5)
        assert document["states"] == {"x": {"size": 4}}
        assert_responds_like(document, source.sample(0.5))

    @pytest.mark.parametrize("dt", [0, 0.5])
    def test_entries_share_an_integrator_that_round_off_has_moved(self, dt):
        random = np.random.default_rng(2)
        for _ in range(5):
            T, B, C = (random.normal(size=shape) for shape in ((3, 3), (3, 2), (2, 3)))
            source = control.ss(T @ np.diag([0, -0.03, -2]) @ np.linalg.inv(T), B, C, 0)
            system = control.tf(source.sample(dt) if dt else source)
            assert from_control(system, dt=0.5)["states"] == {"x": {"size": 3}}

    def test_a_tank_that_two_inputs_fill_reaches_its_set_point(self):
        system = control.tf([[[1], [-2]]], [[[1, 0], [3, 1, 0]]], inputs=["fill", "drain"], outputs="level")
        cost = [{"name": "cost", "stage": "(level - 1)^2 + fill^2 + drain^2"}]
        document = from_control(system, dt=0.5) | {"objectives": cost, "horizon": 10}
        steps = closed_loop(document, 25)
        assert {step.status for step in steps} == {"optimal"}
        assert document["constants"]["C"][0] @ np.array([*steps[-1].state.values()]) == pytest.approx(
            1, abs=1e-3
        )

    @pytest.mark.parametrize(
        ("system", "dt", "message"),
        [
            (control.tf([1], [1, 1]), None, "dt: a continuous model needs"),
            (control.tf([1], [1, 1], 0.1), 0.2, "discrete with dt=0.1, not 0.2"),
            (control.tf([1], [1, 1], None), 1, "its own dt is None"),
            (control.tf([1, 0, 0], [1, 1]), 1, "from 'u[0]' to 'y[0]': it is improper"),
            (control.tf([2], [1], 0), 1, "static gain"),
            (control.tf([1], [1, np.nan]), 1, "den[1]: expected a finite number"),
            (control.frd([1, 2], [1, 2]), 1, "got FrequencyResponseData"),
            (control.nlsys(lambda t, x, u, p: u, states=1, inputs=1), 1, "got NonlinearIOSystem"),
        ],
    )
    def test_refusals(self, system, dt, message):
        assert message in refused(from_control, system, dt)


def closed_loop(document, count, parameters=lambda k: {}, **options):
    controller = Controller(load_problem(parse_document(document)), Options(**options))
    memory, steps = controller.start(), []
    for k in range(count):
        step, memory = controller.step(memory, Measurement(parameters=parameters(k)))
        steps.append(step)
    return steps


def bounded(a):
    return ca.tanh(a) * 0.9


OPERATIONS = [
    *[lambda a, b, c: a + b, lambda a, b, c: a - b, lambda a, b, c: a * b, lambda a, b, c: -a] * 4,
    *[lambda a, b, c: a / b, lambda a, b, c: a**2, lambda a, b, c: 1 / a, lambda a, b, c: 2 * a] * 2,
    *(lambda a, b, c, n=n: a**n for n in (3, 5, -1, -2)),
    *(lambda a, b, c, f=f: f(a) for f in (ca.sin, ca.cos, ca.atan, ca.fabs, ca.sign, ca.asinh, ca.logic_not)),
    *(lambda a, b, c, f=f: f(bounded(a)) for f in (ca.tan, ca.asin, ca.acos, ca.atanh, ca.log1p, ca.expm1)),
    *(
        lambda a, b, c, f=f: f(2 + bounded(a))
        for f in (ca.log, ca.log10, ca.sqrt, ca.acosh, ca.sinh, ca.cosh)
    ),
    *(lambda a, b, c, f=f: f(a, b) for f in (ca.fmin, ca.fmax, ca.hypot, ca.lt, ca.ge, ca.eq, ca.ne)),
    lambda a, b, c: ca.atan2(a + 0.123, b),
    lambda a, b, c: ca.copysign(a, b + 0.123),
    lambda a, b, c: ca.exp(bounded(a)) ** -bounded(b),
    lambda a, b, c: 2 ** (1.5 ** bounded(a)),
    lambda a, b, c: ca.if_else(a > b, c, a),
    lambda a, b, c: ca.if_else(a <= b, 0, c),
    lambda a, b, c: ca.if_else(ca.logic_and(a < b, c), b, c),
    lambda a, b, c: ca.if_else(ca.logic_or(a < b, ca.logic_not(c < 0)), b, c),
]


def random_graph(kind, seed):
    """Terms that blow up at the point are passed over, since they would hide the others."""
    random, x, u = np.random.default_rng(seed), kind.sym("x", 3), kind.sym("u")
    point = random.normal(size=3), random.normal()
    variables = [x[0], x[1], x[2], u]
    terms = [*variables, *map(kind, (-2.0, 1 / 3, -1e-3, random.normal()))]
    while len(terms) < 60:
        operands = (terms[random.integers(-4 if random.random() < 0.5 else -len(terms), 0)] for _ in range(3))
        term = OPERATIONS[random.integers(len(OPERATIONS))](*operands)
        if abs(float(ca.Function("f", [x, u], [term])(*point))) < 100:
            terms.append(term if not term.is_constant() else term + variables[random.integers(4)])
    return x, u, ca.vertcat(*terms[-3:]), ca.vertcat(*terms[10::6]), point


def without_each_pair_of_brackets(text):
    opened = []
    for place, character in enumerate(text):
        if character == "(":
            opened.append(place)
        elif character == ")" and not text[: (first := opened.pop())][-1:].isalnum():
            yield text[:first] + text[first + 1 : place] + text[place + 1 :]


class TestCasadi:
    @KINDS
    def test_random_graphs_keep_their_values_and_have_no_needless_brackets(self, kind):
        for seed in range(8):
            x, u, following, y, point = random_graph(kind, seed + 100 * (kind is ca.MX))
            document = from_casadi(following, x, u, outputs={"y": y}, continuous=False)
            model = model_of(document)
            found = ca.vertcat(model.right_side, model.symbols.formula("y"))
            wanted = ca.Function("f", [x, u], [ca.vertcat(following, y)])(*point).full().ravel()
            assert evaluated(model, found, *point) == pytest.approx(wanted, rel=1e-9, abs=1e-12), seed
            for text in document["dynamics"]["next"].values():
                for shorter in without_each_pair_of_brackets(text):
                    assert parse(shorter).program != parse(text).program, text

    def test_what_is_written(self):
        a, b, c = (ca.SX.sym(name) for name in "abc")
        written = {
            "a - (b - c)": a - (b - c),
            "a/(b*c)": a / (b * c),
            "a/b*c": a / b * c,
            "(-2)^a": (-2) ** a,
            "-a^2": -(a**2),
            "(a^b)^c": (a**b) ** c,
            "a^b^c": a ** (b**c),
            "a^-b": a**-b,
            "a^7": a**7,
            "a - 3*b": a + -3 * b,
            "-(a + b)": -(a + b),
            "0.30000000000000004*a + 1e-300": (0.1 + 0.2) * a + 1e-300,
            "if_else(b < a, c, sin(a))": ca.if_else(a > b, c, ca.sin(a)),
        }
        found = [from_casadi(value, a, [b, c], dt=1)["dynamics"]["ode"]["a"] for value in written.values()]
        assert found == list(written)

    @KINDS
    def test_shared_terms_become_definitions_under_their_own_names(self, kind):
        h, q, k = kind.sym("h", 2), kind.sym("q"), kind.sym("k", 2)

        def flow(index):
            return k[index] * ca.sqrt(h[index])

        rhs, values = [q - flow(0), flow(0) - flow(1)], {"k": [0.5, 0.25]}
        assert from_casadi(rhs, h, q, p=k, outputs={"out": flow(1)}, parameters=values, dt=2) == {
            "states": {"h": {"size": 2}},
            "inputs": {"q": {}},
            "parameters": {"k_0": 0.5, "k_1": 0.25},
            "definitions": {"out": "k_1*sqrt(h[1])", "term_1": "k_0*sqrt(h[0])"},
            "dynamics": {"ode": {"h[0]": "q - term_1", "h[1]": "term_1 - out"}, "dt": 2},
        }

    @KINDS
    def test_affine_vectors_become_matrices(self, kind):
        random, x, u = np.random.default_rng(0), kind.sym("x", 4), kind.sym("u")
        A, b, c, point = (random.normal(size=shape) for shape in ((4, 4), 4, 4, 4))
        outputs = {"jumps": ca.DM(A) @ (x + ca.sign(x))}
        document = from_casadi(ca.DM(A) @ x + ca.DM(b) * u - c, x, u, outputs=outputs, continuous=False)
        assert document["dynamics"] == {"next": {"x": "M_x@x + M_u*u + offset"}}
        assert document["constants"] == {"M_x": A.tolist(), "M_u": b.tolist(), "offset": (-c).tolist()}
        model = model_of(document)
        jumps = evaluated(model, model.symbols.formula("jumps"), point, 0)
        assert jumps == pytest.approx(A @ (point + np.sign(point)), rel=1e-13)

    @KINDS
    def test_a_function_of_a_dae(self, kind):
        x, u, z, p = kind.sym("c"), kind.sym("feed"), kind.sym("r", 2), kind.sym("k")
        results = [z[0] * z[1], ca.vertcat(z[1] ** 3 + z[1] - x, z[0] - p * u), u - z[0] * z[1]]
        function = ca.Function("f", [p, z, u, x], results, ["p", "z", "u", "x"], ["rate", "alg", "ode"])
        document = from_casadi(function, dt=1)
        assert document["parameters"] == {"k": None}
        model = model_of(document | {"parameters": {"k": 3}})
        found = evaluated(model, ca.vertcat(model.right_side, defined(model, "rate")), 10, 0.5)
        assert found == pytest.approx([0.5 - 1.5 * 2, 1.5 * 2], rel=1e-12)

    def test_linear_solves_in_mx(self):
        x, u = ca.MX.sym("x", 2), ca.MX.sym("u")
        M = ca.blockcat([[2 + x[0], u], [x[1], 3]])
        transposed = ca.Linsol("solver", "qr", M.sparsity()).solve(M, x, True)
        function = ca.Function("f", [x, u], [ca.inv(M) @ ca.solve(M, transposed) + ca.solve(ca.triu(M), x)])
        model = model_of(from_casadi(function, continuous=False))
        wanted = function([0.3, -0.7], 1.1).full().ravel()
        assert evaluated(model, model.right_side, [0.3, -0.7], 1.1) == pytest.approx(wanted, rel=1e-13)

    def test_any_label_gives_a_name_of_its_own(self):
        labels = [
            "exp",
            "pi",
            "time",
            "term_1",
            "a b",
            "a_b",
            "a_b",
            "a·b",
            "",
            "1",
            "θ",
            "x[0]",
            "é",
            "e\u0301",
        ]
        symbols, u = [ca.SX.sym(label) for label in [*labels, "n" * 300]], ca.SX.sym("prev")
        x = ca.vertcat(*symbols)
        rhs = ca.exp(x) * ca.sin(ca.sum1(x)) + np.pi * u
        document = from_casadi(rhs, x, u, continuous=False)
        assert list(document["states"])[:7] == ["exp", "pi", "time", "term_1", "a_b_2", "a_b", "a_b_3"]
        model, point = model_of(document), np.linspace(-1, 2, x.numel())
        wanted = np.exp(point) * np.sin(point.sum()) + np.pi * 2
        assert evaluated(model, model.right_side, point, 2) == pytest.approx(wanted, rel=1e-13)

    @pytest.mark.parametrize(
        ("link", "count"), [(lambda a, u: ca.sin(a) + u, 1100), (lambda a, u: ca.sin(a) + u * ca.cos(a), 100)]
    )
    def test_a_chain_that_is_too_deep_to_write_out(self, link, count):
        x, u = ca.SX.sym("x"), ca.SX.sym("u")
        chain = x
        for _ in range(count):
            chain = link(chain, u)
        model = model_of(from_casadi(chain, x, u, continuous=False))
        assert evaluated(model, model.right_side, 1, 0.1) == [
            float(ca.Function("f", [x, u], [chain])(1, 0.1))
        ]

    def test_terms_are_repeated_rather_than_exceed_the_limit_on_definitions(self, monkeypatch):
        x, u = ca.SX.sym("x"), ca.SX.sym("u")
        total = sum(ca.sin(x + k) * ca.cos(x + k) for k in range(10, 40))
        assert len(from_casadi(total, x, u, dt=1)["definitions"]) == 30
        monkeypatch.setenv("MOMP_MAX_DEFINITIONS", "20")
        model = model_of(document := from_casadi(total, x, u, dt=1))
        assert "definitions" not in document
        assert evaluated(model, model.right_side, 1, 0) == pytest.approx(
            np.sin(2 * np.arange(11, 41)).sum() / 2
        )
        monkeypatch.setenv("MOMP_MAX_TOTAL_EXPRESSION_LENGTH", "100")
        assert "MOMP_MAX_TOTAL_EXPRESSION_LENGTH" in refused(from_casadi, total, x, u, dt=1)

    @KINDS
    def test_refusals(self, kind):
        x, u, k = kind.sym("x"), kind.sym("u"), kind.sym("k")
        other = (ca.MX if kind is ca.SX else ca.SX).sym("w")
        pump = ca.interpolant("pump", "linear", [[0, 1]], [0, 2])
        for change, message in [
            ({"rhs": ca.floor(x) + u}, "the right side of 'x': it uses floor()"),
            ({"outputs": {"y": 1 + ca.erf(x)}}, "the output 'y': it uses erf()"),
            ({"rhs": ca.fmod(x, u)}, "it uses fmod()"),
            ({"rhs": pump(u)}, "a call of 'pump' (LinearInterpolant)"),
            ({"rhs": x * u + np.nan}, "the constant nan"),
            ({"rhs": x * k}, "rhs: it uses symbols that are not among the variables: 'k'"),
            ({"rhs": [x, u]}, "rhs: it has size 2, but x has size 1"),
            ({"rhs": other}, f"rhs: expected {kind.__name__} expressions"),
            ({"rhs": "x + u"}, "got 'str'"),
            ({"rhs": ca.Function("f", [x, u], [x])}, "x: a Function brings its own symbols"),
            ({"rhs": pump, "x": None, "u": None}, "'pump' is a LinearInterpolant"),
            ({"z": k}, "alg: it has size 0, but z has size 1"),
            ({"x": 2 * x}, "x: expected plain, dense symbols"),
            ({"x": [1.0]}, "x: expected CasADi's symbols, got float"),
            ({"u": None}, "u: a problem needs at least one input"),
            ({"u": other}, "u: 'w' is"),
            ({"p": u}, "p: the symbol 'u' is given twice"),
            ({"p": k, "parameters": {"K": 1}}, "unknown parameter 'K'; did you mean 'k'?"),
            ({"p": k, "parameters": {"k": [1, 2]}}, "parameters.k: it has size 1, but is given 2 values"),
            ({"p": k, "parameters": {"k": np.inf}}, "parameters.k: expected a finite number"),
            ({"dt": None}, "dt: a continuous model needs"),
        ]:
            assert message in refused(from_casadi, **{"rhs": u - x, "x": x, "u": u, "dt": 1} | change)


def small_model(kind="SX", form="continuous", **keywords):
    model = do_mpc.model.Model(form, kind)
    x, u = model.set_variable("_x", "x"), model.set_variable("_u", "u", **keywords)
    z, p = model.set_variable("_z", "z"), model.set_variable("_p", "p")
    model.set_rhs("x", z - p * x)
    model.set_alg("z", z - u)
    model.setup()
    return model


def test_an_integer_input_of_do_mpc_stays_one():
    document = from_do_mpc(small_model(input_type_integer=True), dt=1, parameters={"p": 1})
    assert document["inputs"] == {"u": {"integer": True}}


def small_controller(reads="x", **settings):
    mpc = plants.controller(small_model(), n_horizon=2, t_step=1, **settings)
    mpc.set_objective(lterm=mpc.model[reads][reads] ** 2, mterm=ca.DM(0))
    mpc.set_rterm(u=1)
    mpc.set_uncertainty_values(p=[1, 2])
    return mpc


class TestDoMpc:
    @pytest.mark.parametrize(
        ("build", "kind"),
        [(plants.kiln, "SX"), (plants.rafts, "MX"), (plants.pipes, "SX")],
    )
    def test_it_gives_do_mpcs_closed_loop(self, build, kind):
        mpc, count = build(kind), 6
        document = from_do_mpc(mpc.model, mpc)
        assert yaml.safe_load(yaml.safe_dump(document)) == document
        assert all(name.startswith(("term_", "drying")) for name in document["definitions"])

        def forecast(k):
            return {"current": plants.drift(0.4 * np.arange(k, k + 8))} if build is plants.rafts else {}

        inputs = parse_document(document).flat.inputs
        steps = closed_loop(
            document, count, forecast, previous_input=dict(zip(inputs, mpc.u0.cat.elements(), strict=True))
        )
        state = mpc.x0.cat.full()
        for step in steps:
            applied = mpc.make_step(state)
            assert (step.status, mpc.solver_stats["success"]) == ("optimal", True)
            assert [*step.state.values()] == pytest.approx(state.ravel(), rel=1e-5, abs=1e-6)
            assert [*step.input.values()] == pytest.approx(applied.ravel(), rel=1e-5, abs=1e-6)
            state = mpc.opt_x_num_unscaled["_x", 1, 0, -1].full()

    @pytest.mark.parametrize("kind", ["SX", "MX"])
    def test_a_model_alone_with_matrices_and_measurements(self, kind):
        source = do_mpc.model.Model("continuous", kind)
        P, u = source.set_variable("_x", "P", (2, 3)), source.set_variable("_u", "u", (1, 2))
        K, w = source.set_variable("_p", "K", (2, 2)), source.set_variable("_tvp", "u")
        source.set_expression("weights", ca.diag(u) * w)
        source.set_expression("P", ca.sin(P).T)
        source.set_meas("gauge", P[1, 0] * u[1])
        source.set_rhs("P", K @ P * w + ca.repmat(u.T, 1, 3))
        source.setup()
        gain, x, u = np.array([[1, 2], [3, 4]]), np.arange(1, 7) / 7, [0.5, -2]
        document = from_do_mpc(source, dt=0.1, parameters={"K": gain, "u": 3})
        assert document["parameters"] == {"u_2": 3, "K_0": 1, "K_1": 3, "K_2": 2, "K_3": 4}
        model, P = model_of(document), x.reshape(3, 2).T
        wanted = [gain @ P * 3 + np.array([u]).T, np.diag(u) * 3, np.sin(P).T, np.array(P[1, 0] * u[1])]
        found = ca.vertcat(model.right_side, model.symbols.formula("[weights, P_2, gauge]"))
        assert evaluated(model, found, x, u) == pytest.approx(np.hstack([each.ravel("F") for each in wanted]))

    def test_a_soft_constraint_is_a_price_up_to_its_maximum_violation(self):
        mpc = small_controller(collocation_deg=4, collocation_ni=2)
        mpc.set_nl_cons("top", mpc.model.x["x"], 2, True, penalty_term_cons=7, maximum_violation=0.5)
        mpc.set_nl_cons("idle", mpc.model.u["u"])
        mpc.scaling["_u", "u"] = 10
        document = from_do_mpc(mpc.model, mpc)
        assert document["objectives"] == [
            {"name": "cost", "stage": "x^2 + 0.01*(u - prev(u))^2 + 7*max(x - 2, 0)"}
        ]
        assert document["constraints"] == [{"name": "top", "expression": "x <= 2.5"}]
        assert (document["dynamics"]["substeps"], document["parameters"]) == (4, {"p": 1})
        assert "in place of 4 radau points" in document["description"]

    def test_it_warns_where_the_plans_will_differ(self):
        mpc = small_controller(reads="z")
        with pytest.warns(UserWarning, match="reads '_z' at the start"):
            assert "reads '_z' at the start" in from_do_mpc(mpc.model, mpc)["description"]

    @pytest.mark.parametrize(
        ("part", "edit"),
        [
            ("nlp_obj", lambda mpc: setattr(mpc, "nlp_obj", mpc.nlp_obj + mpc.opt_x["_u", 1, 0] ** 2)),
            ("nlp_cons", lambda mpc: mpc.nlp_cons.append(mpc.opt_x["_x", 2, 0, -1])),
            ("ub_opt_x", lambda mpc: mpc.ub_opt_x.__setitem__(("_u", 1), 3)),
            ("settings", lambda mpc: mpc.set_param(n_horizon=3)),
        ],
    )
    def test_a_program_that_was_edited_is_refused(self, part, edit):
        mpc = small_controller()
        mpc.prepare_nlp()
        assert from_do_mpc(mpc.model, mpc)["horizon"] == 2
        edit(mpc)
        assert f"mpc.{part}: it was changed after" in refused(from_do_mpc, mpc.model, mpc)

    def test_refusals(self):
        mpc, robust, unbounded = small_controller(), small_controller(n_robust=1), small_controller()
        unbounded.bounds["upper", "_x", "x"] = np.nan
        for arguments, keywords, message in [
            ([mpc], {}, "write from_do_mpc(mpc.model, mpc)"),
            ([do_mpc.model.Model("discrete")], {}, "call its setup() first"),
            ([mpc.model], {}, "dt: a continuous model needs"),
            ([mpc.model, 0.1], {}, "mpc: expected do-mpc's MPC, got float"),
            ([mpc.model, mpc], {"dt": 2}, "t_step is 1, not 2"),
            ([small_model(), mpc], {}, "made for another model"),
            ([robust.model, robust], {}, "n_robust: a document has no scenario tree"),
            ([unbounded.model, unbounded], {}, "the max of 'x': expected a finite number"),
        ]:
            assert message in refused(from_do_mpc, *arguments, **keywords)
