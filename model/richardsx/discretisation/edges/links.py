"""Reading the flows along edges, and across obtuse cells, as the last assembly had them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from richardsx.discretisation.coefficients import weighted
from richardsx.discretisation.edges.arrays import KernelArrays
from richardsx.discretisation.edges.kernel import doubles, kernels
from richardsx.discretisation.edges.obtuse import pairs_of as pairs_of
from richardsx.discretisation.interfaces import CellLinks, Links, Meter
from richardsx.geometry.simplices import basis_gradients, signed_sizes, unique_rows
from richardsx.runtime.parallel import Floats, Indices, anywhere, end_to_end
from richardsx.soils.bedding import as_tensors

# A region, some nodes, a link of each, and the share of its flow that leaves there in that region.
type Feed = tuple[int, Indices, Indices, Floats]


def share_among_edges(outflows: Floats) -> Floats:
    """By cell, flows along its edges that add up to these outflows from its corners."""
    count, corners = outflows.shape
    flows, given = np.empty((count, len(pairs_of(corners - 1)))), np.ascontiguousarray(outflows)
    kernels().share_outflows(count, corners, doubles(given), doubles(flows))
    return flows


class LinkFlows:
    """The kernels store flows only once a meter asks for them."""

    def __init__(self, arrays: KernelArrays) -> None:
        self._arrays, self._network = arrays, arrays.network

    def links(self) -> Links:
        """The rank of each end counts half."""
        ends = self._network.link_ends()
        shares = np.mean([end < self._network.owned for end in ends], axis=0)
        return Links(*ends, shares, self._links_in)

    def meter(self, links: Indices) -> Meter:
        """What reads the flow down these links."""
        network, (flows, watched) = self._network, self._stores
        watched[(links[links >= len(network.edges)] - len(network.edges)) // len(network.pairs)] = 1
        self._arrays.forget_edges()
        return lambda: flows[links]

    def region_meter(self, nodes: Indices, parts: Sequence[tuple[int, int]]) -> Meter:
        """What reads, by node and region, the outflow through that region's own cells."""
        network, regions = self._network, len(self._network.domain.regions)
        wanted = network.spread(np.isin(np.arange(network.owned), nodes)) > 0
        if not anywhere(network.domain.comm, wanted.any()):
            return lambda: np.empty(0)
        feeds = [
            (np.searchsorted(nodes, at) * regions + region, links, shares)
            for region, at, links, shares in self._edges(wanted, parts) + self._in_cells(wanted)
        ]
        targets, links, shares = map(np.concatenate, zip(*feeds, strict=True))
        flows = self.meter(links)
        return lambda: np.bincount(targets, shares * flows(), len(nodes) * regions)

    @cached_property
    def _stores(self) -> tuple[Floats, np.ndarray]:
        arrays, network = self._arrays, self._network
        watched = arrays.bind("watched", np.zeros(len(network.cells), dtype=np.uint8))
        return arrays.bind("edge_flow", np.zeros(network.link_count)), watched

    def _links_in(self, cells: Indices) -> CellLinks:
        """A cell may be on another rank than its edges, so the two are matched by nodes' labels."""
        network, domain = self._network, self._network.domain
        labels = network.spread(domain.node_labels[: network.owned]).astype(np.int64)
        corners = end_to_end(domain.comm, labels[domain.cells[cells]])
        upper, lower = network.link_ends()
        is_corner = np.isin(labels, corners)
        edges = np.flatnonzero((is_corner[upper] & is_corner[lower])[: len(network.edges)])
        cell, link, share = self._shares_of_edges(cells, corners, edges, labels)
        obtuse, own_links = self._obtuse_links(corners, labels)
        cell, link = np.append(cell, obtuse), np.append(link, own_links)
        share = np.append(share, np.ones(len(obtuse)))
        ends = upper[link], lower[link]
        start, end = ((corners[cell] == labels[each, None]).argmax(axis=1) for each in ends)
        owned = np.mean([each < network.owned for each in ends], axis=0)
        return CellLinks(cell, start, end, link, share * owned)

    def _shares_of_edges(
        self, cells: Indices, corners: Indices, edges: Indices, labels: Indices
    ) -> tuple[Indices, Indices, Floats]:
        """Cells, their links among `edges`, and the share of each link's γ that its cell gave."""
        network, domain, pairs = self._network, self._network.domain, self._network.pairs
        gradients = basis_gradients(domain.points[domain.cells[cells]])
        tensors = as_tensors(weighted(domain, network.conductivity_on_edges()[cells], cells))
        stiffness = np.einsum("cai,cab,cbj->cij", gradients, tensors, gradients)
        sizes = np.abs(signed_sizes(domain.points, domain.cells[cells]))
        gamma = end_to_end(domain.comm, -sizes[:, None] * stiffness[:, *pairs.T]).ravel()
        soils = end_to_end(domain.comm, self._arrays.materials.of_cell[cells])
        wanted = [np.sort(corners[:, pairs]).reshape(-1, 2), np.repeat(soils, len(pairs))]
        records = network.edges[edges]
        ends = labels[np.column_stack([records["upper"], records["lower"]])]
        known = [np.sort(ends), network.slot_soil[records["upper_slot"]]]
        found, at = _matching_rows(np.column_stack(wanted), np.column_stack(known))
        return found // len(pairs), edges[at], gamma[found] / records["gamma"][at]

    def _obtuse_links(self, corners: Indices, labels: Indices) -> tuple[Indices, Indices]:
        """Those cells that are obtuse, with their own links, of which they carry the whole."""
        network, count = self._network, len(self._network.pairs)
        known = labels[network.cells["nodes"][:, : corners.shape[1]]]
        found, at = _matching_rows(np.sort(corners), np.sort(known))
        links = (len(network.edges) + count * at[:, None] + np.arange(count)).ravel()
        return np.repeat(found, count), links

    def _edges(self, wanted: np.ndarray, parts: Sequence[tuple[int, int]]) -> list[Feed]:
        network, domain = self._network, self._network.domain
        feeds: list[Feed] = []
        materials = self._arrays.materials.of_cell
        for region, material in parts:
            if sum(other == material for _, other in parts) == 1:
                feeds += self._whole_edges(wanted, region, material)
                continue
            cells = np.flatnonzero((domain.cell_region == region) & (materials == material))
            values = network.conductances(cells[wanted[domain.cells[cells]].any(axis=1)])
            entries = np.flatnonzero(
                (values != 0) & wanted[network.rows] & (network.rows != network.columns)
            )
            nodes = network.rows[entries]
            edges = network.find_edges(nodes, network.columns[entries], material)
            nodes, gamma, edges = nodes[edges >= 0], -values[entries][edges >= 0], edges[edges >= 0]
            outward = np.where(network.edges["upper"][edges] == nodes, 1, -1)
            feeds.append((region, nodes, edges, outward * gamma / network.edges["gamma"][edges]))
        return feeds

    def _whole_edges(self, wanted: np.ndarray, region: int, material: int) -> list[Feed]:
        """Those of a material that no other region has."""
        network, feeds = self._network, []
        for end, outward in (("upper", 1.0), ("lower", -1.0)):
            nodes = network.edges[end]
            edges = np.flatnonzero(wanted[nodes] & (nodes < network.owned))
            edges = edges[network.slot_soil[network.edges["upper_slot"][edges]] == material]
            feeds.append((region, nodes[edges], edges, np.full(len(edges), outward)))
        return feeds

    def _in_cells(self, wanted: np.ndarray) -> list[Feed]:
        network, feeds = self._network, []
        first, regions = len(network.edges), np.repeat(network.obtuse.regions, len(network.pairs))
        for ends, outward in zip(network.link_ends(), (1.0, -1.0), strict=True):
            nodes = ends[first:]
            touching = np.flatnonzero(wanted[nodes] & (nodes < network.owned))
            for region in np.unique(regions[touching]).tolist():
                mine = touching[regions[touching] == region]
                feeds.append((region, nodes[mine], first + mine, np.full(len(mine), outward)))
        return feeds


def _matching_rows(wanted: Indices, known: Indices) -> tuple[Indices, Indices]:
    """Which wanted rows are among the known ones, and where."""
    distinct, where = unique_rows(np.concatenate([wanted, known]))
    places = np.full(len(distinct), -1)
    places[where[len(wanted) :]] = np.arange(len(known))
    places = places[where[: len(wanted)]]
    return np.flatnonzero(places >= 0), places[places >= 0]
