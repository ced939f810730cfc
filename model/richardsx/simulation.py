"""The time loop."""

import sys
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from richardsx.case.case import Case
from richardsx.case.record import fingerprint
from richardsx.equations.air import build_system
from richardsx.errors import CaseError, SimulationError
from richardsx.interruption import Interruptions
from richardsx.meshing.domain import Domain
from richardsx.parallel import MPI, Comm
from richardsx.results.checkpoint import Checkpoint
from richardsx.results.progress import ProgressBar
from richardsx.results.recorder import Recorder
from richardsx.results.result import Result
from richardsx.solvers.steady import settle
from richardsx.solvers.stepper import Stepper, Taken
from richardsx.solvers.watchdog import moment
from richardsx.starts import starting_head

CHECKPOINT_SECONDS = 600.0


def simulate(
    case: Case,
    out: str | Path | None = None,
    *,
    progress: bool = False,
    resume: bool = False,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    comm: Comm = MPI.COMM_WORLD,
    _domain: Domain | None = None,
    _notify: bool = False,
) -> Result:
    """Run a case on all ranks of `comm`, writing its results into the folder `out` if given.

    With `resume`, it goes on from the checkpoint in `out`, if there is one. Raises `CaseError`
    for bad input, and `SimulationError` with the result so far if the run cannot go on.
    """
    started, folder = time.perf_counter(), None if out is None else Path(out).absolute()
    bar = ProgressBar(case.time.end, case.units.time, progress and comm.rank == 0)
    try:
        domain, checkpoint = _domain or Domain(case, comm), None
        if resume and folder and comm.bcast((folder / "checkpoint.h5").exists()):
            checkpoint = Checkpoint(folder, domain, fingerprint(case))
            domain = checkpoint.domain
        head = checkpoint.initial_head if checkpoint else starting_head(case, domain)
        stepper = Stepper(build_system(case, domain, head), case.time.steady)
        signals = Interruptions(comm, checkpoint_seconds, active=folder is not None)
        with closing(stepper), closing(bar), signals:
            recorder = Recorder(stepper, folder, started, checkpoint)
            if (progress or _notify) and comm.rank == 0:
                for note in recorder.notes:
                    print(f"richardsx: {note}", file=sys.stderr, flush=True)
            try:
                _run(stepper, recorder, signals, bar)
            except (SimulationError, CaseError, OSError) as error:
                raise recorder.salvage(error) from None
            return recorder.finish()
    except CaseError as error:
        raise error.within(file=case.source) from None


def _run(stepper: Stepper, recorder: Recorder, signals: Interruptions, bar: ProgressBar) -> None:
    case = stepper.system.case
    for taken, at_stop, at_output in _steps(stepper):
        recorder.record(taken, at_stop)
        bar.update(stepper.time, stepper.steps, stepper.newton.iterations)
        if at_output:
            recorder.write_output()
        due, signal = signals.poll()
        if due or at_output:
            recorder.checkpoint()
        if signal:
            when = "" if case.time.steady else f" at {moment(case, stepper.time)}"
            stop = SimulationError(f"stopped{when} by {signal}. Go on with --resume.")
            stop.interrupted = True
            raise stop
    recorder.write_output()


def _steps(stepper: Stepper) -> Iterator[tuple[Taken, bool, bool]]:
    """Each step, and whether it ends on a change of forcing or an output, and on an output."""
    end, wanted = stepper.system.case.time.end, stepper.system.case.time.outputs
    if end is None:
        yield from ((taken, False, False) for taken in settle(stepper))
        return
    outputs = {min(output, end) for output in wanted} | {end}
    for stop in sorted(outputs.union(stepper.forcing.changes)):
        while stepper.time < stop:
            taken = stepper.advance(stop, reported=stop in outputs)
            yield taken, stepper.time == stop, stepper.time == stop and stop in outputs
