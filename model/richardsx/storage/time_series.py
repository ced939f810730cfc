"""The rows of `budget.csv`, `probes.csv` and `steps.csv`."""

from pathlib import Path

from richardsx.budgets.accounts import Accounts
from richardsx.budgets.budget import Ledger
from richardsx.budgets.probes import Probes
from richardsx.budgets.quantity_ledger import AnyLedger
from richardsx.stepping.stepper import Stepper
from richardsx.storage.tables import Columns, CsvTable

# A boundary with one of these names gets ": inflow" after it.
_RESERVED = ("time", "storage", "ponded", "balance_error", "date")
_WORK = ("steps", "failed_steps", "nonlinear_iterations", "linear_iterations")


class TimeSeries:
    """The three tables, which get their rows at the same times. `count` is how many times."""

    def __init__(
        self, stepper: Stepper, ledger: Ledger, accounts: Accounts, others: list[AnyLedger]
    ) -> None:
        self.stepper, self.ledger, self.accounts, self.others = stepper, ledger, accounts, others
        self.case, self.comm = stepper.model.case, stepper.model.comm
        self.probes = Probes(stepper.model)
        self.tables: dict[str, CsvTable] = {}
        self.count = 0

    def begin(self, folder: Path | None) -> None:
        """Write the headers, and keep the rows that a resumed run has already."""
        flows = [
            f"{name}: {item or 'inflow'}" if item or name in _RESERVED else name
            for name, item in self.ledger.columns
        ]
        flows += [f"{section.name}: section" for section in self.case.sections]
        others = [name for other in self.others for name in other.header]
        overland = self.stepper.model.overland
        others += (
            [f"{term.exchange.name}: discharge" for term in overland.outlets] if overland else []
        )
        headers = {
            "budget": ["storage", *flows, "ponded", "balance_error", *others],
            "probes": ["probe", "head", "water_content", *self.stepper.model.fields()],
            "steps": ["step", *_WORK],
        }
        date = ["date"] if self.case.time.start else []
        for name, header in headers.items():
            kept = self.count * (len(self.probes.names) if name == "probes" else 1)
            path = folder and folder / f"{name}.csv"
            self.tables[name] = CsvTable(self.comm, ["time", *header, *date], path, kept)

    def add(self, time: float, last_step: float) -> None:
        """Add the present state's rows."""
        stepper, newton = self.stepper, self.stepper.newton
        date = [self.case.frame.name_time(time)] if self.case.time.start else []
        *water, ponded, error = self.ledger.row()
        water += self.accounts.sections().values() if self.case.sections else ()
        others = [value for other in self.others for value in other.row()]
        others += stepper.model.overland.discharges() if stepper.model.overland else ()
        self.tables["budget"].rows.append((time, *water, ponded, error, *others, *date))
        if self.probes.names:
            self.tables["probes"].rows += [(time, *row, *date) for row in self.probes.read()]
        work = stepper.steps, stepper.failed_steps, newton.iterations, newton.linear_iterations
        self.tables["steps"].rows.append((time, last_step, *work, *date))
        self.count += 1

    def flush(self) -> None:
        """Bring the files up to date."""
        for table in self.tables.values():
            table.flush()

    def columns(self) -> dict[str, Columns]:
        """Each table so far."""
        return {name: table.columns() for name, table in self.tables.items()}
