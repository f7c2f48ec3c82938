"""Problem documents for the tests of the theory."""

import json
import re

import numpy as np

from momp_engine import Problem, parse_document
from momp_engine.examples import example_files


def build(document):
    return Problem(parse_document(document))


def example(name, first=None, **changes):
    """`first` names an objective to put before the others."""
    document = json.loads(example_files()[name].read_text())
    document["objectives"].sort(key=lambda objective: objective["name"] != first)
    return document | changes


def plant(states, inputs, equations, cost, terminal="lqr", **rest):
    """Variables are given as {name: (min, max)}. With `dt`, the equations are differential ones."""

    def bounded(variables):
        return {name: {"min": low, "max": high} for name, (low, high) in variables.items()}

    timing = {key: rest.pop(key) for key in ("dt", "method", "substeps") if key in rest}
    return {
        "states": bounded(states),
        "inputs": bounded(inputs),
        "dynamics": {"ode" if timing else "next": equations, **timing},
        "objectives": [{"name": "first", "stage": cost}],
        "terminal": {"kind": terminal} if isinstance(terminal, str) else terminal,
        "horizon": 10,
    } | rest


def linear_quadratic(a, b, weights, state_bound=None, input_bound=None, **rest):
    """x⁺ = Ax + Bu, with the stage cost (x, u)ᵀ·weights·(x, u), at rest in the origin."""
    states, inputs = [f"x{i}" for i in range(len(a))], [f"u{i}" for i in range(b.shape[1])]

    def combination(row):
        return " + ".join(
            f"{value!r}*{name}" for value, name in zip(row.tolist(), states + inputs, strict=True)
        )

    return plant(
        dict.fromkeys(states, (state_bound and -state_bound, state_bound)),
        dict.fromkeys(inputs, (input_bound and -input_bound, input_bound)),
        dict(zip(states, map(combination, np.hstack([a, b])), strict=True)),
        " + ".join(
            f"{name}*({combination(row)})" for name, row in zip(states + inputs, weights, strict=True)
        ),
        equilibrium=dict.fromkeys(states + inputs, 0),
        **rest,
    )


def integrator(cost="(x - 0.5)^2 + u^2", **rest):
    return plant({"x": (0, 1)}, {"u": (-0.2, 0.2)}, {"x": "x + u"}, cost, **rest)


def hidden_ridge(count):
    """States that halve, but for a quartic term along one oblique direction s. The input moves only y."""
    direction = np.random.default_rng(3).uniform(0.5, 1, count) * (-1) ** np.arange(count)
    shares = {f"x{i}": share for i, share in enumerate((direction / np.linalg.norm(direction)).tolist())}
    variables = [*shares, "y", "u"]
    return plant(
        dict.fromkeys([*shares, "y"], (-1, 1)),
        {"u": (-1, 1)},
        {name: f"0.5*{name} + {2 * share!r}*s^4" for name, share in shares.items()} | {"y": "0.5*y + u"},
        " + ".join(f"{name}^2" for name in variables),
        definitions={"s": " + ".join(f"{share!r}*{name}" for name, share in shares.items())},
        equilibrium=dict.fromkeys(variables, 0),
    )


def pendulum(cost="angle^2 + 0.1*spin^2 + 0.05*torque^2", **rest):
    return plant(
        {"angle": (-2, 2), "spin": (-6, 6)},
        {"torque": (-8, 8)},
        {"angle": "spin", "spin": "9*sin(angle) - 0.2*spin + torque"},
        cost,
        **{"dt": 0.1, "equilibrium": {"angle": 0}, "initial_state": {"angle": 0.4, "spin": 0}} | rest,
    )


def tanks(count, **rest):
    """Each tank drains into the next by the root of their difference, which is undefined when negative."""
    names = [f"h{i}" for i in range(count)]
    flows = ["inflow", *(f"sqrt({h} - {below})" for h, below in zip(names, [*names[1:], "0"], strict=True))]
    return plant(
        dict.fromkeys(names, (0, 2 * count)),
        {"inflow": (0, 3)},
        {name: f"{name} + 0.5*({flows[i]} - {flows[i + 1]})" for i, name in enumerate(names)},
        " + ".join(f"({name} - steady({name}))^2" for name in [*names, "inflow"]),
        equilibrium={"inflow": 1} | {name: count - i for i, name in enumerate(names)},
        **rest,
    )


def chain(masses, **rest):
    """Masses on springs that soften on one side, every third one driven."""
    positions = ["0", *(f"p{i}" for i in range(masses)), "0"]
    states = [f"{kind}{i}" for i in range(masses) for kind in "pv"]
    inputs, equations = [f"f{i}" for i in range(0, masses, 3)], {}
    for i in range(masses):
        springs = f"{positions[i]} - 2*p{i} + {positions[i + 2]} + 0.4*p{i}^2"
        equations |= {f"p{i}": f"v{i}", f"v{i}": f"{springs} - 0.1*v{i}" + f" + f{i}" * (i % 3 == 0)}
    return plant(
        dict.fromkeys(states, (-3, 3)),
        dict.fromkeys(inputs, (-2, 2)),
        equations,
        " + ".join(f"{name}^2" for name in states + inputs),
        **{"dt": 0.3, "substeps": 1, "equilibrium": dict.fromkeys(states + inputs, 0)} | rest,
    )


def stiff(**rest):
    """A slow state behind an actuator that is 2,000 times as fast."""
    return plant(
        {"slow": (-2, 2), "fast": (-2, 2)},
        {"u": (-2, 2)},
        {"slow": "fast - slow - 0.3*slow^3", "fast": "2000*(u - fast)"},
        "(slow - 0.5)^2 + (fast - steady(fast))^2 + 0.1*(u - steady(u))^2",
        **{"dt": 0.2, "equilibrium": {"slow": 0.5}, "initial_state": {"slow": 0, "fast": 0}} | rest,
    )


def in_other_units(document, factors, cost_factor):
    """The same problem, where each variable's numbers are its factor times as large."""

    def rewritten(text):
        pattern = r"(?:steady|prev)\((\w+)\)|\b(\w+)\b"

        def replace(match):
            name = match[1] or match[2]
            return f"({match[0]}/{factors[name]!r})" if name in factors else match[0]

        return re.sub(pattern, replace, text)

    def variables(group):
        return {
            name: {side: limits[side] and limits[side] * factors[name] for side in ("min", "max")}
            for name, limits in document[group].items()
        }

    kind = "ode" if "ode" in document["dynamics"] else "next"
    equations = {
        name: f"{factors[name]!r}*({rewritten(e)})" for name, e in document["dynamics"][kind].items()
    }
    return document | {
        "states": variables("states"),
        "inputs": variables("inputs"),
        "dynamics": document["dynamics"] | {kind: equations},
        "definitions": {name: rewritten(text) for name, text in document.get("definitions", {}).items()},
        "constraints": [rewritten(text) for text in document.get("constraints", [])],
        "objectives": [
            o | {"stage": f"{cost_factor!r}*({rewritten(o['stage'])})"} for o in document["objectives"]
        ],
        **{
            group: {name: value * factors[name] for name, value in document[group].items()}
            for group in ("equilibrium", "initial_state")
            if group in document
        },
    }
