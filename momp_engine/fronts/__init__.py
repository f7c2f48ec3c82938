"""Pareto fronts: complete, evenly covered, and for any number of objectives."""

from momp_engine.fronts.computing import compute_front

__all__ = ["compute_front"]
