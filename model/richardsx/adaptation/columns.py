"""A mesh of upright columns stays one: a move halves a whole layer, or an edge of the map."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from richardsx.adaptation.base import Base, Cut, Finer
from richardsx.adaptation.bisection import Bisected
from richardsx.adaptation.plan import Ticks, parts_of
from richardsx.geometry.simplices import staircases, unique_rows
from richardsx.meshing.control_volumes import upright_ends
from richardsx.meshing.sources import Distributed
from richardsx.runtime.parallel import Comm, Floats, Indices


@dataclass(frozen=True)
class ColumnPlan:
    """Each point of the `map` carries the heights of the user's nodes above it.

    `layers` counts the user's layers from the base. Nodes are numbered up each column in turn.
    """

    base: Base
    map: Bisected
    layers: Ticks
    # The user's nodes, by column and level.
    table: Indices

    @classmethod
    def of(cls, base: Base, slack: float) -> Self | None:
        """None unless the mesh is made of prisms, with equally many in every column."""
        points, cells, dimension = base.points, base.cells, base.dimension
        ends = upright_ends(points, cells, slack)
        if (ends.sum(axis=1) != 2).any():
            return None
        links = np.ones(len(cells)), cells[ends].reshape(-1, 2).T
        count, column = connected_components(coo_array(links, (len(points),) * 2), directed=False)
        if np.ptp(np.bincount(column)):
            return None
        table = np.lexsort([points[:, -1], column]).reshape(count, -1)
        level = np.empty(len(points), dtype=int)
        level[table] = np.arange(table.shape[1])
        layers = Ticks.of(np.arange(table.shape[1], dtype=float))
        once = np.arange(dimension + 1) != ends.argmax(axis=1)[:, None]
        shadows, shadow = unique_rows(np.sort(column[cells[once].reshape(-1, dimension)], axis=1))
        blocks = shadow * (table.shape[1] - 1) + level[cells].min(axis=1)
        filled = np.bincount(blocks, minlength=len(shadows) * (table.shape[1] - 1))
        if (np.ptp(level[cells], axis=1) != 1).any() or (filled != dimension).any():
            return None
        base.blocks = blocks
        carried = np.hstack([points[table[:, 0], :-1], points[table, -1]])
        return cls(base, Bisected(carried, shadows, np.arange(len(shadows))), layers, table)

    @property
    def nodes(self) -> int:
        return len(self.map.points) * len(self.layers.at)

    @property
    def costs(self) -> Floats:
        each = len(self.map.points), self.map.cost * len(self.layers.at)
        return np.repeat(each, self._counts)

    def moves(self, one: Indices, other: Indices) -> Indices:
        columns, levels = np.divmod([one, other], len(self.layers.at))
        along = np.where(levels[0] == levels[1], self._counts[0] + self.map.moves(*columns), -1)
        return np.where(columns[0] == columns[1], levels.min(axis=0), along)

    def refined(self, chosen: np.ndarray) -> Self:
        layers, edges = parts_of(chosen, self._counts)
        return replace(self, map=self.map.refined(edges), layers=self.layers.halved(layers))

    def distributed(self, comm: Comm) -> Distributed:
        return self.base.distributed(self.finer(), comm)

    def finer(self) -> Finer:
        """The mesh, whole."""
        cut = self._cut()
        return Finer(self.base.with_groups(cut, lambda faces: self.base.faces_on(faces, cut)))

    @property
    def _counts(self) -> list[int]:
        return [len(self.layers.levels), self.map.ends.shape[1]]

    def _cut(self) -> Cut:
        dimension, at = self.base.dimension, self.layers.at
        places, given = np.split(self.map.points, [dimension - 1], axis=1)
        below = np.minimum(at.astype(int), given.shape[1] - 2)
        heights = given[:, below] * (below + 1 - at) + given[:, below + 1] * (at - below)
        points = np.column_stack([np.repeat(places, len(at), axis=0), heights.ravel()])
        corner, up = staircases(dimension - 1, 1)
        lowest = self.map.cells[:, corner] * len(at) + up
        cells = lowest[:, None] + np.arange(len(at) - 1)[:, None, None]
        cells = cells.reshape(-1, dimension + 1)
        blocks = self.map.parents[:, None] * (given.shape[1] - 1) + below[:-1]
        members = np.argsort(self.base.blocks, kind="stable").reshape(-1, dimension)
        candidates = members[np.repeat(blocks, dimension)]
        return points, cells, self._holders(candidates, points[cells].mean(axis=1))

    def _holders(self, candidates: Indices, centres: Floats) -> Indices:
        """Which of the user's cells in its prism holds each centre."""
        base, depths = self.base, []
        for cells in candidates.T:
            offsets = centres - base.points[base.cells[cells, 0]]
            weights = np.einsum("cx,cxi->ci", offsets, base.gradients[cells])
            weights[:, 0] += 1
            depths.append(weights.min(axis=1))
        return candidates[np.arange(len(centres)), np.argmax(depths, axis=0)]
