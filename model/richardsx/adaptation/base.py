"""The user's own mesh, whole on every rank, and what a finer one inherits from it."""

from dataclasses import replace

import numpy as np

from richardsx.geometry.simplices import MeshGroup, Simplices, basis_gradients, unique_rows
from richardsx.meshing.domain import Domain
from richardsx.meshing.sources import Distributed, shared_out
from richardsx.runtime.parallel import Comm, Floats, Indices

# A node is on a face if it misses it by less than this share of its coordinates.
ROUND_OFF = 2e-14

# Points, cells, and the user's cell that each lies in.
type Cut = tuple[Floats, Indices, Indices]


class Base:
    """`blocks` numbers each cell's group of cells, within which a finer mesh may cut otherwise."""

    def __init__(self, domain: Domain) -> None:
        def joined(mine: np.ndarray) -> np.ndarray:
            return np.concatenate(domain.comm.allgather(mine))

        own = slice(domain.owned)
        self.points = joined(domain.points[own])[joined(domain.node_labels[own]).argsort()]
        order = joined(domain.mesh.topology.original_cell_index).argsort()
        self.cells = np.sort(joined(domain.node_labels[domain.cells])[order], axis=1)
        self.dimension, self.blocks = domain.dimension, np.arange(len(order))
        self._soils, self._centres = joined(domain.cell_soil)[order], joined(domain.centres)[order]
        origins, self._origin_count = domain.cell_origins()
        self._origins = joined(origins)[order]
        self._groups = [
            replace(group, members=np.unique(joined(group.members), axis=0))
            for group in domain.groups
            if group.dimension >= self.dimension - 1
        ]
        self.gradients = basis_gradients(self.points[self.cells])
        # Each cell's face opposite each corner, as its place among the distinct faces.
        faces = [np.delete(self.cells, corner, axis=1) for corner in range(self.dimension + 1)]
        self._faces, where = unique_rows(np.concatenate(faces))
        self._face_of = where.reshape(len(faces), -1).T

    def contacts(self) -> list[Indices]:
        """For each two soils that touch, the faces between them."""
        sides = np.full((2, len(self._faces)), [[self._soils.max()], [0]])
        np.minimum.at(sides[0], self._face_of, self._soils[:, None])
        np.maximum.at(sides[1], self._face_of, self._soils[:, None])
        between = np.flatnonzero(sides[0] != sides[1])
        pairs, pair = unique_rows(sides.T[between])
        return [self._faces[between[pair == each]] for each in range(len(pairs))]

    def faces_on(self, faces: Indices, cut: Cut) -> Indices:
        """The faces of a finer mesh that lie on these of the user's."""
        points, cells, parents = cut
        where = unique_rows(np.vstack([self._faces, np.sort(faces, axis=1)]))[1]
        wanted = np.isin(where[: len(self._faces)], where[len(self._faces) :])
        holders, corners = np.nonzero(wanted[self._face_of])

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

    def distributed(self, cut: Cut, comm: Comm) -> Distributed:
        """A finer mesh with the user's groups, in which every selection takes the same soil."""
        points, cells, parents = cut
        mesh = Simplices(points, cells, [self._passed_on(g, cut) for g in self._groups], parents)
        shared = shared_out(mesh, comm)
        mine = shared.origins
        return replace(
            shared,
            origins=self._origins[mine],
            origin_count=self._origin_count,
            parent_centres=self._centres[mine],
        )

    def _passed_on(self, group: MeshGroup, cut: Cut) -> MeshGroup:
        if group.dimension == self.dimension:
            return replace(group, members=np.flatnonzero(np.isin(cut[2], group.members)))
        return replace(group, members=self.faces_on(group.members, cut))
