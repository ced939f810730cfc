"""Thin layers along a surface of any mesh, cut from the cells that touch it."""

import numpy as np

from richardsx.adaptation.base import Cut
from richardsx.adaptation.plan import staircases
from richardsx.runtime.parallel import Floats, Indices


class Lining:
    """Every *spoke*, an edge with one end on the surface, is divided at the same `shares`.

    The nodes that were there keep their numbers.
    """

    def __init__(self, cut: Cut, surface: Indices, shares: Floats) -> None:
        points, cells, parents = cut
        self._count, self._layers = len(points), len(shares) - 1
        self.on_surface = np.zeros(len(points), dtype=bool)
        self.on_surface[surface] = True
        inner = self.on_surface[cells].sum(axis=1)
        is_cut = (inner > 0) & (inner < cells.shape[1])
        # Corners on the surface come first.
        ordered = np.sort(cells[is_cut] + self._count * ~self.on_surface[cells[is_cut]], axis=1)
        ordered, inner = ordered % self._count, inner[is_cut]
        spokes = [
            ordered[inner == count, :count, None] * np.int64(self._count)
            + ordered[inner == count, None, count:]
            for count in range(1, cells.shape[1])
        ]
        self._spokes = np.unique(np.concatenate([each.ravel() for each in spokes]))
        self.spoke_count, self.cut = len(self._spokes), cut
        if self._layers == 1:
            return
        feet, heads = points[np.array(np.divmod(self._spokes, self._count))][:, :, None]
        added = (feet + shares[1:-1, None] * (heads - feet)).reshape(-1, points.shape[1])
        pieces, holders = [cells[~is_cut]], [parents[~is_cut]]
        for count, each in enumerate(spokes, 1):
            sliced, which = self._sliced(each)
            pieces.append(sliced)
            holders.append(parents[is_cut][inner == count][which])
        self.cut = np.vstack([points, added]), np.concatenate(pieces), np.concatenate(holders)

    def trace(self, one: Indices, other: Indices) -> tuple[Indices, Indices]:
        """For each edge, the layer that it crosses along a spoke, and the old edge that it runs by.

        Either is -1 if there is none, and a diagonal has neither.
        """
        feet, heads, levels = self._coordinates(np.array([one, other]))
        same_foot, same_head = ((a == b) | (a < 0) | (b < 0) for a, b in (feet, heads))
        is_level = levels[0] == levels[1]
        layer = np.where(same_foot & same_head & ~is_level, levels.min(axis=0), -1)
        old = np.where(same_foot, heads, feet)
        return layer, np.where(is_level & (same_foot != same_head), old, -1)

    def _coordinates(self, nodes: Indices) -> tuple[Indices, Indices, Indices]:
        """The ends of each node's spoke, of which an old node has one, and its level on that."""
        feet, heads, levels = np.full((3, len(self.cut[0])), -1)
        old, on = np.arange(self._count), self.on_surface
        feet[old[on]], heads[old[~on]], levels[old] = old[on], old[~on], self._layers * ~on
        between = np.arange(1, self._layers)
        spokes = np.repeat(self._spokes, len(between))
        feet[self._count :], heads[self._count :] = np.divmod(spokes, self._count)
        levels[self._count :] = np.tile(between, len(self._spokes))
        return feet[nodes], heads[nodes], levels[nodes]

    def _sliced(self, spokes: Indices) -> tuple[Indices, Indices]:
        """The simplices in cells with these spokes, by foot and head, and the cell of each."""
        first = self._count + np.searchsorted(self._spokes, spokes) * (self._layers - 1)
        nodes = first[..., None] + np.arange(-1, self._layers)
        nodes[..., 0], nodes[..., -1] = np.divmod(spokes, self._count)
        foot, head, up = staircases(spokes.shape[1] - 1, spokes.shape[2] - 1, 1)
        pieces = np.sort(nodes[:, foot, head, up + np.arange(self._layers)[:, None, None]])
        # Spokes meet at their ends, where some simplices have no volume.
        solid = np.diff(pieces).all(axis=-1)
        return pieces[solid], np.nonzero(solid)[0]
