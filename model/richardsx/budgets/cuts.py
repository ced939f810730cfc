"""The flow through a bounded plane, in terms of the fluxes in the cells that it cuts.

The links that cross a whole plane carry exactly what the nodes beyond it gained. Let ψ be 1 at
those nodes and 0 at the others. By Gauss's theorem, what a cell with flux q carries of that is

    q · n A  +  Σ_faces q · N (mean ψ - the share of the face that is beyond the plane)

where A is the area of its cut and N a face's outward area vector. Two cells' terms for their
common face cancel in uniform flow, and otherwise keep the sum conservative. So a bounded plane
takes the part of each A, and of each face's term, that is within its bounds. It is then exact for
uniform flow in each soil, balances where it runs from wall to wall, and draws on no cell that it
does not touch.
"""

from typing import NamedTuple

import numpy as np

from richardsx.budgets.contacts import other_corners, twins
from richardsx.geometry.clipping import Limits, shares_within
from richardsx.geometry.simplices import basis_gradients, signed_sizes, staircases, unique_rows
from richardsx.meshing.control_volumes import box_face_shares
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.faces import area_vectors
from richardsx.runtime.parallel import Floats, Indices

# A share of a face or of a flow that is smaller than this is round-off.
NOTHING = 1e-12


class Touching(NamedTuple):
    """All ranks' cells that touch a plane near its bounds, with values by corner or by face.

    `distance` is from the plane, and just 0 on it. `along` has a coordinate for each pair of
    bounds. A node `is_settled` if it is known how much of its inflow enters on either side.
    A face `is_open` if a boundary has all of it. A node `at_bend` of a line is shared with the next
    plane, and `is_counted` here in only some of its faces.
    """

    labels: Indices
    points: Floats
    distance: Floats
    along: Floats
    psi: Floats
    is_settled: np.ndarray
    at_bend: np.ndarray
    is_open: np.ndarray
    is_counted: np.ndarray


class Faces(NamedTuple):
    """Faces whose flow counts by a `share`, and which no balance gives, so it is estimated.

    The flow is that out of a `cell`, through its face `number`, into the `other` cell or, for -1,
    through a boundary.
    """

    cell: Indices
    number: Indices
    other: Indices
    share: Floats


class Cut:
    """The flow is the sum of each cell's flux times its `vectors`, and of the `faces`' flows.

    A node on the plane `is_whole` if all of its balance counts. Another counts by its faces.
    """

    def __init__(self, cells: Touching, normal: Floats, limits: Limits, domain: Domain) -> None:
        self.cells, self._limits, self._slack = cells, limits, domain.slack
        count, corners, dimension = cells.points.shape
        every = np.arange(count * corners).reshape(count, corners)
        self.sizes = np.abs(signed_sizes(cells.points.reshape(-1, dimension), every))
        gradients = basis_gradients(cells.points)
        self.area_vectors = -dimension * self.sizes[:, None, None] * gradients.swapaxes(1, 2)
        self._faces = faces = other_corners(dimension)
        self._twins = twins(cells.labels[:, faces].reshape(-1, dimension)).reshape(count, corners)
        # Each corner's share of each face.
        self._shares = np.full((count, corners, dimension), 1 / dimension)
        if domain.has_box_volumes:
            outlines = cells.points[:, faces]
            on_side = (np.ptp(outlines, axis=2) == 0).any(axis=2)
            self._shares[on_side] = box_face_shares(outlines[on_side], [], domain.slack)
        self._distance = cells.distance[:, faces]
        self._is_cut = _straddles(self._distance)
        self._is_flat = ~self._distance.any(axis=2) & (self._twins >= 0)

        whole, self._areas = self._cut_areas()
        self._within = self._shares_within()
        is_clipped = self._areas < (1 - NOTHING) * whole
        self.is_whole = self._whole_nodes(is_clipped)
        self._counted = self._shares * (self.is_whole[:, faces] & cells.is_counted)
        self.is_inside = (self._areas > 0) | (self._is_flat & (self._within > 0)).any(axis=1)
        terms = self._face_terms()
        self.vectors = self._areas[:, None] * normal
        self.vectors += np.einsum("cf,cfa->ca", terms, self.area_vectors)
        self.faces = self._estimated_faces(terms)

    def unbounded_vectors(self) -> Floats:
        """The `vectors` of the whole plane."""
        psi = self.cells.psi - self.cells.psi[:, :1]
        means = np.vecdot(psi[:, self._faces], self._shares)
        return np.einsum("cf,cfa->ca", means, self.area_vectors)

    def whole_boxes(self) -> np.ndarray:
        """On a grid, the cells of each box that it cuts, unless some node counts by its faces."""
        points = self.cells.points
        box = unique_rows(points.min(axis=1) + points.max(axis=1))[1]
        is_partial = ((self.cells.distance == 0) & ~self.is_whole | self.cells.at_bend).any(axis=1)
        return ((np.bincount(box, self.is_inside) > 0) & (np.bincount(box, is_partial) == 0))[box]

    def _cut_areas(self) -> tuple[Floats, Floats]:
        """Each cell's whole cut, and that within the bounds."""
        cells, count = self.cells, len(self.sizes)
        cut = np.flatnonzero(_straddles(cells.distance))
        of_piece, weights = _slices(cells.distance[cut])
        cut = cut[of_piece]
        areas = np.linalg.norm(area_vectors(weights @ cells.points[cut]), axis=1)
        within = areas * self._clipped(weights @ cells.along[cut])
        whole, within = (np.bincount(cut, each, count) + 0.0 for each in (areas, within))
        return whole, np.where(within > NOTHING * whole, within, 0)

    def _shares_within(self) -> Floats:
        """By cell and face, the share of the face's cut, or of itself, within the bounds."""
        along, shares = self.cells.along[:, self._faces], np.zeros(self._is_cut.shape)
        shares[self._is_flat] = self._clipped(along[self._is_flat])
        of_piece, weights = _slices(self._distance[self._is_cut])
        cut = np.flatnonzero(self._is_cut)[of_piece]
        shares.flat[cut] = self._clipped(weights @ along[self._is_cut][of_piece])
        return shares

    def _clipped(self, along: Floats) -> Floats:
        return shares_within(along, np.ones(along.shape[:2]), self._limits, self._slack).sum(axis=1)

    def _whole_nodes(self, is_clipped: np.ndarray) -> np.ndarray:
        """Those on the plane within the bounds, or on a bound beyond which there is no soil."""
        cells, margin = self.cells, np.full(self.cells.distance.shape, np.inf)
        for axis, low, high in self._limits:
            along = cells.along[..., axis]
            room = np.minimum(along - low, high - along)
            # A line's own ends are its last limits, and it goes on past a bend.
            if axis == len(self._limits) - 1:
                room = np.where(cells.at_bend, np.inf, room)
            margin = np.minimum(margin, room)
        flat = cells.labels[:, self._faces][self._is_flat & (self._within < 1 - NOTHING)]
        goes_on = np.isin(cells.labels, np.append(flat, cells.labels[is_clipped])) | cells.at_bend
        is_within = np.where(goes_on, margin > self._slack, margin >= -self._slack)
        return (cells.distance == 0) & is_within & cells.is_settled

    def _face_terms(self) -> Floats:
        """By cell and face, the factor on q · N."""
        psi, distance = self.cells.psi[:, self._faces], self._distance
        # A face in the plane is on its cell's side.
        side = np.where(distance.any(axis=2), distance.sum(axis=2), self.cells.distance) > 0
        terms = np.vecdot(psi - side[..., None], self._counted)
        cut = self._is_cut
        within = np.where(self._areas[:, None] > 0, self._within, 0)[cut]
        terms[cut] = within * (np.vecdot(psi, self._shares)[cut] - _shares_beyond(distance[cut]))
        return terms

    def _estimated_faces(self, terms: Floats) -> Faces:
        """Those on the rim, or on a boundary, whose term no other cell's cancels, and flat ones."""
        other = self._twins // terms.shape[1]
        is_last = np.where(other < 0, self.cells.is_open, self._areas[other] == 0)
        shares = np.where(self._is_cut & is_last, -terms, 0)
        flat = self._is_flat & (self.cells.distance < 0)
        shares[flat] = (self._within - self._counted.sum(axis=2))[flat]
        cell, number = np.nonzero(np.abs(shares) > NOTHING)
        return Faces(cell, number, other[cell, number], shares[cell, number])


def _straddles(distance: Floats) -> np.ndarray:
    return np.any(distance > 0, axis=-1) & np.any(distance < 0, axis=-1)


def _slices(distance: Floats) -> tuple[Indices, Floats]:
    """The cuts of simplices, as simplices: whose each is, and its corners as weights on that's."""
    count = distance.shape[1]
    order, beyond = np.argsort(-distance, axis=1), np.count_nonzero(distance > 0, axis=1)
    owners, weights = [np.empty(0, dtype=int)], [np.empty((0, max(count - 1, 1), count))]
    for split in range(1, count):
        rows = np.flatnonzero(beyond == split)
        for far, near in zip(*staircases(split - 1, count - split - 1), strict=True):
            ends = order[rows][:, far], order[rows][:, split + near]
            above, below = (distance[rows[:, None], end, None] for end in ends)
            corners = above * np.eye(count)[ends[1]] - below * np.eye(count)[ends[0]]
            owners.append(rows)
            weights.append(corners / (above - below))
    return np.concatenate(owners), np.concatenate(weights)


def _shares_beyond(distance: Floats) -> Floats:
    """The share of each cut segment or triangle that is beyond the plane."""
    is_tip = np.count_nonzero(distance > 0, axis=1) == 1
    rising = np.sort(np.where(is_tip[:, None], distance, -distance), axis=1)
    tip = np.prod(rising[:, -1:] / (rising[:, -1:] - rising[:, :-1]), axis=1)
    return np.where(is_tip, tip, 1 - tip)
