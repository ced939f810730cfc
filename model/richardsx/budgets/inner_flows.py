"""The flows inside the mesh that the accounts need, as each assembler moved the water.

`rates` gives this rank's part of the flow through each section, and then, for each of its nodes
that regions share, what each region's part of it passed on within that region.
"""

import numpy as np

from richardsx.budgets.sections import crossing_links
from richardsx.discretisation.edges.network import Network
from richardsx.discretisation.edges.obtuse import pairs_of
from richardsx.equations.system import System
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, Indices, anywhere


def _marked(network: Network, nodes: Indices) -> np.ndarray:
    return network.spread(np.isin(np.arange(network.owned), nodes)) > 0


def _crossings(system: System, upper: Indices, lower: Indices) -> list[tuple[Indices, Floats]]:
    found = []
    for key, section in system.case.parts("sections"):
        try:
            found.append(crossing_links(section, system.state.network, upper, lower))
        except CaseError as error:
            raise error.within(key) from None
    return found


class EdgeFlows:
    """From the links of the network. `parts` are the pairs of region and material."""

    def __init__(self, system: System, shared: Indices, parts: list[tuple[int, int]]) -> None:
        self.state, self._shared = system.state, shared
        sections, regions = len(system.case.sections), len(system.case.zones)
        self._count = sections + len(shared) * regions
        # One list of weighted links feeds all the rates.
        feeds: list[tuple[Indices, Indices, Floats]] = []
        if sections:
            ends = self.state.network.link_ends()
            for number, (links, weights) in enumerate(_crossings(system, *ends)):
                # The rank of each end counts half.
                mine = np.mean([end[links] < self.state.owned for end in ends], axis=0)
                feeds.append((np.full(len(links), number), links, weights * mine))
        for region, nodes, links, weights in self._find_links(parts):
            targets = sections + np.searchsorted(shared, nodes) * regions + region
            feeds.append((targets, links, weights))
        self._feeds = [np.concatenate(each) for each in zip(*feeds, strict=True)]
        self._flow = self.state.keep_link_flows(self._feeds[1]) if feeds else None

    def rates(self) -> Floats:
        """Those of the last assembly."""
        if self._flow is None:
            return np.zeros(self._count)
        targets, links, weights = self._feeds
        return np.bincount(targets, weights * self._flow[links], self._count)

    def _find_links(
        self, parts: list[tuple[int, int]]
    ) -> list[tuple[int, Indices, Indices, Floats]]:
        """For each part: shared nodes, their links, and the outward share of each link's flow."""
        domain, network = self.state.domain, self.state.network
        shared = _marked(network, self._shared)
        if not anywhere(domain.comm, shared.any()):
            return []
        near = shared[domain.cells].any(axis=1)
        links: list[tuple[int, Indices, Indices, Floats]] = []
        for region, material in parts:
            cells = np.flatnonzero(
                near & (domain.cell_region == region) & (self.state.materials.of_cell == material)
            )
            values = network.conductances(cells)
            entries = np.flatnonzero(
                (values != 0) & shared[network.rows] & (network.rows != network.columns)
            )
            nodes = network.rows[entries]
            edges = network.find_edges(nodes, network.columns[entries], material)
            nodes, gamma, edges = nodes[edges >= 0], -values[entries][edges >= 0], edges[edges >= 0]
            outward = np.where(network.edges["upper"][edges] == nodes, 1, -1)
            links.append((region, nodes, edges, outward * gamma / network.edges["gamma"][edges]))
        return links + self._links_in_obtuse_cells(shared)

    def _links_in_obtuse_cells(
        self, shared: np.ndarray
    ) -> list[tuple[int, Indices, Indices, Floats]]:
        network, links = self.state.network, []
        first, regions = len(network.edges), np.repeat(network.obtuse.regions, len(network.pairs))
        for ends, outward in zip(network.link_ends(), (1.0, -1.0), strict=True):
            nodes = ends[first:]
            touching = np.flatnonzero(shared[nodes] & (nodes < network.owned))
            for region in np.unique(regions[touching]).tolist():
                mine = touching[regions[touching] == region]
                links.append((region, nodes[mine], first + mine, np.full(len(mine), outward)))
        return links


class CellFlows:
    """From the flow out of each corner of Galerkin's elements."""

    def __init__(self, system: System, shared: Indices, _parts: list[tuple[int, int]]) -> None:
        assert system.galerkin
        self.galerkin, self.domain, self._shared = system.galerkin, system.domain, shared
        cells, self._pairs = self.domain.cells, pairs_of(self.domain.dimension)
        self._sections = _crossings(system, *(cells[:, end].ravel() for end in self._pairs.T))
        wanted = _marked(system.state.network, shared)[cells].any(axis=1)
        for links, _ in self._sections:
            wanted[links // len(self._pairs)] = True
        self._cells, self._any = np.flatnonzero(wanted), anywhere(system.comm, wanted.any())

    def rates(self) -> Floats:
        """Those of the last assembly."""
        if not self._any:
            return np.empty(0)
        domain, outflows = self.domain, self.galerkin.outflows(self._cells)
        # As in `kernels/cells.c`, each corner that loses water shares it among those that gain.
        loss, gain = np.maximum(outflows, 0), np.maximum(-outflows, 0)
        loss /= np.maximum(loss.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        i, j = self._pairs.T
        along, through = loss[:, i] * gain[:, j] - loss[:, j] * gain[:, i], []
        for links, weights in self._sections:
            cells, pairs = np.divmod(links, len(self._pairs))
            through.append(weights @ along[np.searchsorted(self._cells, cells), pairs])
        nodes, regions = domain.cells[self._cells], domain.cell_region[self._cells, None]
        passed = [
            domain.sum_over_ranks(nodes, outflows * (regions == region))[self._shared]
            for region in range(len(domain.regions))
        ]
        return np.append(through, np.transpose(passed))
