"""Where plans are to end."""

from dataclasses import dataclass

from momp_engine.numerics import Array


@dataclass(frozen=True)
class Setpoint:
    """The equilibrium and the terminal condition, for the parameters at the end of the horizon."""

    parameters: Array
    steady: Array  # The point (xᵉ, uᵉ). Zeros where the problem needs no equilibrium.
    costs: Array  # The stage costs ℓᵉ there.
    regulator: Array  # The numbers that the terminal kind designs, if any.
    moved: bool = False  # The pins admit no steady state at these parameters, so this is the nearest one.
