"""What each name stands for. Vectors, constants, tables, delays and algebraic variables end here."""

import math
from collections.abc import Mapping

import casadi as ca
import numpy as np

from momp_engine.document import Document
from momp_engine.document.parts import joined
from momp_engine.expressions import Expression, parse, parse_inequality
from momp_engine.expressions.expression import Load
from momp_engine.expressions.interpolation import interpolant
from momp_engine.expressions.symbolic import Value, evaluate
from momp_engine.model import algebraic
from momp_engine.model.blocks import Blocks
from momp_engine.numerics import column


class Symbols:
    """`point` and `steady` are points. `parameters` and `biases` are by the names of elements."""

    def __init__(
        self,
        document: Document,
        at: Blocks,
        point: ca.SX,
        steady: ca.SX,
        parameters: Mapping[str, ca.SX],
        biases: Mapping[str, ca.SX],
    ) -> None:
        self._document, self._flat, self._at, self._biases = document, document.flat, at, biases
        self._point, self._steady = point, steady
        self._tables = {
            name: interpolant(table.axes, table.values, smooth=table.kind == "smooth")
            for name, table in document.tables.items()
        }
        self._values = {"pi": Value(ca.SX(math.pi))} | {name: Value(p) for name, p in parameters.items()}
        for name, data in document.constants.items():
            self._values[name] = Value(ca.SX(ca.DM(np.array(data))), self._flat.shapes[name])
        for name in (*document.states, *document.inputs):
            self._values[name] = self._variable(point, name, 0)
        self._define(self._solved(parameters) if document.algebraic else {})

    def express(self, expression: Expression) -> ca.SX:
        """A vector comes as a column."""
        return evaluate(expression, self._loaded, self._tables).graph

    def formula(self, text: str | float | list[str | float]) -> ca.SX:
        return self.express(parse(joined(text), self._flat.tables))

    def by_element(self, formulas: Mapping[str, str | float | list[str | float]]) -> dict[str, ca.SX]:
        """A section whose keys may stand for several elements. A single value serves for all of them."""
        values = {key: self.formula(text) for key, text in formulas.items()}
        return self._flat.spread({key: v if v.is_scalar() else v.nonzeros() for key, v in values.items()})

    def element(self, name: str) -> ca.SX:
        """A state, an input, a definition or an algebraic variable: `y`, or `y[0]`."""
        whole, _, index = name.partition("[")
        return self._values[whole].graph[int(index[:-1] or 0)]

    def _loaded(self, load: Load) -> Value:
        if load.source == "value":
            return self._values[load.name]
        return self._variable(self._steady if load.source == "steady" else self._point, load.name, load.lag)

    def _variable(self, point: ca.SX, name: str, lag: int) -> Value:
        """An element that is not remembered for so long is not read either."""
        places = (self._at.place.get((each, lag)) for each in self._flat.names(name))
        graph = column([math.nan if place is None else point[place] for place in places])
        return Value(graph, self._flat.shapes[name])

    def _define(self, unknowns: Mapping[str, ca.SX]) -> None:
        for name in self._document.algebraic:
            graph = column([unknowns[each] for each in self._flat.names(name)])
            self._values[name] = Value(graph, self._flat.shapes[name])
        for name, expression in self._flat.formulas.items():
            graph, names = self.express(expression), self._flat.names(name)
            if not self._biases.keys().isdisjoint(names):
                graph = graph + column([self._biases.get(each, 0) for each in names])
            self._values[name] = Value(graph, self._flat.shapes[name])

    def _solved(self, parameters: Mapping[str, ca.SX]) -> dict[str, ca.SX]:
        flat, written = self._flat, self._document.algebraic.values()
        unknowns = ca.SX.sym("z", len(flat.algebraic))
        self._define(dict(zip(flat.algebraic, unknowns.nonzeros(), strict=True)))
        residuals = column([self.express(parse_inequality(each.equation, flat.tables)) for each in written])
        others = column([self._point, *parameters.values(), *self._biases.values()])
        values = [*flat.parameters.values(), *[0.0] * len(self._biases)]
        points = algebraic.probes(flat.states | flat.inputs, flat.initial_state or {})[:, self._at.sources]
        algebraic.refuse_singular(
            residuals,
            unknowns,
            flat.algebraic,
            others,
            np.hstack([points, np.tile(values, (len(points), 1))]),
        )
        roots = zip(
            flat.algebraic, algebraic.solve(residuals, unknowns, flat.algebraic).nonzeros(), strict=True
        )
        return {name: root + self._biases.get(name, 0) for name, root in roots}
