"""Stored fields, read back as arrays, samples and meshes."""

from functools import cached_property
from itertools import count, takewhile
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from richardsx.geometry.sampling import Sampler
from richardsx.geometry.verticals import Verticals
from richardsx.inputs.units import GRAVITY, UNITS, WATER_DENSITY
from richardsx.runtime.errors import suggest
from richardsx.runtime.parallel import Floats, Indices
from richardsx.storage.derived import DERIVED, Setting, hydraulic_gradient
from richardsx.storage.store import Store, require_known_version

# Version 2 has further meshes. A run with one alone is still written as version 1.
FORMAT_VERSION, ONE_MESH = 2, 1
FIRST_MESH = "mesh"
# The files of the mesh that was solved begin so, if the others are on the user's coarser one.
GRADED = "graded_"
# On another mesh, a cell's own soil is sampled this far from a corner towards the centre.
INWARD = 0.01
# Where the case's axes go among ParaView's three, so that z is up in every dimension.
COLUMNS = {1: [2], 2: [0, 2], 3: [0, 1, 2]}


def output_name(index: int) -> str:
    """The store's name for an output."""
    return f"{index:05d}"


def mesh_name(index: int) -> str:
    """The store's name for a later mesh, on which the outputs are from this one on."""
    return f"mesh_{output_name(index)}"


def in_space(vectors: Floats) -> Floats:
    """Points or vectors with x, y and z."""
    if vectors.shape[1] == 3:
        return vectors
    padded = np.zeros((len(vectors), 3))
    padded[:, COLUMNS[vectors.shape[1]]] = vectors
    return padded


class Fields:
    """A mesh with fields at the output times. `time` picks one of those, by default the last.

    Where the mesh has moved, it is the last output's, and other fields are interpolated to it.
    Where it was graded, it is the user's own, and samples come from the finer one.
    """

    def __init__(self, store: Store, is_root: bool = True, mesh: str | None = None) -> None:
        self.store, self._chosen = store, mesh
        self._other: Fields | None = None
        # False on all ranks but the first, so that a script needs no test before it draws.
        self.is_root = is_root

    @cached_property
    def about(self) -> dict[str, Any]:
        """The title, `length_unit`, `time_unit`, whether it is `steady`, and the regions' names."""
        with self.store.opened(FIRST_MESH) as file:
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
    def meshes(self) -> list[str]:
        """For each of those times, the name of its mesh."""
        names = [FIRST_MESH]
        for number in range(1, len(self.times)):
            names.append(mesh_name(number) if mesh_name(number) in self.store else names[-1])
        return names

    @cached_property
    def solved(self) -> "Fields":
        """The same fields on the graded mesh, or these themselves if the run had none."""
        if "grading" not in self.about or GRADED + FIRST_MESH not in self.store:
            return self
        graded = Fields(self.store.within(GRADED), self.is_root)
        vars(graded).update(times=self.times)
        return graded

    def on_mesh_of(self, time: float | None) -> "Fields":
        """The same fields, on the mesh that the run had at this time."""
        return self.solved._as_stored(time)

    def _as_stored(self, time: float | None) -> "Fields":
        mesh = self._mesh_at(time)
        if mesh == self._mesh:
            return self
        if not (self._other and self._other._mesh == mesh):
            self._other = Fields(self.store, self.is_root, mesh)
            vars(self._other).update(times=self.times, meshes=self.meshes)
        return self._other

    @cached_property
    def names(self) -> list[str]:
        """The fields that are stored."""
        with self.store.opened(output_name(0)) as file:
            return [name for name in file if not name.startswith("interface_")]

    @cached_property
    def all_names(self) -> list[str]:
        """Those, and the others that `field` works out from the head."""
        with self.store.opened(FIRST_MESH) as file:
            lacking = [] if "open" in file else ["ponded_depth"]
        derived = DERIVED if "head" in self.names else ()
        return [*self.names, *(name for name in derived if name not in self.names + lacking)]

    @cached_property
    def verticals(self) -> Verticals:
        """The ground, and the depths below it."""
        return Verticals(self.points, self.cells)

    @cached_property
    def points(self) -> Floats:
        """Node coordinates, with z last."""
        return self._read(self._mesh, "points")[:, COLUMNS[self.cells.shape[1] - 1]]

    @cached_property
    def cells(self) -> Indices:
        """Each cell's nodes."""
        return self._read(self._mesh, "cells")

    @cached_property
    def volumes(self) -> Floats:
        """Each node's volume: `volumes @ field("water_content")` is the water in the pores."""
        return self._read(self._mesh, "volume")

    @cached_property
    def regions(self) -> Indices:
        """Each cell's region, counted from 1."""
        return self._read(self._mesh, "region")

    def field(self, name: str, time: float | None = None) -> Floats:
        """A field's values. The flux and the gradient are by cell, and the rest by node."""
        if name not in self.all_names:
            raise KeyError(f'there is no field "{name}". {suggest(name, self.all_names)}')
        if (own := self._as_stored(time)) is not self:
            return self._interpolated(own, name, time)
        if name == "water_table_depth" and self.solved is not self:
            return self.solved.field(name, time)[self._among_solved]
        if name not in self.names:
            return self._derived(name, self.field("head", time))
        values = self._read(self._output(time), name)
        return values[:, COLUMNS[self.points.shape[1]]] if values.ndim == 2 else values

    def by_corner(self, name: str, time: float | None = None) -> Floats:
        """A field at each corner of each cell, in that cell's own soil."""
        values = self.field(name, time)
        if values.ndim == 2:
            return np.repeat(values[:, None], self.cells.shape[1], axis=1)
        values = values[self.cells]
        if name in ("water_content", "saturation"):
            corners, own = self._read(self._mesh, "interface_corners"), self._as_stored(time)
            if own is self:
                values.flat[corners] = self._read(self._output(time), f"interface_{name}")
            else:
                centres = self.points[self.cells[corners // self.cells.shape[1]]].mean(axis=1)
                places = (1 - INWARD) * self.points[self.cells.flat[corners]] + INWARD * centres
                values.flat[corners] = own._near(own.by_corner(name, time), places)
        return values

    def sample(self, name: str, points: ArrayLike, time: float | None = None) -> Floats:
        """A field at any points, given as rows of coordinates. It is NaN outside the mesh."""
        places = np.asarray(points, dtype=float).reshape(-1, self.points.shape[1])
        own = self.on_mesh_of(time)
        return own._sampler.sample(own.by_corner(name, time), places)

    def like_nodes(self, name: str, points: Floats, time: float | None = None) -> Floats:
        """A nodal field at points within the mesh. Between soils that is their mean."""
        own = self.on_mesh_of(time)
        return own._near(own.field(name, time)[own.cells], points)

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

        if (own := self._as_stored(time)) is not self:
            return own.to_pyvista(time)
        kind = {2: pyvista.CellType.LINE, 3: pyvista.CellType.TRIANGLE, 4: pyvista.CellType.TETRA}
        grid = pyvista.UnstructuredGrid(
            {kind[self.cells.shape[1]]: self.cells}, in_space(self.points)
        )
        grid.cell_data["region"] = self.regions
        for name in self.all_names:
            if (values := self.field(name, time)).ndim == 2:
                grid.cell_data[name] = in_space(values)
            else:
                grid.point_data[name] = values
        return grid

    def to_dolfinx(self, name: str, time: float | None = None) -> Any:
        """A field as a function on a serial mesh: P1, or cell by cell for the flux."""
        own = self._as_stored(time)
        function = own._sampler.function(own.field(name, time))
        function.name = name
        return function

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self.points, self.cells)

    @cached_property
    def _among_solved(self) -> Indices:
        """Each node's number in the graded mesh."""
        from scipy.spatial import KDTree

        return KDTree(self.solved.points).query(self.points)[1]

    @cached_property
    def _mesh(self) -> str:
        return self._chosen or self._mesh_at(None)

    def _derived(self, name: str, head: Floats) -> Floats:
        steepness = self.about.get("steepness", 1.0)
        if name == "hydraulic_gradient":
            return hydraulic_gradient(self.points, self.cells, head, steepness)
        if name == "water_table_depth":
            return self.verticals.water_table_depth(head)
        usual = WATER_DENSITY * GRAVITY * UNITS[self.about["length_unit"]][0] / 1000
        is_open = self._read(self._mesh, "open") if name == "ponded_depth" else np.empty(0)
        return Setting(
            steepness * self.points[:, -1], is_open, self.about.get("kilopascals", usual)
        ).field(name, head)

    def _mesh_at(self, time: float | None) -> str:
        moves = self.about["format_version"] > ONE_MESH
        return self.meshes[self._number(time)] if moves else FIRST_MESH

    def _interpolated(self, own: "Fields", name: str, time: float | None) -> Floats:
        by_corner = own.by_corner(name, time)
        if by_corner.ndim == 3:
            return own._near(by_corner, self.points[self.cells].mean(axis=1))
        values = own._near(by_corner, self.points)
        between = np.unique(self.cells.flat[self._read(self._mesh, "interface_corners")])
        values[between] = own.like_nodes(name, self.points[between], time)
        return values

    def _near(self, by_corner: Floats, places: Floats) -> Floats:
        """Values within the mesh. Round-off may put a place just outside a very thin cell."""
        values = self._sampler.sample(by_corner, places)
        if (missed := np.isnan(values).any(axis=tuple(range(1, values.ndim)))).any():
            from scipy.spatial import KDTree

            corners = KDTree(self.points[self.cells.ravel()]).query(places[missed])[1]
            values[missed] = by_corner[np.divmod(corners, self.cells.shape[1])]
        return values

    def _output(self, time: float | None) -> str:
        return output_name(self._number(time))

    def _number(self, time: float | None) -> int:
        index = len(self.times) - 1 if time is None else int(np.abs(self.times - time).argmin())
        if time is not None and not np.isclose(self.times[index], time, rtol=1e-9, atol=0):
            raise KeyError(f"{time:g} is not an output time. The nearest is {self.times[index]:g}.")
        return index

    def _read(self, file: str, name: str) -> Any:
        with self.store.opened(file) as opened:
            return opened[name][()]
