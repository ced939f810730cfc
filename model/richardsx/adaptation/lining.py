"""Thin layers along the surfaces of any mesh, in prisms for which its cells give way.

The prisms stand at right angles to the surface, so the edges alone carry the flow across them.
"""

import numpy as np

from richardsx.adaptation.base import Cut, faces_of, rows_among
from richardsx.adaptation.plan import Ticks
from richardsx.adaptation.surfaces import Surfaces, sectors
from richardsx.geometry.simplices import unique_rows
from richardsx.runtime.parallel import Indices


class Lining:
    """Each sector that gives way leaves a *column* of nodes, from its *foot* on the surface.

    The nodes that were there keep their numbers. `layers` is None for a surface that is bare.
    """

    def __init__(self, cut: Cut, surfaces: Surfaces, layers: tuple[Ticks | None, ...]) -> None:
        points, cells, parents = cut
        weights = surfaces.base.weights(cut)
        # A face lies on the parent's that is opposite a corner which has no weight on it.
        lies_on = ~faces_of(weights).any(axis=2)
        surface = np.where(lies_on, surfaces.of_face[parents][:, None], -1).max(axis=2)
        self.faces, self.surface = faces_of(cells)[surface >= 0], surface[surface >= 0]
        is_lined = np.array([each is not None for each in layers], dtype=bool)
        self._cells, self._lined = cells, np.append(is_lined, False)[surface]
        self.cut, self.foot = cut, np.arange(len(points))
        # By node: its column's surface or -1, its level, and that as a share of the column.
        self._place = np.full(len(points), -1), np.zeros(len(points), dtype=int)
        self._share = np.full(len(points), np.nan)
        if not self._lined.any():
            return

        shifts = weights @ surfaces.shifts(is_lined)[parents]
        self._sector = sector = sectors(cells, self._lined)
        self._feet = np.zeros(sector.max() + 2, dtype=int)
        columns, moved = np.zeros((len(self._feet), points.shape[1])), points.copy()
        self._feet[sector], columns[sector] = cells, shifts
        columns[-1] = 0
        moved[cells[sector < 0]] = points[cells[sector < 0]] + shifts[sector < 0]

        # Where surfaces meet, a column has the layers of the one with the most.
        ticks = [np.ones(1) if each is None else each.at[1:] for each in layers]
        counts = np.array([*map(len, ticks)])
        order, rank = np.argsort(counts, kind="stable"), np.zeros(len(columns), dtype=int)
        at = faces_of(sector)[self._lined]
        np.maximum.at(rank, at, order.argsort()[surface[self._lined], None])
        self._counts = counts[order[rank]] * columns.any(axis=1)
        self._first = len(points) + np.cumsum(self._counts) - self._counts
        column, level = _runs(self._counts)
        owner = order[rank][column]
        share = np.concatenate(ticks)[(np.cumsum(counts) - counts)[owner] + level]
        self._share[self._feet[column]] = 0
        self._share = np.append(self._share, share)
        self._place = np.append(self._place[0], owner), np.append(self._place[1], level + 1)
        self.foot = np.append(self.foot, self._feet[column])

        added = points[self._feet[column]] + share[:, None] * columns[column]
        prisms, face = self._between(at)
        self.cut = (
            np.vstack([moved, added]),
            np.vstack([self._tops(cells, sector), prisms]),
            np.append(parents, parents[np.nonzero(self._lined)[0][face]]),
        )

    def trace(self, one: Indices, other: Indices) -> tuple[Indices, Indices, np.ndarray]:
        """For each edge in a column its surface and layer, and which others keep to a level."""
        (surface, level), share = self._place, self._share
        owner = np.maximum(surface[one], surface[other])
        is_level = ~(np.abs(share[one] - share[other]) > 0)
        within = self.foot[one] == self.foot[other]
        return np.where(within, owner, -1), np.minimum(level[one], level[other]), is_level

    def covering(self, faces: Indices) -> Indices:
        """The faces that take the place of these of the bare mesh, whose nodes are in order."""
        if not self._lined.any():
            return faces
        given = faces_of(self._cells)
        touched = (faces_of(self._sector) >= 0).any(axis=2) & ~self._lined
        touched[touched] = rows_among(given[touched], faces)
        at, width = faces_of(self._sector)[touched], faces.shape[1]
        rims = faces_of(at).reshape(-1, width - 1)
        lined = faces_of(faces_of(self._sector)[self._lined]).reshape(-1, width - 1)
        parts = (
            faces[~rows_among(faces, given[touched])],
            self._tops(given[touched], at),
            self._between(rims[rows_among(rims, lined)])[0],
        )
        return unique_rows(np.sort(np.vstack(parts), axis=1))[0]

    def _nodes(self, sector: Indices, level: Indices) -> Indices:
        return np.where(level > 0, self._first[sector] + level - 1, self._feet[sector])

    def _tops(self, nodes: Indices, sector: Indices) -> Indices:
        return np.where(sector < 0, nodes, self._nodes(sector, self._counts[sector]))

    def _between(self, sector: Indices) -> tuple[Indices, Indices]:
        """The simplices between each row's columns, and the row of each.

        Each climbs one column by one node, the lowest first, so neighbours agree on their sides.
        """
        which, level = _runs(self._counts[sector].ravel())
        row, place = np.divmod(which, sector.shape[1])
        nodes = self._nodes(sector[row, place], level + 1)
        order = np.lexsort([self.foot[nodes], self._share[nodes], row])
        climbs = place[order, None] == np.arange(sector.shape[1])
        counts = self._counts[sector]
        levels = np.cumsum(climbs, axis=0) - climbs - (np.cumsum(counts, axis=0) - counts)[row]
        return np.column_stack([self._nodes(sector[row], levels), nodes[order]]), row


def _runs(counts: Indices) -> tuple[Indices, Indices]:
    """For runs of these lengths end to end, each item's run and its place in that."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - (np.cumsum(counts) - counts)[run]
