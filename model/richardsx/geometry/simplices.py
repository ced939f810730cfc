"""A whole mesh as plain arrays: from any cells to simplices in the case's axes."""

from dataclasses import dataclass
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from richardsx.geometry.points import describe
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, Indices

# A cell this thin, as a share of its longest edge, is flat to round-off.
FLAT = 1e-10
# Cells measured at a time. All at once, their corners would set a large run's peak memory.
CHUNK = 1 << 14


class Block(NamedTuple):
    """Cells of one shape, by their corners, that belong to the same numbered groups."""

    dimension: int
    cells: Indices
    groups: list[int]
    # Numbers that put the cells of all blocks in the order of the file.
    order: Indices


@dataclass(frozen=True)
class RawMesh:
    """A mesh as its file has it. `names` is keyed by a group's dimension and number."""

    points: Floats
    blocks: list[Block]
    names: dict[tuple[int, int], str]


@dataclass(frozen=True)
class MeshGroup:
    """A group's cells by their numbers or, if it has a lower dimension, by their nodes."""

    dimension: int
    number: int
    name: str
    members: Indices


@dataclass(frozen=True)
class Simplices:
    """Intervals, triangles or tetrahedra, with z as the last coordinate.

    `origins` counts, in the order of the file, the cell that each is a part of.
    """

    points: Floats
    cells: Indices
    groups: list[MeshGroup]
    origins: Indices


# The faces of each solid, keyed by its number of corners, all turning the same way.
_FACES: dict[int, list[tuple[int, ...]]] = {
    5: [(0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    6: [(0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    8: [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}


def to_simplices(raw: RawMesh, up: str | None = None) -> Simplices:
    """Split the cells, drop unused points and repeated cells, and check what is left."""
    filled = [block for block in raw.blocks if len(block.cells)]
    dimension = max((block.dimension for block in filled), default=0)
    if dimension == 0:
        raise CaseError("has no cells. Mesh it, and put every surface or volume in a group.")
    if any(b.cells.min() < 0 or b.cells.max() >= len(raw.points) for b in filled):
        raise CaseError("has a cell with a node that does not exist. Export it again.")
    solid = [block for block in filled if block.dimension == dimension]
    used = np.unique(np.concatenate([block.cells.ravel() for block in solid]))
    points = in_case_axes(raw.points[used], dimension, up)
    renumber = np.full(len(raw.points), -1)
    renumber[used] = np.arange(len(used))

    members: dict[tuple[int, int], list[Indices]] = {}
    pieces: list[Indices] = []
    origins: list[Indices] = []
    for block in filled:
        cells = renumber[block.cells]
        cells, parents = split_cells(cells[(cells >= 0).all(axis=1)], block.dimension, points)
        if block.dimension == dimension:
            pieces.append(cells)
            origins.append(block.order[parents])
            cells = np.arange(len(cells)) + sum(map(len, pieces[:-1]))
        for number in block.groups:
            members.setdefault((block.dimension, number), []).append(cells)
    # Format 2 repeats a cell for each of its groups.
    cells, repeats = unique_rows(np.sort(np.concatenate(pieces), axis=1))
    _require_sound(points, cells)
    groups = []
    for (extent, number), parts in sorted(members.items()):
        found = np.concatenate(parts)
        found = np.unique(repeats[found]) if extent == dimension else found
        groups.append(MeshGroup(extent, number, raw.names.get((extent, number), ""), found))
    first = np.full(len(cells), np.iinfo(np.int64).max)
    np.minimum.at(first, repeats, np.concatenate(origins).astype(np.int64))
    return Simplices(points, cells, groups, np.unique(first, return_inverse=True)[1])


def unique_rows(rows: np.ndarray) -> tuple[np.ndarray, Indices]:
    """The distinct rows in order, and where each given row is among them."""
    order = np.lexsort(rows.T[::-1])
    new = np.ones(len(rows), dtype=bool)
    new[1:] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    where = np.empty(len(rows), dtype=np.int64)
    where[order] = np.cumsum(new) - 1
    return rows[order[new]], where


def edge_keys(one: Indices, other: Indices, count: int) -> Indices:
    """A number for the edge between each two of `count` nodes. `divmod` by that gives them back."""
    return np.minimum(one, other) * np.int64(count) + np.maximum(one, other)


def signed_sizes(points: Floats, cells: Indices) -> Floats:
    """Each simplex's length, area or volume, signed by the order of its corners."""
    sizes = np.empty(len(cells))
    for at in range(0, len(cells), CHUNK):
        some = cells[at : at + CHUNK]
        sizes[at : at + CHUNK] = _determinants(points[some[:, 1:]] - points[some[:, :1]])
    return sizes / (1, 2, 6)[points.shape[1] - 1]


def _determinants(m: Floats) -> Floats:
    """Written out, because a call to LAPACK for each cell takes over half of a large set-up."""
    if m.shape[1] == 3:
        return np.einsum("ci,ci->c", m[:, 0], np.cross(m[:, 1], m[:, 2]))
    return m[:, 0, 0] * m[:, 1, 1] - m[:, 0, 1] * m[:, 1, 0] if m.shape[1] == 2 else m[:, 0, 0]


def inverses(m: Floats) -> Floats:
    """Of matrices with at most three rows, by their cofactors, for the same reason."""
    if m.shape[1] == 3:
        adjugates = np.stack([np.cross(m[:, row - 2], m[:, row - 1]) for row in range(3)], axis=2)
    elif m.shape[1] == 2:
        adjugates = m[:, ::-1, ::-1].swapaxes(1, 2) * [[1, -1], [-1, 1]]
    else:
        adjugates = np.ones_like(m)
    return adjugates / _determinants(m)[:, None, None] if m.size else m


def basis_gradients(corners: Floats) -> Floats:
    """By cell, axis and corner, the gradient of each linear basis function."""
    gradients = inverses(corners[:, 1:] - corners[:, :1])
    return np.concatenate([-gradients.sum(axis=2, keepdims=True), gradients], axis=2)


def _edge_lengths(points: Floats, cells: Indices) -> Floats:
    """By edge and cell."""
    pairs, axes = combinations(np.ascontiguousarray(cells.T), 2), np.ascontiguousarray(points.T)
    return np.array(
        [np.sqrt(sum((axis.take(a) - axis.take(b)) ** 2 for axis in axes)) for a, b in pairs]
    )


def longest_edges(points: Floats, cells: Indices) -> Floats:
    """The length of each cell's longest edge."""
    return _edge_lengths(points, cells).max(axis=0)


def shortest_edges(points: Floats, cells: Indices) -> Floats:
    """The length of each cell's shortest edge, which in a layer is its thickness."""
    return _edge_lengths(points, cells).min(axis=0)


def in_case_axes(points: Floats, dimension: int, up: str | None) -> Floats:
    """The coordinates that the points span, with the vertical one last."""
    if not (np.abs(points) < 1e100).all():
        raise CaseError("has a coordinate that is not a finite number. Export it again.")
    extent = np.ptp(points, axis=0)
    spanned = [axis for axis in range(points.shape[1]) if extent[axis] > FLAT * extent.max()]
    if len(spanned) != dimension:
        raise CaseError(
            f"has {dimension}D cells that span {len(spanned)} axes. Lay a section in a coordinate "
            "plane; for a solid, mesh its volumes and put them in a group."
        )
    vertical = spanned[-1] if up is None else "xyz".index(up)
    if vertical not in spanned:
        raise CaseError(f'has no extent along up = "{up}". Name an axis that it spans.')
    level = [axis for axis in spanned if axis != vertical]
    turned = points[:, [*level, vertical]]
    if dimension == 3 and vertical == 1:
        # A rotation, not a mirror image: x stays, and the file's z becomes -y.
        turned[:, 1] = 0.0 - turned[:, 1]
    return turned


def split_cells(cells: Indices, dimension: int, points: Floats) -> tuple[Indices, Indices]:
    """Simplices, and the cell that each came from.

    The cuts start at each cell's and face's lowest-numbered corner, so that neighbours agree.
    """
    if cells.shape[1] == dimension + 1:
        return cells, np.arange(len(cells))
    if dimension == 2:
        halves, twice = _halves(cells), np.tile(np.arange(len(cells)), 2)
        if points.shape[1] == 2:
            # In a section either diagonal conforms, and a dart needs the inner one.
            dart = np.prod([signed_sizes(points, half) for half in halves], axis=0) <= 0
            halves = _halves(cells, shift=dart.astype(int))
            _require_one_way_round(points, np.concatenate(halves), twice)
        return np.concatenate(halves), twice
    apex = cells.min(axis=1)
    cones, parents = [], []
    for face in _FACES[cells.shape[1]]:
        facing = np.flatnonzero((cells[:, face] != apex[:, None]).all(axis=1))
        corners = cells[facing][:, face]
        for base in _halves(corners) if len(face) == 4 else [corners]:
            cones.append(np.column_stack([apex[facing], base]))
            parents.append(facing)
    _require_one_way_round(points, np.concatenate(cones), np.concatenate(parents))
    return np.concatenate(cones), np.concatenate(parents)


def staircases(*steps: int) -> Indices:
    """The simplices that fill a product of simplices of these dimensions.

    By factor, simplex and corner, it gives that factor's corner. Neighbours agree on their shared
    faces if each lists a factor's corners in the same order.
    """
    orders = sorted(set(permutations(np.repeat(np.arange(len(steps)), steps).tolist())))
    taken = np.array(orders) == np.arange(len(steps))[:, None, None]
    return np.pad(taken.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))


def _halves(quads: Indices, shift: Indices | int = 0) -> list[Indices]:
    start = quads.argmin(axis=1) + shift
    turned = np.take_along_axis(quads, (start[:, None] + np.arange(4)) % 4, axis=1)
    return [turned[:, [0, 1, 2]], turned[:, [0, 2, 3]]]


def _refuse(points: Floats, corners: Indices, fault: str) -> None:
    if len(corners):
        place = describe(points[corners[0]].mean(axis=0))
        raise CaseError(f"has {fault} at {place} ({len(corners)} in all). Mesh that part again.")


def _require_one_way_round(points: Floats, pieces: Indices, parents: Indices) -> None:
    signs = np.sign(signed_sizes(points, pieces))
    mixed = np.abs(np.bincount(parents, signs)) < np.bincount(parents, np.abs(signs))
    _refuse(points, pieces[mixed[parents]], "an inverted cell")


def _require_sound(points: Floats, cells: Indices) -> None:
    """Refuse flat cells, and cells that lie on the same side of a face that they share."""
    dimension = points.shape[1]
    sizes = signed_sizes(points, cells)
    _refuse(
        points, cells[abs(sizes) <= FLAT * longest_edges(points, cells) ** dimension], "a flat cell"
    )
    faces = np.concatenate([np.delete(cells, corner, axis=1) for corner in range(dimension + 1)])
    sides = np.concatenate([np.sign(sizes) * (-1) ** corner for corner in range(dimension + 1)])
    distinct, where = unique_rows(faces)
    folded = (np.abs(np.bincount(where, sides)) > 1) | (np.bincount(where) > 2)
    _refuse(points, distinct[folded], "an inverted or overlapping cell")
