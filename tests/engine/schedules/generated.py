"""Seeded problems that are mixed-integer linear, each with its own arithmetic in plain Python.

`python -m tests.engine.schedules.generated 0 500` checks so many against brute force.
"""

import sys
from itertools import product

import numpy as np

from momp_engine import FrontOptions, compute_front
from tests.engine.support import Loop

TABLE = {"points": [-2, -0.5, 0.4, 1.5, 3], "values": [1.0, -0.4, 0.9, 0.2, 1.6]}
FUNCTIONS = {
    "if_else": lambda condition, then, otherwise: np.where(condition, then, otherwise),
    "max": np.maximum,
    "min": np.minimum,
    "abs": np.abs,
    "sign": np.sign,
    "curve": lambda x: np.interp(x, TABLE["points"], TABLE["values"]),
}


class Generated:
    """Two states, a switch `on` and one more input `v`, which is integer unless it is `continuous`."""

    def __init__(self, seed, horizon, *, continuous=False):
        self.random = random = np.random.default_rng(seed)
        self.continuous, self.horizon = continuous, horizon
        self.dwell = {key: int(random.integers(1, 4)) for key in ("min_on", "min_off")}
        self.previous = {"on": int(random.integers(2)), "v": 0}
        self.prices = random.uniform(-1, 1, self.horizon + 1).round(2).tolist()
        self.start = {"x": self.number(), "y": self.number()}
        self.next = {
            "x": f"0.8*x + {self.affine()}/2 + {self.term()}/2",
            "y": f"0.5*y + {self.number()}*v + {self.term()}/2",
        }
        self.costs = [" + ".join(self.term() for _ in range(3)) + f" + {self.affine()}" for _ in range(2)]
        self.row = f"{self.term()} - 1.5"
        self.soft = bool(random.integers(2))

    def number(self):
        return round(float(self.random.uniform(-1, 1)), 5)

    def affine(self):
        names = self.random.choice(["x", "y", "v", "on", "price", "price*v", "price*x"], 2, replace=False)
        return f"({self.number()}*{names[0]} + {self.number()}*{names[1]} + {self.number()})"

    def term(self, depth=1):
        a, b, c = (self.term(0) if depth and self.random.random() < 0.25 else self.affine() for _ in range(3))
        forms = [
            *(f"abs({a})", f"max({a}, {b})", f"min({a}, {b})", f"curve(2*{a})", f"on*{a}", f"sign({a})"),
            *(
                f"if_else({a} > {b}, {b}, {c})",
                f"if_else({a} <= 0, 0, 2*{a})",
                f"if_else(on > 0.5, {a}, {b})",
            ),
            *(
                f"if_else({a} >= 0, 1, 0)*{b}",
                "abs(on - prev(on))",
                "on*(1 - prev(on))",
                "if_else(v > 0, 1 + v, 0)",
            ),
            *([] if self.continuous else [f"v*{a}", "(v - prev(v))^2", f"if_else(v == 1, {a}, 0)"]),
        ]
        factor = self.random.choice([str(self.number()), "price"])
        return f"({factor}*{self.random.choice(forms)})"

    @property
    def document(self):
        return {
            "states": {"x": {"min": -3, "max": 3}, "y": {"min": -3, "max": 3}},
            "inputs": {
                "on": {"min": 0, "max": 1, "integer": True, **self.dwell},
                "v": {"min": -1, "max": 1, "integer": not self.continuous},
            },
            "parameters": {"price": 0.5},
            "tables": {"curve": TABLE},
            "dynamics": {"next": self.next},
            "objectives": [
                {"name": name, "stage": cost} for name, cost in zip("ab", self.costs, strict=True)
            ],
            "constraints": [{"expression": f"{self.row} + 0*on <= 0", "soft": self.soft}],
            "terminal": "none",
            "horizon": self.horizon,
            "initial_state": self.start,
        }

    def outcomes(self, on, v):
        """For sequences in rows: the objectives, the constraint's excess, and whether the bounds hold."""
        count = len(on)
        state = {name: np.full(count, value) for name, value in self.start.items()}
        last = {name: np.full(count, value) for name, value in self.previous.items()}
        costs, excess, inside = np.zeros((2, count)), np.zeros(count), np.ones(count, dtype=bool)
        for k in range(self.horizon):
            names = FUNCTIONS | state | {"on": on[:, k], "v": v[:, k], "price": self.prices[k]}
            names |= {"last_on": last["on"], "last_v": last["v"]}

            def value(text, names=names):
                return eval(
                    text.replace("^", "**").replace("prev(on)", "last_on").replace("prev(v)", "last_v"), names
                )

            costs += [value(cost) + np.zeros(count) for cost in self.costs]
            excess += np.maximum(value(self.row), 0)
            state, last = (
                {name: value(text) for name, text in self.next.items()},
                {"on": on[:, k], "v": v[:, k]},
            )
            inside &= (np.abs(state["x"]) <= 3 + 1e-6) & (np.abs(state["y"]) <= 3 + 1e-6)
        return costs.T, excess, inside

    def keeps_dwell(self, on):
        runs = np.split(on, np.flatnonzero(np.diff([self.previous["on"], *on])))
        return all(len(run) >= self.dwell["min_on" if run[0] else "min_off"] for run in runs[1:-1])

    def brute_force(self):
        """The objectives of all admissible plans; with a continuous input, of those on a grid."""
        switches = [on for on in product((0.0, 1.0), repeat=self.horizon) if self.keeps_dwell(np.array(on))]
        levels = np.linspace(-1, 1, 81 if self.continuous else 3)
        on, v = map(np.array, zip(*product(switches, product(levels, repeat=self.horizon)), strict=True))
        costs, excess, inside = self.outcomes(on, v)
        least = excess[inside].min(initial=np.inf) if self.soft else 0
        return costs[inside & (excess <= least + 1e-9)], least

    def step(self, rule):
        """The objectives of the first step, by this class's own arithmetic. None if it is relaxed."""
        options = {"parameters": {"price": self.prices}, "previous_input": self.previous, "selection": rule}
        step = Loop(self.document, **options).step()
        if step.status == "relaxed":
            return None, None
        assert (step.status, step.converged) == ("optimal", True), step.warnings
        on, v = (np.array([values]) for values in step.plan.inputs.values())
        costs, excess, inside = self.outcomes(on, v)
        assert inside[0]
        assert set(on[0]) <= {0, 1}
        assert self.keeps_dwell(on[0])
        assert np.allclose(costs[0], list(step.objectives.values()), atol=1e-6), (costs, step.objectives)
        return costs[0], excess[0]

    def front(self):
        options = FrontOptions(parameters={"price": self.prices}, previous_input=self.previous, points=60)
        front = compute_front(Loop(self.document).problem, options)
        assert not front.warnings, front.warnings
        return np.array([list(point.objectives.values()) for point in front.points])


def efficient(values):
    unique = np.unique(values.round(8), axis=0)
    return unique[unique[:, 1] < np.minimum.accumulate(np.append(np.inf, unique[:-1, 1])) - 1e-7]


def check_whole(seed, horizon=4):
    """With integer inputs alone, brute force knows the very answer."""
    problem = Generated(seed, horizon)
    assert Loop(problem.document).problem.describe().method.kind == "linear"
    costs, _ = problem.brute_force()
    first, _ = problem.step({"rule": "min", "objective": "a"})
    if not costs.size:
        assert first is None
        return
    front = efficient(costs)
    assert np.allclose(first, front[0], atol=1e-6), (first, front[0])
    nearest, _ = problem.step({"rule": "ideal"})
    distances = np.linalg.norm(np.vstack([nearest, front]) - front.min(axis=0), axis=1)
    assert distances[0] <= distances[1:].min() + 1e-6
    found = problem.front()
    assert found.shape == front.shape, (found, front)
    assert np.allclose(found, front, atol=1e-6)


def check_continuous(seed):
    """No plan on a grid may be better."""
    problem = Generated(seed, 2, continuous=True)
    costs, least = problem.brute_force()
    found, excess = problem.step({"rule": "weights", "weights": {"a": 1, "b": 2}})
    if costs.size:
        assert excess <= least + 1e-6
        assert excess < least - 1e-9 or found @ [1, 2] <= (costs @ [1, 2]).min() + 1e-4, (found, costs.min(0))


if __name__ == "__main__":
    for seed, check in product(range(*map(int, sys.argv[1:3])), (check_whole, check_continuous)):
        try:
            check(seed)
        except Exception as error:  # noqa: BLE001  Every seed is reported.
            print(check.__name__, seed, repr(error)[:400])
