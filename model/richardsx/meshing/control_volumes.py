"""How a cell's volume, and a face's area, are shared among its corners.

Equal shares give a node more or less soil according to the diagonals that meet there, so that a
problem in z alone would differ from column to column. Grids and layered meshes can do better.
"""

import numpy as np

from richardsx.geometry.clipping import Limits
from richardsx.runtime.parallel import Floats, Indices

# What a corner off a cell's upright edge keeps, so that it has a part in each soil that it touches.
TRACE = 1e-9


def box_shares(points: Floats, cells: Indices) -> Floats:
    """Shares of a grid's tetrahedra that give each corner of a box an eighth of it.

    The ends of the box's diagonal are in all six of its tetrahedra, and the other corners in two.
    """
    places = _places_on_path(points, cells)
    return np.where((places == 0) | (places == 3), 1 / 8, 3 / 8)


def box_weights(points: Floats, cells: Indices) -> Floats:
    """By tetrahedron and axis, the factor on K that gives each edge of a box a quarter of it.

    Each tetrahedron is a path along the three axes. Two of them share an edge that comes first or
    last in the path, and one alone has the edge in the middle.
    """
    weights = np.empty((len(cells), 3))
    for axis, along in enumerate(points.T):
        weights[:, axis] = np.where(
            _is_far(along, cells).sum(axis=0, dtype=np.int8) == 2, 1.5, 0.75
        )
    return weights


def box_face_shares(corners: Floats, limits: Limits, slack: float) -> Floats:
    """`shares_within` for the triangles on a box's side, by the rectangle's bilinear functions."""
    low, high = corners.min(axis=1, keepdims=True), corners.max(axis=1, keepdims=True)
    start, end = low.copy(), high.copy()
    for axis, least, most in limits:
        start[..., axis] = np.where(least > start[..., axis] + slack, least, start[..., axis])
        end[..., axis] = np.where(most < end[..., axis] - slack, most, end[..., axis])
    flat = high == low
    width = np.where(flat, 1, high - low)
    covered = np.where(end - start > slack, end - start, 0) / width
    middle = ((start + end) / 2 - low) / width
    along = np.where(flat, end >= start, covered * np.where(corners > low, middle, 1 - middle))
    # The ends of the diagonal are in both triangles, and each triangle is half the rectangle.
    steps = (corners[:, :, None] != corners[:, None]).sum(axis=(2, 3))
    return along.prod(axis=2) * np.where(steps == 2, 2, 1)


def upright_ends(points: Floats, cells: Indices, slack: float) -> np.ndarray:
    """Which corners of each cell lie straight above or below another."""
    ends = np.zeros(cells.shape, dtype=bool)
    for i, j in zip(*np.triu_indices(cells.shape[1], 1), strict=True):
        upright = np.ones(len(cells), dtype=bool)
        for along in points.T[:-1]:
            upright &= np.abs(along[cells[:, i]] - along[cells[:, j]]) <= slack
        ends[:, i] |= upright
        ends[:, j] |= upright
    return ends


def column_shares(ends: np.ndarray) -> Floats:
    """Shares that give each cell to the two ends of its upright edge, as if it were not split."""
    return np.where(ends, (1 - TRACE * (ends.shape[1] - 2)) / 2, TRACE)


def _is_far(along: Floats, cells: Indices) -> np.ndarray:
    """By corner and cell, whether it is on its box's far side along an axis."""
    at = along[cells.T]
    return at > np.minimum.reduce(at)


def _places_on_path(points: Floats, cells: Indices) -> Indices:
    """How many steps along the axes each corner is from the near corner of its box."""
    return np.sum([_is_far(along, cells) for along in points.T], axis=0, dtype=np.int8).T
