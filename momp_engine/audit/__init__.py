"""The theory's assumptions, checked for one problem."""

from momp_engine.audit.full import audit
from momp_engine.audit.quick import quick_warnings

__all__ = ["audit", "quick_warnings"]
