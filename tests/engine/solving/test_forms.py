"""The chain rule through a terminal cost's quadratic form, against CasADi on the form written out."""

import casadi as ca
import numpy as np
import pytest

from momp_engine import Problem, parse_document
from momp_engine.solving import Variant
from tests.engine.support import example


@pytest.mark.parametrize(
    "variant", [Variant(), Variant(elastic=True), Variant(open_ended=True), Variant(penalised=True)], ids=str
)
def test_the_last_stages_derivatives_are_those_of_its_rows(variant):
    document = example("cart-pole", terminal="lqr")
    document["objectives"][0]["final"] = "sin(spin)^2 + abs(spin)"
    program = Problem(parse_document(document)).methods(3, variant).program
    last, derivatives = program.stages.last_rows, program.last_derivatives
    arguments, multipliers = last.sx_in(), ca.SX.sym("m", last.numel_out(0) + 1)
    rows, objective = last(*arguments)
    hessian, gradient = ca.hessian(ca.dot(multipliers, ca.vertcat(rows, objective)), arguments[0])
    outputs = [ca.vertcat(gradient, rows), ca.jacobian(rows, arguments[0]), ca.triu(hessian)]
    truth = ca.Function("truth", [*arguments, multipliers], outputs)
    random = np.random.default_rng(0)
    point = [random.uniform(0.5, 1.5, truth.numel_in(index)) for index in range(truth.n_in())]
    residuals, entries = derivatives.second(*point)
    slopes, curvatures = ca.vertsplit(entries, [0, derivatives.jacobian.nnz(), entries.numel()])
    found = residuals, ca.DM(derivatives.jacobian, slopes), ca.DM(derivatives.hessian, curvatures)
    for ours, theirs in zip(found, truth(*point), strict=True):
        assert ours.full() == pytest.approx(theirs.full(), rel=1e-12, abs=1e-12)
