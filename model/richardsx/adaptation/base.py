"""The user's own mesh, whole on every rank, and what a finer one inherits from it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from richardsx.case.case import Case
from richardsx.case.sinks import Spread
from richardsx.geometry.simplices import MeshGroup, Simplices, basis_gradients, unique_rows
from richardsx.inputs.spatial import PerCell
from richardsx.meshing.domain import Domain
from richardsx.meshing.sources import Distributed, shared_out
from richardsx.runtime.errors import about
from richardsx.runtime.parallel import Comm, Floats, Indices, end_to_end

# A node is on a face if it misses it by less than this share of its coordinates.
ROUND_OFF = 2e-14

# Points, cells, and the user's cell that each lies in.
type Cut = tuple[Floats, Indices, Indices]
type Join = Callable[[Comm, np.ndarray], np.ndarray]


class Finer(NamedTuple):
    """A finer mesh, whole. Its `origins` are the user's cells, and `unsplit` is `Distributed`'s."""

    mesh: Simplices
    unsplit: np.ndarray | None = None


class Base:
    """`blocks` numbers each cell's group of cells, within which a finer mesh may cut otherwise.

    By cell and the corner that a face is opposite, it has the `neighbours` or -1, a number for the
    `face_groups` or 0, and the `walls`: the faces that the case needs to stay where they are.
    """

    def __init__(self, case: Case, domain: Domain, join: Join = end_to_end) -> None:
        """With another way to `join` the ranks' rows, some ranks' meshes may be empty."""
        self.joined = joined = partial(join, domain.comm)
        own = slice(domain.owned)
        self.points = joined(domain.points[own])[joined(domain.node_labels[own]).argsort()]
        order = joined(domain.mesh.topology.original_cell_index).argsort()
        self.cells = np.sort(joined(domain.node_labels[domain.cells])[order], axis=1)
        self.dimension, self.blocks = domain.dimension, np.arange(len(order))
        self.soils, self._centres = joined(domain.cell_soil)[order], joined(domain.centres)[order]
        origins, self._origin_count = domain.cell_origins()
        self._origins = joined(origins)[order]
        self._groups = [
            replace(group, members=np.unique(joined(group.members), axis=0))
            for group in domain.groups
            if group.dimension >= self.dimension - 1
        ]
        self.gradients = basis_gradients(self.points[self.cells])
        self._faces, where = unique_rows(faces_of(self.cells).reshape(-1, self.dimension))
        self._face_of = where.reshape(self.cells.shape)
        cells = np.arange(len(order))[:, None]
        both = np.bincount(where, cells.repeat(self.dimension + 1) + 1).astype(int)
        self.neighbours = both[self._face_of] - cells - 2

        self.face_groups = np.zeros_like(self.cells)
        for number, group in enumerate(self._groups, 1):
            if group.dimension < self.dimension:
                self.face_groups[self.among(group.members)] += number**2
        self.bodies = unique_rows(joined(_bodies(case, domain))[order])[1]
        differs = self.bodies[:, None] != self.bodies[self.neighbours]
        self.walls = (self.neighbours < 0) | differs | (self.face_groups > 0)

    def among(self, faces: Indices) -> np.ndarray:
        """By cell and opposite corner, which faces are among these."""
        return rows_among(self._faces, np.sort(faces, axis=1))[self._face_of]

    def weights(self, cut: Cut) -> Floats:
        """At each corner of each finer cell, those of its parent's corners. A zero is exact."""
        points, cells, parents = cut
        gradients = self.gradients[parents]
        weights = (points[cells] - self.points[self.cells[parents, :1]]) @ gradients
        weights[:, :, 0] += 1
        slack = ROUND_OFF * np.abs(self.points).max() * np.linalg.norm(gradients, axis=1)
        return weights * (weights > slack[:, None])

    def faces_on(self, faces: Indices, cut: Cut) -> Indices:
        """The faces of a finer mesh that lie on these of the user's."""
        points, cells, parents = cut
        holders, corners = np.nonzero(self.among(faces))

        # Every finer cell in the block of each holder.
        order = np.argsort(self.blocks[parents], kind="stable")
        first, last = (
            np.searchsorted(self.blocks[parents[order]], self.blocks[holders], side)
            for side in ("left", "right")
        )
        which = np.repeat(np.arange(len(holders)), last - first)
        near = cells[order[np.arange(len(which)) + (last - np.cumsum(last - first))[which]]]

        normals = self.gradients[holders, :, corners]
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        on_face = self.points[self.cells[holders, corners - 1]]
        heights = np.einsum("cix,cx->ci", points[near] - on_face[which, None], normals[which])
        on = np.abs(heights) <= ROUND_OFF * np.abs(self.points).max()
        has_face = on.sum(axis=1) == self.dimension
        found = near[has_face][on[has_face]].reshape(-1, self.dimension)
        return unique_rows(np.sort(found, axis=1))[0]

    def with_groups(self, cut: Cut, covering: Callable[[Indices], Indices]) -> Simplices:
        """A finer mesh, of whose faces `covering` gives those that lie on some of the user's."""
        points, cells, parents = cut

        def members(group: MeshGroup) -> Indices:
            if group.dimension < self.dimension:
                return covering(group.members)
            return np.flatnonzero(np.isin(parents, group.members))

        groups = [replace(group, members=members(group)) for group in self._groups]
        return Simplices(points, cells, groups, parents)

    def distributed(self, finer: Finer, comm: Comm) -> Distributed:
        """A finer mesh that every rank has, in which every selection takes the same soil."""
        shared, unsplit = shared_out(finer.mesh, comm), finer.unsplit
        mine = shared.origins
        return replace(
            shared,
            origins=self._origins[mine],
            origin_count=self._origin_count,
            unsplit=None if unsplit is None else unsplit[shared.mesh.topology.original_cell_index],
            parent_centres=self._centres[mine],
        )


def faces_of(by_corner: np.ndarray) -> np.ndarray:
    """From values by cell and corner, those by cell, opposite corner and corner of that face."""
    corners = np.arange(by_corner.shape[1])
    return by_corner[:, [np.delete(corners, each) for each in corners]]


def rows_among(rows: Indices, others: Indices) -> np.ndarray:
    """Which rows are also in `others`."""
    where = unique_rows(np.vstack([rows, others]))[1]
    return np.isin(where[: len(rows)], where[len(rows) :])


def _bodies(case: Case, domain: Domain) -> Indices:
    """A row for each cell, which is the same in cells that the case does not tell apart."""
    columns = [domain.cell_region]
    for key, sink in case.parts("sinks"):
        with about(key):
            columns += [domain.select_cells(sink)] if isinstance(sink, Spread) else []
    values = [value for soil in case.soils.values() for _, value in soil]
    values += [each for value in values if isinstance(value, tuple) for each in value]
    if any(isinstance(value, PerCell) for value in values):
        columns.append(domain.cell_origins()[0])
    return np.column_stack(columns)
