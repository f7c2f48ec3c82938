"""An estimate, as an answer."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from momp_engine.document import Document
from momp_engine.fits.estimation import Estimate
from momp_engine.fits.prediction import Predictions, predict
from momp_engine.fits.search import Unknowns
from momp_engine.fits.shooting import Shooting
from momp_engine.fits.smoother import Smoother
from momp_engine.fits.uncertainty import Uncertainty
from momp_engine.numerics import Array, Mask
from momp_engine.results import Fit, FittedParameter, Misfit
from momp_engine.validation.wording import listed, quoted

NOISIER = 3.0  # Times a sensor's stated `std`.
UNEXPLAINED = 0.95  # Of a signal's standard deviation.

_UNCONVERGED = (
    "the fit did not converge, so its values and standard errors are not to be trusted; "
    "try a better first guess, bounds in 'estimator.parameters', or fewer parameters"
)


def report(
    document: Document, shooting: Shooting, names: Sequence[str], unknowns: Unknowns, found: Estimate
) -> Fit:
    warnings = [
        *[_UNCONVERGED] * (not found.converged),
        *_unexplained(document, shooting, found.predictions),
        *_undetermined(names, found.uncertainty, found.theta == unknowns.guess),
        *_on_bounds(names, unknowns, found.theta),
        *_left_out(shooting, found.smoother),
    ]
    values, corrected = dict(zip(names, found.theta.tolist(), strict=True)), document.to_json()
    corrected["parameters"] |= values
    before, after = predict(shooting, unknowns.guess, found.smoother).rms, found.predictions.rms
    return Fit(
        parameters={
            name: FittedParameter(value=values[name], std=_finite(std))
            for name, std in zip(names, found.uncertainty.std, strict=True)
        },
        rms={
            name: Misfit(before=_finite(before[index]), after=_finite(after[index]))
            for index, name in enumerate(shooting.record.sensors)
        },
        warnings=warnings,
        document=corrected,
    )


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _unexplained(document: Document, shooting: Shooting, after: Predictions) -> Iterator[str]:
    sensors = shooting.record.sensors
    if after.patterned.any():
        yield (
            f"the model does not explain {listed(compress(sensors, after.patterned))}: its misses follow a "
            "pattern, so the standard errors are too small; the model may lack something, another parameter "
            "may be wrong, or the first guess too far off"
        )
    elif not (after.rms < UNEXPLAINED * shooting.units[shooting.n :]).any():
        yield (
            "the model does not explain the data: it predicts no sensor much better than its mean does; "
            "the model may be wrong, or the inputs too still to show in the noise"
        )
    for name, miss in zip(sensors, after.rms, strict=True):
        stated = document.flat.sensors.get(name)
        if stated and miss > NOISIER * stated and not any(document.flat.noise.values()):
            yield (
                f"the model misses {quoted(name)} by {miss:.3g}, though its 'std' is {stated:.3g}: "
                "the sensor is noisier than that, the plant is disturbed, or the model lacks something"
            )


def _undetermined(names: Sequence[str], uncertainty: Uncertainty, unchanged: Mask) -> Iterator[str]:
    for group in uncertainty.groups():
        named, kept = listed(compress(names, group)), listed(compress(names, group & unchanged))
        outcome = f"; the first guess stands for {kept}" if kept else ""
        if group.sum() > 1:
            yield (
                f"the data cannot tell {named} apart: other values fit as well{outcome}; "
                "fit fewer of them, or record more varied inputs or another sensor"
            )
        elif uncertainty.idle[group].any():
            yield f"{named} has no effect on these data{outcome}"
        else:
            yield f"the data hardly determine {named}{outcome}; record more rows, or more varied inputs"


def _on_bounds(names: Sequence[str], unknowns: Unknowns, theta: Array) -> Iterator[str]:
    for word, bounds in (("min", unknowns.lower), ("max", unknowns.upper)):
        for name in compress(names, np.isclose(theta, bounds, rtol=1e-12, atol=0)):
            yield f"{quoted(name)} ends on its '{word}' in 'estimator.parameters'; it may lie beyond"


def _left_out(shooting: Shooting, smoother: Smoother) -> Iterator[str]:
    record, n, wild = shooting.record, shooting.n, shooting.usable & ~smoother.noise.used
    if smoother.point.undefined.any():
        yield f"the model is not finite at {_rows(smoother.point.undefined)}; that was left out"
    for name, rows in zip(record.sensors, wild[:, n:].T, strict=True):
        if rows.any():
            yield f"wild readings of {quoted(name)} were left out, at {_rows(rows)}"
    for name, rows in zip(shooting.model.states, wild[:, :n].T, strict=False):
        if rows.any():
            yield f"{quoted(name)} jumps for no cause in the model at {_rows(rows)}; that was left out"
    for name, held, rows in zip(record.driver_names, record.held, record.unknown[:-1].T, strict=True):
        if held:
            yield f"{quoted(name)} is mostly gaps, so each value was held until the next"
        elif rows.any():
            yield f"{quoted(name)} has gaps or wild values at {_rows(rows)}; its effect there was left out"


def _rows(marked: Mask, most: int = 10) -> str:
    rows = np.flatnonzero(marked)
    more = f" and {rows.size - most} more" * (rows.size > most)
    return f"row{'s' * (rows.size > 1)} {', '.join(map(str, rows[:most]))}{more} (counted from 0)"
