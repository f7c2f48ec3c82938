"""Numerical tools that know nothing of control."""
