"""Both kinds of linear algebra against dense matrices, and the compiled code under the sanitizers."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from momp_engine import Controller, Options, Problem, parse_document
from momp_engine.solving.goals import Distance, Ray, WeightedSum
from momp_engine.solving.nlp.algebra.interpreted import Interpreted
from momp_engine.solving.nlp.algebra.kernel import Kernel
from momp_engine.solving.nlp.algebra.system import System
from momp_engine.solving.nlp.condensed import Condensed
from tests.engine.solving.test_condensed import delayed
from tests.engine.solving.test_methods import cache, settled  # noqa: F401
from tests.engine.support import example, inputs_of, integrator, least, search_of

DOCUMENTS = {
    "unstable": example("cart-pole"),
    "collocation and helpers": integrator(
        "(x - 0.5)^2 + u^2",
        "abs(u)",
        dynamics={"ode": {"x": "u - 0.1*sin(x)"}, "dt": 1, "method": "collocation", "substeps": 2},
        constraints=[{"expression": "x + u^2 <= 0.6", "soft": True}, "u - prev(u) <= 0.5"],
    ),
    "condensed": delayed("lqr", horizon=10),
}
# CasADi loads libraries with a flag that the address sanitizer refuses.
SHALLOW_BINDING = """
#define _GNU_SOURCE
#include <dlfcn.h>
void *dlopen(const char *name, int flags) {
  return ((void *(*)(const char *, int))dlsym(RTLD_NEXT, "dlopen"))(name, flags & ~RTLD_DEEPBIND);
}
"""


def linearised(search, seed):
    """At a random point, with random multipliers, and ever more random sides."""
    random, conditions = np.random.default_rng(seed), search.methods.local._conditions
    scales, program = search.instance.scales, conditions.program
    goals = [
        WeightedSum(1 / scales, scales),
        Ray(-scales, scales, scales),
        Distance(-scales, scales, 1.0, scales),
    ]
    program.load(search.instance, goals[seed % 3])
    start = conditions.enter(program.iterate(search.seeded(seed % 4)))
    system = System(conditions)
    system.y[:] = start.y + random.normal(0, 0.1, conditions.size) * conditions.is_row
    sides = random.choice([-1, 1], conditions.size) * (random.random(conditions.size) < seed / 40)
    bounds = np.where(sides > 0, conditions.upper, conditions.lower)
    system.sides[:] = sides * (np.isfinite(bounds) & (conditions.lower < conditions.upper))
    return system


def dense(system, damping, row_shift):
    """The shifted matrix, the unknowns whose step is not given, and the step's equations."""
    conditions = system.conditions
    matrix, (rows, columns) = (
        np.zeros((conditions.size,) * 2),
        np.hstack([conditions.places, conditions.links]),
    )
    matrix[rows, columns] = matrix[columns, rows] = system.entries
    matrix += np.diag(system.diagonal + np.where(conditions.is_row, row_shift, damping * conditions.moving))
    held = (system.sides != 0) | (conditions.lower == conditions.upper)
    free, wanted = held == conditions.is_row, np.where(system.sides > 0, conditions.upper, conditions.lower)
    right = np.where(held, wanted, 0) - np.where(free, system.residual, system.y)
    return matrix, free, np.where(free[:, None], matrix, np.eye(conditions.size)), right


def check_against_dense(document):
    search, verdicts = search_of(document), set()
    for seed in range(24):
        system, damping = linearised(search, seed), [-0.3, 0.01, 0.3, 30.0][seed % 4]
        for algebra in (Kernel(search.methods.local._kernel, system), Interpreted(system)):
            algebra.linearise()
            assert algebra.factorise(damping, -1e-9)
            algebra.solve()
            matrix, free, equations, right = dense(system, damping, -1e-9)
            errors = np.abs(equations @ system.step - right)
            assert errors.max() < 1e-7 * (1 + np.abs(system.step).max())
            check_revised_sides(algebra, system)

            matrix, conditions = dense(system, damping, -1e-4)[0], system.conditions
            matrix -= np.diag(1e-3 * ~conditions.is_row)
            if isinstance(algebra, Kernel) and not isinstance(conditions, Condensed):
                links, states = conditions.links  # The recursion takes them exactly.
                matrix[links, links] *= ~free[states]
            negative = (np.linalg.eigvalsh(matrix[free][:, free]) < 0).sum()
            verdicts.add(convex := algebra.is_convex(damping, -1e-4, 1e-3))
            assert convex == (negative == conditions.is_row[free].sum())
    assert verdicts == {False, True}


def check_revised_sides(algebra, system):
    conditions, sides = system.conditions, system.sides.copy()
    forces = np.where(conditions.is_row, 1, -1) * sides * system.seen
    crossed = np.select(
        [system.seen > conditions.upper + 1e-11, system.seen < conditions.lower - 1e-11], [1, -1]
    )
    expected = np.where(sides, sides * (forces > -1e-9), crossed * (conditions.lower < conditions.upper))
    algebra.revise()
    assert (system.sides == expected).all()
    system.sides[:] = sides


@pytest.mark.parametrize("name", DOCUMENTS)
def test_steps_and_curvature_are_those_of_the_dense_matrix(cache, monkeypatch, name):  # noqa: F811
    monkeypatch.setattr("momp_engine.solving.nlp.native.LARGEST_STAGE", 0)  # The kernel alone will do.
    assert settled(Problem(parse_document(DOCUMENTS[name]))) == "off"
    check_against_dense(DOCUMENTS[name])


@pytest.mark.parametrize("name", ["unstable", "condensed"])
def test_a_diagonal_of_the_systems_own_counts_in_the_step_and_in_the_saddle(cache, monkeypatch, name):  # noqa: F811
    monkeypatch.setattr("momp_engine.solving.nlp.native.LARGEST_STAGE", 0)
    settled(Problem(parse_document(DOCUMENTS[name])))
    search, verdicts = search_of(DOCUMENTS[name]), set()
    for seed in range(6):
        system = linearised(search, seed)
        is_row, random = system.conditions.is_row, np.random.default_rng(seed)
        system.diagonal[:] = np.where(is_row, -1.0 * (system.sides != 0), 30 if seed % 2 else -30)
        system.diagonal *= random.random(is_row.size)
        for algebra in (Interpreted(system), Kernel(search.methods.local._kernel, system)):
            algebra.linearise()
            assert algebra.factorise(0.0, -1e-9)
            algebra.solve()
            matrix, free, equations, right = dense(system, 0.0, -1e-9)
            assert np.abs(equations @ system.step - right).max() < 1e-7 * (1 + np.abs(system.step).max())
            if name != "condensed":
                links, states = system.conditions.links  # Both take them exactly.
                matrix[links, links] *= ~free[states]
            surplus = (np.linalg.eigvalsh(matrix[free][:, free]) < 0).sum() - is_row[free].sum()
            shown = surplus if isinstance(algebra, Kernel) else surplus % 2 * (name != "condensed")
            verdicts.add(saddle := algebra.shows_a_saddle())
            assert saddle == bool(shown)
    assert verdicts == {False, True}


def test_the_pivots_do_not_hide_a_tie_where_another_objective_is_steep(cache, monkeypatch):  # noqa: F811
    monkeypatch.setattr("momp_engine.solving.nlp.native.LARGEST_STAGE", 0)
    wide = {"u": {"min": -1e9, "max": 1e9}}
    problem = Problem(parse_document(integrator("(x - 0.5)^2", "-u", inputs=wide, constraints=["u <= 0.1"])))
    settled(problem)
    inputs = inputs_of(Controller(problem, Options(selection=least("far"))), 3)
    assert inputs.ravel() == pytest.approx([0.1, 0.1, 0], abs=1e-8)


def under_sanitizers():
    for document in DOCUMENTS.values():
        check_against_dense(document)
        problem = Problem(parse_document(document))
        assert np.isfinite(inputs_of(Controller(problem), 3)).all()
        assert problem.native_code == "ready"


def test_compiled_code_runs_clean_under_the_sanitizers(cache, monkeypatch, tmp_path):  # noqa: F811
    real, flags = shutil.which("cc"), "-fsanitize=address,undefined -fno-sanitize-recover=all -O0"
    asked = [[real, f"-print-file-name={name}"] for name in ("libasan.so", "libstdc++.so.6")]
    runtimes = [subprocess.check_output(command, text=True).strip() for command in asked]
    if os.sep not in runtimes[0]:
        pytest.skip("the compiler has no address sanitizer")
    shim = str(tmp_path / "shallow.so")
    subprocess.run(
        [real, "-shared", "-fPIC", "-xc", "-", "-o", shim], input=SHALLOW_BINDING, text=True, check=True
    )
    (tmp_path / "cc").write_text(f'#!/bin/sh\nexec {real} "$@" {flags}\n')
    (tmp_path / "cc").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    shutil.rmtree(cache)  # The kernel too is compiled with them.
    for document in DOCUMENTS.values():
        assert settled(Problem(parse_document(document))) == "ready"
    assert all(b"__asan_report" in library.read_bytes() for library in cache.glob("*.so"))
    ran = subprocess.run(
        [sys.executable, "-c", f"from {__name__} import under_sanitizers; under_sanitizers()"],
        env=os.environ
        | {
            "LD_PRELOAD": " ".join([shim, *runtimes]),
            "ASAN_OPTIONS": "detect_leaks=0:verify_asan_link_order=0",
        },
        capture_output=True,
        text=True,
    )
    assert (ran.returncode, ran.stderr) == (0, "")
