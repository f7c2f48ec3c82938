"""Which `Algebra` a system gets."""

from ctypes import CDLL

from momp_engine.solving.nlp.algebra.interpreted import Interpreted
from momp_engine.solving.nlp.algebra.kernel import Kernel
from momp_engine.solving.nlp.algebra.system import Algebra, System


def algebra_of(system: System, kernel: CDLL | None) -> Algebra:
    return Kernel(kernel, system) if kernel else Interpreted(system)
