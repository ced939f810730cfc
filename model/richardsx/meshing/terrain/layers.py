"""The layers under a plan. Each rank builds its own columns, which stay whole."""

import copy
from typing import Any, Self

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

    def __init__(self, plan: Plan, source: Terrain, comm: Comm) -> None:
        self._plan, self._source, self._comm = plan, source, comm
        self._depths = source.layers.nodes(source.refine)[::-1]
        self._dimension, self.notices = plan.faces.shape[1], plan.notices
        # Each level's place among the case's own, from the base up.
        self._places = np.arange(len(self._depths), dtype=float)
        require_room(len(plan.places) * self.levels, self._dimension, comm.size, comm.size)
        if len(plan.faces) < comm.size:
            raise CaseError("has too few cells for this many ranks. Use fewer ranks.")
        ranks = _bisected(plan.places[plan.faces].mean(axis=1), comm.size)
        self._owners = np.full(len(plan.places), comm.size, dtype=np.int32)
        np.minimum.at(self._owners, plan.faces, ranks[:, None].astype(np.int32))
        self._mine = np.flatnonzero(ranks == comm.rank)
        # Neighbours agree on the diagonals of their walls, as both list the corners in order.
        self._faces = np.sort(plan.faces[self._mine], axis=1)

    @property
    def levels(self) -> int:
        """How many nodes a column has."""
        return len(self._places)

    def subdivided(self, places: Floats) -> Self:
        """The same columns, with levels at these places among the case's own."""
        other = copy.copy(self)
        other._places = places
        return other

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
        places = self._plan.places[columns].repeat(levels, axis=0)
        points = np.column_stack([places, self._heights(columns).ravel()])
        local = np.empty(len(owners), dtype=np.int32)
        local[columns] = np.arange(len(columns))
        cells = np.ascontiguousarray(self._drawn_down(local[self._faces]), dtype=np.int32)
        return points, (columns[:, None] * levels + up).ravel(), node_map, cells

    def centres(self) -> Floats:
        """By simplex, its prism's."""
        heights = np.mean([self._heights(corner) for corner in self._faces.T], axis=0)
        return self._centres((heights[:, 1:] + heights[:, :-1]) / 2)

    def given_centres(self) -> Floats:
        """By simplex, the centre of the case's own prism that it lies in."""
        heights = np.mean([self._given_heights(corner) for corner in self._faces.T], axis=0)
        return self._centres((heights[:, self._layers + 1] + heights[:, self._layers]) / 2)

    def given_prisms(self) -> Indices:
        """By simplex, the number of that prism."""
        prisms = self._mine[:, None] * (len(self._depths) - 1) + self._layers
        return prisms.repeat(self._dimension)

    def origins(self) -> tuple[Indices, int]:
        """The unrefined cell of the plan and layer that each simplex is in, and their count."""
        layers, origins = sum(self._source.layers.cells), self._plan.origins
        layer = self._layers >> self._source.refine
        prisms = origins[self._mine, None] * layers + layer
        return prisms.repeat(self._dimension), (int(origins.max()) + 1) * layers

    def groups(self) -> list[MeshGroup]:
        """The outer faces. Every rank lists them all."""
        faces, corners = np.sort(self._plan.faces, axis=1), range(self._dimension)
        sides, where = unique_rows(np.vstack([np.delete(faces, at, axis=1) for at in corners]))
        members = {
            "ground": (faces + 1) * self.levels - 1,
            "base": faces * self.levels,
            "walls": self._drawn_down(sides[np.bincount(where) == 1]),
        }
        listed = enumerate(members.items(), 1)
        return [MeshGroup(self._dimension - 1, n, name, each) for n, (name, each) in listed]

    @property
    def _layers(self) -> Indices:
        """The case's own layer that each one is part of."""
        return self._places[:-1].astype(int)

    def _centres(self, heights: Floats) -> Floats:
        places = self._plan.places[self._faces].mean(axis=1).repeat(self.levels - 1, axis=0)
        return np.column_stack([places, heights.ravel()]).repeat(self._dimension, axis=0)

    def _drawn_down(self, shapes: Indices) -> Indices:
        """The simplices under these of the plan, by shape and layer."""
        corner, up = staircases(shapes.shape[1] - 1, 1)
        lowest = shapes[:, corner] * self.levels + up
        cells = lowest[:, None] + np.arange(self.levels - 1)[:, None, None]
        return cells.reshape(-1, shapes.shape[1] + 1)

    def _heights(self, columns: Indices) -> Floats:
        """By column, from the base up."""
        given, below = self._given_heights(columns), self._places.astype(int)
        rise = np.diff(given, axis=1, append=given[:, -1:])
        return given[:, below] + rise[:, below] * (self._places - below)

    def _given_heights(self, columns: Indices) -> Floats:
        """Those of the case's own levels.

        Over bedrock each break keeps its depth, for as long as that leaves the layers below it
        their share. The last lies on the rock.
        """
        plan, layers = self._plan, self._source.layers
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
