"""Piecewise linear expressions as the columns and rows of a mixed-integer linear program.

Coefficients, ranges and big-Ms are expressions of whatever is not a variable. So one block serves every stage
and every forecast, and it is the numbers that decide where a binary is needed.
"""

from momp_engine.numerics.piecewise.affine import Affine as Affine, Column as Column, Row as Row, unit as unit
from momp_engine.numerics.piecewise.atoms import Atom as Atom, Copy as Copy, Margin as Margin
from momp_engine.numerics.piecewise.lifting import Lifting as Lifting, NotLinear as NotLinear
