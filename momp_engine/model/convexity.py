"""Whether a problem is convex. Then one start is as good as many, and a failed search is a proof."""

from collections.abc import Iterable

import casadi as ca
import numpy as np

from momp_engine.model.diagnosis import has_kinks
from momp_engine.model.plant import Model
from momp_engine.numerics.arrays import Array
from momp_engine.numerics.buffered import column
from momp_engine.numerics.structure import Convexity


class ConvexityTest:
    """For linear dynamics together with these expressions of the model's symbols."""

    def __init__(self, model: Model, expressions: Iterable[ca.SX]) -> None:
        point = ca.vertcat(model.x, model.u)
        proof, dynamics = Convexity(point), ca.Function("f", [point, model.p], [model.right_side])
        self._signs = None
        linear = ca.is_linear(model.right_side, point) and not has_kinks(dynamics)
        try:
            if linear and all(proof.convex(entry) for part in expressions for entry in part.nonzeros()):
                self._signs = model.sampled(column(proof.signs))
        except RecursionError:
            pass

    def holds(self, window: Array, steady: Array) -> bool:
        """Under the parameters in each row of `window`."""
        if self._signs is None:
            return False
        arguments = np.hstack([np.zeros((len(window), steady.size)), window])
        return bool((self._signs.values(steady, arguments) >= 0).all())
