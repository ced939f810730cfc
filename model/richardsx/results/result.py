"""What `simulate` returns, and what `open` reads back."""

import html
import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.budgets.budget import Budget
from richardsx.geometry.points import describe
from richardsx.results.drawable import DrawableFields
from richardsx.results.markdown import html_table, table
from richardsx.runtime.errors import CaseError, suggest
from richardsx.runtime.parallel import MPI, Floats
from richardsx.storage.store import Store, require_known_version
from richardsx.storage.summary import FORMAT_VERSION
from richardsx.storage.tables import TABLES, Columns, read_table


@dataclass(frozen=True)
class ProbeSeries:
    """One probe's record."""

    time: Floats
    head: Floats
    water_content: Floats
    # By solute.
    concentrations: dict[str, Floats] = field(default_factory=dict)

    def at(self, time: float) -> tuple[float, float]:
        """Head and water content at `time`, interpolated between records."""
        head, water = (np.interp(time, self.time, each) for each in (self.head, self.water_content))
        return float(head), float(water)


class Result(DrawableFields):
    """A run's budget, probes and fields. Every rank has the same."""

    def __init__(
        self,
        summary: dict[str, Any],
        tables: dict[str, Columns],
        store: Store,
        is_root: bool = True,
    ) -> None:
        super().__init__(store, is_root)
        self.summary, self.columns = summary, tables
        self.folder = store.folder and store.folder.parent

    def __repr__(self) -> str:
        return f"<Result {self.summary['status']}: {self.work}>"

    def __str__(self) -> str:
        parts = self.budget, self.air_budget, *self.solutes.values(), *self.findings, self.work
        return "\n".join(str(part) for part in parts if part)

    def _repr_html_(self) -> str:
        heading = f"{self.summary['title'] or 'Result'}: {self.summary['status']}"
        budget = html_table(["", self.budget.unit], self.budget.rows())
        return f"<b>{html.escape(heading)}</b>{budget}<small>{html.escape(self.work)}</small>"

    @cached_property
    def budget(self) -> Budget:
        """The water budget at the end."""
        return Budget.from_summary(self.summary)

    @cached_property
    def air_budget(self) -> Budget | None:
        """The air's budget, as volumes at atmospheric pressure, if the run had air."""
        return Budget.of_air(self.summary) if "air" in self.summary else None

    @cached_property
    def solutes(self) -> dict[str, Budget]:
        """Each one's budget, by name."""
        return {
            name: Budget.of_solute(self.summary, name) for name in self.summary.get("solutes", ())
        }

    @property
    def history(self) -> Columns:
        """The columns of `budget.csv`."""
        return self.columns["budget"]

    @cached_property
    def probes(self) -> dict[str, ProbeSeries]:
        """Each probe's record, by name."""
        rows = self.columns["probes"]
        series = np.array([rows[key] for key in ("time", "head", "water_content")])
        names = dict.fromkeys(rows["probe"].tolist())
        found = {}
        for name in names:
            own = rows["probe"] == name
            held = {solute: rows[f"concentration_{solute}"][own] for solute in self.solutes}
            time, head, water_content = series[:, own]
            found[name] = ProbeSeries(time, head, water_content, held)
        return found

    def table(self, name: str = "budget") -> Any:
        """The "budget", the "probes" or the solver's "steps" as a pandas table."""
        import pandas

        if name not in self.columns:
            raise KeyError(f'there is no table "{name}". {suggest(name, self.columns)}')
        return pandas.DataFrame(self.columns[name])

    def account_rows(self) -> list[list[str]]:
        """Each region's inflows and change in storage, and the sections' flows."""
        rows = []
        for name, region in self.summary["regions"].items():
            stored = region["storage"]["final"] - region["storage"]["initial"]
            flows = {f"from {source}": flow for source, flow in region.get("inflow", {}).items()}
            flows |= {} if self.summary["steady"] else {"change in storage": stored}
            rows += [
                [name if at == 0 else "", what, f"{flow:+.6g}"]
                for at, (what, flow) in enumerate(flows.items())
            ]
        return rows + [
            [name, f"through the section{self.budget.mark(name)}", f"{flow:+.6g}"]
            for name, flow in self.summary["sections"].items()
        ]

    @property
    def hydrographs(self) -> dict[str, Floats]:
        """By outlet, its discharge at the times of `history`."""
        names = self.budget.boundaries if "overland" in self.summary else ()
        columns = {name: f"{name}: discharge" for name in names}
        return {name: self.history[key] for name, key in columns.items() if key in self.history}

    @property
    def findings(self) -> list[str]:
        """A sentence on each outlet's peak, and on each seepage face at the end."""
        (length, time), found = map(self.summary["units"].get, ("length", "time")), []
        for name, flow in {} if self.summary["steady"] else self.hydrographs.items():
            if flow.max(initial=0) > 0:
                peak, when = f"{flow.max():.4g} {self.budget.unit}/{time}", flow.argmax()
                peak += self.budget.mark(name, "peak")
                found.append(
                    f'"{name}" peaks at {peak}, at t = {self.history["time"][when]:.4g} {time}.'
                )
        for name, face in self.summary.get("seepage", {}).items():
            if face:
                top, steepest = describe(face["exit_point"]), describe(face["steepest_at"])
                found.append(
                    f'Water leaves "{name}" up to {top} {length}. Its greatest exit gradient is '
                    f"{face['exit_gradient']:.3g}, at {steepest}."
                )
        return found

    @property
    def account(self) -> str:
        """Those rows as a table."""
        return table(["region or section", "", self.budget.unit], self.account_rows())

    @property
    def work(self) -> str:
        """The solver's effort in one line."""
        s, passes = self.summary, ""
        if s.get("passes", 1) > 1:
            passes = f", after {s['seconds']['earlier_passes']:.2f} s in earlier passes"
        meshes = f"{len(s['meshes'])} meshes of up to " if len(s.get("meshes", ())) > 1 else ""
        return (
            f"{meshes}{s['nodes']:,} nodes on {s['ranks']} rank{'s' * (s['ranks'] > 1)}: "
            f"{s['steps']:,} steps ({s['failed_steps']:,} failed), "
            f"{s['nonlinear_iterations']:,} nonlinear and {s['linear_iterations']:,} linear "
            f"iterations, {s['seconds']['solve']:.2f} s{passes}"
        )


def open_result(folder: str | Path) -> Result:
    """Read a run's results back, be it finished, failed or still going."""
    folder = Path(folder).absolute()
    try:
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        require_known_version(summary["format_version"], FORMAT_VERSION, folder / "summary.json")
        tables = {name: read_table(folder / f"{name}.csv") for name in TABLES}
        result = Result(summary, tables, Store(folder / "fields"), MPI.COMM_WORLD.rank == 0)
        _ = result.about, result.budget
    except CaseError:
        raise
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise CaseError(
            f"holds no whole richardsx result ({error!s:.150}). Name a run's --out folder.",
            file=folder,
        ) from None
    return result
