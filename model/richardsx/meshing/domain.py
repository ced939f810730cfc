"""The distributed mesh of a case, with its nodes, regions and groups."""

from functools import cached_property

import basix.ufl
import dolfinx
import numpy as np
import ufl

from richardsx.case.case import Case
from richardsx.case.mesh import Grid, MeshFile
from richardsx.case.places import Selection
from richardsx.errors import CaseError, suggest
from richardsx.inputs.varying import AXES, describe
from richardsx.meshing.files import read_mesh_file
from richardsx.meshing.grid import grid_block
from richardsx.meshing.limits import require_room
from richardsx.meshing.refinement import refine
from richardsx.meshing.simplices import MeshGroup, Simplices, to_simplices
from richardsx.parallel import MPI, Comm, Floats, Indices, largest, on_root, together

# Coordinates that differ by less than this share of the domain's size are the same place.
SAME_PLACE = 1e-9


class Domain:
    """A mesh without ghost cells. Nodes are P1 degrees of freedom, this rank's own first."""

    def __init__(self, case: Case, comm: Comm) -> None:
        self.comm = comm
        self.is_grid = isinstance(case.mesh, Grid)
        try:
            self.mesh, self.groups = _distribute(case, comm)
        except CaseError as error:
            raise error.within("mesh") from None
        self.dimension: int = self.mesh.topology.dim
        self.axes = AXES[self.dimension]
        self.space = dolfinx.fem.functionspace(self.mesh, ("Lagrange", 1))
        self.node_map = self.space.dofmap.index_map
        self.owned: int = self.node_map.size_local
        self.cells: Indices = self.space.dofmap.list

        corners = self.mesh.geometry.dofmaps[0]
        self.points = np.empty((self.owned + self.node_map.num_ghosts, self.dimension))
        self.points[self.cells] = self.mesh.geometry.x[corners, : self.dimension]
        # Each node's number in the grid or file, which no partition changes.
        self.node_labels = np.empty(len(self.points), dtype=np.int64)
        self.node_labels[self.cells] = self.mesh.geometry.input_global_indices[corners]

        self.low = -largest(comm, np.max(-self.points, axis=0, initial=-np.inf))
        self.high = largest(comm, np.max(self.points, axis=0, initial=-np.inf))
        self.slack = SAME_PLACE * float(np.max(self.high - self.low))
        self.cell_region = self._assign_regions(case)
        soil_of_region = np.array([list(case.soils).index(zone.soil) for zone in case.zones])
        self.cell_soil: Indices = soil_of_region[self.cell_region]

    @cached_property
    def centres(self) -> Floats:
        """Cell centres. On a grid, all simplices of a box share the box's centre."""
        corners = [self.points[corner] for corner in self.cells.T]
        return (
            (np.min(corners, 0) + np.max(corners, 0)) / 2 if self.is_grid else np.mean(corners, 0)
        )

    def extent(self) -> str:
        """The mesh's bounds in words, for messages."""
        spans = zip(self.axes, self.low, self.high, strict=True)
        return "The mesh spans " + ", ".join(f"{a} = [{lo:g}, {hi:g}]" for a, lo, hi in spans) + "."

    def limits(self, selection: Selection) -> list[tuple[int, float, float]]:
        """A selection's ranges, as the column of each axis and its two ends."""
        for axis in selection.ranges.keys() - set(self.axes):
            raise CaseError(f"is not an axis of this mesh. {self.extent()}", axis)
        return [(self.axes.index(axis), *ends) for axis, ends in selection.ranges.items()]

    def in_ranges(self, selection: Selection, points: Floats) -> np.ndarray:
        """Which points lie within all of a selection's ranges."""
        inside = np.ones(len(points), dtype=bool)
        for axis, low, high in self.limits(selection):
            inside &= (points[:, axis] >= low - self.slack) & (points[:, axis] <= high + self.slack)
        return inside

    def group(self, key: str | int, dimension: int) -> MeshGroup:
        """The group of `dimension` with this name or number."""
        fitting = [group for group in self.groups if group.dimension == dimension]
        for group in fitting:
            if key in (group.name, group.number):
                return group
        kind = "cells" if dimension == self.dimension else "faces"
        names = [group.name or group.number for group in fitting]
        fix = suggest(key, names) if names else "It has none, so select by ranges or sides."
        raise CaseError(f'the mesh has no group of {kind} "{key}". {fix}', "group")

    def select_cells(self, selection: Selection) -> np.ndarray:
        """Which of this rank's cells a selection takes. It must take some on some rank."""
        chosen = np.ones(len(self.cells), dtype=bool)
        if selection.ranges:
            chosen = self.in_ranges(selection, self.centres)
        if selection.group is not None:
            members = self.group(selection.group, self.dimension).members
            chosen &= np.isin(self.mesh.topology.original_cell_index, members)
        if not self.comm.allreduce(int(chosen.sum())):
            raise CaseError(
                f'"{selection.name}" holds no cell centre. Check its ranges, or refine the mesh. '
                + self.extent(),
                next(iter(selection.ranges), ""),
            )
        return chosen

    def sum_over_ranks(self, nodes: Indices, values: Floats) -> Floats:
        """Add values up by node, so that each owned node has every rank's share."""
        vector = dolfinx.la.vector(self.node_map)
        vector.array[:] = np.bincount(nodes.ravel(), values.ravel(), len(self.points))
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return vector.array[: self.owned].copy()

    def _assign_regions(self, case: Case) -> Indices:
        regions = np.full(len(self.cells), -1, dtype=np.int32)
        for index, region in enumerate(case.zones):
            try:
                regions[self.select_cells(region)] = index
            except CaseError as error:
                raise error.within(f"regions[{index + 1}]") from None

        def require_cover() -> None:
            if (regions < 0).any():
                raise CaseError(
                    f"leave the cell at {describe(self.centres[regions.argmin()])} without soil. "
                    "Make the first region one with no selection, which means everywhere.",
                    "regions",
                )

        together(self.comm, require_cover)
        return regions


def _whole_mesh(case: Case) -> Simplices:
    source = case.mesh
    assert isinstance(source, MeshFile)
    raw = read_mesh_file(source.file, source.size_factor)
    try:
        mesh = to_simplices(raw, source.up)
    except CaseError as error:
        raise CaseError(f"{source.file} {error.problem}", "file") from None
    count, dimension = mesh.points.shape
    require_room(count << (dimension * source.refine), dimension)
    for _ in range(source.refine):
        mesh = refine(mesh)
    return mesh


def _distribute(case: Case, comm: Comm) -> tuple[dolfinx.mesh.Mesh, list[MeshGroup]]:
    def stay(_comm: Comm, *_: object) -> object:
        destinations = np.full((len(cells), 1), comm.rank, dtype=np.int32)
        return dolfinx.graph.adjacencylist(destinations)._cpp_object

    groups: list[MeshGroup] = []
    if isinstance(grid := case.mesh, Grid):
        machines = len(set(comm.allgather(MPI.Get_processor_name())))
        together(comm, lambda: require_room(grid.node_count, len(grid.axes), machines))
        cells, points = together(comm, lambda: grid_block(grid, comm.rank, comm.size))
        partitioner = stay if comm.size > 1 else None
    else:
        whole = on_root(comm, lambda: _whole_mesh(case))
        (count, corners), groups = comm.bcast(whole and (whole.cells.shape, whole.groups))
        if count < comm.size:
            raise CaseError("has too few cells for this many ranks. Use fewer ranks.")
        cells = whole.cells if whole else np.empty((0, corners), dtype=np.int64)
        points = whole.points if whole else np.empty((0, corners - 1))
        partitioner = None
    dimension = points.shape[1]
    shape = ("interval", "triangle", "tetrahedron")[dimension - 1]
    element = ufl.Mesh(basix.ufl.element("Lagrange", shape, 1, shape=(dimension,)))
    return dolfinx.mesh.create_mesh(comm, cells, element, points, partitioner), groups
