"""The layers under a plan. Each rank builds its own columns, which stay whole."""

from typing import Any

import numpy as np

from richardsx.case.mesh import Terrain
from richardsx.geometry.simplices import MeshGroup, staircases, unique_rows
from richardsx.meshing.grid_mesh import node_map_of
from richardsx.meshing.limits import require_room
from richardsx.meshing.terrain.plans import Plan
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Comm, Floats, Indices


class Layers:
    """A node's label counts up each column in turn. A prism's simplices follow one another."""

    def __init__(self, plan: Plan, source: Terrain, comm: Comm, levels: int = 0) -> None:
        self.plan, self.source, self._comm = plan, source, comm
        self._depths = source.layers.nodes(source.refine)[::-1]
        self.levels, self._dimension = levels or len(self._depths), plan.faces.shape[1]
        require_room(len(plan.places) * self.levels, self._dimension, comm.size, comm.size)
        if len(plan.faces) < comm.size:
            raise CaseError("has too few cells for this many ranks. Use fewer ranks.")
        ranks = _bisected(plan.places[plan.faces].mean(axis=1), comm.size)
        self._owners = np.full(len(plan.places), comm.size, dtype=np.int32)
        np.minimum.at(self._owners, plan.faces, ranks[:, None].astype(np.int32))
        self._mine = np.flatnonzero(ranks == comm.rank)
        # Neighbours agree on the diagonals of their walls, as both list the corners in order.
        self._faces = np.sort(plan.faces[self._mine], axis=1)

    def nodes_and_cells(self) -> tuple[Floats, Indices, Any, Indices]:
        """This rank's points with its own first, their labels and their map, and its cells."""
        owners, rank, levels = self._owners, self._comm.rank, self.levels
        columns = np.unique(self._faces)
        columns = columns[np.argsort(owners[columns] != rank, kind="stable")]
        others, up = columns[owners[columns] != rank], np.arange(levels)
        in_ranks = np.argsort(np.argsort(owners, kind="stable"))
        ghosts = (in_ranks[others, None] * levels + up).ravel()
        count = (len(columns) - len(others)) * levels
        node_map = node_map_of(self._comm, count, ghosts, owners[others].repeat(levels))
        places = self.plan.places[columns].repeat(levels, axis=0)
        points = np.column_stack([places, self.heights(columns).ravel()])
        local = np.empty(len(owners), dtype=np.int32)
        local[columns] = np.arange(len(columns))
        cells = np.ascontiguousarray(self._drawn_down(local[self._faces]), dtype=np.int32)
        return points, (columns[:, None] * levels + up).ravel(), node_map, cells

    def centres(self) -> Floats:
        """By simplex, its prism's."""
        return self.centres_of(self.prisms())

    def prisms(self) -> Indices:
        """By simplex, the number of its prism. They count up each column in turn."""
        prisms = self._mine[:, None] * (self.levels - 1) + np.arange(self.levels - 1)
        return prisms.repeat(self._dimension)

    def centres_of(self, prisms: Indices) -> Floats:
        """Those of any rank's prisms."""
        face, layer = np.divmod(prisms, self.levels - 1)
        used, face = np.unique(face, return_inverse=True)
        corners = np.sort(self.plan.faces[used], axis=1)
        heights = np.mean([self.heights(corner) for corner in corners.T], axis=0)
        middles = (heights[:, 1:] + heights[:, :-1]) / 2
        return np.column_stack([self.plan.places[corners].mean(axis=1)[face], middles[face, layer]])

    def origins(self) -> tuple[Indices, int]:
        """The unrefined cell of the plan and layer that each simplex is in, and their count."""
        return self.origins_of(self.prisms())

    def origins_of(self, prisms: Indices) -> tuple[Indices, int]:
        """The same for any rank's prisms."""
        layers, origins = sum(self.source.layers.cells), self.plan.origins
        face, layer = np.divmod(prisms, self.levels - 1)
        found = origins[face] * layers + (layer >> self.source.refine)
        return found, (int(origins.max()) + 1) * layers

    def groups(self) -> list[MeshGroup]:
        """The outer faces. Every rank lists them all."""
        faces, corners = np.sort(self.plan.faces, axis=1), range(self._dimension)
        sides, where = unique_rows(np.vstack([np.delete(faces, at, axis=1) for at in corners]))
        members = {
            "ground": (faces + 1) * self.levels - 1,
            "base": faces * self.levels,
            "walls": self._drawn_down(sides[np.bincount(where) == 1]),
        }
        listed = enumerate(members.items(), 1)
        return [MeshGroup(self._dimension - 1, n, name, each) for n, (name, each) in listed]

    def _drawn_down(self, shapes: Indices) -> Indices:
        """The simplices under these of the plan, by shape and layer."""
        corner, up = staircases(shapes.shape[1] - 1, 1)
        lowest = shapes[:, corner] * self.levels + up
        cells = lowest[:, None] + np.arange(self.levels - 1)[:, None, None]
        return cells.reshape(-1, shapes.shape[1] + 1)

    def heights(self, columns: Indices) -> Floats:
        """By column, from the base up.

        Over bedrock each break keeps its depth, for as long as that leaves the layers below it
        their share. The last lies on the rock.
        """
        plan, layers = self.plan, self.source.layers
        if plan.thickness is None:
            return plan.ground[columns, None] - self._depths
        breaks, above = np.array(layers.breaks), np.cumsum([0, *layers.cells])
        shares, whole = np.maximum(breaks / breaks[-1], above / above[-1]), plan.thickness[columns]
        moved = np.minimum(np.append(breaks[:-1], np.inf), whole[:, None] * shares)
        weights = [np.interp(self._depths, breaks, each) for each in np.eye(len(breaks))]
        return plan.ground[columns, None] - sum(map(np.outer, moved.T, weights))


def _bisected(centres: Floats, ranks: int) -> Indices:
    """A rank for each, by recursive coordinate bisection."""
    found = np.zeros(len(centres), dtype=int)
    if ranks > 1:
        order = np.argsort(centres[:, np.ptp(centres, axis=0).argmax()], kind="stable")
        low, high = np.split(order, [len(order) * (ranks // 2) // ranks])
        found[low] = _bisected(centres[low], ranks // 2)
        found[high] = ranks // 2 + _bisected(centres[high], ranks - ranks // 2)
    return found
