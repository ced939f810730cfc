"""Stored fields, read back as arrays, samples and meshes."""

from functools import cached_property
from itertools import count, takewhile
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from richardsx.geometry.sampling import Sampler
from richardsx.runtime.errors import suggest
from richardsx.runtime.parallel import Floats, Indices
from richardsx.storage.store import Store, require_known_version

FORMAT_VERSION = 1
# Where the case's axes go among ParaView's three, so that z is up in every dimension.
COLUMNS = {1: [2], 2: [0, 2], 3: [0, 1, 2]}


def output_name(index: int) -> str:
    """The store's name for an output."""
    return f"{index:05d}"


def in_space(vectors: Floats) -> Floats:
    """Points or vectors with x, y and z."""
    if vectors.shape[1] == 3:
        return vectors
    padded = np.zeros((len(vectors), 3))
    padded[:, COLUMNS[vectors.shape[1]]] = vectors
    return padded


class Fields:
    """A mesh with fields at the output times. `time` picks one of those, by default the last."""

    def __init__(self, store: Store, is_root: bool = True) -> None:
        self.store = store
        # False on all ranks but the first, so that a script needs no test before it draws.
        self.is_root = is_root

    @cached_property
    def about(self) -> dict[str, Any]:
        """The title, `length_unit`, `time_unit`, whether it is `steady`, and the regions' names."""
        with self.store.opened("mesh") as file:
            require_known_version(file.attrs["format_version"], FORMAT_VERSION, self.store.folder)
            return dict(file.attrs)

    @cached_property
    def times(self) -> Floats:
        """The times at which there are fields, the initial state included."""
        times = []
        for name in takewhile(self.store.__contains__, map(output_name, count())):
            with self.store.opened(name) as file:
                times.append(file.attrs["time"])
        return np.array(times)

    @cached_property
    def names(self) -> list[str]:
        """The fields that there are."""
        with self.store.opened(output_name(0)) as file:
            return [name for name in file if not name.startswith("interface_")]

    @cached_property
    def points(self) -> Floats:
        """Node coordinates, with z last."""
        return self._read("mesh", "points")[:, COLUMNS[self.cells.shape[1] - 1]]

    @cached_property
    def cells(self) -> Indices:
        """Each cell's nodes."""
        return self._read("mesh", "cells")

    @cached_property
    def volumes(self) -> Floats:
        """Each node's volume: `volumes @ field("water_content")` is the water in the pores."""
        return self._read("mesh", "volume")

    @cached_property
    def regions(self) -> Indices:
        """Each cell's region, counted from 1."""
        return self._read("mesh", "region")

    def field(self, name: str, time: float | None = None) -> Floats:
        """A field's values. The flux is by cell, and the rest by node."""
        if name not in self.names:
            raise KeyError(f'there is no field "{name}". {suggest(name, self.names)}')
        values = self._read(self._output(time), name)
        return values[:, COLUMNS[self.points.shape[1]]] if values.ndim == 2 else values

    def by_corner(self, name: str, time: float | None = None) -> Floats:
        """A field at each corner of each cell, in that cell's own soil."""
        values = self.field(name, time)
        if values.ndim == 2:
            return np.repeat(values[:, None], self.cells.shape[1], axis=1)
        values = values[self.cells]
        if name in ("water_content", "saturation"):
            corners = self._read("mesh", "interface_corners")
            values.flat[corners] = self._read(self._output(time), f"interface_{name}")
        return values

    def sample(self, name: str, points: ArrayLike, time: float | None = None) -> Floats:
        """A field at any points, given as rows of coordinates. It is NaN outside the mesh."""
        places = np.asarray(points, dtype=float).reshape(-1, self.points.shape[1])
        return self._sampler.sample(self.by_corner(name, time), places)

    def along(
        self,
        name: str,
        start: ArrayLike,
        end: ArrayLike,
        count: int = 200,
        time: float | None = None,
    ) -> tuple[Floats, Floats]:
        """Distances along a straight line, and a field's values there."""
        points = np.linspace(np.atleast_1d(start), np.atleast_1d(end), count)
        return np.linalg.norm(points - points[0], axis=1), self.sample(name, points, time)

    def to_pyvista(self, time: float | None = None) -> Any:
        """The mesh with all its fields. This needs the `pyvista` extra."""
        import pyvista

        kind = {2: pyvista.CellType.LINE, 3: pyvista.CellType.TRIANGLE, 4: pyvista.CellType.TETRA}
        grid = pyvista.UnstructuredGrid(
            {kind[self.cells.shape[1]]: self.cells}, in_space(self.points)
        )
        grid.cell_data["region"] = self.regions
        for name in self.names:
            values = self._read(self._output(time), name)
            (grid.cell_data if values.ndim == 2 else grid.point_data)[name] = values
        return grid

    def to_dolfinx(self, name: str, time: float | None = None) -> Any:
        """A field as a function on a serial mesh: P1, or cell by cell for the flux."""
        function = self._sampler.function(self.field(name, time))
        function.name = name
        return function

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self.points, self.cells)

    def _output(self, time: float | None) -> str:
        index = len(self.times) - 1 if time is None else int(np.abs(self.times - time).argmin())
        if time is not None and not np.isclose(self.times[index], time, rtol=1e-9, atol=0):
            raise KeyError(f"{time:g} is not an output time. The nearest is {self.times[index]:g}.")
        return output_name(index)

    def _read(self, file: str, name: str) -> Any:
        with self.store.opened(file) as opened:
            return opened[name][()]
