"""Reading the flows along edges, and across obtuse cells, as the last assembly had them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from richardsx.discretisation.edges.arrays import KernelArrays
from richardsx.discretisation.edges.kernel import doubles, kernels
from richardsx.discretisation.edges.obtuse import pairs_of as pairs_of
from richardsx.discretisation.interfaces import Links, Meter
from richardsx.runtime.parallel import Floats, Indices, anywhere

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
        return Links(*ends, np.mean([end < self._network.owned for end in ends], axis=0))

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
