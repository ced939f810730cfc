"""Where a section's flat pieces lie among the nodes, and how the nodes on them are divided."""

import numpy as np

from richardsx.budgets.contacts import other_corners
from richardsx.budgets.cuts import NOTHING, Cut, Touching
from richardsx.budgets.junctions import is_prescribed
from richardsx.budgets.stretches import Bounds, Stretch, stretches_of
from richardsx.case.boundaries import Boundary, Head, Outlet
from richardsx.case.places import Section
from richardsx.discretisation.interfaces import Links
from richardsx.discretisation.terms import Term
from richardsx.models.model import Model
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, Indices, end_to_end, largest, total

# Shares of a node that differ by less than this are the same.
SAME_SHARE = 1e-6


def planes_of(section: Section, model: Model) -> list["Plane"]:
    """One for each stretch of a line, or else just one."""
    domain, axes = model.domain, np.eye(model.domain.dimension)
    bounds = [(axes[axis], low, high) for axis, low, high in domain.limits(section)]
    planes = []
    for stretch in stretches_of(section, domain.axes):
        distance = _distances(model, stretch.origin, stretch.normal)
        if not total(domain.comm, [(distance < 0).any(), (distance > 0).any()]).all():
            raise CaseError(
                f'"{section.name}" is not inside the mesh. '
                f"A boundary's flow is in the budget. {domain.extent()}"
            )
        planes.append(Plane(model, distance, stretch, bounds))
    if not any(plane.cut.is_inside.any() for plane in planes):
        raise CaseError(f'"{section.name}" crosses no cell. {domain.extent()}')
    return planes


class Plane:
    """A flat piece, from which the nodes and their halo have this `distance`.

    The links count a share ψ of a node on it as beyond it. What the node's far side stores, and
    gets from boundaries and sinks, makes up the difference, so ψ decides only which side's flows
    are relied on. `cells` are this rank's among those of the `cut`.
    """

    def __init__(self, model: Model, distance: Floats, stretch: Stretch, ranges: Bounds) -> None:
        bounds = ranges + stretch.ends
        self._model, self._distance, self._bounds = model, distance, bounds
        self._domain = domain = model.domain
        directions = np.reshape([each[0] for each in bounds], (-1, domain.dimension))
        limits = [(axis, low, high) for axis, (_, low, high) in enumerate(bounds)]
        sides = np.sign(distance).astype(np.int8)[domain.cells]
        cells = np.flatnonzero((sides.min(axis=1) <= 0) & (sides.max(axis=1) >= 0))
        for direction, low, high in bounds:
            along = domain.points[domain.cells[cells]] @ direction
            reaches = along.max(axis=1) >= low - domain.slack
            cells = cells[reaches & (along.min(axis=1) <= high + domain.slack)]
        self.cells, nodes = cells, domain.cells[cells]
        # A node at a bend has each face from the stretch on that face's side of the mitre.
        self._sides, at_bend, at_start = distance, *np.zeros((2, len(distance)), dtype=bool)
        faces = nodes[:, other_corners(domain.dimension)]
        is_counted = np.ones(faces.shape, dtype=bool)
        for bend in stretch.bends:
            ahead = _distances(model, bend.point, bend.onward)
            is_other = ahead > 0 if bend.ends else ahead <= 0
            self._sides = np.where(
                is_other, _distances(model, bend.point, bend.normal), self._sides
            )
            is_here = (ahead == 0) & (distance == 0)
            is_ahead = ahead[faces].sum(axis=2, keepdims=True) > domain.slack
            is_counted &= ~(is_here[faces] & (is_ahead == bend.ends))
            at_bend |= is_here
            at_start |= is_here & (not bend.ends)
        self._psi = self._find_psi()
        self._entering = [self._entering_beyond(term) for term in model.forcing.terms]
        mine = Touching(
            domain.node_labels[nodes],
            domain.points[nodes],
            distance[nodes],
            domain.points[nodes] @ directions.T,
            self._psi[nodes],
            self._settled()[nodes],
            at_bend[nodes],
            self._open_faces(),
            is_counted,
        )
        touching = Touching._make(end_to_end(domain.comm, each) for each in mine)
        self.cut = Cut(touching, stretch.normal, limits, domain)
        self._is_whole = np.isin(domain.node_labels, touching.labels[self.cut.is_whole])
        # The stretch before has that node's storage and inflows.
        self._is_whole &= ~at_start[: len(self._is_whole)]

    def inflow_weights(self) -> Floats:
        """What counts of the inflows at all terms' nodes, end to end."""
        weights = [np.empty(0)]
        for term, beyond in zip(self._model.forcing.terms, self._entering, strict=True):
            weights.append(np.where(self._is_whole, self._psi - beyond, 0)[term.patch.nodes])
        return np.concatenate(weights)

    def storage_weights(self) -> tuple[Indices, Indices, Floats]:
        """Owned nodes, a region at each, and what counts of the water which that part gains."""
        domain, nodes = self._domain, self._domain.cells[self.cells]
        volumes, regions = domain.corner_volumes(self.cells), domain.cell_region[self.cells]
        excess = self._beyond(nodes)[:, None] - self._psi[nodes]
        whole, found = np.flatnonzero(self._is_whole[: domain.owned]), []
        for region in range(len(domain.regions)):
            own = np.where(regions[:, None] == region, volumes, 0)
            found.append(self._mean(nodes, own, excess, 0.0)[whole])
        region_of, at = np.nonzero(np.abs(found) > NOTHING)
        return whole[at], region_of, np.array(found)[region_of, at]

    def crossing(self, links: Links) -> Floats:
        """What counts of the flow along links over the ground. One through the rim counts half."""
        domain, points, distance = self._domain, self._model.state.volumes.points, self._distance
        weights = (np.sign(distance[links.end]) - np.sign(distance[links.start])) / 2
        crossing = np.flatnonzero(weights)
        start, end = links.start[crossing], links.end[crossing]
        share = (distance[start] / (distance[start] - distance[end]))[:, None]
        spots = points[start] + share * (points[end] - points[start])
        for direction, low, high in self._bounds:
            along, reach = spots @ direction, points @ direction
            below, above = largest(domain.comm, [low - reach.min(), reach.max() - high])
            for beyond, room in ((low - along, below), (along - high, above)):
                # A rim on the outside of the mesh has no neighbour to share a link with.
                on_rim = 0.5 if room > domain.slack else 1.0
                weights[crossing] *= np.where(np.abs(beyond) <= domain.slack, on_rim, beyond < 0)
        return weights * links.share

    def _find_psi(self) -> Floats:
        """A node on the plane goes with its more conductive side, whose links then do not count."""
        nodes = self._domain.cells[self.cells]
        k_sat = self._model.materials.k_sat[self.cells].max(axis=1, keepdims=True)
        beyond = np.broadcast_to(self._beyond(nodes)[:, None], nodes.shape)
        far, near = (self._mean(nodes, side, k_sat, 0.0) ** 2 for side in (beyond, 1 - beyond))
        distance = self._distance[: len(far)]
        return np.divide(
            far, far + near, out=1.0 * (distance > 0), where=(distance == 0) & (far > 0)
        )

    def _entering_beyond(self, term: Term) -> Floats:
        """By node on the plane, the share of a term's inflow that enters on the far side."""
        pieces = term.patch.pieces
        near = np.flatnonzero((self._distance[pieces.nodes] == 0).any(axis=1))
        nodes, weights = pieces.nodes[near], pieces.weights[near]
        is_flat = ~self._sides[nodes].any(axis=1)
        of_cell = self._beyond(self._domain.cells[pieces.cells[near]])
        beyond = np.where(is_flat, of_cell, self._beyond(nodes))[:, None]
        if isinstance(term.exchange, Boundary):
            # The cut has its own term for a face that it crosses.
            beyond = np.where((beyond > 0) & (beyond < 1), self._psi[nodes], beyond)
            if not term.exchange.spreads:
                # A boundary that ends at a node has no part in the face beyond.
                weights = np.where((weights > 0).all(axis=1)[:, None], weights, NOTHING * weights)
        return self._mean(nodes, weights, beyond, np.nan)

    def _settled(self) -> np.ndarray:
        """Areas do not tell where water enters between unlike soils, or along a held head."""
        is_settled = np.ones(len(self._psi), dtype=bool)
        is_alike = np.abs(self._psi - 0.5) < SAME_SHARE
        for term, beyond in zip(self._model.forcing.terms, self._entering, strict=True):
            if not is_prescribed(term):
                is_divided = (beyond > SAME_SHARE) & (beyond < 1 - SAME_SHARE)
                is_settled &= ~is_divided | (is_alike & (not isinstance(term.exchange, Head)))
        return is_settled

    def _open_faces(self) -> np.ndarray:
        domain = self._domain
        is_open = np.zeros((len(self.cells), domain.dimension + 1), dtype=bool)
        for term in boundaries_of(self._model):
            pieces = term.patch.pieces
            mine = np.isin(pieces.cells, self.cells) & (pieces.weights > 0).all(axis=1)
            rows = np.searchsorted(self.cells, pieces.cells[mine])
            faces = np.sort(domain.cells[pieces.cells[mine]][:, other_corners(domain.dimension)])
            is_same = (faces == np.sort(pieces.nodes[mine])[:, None]).all(axis=2)
            is_open[rows, is_same.argmax(axis=1)] = True
        return is_open

    def _beyond(self, nodes: Indices) -> Floats:
        """Of each row's nodes that are off the plane, the share that is beyond it."""
        distance = self._sides[nodes]
        return np.sum(distance > 0, axis=1) / np.maximum(np.count_nonzero(distance, axis=1), 1)

    def _mean(self, nodes: Indices, weights: Floats, values: Floats, otherwise: float) -> Floats:
        """At each of this rank's nodes, the weighted mean of the values at all ranks' corners."""
        sums, whole = (self._domain.sum_everywhere(nodes, weights * each) for each in (values, 1))
        return np.divide(sums, whole, out=np.full(len(sums), otherwise), where=whole > 0)


def _distances(model: Model, origin: Floats, normal: Floats) -> Floats:
    """How far the nodes and their halo are beyond a plane. For those on it that is just 0."""
    distance = (model.state.volumes.points - origin) @ normal
    return np.where(np.abs(distance) > model.domain.slack, distance, 0)


def boundaries_of(model: Model) -> list[Term]:
    """The terms through whose faces water may enter or leave the soil."""
    terms = [term for term in model.forcing.terms if isinstance(term.exchange, Boundary)]
    return [term for term in terms if not isinstance(term.exchange, Outlet)]
