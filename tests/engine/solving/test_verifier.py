"""The verifier finds each kind of fault at each stage, and its values are those of arithmetic."""

from dataclasses import replace

import numpy as np
import pytest

from momp_engine import FrontOptions, Problem, parse_document
from momp_engine.control.observation import front_instance
from momp_engine.solving import Variant
from momp_engine.solving.plans import Plan
from tests.engine.support import CUSTOM, custom_values, integrator, search_of, simulated

WIDE = {"states": {"x": {"min": -1, "max": 1}}, "inputs": {"u": {"min": -2, "max": 3}}, "horizon": 3}


def verified(plan, forecasts=None, **changes):
    """The evaluation, the violations by name, and the scales."""
    search = search_of(integrator(**WIDE | changes), parameters=forecasts or {})
    violations = {v.constraint: v.amount for v in search.verifier.violations(search.instance, plan)}
    return search.verifier.evaluate(search.instance, plan), violations, search.instance.scaling


def test_the_values_of_an_admissible_plan():
    found, violations, _ = verified(simulated(0.3, [0.2, 0.03, 0.05]), terminal=CUSTOM)
    assert (found.admissible, found.consistent, violations) == (True, True, {})
    assert found.values == pytest.approx(custom_values(0.3, [0.2, 0.03, 0.05]))
    assert found.first_costs == pytest.approx([0.08, 0.29])
    assert [*found.next_state, *found.appended_input, *found.appended_state] == pytest.approx(
        [0.5, -0.048, 0.532]
    )
    stage = np.array([0.08**2, 0.22**2]) + 0.048**2
    assert found.appended_costs == pytest.approx(stage + np.array([2 * (0.032**2 - 0.08**2), 0]))


def test_a_plan_that_ends_at_the_equilibrium_goes_on_exactly_there():
    found, _, _ = verified(simulated(0.3, [0.2, 0, 1e-7]), equilibrium={"x": 0.5, "u": 0})
    assert found.admissible
    assert (found.appended_state.tolist(), found.appended_costs[0]) == ([0.5], 0)


def test_with_no_terminal_condition_the_last_input_is_repeated():
    found, _, _ = verified(simulated(0.3, [0.2, 0, 0.1]), terminal={"kind": "none"})
    assert [*found.appended_input, *found.appended_state] == pytest.approx([0.1, 0.7])


@pytest.mark.parametrize("stage", [1, 2, 3])
@pytest.mark.parametrize(("shift", "admissible"), [(1.9e-6, True), (2.1e-6, False), (-2.1e-6, False)])
def test_states_that_do_not_follow_the_model(stage, shift, admissible):
    plan = simulated(0.3, [0.2, 0, 0])
    plan.states[stage:] += shift
    found, _, _ = verified(plan, terminal=CUSTOM)
    assert found.defect == pytest.approx(abs(shift) / 2)
    assert (found.admissible, found.consistent) == (admissible, admissible)
    assert found.next_state == pytest.approx([0.5], abs=1e-12)


@pytest.mark.parametrize(
    ("inputs", "broken"),
    [
        ([0.9, -0.7, 0], "x <= 1"),
        ([0, -1.5, 1.7], "x >= -1"),
        ([0, 0, 0.9], "x <= 1"),
        ([-1.5, 1, 0], "x >= -1"),
    ],
)
def test_a_state_bound_binds_every_state_but_the_first(inputs, broken):
    found, violations, _ = verified(simulated(0.3, inputs), terminal={"kind": "none"})
    assert (found.consistent, found.admissible, found.excess) == (True, False, pytest.approx(0.1))
    assert violations == {broken: pytest.approx(0.2)}


@pytest.mark.parametrize("start", [-1.2, 1.2])
def test_the_first_state_may_lie_outside(start):
    found, violations, _ = verified(simulated(start, [0.5 - start, 0, 0]))
    assert (found.admissible, violations) == (True, {})


@pytest.mark.parametrize(
    ("u", "admissible"), [(0.2, True), (-0.1, True), (0.2 + 1e-15, False), (-0.1 - 1e-15, False)]
)
def test_input_bounds_have_no_tolerance(u, admissible):
    changes = {"inputs": {"u": {"min": -0.1, "max": 0.2}}, "terminal": {"kind": "none"}}
    assert verified(simulated(0.3, [0, u, 0]), **changes)[0].admissible is admissible


def test_a_hard_constraint_counts_in_its_scale_and_a_soft_one_by_its_weight():
    soft = {"expression": "x <= 0.45", "soft": True, "weight": 3, "name": "low"}
    plan = simulated(0.3, [0.3, -0.2, 0.1])
    found, violations, scaling = verified(plan, constraints=["50*u <= 10", soft], terminal=CUSTOM)
    assert found.excess == pytest.approx(5 / scaling.constraints[0])
    assert violations == pytest.approx({"50*u <= 10": 5, "low": 0.15})
    found, _, _ = verified(plan, constraints=[soft], terminal=CUSTOM)
    assert found.admissible
    assert [found.values[2], found.first_costs[2], found.appended_costs[2]] == pytest.approx(
        [0.6, 0.45, 0.15]
    )


@pytest.mark.parametrize(("excess", "named"), [(0.9e-6, False), (1.1e-6, True)])
def test_a_violation_is_named_just_where_it_is_not_admissible(excess, named):
    found, violations, _ = verified(simulated(0.3, [0.7 + 2 * excess, -0.5, 0]), terminal=CUSTOM)
    assert (found.admissible, bool(violations)) == (not named, named)


@pytest.mark.parametrize("miss", [0.3, -0.3])
def test_a_missed_terminal_condition(miss):
    plan = simulated(0.3, [0.2, 0, miss])
    found, violations, _ = verified(plan)
    assert (found.admissible, found.terminal_excess) == (False, pytest.approx(0.15))
    assert violations == {"terminal: x = steady(x)": pytest.approx(0.3)}
    found, violations, scaling = verified(plan, terminal={"kind": "custom", "constraints": ["x <= 0.6"]})
    assert found.terminal_excess == pytest.approx(max(0, miss - 0.1) / scaling.terminal[0])
    assert violations == ({"terminal: x <= 0.6": pytest.approx(0.2)} if miss > 0 else {})


def test_each_stage_reads_its_own_parameters():
    changes = {
        "parameters": {"a": 0},
        "dynamics": {"next": {"x": "x + u + a"}},
        "objectives": [{"name": "cost", "stage": "a*x"}],
        "constraints": ["x <= a", "u <= a - 1"],
        "terminal": {"kind": "none"},
    }
    plan = Plan(np.array([[0.3], [0.4], [0.6], [0.9]]), np.zeros((3, 1)))
    found, violations, _ = verified(plan, {"a": [0.1, 0.2, 0.3]}, **WIDE | changes)
    assert (found.defect, found.values[0]) == (pytest.approx(0), pytest.approx(0.03 + 0.08 + 0.18))
    assert violations == pytest.approx({"x <= a": 0.6, "u <= a - 1": 0.9})
    assert found.appended_state == pytest.approx([1.2])


@pytest.mark.parametrize(
    "changes",
    [
        {"dynamics": {"next": {"x": "x + u + 1e-20*sqrt(x)"}}},
        {"objectives": [{"name": "cost", "stage": "(x - 0.5)^2 + 1e-9*sqrt(x)"}]},
        {"constraints": ["sqrt(x) <= 5"]},
        {"terminal": {"kind": "custom", "constraints": ["x <= 5", "sqrt(0.7 - x) <= 5"]}},
    ],
)
def test_a_value_that_is_not_finite_cannot_hide_behind_a_maximum(changes):
    found, _, _ = verified(simulated(0.3, [-0.5, 0.7, 0.3]), **{"terminal": {"kind": "none"}} | changes)
    assert (found.finite, found.consistent, found.admissible, found.error) == (False, False, False, np.inf)


def test_the_envelope_is_checked_on_every_tail():
    problem = Problem(parse_document(integrator("(x - 0.5)^2 + u^2 + 7", "u^2", **WIDE, terminal=CUSTOM)))
    instance, inputs = front_instance(problem, FrontOptions())[0], [0.1, 0.15, 0.03]
    states = np.cumsum([0.3, *inputs])
    for factor in (1.5, 2.5, 6):
        found = problem.verifier(3, Variant(tails=problem.gamma(f"{factor}*r^2"))).evaluate(
            instance, simulated(0.3, inputs)
        )
        excess = max(custom_values(x, inputs[j:])[0] - factor * (x - 0.5) ** 2 for j, x in enumerate(states))
        assert found.envelope_excess == pytest.approx(excess / instance.scaling.costs[0])
        assert found.admissible is bool(excess < 0)


def test_a_new_instance_replaces_the_last_ones_numbers():
    search = search_of(integrator("a*x", parameters={"a": 1}, terminal={"kind": "none"}))
    instances = [search.instance, replace(search.instance, window=2 * search.instance.window)] * 2
    found = [search.verifier.evaluate(instance, simulated(0.3, [0] * 5)) for instance in instances]
    assert [evaluation.values[0] for evaluation in found] == pytest.approx([1.5, 3, 1.5, 3])


@pytest.mark.parametrize("state", [0, 1])
def test_one_state_among_several_is_enough_for_a_defect(state):
    plan = Plan(np.zeros((4, 2)), np.zeros((3, 1)))
    plan.states[2:, state] = 0.1
    changes = {
        "states": dict.fromkeys("xy", WIDE["states"]["x"]),
        "dynamics": {"next": {"x": "x + u", "y": "y"}},
        "initial_state": {"x": 0, "y": 0},
        "terminal": {"kind": "none"},
    }
    assert verified(plan, **changes)[0].defect == pytest.approx(0.05)


def test_each_constraint_is_named_with_its_own_largest_excess():
    _, violations, _ = verified(
        simulated(0.3, [0.3, -0.2, 0.1]), constraints=["u <= 0.2", "u >= 0"], terminal=CUSTOM
    )
    assert violations == pytest.approx({"u <= 0.2": 0.1, "u >= 0": 0.2})
