"""A finished search, as an answer."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from momp_engine.document import Document
from momp_engine.fits.prediction import Predictions, predict
from momp_engine.fits.record import earlier
from momp_engine.fits.search import Search, Unknowns
from momp_engine.fits.shooting import Shooting
from momp_engine.fits.uncertainty import Uncertainty
from momp_engine.fits.wild import SLIGHT
from momp_engine.numerics import Array, Mask
from momp_engine.results import Fit, FittedParameter, Misfit
from momp_engine.validation.wording import listed, quoted

LAGS = 10
PATTERN = 0.2  # As a correlation. A weaker one changes the standard errors little.
BY_CHANCE = 4.5  # Standard deviations of a correlation.
NOISIER = 3.0  # Times a sensor's stated `std`.
UNEXPLAINED = 0.9  # Of a signal's standard deviation.


def report(
    document: Document, shooting: Shooting, names: Sequence[str], unknowns: Unknowns, search: Search
) -> Fit:
    point, noise, record = search.smoother.point, search.smoother.noise, shooting.record
    uncertainty = Uncertainty(search.smoother, unknowns.guess)
    doubt = float(noise.levels[shooting.n :].min())
    before, after = (
        predict(shooting, theta, noise, point.x, doubt) for theta in (unknowns.guess, point.theta)
    )
    read = noise.used[:, shooting.n :]
    rms_before, rms = _rms(before.misses, read), _rms(after.misses, read)
    warnings = [
        *[_UNCONVERGED] * (not search.converged),
        *_unexplained(document, shooting, after, rms),
        *_undetermined(names, uncertainty, point.theta == unknowns.guess),
        *_on_bounds(names, unknowns, point.theta),
        *_left_out(shooting, shooting.usable & ~noise.used),
    ]
    values, corrected = dict(zip(names, point.theta.tolist(), strict=True)), document.to_json()
    corrected["parameters"] |= values
    return Fit(
        parameters={
            name: FittedParameter(value=values[name], std=_finite(std))
            for name, std in zip(names, uncertainty.std, strict=True)
        },
        rms={
            name: Misfit(before=_finite(rms_before[index]), after=_finite(rms[index]))
            for index, name in enumerate(record.sensors)
            if read[:, index].any()
        },
        warnings=warnings,
        document=corrected,
    )


_UNCONVERGED = (
    "the fit did not converge, so its values and standard errors are not to be trusted; "
    "try a better first guess, bounds in 'estimator.parameters', or fewer parameters"
)


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _rms(misses: Array, read: Mask) -> Array:
    rms: Array = np.sqrt(np.sum(np.where(read, misses, 0) ** 2, axis=0) / read.sum(axis=0))
    return rms


def _unexplained(document: Document, shooting: Shooting, after: Predictions, rms: Array) -> Iterator[str]:
    sensors, units = shooting.record.sensors, shooting.units[shooting.n :]
    drivers = earlier(shooting.record.drivers)
    patterned = np.array([_has_pattern(scores, drivers) for scores in after.scores.T]) & (
        rms > SLIGHT * units
    )
    if patterned.any():
        yield (
            f"the model does not explain {listed(compress(sensors, patterned))}: its misses follow a pattern, "
            "so the standard errors are too small; the model may lack something, another parameter may be "
            "wrong, or the first guess too far off"
        )
    elif not (rms < UNEXPLAINED * units).any():
        yield "the model does not explain the data: it predicts no sensor much better than that sensor's mean does"
    for name, miss in zip(sensors, rms, strict=True):
        stated = document.sensors[name].std if document.sensors else None
        if stated and miss > NOISIER * stated and not any(document.estimator.noise.values()):
            yield (
                f"the model misses {quoted(name)} by {miss:.3g}, though its 'std' is {stated:.3g}: "
                "the sensor is noisier than that, the plant is disturbed, or the model lacks something"
            )


def _has_pattern(scores: Array, drivers: Array) -> bool:
    """Whether a sensor's misses could be told from its earlier misses, or from the inputs."""
    read = np.isfinite(scores)
    misses, causes = scores[read], drivers[read] - drivers.mean(axis=0)
    if misses.size <= LAGS:
        return False
    alike = [misses[lag:] @ misses[:-lag] / (misses @ misses) for lag in range(1, LAGS + 1)]
    caused = misses @ causes / (np.linalg.norm(misses) * np.linalg.norm(causes, axis=0))
    return bool((np.abs([*alike, *caused]) > max(PATTERN, BY_CHANCE / np.sqrt(misses.size))).any())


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
            yield f"{quoted(name)} ends on its '{word}' in 'estimator.parameters'; the data may want it beyond"


def _left_out(shooting: Shooting, wild: Mask) -> Iterator[str]:
    record, n = shooting.record, shooting.n
    for name, column in zip(record.sensors, wild[:, n:].T, strict=True):
        if column.any():
            yield f"wild readings of {quoted(name)} were left out, at {_rows(column)}"
    for name, column in zip(shooting.model.states, wild[:, :n].T, strict=True):
        if column.any():
            yield f"{quoted(name)} jumps in a way that the model cannot explain, at {_rows(column)}; that was left out"
    for name, held, unknown in zip(record.driver_names, record.held, record.unknown[:-1].T, strict=True):
        if held:
            yield f"{quoted(name)} is mostly gaps, so each value was held until the next"
        elif unknown.any():
            yield f"{quoted(name)} has gaps or wild values, at {_rows(unknown)}; what it did there was left out"


def _rows(marked: Mask, most: int = 10) -> str:
    rows = np.flatnonzero(marked)
    more = f" and {rows.size - most} more" * (rows.size > most)
    return f"row{'s' * (rows.size > 1)} {', '.join(map(str, rows[:most]))}{more} (counted from 0)"
