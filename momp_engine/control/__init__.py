"""A step of the closed loop. `algorithm` has the paper; the rest is what a real plant needs besides."""
