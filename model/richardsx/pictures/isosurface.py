"""Cutting tetrahedra along a level of a nodal field."""

import numpy as np

from richardsx.runtime.parallel import Floats, Indices

# By the number of corners above the level, with corners from lowest to highest: the triangles,
# each as the three edges on which its own corners lie.
_TRIANGLES = {
    3: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    1: [[(0, 3), (1, 3), (2, 3)]],
}


def cut(height: Floats, cells: Indices, carried: Floats) -> tuple[Floats, Indices, Indices]:
    """Where `height` is zero: the nodal columns `carried` there, the triangles, and their cells."""
    above = (height[cells] > 0).sum(axis=1)
    corners, owners = [], []
    for count, triangles in _TRIANGLES.items():
        chosen = np.flatnonzero(above == count)
        ordered = np.take_along_axis(
            cells[chosen], np.argsort(height[cells[chosen]], axis=1), axis=1
        )
        corners.append(ordered[:, triangles].reshape(-1, 2))
        owners.append(np.repeat(chosen, len(triangles)))
    edges, where = np.unique(np.vstack(corners), axis=0, return_inverse=True)
    low, high = edges.T
    share = (height[low] / (height[low] - height[high]))[:, None]
    return (
        carried[low] + share * (carried[high] - carried[low]),
        where.reshape(-1, 3),
        np.concatenate(owners),
    )
