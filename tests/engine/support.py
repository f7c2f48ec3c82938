"""Problems and loops that the engine's tests share."""

import copy
import json
import re
from collections import Counter

import numpy as np

from momp_engine import (
    Controller,
    FrontOptions,
    Measurement,
    Memory,
    Options,
    Problem,
    Scenario,
    load_problem,
    parse_document,
)
from momp_engine.control.observation import front_instance
from momp_engine.examples import example_files
from momp_engine.results import Step
from momp_engine.solving.mixed.linear import Linear
from momp_engine.solving.nlp.algebra.interpreted import Interpreted
from momp_engine.solving.nlp.algebra.kernel import Kernel
from momp_engine.solving.nlp.corrector import Corrector
from momp_engine.solving.nlp.interior import InteriorPoint
from momp_engine.solving.plain import Plain
from momp_engine.solving.plans import Plan

IDEAL = {"rule": "ideal"}

INTEGRATOR = {
    "states": {"x": {"min": 0, "max": 1}},
    "inputs": {"u": {"min": -0.2, "max": 0.2}},
    "dynamics": {"next": {"x": "x + u"}},
    "objectives": [
        {"name": "near", "stage": "(x - 0.5)^2 + u^2"},
        {"name": "far", "stage": "(x - 0.8)^2 + u^2"},
    ],
    "horizon": 5,
    "initial_state": {"x": 0.3},
}


def example(name, **changes):
    return json.loads(example_files()[name].read_text()) | changes


def integrator(*stages, **changes):
    """x⁺ = x + u, with other stage costs for `near` and `far` if they are given."""
    objectives = [
        {"name": name, "stage": stage} for name, stage in zip(("near", "far"), stages, strict=False)
    ]
    return INTEGRATOR | ({"objectives": objectives} if stages else {}) | changes


def least(objective, **limits):
    return {"rule": "min", "objective": objective, "limits": limits}


RULES = [
    {"rule": "ideal"},
    {"rule": "ideal", "normalize": True},
    least("near"),
    least("far"),
    {"rule": "weights", "weights": {"far": 1}},
    {"rule": "weights", "weights": {"near": 1, "far": 2}, "normalize": True},
    {"rule": "reference", "point": {"far": 0}},
    {"rule": "knee"},
]


class Loop:
    """A controller with its memory, which passes through JSON at every step as it does in the service."""

    def __init__(self, document, **options):
        self.problem = load_problem(parse_document(document))
        self.controller = Controller(self.problem, Options(**options))
        self.memory = self.controller.start()
        self.steps = []

    def step(self, timeout=None, **news):
        return self._keep(*self.controller.step(self.memory, Measurement(**news), timeout))

    def fall_back(self, **news):
        return self._keep(*self.controller.fallback(self.memory, Measurement(**news), "no worker answered"))

    def measure(self, std, seed=0):
        """The next state of a plant that follows the model, but for noise."""
        return self.controller.simulate(self.memory, Scenario(disturbance={"std": std, "seed": seed})).state

    def run(self, steps, std=None):
        return [self.step(state=self.measure(std) if std else None) for _ in range(steps)]

    @property
    def performance(self):
        return self.controller.performance(self.memory)

    @property
    def totals(self):
        return [account.total for account in self.performance.objectives.values()]

    @property
    def distance(self):
        """From the predicted state to the equilibrium, in the largest component."""
        equilibrium = self.problem.describe().equilibrium
        return max(abs(value - equilibrium[name]) for name, value in self.steps[-1].next_state.items())

    def _keep(self, step, memory):
        self.memory = Memory.from_json(json.loads(json.dumps(memory.to_json(), allow_nan=False)))
        # A verified step is not validated. That must change nothing, down to the types and the order.
        assert repr(step) == repr(Step.model_validate(vars(step) | {"plan": vars(step.plan)}))
        assert list(vars(step)) == list(Step.model_fields)
        self.steps.append(step)
        return step


def intercept_solves(monkeypatch, solve):
    """Every method's solve becomes `solve(goal, real)`, where `real(goal)` is what it would have answered."""
    for method in (Corrector, InteriorPoint, Plain, Linear):

        def intercepted(self, instance, goal, start, deadline, real=method.solve):
            return solve(goal, lambda goal: real(self, instance, goal, start, deadline))

        monkeypatch.setattr(method, "solve", intercepted)


def values(named):
    return np.array(list(named.values()))


def assert_within_bounds(steps, tolerance=1e-7):
    for step in steps:
        for name, bound in step.bounds.items():
            assert bound is None or step.objectives[name] <= bound + tolerance, (step.k, name)


def outcomes(steps):
    return {(step.status, step.guarantee) for step in steps}


def restated(document, factors, cost_factors):
    """The same problem where each variable and cost is `factor` times as large."""
    variable = re.compile(rf"(?:steady|prev)\((?:{'|'.join(factors)})\)|\b(?:{'|'.join(factors)})\b")

    def back(text):
        return variable.sub(lambda m: f"({m[0]}/{factors[re.sub(r'.*[(]|[)]', '', m[0])]!r})", text)

    new = copy.deepcopy(document)
    for name, limits in (new["states"] | new["inputs"]).items():
        limits.update({key: limits[key] * factors[name] for key in ("min", "max") if key in limits})
    for key in ("initial_state", "equilibrium"):
        new[key] = {name: value * factors[name] for name, value in new.get(key, {}).items()}
    equations = new["dynamics"].get("next") or new["dynamics"]["ode"]
    equations.update({name: f"{factors[name]!r}*({back(text)})" for name, text in equations.items()})
    new["definitions"] = {name: back(text) for name, text in new.get("definitions", {}).items()}
    for objective, factor in zip(new["objectives"], cost_factors, strict=True):
        objective["stage"] = f"{factor!r}*({back(objective['stage'])})"
    new["constraints"] = [
        back(c) if isinstance(c, str) else c | {"expression": back(c["expression"])}
        for c in new.get("constraints", [])
    ]
    if "cost" in new.get("terminal", {}):
        new["terminal"]["cost"] = f"{cost_factors[0]!r}*({back(new['terminal']['cost'])})"
    return new


def search_of(document, **options):
    """A new problem's solves at its first instance."""
    problem = Problem(parse_document(document))
    return problem.search(front_instance(problem, FrontOptions(**options))[0])


def simulated(start, inputs):
    """The plan of x⁺ = x + u."""
    return Plan(np.cumsum([start, *inputs])[:, None], np.array(inputs, dtype=float)[:, None])


# For the integrator: F = 2d², |d| ≤ 0.1 and κ = −0.6d, with d = x − 0.5.
CUSTOM = {
    "kind": "custom",
    "cost": "2*(x - 0.5)^2",
    "constraints": ["abs(x - 0.5) <= 0.1"],
    "feedback": {"u": "-0.6*(x - 0.5)"},
}


def custom_values(start, inputs):
    """The integrator's two objectives under `CUSTOM`, by arithmetic."""
    x, u = np.cumsum([start, *inputs]), np.array(inputs)
    near, far = (((x[:-1] - target) ** 2 + u**2).sum() for target in (0.5, 0.8))
    return [near + 2 * (x[-1] - 0.5) ** 2, far]


def inputs_of(controller, steps):
    memory, inputs = controller.start(), []
    for _ in range(steps):
        step, memory = controller.step(memory)
        inputs.append(list(step.input.values()))
    return np.array(inputs)


def count_factorisations(monkeypatch):
    """A list that gains an entry with each one, by either algebra."""
    calls = []
    for algebra in (Interpreted, Kernel):
        monkeypatch.setattr(
            algebra, "factorise", lambda *given, real=algebra.factorise: calls.append(1) or real(*given)
        )
    return calls


def count_solves(monkeypatch):
    """A live count of the solves by each method: a measure of effort that no clock disturbs."""
    counts = Counter()
    for method in (Corrector, InteriorPoint, Plain, Linear):

        def counted(self, *arguments, real=method.solve):
            counts[type(self).__name__] += 1
            return real(self, *arguments)

        monkeypatch.setattr(method, "solve", counted)
    return counts
