"""All that a controller carries from one step to the next."""

from dataclasses import dataclass, field, is_dataclass
from typing import Any

import numpy as np

from momp_engine.control.ledger import Ledger
from momp_engine.errors import EngineError
from momp_engine.model import Scaling, Setpoint
from momp_engine.numerics import Array, decode, encode
from momp_engine.results import Verdict
from momp_engine.solving import Iterate, Plan, WarmStarts

FORMAT = 2  # It adds fields to format 1, all with defaults, and stage N to a picked point's window.


@dataclass(frozen=True)
class PickedPoint:
    """A front's point, and the instance that the front was computed in."""

    values: Array
    plan: Plan
    window: Array


@dataclass(frozen=True)
class Past:
    """What the last step left behind."""

    state: Array
    input: Array
    parameters: Array
    prediction: Array
    comparison: Plan
    bounds: Array | None  # The descent bounds. None: there is no guarantee to keep.
    setpoint: Setpoint
    scaling: Scaling
    ledger: Ledger
    warm: WarmStarts
    relaxed: bool = False
    price: float | None = None  # What reaching the terminal set would have added to J₁, if it was in reach.


@dataclass(frozen=True)
class Memory:
    """Immutable. The names of these fields are the stored format: see `FORMAT`."""

    k: int = 0
    forecasts: dict[str, float | Array] = field(default_factory=dict)  # Overrides, from step k on.
    point: PickedPoint | None = None
    past: Past | None = None

    @property
    def verdict(self) -> Verdict:
        return "nominal"

    def to_json(self) -> dict[str, Any]:
        stored: dict[str, Any] = _store(self)
        return stored | {"format": FORMAT}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Memory":
        if stored.get("format") not in (1, FORMAT):
            raise EngineError(f"controller memory of format {stored.get('format')!r} needs a newer momp")
        forecasts = {name: decode(v) if isinstance(v, dict) else v for name, v in stored["forecasts"].items()}
        point = past = None
        if found := stored["point"]:
            plan, window = Plan(**_arrays(found["plan"])), decode(found["window"])
            window = np.pad(window, ((0, len(plan.states) - len(window)), (0, 0)), mode="edge")
            point = PickedPoint(decode(found["values"]), plan, window)
        if found := stored["past"]:
            parts = {"comparison": Plan, "setpoint": Setpoint, "scaling": Scaling, "ledger": Ledger}
            past = Past(
                **_arrays({name: value for name, value in found.items() if name not in (*parts, "warm")}),
                **{name: kind(**_arrays(found[name])) for name, kind in parts.items()},
                warm={name: Iterate(**_arrays(value)) for name, value in found["warm"].items()},
            )
        return cls(stored["k"], forecasts, point, past)


def _store(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return encode(value)
    if isinstance(value, dict):
        return {name: _store(entry) for name, entry in value.items()}
    return _store(vars(value)) if is_dataclass(value) else value


def _arrays(stored: dict[str, Any]) -> dict[str, Any]:
    return {name: decode(value) if isinstance(value, dict) else value for name, value in stored.items()}
