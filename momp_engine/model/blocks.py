"""The variables in named blocks. Only this module knows their order."""

import numpy as np

from momp_engine.document import Document
from momp_engine.numerics import Array


class Blocks:
    """The places in a *point*, which holds the state x and then the input u. Those within x also index x.

    - `states`: the states that the document declares;
    - `previous`: a hidden state for each input that appears in `prev()`;
    - `x`: both of those;
    - `inputs`: u;
    - `declared`: the states and the inputs, without what is hidden.
    """

    def __init__(self, document: Document) -> None:
        states, inputs, previous = tuple(document.states), tuple(document.inputs), document.previous_inputs
        self.names = (*states, *(f"prev({name})" for name in previous), *inputs)
        self.states = slice(0, len(states))
        self.previous = slice(len(states), len(states) + len(previous))
        self.x = slice(0, self.previous.stop)
        self.inputs = slice(self.x.stop, len(self.names))
        self.declared = np.r_[self.states, self.inputs]
        self._declared_names = states + inputs
        # For each place, the declared variable whose value it has at rest.
        self.sources = [self._declared_names.index(name) for name in states + previous + inputs]

    def point(self, states: Array, inputs: Array) -> Array:
        """The point at which each hidden state has its input's value."""
        return np.concatenate([states, inputs])[self.sources]

    def named(self, point: Array) -> dict[str, float]:
        return dict(zip(self._declared_names, point[self.declared].tolist(), strict=True))
