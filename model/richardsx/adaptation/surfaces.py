"""The surfaces along which thin layers may be laid, and how the user's cells make room for them."""

from itertools import permutations, product

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from richardsx.adaptation.base import Base, faces_of
from richardsx.geometry.simplices import signed_sizes, unique_rows
from richardsx.runtime.parallel import Floats, Indices

# The layers take this share of a typical cell's height, which leaves an equilateral one acute,
# and at most the next share of any.
ROOM, MOST_ROOM = 0.4, 0.65
# No cell is squeezed below this share of its volume. Where one would be, the layers get thinner.
LEAST_LEFT, THINNER, TRIES = 0.2, 0.7, 12
# The cosine by which a column may lean from a face's normal: the mitre of a right angle.
MOST_LEAN = 0.7
# A wall rises behind a surface if it leaves it at more than this cosine against the column.
BEHIND = 0.3
# Faces whose normals differ by less than the root of this lie in one plane.
FLAT = 1e-12


class Surfaces:
    """Each side of each contact between two soils, each boundary, and the floor that is left.

    `of_face` has the surface opposite each corner of each cell, or -1, and `twins` each one's
    other side.
    """

    def __init__(self, base: Base, boundaries: list[Indices]) -> None:
        self.base, soils = base, base.soils
        own, across = np.broadcast_arrays(soils[:, None], soils[base.neighbours])
        between = (base.neighbours >= 0) & (own != across)
        pairs, pair = unique_rows(np.column_stack([own[between], across[between]]))
        # By contact, the soil on its own side and on the other.
        self.contacts = pairs
        self.of_face = np.full(base.cells.shape, -1)
        self.of_face[between] = pair
        level = base.gradients[:, -1] > MOST_LEAN * np.linalg.norm(base.gradients, axis=1)
        others = [level & (base.neighbours < 0), *map(base.among, boundaries)]
        for number, faces in enumerate(others, len(pairs)):
            self.of_face[faces & ~between] = number
        self.twins = np.append(np.lexsort(pairs.T), len(pairs) + np.arange(len(others)))
        self._shifts: dict[bytes, Floats] = {}

    def shifts(self, lined: np.ndarray) -> Floats:
        """By cell and corner, how far a node gives way to the layers on these surfaces."""
        if lined.tobytes() not in self._shifts:
            self._shifts[lined.tobytes()] = self._giving_way(np.append(lined, False)[self.of_face])
        return self._shifts[lined.tobytes()]

    def _giving_way(self, lined: np.ndarray) -> Floats:
        base, sector = self.base, sectors(self.base.cells, lined)
        inward, count = base.gradients.swapaxes(1, 2), sector.max() + 1
        heights = 1 / np.linalg.norm(inward, axis=2)
        inward = inward * heights[:, :, None]
        directions = self._directions(lined, sector, inward)

        at, surface, heights = faces_of(sector)[lined], self.of_face[lined], heights[lined]
        typical = np.zeros(len(self.twins))
        for each in np.unique(surface):
            typical[each] = np.median(heights[surface == each])
        depths = np.full(count + 1, np.inf)
        np.minimum.at(depths, at, np.minimum(ROOM * typical[surface], MOST_ROOM * heights)[:, None])
        shifts = np.pad(directions, ((0, 1), (0, 0))) * np.nan_to_num(depths, posinf=0)[:, None]
        for tries in range(count + TRIES):
            crushed = self._crushed(lined, sector, shifts)
            if not len(crushed):
                break
            shifts[crushed] *= THINNER * (tries < TRIES)
        return shifts[sector]

    def _directions(self, lined: np.ndarray, sector: Indices, inward: Floats) -> Floats:
        """A unit from each lined face, as nearly as can be without leaving the plane of a wall."""
        count, dimension = sector.max() + 1, self.base.dimension

        def summed(chosen: np.ndarray, by_face: Floats) -> Floats:
            sums = np.zeros((count + 1, *by_face.shape[1:]))
            np.add.at(sums, faces_of(sector)[chosen], by_face[:, None])
            return sums[:-1]

        def squares(chosen: np.ndarray) -> Floats:
            return summed(chosen, inward[chosen][:, :, None] * inward[chosen][:, None])

        walls = self.base.walls & ~lined
        sizes, axes = np.linalg.eigh(squares(walls))
        free = axes * (sizes < FLAT)[:, None]
        fit = free.swapaxes(1, 2) @ squares(lined) @ free
        # The slight pull to 0 keeps the noise in a nearly flat surface from tilting a column.
        fit += 0.01 * np.eye(dimension)
        wanted = np.einsum("sxa,sx->sa", free, summed(lined, inward[lined]))
        found = (free @ np.linalg.solve(fit, wanted[:, :, None]))[:, :, 0]

        at = faces_of(sector)[lined]
        rises = np.einsum("fix,fx->fi", found[at], inward[lined])
        lowest, highest = np.full(count, np.inf), np.full(count, 1e-9)
        np.minimum.at(lowest, at, rises)
        np.maximum.at(highest, at, rises)
        is_sound = (lowest > MOST_LEAN * np.linalg.norm(found, axis=1)) & (highest > 0.1)
        # Sliding within a wall would move the border between two of its groups.
        named = walls & (self.base.face_groups > 0)
        pairs = np.broadcast_arrays(faces_of(sector)[named], self.base.face_groups[named][:, None])
        kinds = unique_rows(np.reshape(pairs, (2, -1)).T)[0][:, 0]
        is_sound &= np.bincount(kinds[kinds >= 0], minlength=count) <= (sizes >= FLAT).sum(axis=1)
        # At the foot of a step, a column would draw the step's wall down into the soil as a slit.
        at, corners = faces_of(sector)[walls], self.base.points[faces_of(self.base.cells)[walls]]
        for foot, other in permutations(range(dimension), 2):
            beside = (at[:, foot] >= 0) & (at[:, other] < 0)
            feet, away = at[beside, foot], corners[beside, other] - corners[beside, foot]
            lengths = np.linalg.norm(away, axis=1) * np.linalg.norm(found[feet], axis=1)
            is_sound[feet[np.vecdot(away, found[feet]) < -BEHIND * lengths]] = False
        return found * (is_sound / highest)[:, None]

    def _crushed(self, lined: np.ndarray, sector: Indices, shifts: Floats) -> Indices:
        """The sectors whose shifts leave too little of a cell, or would twist a prism."""
        base, near = self.base, (sector >= 0).any(axis=1)
        corners = base.points[base.cells[near]]
        is_small = _sizes(corners + shifts[sector[near]]) / _sizes(corners) < LEAST_LEFT
        at, feet = faces_of(sector)[lined], base.points[faces_of(base.cells)[lined]]
        is_twisted = np.zeros(len(at), dtype=bool)
        for rising in range(base.dimension):
            tip = feet[:, [rising]] + shifts[at[:, [rising]]]
            upright = _sizes(np.hstack([feet, tip]))
            for others in product((0, 1), repeat=base.dimension - 1):
                raised = np.insert(others, rising, 0)[:, None]
                tilted = _sizes(np.hstack([feet + raised * shifts[at], tip]))
                is_twisted |= tilted * upright < LEAST_LEFT * upright**2
        found = np.unique(np.append(sector[near][is_small], at[is_twisted]))
        return found[shifts[found].any(axis=1)]


def sectors(cells: Indices, lined: np.ndarray) -> Indices:
    """Lined faces divide the cells around each of their nodes into *sectors*.

    It gives the sector at each corner of each cell, or -1. A cell's nodes must be in order.
    """
    is_on = np.isin(cells, faces_of(cells)[lined])
    near = is_on.any(axis=1)
    corners = np.arange(cells[near].size).reshape(-1, cells.shape[1])
    passable = ~lined[near]
    face = unique_rows(faces_of(cells[near])[passable])[1]
    order = np.argsort(face)
    first = np.flatnonzero(np.diff(face[order]) == 0)
    ends = faces_of(corners)[passable][order[[first, first + 1]]].reshape(2, -1)
    links = coo_array((np.ones(ends.shape[1]), ends), (corners.size,) * 2)
    group = connected_components(links, directed=False)[1]
    found = np.full(cells.shape, -1)
    found[is_on] = np.unique(group[is_on[near].ravel()], return_inverse=True)[1]
    return found


def _sizes(corners: Floats) -> Floats:
    numbers = np.arange(corners.shape[0] * corners.shape[1]).reshape(corners.shape[:2])
    return signed_sizes(corners.reshape(-1, corners.shape[2]), numbers)
