"""Halving chosen edges of simplices by DOLFINx's refinement, which keeps their shapes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import dolfinx
import numpy as np
from scipy.spatial import KDTree

from richardsx.geometry.sampling import coordinate_element
from richardsx.geometry.simplices import edge_keys, inverses
from richardsx.runtime.parallel import MPI, Floats, Indices


@dataclass(frozen=True)
class Bisected:
    """`points` may have further columns, which a new node takes the mean of.

    `parents` has the first mesh's cell in which each lies. A move is an edge.
    """

    points: Floats
    cells: Indices
    parents: Indices

    @cached_property
    def ends(self) -> Indices:
        """The two nodes of each edge, as two rows."""
        return np.array(np.divmod(self._edges, len(self.points)))

    @property
    def cost(self) -> float:
        """The nodes that halving an edge adds, with those that keep the mesh whole."""
        return (1.0, 1.5, 2.5)[self.cells.shape[1] - 2]

    def moves(self, one: Indices, other: Indices) -> Indices:
        """The edge between each two nodes."""
        return np.searchsorted(self._edges, edge_keys(one, other, len(self.points)))

    def nearest(self, one: Indices, other: Indices) -> Indices:
        """The same or, where two nodes have none, that whose middle is nearest to theirs."""
        found = np.minimum(self.moves(one, other), len(self._edges) - 1)
        if (lacking := self._edges[found] != edge_keys(one, other, len(self.points))).any():
            middles = self.points[[one[lacking], other[lacking]]].mean(axis=0)
            found[lacking] = KDTree(self.points[self.ends].mean(axis=0)).query(middles)[1]
        return found

    def refined(self, chosen: np.ndarray) -> Self:
        """The numbering that comes out depends on nothing but the cuts."""
        if not chosen.any():
            return self
        dimension, count = self.cells.shape[1] - 1, len(self.points)
        # Map coordinates would cost the midpoints their digits.
        places = self.points[:, :dimension] - self.points[0, :dimension]
        mesh = dolfinx.mesh.create_mesh(
            MPI.COMM_SELF, self.cells.astype(np.int64), coordinate_element(dimension), places
        )
        marked = np.flatnonzero(chosen[self.moves(*_edge_ends(mesh))]).astype(np.int32)
        fine, parents, _ = dolfinx.mesh.refine(
            mesh, marked, option=dolfinx.mesh.RefinementOption.parent_cell
        )
        # DOLFINx lists the parents in the order that the cells had before it sorted them.
        parents = mesh.topology.original_cell_index[parents[fine.topology.original_cell_index]]
        cells = fine.geometry.dofmaps[0]

        # Each node is at a corner of its cell's parent, or halfway between two.
        holder = np.empty(len(fine.geometry.x), dtype=int)
        holder[cells] = parents[:, None]
        corners = places[self.cells[holder]]
        offsets = fine.geometry.x[:, :dimension] - corners[:, 0]
        weights = np.einsum("nx,nxi->ni", offsets, inverses(corners[:, 1:] - corners[:, :1]))
        weights = np.column_stack([1 - weights.sum(axis=1), weights])
        other, one = np.take_along_axis(self.cells[holder], weights.argsort()[:, -2:], axis=1).T
        is_new = weights.max(axis=1) < 0.75
        halved, new = np.unique(self.moves(one[is_new], other[is_new]), return_inverse=True)
        one[is_new] = count + new

        cells = np.sort(one[cells], axis=1)
        order = np.lexsort(cells.T)
        points = np.vstack([self.points, self.points[self.ends[:, halved]].mean(axis=0)])
        return type(self)(points, cells[order], self.parents[parents[order]])

    @cached_property
    def _edges(self) -> Indices:
        one, other = np.triu_indices(self.cells.shape[1], 1)
        return np.unique(edge_keys(self.cells[:, one], self.cells[:, other], len(self.points)))


def _edge_ends(mesh: Any) -> Indices:
    """DOLFINx's edges in its own order, as two rows of our nodes."""
    topology, geometry = mesh.topology, mesh.geometry
    topology.create_entities(1)
    nodes = np.empty(len(geometry.x), dtype=np.int64)
    corners = geometry.input_global_indices[geometry.dofmaps[0]]
    nodes[topology.connectivity(topology.dim, 0).array] = corners.ravel()
    return nodes[topology.connectivity(1, 0).array.reshape(-1, 2).T]
