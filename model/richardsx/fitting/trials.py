"""The runs that an optimiser asks for. Each is kept, so a stopped fit retraces its way at once."""

import hashlib
import json
import math
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from richardsx.discretisation.interfaces import Step
from richardsx.fitting.misfit import Evaluation, Misfit
from richardsx.runtime.errors import CaseError, SimulationError
from richardsx.runtime.parallel import MPI, Floats, on_root
from richardsx.storage.store import Store

FORMAT_VERSION = 1
# A trial is given up after so many times the iterations of its start, and so many more.
PATIENCE, LEAST_ITERATIONS = 30, 3000


class Trial(NamedTuple):
    """What was `found` at the values, or else the `failure`."""

    values: Floats
    found: Evaluation | None
    failure: str = ""


def patience_after(start: Evaluation) -> int:
    """The most iterations that a run near this one may take."""
    return PATIENCE * start.iterations + LEAST_ITERATIONS


class Trials:
    """Runs with derivatives. `runs` counts them, those read back from the `folder` included."""

    def __init__(self, misfit: Misfit, folder: Path | None) -> None:
        self.misfit, self._store = misfit, folder and Store(folder)
        self.runs, self.failures = 0, list[str]()
        self._last: tuple[str, Trial] | None = None
        self.begin()

    def begin(self) -> None:
        """The next trial is a start, which may take as long as it needs."""
        self._most = math.inf

    def at(self, values: Floats) -> Trial:
        """On the misfit's frozen steps, if it has some."""
        frozen = (json.dumps(self.misfit.steps) + self.misfit.gradings).encode()
        name = hashlib.sha256(values.tobytes() + frozen).hexdigest()[:20]
        if self._last and self._last[0] == name:
            return self._last[1]
        trial = self._stored(name, values) or self._run(name, values)
        self.runs, self._last = self.runs + 1, (name, trial)
        self.failures += [trial.failure] * bool(trial.failure)
        if trial.found and self._most == math.inf:
            self._most = patience_after(trial.found)
        return trial

    def _run(self, name: str, values: Floats) -> Trial:
        misfit = self.misfit
        try:
            found = misfit.evaluate(values, True, bool(misfit.fields), most_iterations=self._most)
            if not all(np.isfinite(each).all() for each in found[:3]):
                raise SimulationError("predicted a value that is not finite, or has no logarithm.")
            trial = Trial(values, found)
        except (CaseError, SimulationError) as error:
            trial = Trial(values, None, str(error))
        if store := self._store:
            arrays: dict[str, Any] = dict(
                zip(Evaluation._fields[:3], trial.found or (), strict=False)
            )
            rest = trial.failure, trial.found and trial.found[3:], [*misfit.notes]
            about = {"format_version": FORMAT_VERSION, "values": json.dumps(rest)}
            arrays |= {"values": values}
            on_root(misfit.comm, lambda: store.save(MPI.COMM_SELF, name, arrays, about))
        return trial

    def _stored(self, name: str, values: Floats) -> Trial | None:
        def read(store: Store) -> tuple[Trial, list[str]] | None:
            # Whatever is wrong with the file, the trial is simply run again.
            with (
                suppress(OSError, LookupError, ValueError, RuntimeError),
                store.opened(name) as file,
            ):
                failure, rest, notes = json.loads(file.attrs["values"])
                if file.attrs["format_version"] != FORMAT_VERSION:
                    return None
                if failure:
                    return Trial(values, None, failure), notes
                steps = {key: [Step(*step) for step in each] for key, each in rest[0].items()}
                predicted, slopes, by_cell = (file[key][()] for key in Evaluation._fields[:3])
                return Trial(values, Evaluation(predicted, slopes, by_cell, steps, rest[1])), notes
            return None

        comm, store = self.misfit.comm, self._store
        if not (found := store and comm.bcast(on_root(comm, lambda: read(store)))):
            return None
        self.misfit.notes |= dict.fromkeys(found[1])
        return found[0]
