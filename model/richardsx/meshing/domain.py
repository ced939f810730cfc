"""The distributed mesh of a case, with its nodes, regions and groups."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import dolfinx
import numpy as np

from richardsx.case.case import Case
from richardsx.case.mesh import Grid, Polygons
from richardsx.case.places import Region, Section, Selection
from richardsx.geometry.points import AXES, coordinate, describe
from richardsx.geometry.rays import Screen
from richardsx.geometry.sampling import cells_touching
from richardsx.geometry.simplices import CHUNK, MeshGroup, signed_sizes
from richardsx.inputs.units import UNITS
from richardsx.meshing import control_volumes
from richardsx.meshing.grid import box_numbers, given_nodes
from richardsx.meshing.nesting import Nesting
from richardsx.meshing.selection.faces import MeshFaces
from richardsx.meshing.sources import Distributed, distribute, grid_in_blocks
from richardsx.runtime.errors import CaseError, about, suggest
from richardsx.runtime.parallel import (
    Comm,
    Floats,
    Indices,
    anywhere,
    largest,
    on_root,
    smallest,
    together,
    total,
)

if TYPE_CHECKING:
    from richardsx.meshing.drawn.drawing import Drawing

# Coordinates that differ by less than this share of the domain's size are the same place.
SAME_PLACE = 1e-9


class Domain:
    """A mesh without ghost cells. Nodes are P1 degrees of freedom, this rank's own first.

    On one rank it may be several `copies` of a grid, one after the other. Each copy then has its
    own run of soils, as many as the case has. An `adapted` mesh stands in for the case's own.
    If that was graded, `nesting` says how it lies within the case's.
    """

    def __init__(
        self, case: Case, comm: Comm, copies: int = 1, adapted: Distributed | None = None
    ) -> None:
        self.copies, self.is_adapted = copies, adapted is not None
        self.comm, self.source, self.regions = comm, case.mesh, case.zones
        within = adapted.within if adapted else None
        self.drawing: Drawing | None = within.given.drawing if within else _drawing(case, comm)
        tilt = getattr(case.mesh, "inclination", None) or 0
        # The rise in elevation along a unit of z.
        self.steepness = float(np.sin(np.radians(90 - tilt)))
        self.metre = UNITS[case.units.length][0]
        with about("mesh"):
            distributed = adapted or distribute(case.mesh, self.drawing, comm, self.metre)
        self.notices = distributed.notices
        self._boxes = distributed.boxes
        self.is_box = self._boxes is not None
        self.is_grid = self.is_box or bool(self.drawing and self.drawing.grid and not adapted)
        self.mesh, self.groups = distributed.mesh, distributed.groups
        self._distributed, self.unsplit = distributed, distributed.unsplit
        self.dimension: int = self.mesh.topology.dim
        self.axes = AXES[self.dimension]
        self.space = distributed.space or dolfinx.fem.functionspace(self.mesh, ("Lagrange", 1))
        self.node_map = self.space.dofmap.index_map
        self.owned: int = self.node_map.size_local
        self.cells: Indices = self.space.dofmap.list

        geometry = self.mesh.geometry
        in_geometry = np.arange(self.owned + self.node_map.num_ghosts)
        if not self.is_box:
            in_geometry[self.cells] = geometry.dofmaps[0]
        self.points: Floats = np.ascontiguousarray(geometry.x[in_geometry, : self.dimension])
        # Each node's number in the grid or file, which no partition changes.
        self.node_labels: Indices = geometry.input_global_indices[in_geometry]

        self.low = smallest(comm, np.min(self.points, axis=0, initial=np.inf))
        self.high = largest(comm, np.max(self.points, axis=0, initial=-np.inf))
        self.size = float(np.max(self.high - self.low))
        self.slack = SAME_PLACE * self.size
        self.axisymmetric = case.mesh.axisymmetric
        if self.axisymmetric and (self.dimension != 2 or self.low[0] < -self.slack):
            raise CaseError(
                f"needs a section whose x is the radius, from 0 up. {self.extent()}",
                "mesh.axisymmetric",
            )
        # The power of length in a volume of this domain.
        self.volume_power = self.dimension + self.axisymmetric
        # A box has no conductance for flow at an angle to its edges, which dipping beds cause.
        self.has_box_volumes = self.is_grid and self.dimension == 3 and not case.has_bedding
        self.has_equal_shares = False
        self.is_layered, self._upright_ends = self._find_columns()
        self.cell_region = self._assign_regions()
        # They are large, and most cases have no further use for them.
        vars(self).pop("centres", None)
        soils = [list(case.soils).index(zone.soil) for zone in case.zones]
        soil_of_region = np.array(soils, dtype=np.int32)
        self.cell_soil: Indices = soil_of_region[self.cell_region]
        self.cell_soil.reshape(copies, -1)[1:] += len(case.soils) * np.arange(1, copies)[:, None]
        self.nesting = Nesting(self.node_labels[: self.owned], *within) if within else None
        # What a checkpoint needs to grade the case's mesh in the same way.
        self.grading = distributed.grading
        self.terrain = distributed.layers

    @property
    def given(self) -> "Domain":
        """The mesh whose nodes and cells the user counts."""
        return self.nesting.given if self.nesting else self

    @cached_property
    def centres(self) -> Floats:
        """Cell centres. All simplices of a grid's box or of a terrain's prism share its centre."""
        if self._boxes:
            return self._boxes.centres()
        if self._distributed.centres is not None:
            return self._distributed.centres
        corners = [self.points[corner] for corner in self.cells.T]
        if self.is_grid:
            return (np.minimum.reduce(corners) + np.maximum.reduce(corners)) / 2
        return np.mean(corners, 0)

    @cached_property
    def girth(self) -> Floats:
        """What an area at each node is multiplied by: the circle that it sweeps, or 1."""
        if self.axisymmetric:
            return 2 * np.pi * np.maximum(self.points[:, 0], 0)
        return np.ones(len(self.points))

    def signed_sizes(self) -> Floats:
        """Each cell's length, area or volume, signed by the order of its corners."""
        return self._boxes.signed_sizes() if self._boxes else signed_sizes(self.points, self.cells)

    @cached_property
    def cell_volumes(self) -> Floats:
        """Each cell's volume, or that of the ring that it sweeps."""
        sizes = np.abs(self.signed_sizes())
        return sizes * self.girth[self.cells].mean(axis=1) if self.axisymmetric else sizes

    def corner_volumes(self, cells: Indices | slice = slice(None)) -> Floats:
        """The part of each of these cells that belongs to each of its corners."""
        count = self.dimension + 1
        if self.has_box_volumes:
            shares = self._by_path(control_volumes.box_shares, cells)
        elif self._upright_ends is not None:
            shares = control_volumes.column_shares(self._upright_ends[cells])
        else:
            # The integral of each corner's basis function.
            girth = self.girth[self.cells[cells]]
            shares = (1 + girth / girth.sum(axis=1, keepdims=True)) / (count + 1)
        return self.cell_volumes[cells, None] * shares

    def node_volumes(self, cells: Indices) -> Floats:
        """The part of these cells that belongs to each owned node."""
        volumes = np.zeros(len(self.points))
        for some in np.split(cells, range(CHUNK, len(cells), CHUNK)):
            np.add.at(
                volumes, self.cells.take(some, axis=0).ravel(), self.corner_volumes(some).ravel()
            )
        return self.sum_over_ranks(np.arange(len(volumes))[:, None], volumes[:, None])

    def box_weights(self, cells: Indices | slice = slice(None)) -> Floats:
        """By cell and axis, the factor on K that goes with box volumes."""
        return self._by_path(control_volumes.box_weights, cells)

    def _by_path(self, rule: Callable[[Floats, Indices], Floats], cells: Indices | slice) -> Floats:
        """A rule that depends only on a tetrahedron's path through its box. Boxes repeat six."""
        if not self.is_box:
            return rule(self.points, self.cells[cells])
        six = rule(self.points, self.cells[:6])
        if isinstance(cells, slice):
            return np.tile(six, (len(self.cells) // 6, 1))[cells]
        return six.take(cells % 6, axis=0)

    @cached_property
    def layers(self) -> Indices:
        """How many nodes stand above each one in its column. All 0 unless the mesh `is_layered`."""
        layers = dolfinx.la.vector(self.node_map)
        if self.is_layered:
            ends = control_volumes.upright_ends(self.points, self.cells, self.slack)
            in_column = ends.sum(axis=1) == 2
            pairs = self.cells[in_column][ends[in_column]].reshape(-1, 2)
            pairs = np.take_along_axis(pairs, np.argsort(self.points[pairs, -1], axis=1), axis=1)
            below, above = pairs[np.unique(pairs[:, 0], return_index=True)[1]].T[:, :, None]
            seen = np.maximum(self.sum_over_ranks(below, np.ones(below.shape)), 1)
            changed = True
            while changed:
                deeper = self.sum_over_ranks(below, layers.array[above] + 1) // seen
                changed = anywhere(self.comm, (deeper != layers.array[: self.owned]).any())
                layers.array[: self.owned] = deeper
                layers.scatter_forward()
        return layers.array.astype(np.int32)

    def repeated(self, case: Case, copies: int) -> "Domain":
        """So many copies of a grid that is whole on this rank."""
        assert self._boxes
        grid = grid_in_blocks(self._boxes.axes, self.comm, copies)
        centres = np.tile(self._selected_by(), (copies, 1))
        return Domain(case, self.comm, copies, replace(grid, parent_centres=centres))

    def with_equal_shares(self) -> "Domain":
        """The same mesh with the finite elements' own lumping, whatever its shape."""
        if not self.has_box_volumes and self._upright_ends is None:
            return self
        other = copy.copy(self)
        other.has_box_volumes, other.has_equal_shares, other._upright_ends = False, True, None
        return other

    def _find_columns(self) -> tuple[bool, np.ndarray | None]:
        """Whether most cells have an upright edge, and its ends if all cells and nodes have one."""
        if self.has_box_volumes or self.dimension == 1:
            return True, None
        ends = control_volumes.upright_ends(self.points, self.cells, self.slack)
        astray = np.count_nonzero(self.sum_over_ranks(self.cells, ends) == 0)
        counts = [len(ends), np.count_nonzero(ends.sum(axis=1) != 2), astray]
        cells, leaning, astray = total(self.comm, counts)
        return bool(leaning < cells / 2), None if leaning or astray else ends

    def cell_origins(self) -> tuple[Indices, int]:
        """The grid's box or the file's cell that each cell is part of, and their count."""
        if isinstance(self.source, Grid):
            count = math.prod(sum(axis.cells) for axis in self.source.axes)
            return box_numbers(given_nodes(self.source), self.centres), count
        assert self._distributed.origins is not None
        return self._distributed.origins, self._distributed.origin_count

    def extent(self) -> str:
        """The mesh's bounds in words, for messages."""
        spans = zip(self.axes, self.low, self.high, strict=True)
        ranges = (f"{axis} = [{coordinate(low)}, {coordinate(high)}]" for axis, low, high in spans)
        return f"The mesh spans {', '.join(ranges)}."

    def elevation(self, points: Floats) -> Floats:
        """The heights of these points, which in an inclined column are less than z."""
        return self.steepness * points[..., -1]

    def depth_of(self, points: Floats) -> Floats:
        """How far below the ground they are, or -inf beside the mesh. Every rank must ask."""
        if self.is_box:
            beside = (points < self.low - self.slack) | (points > self.high + self.slack)
            return np.where(beside[:, :-1].any(axis=1), -np.inf, self.high[-1] - points[:, -1])
        return self._upward_faces.highest(points) - points[:, -1]

    @cached_property
    def _upward_faces(self) -> Screen:
        return MeshFaces(self).upward_faces()

    def limits(self, selection: Selection | Section) -> list[tuple[int, float, float]]:
        """A selection's ranges, as the column of each axis and its two ends."""
        for axis in sorted(selection.ranges.keys() - set(self.axes)):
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
            if key == group.name:
                return group
        for group in fitting:
            if str(key) == str(group.number):
                return group
        kind = "cells" if dimension == self.dimension else "faces"
        names = [group.name or group.number for group in fitting]
        fix = suggest(key, names) if names else "It has none, so select by ranges or sides."
        raise CaseError(f'the mesh has no group of {kind} "{key}". {fix}', "group")

    def polygon(self, selection: Selection) -> Any:
        """The corners of a selection's polygon, be that its own or a PolyRES object, or None."""
        if self.drawing and self.drawing.polyres and selection.group is not None:
            return self.drawing.named("object", selection.group)
        return getattr(selection, "polygon", None)

    def select_cells(self, selection: Selection) -> np.ndarray:
        """Which of this rank's cells a selection takes. It must take some on some rank."""
        chosen = np.ones(len(self.cells), dtype=bool)
        if selection.ranges:
            chosen = self.in_ranges(selection, self._selected_by())
        if (polygon := self.polygon(selection)) is not None:
            from richardsx.meshing.drawn.drawing import contains

            if self.dimension == 1:
                raise CaseError("needs a mesh in 2D or 3D. Use a range of z.", "polygon")
            chosen &= contains(self._joined(polygon), self._selected_by())
        elif selection.group is not None:
            members = self.group(selection.group, self.dimension).members
            chosen &= np.isin(self.mesh.topology.original_cell_index, members)
        keys = [*selection.ranges]
        if isinstance(selection, Region) and selection.depth:
            depth, (least, most) = self.depth_of(self._selected_by()), selection.depth
            chosen &= (depth >= least - self.slack) & (depth <= most + self.slack)
            keys.append("depth")
        if isinstance(selection, Region) and selection.raster:
            from richardsx.meshing.terrain.classes import in_classes

            with about("raster"):
                chosen &= in_classes(
                    selection, self._selected_by(), self.source, self.metre, self.comm
                )
            keys.append("classes")
        if not self.comm.allreduce(int(chosen.sum())):
            raise CaseError(
                f'"{selection.name}" holds no cell centre. Check where it lies, or refine the '
                f"mesh. {self.extent()}",
                next(iter(keys), ""),
            )
        return chosen

    def touching(self, points: Floats) -> tuple[Indices, Indices, Floats]:
        """Each point and local cell that touch, and the weights of that cell's corners."""
        return cells_touching(self.mesh, points)

    def locate(self, points: Floats) -> tuple[Indices, Floats]:
        """A local cell for each point, or -1, and the weights of its corners.

        Exactly one rank claims a point inside the mesh. On an interface the later region has it,
        and within a region a cell that is chosen by its place alone.
        """
        cells, weights = np.full(len(points), -1), np.zeros((len(points), self.dimension + 1))
        if not len(points):
            return cells, weights
        which, touching, shares = self.touching(points)
        places = (self.points[self.cells[touching]].mean(axis=1) - self.low) / self.size
        claims = self.cell_region[touching] + places @ np.pi ** np.arange(-self.dimension, 0)
        best = np.full(len(points), -1.0)
        np.maximum.at(best, which, claims)
        won = claims == largest(self.comm, best)[which]
        cells[which[won]], weights[which[won]] = touching[won], shares[won]
        return cells, weights

    def sum_over_ranks(self, nodes: Indices, values: Floats) -> Floats:
        """Add up values at cells' or faces' corners, so each owned node has every rank's share."""
        return self.sum_everywhere(nodes, values)[: self.owned]

    def sum_everywhere(self, nodes: Indices, values: Floats) -> Floats:
        """The same sums at all of this rank's nodes, be they its own or not."""
        sums = np.zeros(len(self.points))
        for column, amounts in zip(nodes.T, values.T, strict=True):
            sums += np.bincount(column, amounts, len(self.points))
        return self.add_up(sums)

    def add_up(self, by_node: Floats) -> Floats:
        """Amounts with a row for each of this rank's nodes, with all other ranks' added."""
        vector = dolfinx.la.vector(self.node_map, math.prod(by_node.shape[1:]))
        vector.array[:] = by_node.ravel()
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        vector.scatter_forward()
        return vector.array.reshape(by_node.shape).copy()

    def everywhere(self, found: Indices) -> list[int]:
        """The distinct values that any rank has, in order. They are small, and not negative."""
        present = np.flatnonzero(np.bincount(found))
        return sorted(set().union(*self.comm.allgather(set(present.tolist()))))

    def _selected_by(self) -> Floats:
        inherited = self._distributed.parent_centres
        return self.centres if inherited is None else inherited

    def _joined(self, corners: Any) -> Floats:
        """A polygon as it was meshed, with its neighbours' corners on its sides."""
        assert self.drawing
        pairs = zip(self.drawing.corners.values(), self.drawing.rings, strict=True)
        return next((ring for given, ring in pairs if np.array_equal(given, corners)), corners)

    def _assign_regions(self) -> Indices:
        regions = np.full(len(self.cells), -1, dtype=np.int32)
        for index, region in enumerate(self.regions):
            with about(f"regions[{index + 1}]"):
                regions[self.select_cells(region)] = index

        def require_cover() -> None:
            if (regions < 0).any():
                raise CaseError(
                    f"leave the cell at {describe(self.centres[regions.argmin()])} without soil. "
                    "Make the first region one with no selection, which means everywhere.",
                    "regions",
                )

        together(self.comm, require_cover)
        return regions


def _drawing(case: Case, comm: Comm) -> "Drawing | None":
    """shapely is slow to import, so only a case with polygons loads it."""
    drawn = isinstance(case.mesh, Polygons) or getattr(case.mesh, "format", None)
    if not (drawn or any(region.polygon for region in case.regions)):
        return None
    from richardsx.meshing.drawn.drawing import DrawingError, drawing_of

    def checked() -> "Drawing | None":
        try:
            return drawing_of(case)
        except DrawingError as error:
            from richardsx.meshing.drawn.fault_picture import draw_fault

            raise CaseError(f"{error.problem} See {draw_fault(error)}", error.key) from None

    return comm.bcast(on_root(comm, checked))
