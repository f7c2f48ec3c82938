"""Sequences of whole inputs: all of them, the one nearest to a relaxed plan, and the neighbours of one."""

import math
from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from momp_engine.model import Model
from momp_engine.numerics import Array
from momp_engine.solving.plans import Plan

Move = tuple[
    str, int, int, int, int
]  # Its kind, the input, the stages from and to, and a direction or input.


def count_of_all(model: Model, horizon: int) -> float:
    """Infinite where an input is not integer."""
    choices = (model.upper - model.lower + 1)[model.at.inputs]
    return math.exp(min(horizon * np.log(choices).sum(), 700)) if model.integers.mask.all() else math.inf


def all_sequences(model: Model, horizon: int) -> Array:
    values = [np.arange(model.lower[place], model.upper[place] + 1) for place in model.integers.places]
    return np.array(list(product(*values * horizon))).reshape(-1, horizon, model.nu)


def sum_up_rounded(model: Model, relaxed: Plan) -> Array:
    """Sager's rounding: each input makes up for what the earlier ones have left of the relaxed plan's sum."""
    x, owed, inputs = relaxed.states[0].copy(), np.zeros(model.nu), []
    for u in relaxed.inputs:
        inputs.append(model.integers.possible(x, u + owed))
        owed += u - inputs[-1]
        x[model.at.previous] = np.append(x, inputs[-1])[model.at.later]
    return np.array(inputs)


def all_moves(model: Model, horizon: int) -> list[Move]:
    """In a seeded order. Stretches are of every short length and of a few long ones."""
    moves = list(_moves(np.flatnonzero(model.integers.mask).tolist(), horizon))
    return [moves[index] for index in np.random.default_rng(0).permutation(len(moves))]


def _moves(inputs: list[int], horizon: int) -> Iterator[Move]:
    lengths = {min(round(1.3**power), horizon) for power in range(33)}
    for start, length in product(range(horizon), sorted(lengths)):
        if (end := start + length) <= horizon:
            yield from (("add", index, start, end, step) for index in inputs for step in (-1, 1))
            yield from (("trade", one, start, end, other) for one, other in combinations(inputs, 2))
            yield from (
                ("shift", index, start, end, step) for index in inputs for step in (-1, 1) if length > 2
            )
            yield from (("swap", index, start, end, 0) for index in inputs if length > 1)


def moved(inputs: Array, move: Move) -> Array:
    (kind, index, start, end, other), inputs = move, inputs.copy()
    stretch = inputs[start:end]
    match kind:
        case "add":
            stretch[:, index] += other
        case "trade":
            stretch[:, [index, other]] = stretch[:, [other, index]]
        case "shift":
            stretch[:, index] = np.append(stretch[other:, index], stretch[:other, index])
        case "swap":
            stretch[[0, -1], index] = stretch[[-1, 0], index]
    return inputs
