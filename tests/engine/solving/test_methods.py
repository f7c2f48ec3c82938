"""The three methods agree, and compiled code changes nothing."""

import json
import shutil
import time

import casadi as ca
import numpy as np
import pytest

from momp_engine import Controller, Problem, parse_document
from momp_engine.solving import plain
from momp_engine.solving.goals import Distance, Ray, WeightedSum
from momp_engine.solving.interface import Tangent
from tests.engine.support import Loop, count_solves, example, inputs_of, integrator, search_of

FREE = np.full(2, np.inf)
# Every construct, and every name and text has the word `secret` in it.
TANK = json.loads(
    """{
    "name": "$title",
    "description": "*/ $text",
    "states": {"$level": {"min": 0.05, "max": 4}},
    "inputs": {"$pump": {"min": 0, "max": 2}},
    "parameters": {"$rain": 0.05},
    "constants": {"$c": [0.3, 0.1]},
    "tables": {
        "$curve": {"points": [0, 0.5, 1, 2], "values": [0, 0.7, 1.1, 1.5], "kind": "smooth"},
        "$toll": {"points": [0, 0.7, 2], "values": [0, 0.01, 0.1]}
    },
    "algebraic": {"$out": {"equation": "$out + $c[0]*$out^3 == $level", "guess": 1, "min": 0}},
    "definitions": {"$in": "$curve(delay($pump, 9)) + $rain*sin(time)"},
    "dynamics": {"next": {"$level": "$level + 0.3*($in - $out)"}},
    "constraints": [{"name": "$rule", "expression": "$out <= 3"}],
    "objectives": [
        {"name": "$cost", "stage": "($out - 1)^2 + $c[1]*$pump^2 + $toll($pump)", "final": "($out - 1)^2"}
    ],
    "terminal": "none",
    "horizon": 15,
    "initial_state": {"$level": 2}
    }""".replace("$", "secret_")
)


@pytest.mark.parametrize(
    "goal",
    [
        WeightedSum(np.array([0.0, 1.0]), np.array([76.064, np.inf])),
        Ray(np.array([76.064, -13.4354]) - 5, np.ones(2), FREE),
        Distance(np.array([48.0, -32.0]), np.ones(2), 20.0, FREE),
    ],
    ids=lambda goal: type(goal).__name__,
)
def test_the_methods_agree(goal):
    search = search_of(example("reactor"))
    fatrop, ipopt = (search.attempt(goal, search.seeded(0), method) for method in search.methods.robust)
    neighbour = search.from_afar(WeightedSum.of_one(1, np.array([60, np.inf])), search.seeded(0))
    newton = search.near(goal, neighbour.iterate)
    assert fatrop.values == pytest.approx(ipopt.values, abs=1e-7)
    assert newton.values == pytest.approx(ipopt.values, abs=1e-7)
    assert (fatrop.unique, ipopt.unique, newton.unique) == (True, True, True)


def test_newton_refuses_a_stationary_point_that_is_no_minimum():
    search = search_of(integrator("-u^2", "u^2", horizon=1, terminal={"kind": "none"}))
    bottom = search.from_afar(WeightedSum.of_one(1, FREE), search.seeded(0))
    assert bottom.plan.inputs[0, 0] == pytest.approx(0, abs=1e-9)
    assert search.near(WeightedSum.of_one(0, FREE), bottom.iterate) is None


def test_multipliers_are_the_slope_of_the_front():
    search = search_of(example("reactor"))
    here, there = (search.descend(WeightedSum.of_one(1, np.array([limit, np.inf]))) for limit in (70, 70.001))
    slope = (there.values[1] - here.values[1]) / 0.001
    assert here.weights[0] / here.weights[1] == pytest.approx(-slope, rel=1e-3)


DELAYED = {"dynamics": {"next": {"x": "x + sin(delay(u, 2))"}}}
COLLOCATED = {
    "dynamics": {"ode": {"x": "u - x^3"}, "dt": 0.2, "method": "collocation"},
    "constraints": [{"expression": "x*u <= 0.1", "soft": True}, "x^2 + prev(u)^2 <= 9"],
}


@pytest.mark.parametrize(
    ("changes", "terminal"), [(DELAYED, "lqr"), (DELAYED, "none"), (COLLOCATED, "equilibrium")]
)
def test_the_plain_derivatives_are_those_that_casadi_derives(monkeypatch, changes, terminal):
    built = []
    monkeypatch.setattr(plain, "Sandboxed", built.append)
    stage = {"name": "near", "stage": "(x - 0.5)^2 + u^2", "final": "exp(x)*delay(x, 2)"}
    problem = Problem(parse_document(integrator(objectives=[stage], terminal=terminal, **changes)))
    plain.Plain(problem.model, problem.terminal, 3)._solver((0,))
    reference = ca.nlpsol("ipopt", "ipopt", built[0].oracle())
    for name in ("nlp_jac_g", "nlp_hess_l"):
        ours, theirs = built[0].get_function(name), reference.get_function(name)
        point = [np.random.default_rng(i).uniform(0.5, 1, ours.numel_in(i)) for i in range(ours.n_in())]
        assert ours.call(point)[-1].full() == pytest.approx(theirs.call(point)[-1].full(), abs=1e-12)


def settled(problem):
    for _ in range(2000):
        if problem.native_code != "pending":
            break
        time.sleep(0.05)
    return problem.native_code


def shared_tangent(one, other, capped, caps):
    """The move from the least of `capped` towards the other of the first two objectives. Both must agree."""
    least, caps, moves = other.descend(WeightedSum.of_one(capped, caps)), caps.copy(), []
    caps[capped] = least.values[capped] + 1e-6 * other.instance.scales[capped]
    goal, planned = WeightedSum.of_one(1 - capped, caps), other.methods.program.planned
    for search in (one, other):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(search.methods.local, "_correct", lambda start: start)
            start = search.methods.local.solve(search.instance, goal, Tangent(least.iterate, capped), np.inf)
        moves.append(start and (start.y - least.iterate.y)[planned])
    ours, theirs = moves
    assert ours is None if theirs is None else ours == pytest.approx(theirs, abs=1e-4 * np.abs(theirs).max())
    return ours


@pytest.fixture
def cache(monkeypatch, tmp_path, kernel_cache):
    """It has no model's library."""
    if shutil.which("cc") is None:
        pytest.skip("no C compiler is installed")
    monkeypatch.setenv("MOMP_NATIVE_CODE", "on")
    shutil.copytree(kernel_cache, tmp_path / "cache", ignore=shutil.ignore_patterns("*.order"))
    monkeypatch.setenv("MOMP_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.parametrize(
    "document",
    [
        example("reactor"),
        example("growth"),
        integrator(
            "(x - 0.5)^2 + u^2",
            "if_else(x > 0.6, sqrt(x - 0.6), 0) + abs(u)",
            dynamics={"ode": {"x": "u - 0.1*sin(x)"}, "dt": 1, "method": "collocation", "substeps": 1},
        ),
    ],
)
def test_native_code_gives_the_same_inputs(cache, monkeypatch, document):
    compiled = Problem(parse_document(document))
    assert compiled.native_code == "pending"
    assert settled(compiled) == "ready"
    assert compiled.methods(5).program.stage_derivatives.second.class_name() == "External"
    assert Problem(parse_document(document)).native_code == "ready"
    monkeypatch.setenv("MOMP_NATIVE_CODE", "off")
    interpreted = Problem(parse_document(document))
    assert interpreted.native_code == "off"
    assert inputs_of(Controller(compiled), 10) == pytest.approx(
        inputs_of(Controller(interpreted), 10), abs=1e-9
    )


@pytest.mark.parametrize(
    "document",
    [
        example("reactor-three", horizon=40),
        example("reactor-physical", terminal={"kind": "lqr"}),
        integrator(
            "(x - 0.9)^2", "abs(u) + x^2", constraints=[{"expression": "u <= 0.15", "soft": True}], horizon=12
        ),
    ],
)
def test_newtons_method_goes_the_same_way_on_the_compiled_algebra(cache, monkeypatch, document):
    """From near and from far, so that active sets change and some attempts fail."""
    assert settled(Problem(parse_document(document))) == "ready"
    compiled = search_of(document)
    monkeypatch.setenv("MOMP_NATIVE_CODE", "off")
    interpreted = search_of(document)
    instance, random, solved = compiled.instance, np.random.default_rng(0), []
    caps = np.where(np.arange(instance.scales.size) < len(compiled.model.objectives), np.inf, 0)
    weights = 1 / instance.scales
    start = compiled.descend(WeightedSum(weights, caps)).iterate
    for spread in np.linspace(0, 3, 40):
        goal = WeightedSum(weights * np.exp(random.normal(0, spread, weights.size)), caps)
        ours, theirs = (search.near(goal, start) for search in (compiled, interpreted))
        assert (ours is None) == (theirs is None)
        solved.append(ours is not None)
        if ours:
            assert ours.unique == theirs.unique
            assert ours.plan.inputs == pytest.approx(theirs.plan.inputs, abs=1e-7)
    assert 10 < sum(solved) < len(solved)
    assert shared_tangent(compiled, interpreted, 0, caps) is not None or compiled.model.has_soft


def test_every_construct_compiles_and_none_of_the_users_text_does(cache, monkeypatch, tmp_path):
    compiler, real, source = tmp_path / "cc", shutil.which("cc"), tmp_path / "source.c"
    compiler.write_text(
        f'#!/bin/sh\necho "$@" >> {source}\ncase "$*" in *"-x c"*) tee -a {source};; esac | {real} "$@"\n'
    )
    compiler.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    assert settled(Problem(parse_document(TANK))) == "ready"
    assert "stage_second" in source.read_text()
    assert "secret" not in source.read_text()

    counts, loops = count_solves(monkeypatch), {}
    monkeypatch.setattr("tests.engine.support.load_problem", Problem)  # Each loop builds its own.
    for native in ("off", "on"):
        monkeypatch.setenv("MOMP_NATIVE_CODE", native)
        loop = Loop(TANK)
        loop.step()
        counts.clear()
        loop.run(8)
        assert set(counts) == {"Corrector"}  # No other method covers for the compiled one.
        loops[loop.problem.native_code] = [step.input["secret_pump"] for step in loop.steps]
    assert loops["ready"] == pytest.approx(loops["off"], abs=1e-9)
    assert np.ptp(loops["off"]) > 0.01


def test_a_broken_compiler_or_library_costs_only_speed(cache, monkeypatch, tmp_path, caplog):
    assert settled(Problem(parse_document(integrator()))) == "ready"
    _, library = sorted(cache.glob("*.so"), key=lambda path: b"stage_second" in path.read_bytes())
    library.write_bytes(b"not a library")
    problem = Problem(parse_document(integrator()))
    assert inputs_of(Controller(problem), 2).shape == (2, 1)
    assert (problem.native_code, library.exists()) == ("off", False)
    assert "cannot be loaded" in caplog.text

    compiler = tmp_path / "cc"
    compiler.write_text("#!/bin/sh\nexit 1\n")
    compiler.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert settled(Problem(parse_document(integrator("x^2")))) == "off"
    assert caplog.text.count("cc ended with code 1") == 1

    compiler.write_text("#!/bin/sh\nkill -9 $PPID\n")  # As when memory runs out.
    assert settled(Problem(parse_document(integrator("x^4")))) == "off"
    assert "the compiling process ended with code -9" in caplog.text

    monkeypatch.setenv("MOMP_CACHE_DIR", str(compiler / "cache"))
    assert Problem(parse_document(integrator())).native_code == "off"
    assert "the cache folder cannot be used" in caplog.text
