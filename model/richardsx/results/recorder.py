"""Keeping a run's results as it goes."""

import io
import json
import time
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.errors import CaseError, SimulationError
from richardsx.parallel import on_root, together
from richardsx.results.budget import Ledger
from richardsx.results.fields import FieldWriter, Store, replace_file
from richardsx.results.probes import Probes
from richardsx.results.result import ProbeSeries, Result
from richardsx.results.tables import CsvTable
from richardsx.solvers.stepper import Stepper, Taken

FORMAT_VERSION = 1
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
        self._recorded = self._written = -np.inf
        self._started = self._solve_started = started
        try:
            on_root(self.comm, self._prepare_folder)
            self.budget_table, self.probe_table = together(self.comm, self._open_tables)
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
        summary = self._summary("failed" if failure else "finished")
        summary |= {"message": failure} if failure else {}
        on_root(self.comm, lambda: self._write_summary(summary))
        store: Store = self.fields.store
        if isinstance(store, io.BytesIO) and self.comm.size > 1:
            store = io.BytesIO(self.comm.bcast(store.getvalue()))
        rows, names = self.probe_table.rows, self.probes.names
        probes = {
            name: ProbeSeries(*np.array([(r[0], *r[2:]) for r in rows[at :: len(names)]]).T)
            for at, name in enumerate(names)
        }
        columns = np.array(self.budget_table.rows).T
        history = dict(zip(self.budget_table.header, columns, strict=True))
        budget = self.ledger.budget()
        return Result(summary, budget, probes, history, self.folder, store, self.comm.rank == 0)

    def salvage(self, error: Exception) -> SimulationError:
        """Keep what was computed, and return the error to raise."""
        case, message = self.system.case, str(error)
        if not isinstance(error, SimulationError):
            cause = f"cannot write the results: {error}" if isinstance(error, OSError) else error
            message = f"stopped at t = {self._now:.6g} {case.units.time}: {cause}"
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

    def _open_tables(self) -> tuple[CsvTable, CsvTable]:
        def table(name: str, header: list[str]) -> CsvTable:
            return CsvTable(
                header, self.folder / name if self.folder and not self.comm.rank else None
            )

        flows = [f"{name}: {item}" if item else name for name, item in self.ledger.columns]
        own = ["time", "storage", "ponded", "balance_error"]
        flows = [f"{name}: inflow" if name in own else name for name in flows]
        return (
            table("budget.csv", [*own[:2], *flows, *own[2:]]),
            table("probes.csv", ["time", "probe", "head", "water_content"]),
        )

    def _write_rows(self) -> None:
        now = self._recorded = self._now
        budget, readings = self.ledger.budget(), self.probes.read() if self.probes.names else []
        flows = self.ledger.totals.tolist()

        def write() -> None:
            row = [now, budget.final_storage, *flows, budget.ponded, budget.balance_error]
            self.budget_table.extend([row])
            if readings:
                self.probe_table.extend([(now, *reading) for reading in readings])

        together(self.comm, write)

    def _write_summary(self, summary: dict[str, Any]) -> None:
        if self.folder:
            replace_file(self.folder / "summary.json", json.dumps(summary, indent=2) + "\n")

    def _summary(self, status: str) -> dict[str, Any]:
        case, stepper, budget = self.system.case, self.stepper, self.ledger.budget()
        setup, solve = (
            self._solve_started - self._started,
            time.perf_counter() - self._solve_started,
        )
        return {
            "format_version": FORMAT_VERSION,
            "richardsx": version("richardsx"),
            "title": case.title,
            "status": status,
            "units": {"length": case.units.length, "time": case.units.time},
            "steady": case.time.steady,
            "time": self._now,
            "nodes": int(self.system.domain.node_map.size_global),
            "ranks": self.comm.size,
            "steps": stepper.steps,
            "failed_steps": stepper.failed_steps,
            "rejected_steps": stepper.rejected_steps,
            "safeguarded_steps": stepper.safeguard.steps,
            "nonlinear_iterations": stepper.newton.iterations,
            "linear_iterations": stepper.newton.linear_iterations,
            "seconds": self.comm.bcast({"setup": setup, "solve": solve}),
            "storage": {
                "initial": budget.initial_storage,
                "final": budget.final_storage,
                "ponded": budget.ponded,
            },
            "boundaries": budget.boundaries,
            "sinks": budget.sinks,
            "details": budget.details,
            "balance_error": budget.balance_error,
        }
