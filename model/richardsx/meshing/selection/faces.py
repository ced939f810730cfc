"""A mesh's faces, and which of them are open to the sky or to any other side."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import dolfinx
import numpy as np

from richardsx.geometry.rays import Screen, points_on
from richardsx.geometry.simplices import MeshGroup, unique_rows
from richardsx.runtime.parallel import Floats, Indices, end_to_end, smallest

if TYPE_CHECKING:
    from richardsx.meshing.domain import Domain

# A face that looks up by less than this, as a cosine, is a wall.
WALL = 1e-3
# The rays that tell whether a face is partly hidden, and those that then tell how much.
FIRST_RAYS, ALL_RAYS = 8, 1000


@dataclass(frozen=True)
class Faces:
    """Some of this rank's own faces, each with its nodes, a cell, and its outward area vector."""

    numbers: Indices
    nodes: Indices
    cells: Indices
    normals: Floats

    def __getitem__(self, keep: np.ndarray) -> "Faces":
        return Faces(self.numbers[keep], self.nodes[keep], self.cells[keep], self.normals[keep])

    @property
    def areas(self) -> Floats:
        return np.linalg.norm(self.normals, axis=1)


class MeshFaces:
    """This rank's own faces."""

    def __init__(self, domain: "Domain") -> None:
        self.domain = domain
        find = self._faces_of_box if domain.is_box else self._all_faces
        self._nodes, self._cells, self._outer = find()

    def _faces_of_box(self) -> tuple[Indices, Indices, Indices]:
        """Those on the outside alone, since all faces would take a fifth of a run's memory."""
        domain, nodes, cells = self.domain, [], []
        for along, low, high in zip(domain.points.T, domain.low, domain.high, strict=True):
            # A cell's first corner is its box's near one, and its last the far one.
            for end, corner in ((low, 0), (high, -1)):
                near = np.flatnonzero((along == end).take(domain.cells[:, corner]))
                on_side = along[domain.cells[near]] == end
                has_face = on_side.sum(axis=1) == domain.dimension
                cells.append(near[has_face])
                corners = domain.cells[cells[-1]][on_side[has_face]]
                nodes.append(corners.reshape(-1, domain.dimension))
        return np.concatenate(nodes), np.concatenate(cells), np.arange(sum(map(len, cells)))

    def _all_faces(self) -> tuple[Indices, Indices, Indices]:
        """Each face's nodes and a cell of it, and which faces are on the outside."""
        domain = self.domain
        topology, top = domain.mesh.topology, domain.dimension
        topology.create_connectivity(top - 1, top)
        node_of_vertex = np.empty(len(domain.points), dtype=np.int32)
        node_of_vertex[topology.connectivity(top, 0).array] = domain.cells.ravel()
        owned = topology.index_map(top - 1).size_local
        nodes = node_of_vertex[topology.connectivity(top - 1, 0).array.reshape(-1, top)[:owned]]
        to_cells = topology.connectivity(top - 1, top)
        outer: Indices = dolfinx.mesh.exterior_facet_indices(topology)
        if top == 1:
            # DOLFINx takes the node between two ranks' parts of a column for an end of it.
            touching = domain.sum_over_ranks(domain.cells, np.ones(domain.cells.shape))
            outer = np.flatnonzero(touching[nodes[:, 0]] == 1)
        return nodes, to_cells.array[to_cells.offsets[:owned]], outer

    def outer_faces(self) -> Faces:
        """The faces on the outside of the mesh."""
        return self._faces(self._outer)

    def upward_faces(self) -> Screen:
        """All ranks' outer faces that look up. The highest over any place is the ground."""
        domain, outer = self.domain, self.outer_faces()
        # Even the steepest have soil below them.
        upward = outer[outer.normals[:, -1] > WALL**3 * outer.areas]
        return Screen(end_to_end(domain.comm, domain.points[upward.nodes]), domain.slack)

    def group_faces(self, group: MeshGroup) -> Faces:
        """The faces of a mesh group, be they outside or inside."""
        members, labels = np.sort(group.members, axis=1), self.domain.node_labels
        near = np.flatnonzero(np.isin(labels, members)[self._nodes].all(axis=1))
        _, where = unique_rows(np.vstack([np.sort(labels[self._nodes[near]], axis=1), members]))
        return self._faces(near[np.isin(where[: len(near)], where[len(near) :])])

    def open_shares(self, faces: Faces, axis: int = -1, sign: int = 1) -> Floats:
        """The share of each face that is seen from far along an axis: by default, from the sky.

        No soil lies in the way, be it a tunnel's roof, an overhang or the other lip of a crack.
        """
        domain = self.domain
        shares = (sign * faces.normals[:, axis] > WALL * faces.areas).astype(float)
        if domain.is_box:
            return shares

        def turned(chosen: Faces) -> Floats:
            corners = np.roll(domain.points[chosen.nodes], -1 - axis, axis=2)
            corners[..., -1] *= sign
            return corners

        outer, facing = self.outer_faces(), np.flatnonzero(shares)
        roofs = turned(outer[-sign * outer.normals[:, axis] > WALL * outer.areas])
        corners = turned(faces[facing])
        lowest = smallest(domain.comm, corners[..., -1].min(initial=np.inf)) - domain.slack
        roofs = end_to_end(domain.comm, roofs[roofs[..., -1].max(axis=1) >= lowest])
        if len(roofs) and len(facing):
            screen = Screen(roofs)
            seen = self._seen(screen, corners, FIRST_RAYS)
            partly = (seen > 0) & (seen < 1)
            seen[partly] = self._seen(screen, corners[partly], ALL_RAYS)
            shares[facing] = seen
        return shares

    def _seen(self, roofs: Screen, corners: Floats, rays: int) -> Floats:
        points = points_on(corners, rays).reshape(-1, corners.shape[2])
        which, _, heights = roofs.crossings(points)
        seen = np.ones(len(points))
        seen[which[heights >= points[which, -1] - self.domain.slack]] = 0
        return seen.reshape(-1, rays).mean(axis=1)

    def _faces(self, numbers: Indices) -> Faces:
        domain, nodes, cells = self.domain, self._nodes[numbers], self._cells[numbers]
        normals = area_vectors(domain.points[nodes])
        outward = domain.points[nodes[:, 0]] - domain.points[domain.cells[cells]].mean(axis=1)
        return Faces(
            numbers, nodes, cells, normals * np.sign(np.sum(normals * outward, axis=1))[:, None]
        )


def area_vectors(corners: Floats) -> Floats:
    """Each face's normal, as long as the face is large, pointing either way."""
    edges = corners[:, 1:] - corners[:, :1]
    if corners.shape[2] == 3:
        return np.cross(edges[:, 0], edges[:, 1]) / 2
    return edges[:, 0, ::-1] * [1, -1] if corners.shape[2] == 2 else np.ones((len(corners), 1))
