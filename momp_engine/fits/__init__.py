"""Fits: parameters from a record of the plant."""

from momp_engine.fits.computing import compute_fit
from momp_engine.fits.history import data_of_steps

__all__ = ["compute_fit", "data_of_steps"]
