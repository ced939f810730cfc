"""Fitted curves between the measurements, and how far to trust them."""

from dataclasses import replace

import numpy as np

from richardsx.fitting.fit_result import Band, Compared
from richardsx.fitting.measurements import Measured
from richardsx.fitting.misfit import Misfit
from richardsx.fitting.trials import Trial
from richardsx.fitting.uncertainty import Uncertainty
from richardsx.runtime.errors import SimulationError
from richardsx.runtime.parallel import Floats

POINTS = 100


def compared(misfit: Misfit, best: Trial, worth: Uncertainty | None) -> list[Compared]:
    """It takes one more run. Without a `worth`, the limits are NaN."""
    assert best.found
    dense = [replace(each, at=_places(misfit, each)) for each in misfit.series]
    try:
        found = misfit.evaluate(best.values, tangents=worth is not None, series=dense)
    except SimulationError:
        dense, found = misfit.series, best.found
    spread = np.full(len(found.predicted), np.nan)
    if worth:
        slopes = found.slopes * [
            u.slope(v) for u, v in zip(misfit.unknowns, best.values, strict=True)
        ]
        spread = np.einsum("ip,pq,iq->i", slopes, worth.covariance, slopes)
    fitted = _by_series(best.found.predicted, misfit.series)
    curves, spreads = (_by_series(each, dense) for each in (found.predicted, spread))
    return [
        Compared(each, _plain(each, own), _band(each, along.at, curve, variance, worth))
        for each, own, along, curve, variance in zip(
            misfit.series, fitted, dense, curves, spreads, strict=True
        )
    ]


def _places(misfit: Misfit, each: Measured) -> Floats:
    if each.soil:
        suctions = np.abs(each.at[each.at != 0]) if each.at.any() else np.ones(1)
        return -np.geomspace(
            min(suctions.min() / 3, suctions.max() / 1e4), 3 * suctions.max(), POINTS
        )
    # All series of an experiment share their times, which are then few.
    last = max(o.at.max() for o in misfit.series if o.sensor and o.experiment == each.experiment)
    even = np.linspace(0, last, POINTS + 1)[1:]
    gaps = np.abs(even[:, None] - each.at)
    return np.union1d(each.at, even[gaps.min(axis=1) > 1e-3 * last / POINTS])


def _by_series(values: Floats, series: list[Measured]) -> list[Floats]:
    return np.split(values, np.cumsum([len(each.at) for each in series])[:-1])


def _plain(each: Measured, values: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(values) if each.log else values


def _band(
    each: Measured, at: Floats, curve: Floats, variance: Floats, worth: Uncertainty | None
) -> Band:
    width, noise = (worth.width, worth.scatter / np.median(each.weights) ** 2) if worth else (0, 0)
    own, measured = width * np.sqrt(np.abs(variance)), width * np.sqrt(np.abs(variance) + noise)
    return Band(at, *(_plain(each, curve + gap) for gap in (0, -own, own, -measured, measured)))
