"""Chains of copied states are eliminated, and that changes no answer."""

import math

import numpy as np
import pytest

from momp_engine import FrontOptions, Problem, parse_document
from momp_engine.control.observation import front_instance
from momp_engine.solving.goals import WeightedSum
from momp_engine.solving.nlp import condensed
from momp_engine.solving.nlp.corrector import Corrector
from momp_engine.solving.problem import Variant
from tests.engine.solving.test_methods import cache, settled, shared_tangent  # noqa: F401
from tests.engine.support import IDEAL, Loop, count_solves, example, integrator, search_of

FREE = np.full(2, np.inf)


def chain(name, source, length):
    return {f"{name}{i}": f"{name}{i - 1}" if i > 1 else source for i in range(1, length + 1)}


def delayed(terminal, stage="x^2 + 0.01*u^2 + 0.1*(h3 - g3)^2 + 0.1*h3*g3", horizon=30):
    """Two chains go back to one input, and their taps meet in a cost. A third goes back to a state."""
    hidden = chain("h", "u", 8) | chain("g", "u", 3) | chain("s", "x", 2) | {"branch": "h4"}
    return {
        "states": {"x": {"min": -3, "max": 3}} | {name: {} for name in hidden},
        "inputs": {"u": {"min": -0.4, "max": 0.4}},
        "dynamics": {"next": {"x": "0.7*x + 0.1*sin(s2) + 0.2*h8 + 0.05*branch"} | hidden},
        "constraints": ["u - h2 <= 0.3"],
        "objectives": [{"name": "near", "stage": stage}, {"name": "effort", "stage": "u^2"}],
        "equilibrium": dict.fromkeys(["x", "u", *hidden], 0),
        "terminal": {"kind": terminal},
        "horizon": horizon,
        "initial_state": {"x": 2.5} | dict.fromkeys(hidden, -0.1) | {"s1": 2, "s2": 2},
    }


def banded(document):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(condensed, "SPARSE_COST", math.inf)
        return search_of(document)


def is_condensed(document):
    program = Problem(parse_document(document)).methods(5).program
    return isinstance(condensed.conditions_of(program), condensed.Condensed)


def test_only_long_chains_of_unbounded_copies_are_eliminated():
    document = delayed("none")
    assert is_condensed(document)
    assert not is_condensed(document | {"states": {name: {"max": 3} for name in document["states"]}})
    assert not is_condensed(example("reactor", constraints=["u - prev(u) <= 1"]))


@pytest.mark.parametrize("terminal", ["none", "equilibrium", "lqr"])
def test_it_agrees_with_the_band_and_with_plain_ipopt(monkeypatch, terminal):
    monkeypatch.setattr(condensed, "IPOPT_COST", 0)
    ours, theirs = search_of(delayed(terminal)), banded(delayed(terminal))
    goal, other = WeightedSum(np.array([1, 0.1]), FREE), WeightedSum(np.array([1, 0.3]), FREE)
    assert type(ours.methods.robust[0]).__name__ == "CondensedIpopt"
    expected = theirs.descend(goal)
    assert expected.plan.inputs.min() == -0.4
    start = ours.attempt(other, ours.seeded(0), ours.methods.robust[0])
    for found in (ours.near(goal, start.iterate), ours.near(goal, expected.plan)):
        assert found.unique == expected.unique
        assert found.plan.inputs == pytest.approx(expected.plan.inputs, abs=1e-7)
        assert found.weights == pytest.approx(expected.weights)
    plain = ours.methods.plain.solve(ours.instance, goal, ours.seeded(0), math.inf)
    assert plain.plan.inputs == pytest.approx(expected.plan.inputs, abs=1e-3)
    monkeypatch.setattr(ours.methods.local, "polish", lambda *_: None)
    rough = ours.attempt(goal, ours.seeded(0), ours.methods.robust[0])
    assert rough.plan.inputs == pytest.approx(expected.plan.inputs, abs=1e-4)


@pytest.mark.parametrize("tails", [False, True])
def test_summing_the_links_changes_no_solution(tails):
    """An envelope on the tails reads one running sum, which must stay."""
    problem = Problem(parse_document(delayed("none", horizon=14)))
    variant = Variant(tails=problem.gamma("30*r^2") if tails else None)
    search = problem.search(front_instance(problem, FrontOptions())[0], variant=variant)
    goal, program = WeightedSum(np.array([1, 0.1]), FREE), search.methods.program
    start = search.descend(WeightedSum(np.array([1, 0.3]), FREE)).iterate
    summed = condensed.Summed(program, condensed.find_copies(program.stages))
    assert np.isin(program.carried[1, program.stages.sums], summed.kept).tolist() == [tails, False]
    found, expected = (
        method.solve(search.instance, goal, start, math.inf)
        for method in (Corrector(summed, None), search.methods.local)
    )
    assert found.plan.inputs == pytest.approx(expected.plan.inputs, abs=1e-9)
    assert found.weights == pytest.approx(expected.weights)


def test_the_fronts_of_an_input_with_one_delay_do_not_grow_with_it():
    def widest(samples):
        document = integrator("x^2", "u^2", dynamics={"next": {"x": f"0.9*x + delay(u, {samples})"}})
        program = Problem(parse_document(document | {"terminal": "none"})).methods(3 * samples).program
        return condensed.Summed(program, condensed.find_copies(program.stages)).tree.borders.max()

    assert widest(40) <= widest(10)


def test_a_noisy_loop_is_the_same_and_needs_only_newton(monkeypatch):
    loops, counts = [], count_solves(monkeypatch)
    monkeypatch.setattr("tests.engine.support.load_problem", Problem)  # Each loop builds its own.
    for cost in (math.inf, condensed.SPARSE_COST):
        monkeypatch.setattr(condensed, "SPARSE_COST", cost)
        loop = Loop(delayed("lqr"), selection=IDEAL)
        loop.step()
        counts.clear()
        loops.append([step.input["u"] for step in loop.run(6, {"x": 0.02})])
    assert loops[1] == pytest.approx(loops[0], abs=1e-7)
    assert set(counts) == {"Corrector"}


@pytest.mark.parametrize("native", ["off", "on"])
def test_saddles_and_ties_are_told_as_by_the_band(cache, monkeypatch, native):  # noqa: F811
    """From near and from far. The first cost ignores the last inputs, and is concave in the others."""
    monkeypatch.setenv("MOMP_NATIVE_CODE", native)
    document = delayed("none", "0.1*x^2 - h8^2 + 0.2*h3*g3", horizon=14)
    assert settled(Problem(parse_document(document))) == {"on": "ready", "off": "off"}[native]
    ours, theirs, verdicts = search_of(document), banded(document), set()
    starts = [theirs.descend(WeightedSum(np.array([1, w]), FREE)).iterate for w in (0, 5)]
    for start in starts:
        for weight in (0, 0.01, 0.3, 0.6, 1, 2, 10):
            found, expected = (
                s.near(WeightedSum(np.array([1, weight]), FREE), start) for s in (ours, theirs)
            )
            verdicts.add(found and found.unique)
            assert (found and found.unique) == (expected and expected.unique)
            if found:
                assert found.values[0] == pytest.approx(expected.values[0], abs=1e-7)
    assert verdicts == {None, False, True}
    assert shared_tangent(ours, theirs, 1, FREE).any()
