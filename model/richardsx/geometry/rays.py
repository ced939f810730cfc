"""Where rays along the last axis meet a mesh's outer faces."""

import numpy as np

from richardsx.geometry.simplices import inverses, unique_rows
from richardsx.runtime.parallel import Floats, Indices

# Steps of the additive recurrences that fill a line and a square most evenly (Roberts, 2018).
# Being irrational, their points also miss every edge of a regular mesh.
_STEPS = {1: [], 2: [0.6180339887498949], 3: [0.7548776662466927, 0.5698402909980532]}


def points_on(corners: Floats, count: int) -> Floats:
    """So many points spread evenly over each face."""
    along = np.sort((0.5 + np.outer(np.arange(1, count + 1), _STEPS[corners.shape[1]])) % 1, axis=1)
    return np.einsum("pc,fcd->fpd", np.diff(along, axis=1, prepend=0, append=1), corners)


class Screen:
    """Faces that are not upright, by their corners. A ray may miss one by `slack`."""

    def __init__(self, corners: Floats, slack: float = 0.0) -> None:
        self.corners, self._slack = corners, slack
        if corners.shape[2] > 1:
            import shapely

            plan = _plan(corners)
            low, high = plan.min(axis=1) - slack, plan.max(axis=1) + slack
            self._tree = shapely.STRtree(shapely.box(*low.T, *high.T))
            self._inverse = inverses((corners[:, 1:] - corners[:, :1])[..., :-1])

    def crossings(self, points: Floats) -> tuple[Indices, Indices, Floats]:
        """Each point and face that are in line, and the face's height there."""
        if points.shape[1] == 1:
            which, faces = np.indices((len(points), len(self.corners))).reshape(2, -1)
            return which, faces, self.corners[faces, 0, 0]
        import shapely

        which, faces = self._tree.query(shapely.points(_plan(points)))
        away = (points[which] - self.corners[faces, 0])[:, :-1]
        shares = np.einsum("pa,pac->pc", away, self._inverse[faces])
        shares = np.column_stack([1 - shares.sum(axis=1), shares])
        margin = self._slack and self._slack * np.abs(self._inverse).sum(axis=(1, 2))[faces]
        hit = shares.min(axis=1, initial=1) >= -margin
        heights = np.sum(shares[hit] * self.corners[faces[hit], :, -1], axis=1)
        return which[hit], faces[hit], heights

    def highest(self, points: Floats) -> Floats:
        """The height of the highest face over or under each point, or -inf where there is none."""
        columns, column = unique_rows(points * (np.arange(points.shape[1]) < points.shape[1] - 1))
        which, _, heights = self.crossings(columns)
        level = np.full(len(columns), -np.inf)
        np.maximum.at(level, which, heights)
        return level[column]


def _plan(coordinates: Floats) -> Floats:
    return coordinates[..., :2] * [1, coordinates.shape[-1] == 3]
