"""A whole fit: its starts, what the best is worth, and its files."""

import json
import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.case.record import plain_value
from richardsx.derivatives.readings import Sensor
from richardsx.fitting.bands import compared
from richardsx.fitting.description import Fit
from richardsx.fitting.fit_folder import FORMAT_VERSION, begin_folder, fingerprint_in, write_results
from richardsx.fitting.fit_result import FitResult
from richardsx.fitting.misfit import Misfit
from richardsx.fitting.optimisers import Optimum, descend, descend_with_fields, linearised, starts
from richardsx.fitting.posterior import sample, walkers_for
from richardsx.fitting.trials import Trials
from richardsx.fitting.uncertainty import SURPRISING, Uncertainty
from richardsx.inputs.dolfinx_objects import digest
from richardsx.running.identity import BEGAN_UNGRADED, identity, is_graded_by_default
from richardsx.runtime.errors import SimulationError, about
from richardsx.runtime.parallel import MPI, Comm, on_root, together
from richardsx.storage.lock import FolderLock

# With fewer nodes, ranks gain more by each making runs of their own.
SHARED_FROM = 5000
# Starts that end within this share of the best objective have found the same minimum.
SAME_MINIMUM = 0.05


def run_fit(fit: Fit, out: str | Path | None, progress: bool, comm: Comm) -> FitResult:
    """As `rx.fit`."""
    started, folder = time.perf_counter(), None if out is None else Path(out).absolute()
    misfit = Misfit(fit, comm)
    began_ungraded = comm.bcast(fingerprint_in(folder)) == _identity(misfit, as_given=True)
    if began_ungraded and any(map(is_graded_by_default, fit.cases.values())):
        fit = fit.on_given_meshes(BEGAN_UNGRADED)
        misfit = Misfit(fit, comm)
    nodes = max(domain.node_map.size_global for domain in misfit.domains.values())
    if comm.size > 1 and nodes < SHARED_FROM:
        misfit = Misfit(fit, MPI.COMM_SELF)
    with about(file=fit.source):
        if fit.posterior:
            walkers_for(fit.posterior, len(misfit.names))
        misfit.check()
    known = _identity(misfit)

    def say(line: str) -> None:
        if progress and comm.rank == 0:
            print(f"richardsx: {line}", file=sys.stderr, flush=True)

    with FolderLock(folder, comm):
        if folder:
            on_root(comm, lambda: begin_folder(folder, known))
        trials = Trials(misfit, folder and folder / "trials")
        for note in (said := [*fit.notes, *misfit.notes]):
            say(note)
        optima, first = _from_each_start(fit, trials, comm, say)
        best = min(optima, key=lambda each: each.objective)
        if not best.trial.found:
            failure = f"the first guess fails, and so do others near it: {optima[0].trial.failure}"
            raise SimulationError(f"{fit.source}: {failure}" if fit.source else failure)
        if best.converged and not misfit.fields:
            best = _again(fit, trials, best, say)
        result = _judged(fit, trials, optima, best, folder, comm, say)
        result.summary.update(first_objective=first, fingerprint=known)
        result.summary["seconds"] = comm.bcast(time.perf_counter() - started)
        if folder:
            result.summary["notes"][:] = comm.bcast(
                on_root(comm, lambda: write_results(misfit, result, folder))
            )
    for note in (each for each in result.summary["notes"] if each not in said):
        say(note)
    return result


def _again(fit: Fit, trials: Trials, best: Optimum, say: Callable[[str], None]) -> Optimum:
    """Go on from an optimum on its own meshes, so that the fitted case gives the fitted values."""
    misfit = trials.misfit
    if not misfit.regrade(best.trial.values):
        return best
    say("going on with the mesh graded for these values")
    pairs = zip(misfit.unknowns, best.trial.values, strict=True)
    start = np.array([each.coordinate(value) for each, value in pairs])
    found = descend(trials, start, fit.max_runs, lambda n, at: say(f"run {n}: objective {at:.6g}"))
    if found.trial.found:
        return found
    misfit.regrade(misfit.start)
    note = "The fitted case fails on its own graded mesh. The values are those on the first one."
    misfit.notes[note] = None
    return best


def _identity(misfit: Misfit, as_given: bool = False) -> str:
    """A digest of all that a trial depends on besides its values, or would without grading."""
    cases = {
        name: identity(case.on_given_mesh() if as_given else case, misfit.domains[name])
        for name, case in misfit.given.items()
    }
    places = [
        [
            getattr(each, "axis", None),
            {n: [r for r, _ in found] for n, found in each.places.items()},
        ]
        for each in misfit.parameters
    ]
    kinds = [
        (e.experiment, e.quantity, _as_stored(e.sensor), e.soil, e.log, plain_value(e.at))
        for e in misfit.series
    ]
    text = np.frombuffer(json.dumps([cases, places, kinds]).encode(), np.uint8)
    return digest(text, misfit.measured, misfit.weights)


def _from_each_start(
    fit: Fit, trials: Trials, comm: Comm, say: Any
) -> tuple[list[Optimum], float | None]:
    """Each one's optimum, and the objective of the first guess."""
    misfit, objectives = trials.misfit, list[float]()
    group, groups = (comm.rank, comm.size) if misfit.comm.size == 1 else (0, 1)

    def tell(runs: int, objective: float) -> None:
        objectives.append(objective)
        say(f"run {runs}: objective {objective:.6g}")

    def mine() -> list[tuple[int, Optimum]]:
        if misfit.fields:
            return [] if group else [(0, descend_with_fields(trials, fit.max_runs, tell))]
        every = [*enumerate(starts(misfit.unknowns, fit.starts, fit.seed))][group::groups]
        return [(at, descend(trials, start, fit.max_runs, tell)) for at, start in every]

    found = together(comm, mine) if groups > 1 else mine()
    first = float(objectives[0]) if found and found[0][1].trial.found else None
    if groups > 1:
        parts = comm.allgather((found, trials.runs, trials.failures, misfit.notes, first))
        found, trials.runs, trials.failures = (
            sum((p[k] for p in parts[1:]), parts[0][k]) for k in range(3)
        )
        misfit.notes, first = {note: None for part in parts for note in part[3]}, parts[0][4]
    return [optimum for _, optimum in sorted(found, key=lambda each: each[0])], first


def _judged(
    fit: Fit,
    trials: Trials,
    optima: list[Optimum],
    best: Optimum,
    folder: Path | None,
    comm: Comm,
    say: Any,
) -> FitResult:
    misfit, trial = trials.misfit, best.trial
    (values, *fields), count = misfit.split(trial.values), len(misfit.measured)
    residuals, slopes = linearised(trials, trial)
    has_deviations = all(each.has_deviation for each in misfit.series)
    worth = None if fields else Uncertainty.of(residuals, slopes, count, has_deviations)
    notes = [*fit.notes, *misfit.notes, *_notices(fit, trials, optima, best)]
    if (size := math.sqrt(np.mean(residuals[:count] ** 2))) > SURPRISING and has_deviations:
        notes.append(
            f"The residuals are {size:.2g} times their deviations. Either those are too small, or "
            "the case lacks something." + " The standard errors allow for it." * (not fields)
        )
    parameters = {
        each.name: {"value": value, "standard_error": None, "interval": None, "start": each.start}
        for each, value in zip(misfit.unknowns, values.tolist(), strict=True)
    }
    if worth:
        parameters = worth.entries(misfit.unknowns, values)
        notes += worth.warnings(misfit.unknowns, values)
    series, samples, more = compared(misfit, trial, worth), {}, {}
    if worth and (asked := fit.posterior):

        def tell(step: int) -> None:
            if step % max(asked.steps // 10, 1) == 0:
                say(f"posterior: step {step} of {asked.steps}")

        drawn = sample(misfit, trial, worth, asked, fit.seed, folder, comm, tell)
        samples, notes = dict(zip(misfit.names, drawn.values.T, strict=True)), notes + drawn.notes
        more = {"posterior": {"runs": drawn.runs, "acceptance": drawn.acceptance}}
        for name, own in samples.items():
            low, median, high = np.quantile(own, [0.025, 0.5, 0.975]).tolist()
            parameters[name]["posterior"] = {
                "median": median,
                "deviation": float(own.std()),
                "interval": [low, high],
            }
    summary = {
        "format_version": FORMAT_VERSION,
        "status": "finished",
        "converged": bool(best.converged),
        "objective": float(best.objective),
        "runs": trials.runs + 1,
        "failed_runs": len(trials.failures),
        "parameters": parameters,
        "correlations": _plain(worth.correlations) if worth else None,
        "observations": [
            {
                "name": e.measured.label,
                "count": len(e.fitted),
                "rmse": e.rmse,
                "unit": e.measured.unit,
            }
            for e in series
        ],
        "starts": _plain(np.array([each.objective for each in optima])),
        "notes": notes,
        **more,
    }
    by_cell = {
        each.name: (each.centres, own) for each, own in zip(misfit.fields, fields, strict=True)
    }
    return FitResult(summary, misfit.cases(trial.values), series, by_cell, samples)


def _plain(values: np.ndarray) -> list[Any]:
    return np.where(np.isfinite(values), values, None).tolist()  # type: ignore[call-overload]


def _notices(fit: Fit, trials: Trials, optima: list[Optimum], best: Optimum) -> list[str]:
    misfit, notes = trials.misfit, []
    bare = [each for each in misfit.series if not each.has_deviation]
    unweighted = {each.unit for each in bare if (each.weights == 1).all()}
    if len(unweighted) > 1 or (bare and (misfit.fields or any(u.prior for u in misfit.unknowns))):
        notes.append(
            "Observations without a deviation count as if that were 1 in their own unit, beside "
            "other units and priors. Give each its deviation, unless that is meant."
        )
    if not best.converged:
        notes.append(
            f"It was still descending after max_runs = {fit.max_runs}. Raise that to go on."
        )
    if trials.failures:
        notes.append(
            f"{len(trials.failures)} trials failed and were stepped back from. "
            f"The last: {trials.failures[-1]}"
        )
    least = min(each.objective for each in optima)
    if others := sum(each.objective > (1 + SAME_MINIMUM) * least for each in optima):
        notes.append(f"{others} of the {len(optima)} starts ended higher than the best, or failed.")
    if misfit.fields:
        notes.append(
            "A fit with a field has no standard errors. Far from sensors it stays as it began."
        )
    return notes


def _as_stored(sensor: Sensor | None) -> Sensor | tuple[str, ...] | None:
    """One without a solute is known by its other two parts, as stored fits have it."""
    return sensor if sensor is None or sensor.solute else sensor[:2]
