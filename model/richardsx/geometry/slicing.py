"""Cutting simplices along level planes, so that the pieces are simplices and still fit together."""

from functools import cache
from itertools import combinations

import numpy as np

from richardsx.geometry.simplices import unique_rows
from richardsx.runtime.parallel import Floats, Indices

# A node counts as on a plane if it is nearer than this share of the way to the next. Otherwise the
# cut would leave a sliver.
NEAR = 0.3
# Where a corner lies, seen from the slab between two planes.
BELOW, ON_FLOOR, WITHIN, ON_ROOF, ABOVE = range(5)

# A vertex of a slab's part of a cell: where it lies, and the two corners that it is between.
type Vertex = tuple[int, int, int]


def sliced(points: Floats, cells: Indices, levels: Floats) -> tuple[Floats, Indices, Indices]:
    """The points, of which the given ones come first, the cells, and the given cell of each.

    There are at least two levels, in rising order.
    """
    heights, places = _snapped(points[:, -1], levels)
    ranks = np.argsort(np.lexsort([np.arange(len(points)), places]))
    cells = np.take_along_axis(cells, ranks[cells].argsort(axis=1), axis=1)
    # Slab n lies under plane n. A cell that lies in a plane goes with the slab above.
    first = (places[cells[:, 0]] + 1) // 2
    counts = np.maximum(places[cells[:, -1]] // 2 - first, 0) + 1
    parents = np.repeat(np.arange(len(cells)), counts)
    slabs = np.arange(len(parents)) - (np.cumsum(counts) - counts - first)[parents]
    seen = np.clip(places[cells[parents]] - 2 * slabs[:, None] + WITHIN, BELOW, ABOVE)
    patterns, which = unique_rows(seen)

    keys, owners = [], []
    for number, pattern in enumerate(patterns.tolist()):
        chosen, pieces = np.flatnonzero(which == number), _pieces(tuple(pattern))
        one, other = (cells[parents[chosen]][:, pieces[..., end]] for end in (1, 2))
        plane = slabs[chosen, None, None] - (pieces[..., 0] == ON_FLOOR)
        keys.append(np.stack([np.where(one == other, -1, plane), one, other], -1).reshape(-1, 3))
        owners.append(parents[chosen].repeat(len(pieces)))
    vertices, numbers = unique_rows(np.concatenate(keys))
    plane, one, other = vertices[len(points) :].T
    shares = (levels[plane] - heights[one]) / (heights[other] - heights[one])
    added = points[one] + shares[:, None] * (points[other] - points[one])
    pieces = np.sort(numbers.reshape(-1, cells.shape[1]), axis=1)
    return np.vstack([points, added]), pieces, np.concatenate(owners)


def _snapped(heights: Floats, levels: Floats) -> tuple[Floats, Indices]:
    """The heights, and their places: 2 n + 1 on plane n, and 2 n in the slab under it."""
    gaps = np.diff(levels)
    slack = NEAR * np.minimum(np.append(gaps[0], gaps), np.append(gaps, gaps[-1]))
    places = np.searchsorted(np.column_stack([levels - slack, levels + slack]).ravel(), heights)
    on_plane = places % 2 == 1
    return np.where(on_plane, levels[np.minimum(places // 2, len(gaps))], heights), places


@cache
def _pieces(pattern: tuple[int, ...]) -> Indices:
    """The simplices of a slab's part of a cell whose corners lie so, as rows of vertices."""
    corners = range(len(pattern))
    if pattern[0] >= ON_FLOOR and pattern[-1] <= ON_ROOF:
        return np.array([[(pattern[each], each, each) for each in corners]])
    vertices = [(at, each, each) for each, at in enumerate(pattern) if BELOW < at < ABOVE]
    for one, other in combinations(corners, 2):
        crossed = (at for at in (ON_FLOOR, ON_ROOF) if pattern[one] < at < pattern[other])
        vertices += [(at, one, other) for at in crossed]
    sides = [{each for each in vertices if corner not in each[1:]} for corner in corners]
    sides += [{each for each in vertices if each[0] == at} for at in (ON_FLOOR, ON_ROOF)]
    return np.array(_pulled(frozenset(vertices), sides))


def _pulled(shape: frozenset[Vertex], sides: list[set[Vertex]]) -> list[list[Vertex]]:
    """A pulling triangulation: the first vertex is joined to each facet that lacks it.

    Neighbours put the vertices of a face in the same order, so they cut it alike.
    """
    first = min(shape)
    if len(shape) == 1:
        return [[first]]
    faces = {shape & side for side in sides} - {shape}
    facets = [face for face in faces if not any(face < other for other in faces)]
    opposite = sorted((facet for facet in facets if first not in facet), key=sorted)
    return [[first, *piece] for facet in opposite for piece in _pulled(facet, sides)]
