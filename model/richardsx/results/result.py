"""What `simulate` returns."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from richardsx.errors import suggest
from richardsx.meshing.search import Sampler
from richardsx.parallel import Floats, Indices
from richardsx.results.budget import Budget
from richardsx.results.fields import COLUMNS, Store, opened
from richardsx.results.markdown import table
from richardsx.results.tables import Columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIELDS = ("head", "water_content", "saturation", "darcy_flux")


@dataclass(frozen=True)
class ProbeSeries:
    """One probe's record."""

    time: Floats
    head: Floats
    water_content: Floats

    def at(self, time: float) -> tuple[float, float]:
        """Head and water content at `time`, interpolated between records."""
        head, water = (np.interp(time, self.time, each) for each in (self.head, self.water_content))
        return float(head), float(water)


@dataclass(frozen=True, repr=False)
class Result:
    """A run's budget, probes and fields. Every rank has the same."""

    summary: dict[str, Any]
    _tables: dict[str, Columns]
    folder: Path | None
    _store: Store
    # False on all ranks but the first, so that a script needs no test before it draws.
    is_root: bool = True

    def __repr__(self) -> str:
        return f"<Result {self.summary['status']}: {self.work}>"

    def __str__(self) -> str:
        return f"{self.budget}\n{self.work}"

    @cached_property
    def budget(self) -> Budget:
        """The water budget at the end."""
        return Budget.from_summary(self.summary)

    @property
    def history(self) -> Columns:
        """The columns of `budget.csv`."""
        return self._tables["budget"]

    @cached_property
    def probes(self) -> dict[str, ProbeSeries]:
        """Each probe's record, by name."""
        rows = self._tables["probes"]
        return {
            name: ProbeSeries(
                *(rows[key][rows["probe"] == name] for key in ("time", "head", "water_content"))
            )
            for name in dict.fromkeys(rows["probe"].tolist())
        }

    @property
    def account(self) -> str:
        """Each region's change in storage and its inflows, and the sections' flows, as a table."""
        rows = []
        for name, region in self.summary["regions"].items():
            stored = region["storage"]["final"] - region["storage"]["initial"]
            flows = {f"from {source}": flow for source, flow in region.get("inflow", {}).items()}
            flows |= {} if self.summary["steady"] else {"change in storage": stored}
            rows += [
                [name if at == 0 else "", what, f"{flow:+.6g}"]
                for at, (what, flow) in enumerate(flows.items())
            ]
        rows += [
            [name, "through the section", f"{flow:+.6g}"]
            for name, flow in self.summary["sections"].items()
        ]
        return table(["region or section", "", self.budget.unit], rows)

    @property
    def work(self) -> str:
        """The solver's effort in one line."""
        s = self.summary
        return (
            f"{s['nodes']:,} nodes on {s['ranks']} rank{'s' * (s['ranks'] > 1)}: "
            f"{s['steps']:,} steps ({s['failed_steps']:,} failed), "
            f"{s['nonlinear_iterations']:,} nonlinear and {s['linear_iterations']:,} linear "
            f"iterations, {s['seconds']['solve']:.2f} s"
        )

    @cached_property
    def times(self) -> Floats:
        """The times at which there are fields, the initial state included."""
        with opened(self._store) as file:
            outputs = file["outputs"]
            found = [outputs[str(index)].attrs.get("time") for index in range(len(outputs))]
        return np.array([time for time in found if time is not None])

    @cached_property
    def points(self) -> Floats:
        """Node coordinates, with z last."""
        return self._read("mesh/points")[:, COLUMNS[self.cells.shape[1] - 1]]

    @cached_property
    def cells(self) -> Indices:
        """Each cell's nodes."""
        return self._read("mesh/cells")

    @cached_property
    def volumes(self) -> Floats:
        """Each node's volume: `volumes @ field("water_content")` is the water in the pores."""
        return self._read("mesh/volume")

    @cached_property
    def regions(self) -> Indices:
        """Each cell's region, counted from 1."""
        return self._read("mesh/region")

    def field(self, name: str, time: float | None = None) -> Floats:
        """A field at an output time, by default the last. The flux is by cell, the rest by node."""
        if name not in FIELDS:
            raise KeyError(f'there is no field "{name}". {suggest(name, FIELDS)}')
        values = self._read(f"outputs/{self._output(time)}/{name}")
        return values[:, COLUMNS[self.points.shape[1]]] if values.ndim == 2 else values

    def by_corner(self, name: str, time: float | None = None) -> Floats:
        """A field at each corner of each cell, in that cell's own soil."""
        values = self.field(name, time)
        if values.ndim == 2:
            return np.repeat(values[:, None], self.cells.shape[1], axis=1)
        values = values[self.cells]
        if name in ("water_content", "saturation"):
            values.flat[self._read("mesh/interface_corners")] = self._read(
                f"outputs/{self._output(time)}/interface_{name}"
            )
        return values

    def _output(self, time: float | None) -> int:
        index = len(self.times) - 1 if time is None else int(np.abs(self.times - time).argmin())
        if time is not None and not np.isclose(self.times[index], time, rtol=1e-9, atol=0):
            raise KeyError(f"{time:g} is not an output time. The nearest is {self.times[index]:g}.")
        return index

    def sample(self, name: str, points: ArrayLike, time: float | None = None) -> Floats:
        """A field at any points, given as rows of coordinates. It is NaN outside the mesh."""
        places = np.asarray(points, dtype=float).reshape(-1, self.points.shape[1])
        return self._sampler.sample(self.by_corner(name, time), places)

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self.points, self.cells)

    def plot(
        self,
        path: str | Path | None = None,
        field: str = "water_content",
        time: float | None = None,
    ) -> "Figure | None":
        """Draw profiles in 1D, contours in 2D or slices in 3D, into `path` or on the screen."""
        if not self.is_root:
            return None
        from richardsx.results.plots import plot_result

        return plot_result(self, path, field, time)

    def _read(self, name: str) -> Any:
        with opened(self._store) as file:
            return file[name][()]
