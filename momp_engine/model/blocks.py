"""The variables in named blocks. Only this module knows their order."""

from collections.abc import Mapping, Sequence

import numpy as np

from momp_engine.document import Document
from momp_engine.numerics import Array, Indices, named


class Blocks:
    """The places in a *point*, which holds the state x and then the input u. Those within x also index x.

    - `states`: the states that the document declares;
    - `previous`: the hidden states, which hold earlier values for `delay()` and `prev()`;
    - `x`: both of those;
    - `uncertain`: the declared states and their earlier values, which an estimator has to find;
    - `inputs`: u;
    - `declared`: the states and the inputs, without what is hidden.
    """

    def __init__(self, document: Document) -> None:
        flat = document.flat
        states, inputs = tuple(flat.states), tuple(flat.inputs)
        hidden = [(name, lag) for name, longest in flat.delays.items() for lag in range(1, longest + 1)]
        entries = [*((name, 0) for name in states), *hidden, *((name, 0) for name in inputs)]
        self.place = {entry: place for place, entry in enumerate(entries)}  # By name and lag.
        self.names = tuple(_label(name, lag, name in flat.inputs) for name, lag in entries)
        self.states = slice(0, len(states))
        self.previous = slice(len(states), len(states) + len(hidden))
        self.x, self.uncertain = slice(0, self.previous.stop), slice(0, flat.uncertain)
        self.inputs = slice(self.x.stop, len(self.names))
        self.declared = np.r_[self.states, self.inputs]
        self.declared_names = states + inputs
        # For each place, the declared variable whose value it has at rest.
        order = {name: index for index, name in enumerate(self.declared_names)}
        self.sources = [order[name] for name, _ in entries]
        # For each hidden state, the place that it takes its next value from.
        self.later = [self.place[name, lag - 1] for name, lag in hidden]
        self._last_inputs = {name: self.place[name, 1] for name in document.previous_inputs}
        self._chains = {
            name: slice(self.place[name, 1], self.place[name, longest] + 1)
            for name, longest in flat.remembered.items()
        }

    def point(self, states: Array, inputs: Array) -> Array:
        """The point at which each variable has always had its present value."""
        return np.concatenate([states, inputs])[self.sources]

    def named(self, point: Array) -> dict[str, float]:
        return named(self.declared_names, point[self.declared])

    def previous_input(self, x: Array) -> dict[str, float]:
        return {name: float(x[place]) for name, place in self._last_inputs.items()} if self.later else {}

    def delayed(self, x: Array) -> dict[str, list[float]]:
        """The rest of what is hidden: by variable, its values 1, 2, … samples earlier."""
        return {name: x[chain].tolist() for name, chain in self._chains.items()} if self.later else {}

    def recalling(
        self, x: Array, previous_input: Mapping[str, float], delayed: Mapping[str, Sequence[float]]
    ) -> Array:
        """x with these of its hidden states. It is the inverse of the two methods above."""
        x = x.copy()
        for name, values in delayed.items():
            x[self._chains[name]] = values
        for name in previous_input.keys() & self._last_inputs.keys():
            x[self._last_inputs[name]] = previous_input[name]
        return x

    def history(self, stages: int) -> Indices:
        """Where the hidden states of stages 0 to `stages` are, in a vector that holds those of stage 0 and
        then each stage's declared variables."""
        count = len(self.later)
        rows, point = [np.arange(count)], np.empty(len(self.names), dtype=np.intp)
        for stage in range(stages):
            point[self.previous] = rows[-1]
            point[self.declared] = count + stage * self.declared.size + np.arange(self.declared.size)
            rows.append(point[self.later])
        return np.array(rows, dtype=np.intp)

    def along(self, first: Array, states: Array, inputs: Array) -> Array:
        """x at each stage of a plan that has these declared states, and starts with what `first` hides."""
        values = np.append(first[self.previous], np.hstack([states[:-1], inputs]))
        return np.hstack([states, values[self.history(len(inputs))]])


def _label(name: str, lag: int, is_input: bool) -> str:
    if lag == 1 and is_input:
        return f"prev({name})"
    return f"delay({name}, {lag})" if lag else name
