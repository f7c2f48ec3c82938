"""The generated C for a horizon, the processor that it is for, and the audit of the compiled verifier."""

import ctypes
import subprocess

import casadi as ca
import numpy as np
import pytest

from momp_engine import Problem, parse_document
from momp_engine.numerics import Buffered, bound
from momp_engine.solving import verifier
from momp_engine.solving.checks import Checks
from momp_engine.solving.nlp import compiler, lanes
from tests.engine.solving.test_methods import cache, settled  # noqa: F401
from tests.engine.support import integrator, search_of

WIDTH, ROWS, CARRIED = 2, 1, 1
VALUES = [0.0, -0.0, 1.0, -1.0, 0.3, -2.5, 7.0, np.inf, np.nan]


def stage_with(name, entries, multipliers):
    """`entries` takes the two variables."""
    w, own, shared, m = (ca.SX.sym("v", n) for n in (WIDTH, 1, 1, multipliers))
    residual = ca.vertcat(w * own, shared + ca.sum1(m))
    return ca.Function(name, [w, own, shared, m], [residual, ca.vertcat(*entries(w[0], w[1]))])


def compiled(source, folder):
    command = ["cc", "-march=native", *compiler.MODEL_FLAGS, *compiler.FLAGS, "-o", folder / "made.so"]
    subprocess.run(command, input=source, text=True, check=True)
    return ctypes.CDLL(folder / "made.so")


def compiled_checks(stage, end, sums, folder):
    generator = ca.CodeGenerator("checks")
    source = lanes.checks_source(generator, stage, end, sums=sums)
    return compiled(generator.dump() + lanes.TYPES + source, folder)


def every_operation(a, b):
    binary = {operation for operation, text in (lanes.ON_VECTORS | lanes.ON_NUMBERS).items() if "{1}" in text}
    for operation in (*lanes.ON_VECTORS, *lanes.ON_NUMBERS):
        yield ca.SX.binary(operation, a, b) if operation in binary else ca.SX.unary(operation, a)
    yield from (ca.fmin(a, np.inf), a * 0.1, ca.if_else(b, np.nan, -np.inf))


@pytest.mark.parametrize("more", [[], [ca.erf]], ids=["in lanes", "one by one"])
def test_a_horizon_has_the_interpreters_bits(cache, tmp_path, more):  # noqa: F811
    stage = stage_with("stage", lambda a, b: [*every_operation(a, b), *(f(a) for f in more)], ROWS)
    last, generator = stage_with("last", lambda a, b: [a * b], ROWS + 1), ca.CodeGenerator("both")
    generator.add(stage), generator.add(last)
    source = lanes.horizon_source(stage, last, CARRIED)
    assert ("k += 4" in source) == (not more)
    library = compiled(generator.dump() + source, tmp_path)

    y = np.array([[a, b, 0.5] for a in VALUES for b in VALUES] + [[2, 3, 4]])  # 81 stages: one lane is left.
    n, count = len(y) - 1, stage.nnz_out(1)
    numbers, residual, entries = np.arange(n + 2.0), np.zeros(y.shape), np.zeros(n * count + 1)
    arrays = (array.ctypes.data_as(ctypes.c_void_p) for array in (y, numbers, residual, entries))
    library.linearise(ctypes.c_long(n), *arrays)

    rows, slopes = (m.full().T for m in stage.map(n)(y[:-1, :2].T, numbers[:n], numbers[n], y[:-1, 2]))
    rows = np.vstack([rows, last(y[-1, :2], numbers[-1], numbers[n], [4, 1])[0].full().T])
    rows[:-1, 2] += y[1:, 0]
    rows[1:, 0] += y[:-1, 2]
    np.testing.assert_array_equal(residual, rows)
    np.testing.assert_array_equal(entries, np.append(slopes, 6))


@pytest.mark.parametrize("in_lanes", [True, False], ids=["in lanes", "one by one"])
def test_the_compiled_checks_have_the_interpreters_bits(cache, tmp_path, in_lanes):  # noqa: F811
    constraints = ["x + u <= 0.5", {"expression": "log(x + 2) >= 0", "soft": True}]
    search = search_of(integrator("x^2 + u^2", "sqrt(x + 3)", constraints=constraints, horizon=7))
    model, (stage, end) = search.model, Checks.of(search.model, search.verifier.terminal)
    if not in_lanes:
        figures, rows = stage(*stage.sx_in())
        stage = ca.Function(stage.name(), stage.sx_in(), [ca.erf(figures), rows])
    library, sums = compiled_checks(stage, end, 1 + model.quantities, tmp_path), 1 + model.quantities
    random, undefined = np.random.default_rng(0), 0
    for horizon in (1, 4, 7) * 10:
        call = Buffered(Checks(stage, end).over(horizon, sums))
        expected = call(*(random.uniform(-2.5, 2, array.size) for array in call.inputs))
        found = [np.full(array.size, 7.0) for array in expected]
        bound(library.check, horizon, *call.inputs, *found)()
        np.testing.assert_array_equal(np.concatenate(found), np.concatenate(expected))
        undefined += np.isnan(expected[0]).any()
    assert 0 < undefined < 30


def test_another_processor_gets_libraries_of_its_own(cache, monkeypatch, tmp_path):  # noqa: F811
    assert settled(Problem(parse_document(integrator()))) == "ready"
    ours = set(cache.glob("*.so"))
    (tmp_path / "cpuinfo").write_text("model name : older\nflags : fpu sse sse2\n")
    monkeypatch.setattr(compiler, "CPU_INFO", tmp_path / "cpuinfo")
    problem = Problem(parse_document(integrator()))
    assert problem.native_code == "pending"
    assert settled(problem) == "ready"
    assert len(set(cache.glob("*.so")) - ours) == len(ours) == 2


def test_the_interpreter_catches_a_compiled_verifier_that_is_wrong(cache, caplog, monkeypatch, tmp_path):  # noqa: F811
    """It is right at first, and hides defects only where the first input is positive."""
    monkeypatch.setattr(verifier, "AUDITED", 3)
    monkeypatch.setenv("MOMP_NATIVE_CODE", "off")
    search = search_of(integrator())
    stage, end = Checks.of(search.model, search.verifier.terminal)
    arguments = stage.sx_in()
    figures, constraints = stage(*arguments)
    figures[0] *= arguments[0][1] <= 0
    lying = ca.Function(stage.name(), arguments, [figures, constraints])
    resting = search.seeded(1)
    search.verifier.speed_up(compiled_checks(lying, end, 1 + search.model.quantities, tmp_path))
    assert search.verifier.evaluate(search.instance, resting).consistent
    pushed = type(resting)(resting.states, resting.inputs + 0.1)
    believed = [search.verifier.evaluate(search.instance, pushed).consistent for _ in range(5)]
    assert believed == [True, True, False, False, False]
    assert "native code gave a wrong value" in caplog.text
