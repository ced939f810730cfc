"""Halving every edge of a mesh, groups included."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from richardsx.geometry.simplices import Simplices, edge_keys
from richardsx.runtime.parallel import Floats, Indices

# A simplex's children, from its corners and then its edges' midpoints in `combinations` order.
_CHILDREN: dict[int, list[tuple[int, ...]]] = {
    1: [(0,)],
    2: [(0, 2), (2, 1)],
    3: [(0, 3, 4), (3, 1, 5), (4, 5, 2), (3, 5, 4)],
    4: [
        *((0, 4, 5, 6), (4, 1, 7, 8), (5, 7, 2, 9), (6, 8, 9, 3)),
        *((4, 5, 6, 8), (4, 5, 7, 8), (5, 6, 8, 9), (5, 7, 8, 9)),
    ],
}
# Orders of a tetrahedron's corners that make each inner diagonal the one that is cut.
_DIAGONALS = np.array([(0, 1, 2, 3), (0, 2, 1, 3), (0, 1, 3, 2)])


def refine(mesh: Simplices) -> Simplices:
    """The mesh with each cell split into 2, 4 or 8. A plan's points may have further columns."""
    count, dimension = len(mesh.points), mesh.cells.shape[1] - 1

    def keys_of(cells: Indices) -> Indices:
        pairs = [edge_keys(a, b, count) for a, b in combinations(cells.T, 2)]
        return np.array(pairs, dtype=np.int64).T.reshape(len(cells), len(pairs))

    edges = np.unique(keys_of(mesh.cells))

    def children(cells: Indices) -> Indices:
        nodes = np.hstack([cells, count + np.searchsorted(edges, keys_of(cells))])
        return nodes[:, _CHILDREN[cells.shape[1]]].reshape(-1, cells.shape[1])

    brood = np.arange(2**dimension)
    groups = [
        replace(
            group,
            members=(group.members[:, None] * len(brood) + brood).ravel()
            if group.dimension == dimension
            else children(group.members),
        )
        for group in mesh.groups
    ]
    midpoints = (mesh.points[edges // count] + mesh.points[edges % count]) / 2
    cells = _shortest_diagonal_first(mesh.points, mesh.cells) if dimension == 3 else mesh.cells
    return Simplices(
        np.vstack([mesh.points, midpoints]),
        children(cells),
        groups,
        np.repeat(mesh.origins, len(brood)),
    )


def _shortest_diagonal_first(points: Floats, cells: Indices) -> Indices:
    """Cutting along the shortest diagonal keeps the children as well shaped as their parent."""
    lengths = [
        np.linalg.norm(np.einsum("k,ckx->cx", [1, -1, 1, -1], points[cells[:, order]]), axis=1)
        for order in _DIAGONALS
    ]
    return np.take_along_axis(cells, _DIAGONALS[np.argmin(lengths, axis=0)], axis=1)
