"""Keeping a run's results as it goes."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from richardsx.budgets.accounts import Accounts
from richardsx.budgets.budget import Ledger
from richardsx.budgets.quantity_ledger import ledger_for
from richardsx.case.record import fingerprint, plain_case
from richardsx.discretisation.interfaces import Step
from richardsx.results.result import Result
from richardsx.running.doubts import Doubts, notice
from richardsx.running.starts import water_notice
from richardsx.running.watch import Watch
from richardsx.runtime.checkpointing import Kept
from richardsx.runtime.collection import return_free_memory
from richardsx.runtime.errors import CaseError, SimulationError
from richardsx.runtime.parallel import anywhere, on_root, together, total
from richardsx.stepping.stepper import Stepper, Taken
from richardsx.storage.checkpoint import Checkpoint, save_checkpoint
from richardsx.storage.field_writer import FieldWriter
from richardsx.storage.folder import clear_for, keep_outputs
from richardsx.storage.lock import FolderLock
from richardsx.storage.store import Store, replace_file
from richardsx.storage.summary import FORMAT_VERSION, summarise
from richardsx.storage.time_series import TimeSeries

if TYPE_CHECKING:
    from richardsx.adaptation.search import Search

# Between outputs and changes of forcing, the tables get at most this many rows.
TABLE_ROWS = 500
# The tables and the index of the fields are at most this many seconds behind the last row.
FLUSH_SECONDS = 0.5
# An output gets a checkpoint once the run has gone on for so many seconds since the last, and
# for so many times as long as that took to write.
LEAST_SECONDS, WORK_PER_CHECKPOINT = 1.0, 20


class Recorder:
    """The budget, the probes and the fields. Nothing is written until the input is known good."""

    def __init__(
        self,
        stepper: Stepper,
        folder: Path | None,
        started: float,
        identity: dict[str, str],
        lock: FolderLock,
        checkpoint: Checkpoint | None = None,
        search: "Search | None" = None,
    ) -> None:
        self.folder, self.search, self.fingerprint = folder, search, identity
        self.comm, self.case = stepper.model.comm, stepper.model.case
        self._follow(stepper)
        # The times of the last rows and of the last fields.
        self.recorded = self.written = -1.0
        self.last_step = self.seconds_before = self._seconds_resumed = 0.0
        self._started = self._solve_started = started
        self.notes: list[str] = []
        self._at_start = [] if checkpoint else water_notice(self.model)
        self.changed: list[str] = []
        self._flush_due, self._checkpoint_due = 0.0, time.perf_counter() + LEAST_SECONDS
        # Whether an output has passed since the last checkpoint.
        self.owes_checkpoint = False
        if checkpoint:
            checkpoint.restore(self._kept())
            stepper.resume()
            if checkpoint.version < 5:
                self.accounts.keep_restored_sections()
            self.doubts.surfaces.restart()
            self._seconds_resumed = self.seconds_before
        lock.hold()
        try:
            self._open(resumed=checkpoint is not None)
        except OSError as error:
            problem = f"cannot write the results there: {error.strerror or error}."
            raise CaseError(f"{problem} Choose another folder.", "--out", folder) from None
        self._solve_started = time.perf_counter()

    def record(self, taken: Taken, at_stop: bool, at_output: bool) -> None:
        """Enter a step, and write what is due."""
        self.ledger.add(taken)
        self.accounts.add(taken.step, taken.flows.nodal)
        for other in self.others:
            other.add(taken.step)
        self.watch.read()
        self.doubts.surfaces.add()
        if self.search:
            self.search.record(taken.step.length)
        self.last_step = taken.step.length
        since = self.stepper.time - self.recorded
        # A hydrograph's peak may be brief.
        in_hydrograph = self.model.overland and self.stepper.scheme.keeps_history
        if at_stop or in_hydrograph or since >= self.stepper.scheme.duration / TABLE_ROWS:
            self._write_rows()
            if self.folder and not at_output:
                together(self.comm, self._flush_if_due)
        if at_output:
            self._keep_output()

    def move_to(self, stepper: Stepper) -> None:
        """Go on with this stepper, which is at time 0 on the mesh of the search's next period."""
        from richardsx.adaptation.handover import hand_over

        kept = self._kept(with_earlier_meshes=False)
        ledger, accounts, series, fields = self.ledger, self.accounts, self.series, self.fields
        others = self.others
        self._follow(stepper)
        for name, part in self._kept(with_earlier_meshes=False).items():
            part.take_from(kept[name])
        self.model.prescribe(Step(stepper.time, 0.0), jumped=True)
        self.accounts.carry_on(accounts, hand_over(accounts, self.accounts))
        self.ledger.carry_on(ledger)
        for new, old in zip(self.others, others, strict=True):
            new.initial = old.initial
        self.series.tables = series.tables
        self.fields.carry_on(fields)
        stepper.carry_on()
        self.doubts.surfaces.restart()
        if self.search:
            self.search.arrive()

    def flush(self) -> None:
        """Bring the tables and the index up to date. Only the first rank has anything to do."""
        self.series.flush()
        self.fields.flush()
        self._flush_due = time.perf_counter() + FLUSH_SECONDS

    def write_output(self) -> None:
        """Write the rows and the fields of the present state, unless that has been done."""
        if self.recorded < self.now:
            self._write_rows()
        if self.written < self.now:
            self.fields.write(self.now)
            self.written = self.now

    def checkpoint(self) -> None:
        """Save what a resumed run needs."""
        if self.folder:
            together(self.comm, self.flush)
            now = time.perf_counter()
            self.seconds_before += now - self._solve_started
            self._solve_started = now
            # Resuming needs the case as it stands now, with any forcing that has been set.
            known = self.fingerprint | (fingerprint(self.model.case) if self.changed else {})
            self._keep_search()
            save_checkpoint(
                self.folder, self._kept(), self.model.domain, self.fields.by_node, known
            )
            took, self.owes_checkpoint = time.perf_counter() - now, False
            self._checkpoint_due = now + max(LEAST_SECONDS, WORK_PER_CHECKPOINT * took)

    def note_change(self, key: str) -> None:
        """Keep in mind that the user has changed this key."""
        self.changed = sorted({*self.changed, key})
        self._forget_steady_output()

    @contextmanager
    def adjusting(self) -> Iterator[None]:
        """Enter the water by which the state changes within, as the user's own doing."""
        before = self.accounts.water()
        yield
        added = self.accounts.water() - before
        self.accounts.adjusted += added
        self.ledger.adjusted += float(total(self.comm, added.sum()))
        self.doubts.surfaces.restart()
        self._forget_steady_output()

    def finish(self, failure: str = "", ended: bool = True) -> Result:
        """Write the summary, and gather the result."""
        if not failure:
            together(self.comm, self.flush)
        if self.search and ended and not failure:
            self.search.judge(self.ledger.budget(), self.accounts.sections())
            if ended := self.search.state.is_settled:
                self._keep_search()
        status = "failed" if failure else "finished" if ended else "running"
        summary = self._summarise(status, failure, self.accounts)
        # A store of its own, which later outputs do not reach.
        store = Store(self.fields.store.folder)
        store.memory = dict(self.comm.bcast(self.fields.store.memory))
        return Result(summary, self.series.columns(), store, self.comm.rank == 0)

    def salvage(self, error: Exception) -> SimulationError:
        """Keep what was computed, and return the error to raise."""
        message = str(error)
        if isinstance(error, OSError):
            message = f"cannot write the results: {error}. Make room, and go on with --resume."
        if not isinstance(error, SimulationError):
            message = f"stopped at {self.case.moment(self.now)}: {message}"
        failure = SimulationError(f"{self.case.source}: {message}" if self.case.source else message)
        failure.interrupted = getattr(error, "interrupted", False)
        if isinstance(error, SimulationError) and not error.interrupted:
            failure.unsolved = message
        self.model.state.roll_back()
        self.owes_checkpoint = False
        # The summary is the smaller write, and may fit on a disk that refuses the fields.
        with suppress(OSError):
            self.write_output()
        with suppress(OSError):
            together(self.comm, self.flush)
        with suppress(OSError):
            failure.result = self.finish(message)
        return failure

    @property
    def now(self) -> float:
        """The time under which the present state is kept."""
        return self.stepper.now

    def _follow(self, stepper: Stepper) -> None:
        """Set up all that belongs to one mesh."""
        self.stepper, self.model = stepper, (model := stepper.model)
        self.ledger, self.accounts = Ledger(stepper), Accounts(stepper.scheme)
        self.doubts = Doubts(stepper)
        if self.search:
            self.search.follow(stepper)
        model.discretisation.shed()
        return_free_memory(model.domain.owned)
        self.others = [ledger_for(each, stepper.scheme) for each in model.quantities]
        self.series = TimeSeries(stepper, self.ledger, self.accounts, self.others)
        self.fields, self.watch = FieldWriter(model, self.folder), Watch(stepper)

    def _keep_output(self) -> None:
        self.write_output()
        if self.folder:
            self.owes_checkpoint = True
            ended = self.stepper.time >= self.stepper.scheme.duration
            if ended or anywhere(self.comm, time.perf_counter() >= self._checkpoint_due):
                self.checkpoint()
            together(self.comm, self._flush_if_due)

    def _keep_search(self) -> None:
        if self.search and self.folder:
            self.search.save(self.folder)

    def _flush_if_due(self) -> None:
        if time.perf_counter() >= self._flush_due:
            self.flush()

    def _forget_steady_output(self) -> None:
        """A steady run has one output, which the next state replaces."""
        if not self.stepper.scheme.keeps_history and self.written == 0:
            self.recorded = self.written = -1.0
            self.series.count = 0
            self.series.begin(self.folder)
            self.fields.discard()

    def _kept(self, with_earlier_meshes: bool = True) -> dict[str, Kept]:
        parts = {
            "recorder": Kept(
                self, ("recorded", "written", "last_step", "seconds_before", "changed")
            ),
            "series": Kept(self.series, ("count",)),
            "watch": self.watch.kept(),
            "surface cells": self.doubts.surfaces.kept(),
            "fields": Kept(self.fields, ("count",)),
            "ledger": Kept(self.ledger, ("adjusted",), summed=self.ledger.tally.arrays),
        }
        parts |= {other.quantity.name: other.kept() for other in self.others}
        if with_earlier_meshes and self.search and self.search.number:
            parts["earlier ledger"] = Kept(self.ledger, ("initial_storage", "hidden_ponds"))
            parts["earlier accounts"] = self.accounts.kept_from_earlier()
            parts |= {f"earlier {o.quantity.name}": Kept(o, ("initial",)) for o in self.others}
        return parts | self.accounts.kept() | self.stepper.kept()

    def _open(self, resumed: bool) -> None:
        if folder := self.folder:
            if resumed:
                on_root(self.comm, lambda: keep_outputs(folder, self.fields.count))
            else:
                on_root(self.comm, lambda: clear_for(folder, self.fingerprint))
            self._keep_search()
            self._write_json("inputs", plain_case(self.case))
        # A crash must not leave an earlier "finished" beside this run's tables.
        self._summarise("running")
        self.series.begin(self.folder)
        if self.search and self.search.number:
            self.fields.list_kept()
        else:
            self.fields.begin(moves=bool(self.search and len(self.search.periods) > 1))
        if self.stepper.scheme.keeps_history and not resumed:
            self.write_output()
        together(self.comm, self.flush)

    def _write_rows(self) -> None:
        self.recorded = self.now
        self.series.add(self.now, self.last_step)

    def _write_json(self, name: str, content: dict[str, Any]) -> None:
        if self.folder:
            path = self.folder / f"{name}.json"
            on_root(self.comm, lambda: replace_file(path, json.dumps(content, indent=2) + "\n"))

    def _summarise(
        self, status: str, message: str = "", accounts: Accounts | None = None
    ) -> dict[str, Any]:
        now, budget = time.perf_counter(), self.ledger.budget()
        solve = self.seconds_before + now - self._solve_started
        setup = max(now - self._started - (solve - self._seconds_resumed), 0.0)
        summary = {
            "format_version": FORMAT_VERSION,
            "status": status,
            **({"message": message} if message else {}),
            **summarise(self.stepper, budget, accounts),
            **{k: v for each in self.others for k, v in each.summary(self.stepper.gross).items()},
            **({"changed": self.changed} if self.changed else {}),
            "seconds": self.comm.bcast({"setup": setup, "solve": solve}),
            "fingerprint": self.fingerprint,
        }
        if self.search:
            summary |= self.search.summary()
            summary["seconds"]["earlier_passes"] = self.comm.bcast(self.search.state.seconds)
            summary["notes"] += self.search.notices()
        doubted = self.doubts.judge(budget, accounts, self.series) if accounts else {}
        summary |= {"doubtful": [*doubted], "doubtful_parts": doubted}
        if doubted and status == "finished":
            summary["notes"].append(notice(doubted, self.stepper))
        summary["notes"] += self._at_start
        summary["notes"] += self.watch.notices(summary["balance_error"], status == "finished")
        self.notes = summary["notes"]
        self._write_json("summary", summary)
        return summary
