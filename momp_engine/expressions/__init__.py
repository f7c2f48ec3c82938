"""The expression language. Only `symbolic`, `branches` and `interpolation` import CasADi."""

from momp_engine.expressions.expression import Expression, InvalidExpression
from momp_engine.expressions.grammar import is_name
from momp_engine.expressions.parsing import parse, parse_inequality

__all__ = ["Expression", "InvalidExpression", "is_name", "parse", "parse_inequality"]
