"""Each rule against an independent solution of random convex problems, and limits and envelopes."""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import minimize

from momp_engine import FrontOptions, InvalidInput, compute_front
from tests.engine.support import Loop, assert_within_bounds, example, integrator, least, outcomes, values

HORIZON = 5


class Convex:
    """A random linear plant with quadratic objectives, and its plans as functions of the inputs alone."""

    def __init__(self, seed, count):
        random = np.random.default_rng(seed)
        self.a, self.b = random.uniform(-0.7, 0.7, (2, 2)).round(3), random.uniform(0.5, 1.5, (2, 2)).round(3)
        self.b[0, 1] *= -1
        self.targets = np.r_[np.zeros((1, 4)), random.uniform(-1, 1, (count - 1, 4)).round(3)]
        self.weights = random.uniform(0.2, 3, (count, 4)).round(3)
        self.names, variables = [f"j{index}" for index in range(count)], ["x", "y", "u", "v"]
        rows = [
            " + ".join(f"({c})*{v}" for c, v in zip(row, variables, strict=True))
            for row in np.c_[self.a, self.b]
        ]
        stages = [
            " + ".join(f"{w}*({v} - ({t}))^2" for w, v, t in zip(weights, variables, targets, strict=True))
            for weights, targets in zip(self.weights, self.targets, strict=True)
        ]
        self.document = {
            "states": {"x": {}, "y": {}},
            "inputs": {name: {"min": -0.6, "max": 0.6} for name in "uv"},
            "dynamics": {"next": dict(zip("xy", rows, strict=True))},
            "objectives": [
                {"name": name, "stage": stage} for name, stage in zip(self.names, stages, strict=True)
            ],
            "horizon": HORIZON,
            "initial_state": dict(zip("xy", random.uniform(-1, 1, 2).tolist(), strict=True)),
        }

    def simulate(self, step, inputs):
        state, costs = values(step.state), 0
        for u in inputs.reshape(HORIZON, 2):
            costs += (self.weights * (np.r_[state, u] - self.targets) ** 2).sum(axis=1)
            state = self.a @ state + self.b @ u
        return costs, state

    def least(self, step, scalar, caps=None, strictly=False):
        """The objectives at the least `scalar` of them, among the plans that the step was allowed."""
        bounds = np.array([1e6 if bound is None else bound for bound in step.bounds.values()])
        caps = bounds if caps is None else np.minimum(bounds, caps)
        simulated = cache(lambda *inputs: self.simulate(step, np.array(inputs)))
        constraints = [
            {"type": "eq", "fun": lambda u: simulated(*u)[1]},
            {"type": "ineq", "fun": lambda u: caps - simulated(*u)[0]},
        ]
        start = np.array(list(step.plan.inputs.values())).T.ravel()
        found = minimize(
            lambda u: scalar(simulated(*u)[0]),
            start,
            method="SLSQP",
            bounds=[(-0.6, 0.6)] * start.size,
            constraints=constraints,
            options={"ftol": 1e-12, "maxiter": 60},
        )
        costs, end = self.simulate(step, found.x)
        assert np.abs(end).max() < 1e-6
        assert (costs <= caps + 1e-5).all()
        # At a front's end a broken cap is worth its square root. So go back to where the plan is allowed.
        caps = np.maximum(caps, self.simulate(step, start)[0])
        for share in np.linspace(1, 0, 101) if strictly else ():
            if ((costs := self.simulate(step, start + share * (found.x - start))[0]) <= caps).all():
                break
        return costs


def criterion(rule, ends):
    """What the contract says that a rule minimises."""
    ideal, count = ends.min(axis=0), len(ends)
    ranges = ends.max(axis=0) - ideal
    unit = ranges if rule.get("normalize") else 1
    named = lambda key, default: np.array([rule[key].get(f"j{i}", default[i]) for i in range(count)])  # noqa: E731
    match rule["rule"]:
        case "ideal":
            return lambda j: np.linalg.norm((j - ideal) / unit)
        case "min":
            return lambda j: j[int(rule["objective"][1:])]
        case "weights":
            return lambda j: named("weights", np.zeros(count)) @ (j / unit)
        case "reference":
            return lambda j: ((j - named("point", ideal)) / ranges).max()
    normal = np.linalg.solve((ends - ideal) / ranges, np.ones(count))
    return lambda j: np.maximum(normal, 0) @ ((j - ideal) / ranges)


RULES = [
    {"rule": "ideal"},
    {"rule": "ideal", "normalize": True},
    {"rule": "min", "objective": "j1"},
    {"rule": "weights", "weights": {"j0": 1, "j1": 2.5}},
    {"rule": "weights", "weights": {"j0": 2, "j1": 1}, "normalize": True},
    {"rule": "reference", "point": {}},
    {"rule": "reference", "point": {"j0": 1.0, "j1": 5.0}},
    {"rule": "knee"},
]


@pytest.mark.parametrize("rule", RULES, ids=str)
@pytest.mark.parametrize(("seed", "count", "descent"), [(1, 2, "first"), (2, 2, "all"), (3, 3, "first")])
def test_each_rule_chooses_its_efficient_plan_within_the_bounds(rule, seed, count, descent):
    convex = Convex(seed, count)
    loop = Loop(convex.document, selection=rule, descent=descent)
    for step in loop.run(2):
        chosen = values(step.objectives)
        ends = np.array([convex.least(step, lambda j, index=index: j[index]) for index in range(count)])
        scalar = criterion(rule, ends)
        assert scalar(chosen) <= scalar(convex.least(step, scalar)) + 1e-3
        assert convex.least(step, np.sum, chosen + 1e-9, strictly=True).sum() > chosen.sum() - 1e-3
    loop.run(10)
    assert outcomes(loop.steps) == {("optimal", "held")}
    assert not any(step.warnings for step in loop.steps)
    assert_within_bounds(loop.steps)


def static(*stages):
    return {
        "states": {"idle": {}},
        "inputs": {name: {"min": 0, "max": 1} for name in "ab"},
        "dynamics": {"next": {"idle": "idle"}},
        "objectives": [{"name": f"j{index}", "stage": stage} for index, stage in enumerate(stages)],
        "terminal": {"kind": "none"},
        "horizon": 1,
        "initial_state": {"idle": 0},
    }


@pytest.mark.parametrize(
    "rule",
    [
        least("j0"),
        {"rule": "weights", "weights": {"j0": 1}},
        {"rule": "weights", "weights": {"j0": 1}, "normalize": True},
        {"rule": "reference", "point": {"j0": -100}},
    ],
    ids=str,
)
@pytest.mark.parametrize(("first", "a"), [("a", 0), ("(a - 0.3)^2", 0.3)])
def test_a_tie_is_broken_by_the_other_objectives(rule, first, a):
    loop = Loop(static(first, "(a - 1)^2 + (b - 0.8)^2"), selection=rule)
    for step in loop.run(2):
        assert step.input == pytest.approx({"a": a, "b": 0.8}, abs=1e-6)


def test_a_concave_front_has_no_knee():
    document = static("a + b", "10*(1 - a^2 + b)")
    knee = Loop(document, selection={"rule": "knee"}).step()
    assert knee.input == pytest.approx({"a": np.sqrt(0.5), "b": 0}, abs=1e-6)  # Nearest to the ideal point.


def test_a_steps_own_selection_counts_for_that_step_alone():
    loop = Loop(integrator(), selection=least("far"))
    own = loop.step(selection=least("near"))
    assert own.objectives == pytest.approx(Loop(integrator(), first=least("near")).step().objectives)
    later = loop.run(1)[0]
    assert later.objectives["near"] == pytest.approx(later.bounds["near"], abs=1e-9)


def test_limits_that_no_plan_meets_are_refused_at_first_and_warned_of_later():
    with pytest.raises(InvalidInput, match=r"first\.limits\.tracking: .*best attainable value is 48\.296"):
        Loop(example("reactor"), first=least("economic", tracking=40)).step()
    loop = Loop(example("reactor"), first={"rule": "ideal"}, selection=least("tracking", economic=-1000))
    step = loop.run(2)[1]
    assert (step.status, step.guarantee) == ("optimal", "held")
    assert "selection.limits.economic" in step.warnings[0]
    assert_within_bounds([step])


def test_a_point_of_a_front_is_its_plan_from_its_state_and_near_it_from_another():
    rule = {"rule": "point", "front_id": "local", "index": 3}
    same, moved = (Loop(example("reactor"), first=rule) for _ in range(2))
    front = compute_front(same.problem, FrontOptions(points=8))
    for loop in (same, moved):
        loop.memory = loop.controller.pick(loop.memory, front, 3)
    step = same.step()
    assert (step.plan, step.warnings) == (front.points[3].plan, [])
    step = moved.step(state={"c_A": 0.4001, "c_B": 0.2001})
    assert step.objectives == pytest.approx(front.points[3].objectives, rel=5e-3)
    assert len(step.warnings) == 1
    longer = Loop(example("reactor"), first=rule, horizon=6)
    with pytest.raises(InvalidInput, match="horizon 5"):
        longer.controller.pick(longer.memory, front, 3)


def test_the_envelope_bounds_the_first_plan():
    step = Loop(example("reactor"), selection=least("economic"), envelope={"gamma": "2000*r^2"}).step()
    assert step.objectives["tracking"] == pytest.approx(2000 * (0.1**2 + 0.3**2))
    with pytest.raises(InvalidInput, match=r"envelope\.gamma: .*48\.296"):
        Loop(example("reactor"), envelope={"gamma": "r"}).step()


def test_the_envelope_keeps_a_plant_at_its_equilibrium():
    loop = Loop(example("reactor"), selection=least("economic"), envelope={"gamma": "2000*r^2"})
    loop.step(state={"c_A": 0.5, "c_B": 0.5})
    assert outcomes(loop.run(5)) == {("optimal", "held")}
    assert loop.distance < 1e-6


def tail_excess(step, factor):
    x, u = np.array(step.plan.states["x"][:-1]), np.array(step.plan.inputs["u"])
    tails = np.cumsum(((x - 0.5) ** 2 + u**2)[::-1])[::-1]
    return (tails - factor * (x - 0.5) ** 2).max()


def test_the_envelope_on_tails_holds_for_every_plan():
    free = Loop(integrator(), selection=least("far"), envelope={"gamma": "4*r^2"})
    assert tail_excess(free.step(), 4) > 1e-3
    loop = Loop(
        integrator(), selection=least("far"), envelope={"gamma": "4*r^2", "tails": True}, descent="all"
    )
    steps = loop.run(25)
    assert max(tail_excess(step, 4) for step in steps) < 1e-7
    assert outcomes(steps) == {("optimal", "held")}
    assert not any(step.warnings for step in steps)


def test_a_weight_that_the_units_make_negligible_still_gives_an_efficient_plan():
    document = static("1e6*(a - 0.3)^2", "1e-6*((a - 1)^2 + (b - 0.8)^2)")
    step = Loop(document, selection={"rule": "weights", "weights": {"j0": 1, "j1": 1}}).step()
    assert step.input == pytest.approx({"a": 0.3, "b": 0.8}, abs=1e-6)
