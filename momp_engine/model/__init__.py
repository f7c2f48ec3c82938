"""A problem document as mathematics: dynamics, costs, scales and the equilibrium."""

from momp_engine.model.controllability import (
    Mode as Mode,
    Staircase as Staircase,
    WeakPart as WeakPart,
    weak_part as weak_part,
)
from momp_engine.model.convexity import ConvexityTest as ConvexityTest
from momp_engine.model.deviations import (
    Deviations as Deviations,
    has_closed_form as has_closed_form,
    quietly as quietly,
)
from momp_engine.model.diagnosis import (
    has_kinks as has_kinks,
    kink_warnings as kink_warnings,
    kinked as kinked,
    not_finite as not_finite,
)
from momp_engine.model.envelope import Gamma as Gamma
from momp_engine.model.equilibrium import Equilibrium as Equilibrium, SteadyStates as SteadyStates
from momp_engine.model.pin_prices import PinPrices as PinPrices
from momp_engine.model.plant import STABILISING as STABILISING, Model as Model
from momp_engine.model.scaling import (
    GRADED as GRADED,
    RESCALINGS as RESCALINGS,
    SAMPLE_RADIUS as SAMPLE_RADIUS,
    SAMPLES as SAMPLES,
    Sample as Sample,
    Scaler as Scaler,
    Scaling as Scaling,
)
from momp_engine.model.setpoint import Setpoint as Setpoint
from momp_engine.model.stationarity import Stationarity as Stationarity, StorageSlopes as StorageSlopes
from momp_engine.model.stiffness import MANY_SUBSTEPS as MANY_SUBSTEPS, instability as instability
