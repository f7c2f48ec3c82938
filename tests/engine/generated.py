"""Seeded plants in closed loop against plain IPOPT. For many: `python -m tests.engine.generated 0 500`."""

import sys

import numpy as np

from benchmarks.plain import Plain
from tests.engine.support import Loop, least, restated, values

STEPS = 5
NONLINEAR = [
    "sin({a})*{b}",
    "tanh(2*{a})",
    "{a}*{b}",
    "{a}^2",
    "(1 - cos({a}))",
    "{a}*{u}",
    "{a}^3",
    "sin({a})",
]


def generated(seed):
    """Linear for an even seed. The origin is an equilibrium, and the first cost is least there."""
    random = np.random.default_rng(seed)
    states, inputs = (
        [f"{letter}{i}" for i in range(random.integers(1, most))] for letter, most in (("x", 5), ("u", 3))
    )
    number = lambda low, high: round(float(random.uniform(low, high)), 3)  # noqa: E731
    combination = lambda names, size: " + ".join(f"({number(-size, size)})*{name}" for name in names)  # noqa: E731
    form, formulas = random.choice(["next", "ode"]), {}
    for x in states:
        own = number(0.3, 1) if form == "next" else 0
        formulas[x] = f"{own}*{x} + {combination(states, 0.4)} + {combination(inputs, 1)}"
        for term in random.choice(NONLINEAR, 2 * (seed % 2)):
            a, b = random.choice(states, 2)
            formulas[x] += f" + ({number(-0.3, 0.3)})*" + term.format(a=a, b=b, u=random.choice(inputs))
    squares = lambda names, low, high: " + ".join(f"{10 ** number(low, high):.4g}*{name}^2" for name in names)  # noqa: E731
    cost = f"{squares(states, -1, 2)} + {squares(inputs, -2, 0)}"
    kind = random.choice(["equilibrium", "none", "custom"])
    terminal = {"kind": str(kind)} | ({"cost": squares(states, 0, 2)} if kind == "custom" else {})
    constraints = [f"{combination(states + inputs, 1)} <= {number(0.5, 2)}"] * (random.random() < 0.4)
    if kind != "equilibrium" and random.random() < 0.4:
        cost += f" + {number(0.1, 2)}*(u0 - prev(u0))^2 + {combination(states, 1)}"
        constraints += [f"u0 - prev(u0) <= {number(0.2, 1)}"]
    box = lambda low, high: {"min": -number(low, high), "max": number(low, high)}  # noqa: E731
    return {
        "states": {x: box(1.2, 4) if random.random() < 0.7 else {} for x in states},
        "inputs": {u: box(0.4, 2) for u in inputs},
        "dynamics": {str(form): formulas}
        | ({"dt": number(0.2, 0.8), "substeps": 2} if form == "ode" else {}),
        "objectives": [{"name": "first", "stage": cost}, {"name": "effort", "stage": squares(inputs, 0, 1)}],
        "constraints": constraints,
        "equilibrium": dict.fromkeys(states + inputs, 0),
        "terminal": terminal,
        "horizon": int(random.integers(6, 16)),
        "initial_state": {x: number(-1, 1) for x in states},
    }


def shortfalls(seed):
    """For each step that plain IPOPT solves: None, or how momp did worse.

    Every third plant is given to momp in units that spread over twelve orders, and to IPOPT in its own.
    """
    document, random = generated(seed), np.random.default_rng([seed, 1])
    names = [*document["states"], *document["inputs"]]
    *factors, cost_factor = (10 ** (random.uniform(-6, 6, len(names) + 1) * (seed % 3 == 0))).tolist()
    factors, state = dict(zip(names, factors, strict=True)), values(document["initial_state"])
    x_units, u_units = (
        np.array([factors[name] for name in document[group]]) for group in ("states", "inputs")
    )
    plain, previous = Plain(document, document["equilibrium"]), np.zeros(u_units.size)
    descent = "first" if document["terminal"]["kind"] == "equilibrium" else "none"
    loop = Loop(restated(document, factors, [cost_factor, 1.0]), selection=least("first"), descent=descent)
    for k in range(STEPS):
        rival = plain.solve(state, previous)
        if rival is None and k == 0:
            state = state / 4
            rival = plain.solve(state, previous)
        step = loop.step(state=dict(zip(document["states"], state * x_units, strict=True)))
        if rival is not None:
            cost = step.objectives["first"] / cost_factor
            answered = step.status == "optimal" or "the guarantee waits" in step.warnings[-1]
            good = answered and cost <= rival.cost + 1e-4 * abs(rival.cost) + 1e-7
            yield (
                None
                if good
                else f"step {k} is {step.status} with {cost:.8g}, for {rival.cost:.8g}: {step.warnings}"
            )
        previous = values(step.input) / u_units
        state = np.clip(values(step.next_state) / x_units, -5, 5) + random.normal(
            0, random.choice([0, 0.02, 0.2]), state.size
        )


if __name__ == "__main__":
    compared = 0
    for seed in range(*map(int, sys.argv[1:])):
        for shortfall in shortfalls(seed):
            compared += 1
            if shortfall:
                print(f"plant {seed}: {shortfall}", flush=True)
    print(f"{compared} steps were compared")
