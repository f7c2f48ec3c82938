"""Measurements of momp, beside its peers. `scripts/bench --help` lists them."""
