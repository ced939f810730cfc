"""Sampling the posterior by emcee. Ranks that each run alone share the walkers."""

import json
import math
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from richardsx.fitting.description import Posterior
from richardsx.fitting.misfit import Misfit
from richardsx.fitting.optimisers import values_at
from richardsx.fitting.trials import Trial, patience_after
from richardsx.fitting.uncertainty import Uncertainty
from richardsx.runtime.errors import CaseError, SimulationError
from richardsx.runtime.parallel import MPI, Comm, Floats, on_root
from richardsx.storage.store import Store

FORMAT_VERSION = 1
NAME = "posterior"
WALKERS_EACH, LEAST_WALKERS = 4, 12
SAVE_SECONDS = 5.0
# A chain of fewer autocorrelation times than this says little about its own tails.
LONG_ENOUGH = 20


class Samples(NamedTuple):
    """Rows of values, without the first third of the chain."""

    values: Floats
    runs: int
    acceptance: float
    notes: list[str]


def walkers_for(asked: Posterior, count: int) -> int:
    """For so many parameters."""
    if asked.walkers and asked.walkers < max(2 * count, 4):
        raise CaseError(f"must be at least {max(2 * count, 4)}.", "posterior.walkers")
    return asked.walkers or max(WALKERS_EACH * count, LEAST_WALKERS)


def sample(
    misfit: Misfit,
    best: Trial,
    worth: Uncertainty,
    asked: Posterior,
    seed: int,
    folder: Path | None,
    comm: Comm,
    tell: Callable[[int], None],
) -> Samples:
    """The noise is as the fit found it. Without a prior, a coordinate is even within its bounds."""
    import emcee

    assert best.found
    unknowns, most = misfit.unknowns, patience_after(best.found)
    low, high = np.transpose([each.bounds for each in unknowns])
    walkers, scatter = walkers_for(asked, len(unknowns)), np.nan_to_num(worth.scatter, nan=1)
    group, groups = (comm.rank, comm.size) if misfit.comm.size == 1 else (0, 1)

    def log_density(at: Floats) -> float:
        if (at < low).any() or (at > high).any():
            return -math.inf
        values = values_at(unknowns, at)
        try:
            found = misfit.evaluate(values, most_iterations=most)
        except (CaseError, SimulationError):
            return -math.inf
        density = -np.sum(misfit.residuals_of(found) ** 2) / (2 * scatter)
        for each, value in zip(unknowns, values.tolist(), strict=True):
            residual, slope = each.from_prior(value)
            density += (
                math.log(abs(slope * each.slope(value))) - residual**2 / 2 if each.prior else 0
            )
        return float(density) if np.isfinite(density) else -math.inf

    def shared(rows: Floats) -> Floats:
        mine, found = [*map(log_density, rows[group::groups])], np.empty(len(rows))
        for number, part in enumerate(comm.allgather(mine) if groups > 1 else [mine]):
            found[number::groups] = part
        return found

    known = json.dumps(
        [best.values.tolist(), walkers, seed, [u.prior for u in unknowns], [*low, *high]]
    )
    chain, densities, generator = comm.bcast(on_root(comm, lambda: _stored(folder, known))) or (
        [_around(best, misfit, worth, walkers, seed)],
        None,
        np.random.RandomState(seed).get_state(),
    )
    sampler = emcee.EnsembleSampler(walkers, len(unknowns), shared, vectorize=True)
    start, due = emcee.State(chain[-1], densities, random_state=generator), 0.0
    left = max(asked.steps + 1 - len(chain), 0)
    with np.errstate(invalid="ignore"):
        for state in sampler.sample(
            start, iterations=left, store=False, skip_initial_state_check=True
        ):
            chain.append(state.coords.copy())
            tell(len(chain) - 1)
            if folder and comm.bcast(time.monotonic() > due or len(chain) > asked.steps):
                on_root(comm, lambda state=state: _save(folder, known, chain, state))  # type: ignore[misc]
                due = time.monotonic() + SAVE_SECONDS

    whole = np.array(chain[: asked.steps + 1])
    kept, notes = whole[len(whole) // 3 :], []
    with np.errstate(invalid="ignore"):
        longest = np.nan_to_num(emcee.autocorr.integrated_time(kept, tol=0), nan=np.inf).max()
    # On a short chain the estimate can fall to nothing.
    longest = max(longest, 1)
    if len(kept) < LONG_ENOUGH * longest:
        notes.append(
            f"The posterior's chain is only {len(kept) / longest:.0f} autocorrelation times long, "
            "so its intervals are rough. Raise posterior.steps: it goes on from where it is."
        )
    values = np.array([values_at(unknowns, row) for row in kept.reshape(-1, len(unknowns))])
    moved = float(np.diff(whole, axis=0).any(axis=2).mean())
    return Samples(values, walkers * len(whole), moved, notes)


def _around(best: Trial, misfit: Misfit, worth: Uncertainty, walkers: int, seed: int) -> Floats:
    """Draws from the linear theory, shrunk where that is wide, and mirrored at the bounds."""
    pairs = zip(misfit.unknowns, best.values, strict=True)
    centre, rng = np.array([each.coordinate(v) for each, v in pairs]), np.random.default_rng(seed)
    correlations = np.nan_to_num(worth.correlations) * (1 - np.eye(len(centre))) + np.eye(
        len(centre)
    )
    draws = rng.multivariate_normal(0 * centre, correlations, walkers, check_valid="ignore")
    draws = centre + draws * np.clip(worth.errors, 1e-9, 0.3)
    low, high = np.transpose([each.bounds for each in misfit.unknowns])
    draws = np.where(draws < low, 2 * low - draws, np.where(draws > high, 2 * high - draws, draws))
    return np.clip(draws, low, high)


def _save(folder: Path, known: str, chain: list[Floats], state: Any) -> None:
    kind, key, *rest = state.random_state
    arrays = {"chain": np.array(chain), "densities": state.log_prob, "key": key}
    about = {
        "format_version": FORMAT_VERSION,
        "known": known,
        "generator": json.dumps([kind, *rest]),
    }
    Store(folder).save(MPI.COMM_SELF, NAME, arrays, about)


def _stored(folder: Path | None, known: str) -> tuple[list[Floats], Floats, tuple[Any, ...]] | None:
    with suppress(OSError, LookupError, ValueError), Store(folder).opened(NAME) as file:
        if (file.attrs["format_version"], file.attrs["known"]) == (FORMAT_VERSION, known):
            kind, *rest = json.loads(file.attrs["generator"])
            return [*file["chain"][()]], file["densities"][()], (kind, file["key"][()], *rest)
    return None
