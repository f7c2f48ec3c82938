"""A fit, from its options to its answer."""

from collections.abc import Callable, Sequence

import numpy as np

from momp_engine.document import Document
from momp_engine.document.fit_checking import check_fit_options
from momp_engine.document.parts import EstimatedParameter
from momp_engine.fits.effort import Effort
from momp_engine.fits.estimation import estimate
from momp_engine.fits.record import Record
from momp_engine.fits.report import report
from momp_engine.fits.search import Unknowns
from momp_engine.fits.shooting import Shooting
from momp_engine.requests import FitOptions
from momp_engine.results import Fit
from momp_engine.solving import OptimalControlProblem


def compute_fit(
    problem: OptimalControlProblem,
    options: FitOptions,
    observe: Callable[[float], None] | None = None,
    document: Document | None = None,
) -> Fit:
    """The parameters that explain the data best, with their standard errors.

    `observe(fraction)` is called after each pass over the record, and stops the work by raising.
    `document` is the one to correct. Problems that differ only in name and description share the first one's.
    """
    document = document or problem.document
    check_fit_options(document, options, None)

    with np.errstate(all="ignore"):  # A trial may overflow, and is then refused.
        shooting = Shooting(problem, Record(problem.model, options.data), options.parameters)
        unknowns = _unknowns(document, options.parameters)
        found = estimate(shooting, unknowns, Effort(shooting.record.rows, observe))
        return report(document, shooting, options.parameters, unknowns, found)


def _unknowns(document: Document, names: Sequence[str]) -> Unknowns:
    bounds = [document.estimator.parameters.get(name, EstimatedParameter()) for name in names]
    return Unknowns(
        guess=np.array([document.parameters[name] for name in names]),
        lower=np.array([-np.inf if each.min is None else each.min for each in bounds]),
        upper=np.array([np.inf if each.max is None else each.max for each in bounds]),
    )
