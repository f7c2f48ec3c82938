"""The three methods agree, and compiled code changes nothing."""

import shutil
import time

import numpy as np
import pytest

from momp_engine import Controller, Problem, parse_document
from momp_engine.solving.goals import Distance, Ray, WeightedSum
from tests.engine.support import example, inputs_of, integrator, search_of

FREE = np.full(2, np.inf)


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


def settled(problem):
    for _ in range(2000):
        if problem.native_code != "pending":
            break
        time.sleep(0.05)
    return problem.native_code


@pytest.fixture
def cache(monkeypatch, tmp_path):
    if shutil.which("cc") is None:
        pytest.skip("no C compiler is installed")
    monkeypatch.setenv("MOMP_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("MOMP_NATIVE_CODE", "on")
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
            "(x - 0.9)^2", "abs(u)", constraints=[{"expression": "u <= 0.15", "soft": True}], horizon=12
        ),
    ],
)
def test_the_compiled_newton_method_is_the_twin_of_the_interpreted_one(cache, monkeypatch, document):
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


def test_a_broken_compiler_or_library_costs_only_speed(cache, monkeypatch, tmp_path):
    assert settled(Problem(parse_document(integrator()))) == "ready"
    (library,) = cache.glob("*.so")
    library.write_bytes(b"not a library")
    problem = Problem(parse_document(integrator()))
    assert inputs_of(Controller(problem), 2).shape == (2, 1)
    assert (problem.native_code, library.exists()) == ("off", False)

    compiler = tmp_path / "cc"
    keep = f"{shutil.which('cat')} > {tmp_path / 'source.c'}"
    compiler.write_text(f'#!/bin/sh\ncase "$*" in *-shared*) {keep}; exit 1;; esac\n')
    compiler.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    document = integrator("(x - secret_name)^2", parameters={"secret_name": 0.5}, name="secret_title")
    assert settled(Problem(parse_document(document))) == "off"
    source = (tmp_path / "source.c").read_text()
    assert "stage_second" in source
    assert "secret" not in source
