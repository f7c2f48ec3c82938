"""Documents, and records of their plants that are simulated in NumPy alone."""

from dataclasses import dataclass, field

import numpy as np

from momp_engine import FitOptions, compute_fit, load_problem, parse_document


def document(states, parameters, dynamics, **fields):
    first = next(iter(states))
    return {
        "states": states if isinstance(states, dict) else {name: {} for name in states},
        "inputs": {"u": {}},
        "parameters": parameters,
        "dynamics": dynamics,
        "objectives": [{"name": "cost", "stage": f"{first}^2 + u^2"}],
        "terminal": "none",
        "horizon": 3,
    } | fields


def fit(source, data, names=None, observe=None):
    columns = {name: [None if np.isnan(v) else float(v) for v in values] for name, values in data.items()}
    options = FitOptions(parameters=list(names or source["parameters"]), data=columns)
    return compute_fit(load_problem(parse_document(source)), options, observe)


def errors(result, truth):
    """In standard errors."""
    return np.array([(result.parameters[k].value - v) / result.parameters[k].std for k, v in truth.items()])


def sampled(rate, dt, substeps=4):
    def advance(x, u):
        h = dt / substeps
        for _ in range(substeps):
            a = np.array(rate(x, u))
            b = np.array(rate(x + h / 2 * a, u))
            c = np.array(rate(x + h / 2 * b, u))
            x = x + h / 6 * (a + 2 * b + 2 * c + np.array(rate(x + h * c, u)))
        return x

    return advance


@dataclass
class Plant:
    """`control(readings, excitation)` gives the input. The excitation is in [−1, 1], and held for a while."""

    source: dict
    truth: dict
    start: list
    advance: object
    read: object
    control: object = field(default=lambda y, e: e)
    hold: int = 5

    def record(self, rows, noise=0.0, disturbance=0.0, seed=0):
        random, x, table = np.random.default_rng(seed), np.array(self.start, dtype=float), []
        for excitation in np.repeat(random.uniform(-1, 1, rows), self.hold)[:rows]:
            y = np.array(self.read(x))
            y = y + noise * random.standard_normal(y.size)
            u = self.control(y, excitation)
            table.append([u, *y])
            x = np.array(self.advance(x, u)) + disturbance * random.standard_normal(x.size)
        names = ["u", *self.source.get("sensors", self.source["states"])]
        return dict(zip(names, np.array(table).T, strict=True))

    def fit(self, data, **changes):
        return fit(self.source | changes, data, self.truth)


LAG = Plant(
    document(["x"], {"a": 0.5, "b": 1}, {"next": {"x": "a*x + b*u"}}),
    {"a": 0.9, "b": 0.4},
    [1],
    lambda x, u: 0.9 * x + 0.4 * u,
    lambda x: x,
)
UNSTABLE = Plant(
    LAG.source,
    {"a": 1.2, "b": 0.4},
    [1],
    lambda x, u: 1.2 * x + 0.4 * u,
    lambda x: x,
    lambda y, e: e - 1.5 * y[0],
)
CART = Plant(
    document(
        ["s", "v"],
        {"mass": 5, "drag": 0},
        {"ode": {"s": "v", "v": "(u - drag*v)/mass"}, "dt": 0.2},
        sensors={"s": {}},
    ),
    {"mass": 2, "drag": 0.7},
    [3, -1],
    sampled(lambda x, u: [x[1], (u - 0.7 * x[1]) / 2], 0.2),
    lambda x: x[:1],
)
PENDULUM = Plant(
    document(
        {"angle": {"period": "2*pi"}, "speed": {}},
        {"g": 4, "friction": 1, "gain": 1},
        {"ode": {"angle": "speed", "speed": "-g*sin(angle) - friction*speed + gain*u"}, "dt": 0.05},
        sensors={"angle": {}},
    ),
    {"g": 9.8, "friction": 0.4, "gain": 3},
    [2.5, 4],
    sampled(lambda x, u: [x[1], -9.8 * np.sin(x[0]) - 0.4 * x[1] + 3 * u], 0.05),
    lambda x: [(x[0] + np.pi) % (2 * np.pi) - np.pi],
    lambda y, e: 1 + 3 * e,
    hold=15,
)


def _reactor(x, u):
    reaction = 7.2e10 * np.exp(-8750 / x[1]) * x[0]
    return [1 - x[0] - reaction, 350 - x[1] + 209 * reaction + 2.09 * (u - x[1])]


REACTOR = Plant(
    document(
        {"c": {"min": 0, "max": 1}, "T": {"min": 280, "max": 400}},
        {"k0": 2.4e10, "E": 9000, "cooling": 4},
        {"ode": {"c": "1 - c - rate", "T": "350 - T + 209*rate + cooling*(u - T)"}, "dt": 0.05},
        definitions={"rate": "k0*exp(-E/T)*c"},
        sensors={"T": {}},
        initial_state={"c": 0.8, "T": 330},
    ),
    {"k0": 7.2e10, "E": 8750, "cooling": 2.09},
    [0.5, 350],
    sampled(_reactor, 0.05),
    lambda x: x[1:],
    lambda y, e: 300 + 4 * (345 + 12 * e - y[0]),
    hold=20,
)
TANKS = Plant(
    document(
        {"upper": {"min": 0, "max": 2}, "lower": {"min": 0, "max": 2}},
        {"leak": 3e-6, "drain": 0.6e-6},
        {
            "ode": {
                "upper": "1e3*(u - leak*sqrt(upper))",
                "lower": "1e3*(leak*sqrt(upper) - drain*sqrt(lower))",
            },
            "dt": 100,
        },
        definitions={"pressure": "1e5 + 9810*lower"},
        sensors={"pressure": {}},
        initial_state={"upper": 1, "lower": 1},
    ),
    {"leak": 1e-6, "drain": 1.5e-6},
    [0.3, 0.8],
    sampled(lambda x, u: [1e3 * u - 1e-3 * x[0] ** 0.5, 1e-3 * x[0] ** 0.5 - 1.5e-3 * x[1] ** 0.5], 100),
    lambda x: [1e5 + 9810 * x[1]],
    lambda y, e: 1e-6 * (1 + 0.8 * e),
    hold=15,
)
