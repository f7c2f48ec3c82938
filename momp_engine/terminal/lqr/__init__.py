"""Terminal `lqr`: a quadratic cost, a linear feedback, and an ellipsoid on which they are verified."""

from momp_engine.terminal.lqr.kind import Lqr

__all__ = ["Lqr"]
