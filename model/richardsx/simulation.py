"""The time loop, which the user may own."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from richardsx.budgets.budget import Budget
from richardsx.case.case import Case
from richardsx.case.forcing_keys import with_forcing
from richardsx.case.timing import elapsed
from richardsx.inputs import units
from richardsx.inputs.frame import framed
from richardsx.inputs.keys import to_number
from richardsx.meshing.domain import Domain
from richardsx.models.choice import build_model
from richardsx.results.result import Result
from richardsx.running.identity import as_it_began, identity
from richardsx.running.live_fields import LiveFields
from richardsx.running.meshes import Meshes
from richardsx.running.progress import ProgressBar
from richardsx.running.recorder import Recorder
from richardsx.running.starts import starting_head
from richardsx.runtime.errors import CaseError, SimulationError, about
from richardsx.runtime.interruption import Interruptions
from richardsx.runtime.parallel import MPI, Comm, Floats, Indices, together
from richardsx.stepping.schedule import schedule_for
from richardsx.stepping.stepper import Stepper
from richardsx.storage.checkpoint import Checkpoint
from richardsx.storage.lock import FolderLock

if TYPE_CHECKING:
    from richardsx.adaptation.search import Search

CHECKPOINT_SECONDS = 600.0
_FAILURES = SimulationError, CaseError, OSError


class Simulation:
    """A run that goes only as far as it is asked. Every rank of `comm` makes the same calls.

    It writes its results into the folder `out` if given, and with `resume` goes on from the
    checkpoint there. Bad input raises `CaseError` and changes nothing. A step that cannot be taken
    raises `SimulationError`, which has the result so far. With `[solver] accuracy`, making one
    runs the whole case until it has found the mesh.
    """

    def __init__(
        self,
        case: Case,
        out: str | Path | None = None,
        *,
        resume: bool = False,
        comm: Comm = MPI.COMM_WORLD,
        _meshes: Meshes | None = None,
        _search: "Search | None" = None,
        _one_mesh: bool = False,
    ) -> None:
        started, folder = time.perf_counter(), None if out is None else Path(out).absolute()
        case = as_it_began(case, folder, comm) if resume else case
        self._lock = FolderLock(folder, comm)
        with about(file=case.source), ExitStack() as undo:
            undo.callback(self._lock.release)
            search = _search or _search_for(case, folder, resume, _meshes, comm, not _one_mesh)
            if search and not (_search or search.state.is_settled):
                search.repeat()
                search.run(lambda: _rehearse(case, search, comm))
                search.repeat()
            resume = search.resumes if search else resume
            resumes = resume and folder and comm.bcast((folder / "checkpoint.h5").exists())
            if resumes:
                self._lock.hold()
            checkpoint = None
            if search:
                domain, known = search.domain(), search.identity
            else:
                meshes = _meshes or Meshes(Domain(case, comm))
                known = identity(case, meshes.given, folder)
                domain = (
                    meshes.resumed(case, folder, known) if resumes and folder else meshes.of(case)
                )
            if resumes and folder:
                checkpoint = Checkpoint(folder, domain, known)
                domain = checkpoint.domain
            head = checkpoint.initial_head if checkpoint else starting_head(case, domain)
            tolerance = search.state.tolerance if search else None
            self._stepper = Stepper(build_model(case, domain, head), tolerance)
            undo.callback(self._stepper.close)
            self._recorder = Recorder(
                self._stepper, folder, started, known, self._lock, checkpoint, search
            )
            undo.pop_all()
        self._follow_stepper()
        self._observers: list[Callable[[Simulation], object]] = []
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if kind and not self._closed:
            # It may be halfway through a step, and alone in leaving.
            self._recorder.owes_checkpoint = False
            with suppress(OSError):
                self._recorder.flush()
        self.close()

    @property
    def case(self) -> Case:
        """The case, with any forcing that has been `set`."""
        return self._stepper.model.case

    @property
    def time(self) -> float:
        """How far it has got. In a steady run that is always 0."""
        return self._recorder.now

    @property
    def finished(self) -> bool:
        """Whether it has reached the case's end, or the steady state."""
        return self._schedule.finished

    @property
    def notes(self) -> list[str]:
        """The case's notes and every notice, as of the start or the last `result`."""
        return self._recorder.notes

    @property
    def budget(self) -> Budget:
        """The water budget up to now."""
        self._adopt_edits()
        return self._recorder.ledger.budget()

    @property
    def head(self) -> Any:
        """The pressure head as a P1 `dolfinx.fem.Function`, which every step brings up to date.

        To change the state, edit it, or assign a Function, an array or a value that varies.
        """
        return self._fields.function("head")

    @head.setter
    def head(self, value: Any) -> None:
        self._assign("head", value)

    @property
    def water_content(self) -> Any:
        """As `head`. A node between soils has the mean of their water contents."""
        return self._fields.function("water_content")

    @water_content.setter
    def water_content(self, value: Any) -> None:
        self._assign("water_content", value)

    @property
    def darcy_flux(self) -> Any:
        """The flux in each cell, as a piecewise constant Function that follows the run."""
        return self._fields.function("darcy_flux")

    @property
    def node_numbers(self) -> Indices:
        """For each value of `head` on this rank, which of a result's `points` it is at."""
        return self._fields.transfer.labels

    def observe(self, observer: Callable[["Simulation"], object]) -> None:
        """Have `observer(run)` called after every step that is kept."""
        self._observers.append(observer)

    def set(self, key: str, value: Any) -> None:
        """From now on, give a boundary or sink this value: `set("boundaries.sky.rain", 0)`."""
        self._require_open()
        with about(file=self.case.source):
            changed = with_forcing(self.case, key, value)
            if changed is not self.case:
                self._require_own_mesh()
                self._stepper.change_forcing(changed)
                self._recorder.note_change(key)
                self._schedule.replan()

    def step(self, until: float | str | date | None = None) -> float:
        """Take one step of the solver's choosing, to `until` at most, and return the new time."""
        stop = self._stop(until)
        if self.finished or (until is not None and stop == self.time):
            raise CaseError("has been reached, so there is no step to take.", "time.end")
        self._step(stop)
        self._flush()
        return self.time

    def advance_to(self, time: float | str | date | None = None) -> None:
        """Step until this time or date: by default the case's end, or the steady state."""
        stop = self._stop(time)
        moved = False
        while not self.finished and (time is None or self.time < stop):
            self._step(stop)
            moved = True
        if moved:
            self._flush()

    def result(self) -> Result:
        """The results so far, with the present state as their last output."""
        self._require_open()
        self._adopt_edits()
        with self._keeping_results():
            self._recorder.write_output()
        result = self._recorder.finish(ended=self.finished)
        if self.finished:
            self._lock.release()
        return result

    def checkpoint(self) -> None:
        """Write what `resume` needs into `out`. Outputs do so too, by the clock and at the end."""
        self._require_open()
        self._adopt_edits()
        with self._keeping_results():
            self._recorder.checkpoint()

    def close(self) -> None:
        """Free the folder and PETSc's memory, on every rank at once. `with` does so too."""
        if self._closed:
            return
        try:
            if self._recorder.owes_checkpoint:
                self.checkpoint()
        finally:
            self._closed = True
            self._lock.release()
            self._stepper.close()

    def _step(self, stop: float) -> None:
        if self._fields.are_in_use:
            self._adopt_edits()
        self._lock.hold()
        try:
            if (search := self._recorder.search) and self._stepper.time >= search.period.end:
                self._change_mesh(search)
            self._recorder.record(*self._schedule.advance(stop))
        except _FAILURES as error:
            raise self._salvaged(error) from None
        self._fields.refresh()
        for observer in self._observers:
            observer(self)

    def _follow_stepper(self) -> None:
        search = self._recorder.search
        self._schedule = schedule_for(self._stepper, search.period.end if search else math.inf)
        self._fields = LiveFields(self._stepper.model)

    def _change_mesh(self, search: "Search") -> None:
        from richardsx.adaptation.handover import start_on

        search.turn()
        case, domain, before = self.case, search.domain(), self._stepper
        head = (
            start_on(domain, before.model) if case.initial.steady else starting_head(case, domain)
        )
        self._stepper = Stepper(build_model(case, domain, head), search.state.tolerance)
        with closing(before):
            self._recorder.move_to(self._stepper)
        self._follow_stepper()

    def _stop(self, given: Any) -> float:
        self._require_open()
        case, end = self.case, self.case.time.end
        if given is None:
            return end or 0.0
        if end is None:
            raise CaseError("has no times. Leave the time out.", "time.steady", case.source)
        with about(file=case.source), framed(case.frame):
            stop = to_number(elapsed(given, case.time.start, "time"), units.TIME)
        # Sums of a coupler's steps miss the end, or the present, by round-off.
        stop = next((at for at in (end, self.time) if abs(stop - at) <= 1e-12 * end), stop)
        if not self.time <= stop <= end:
            fix = "Give the case a later end." if stop > end else "A run cannot go back."
            raise CaseError(
                f"is {end:g} and the run is at {self.time:g}, so it cannot go to {stop:g}. {fix}",
                "time.end",
                case.source,
            )
        return stop

    def _assign(self, name: str, value: Any) -> None:
        self._require_open()
        self._require_own_mesh()
        self._adopt_edits()
        with about(file=self.case.source):
            self._restart_from(self._fields.assigned_head(name, value, self.time))

    def _adopt_edits(self) -> None:
        with about(file=self.case.source):
            self._restart_from(self._fields.edited_head())

    def _restart_from(self, head: Floats | None) -> None:
        if head is not None:
            self._require_own_mesh()
            with self._recorder.adjusting():
                self._stepper.restart_from(head)
            self._schedule.replan()
            self._fields.refresh()

    def _require_own_mesh(self) -> None:
        if self._recorder.search:
            self._fields.refresh()
            problem = "holds for the case as it was given, so the run cannot be changed."
            raise CaseError(f"{problem} Remove it.", "solver.accuracy", self.case.source)

    def _require_open(self) -> None:
        if self._closed:
            raise CaseError("has been closed. Start another, or resume it.", "Simulation")

    @contextmanager
    def _keeping_results(self) -> Iterator[None]:
        self._lock.hold()
        try:
            yield
        except _FAILURES as error:
            raise self._salvaged(error) from None

    def _salvaged(self, error: Exception) -> SimulationError:
        failure = self._recorder.salvage(error)
        self._lock.release()
        return failure

    def _flush(self) -> None:
        """The files are up to date whenever the caller has the run."""
        if self._recorder.folder:
            with self._keeping_results():
                together(self._recorder.comm, self._recorder.flush)


def simulate(
    case: Case,
    out: str | Path | None = None,
    *,
    progress: bool = False,
    resume: bool = False,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    comm: Comm = MPI.COMM_WORLD,
    _meshes: Meshes | None = None,
    _notify: bool = False,
) -> Result:
    """Run a case on all ranks of `comm`, writing its results into the folder `out` if given.

    With `resume`, it goes on from the checkpoint in `out`, if there is one. Raises `CaseError`
    for bad input, and `SimulationError` with the result so far if the run cannot go on.
    """
    case = as_it_began(case, Path(out), comm) if resume and out is not None else case
    speaks = (progress or _notify) and comm.rank == 0
    said: set[str] = set()

    def tell(notes: list[str]) -> None:
        for note in (each for each in notes if speaks and each not in said):
            print(f"richardsx: {note}", file=sys.stderr, flush=True)
        said.update(notes)

    def solve() -> Result:
        bar = ProgressBar(case.time.end, case.units.time, progress and comm.rank == 0)
        signals = Interruptions(comm, checkpoint_seconds, active=out is not None)
        with Simulation(
            case, out, resume=resume, comm=comm, _meshes=_meshes, _search=search
        ) as run:
            tell(run.notes)
            run.observe(lambda _: _attend(run, bar, signals))
            try:
                with bar, signals:
                    run.advance_to()
                    result = run.result()
                tell([search.progress()] if search and progress else [])
                return result
            finally:
                tell(run.notes)

    with about(file=case.source):
        search = _search_for(case, None if out is None else Path(out), resume, _meshes, comm)
    return search.run(solve) if search else solve()


def _search_for(
    case: Case,
    folder: Path | None,
    resume: bool,
    meshes: Meshes | None,
    comm: Comm,
    moves: bool = True,
) -> "Search | None":
    """SciPy is slow to import, so only a case with an accuracy loads the search."""
    if not case.solver.accuracy:
        return None
    from richardsx.running.searches import search_for

    return search_for(case, meshes or Meshes(Domain(case, comm)), folder, resume, moves)


def _rehearse(case: Case, search: "Search", comm: Comm) -> Result:
    with Simulation(case, comm=comm, _search=search) as run:
        run.advance_to()
        return run.result()


def _attend(run: Simulation, bar: ProgressBar, signals: Interruptions) -> None:
    """What a run that nobody steps needs after each step."""
    stepper = run._stepper
    bar.update(stepper.time, stepper.steps, stepper.newton.iterations)
    due, signal = signals.poll()
    if due:
        run.checkpoint()
    if signal:
        when = f" at {run.case.moment(run.time)}" * stepper.scheme.keeps_history
        stop = SimulationError(f"stopped{when} by {signal}. Go on with --resume.")
        stop.interrupted = True
        raise run._recorder.salvage(stop)
