"""The problems that are measured, and the first point that each closed loop starts from."""

import argparse
import json
from dataclasses import dataclass
from typing import Any

from momp_engine import Options, Problem, parse_document
from momp_engine.examples import example_files

# Upper limits at step 0, on every objective but the one that is minimised.
FIRST_LIMITS = {
    "reactor": {"tracking": 76.064},
    "reactor-three": {"tracking": 317.827, "effort": 1969.311},
    "growth": {"tracking": 7.892},
    "van-de-vusse": {"tracking": 50.0},
    "mass-chain": {"tracking": 23.0},
    "cart-pole": {"tracking": 10.2},  # Midway between the ends of its front.
}


@dataclass(frozen=True)
class Case:
    name: str
    source: dict[str, Any]  # The problem document.
    limits: dict[str, float]  # Step 0 minimises the objective that has none. Empty: it takes rule `ideal`.

    @property
    def objectives(self) -> list[str]:
        return [objective["name"] for objective in self.source["objectives"]]

    @property
    def minimised(self) -> str:
        return next(name for name in self.objectives if name not in self.limits)

    @property
    def options(self) -> Options:
        first = {"rule": "min", "objective": self.minimised, "limits": self.limits} if self.limits else None
        return Options(descent="first", first=first, selection={"rule": "ideal"})

    @property
    def single_objective_options(self) -> Options:
        """Ordinary MPC on the first objective."""
        return Options(descent="none", selection={"rule": "min", "objective": self.objectives[0]})

    def problem(self) -> Problem:
        """A new one, which shares nothing with another contestant's."""
        return Problem(parse_document(self.source))


def example_source(name: str) -> dict[str, Any]:
    return dict(json.loads(example_files()[name].read_text()))


def example(name: str) -> Case:
    return Case(name, example_source(name), FIRST_LIMITS[name])


def mass_chain(masses: int) -> Case:
    """The example `mass-chain` at any length: every other mass is driven, and every third displaced."""
    numbers = range(1, masses + 1)
    forces = [f"f{i}" for i in numbers[::2]]
    ode = {}
    for i in numbers:
        pushes = [f"p{j}" for j in (i - 1, i + 1) if j in numbers] + [f"f{i}"] * (i % 2)
        ode |= {f"p{i}": f"v{i}", f"v{i}": f"{' + '.join(pushes)} - 2*p{i} - 0.2*p{i}^3 - 0.05*v{i}"}
    effort = " + ".join(f"{name}^2" for name in forces)
    source = {
        "states": {name: {"min": -4, "max": 4} for name in ode},
        "inputs": {name: {"min": -1, "max": 1} for name in forces},
        "dynamics": {"ode": ode, "dt": 0.5, "substeps": 1},
        "objectives": [
            {"name": "tracking", "stage": " + ".join(f"{name}^2" for name in ode) + f" + 0.01*({effort})"},
            {"name": "effort", "stage": effort},
        ],
        "equilibrium": dict.fromkeys([*ode, *forces], 0),
        "horizon": 30,
        "initial_state": dict.fromkeys(ode, 0) | {f"p{i}": 1 for i in numbers[::3]},
    }
    return Case(f"{masses} masses", source, {})


def add_option(parser: argparse.ArgumentParser) -> None:
    names = list(FIRST_LIMITS)
    hint = f"default: all of {', '.join(names)}"
    parser.add_argument(
        "-p", "--problems", nargs="+", choices=names, default=names, metavar="NAME", help=hint
    )


def count(text: str) -> int:
    """An option's value that must be at least 1."""
    if (value := int(text)) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return value
