"""Cutting simplices along a level of a nodal field."""

import numpy as np

from richardsx.geometry.simplices import unique_rows
from richardsx.runtime.parallel import Floats, Indices

# By the number of a cell's corners, and of those above the level, which are the last: the faces,
# each as the edges on which its own corners lie.
_FACES = {
    2: {1: [[(0, 1)]]},
    3: {2: [[(0, 1), (0, 2)]], 1: [[(0, 2), (1, 2)]]},
    4: {
        3: [[(0, 1), (0, 2), (0, 3)]],
        2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
        1: [[(0, 3), (1, 3), (2, 3)]],
    },
}


def cut(height: Floats, cells: Indices, carried: Floats) -> tuple[Floats, Indices, Indices]:
    """Where `height` is zero: the nodal columns `carried` there, the faces, and their cells."""
    above = (height[cells] > 0).sum(axis=1)
    corners, owners = [], []
    for count, faces in _FACES[cells.shape[1]].items():
        chosen = np.flatnonzero(above == count)
        ordered = np.take_along_axis(
            cells[chosen], np.argsort(height[cells[chosen]], axis=1), axis=1
        )
        corners.append(ordered[:, faces].reshape(-1, 2))
        owners.append(np.repeat(chosen, len(faces)))
    edges, where = unique_rows(np.vstack(corners))
    low, high = edges.T
    share = (height[low] / (height[low] - height[high]))[:, None]
    return (
        carried[low] + share * (carried[high] - carried[low]),
        where.reshape(-1, cells.shape[1] - 1),
        np.concatenate(owners),
    )
