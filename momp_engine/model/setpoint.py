"""Where plans are to end."""

from dataclasses import dataclass

from momp_engine.numerics.arrays import Array


@dataclass(frozen=True)
class Setpoint:
    """The equilibrium and the terminal condition, for the parameters at the end of the horizon."""

    parameters: Array
    steady: Array  # The point (xᵉ, uᵉ).
    costs: Array  # The stage costs ℓᵉ there.
    regulator: Array  # The numbers that the terminal kind designs, if any.
    moved: bool = False  # The pins admit no steady state at these parameters, so this is the nearest one.
    flat: bool = False  # Steady states beside it are as good, and this one was nearest to the plant.
    absent: bool = False  # The problem goes without an equilibrium. `steady` and `costs` are zeros.
    fault: str = ""  # Why no guarantee can rest on it. Where there is no steady state, it has the last one.
