"""Numerical tools that know nothing of control."""

from momp_engine.numerics.arrays import (
    Array as Array,
    Indices as Indices,
    Mask as Mask,
    decode as decode,
    encode as encode,
    farthest as farthest,
    largest as largest,
    named as named,
    triangle as triangle,
    wrapped as wrapped,
)
from momp_engine.numerics.batched import (
    BATCH as BATCH,
    Batched as Batched,
    Scaled as Scaled,
    both_ways as both_ways,
    lengths as lengths,
    unit_rows as unit_rows,
)
from momp_engine.numerics.buffered import Buffered as Buffered, bound as bound, column as column, rows as rows
from momp_engine.numerics.epigraph import Helpers as Helpers, branches as branches, smooth as smooth
from momp_engine.numerics.ipopt import QUIET as QUIET, build_ipopt as build_ipopt
from momp_engine.numerics.lock import ENGINE_LOCK as ENGINE_LOCK
from momp_engine.numerics.recent import Recent as Recent
from momp_engine.numerics.sandbox import SANDBOX as SANDBOX
from momp_engine.numerics.structure import equations as equations, frozen as frozen
from momp_engine.numerics.values import immutable as immutable
