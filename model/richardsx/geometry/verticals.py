"""What lies along the vertical through each node of a whole mesh."""

from functools import cached_property

import numpy as np

from richardsx.geometry.isosurface import cut
from richardsx.geometry.rays import Screen
from richardsx.geometry.simplices import basis_gradients, signed_sizes, unique_rows
from richardsx.runtime.parallel import Floats, Indices

# Of the mesh's size: how far a vertical may miss a face.
SLACK = 1e-9


class Verticals:
    """`column` numbers the nodes by their place in plan."""

    def __init__(self, points: Floats, cells: Indices) -> None:
        self.points, self.cells = points, cells
        self._slack = SLACK * np.ptp(points, axis=0).max()
        plan = np.column_stack([points[:, :-1], np.zeros(len(points))])
        self._places, self.column = unique_rows(plan)

    @cached_property
    def outer_faces(self) -> tuple[Indices, Indices]:
        """The cell of each, and its corners' places in that cell."""
        count = self.cells.shape[1]
        corners = np.array([np.delete(np.arange(count), each) for each in range(count)])
        where = unique_rows(np.sort(self.cells[:, corners].reshape(-1, count - 1), axis=1))[1]
        cells, opposite = np.divmod(np.flatnonzero(np.bincount(where)[where] == 1), count)
        return cells, corners[opposite]

    @cached_property
    def ground_faces(self) -> np.ndarray:
        """Which of those are the ground."""
        return self._upward & (self.depth[self._outer_nodes] <= 1e3 * self._slack).all(axis=1)

    @cached_property
    def depth(self) -> Floats:
        """Each node's, below the ground."""
        ground = self._screen.highest(self._places)[self.column]
        return np.maximum(ground - self.points[:, -1], 0)

    def ground_at(self, points: Floats) -> Floats:
        """Its elevation over any points, or -inf beside the mesh."""
        return self._screen.highest(points)

    def water_table_depth(self, head: Floats) -> Floats:
        """By node, that of the top of the deepest saturated soil on its vertical, or NaN.

        So a wet surface or perched water does not hide the water table below.
        """
        ground = np.full(len(self._places), -np.inf)
        ground[self.column] = self.points[:, -1] + self.depth
        surface = np.column_stack([self.points[:, :-1], head])[self._outer_nodes[self.ground_faces]]
        table = np.where(Screen(surface, self._slack).highest(self._places) >= 0, ground, np.inf)
        corners, faces, cells = cut(-head, self.cells, self.points)
        rise = basis_gradients(self.points[self.cells[cells]])[:, -1]
        is_top = np.sum(rise * head[self.cells[cells]], axis=1) < 0
        if len(faces := faces[is_top & self._have_area(corners, faces)]):
            which, _, heights = Screen(corners[faces], self._slack).crossings(self._places)
            np.minimum.at(table, which, heights)
        return np.where(np.isfinite(table), np.maximum(ground - table, 0), np.nan)[self.column]

    @cached_property
    def _outer_nodes(self) -> Indices:
        cells, corners = self.outer_faces
        return self.cells[cells[:, None], corners]

    @cached_property
    def _upward(self) -> np.ndarray:
        cells, corners = self.outer_faces
        rise = basis_gradients(self.points[self.cells[cells]])[:, -1]
        looks_up = np.take_along_axis(rise, corners, axis=1).sum(axis=1) > 0
        return looks_up & self._have_area(self.points, self._outer_nodes)

    @cached_property
    def _screen(self) -> Screen:
        return Screen(self.points[self._outer_nodes[self._upward]], self._slack)

    def _have_area(self, points: Floats, faces: Indices) -> np.ndarray:
        """Whether they are seen from above."""
        if points.shape[1] == 1:
            return np.ones(len(faces), dtype=bool)
        extent = np.ptp(points[faces], axis=1).max(axis=1) ** (points.shape[1] - 2)
        return np.abs(signed_sizes(points[:, :-1], faces)) > self._slack * extent
