"""What every other tool does: multiple shooting on the first objective, solved by IPOPT with its defaults.

It reads a document by itself and shares no code with the engine, so it can check it as well as race it.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

_FUNCTIONS = {name: getattr(ca, name) for name in ("sin", "cos", "tan", "atan", "tanh", "exp", "log", "sqrt")}
_FUNCTIONS |= {"abs": ca.fabs, "max": ca.fmax, "min": ca.fmin, "pi": np.pi}


def plant(name: str) -> dict[str, Any]:
    """One of the documents in `plants/`."""
    return json.loads((Path(__file__).with_name("plants") / f"{name}.json").read_text(encoding="utf-8"))


@dataclass(frozen=True)
class PlainPlan:
    cost: float
    states: np.ndarray  # N + 1 rows.
    inputs: np.ndarray  # N rows.


class Plain:
    """For trusted documents with constant parameters. `steady` is the equilibrium, where one is needed."""

    def __init__(self, document: Mapping[str, Any], steady: Mapping[str, float] | None = None) -> None:
        self.document, self.steady, n = document, steady or {}, document["horizon"]
        self.states, self.inputs = list(document["states"]), list(document["inputs"])
        x, u, previous = (ca.SX.sym("v", len(names)) for names in (self.states, self.inputs, self.inputs))
        self.advance = ca.Function("advance", [x, u], [self._next(x, u)])
        self.cost = ca.Function(
            "cost", [x, u, previous], [self._value(document["objectives"][0]["stage"], x, u, previous)]
        )
        xs, us = ca.SX.sym("x", x.numel(), n + 1), ca.SX.sym("u", u.numel(), n)
        terminal, objective, rows = document.get("terminal", {}), 0, [(xs[:, 0] - x, 0)]
        for k in range(n):
            before = us[:, k - 1] if k else previous
            objective += self.cost(xs[:, k], us[:, k], before)
            rows.append((self.advance(xs[:, k], us[:, k]) - xs[:, k + 1], 0))
            for text in document.get("constraints", []):
                row = self._row(text, xs[:, k], us[:, k], before)
                on_inputs = ca.depends_on(row[0], ca.vertcat(us[:, k], before))
                rows.append(row if on_inputs else self._row(text, xs[:, k + 1], us[:, k], before))
        end = xs[:, n], us[:, -1], us[:, -1]
        objective += self._value(terminal.get("cost", 0), *end)
        rows += [self._row(text, *end) for text in terminal.get("constraints", [])]
        if terminal.get("kind", "equilibrium") == "equilibrium":
            rows.append((xs[:, n] - [self.steady[name] for name in self.states], 0))
        program = {
            "x": ca.veccat(xs, us),
            "p": ca.vertcat(x, previous),
            "f": objective,
            "g": ca.vertcat(*(g for g, _ in rows)),
        }
        quiet = {"print_time": False, "show_eval_warnings": False, "ipopt": {"print_level": 0, "sb": "yes"}}
        self._solver = ca.nlpsol("plain", "ipopt", program, quiet)
        self._bounds = {"lbg": np.concatenate([np.full(g.numel(), low) for g, low in rows]), "ubg": 0}
        for key, side, none in (("lbx", "min", -np.inf), ("ubx", "max", np.inf)):
            on_x, on_u = (
                [v.get(side, none) for v in document[group].values()] for group in ("states", "inputs")
            )
            self._bounds[key] = np.concatenate([[none] * len(on_x), on_x * n, on_u * n])

    def solve(self, state: Any, previous: Any = None, start: PlainPlan | None = None) -> PlainPlan | None:
        """From `start`, or else from the state held with the input at its steady value or at zero."""
        n, resting = self.document["horizon"], [self.steady.get(name, 0.0) for name in self.inputs]
        states, inputs = (
            (start.states, start.inputs) if start else (np.tile(state, n + 1), np.tile(resting, n))
        )
        given = np.append(state, resting if previous is None else previous)
        found = self._solver(x0=np.append(states, inputs), p=given, **self._bounds)
        if not self._solver.stats()["success"]:
            return None
        states, inputs = np.split(found["x"].full().ravel(), [(n + 1) * len(self.states)])
        return PlainPlan(float(found["f"]), states.reshape(n + 1, -1), inputs.reshape(n, -1))

    def _next(self, x: ca.SX, u: ca.SX) -> ca.SX:
        dynamics = self.document["dynamics"]
        formulas = dynamics.get("next") or dynamics["ode"]
        rate = ca.Function(
            "rate", [x, u], [ca.vertcat(*(self._value(formulas[name], x, u, u) for name in self.states))]
        )
        if "next" in dynamics:
            return rate(x, u)
        h = dynamics["dt"] / dynamics.get("substeps", 4)
        for _ in range(dynamics.get("substeps", 4)):
            k1 = rate(x, u)
            k2 = rate(x + h / 2 * k1, u)
            k3 = rate(x + h / 2 * k2, u)
            x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + rate(x + h * k3, u))
        return x

    def _row(self, text: str, *point: ca.SX) -> tuple[ca.SX, float]:
        """g ≤ 0, and its lower bound."""
        left, sign, right = re.split("(<=|>=|==)", text)
        row = self._value(left, *point) - self._value(right, *point)
        return -row if sign == ">=" else row, 0 if sign == "==" else -np.inf

    def _value(self, formula: str | float, x: ca.SX, u: ca.SX, previous: ca.SX) -> ca.SX:
        def evaluate(text: str | float) -> Any:
            code = re.sub(r"\b(prev|steady)\((\w+)\)", r"\1_\2", str(text)).replace("^", "**")
            return eval(code.strip(), {"__builtins__": {}}, names)

        names = _FUNCTIONS | self.document.get("parameters", {})
        names |= {f"steady_{name}": value for name, value in self.steady.items()}
        names |= dict(zip(self.states + self.inputs, ca.vertsplit(ca.vertcat(x, u)), strict=True))
        names |= {f"prev_{name}": previous[index] for index, name in enumerate(self.inputs)}
        for name, text in self.document.get("definitions", {}).items():
            names[name] = evaluate(text)
        return ca.SX(evaluate(formula))
