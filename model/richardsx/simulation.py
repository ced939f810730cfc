"""The time loop."""

import time
from contextlib import closing
from pathlib import Path

from richardsx.case.case import Case
from richardsx.equations.system import System
from richardsx.errors import CaseError, SimulationError
from richardsx.meshing.domain import Domain
from richardsx.parallel import MPI, Comm
from richardsx.results.progress import ProgressBar
from richardsx.results.recorder import Recorder
from richardsx.results.result import Result
from richardsx.solvers.steady import settle
from richardsx.solvers.stepper import Stepper
from richardsx.starts import starting_head


def simulate(
    case: Case,
    out: str | Path | None = None,
    *,
    progress: bool = False,
    comm: Comm = MPI.COMM_WORLD,
) -> Result:
    """Run a case on all ranks of `comm`, writing its results into the folder `out` if given.

    Raises `CaseError` for bad input, and `SimulationError` with the result so far if the run
    cannot go on.
    """
    started = time.perf_counter()
    bar = ProgressBar(case.time.end, case.units.time, progress and comm.rank == 0)
    try:
        domain = Domain(case, comm)
        system = System(case, domain, starting_head(case, domain))
        stepper = Stepper(system, case.time.steady)
        with closing(system.state), closing(stepper.newton), closing(bar):
            recorder = Recorder(stepper, None if out is None else Path(out).absolute(), started)
            try:
                _run(case, stepper, recorder, bar)
            except (SimulationError, CaseError, OSError) as error:
                raise recorder.salvage(error) from None
            return recorder.finish()
    except CaseError as error:
        raise error.within(file=case.source) from None


def _run(case: Case, stepper: Stepper, recorder: Recorder, bar: ProgressBar) -> None:
    if case.time.end is None:
        for taken in settle(stepper):
            recorder.record(taken, at_stop=False)
            bar.update(stepper.time, stepper.steps, stepper.newton.iterations)
        recorder.write_output()
        return
    outputs = {min(output, case.time.end) for output in case.time.outputs} | {case.time.end}
    for stop in sorted(outputs.union(stepper.forcing.changes)):
        while stepper.time < stop:
            taken = stepper.advance(stop, reported=stop in outputs)
            recorder.record(taken, at_stop=stepper.time == stop)
            bar.update(stepper.time, stepper.steps, stepper.newton.iterations)
        if stop in outputs:
            recorder.write_output()
