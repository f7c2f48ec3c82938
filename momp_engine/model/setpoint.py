"""Where plans are to end."""

from dataclasses import dataclass

from momp_engine.numerics.arrays import Array


@dataclass(frozen=True, eq=False)  # So that what follows from one can be cached by it.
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
    final_costs: Array | None = None  # F(xᵉ), one entry an objective. Memory of formats 1 and 2 has none.
    design: Array | None = None  # What the terminal kind notes of its last design, while it follows that.

    def resting(self, horizon: int, objective: int) -> float:
        """Its value for the plan that rests here: N·ℓᵉ + F(xᵉ)."""
        final = 0.0 if self.final_costs is None else self.final_costs.item(objective)
        return horizon * self.costs.item(objective) + final
