"""Keeping a run's results as it goes."""

import json
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from richardsx.case.record import fingerprint, plain_case
from richardsx.checkpointing import Kept
from richardsx.errors import CaseError, SimulationError
from richardsx.parallel import on_root, together
from richardsx.results.accounts import Accounts
from richardsx.results.air_budget import AirLedger
from richardsx.results.budget import Ledger
from richardsx.results.checkpoint import Checkpoint, save_checkpoint
from richardsx.results.field_writer import FieldWriter
from richardsx.results.folder import clear_for, outputs_in
from richardsx.results.probes import Probes
from richardsx.results.result import Result
from richardsx.results.store import replace_file
from richardsx.results.summary import FORMAT_VERSION, summarise
from richardsx.results.tables import CsvTable
from richardsx.solvers.stepper import Stepper, Taken
from richardsx.solvers.watchdog import moment

# Between outputs and changes of forcing, the tables get at most this many rows.
TABLE_ROWS = 500


class Recorder:
    """The budget, the probes and the fields. Nothing is written until the input is known good."""

    def __init__(
        self,
        stepper: Stepper,
        folder: Path | None,
        started: float,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self.stepper, self.folder = stepper, folder
        self.system = system = stepper.system
        self.comm, self.case = system.comm, system.case
        self.probes, self.ledger, self.accounts = (
            Probes(self.case, system.state),
            Ledger(system),
            Accounts(system),
        )
        self.air = AirLedger(system) if self.case.air else None
        self.fields = FieldWriter(system, folder)
        self.fingerprint = fingerprint(self.case)
        # The times of the last rows and fields, and how many sets of rows there are.
        self.recorded, self.written, self.rows, self.last_step = -1.0, -1.0, 0, 0.0
        self.seconds_before = 0.0
        self._started = self._solve_started = started
        if checkpoint:
            checkpoint.restore(self._kept())
            stepper.resume()
        try:
            self._open(resumed=checkpoint is not None)
        except OSError as error:
            raise CaseError(
                f"cannot write the results there: {error.strerror or error}. Choose another folder.",
                "--out",
                folder,
            ) from None
        self._solve_started = time.perf_counter()

    def record(self, taken: Taken, at_stop: bool) -> None:
        """Enter a step, and add rows to the tables if some are due."""
        self.ledger.add(taken)
        self.accounts.add(taken.step, [inflow for inflow, _ in taken.flows])
        if self.air:
            self.air.add(taken.step)
        self.last_step = taken.step.length
        since = self.stepper.time - self.recorded
        if not self.ledger.steady and (at_stop or since >= self.stepper.duration / TABLE_ROWS):
            self._write_rows()

    def write_output(self) -> None:
        """Write the rows and the fields of the present state, unless that has been done."""
        if self.recorded < self._now:
            self._write_rows()
        if self.written < self._now:
            self.fields.write(self._now)
            self.written = self._now

    def checkpoint(self) -> None:
        """Save what a resumed run needs."""
        if self.folder:
            now = time.perf_counter()
            self.seconds_before, self._solve_started = (
                self.seconds_before + now - self._solve_started,
                now,
            )
            save_checkpoint(
                self.folder, self._kept(), self.system.domain, self.fields.by_node, self.fingerprint
            )

    def finish(self, failure: str = "") -> Result:
        """Write the summary, and gather the result."""
        summary = self._summarise("failed" if failure else "finished", failure)
        store = self.fields.store
        store.memory = self.comm.bcast(store.memory)
        return Result(
            summary,
            {name: table.columns() for name, table in self.tables.items()},
            store,
            self.comm.rank == 0,
        )

    def salvage(self, error: Exception) -> SimulationError:
        """Keep what was computed, and return the error to raise."""
        message = str(error)
        if not isinstance(error, SimulationError):
            cause = (
                f"cannot write the results: {error}. Make room, and go on with --resume."
                if isinstance(error, OSError)
                else error
            )
            message = f"stopped at {moment(self.case, self._now)}: {cause}"
        failure = SimulationError(f"{self.case.source}: {message}" if self.case.source else message)
        failure.interrupted = getattr(error, "interrupted", False)
        self.system.state.revert()
        # The summary is the smaller write, and may fit on a disk that refuses the fields.
        with suppress(OSError):
            self.write_output()
        with suppress(OSError):
            failure.result = self.finish(message)
        return failure

    @property
    def _now(self) -> float:
        return 0.0 if self.ledger.steady else self.stepper.time

    def _kept(self) -> dict[str, Kept]:
        return {
            "recorder": Kept(self, ("recorded", "written", "rows", "last_step", "seconds_before")),
            "fields": Kept(self.fields, ("count",)),
            "ledger": Kept(self.ledger, ("gross",), summed=self.ledger.tally.arrays),
            **(
                {"air": Kept(self.air, ("gross",), summed=self.air.tally.arrays)}
                if self.air
                else {}
            ),
            **self.accounts.kept(),
            **self.stepper.kept(),
        }

    def _open(self, resumed: bool) -> None:
        def prepare(folder: Path) -> None:
            if not resumed:
                clear_for(folder, self.fingerprint)
            if len(outputs := outputs_in(folder)) < self.fields.count:
                raise CaseError(
                    "has lost some of its fields. Start afresh without --resume.", file=folder
                )
            for later in outputs[self.fields.count :]:
                later.unlink()
            replace_file(folder / "inputs.json", json.dumps(plain_case(self.case), indent=1) + "\n")

        on_root(self.comm, lambda: self.folder and prepare(self.folder))
        # A crash must not leave an earlier "finished" beside this run's tables.
        self._summarise("running")
        self.tables = self._open_tables()
        self.fields.begin(self.fields.count)
        if not self.case.time.steady:
            self.write_output()

    def _open_tables(self) -> dict[str, CsvTable]:
        own = ["time", "storage", "ponded", "balance_error", "date"]
        flows = [
            f"{name}: {item or 'inflow'}" if item or name in own else name
            for name, item in self.ledger.columns
        ]
        flows += [f"{section.name}: section" for section in self.case.sections]
        headers = {
            "budget": [*own[:2], *flows, *own[2:4], *(self.air.header if self.air else ())],
            "probes": ["time", "probe", "head", "water_content", *self.system.state.more_fields()],
            "steps": [
                "time",
                "step",
                "steps",
                "failed_steps",
                "nonlinear_iterations",
                "linear_iterations",
            ],
        }
        tables = {}
        for name, header in headers.items():
            kept = self.rows * (len(self.probes.names) if name == "probes" else 1)
            header += ["date"] * bool(self.case.time.start)
            tables[name] = CsvTable(
                self.comm, header, self.folder and self.folder / f"{name}.csv", kept
            )
        return tables

    def _write_rows(self) -> None:
        now, stepper, case = self._now, self.stepper, self.case
        budget, newton = self.ledger.budget(), stepper.newton
        flows = [*self.ledger.totals, *(self.accounts.sections().values() if case.sections else ())]
        rows: dict[str, list[Any]] = {
            "budget": [
                (
                    budget.final_storage,
                    *flows,
                    budget.ponded,
                    budget.balance_error,
                    *(self.air.row() if self.air else ()),
                )
            ],
            "probes": self.probes.read() if self.probes.names else [],
            "steps": [
                (
                    self.last_step,
                    stepper.steps,
                    stepper.failed_steps,
                    newton.iterations,
                    newton.linear_iterations,
                )
            ],
        }
        date = [case.frame.name_time(now)] if case.time.start else []
        self.recorded, self.rows = now, self.rows + 1
        together(
            self.comm,
            lambda: [
                self.tables[name].extend([(now, *row, *date) for row in rows[name]])
                for name in rows
            ],
        )

    def _summarise(self, status: str, message: str = "") -> dict[str, Any]:
        solve = self.seconds_before + time.perf_counter() - self._solve_started
        whole = time.perf_counter() - self._started
        summary = {
            "format_version": FORMAT_VERSION,
            "status": status,
            **({"message": message} if message else {}),
            **summarise(
                self.stepper, self.ledger.budget(), None if status == "running" else self.accounts
            ),
            **(self.air.summary(self.ledger.gross) if self.air else {}),
            "seconds": self.comm.bcast({"setup": max(whole - solve, 0.0), "solve": solve}),
            "fingerprint": self.fingerprint,
        }
        on_root(
            self.comm,
            lambda: (
                self.folder
                and replace_file(self.folder / "summary.json", json.dumps(summary, indent=2) + "\n")
            ),
        )
        return summary
