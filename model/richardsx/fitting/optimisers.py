"""SciPy's optimisers on the parameters' coordinates. A trial that fails is stepped back from."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, least_squares, lsq_linear, minimize
from scipy.stats import qmc

from richardsx.fitting.trials import Trial, Trials
from richardsx.fitting.unknowns import Unknown
from richardsx.runtime.parallel import Floats

# An optimiser stops at this relative change in the objective, or in the coordinates.
LEAST_GAIN, LEAST_MOVE = 1e-5, 1e-4
# If the derivatives still promise this share of it, the choice of steps has hidden the way down.
PROMISING = 0.01
# Without bounds, further starts lie within this of the first.
SPREAD = 1.5
# So many guesses around a start are tried if that fails.
STAND_INS = 6
# A field's objective is a χ², of which this much is nothing.
FIELD_GAIN = 1e-4

type Tell = Callable[[int, float], None]


class Optimum(NamedTuple):
    """The best trial from one start. `objective` includes the priors."""

    objective: float
    trial: Trial
    converged: bool


def starts(unknowns: list[Unknown], count: int, seed: int) -> Floats:
    """Coordinates: the case's own, and then a Latin hypercube."""
    low, high = np.array([each.bounds for each in unknowns]).reshape(-1, 2).T
    low, high = np.where(np.isinf(low), -SPREAD, low), np.where(np.isinf(high), SPREAD, high)
    shares = qmc.LatinHypercube(max(len(low), 1), rng=seed).random(count - 1)[:, : len(low)]
    return np.vstack([np.zeros(len(low)), low + shares * (high - low)])


def values_at(unknowns: list[Unknown], coordinates: Floats) -> Floats:
    """One for each."""
    return np.array([each.value(at) for each, at in zip(unknowns, coordinates, strict=True)])


def linearised(trials: Trials, trial: Trial) -> tuple[Floats, Floats]:
    """A trial's residuals and then the priors', with their slopes by the coordinates."""
    assert trial.found
    misfit, pairs = trials.misfit, [*zip(trials.misfit.unknowns, trial.values, strict=False)]
    priors = np.array([each.from_prior(value) for each, value in pairs]).reshape(-1, 2)
    has_prior = np.array([each.prior is not None for each, _ in pairs], dtype=bool)
    residuals = misfit.residuals_of(trial.found)
    slopes = np.vstack(
        [misfit.weights[:, None] * trial.found.slopes, np.diag(priors[:, 1])[has_prior]]
    )
    return np.append(residuals, priors[has_prior, 0]), slopes * [e.slope(v) for e, v in pairs]


def descend(trials: Trials, start: Floats, most: int, tell: Tell) -> Optimum:
    """From these coordinates, by a trust region. Its objective is infinite if nothing runs."""
    trials.begin()
    misfit, first = trials.misfit, trials.runs
    others = (start + starts(misfit.unknowns, STAND_INS + 1, seed=0)[1:]) / 2
    tried = (trials.at(values_at(misfit.unknowns, each)) for each in others)
    if not (trial := trials.at(values_at(misfit.unknowns, start))).found:
        trial = next((each for each in tried if each.found), trial)
    if not trial.found:
        return Optimum(np.inf, trial, False)
    best = _trust_region(trials, trial, most, tell)
    left = most - (trials.runs - first)
    if left > 2 and best.trial.found and _promise(trials, best.trial) > PROMISING * best.objective:
        misfit.steps = best.trial.found.steps
        try:
            frozen = trials.at(best.trial.values)
            polished = _trust_region(trials, frozen, left - 1, tell) if frozen.found else None
        finally:
            misfit.steps = {}
        if polished and (trial := trials.at(polished.trial.values)).found:
            residuals = linearised(trials, trial)[0]
            best = min(
                best,
                Optimum(float(residuals @ residuals), trial, polished.converged),
                key=_objective,
            )
    return best


def descend_with_fields(trials: Trials, most: int, tell: Tell) -> Optimum:
    """By L-BFGS-B on the coordinates and the heights of each field's bumps."""
    misfit, count = trials.misfit, len(trials.misfit.unknowns)
    ends = np.cumsum([count, *(each.bumps.shape[1] for each in misfit.fields)])
    best: list[Optimum] = []

    def objective(x: Floats) -> tuple[float, Floats]:
        own, *heights = np.split(x, ends[:-1])
        with np.errstate(over="ignore"):
            fields = [
                f.start * np.exp(f.bumps @ z) for f, z in zip(misfit.fields, heights, strict=True)
            ]
        trial = trials.at(np.hstack([values_at(misfit.unknowns, own), *fields]))
        if not trial.found:
            best[:] = best or [Optimum(np.inf, trial, False)]
            # A high value with no slope makes the line search come back.
            return 10 * min(best[0].objective, 1e300) + 1, np.zeros(len(x))
        residuals, slopes = linearised(trials, trial)
        by_cell = misfit.split(np.append(own, trial.found.by_cell))[1:]
        by_height = [
            f.bumps.T @ g + 2 * z for f, g, z in zip(misfit.fields, by_cell, heights, strict=True)
        ]
        value = float(residuals @ residuals + x[count:] @ x[count:])
        best[:] = [min([*best, Optimum(value, trial, False)], key=_objective)]
        tell(trials.runs, value)
        return value, np.hstack([2 * residuals @ slopes, *by_height])

    bounds = np.full((ends[-1], 2), [-np.inf, np.inf])
    bounds[:count] = np.reshape([each.bounds for each in misfit.unknowns], (-1, 2))
    options = {
        "maxfun": most,
        "maxiter": most,
        "ftol": FIELD_GAIN,
        "gtol": 0,
        "maxcor": 30,
        "maxls": 8,
    }
    found = minimize(
        objective,
        np.zeros(ends[-1]),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(*bounds.T),
        options=options,
    )
    return best[0]._replace(converged=found.status != 1)


def _objective(optimum: Optimum) -> float:
    return optimum.objective


def _room(unknowns: list[Unknown], values: Floats) -> tuple[Floats, Floats]:
    """The coordinates of these values, and as two rows how far they may move."""
    at = np.array([each.coordinate(value) for each, value in zip(unknowns, values, strict=True)])
    return at, np.transpose([each.bounds for each in unknowns]) - at


def _promise(trials: Trials, trial: Trial) -> float:
    """What the objective would lose in a step of Gauss and Newton of ordinary length."""
    residuals, slopes = linearised(trials, trial)
    room = np.clip(_room(trials.misfit.unknowns, trial.values)[1], -1, 1)
    return float(residuals @ residuals - 2 * lsq_linear(slopes, -residuals, room).cost)


def _trust_region(trials: Trials, first: Trial, most: int, tell: Tell) -> Optimum:
    unknowns, (residuals, _) = trials.misfit.unknowns, linearised(trials, first)
    (origin, room), best = (
        _room(unknowns, first.values),
        Optimum(float(residuals @ residuals), first, False),
    )

    def at(move: Floats) -> tuple[Floats, Floats | None]:
        nonlocal best
        # SciPy sizes its first step by the start, so that is kept at a distance of 1.
        move, before = move - shift, trials.runs
        trial = (
            trials.at(values_at(unknowns, origin + move)) if np.abs(move).max() > 1e-9 else first
        )
        if not trial.found:
            return np.full(len(residuals), np.nan), None
        found = linearised(trials, trial)
        best = min(best, Optimum(float(found[0] @ found[0]), trial, False), key=_objective)
        if trials.runs > before:
            tell(trials.runs, float(found[0] @ found[0]))
        return found

    shift = np.full(len(origin), len(origin) ** -0.5)
    tell(trials.runs, best.objective)
    with np.errstate(all="ignore"):
        found = least_squares(
            lambda move: at(move)[0],
            np.clip(shift, *(room + shift)),
            lambda move: at(move)[1],
            room + shift,
            x_scale=1.0,
            ftol=LEAST_GAIN,
            xtol=LEAST_MOVE,
            gtol=1e-15,
            max_nfev=most,
        )
    return best._replace(converged=found.status > 0)
