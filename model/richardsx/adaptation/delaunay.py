"""Triangles whose edges can carry all of their flow, though bisection has made them obtuse.

An edge's conductance goes as the sum of the cotangents of the two angles opposite. Where Delaunay's
condition holds that is not negative, so an isotropic soil needs no splitting of its cells there,
and Newton's method has a monotone scheme to solve.
"""

import numpy as np

from richardsx.geometry.simplices import edge_keys
from richardsx.runtime.parallel import Floats, Indices

# A sum of cotangents that is no further below 0 is a rectangle's.
ROUND_OFF = 1e-7


def flipped(points: Floats, cells: Indices, bodies: Indices) -> Indices:
    """The cells after Lawson's flips, each within one of the `bodies`. Those of -1 stay."""
    cells, near = cells.copy(), np.flatnonzero(bodies >= 0)
    while True:
        (one, other), sums = _pairs(points, cells[near], bodies[near])
        (first, at), (second, across) = (np.divmod(e[sums < -ROUND_OFF], 3) for e in (one, other))
        if not len(first):
            return cells
        # A cell takes part in one flip at a time.
        first, second, turn = near[first], near[second], np.arange(len(first))
        earliest = np.full(len(cells), len(turn))
        np.minimum.at(earliest, np.append(first, second), np.tile(turn, 2))
        now = (earliest[first] == turn) & (earliest[second] == turn)
        first, second, at, across = first[now], second[now], at[now], across[now]
        tips = cells[first, at], cells[second, across]
        ends = cells[first, at - 1], cells[first, at - 2]
        cells[first], cells[second] = (np.column_stack([*tips, end]) for end in ends)


def balanced(points: Floats, cells: Indices, bodies: Indices) -> np.ndarray:
    """Which cells have no obtuse angle but what a neighbour that is not split makes up for."""
    (one, other), sums = _pairs(points, cells, bodies)
    partner, sound = np.full(cells.size, len(cells)), sums >= -ROUND_OFF
    partner[one[sound]], partner[other[sound]] = other[sound] // 3, one[sound] // 3
    is_obtuse = _cotangents(points, cells) < -ROUND_OFF
    obtuse, partner = np.nonzero(is_obtuse)[0], partner[is_obtuse.ravel()]
    found = np.append(np.ones(len(cells), dtype=bool), False)
    while (found[obtuse] & ~found[partner]).any():
        found[obtuse] &= found[partner]
    return found[:-1]


def _cotangents(points: Floats, cells: Indices) -> Floats:
    corners = points[cells]
    one, other = (np.roll(corners, shift, axis=1) - corners for shift in (1, 2))
    areas = np.abs(one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0])
    return np.vecdot(one, other) / areas


def _pairs(points: Floats, cells: Indices, bodies: Indices) -> tuple[Indices, Floats]:
    """The flat indices of the corners opposite each edge in a body, and their cotangents' sum."""
    keys = edge_keys(np.roll(cells, 1, axis=1), np.roll(cells, 2, axis=1), len(points)).ravel()
    order = np.argsort(keys, kind="stable")
    first = np.flatnonzero(np.diff(keys[order]) == 0)
    corners = order[[first, first + 1]]
    own, across = bodies[corners // 3]
    corners = corners[:, (own == across) & (own >= 0)]
    return corners, _cotangents(points, cells).ravel()[corners].sum(axis=0)
