"""Keeping a run's results as it goes."""

import io
import json
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.errors import CaseError, SimulationError
from richardsx.parallel import on_root, together
from richardsx.results.accounts import Accounts
from richardsx.results.budget import Ledger
from richardsx.results.fields import FieldWriter, Store, replace_file
from richardsx.results.probes import Probes
from richardsx.results.result import Result
from richardsx.results.summary import FORMAT_VERSION, summarise
from richardsx.results.tables import CsvTable
from richardsx.solvers.stepper import Stepper, Taken
from richardsx.solvers.watchdog import moment

# Between outputs and changes of forcing, the tables get at most this many rows.
TABLE_ROWS = 500


class Recorder:
    """The budget, the probes and the fields. Nothing is written until the input is known good."""

    def __init__(self, stepper: Stepper, folder: Path | None, started: float) -> None:
        self.stepper, self.folder = stepper, folder
        self.system = system = stepper.system
        self.comm = system.comm
        self.probes = Probes(system.case, system.state)
        self.ledger = Ledger(system)
        self.accounts = Accounts(system)
        self._last_step = 0.0
        self._recorded = self._written = -np.inf
        self._started = self._solve_started = started
        try:
            on_root(self.comm, self._prepare_folder)
            self.tables = together(self.comm, self._open_tables)
            self.fields = FieldWriter(system, folder)
        except OSError as error:
            raise CaseError(
                f"cannot write the results there: {error.strerror or error}. Choose another folder.",
                "--out",
                folder,
            ) from None
        if not system.case.time.steady:
            self.write_output()
        self._solve_started = time.perf_counter()

    def record(self, taken: Taken, at_stop: bool) -> None:
        """Enter a step, and add rows to the tables if some are due."""
        self.ledger.add(taken)
        self.accounts.add(taken.step, [inflow for inflow, _ in taken.flows])
        self._last_step = taken.step.length
        since = self.stepper.time - self._recorded
        if not self.ledger.steady and (at_stop or since >= self.stepper.duration / TABLE_ROWS):
            self._write_rows()

    def write_output(self) -> None:
        """Write the rows and the fields of the present state, unless that has been done."""
        if self._recorded < self._now:
            self._write_rows()
        if self._written < self._now:
            self.fields.write(self._now)
            self._written = self._now

    def finish(self, failure: str = "") -> Result:
        """Write the summary, and gather the result."""
        seconds = {
            "setup": self._solve_started - self._started,
            "solve": time.perf_counter() - self._solve_started,
        }
        summary = {
            "format_version": FORMAT_VERSION,
            "status": "failed" if failure else "finished",
            **({"message": failure} if failure else {}),
            **summarise(self.stepper, self.ledger.budget(), self.accounts),
            "seconds": self.comm.bcast(seconds),
        }
        on_root(self.comm, lambda: self._write_summary(summary))
        store: Store = self.fields.store
        if isinstance(store, io.BytesIO) and self.comm.size > 1:
            store = io.BytesIO(self.comm.bcast(store.getvalue()))
        tables = {name: table.columns() for name, table in self.tables.items()}
        return Result(summary, tables, self.folder, store, self.comm.rank == 0)

    def salvage(self, error: Exception) -> SimulationError:
        """Keep what was computed, and return the error to raise."""
        case, message = self.system.case, str(error)
        if not isinstance(error, SimulationError):
            cause = f"cannot write the results: {error}" if isinstance(error, OSError) else error
            message = f"stopped at {moment(case, self._now)}: {cause}"
        failure = SimulationError(f"{case.source}: {message}" if case.source else message)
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

    def _prepare_folder(self) -> None:
        if self.folder:
            self.folder.mkdir(parents=True, exist_ok=True)
            # A crash must not leave an earlier run's "finished" beside this run's tables.
            self._write_summary({"format_version": FORMAT_VERSION, "status": "running"})

    def _open_tables(self) -> dict[str, CsvTable]:
        case, own = self.system.case, ["time", "storage", "ponded", "balance_error", "date"]
        flows = [
            f"{name}: {item or 'inflow'}" if item or name in own else name
            for name, item in self.ledger.columns
        ]
        flows += [f"{section.name}: section" for section in case.sections]
        headers = {
            "budget": [*own[:2], *flows, *own[2:4]],
            "probes": ["time", "probe", "head", "water_content"],
            "steps": [
                "time",
                "step",
                "steps",
                "failed_steps",
                "nonlinear_iterations",
                "linear_iterations",
            ],
        }
        folder = None if self.comm.rank else self.folder
        return {
            name: CsvTable(
                header + ["date"] * bool(case.time.start), folder and folder / f"{name}.csv"
            )
            for name, header in headers.items()
        }

    def _write_rows(self) -> None:
        now, stepper, case = self._now, self.stepper, self.system.case
        self._recorded = now
        budget, readings = self.ledger.budget(), self.probes.read() if self.probes.names else []
        flows = [*self.ledger.totals, *(self.accounts.sections().values() if case.sections else ())]
        counts = (
            stepper.steps,
            stepper.failed_steps,
            stepper.newton.iterations,
            stepper.newton.linear_iterations,
        )
        rows = {
            "budget": [(budget.final_storage, *flows, budget.ponded, budget.balance_error)],
            "probes": readings,
            "steps": [(self._last_step, *counts)],
        }
        date = [case.frame.name_time(now)] if case.time.start else []
        together(
            self.comm,
            lambda: [
                self.tables[name].extend([(now, *row, *date) for row in rows[name]])
                for name in rows
            ],
        )

    def _write_summary(self, summary: dict[str, Any]) -> None:
        if self.folder:
            replace_file(self.folder / "summary.json", json.dumps(summary, indent=2) + "\n")
