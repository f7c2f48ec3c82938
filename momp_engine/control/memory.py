"""All that a controller carries from one step to the next."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from momp_engine.control.keeping import TradeOff
from momp_engine.control.ledger import Ledger
from momp_engine.control.shadow import Shadow
from momp_engine.control.trends import Growth, Misses
from momp_engine.control.watch import Watch
from momp_engine.errors import EngineError
from momp_engine.estimation import Belief, Gate, Knowledge, Repeats, Tuning, Window
from momp_engine.model import Scaling, Setpoint
from momp_engine.numerics import Array, decode, encode, immutable
from momp_engine.results import Verdict
from momp_engine.solving import Iterate, Plan, WarmStarts

# Each format adds fields, all with defaults. Format 2 also adds stage N to a picked point's window.
FORMAT = 5


@dataclass(frozen=True)
class PickedPoint:
    """A front's point, and the instance that the front was computed in."""

    values: Array
    plan: Plan
    window: Array
    fleeting: bool = False  # No bound and no rule that the user named carries it past step 0.


@immutable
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
    allowance: float = 1.0  # The one in force.
    shadow: Shadow | None = None
    trade_off: TradeOff | None = None  # For rule `keep`.
    watch: Watch | None = None
    knowledge: Knowledge | None = None  # The estimator's, where there are sensors.
    plant: Array | None = None  # The true states of a simulated plant with sensors.


@dataclass(frozen=True)
class Memory:
    """Immutable. The names of these fields are the stored format: see `FORMAT`."""

    k: int = 0
    forecasts: dict[str, float | Array] = field(default_factory=dict)  # Overrides, from step k on.
    point: PickedPoint | None = None
    past: Past | None = None
    missed: int = 0  # Samples that have passed with no step.
    ahead: WarmStarts | None = None  # Those for a step that comes as predicted. They alone are not stored.

    @property
    def sample(self) -> int:
        return self.k + self.missed

    @property
    def verdict(self) -> Verdict:
        return self.past.watch.verdict if self.past and self.past.watch else "nominal"

    def to_json(self) -> dict[str, Any]:
        stored: dict[str, Any] = _store({name: part for name, part in vars(self).items() if name != "ahead"})
        return stored | {"format": FORMAT}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Memory":
        if stored.get("format") not in range(1, FORMAT + 1):
            raise EngineError(f"controller memory of format {stored.get('format')!r} needs a newer momp")
        forecasts = {name: decode(v) if isinstance(v, dict) else v for name, v in stored["forecasts"].items()}
        if point := _restore("point", stored["point"]):
            missing = len(point.plan.states) - len(point.window)
            point = replace(point, window=np.pad(point.window, ((0, missing), (0, 0)), mode="edge"))
        return cls(stored["k"], forecasts, point, _restore("past", stored["past"]), stored.get("missed", 0))


_PLAIN = {float, int, bool, str, type(None)}
# The class of each field that holds one.
_PARTS: dict[str, Callable[..., Any]] = {
    "point": PickedPoint,
    "past": Past,
    "plan": Plan,
    "comparison": Plan,
    "setpoint": Setpoint,
    "scaling": Scaling,
    "ledger": Ledger,
    "shadow": Shadow,
    "trade_off": TradeOff,
    "watch": Watch,
    "misses": Misses,
    "miss_growth": Growth,
    "cost_growth": Growth,
    "knowledge": Knowledge,
    "tuning": Tuning,
    "belief": Belief,
    "arrival": Belief,
    "gates": Gate,
    "repeats": Repeats,
    "recent": Window,
}


def _store(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return encode(value)
    if isinstance(value, list):
        return list(map(_store, value))
    parts = value if isinstance(value, dict) else getattr(value, "__dict__", None)
    if parts is None:
        return value
    return {name: part if type(part) in _PLAIN else _store(part) for name, part in parts.items()}


def _restore(name: str, stored: Any) -> Any:
    if isinstance(stored, list):
        return [_restore(name, entry) for entry in stored]
    if not isinstance(stored, dict):
        return stored
    if name == "warm":
        return {slot: Iterate(**_fields(iterate)) for slot, iterate in stored.items()}
    return _PARTS[name](**_fields(stored)) if name in _PARTS else decode(stored)


def _fields(stored: dict[str, Any]) -> dict[str, Any]:
    return {name: _restore(name, value) for name, value in stored.items()}
