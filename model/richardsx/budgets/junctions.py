"""Who gave the water that a region's part of a shared node stored and passed on.

At such a node the parts, and the boundaries and sinks whose flow the soil decides, are the
vertices of a small graph. Its edges are *passages*: the faces around the node. Where the graph is
a tree, the vertices' balances settle every passage. Elsewhere, as at a corner of three regions,
each passage is expected to have the flux that its faces have at their settled nodes, and least
squares make the smallest change that balances. A passage may change in proportion to the flows on
its quieter side, so that a clay never makes up for the error in a sand's flow.
"""

from typing import NamedTuple

import numpy as np

from richardsx.budgets.contacts import Contacts
from richardsx.case.boundaries import Atmosphere, Boundary, Flux, Irrigation, Outlet
from richardsx.case.sinks import Spread, Well
from richardsx.discretisation.terms import Term
from richardsx.geometry.simplices import unique_rows
from richardsx.models.model import Model
from richardsx.runtime.parallel import Floats, Indices, end_to_end, largest

# An expected flow may be off by itself, and by this share of the other flows on its quieter side.
DOUBT = 1 / 30
# No part counts as quieter than this share of the node's busiest, which keeps the matrix regular.
QUIETEST = 1e-5
# The least share of their doubt that a term's expected flows keep when they add up to its flow.
LEAST_DOUBT = 1e-4
# Regions that meet in a point alone pass water there if all ways round conduct under this share.
BARRIER = 0.1
# Solving again for what is left over removes the round-off of very unequal passages.
SOLVES = 3
# The columns that name a passage. Water flows from a vertex, its source, into a region.
NODE, SOURCE, REGION, SOURCE_SIDE, SIDE = range(5)


def is_prescribed(term: Term) -> bool:
    """Whether its weights alone, whatever the soil, say where a node's flow enters."""
    return isinstance(term.exchange, Flux | Irrigation | Outlet | Spread | Well)


class _Corners(NamedTuple):
    """Corners of faces: the passage that each is part of, its area, and any expected flux."""

    passages: Indices
    areas: Floats
    fluxes: Floats


class Junctions:
    """The owned nodes in `shared` have a part in each region that is `present` there.

    Every rank settles all ranks' nodes. The vertices are the regions, and then the terms.
    """

    def __init__(self, model: Model, shared: Indices, present: np.ndarray) -> None:
        self._model, self._domain, self._shared = model, model.domain, shared
        labels = end_to_end(model.comm, self._domain.node_labels[shared])
        self._order = np.argsort(labels)
        self._labels, self._present = labels[self._order], self._gathered(present)
        self._terms: list[Term] = []
        self._given: list[Floats] = []
        self._corners: list[_Corners] = []

    def add_term(self, term: Term, kinds: Indices, inflow: Floats) -> None:
        """Enter a term's inflow by owned node. `kinds` are its pieces' regions and sides."""
        if not len(self._labels):
            return
        domain, pieces, weights = self._domain, term.patch.pieces, term.patch.pieces.weights
        if isinstance(term.exchange, Atmosphere):
            weights = np.where(pieces.level_weights > 0, pieces.level_weights, weights)
        is_shared = np.isin(domain.node_labels, self._labels)[pieces.nodes]
        expected = np.full(len(weights), np.nan)
        if isinstance(term.exchange, Boundary):
            areas = domain.sum_over_ranks(pieces.nodes, weights)
            flux = self._model.state.volumes.spread(_ratio(inflow, areas, 0))[pieces.nodes]
            expected = _mean_where(flux, ~is_shared)
        piece, corner = np.nonzero(is_shared & (weights > 0))
        nodes = np.searchsorted(self._labels, domain.node_labels[pieces.nodes[piece, corner]])
        vertex = np.full(len(nodes), self._present.shape[1] + len(self._terms))
        regions, sides = kinds[piece].T
        passages = np.column_stack([nodes, vertex, regions, np.full(len(nodes), -1), sides])
        mine = passages, weights[piece, corner], expected[piece]
        self._corners.append(_Corners._make(end_to_end(domain.comm, each) for each in mine))
        self._terms.append(term)
        self._given.append(self._gathered(inflow[self._shared]))

    def inflows(self, needs: Floats) -> list[tuple[int, int, int | Term, float]]:
        """A region, its side, a term or another region, and what came in from that.

        By shared node and region, `needs` is what the terms entered here and the other parts gave.
        """
        if not len(self._labels):
            return []
        needs = np.column_stack([self._gathered(needs), *(-each for each in self._given)])
        contacts, conductivity = Contacts.find(self._domain, self._labels), self._conductivities()
        kinds = np.repeat(np.hstack([contacts.regions, contacts.sides]), contacts.nodes.shape[1], 0)
        on_faces = np.column_stack([contacts.nodes.ravel(), kinds])
        unknown = np.full(len(on_faces), np.nan)
        in_points = _point_contacts(on_faces, self._present, conductivity)
        parts = _Corners(on_faces, contacts.areas.ravel(), unknown), in_points, *self._corners
        corners = _Corners._make(map(np.concatenate, zip(*parts, strict=True)))
        passages, of_corner = unique_rows(corners.passages)
        areas, graphs = np.bincount(of_corner, corners.areas), _Graphs(passages, conductivity)

        flux = _ratio(graphs.balance(needs, np.full(len(areas), np.nan)), areas, 0)
        on_contacts = flux[of_corner[: len(on_faces)]].reshape(contacts.nodes.shape)
        expected = _mean_where(on_contacts, graphs.is_tree[contacts.nodes])
        corners.fluxes[: len(on_faces)] = np.repeat(expected, contacts.nodes.shape[1])
        known = np.where(np.isnan(corners.fluxes), 0, corners.areas)
        sums = np.bincount(of_corner, known * np.nan_to_num(corners.fluxes))
        flows = graphs.balance(needs, areas * _ratio(sums, np.bincount(of_corner, known), np.nan))
        return self._added_up(passages, flows)

    def _added_up(
        self, passages: Indices, flows: Floats
    ) -> list[tuple[int, int, int | Term, float]]:
        kinds, where = unique_rows(passages[:, SOURCE:])
        found: list[tuple[int, int, int | Term, float]] = []
        for kind, flow in zip(kinds.tolist(), np.bincount(where, flows).tolist(), strict=True):
            source, region, source_side, side = kind
            if source < self._present.shape[1]:
                found += [(region, side, source, flow), (source, source_side, region, -flow)]
            else:
                found.append((region, side, self._terms[source - self._present.shape[1]], flow))
        return found

    def _gathered(self, by_shared_node: np.ndarray) -> np.ndarray:
        return end_to_end(self._domain.comm, by_shared_node)[self._order]

    def _conductivities(self) -> Floats:
        """Each region's greatest saturated conductivity."""
        greatest = np.zeros(self._present.shape[1])
        np.maximum.at(greatest, self._domain.cell_region, self._model.materials.k_sat.max(axis=1))
        return largest(self._domain.comm, greatest)


class _Graphs:
    """The graphs of all shared nodes, each with its vertices packed to the front."""

    def __init__(self, passages: Indices, conductivity: Floats) -> None:
        self._nodes, ends = passages[:, NODE], passages[:, [SOURCE, REGION]]
        self._is_term = passages[:, SOURCE] >= len(conductivity)
        self._has = np.zeros((self._nodes.max() + 1, ends.max() + 1), dtype=bool)
        self._has[self._nodes[:, None], ends] = True
        counts, places = self._has.sum(axis=1), np.cumsum(self._has, axis=1) - 1
        self.is_tree = np.bincount(self._nodes) == counts - 1
        self._filled = np.arange(counts.max()) < counts[:, None]
        self._from, self._to = ((self._nodes, places[self._nodes, end]) for end in ends.T)
        # The most conductive part is left with the solver's residual, most of which is its own.
        parts = np.argsort(-conductivity, kind="stable")
        parts = parts[parts < self._has.shape[1]]
        every = np.arange(len(counts))
        self._is_balanced = self._filled.copy()
        self._is_balanced[every, places[every, parts[self._has[:, parts].argmax(axis=1)]]] = False

    def balance(self, needs: Floats, expected: Floats) -> Floats:
        """The flows nearest those expected, or NaN, that give each vertex what it needs."""
        packed = np.zeros(self._filled.shape)
        packed[self._filled] = needs[:, : self._has.shape[1]][self._has]
        weights, flows = self._doubts(packed, expected) ** 2, np.nan_to_num(expected)
        most = packed.shape[1]
        matrix = np.zeros((len(packed), most, most))
        for one, other in ((self._from, self._to), (self._to, self._from)):
            np.add.at(matrix, (*one, one[1]), weights)
            np.add.at(matrix, (*one, other[1]), -weights)
        is_kept = self._is_balanced[:, :, None] & self._is_balanced[:, None]
        matrix = np.where(is_kept, matrix, np.eye(most))
        for _ in range(SOLVES):
            lacking = packed - self._at(self._to, flows) + self._at(self._from, flows)
            lacking[~self._is_balanced] = 0
            potential = np.linalg.solve(matrix, lacking[..., None])[..., 0]
            flows += weights * (potential[self._to] - potential[self._from])
        return flows

    def _doubts(self, needs: Floats, expected: Floats) -> Floats:
        """How far off each passage's flow may be, as a share of the greatest flows at its node."""
        is_unknown, expected = np.isnan(expected), np.nan_to_num(expected)
        sizes = np.abs(expected)
        busy = np.abs(needs) + self._at(self._from, sizes) + self._at(self._to, sizes)
        busiest = busy.max(axis=1, keepdims=True)
        shares = np.maximum(_ratio(busy, busiest, 1), QUIETEST)
        quieter = np.minimum(shares[self._from], shares[self._to])
        own = np.minimum(_ratio(sizes, busiest[self._nodes, 0], 0), quieter)
        doubts = np.where(is_unknown, quieter, own + DOUBT * quieter)
        # Flows that add up to their term's, like those of rain that all soaks in, are right.
        misfit = _ratio(np.abs(needs + self._at(self._from, expected)), busy, 0)
        misfit = np.clip(misfit + self._at(self._from, is_unknown), LEAST_DOUBT, 1)
        return np.where(self._is_term, misfit[self._from] * doubts, doubts)

    def _at(self, ends: tuple[Indices, Indices], by_passage: np.ndarray) -> Floats:
        sums = np.zeros(self._filled.shape)
        np.add.at(sums, ends, by_passage)
        return sums


def _point_contacts(on_faces: Indices, present: np.ndarray, conductivity: Floats) -> _Corners:
    """Passages between parts that share no face, where no way round through others would do."""
    count, most = len(present), int(present.sum(axis=1).max())
    regions = np.argsort(~present, axis=1, kind="stable")[:, :most]
    own = np.take_along_axis(present * conductivity, regions, axis=1)
    lesser, places = np.minimum(own[:, :, None], own[:, None]), np.cumsum(present, axis=1) - 1
    nodes, joined = on_faces[:, NODE], np.zeros((count, most, most), dtype=bool)
    joined[nodes, places[nodes, on_faces[:, SOURCE]], places[nodes, on_faces[:, REGION]]] = True
    # The conductivity of the tightest part on the best way between each two (Floyd and Warshall).
    best = np.where(joined | joined.swapaxes(1, 2), lesser, 0)
    for via in range(most):
        best = np.maximum(best, np.minimum(best[:, :, via, None], best[:, None, via]))
    nodes, one, other = np.nonzero(np.triu(best < BARRIER * lesser, 1))
    no_side = np.full(len(nodes), -1)
    passages = [nodes, regions[nodes, one], regions[nodes, other], no_side, no_side]
    return _Corners(np.column_stack(passages), np.ones(len(nodes)), np.zeros(len(nodes)))


def _ratio(above: Floats, below: Floats, otherwise: float) -> Floats:
    return np.divide(above, below, out=np.full(above.shape, float(otherwise)), where=below > 0)


def _mean_where(values: Floats, chosen: np.ndarray) -> Floats:
    """Each row's mean of its chosen values, or NaN."""
    return _ratio(np.where(chosen, values, 0).sum(axis=1), chosen.sum(axis=1), np.nan)
