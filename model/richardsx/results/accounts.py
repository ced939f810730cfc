"""Water accounts of regions and sections, from the same discrete fluxes that moved the water.

A node on an interface has a part in each region. What a part stored and passed along its own
region's edges, less what boundaries and sinks gave it, came from the other parts.
"""

from typing import Any

import numpy as np

from richardsx.equations.forcing import Step
from richardsx.equations.system import System
from richardsx.equations.terms import Term
from richardsx.errors import CaseError
from richardsx.parallel import Floats, Indices, total
from richardsx.results.contacts import Contacts, polygon_sides
from richardsx.results.sections import crossing_weights
from richardsx.results.tally import Tally

NO_EDGES = "Galerkin's assembler has no flows on edges, so regions report their storage alone."


class Accounts:
    """Sums the flows that the accounts need at every step, and settles them when asked."""

    def __init__(self, system: System) -> None:
        self.system, self.state, self.domain = system, system.state, system.domain
        case, network = system.case, self.state.network
        self.names = [region.name for region in case.zones]
        self.steady, self.terms = case.time.steady, system.forcing.terms
        self._parts = self._find_parts()
        present = self._by_part(np.ones(len(network.slot_node))) > 0
        self._shared = np.flatnonzero(present.sum(axis=1) > 1)
        self._present = present[self._shared]
        self.has_flows = not system.galerkin or len(self.names) == 1
        self._initial = self._water()

        self._sections: dict[str, Floats] = {}
        for key, section in case.parts("sections"):
            try:
                if system.galerkin:
                    raise CaseError(
                        "needs the edge assembler's flows. Remove it, or the Galerkin settings."
                    )
                self._sections[section.name] = crossing_weights(section, network)
            except CaseError as error:
                raise error.within(key) from None
        self._links = self._find_links() if self.has_flows else []
        needed = [edges for _, _, edges, _ in self._links] + [
            np.flatnonzero(w) for w in self._sections.values()
        ]
        self._edges = np.unique(np.concatenate([np.empty(0, dtype=int), *needed]))
        self._edge_flow = self.state.keep_edge_flows() if len(self._edges) else np.empty(0)
        self.tally = Tally(
            len(self._edges) + sum(len(term.patch.nodes) for term in self.terms), self.steady
        )

    def add(self, step: Step, inflows: list[Floats]) -> None:
        """Enter a step, with each term's inflow at its nodes."""
        self.tally.add(step, np.concatenate([self._edge_flow[self._edges], *inflows]))

    def sections(self) -> dict[str, float]:
        """The flow through each section."""
        flows = self.tally.amounts[: len(self._edges)]
        sums = total(
            self.state.comm, [weights[self._edges] @ flows for weights in self._sections.values()]
        )
        return dict(zip(self._sections, sums.tolist(), strict=True))

    def storage(self) -> Floats:
        """The water in each region."""
        return total(self.state.comm, self._water().sum(axis=0))

    def regions(self) -> dict[str, dict[str, Any]]:
        """Each region's storage, and its inflow by neighbour, boundary, sink and polygon side."""
        comm, water = self.state.comm, self._water()
        initial, final = total(comm, [self._initial.sum(axis=0), water.sum(axis=0)]).tolist()
        accounts: list[dict[str, Any]] = [
            {"storage": {"initial": a, "final": b}} for a, b in zip(initial, final, strict=True)
        ]
        if self.has_flows:
            for account, region in zip(accounts, self.domain.regions, strict=True):
                corners = self.domain.polygon(region)
                account |= {"inflow": {}} | (
                    {} if corners is None else {"sides": [0.0] * len(corners)}
                )
            received = (water - self._initial)[self._shared] * (not self.steady)
            self._enter_terms(accounts, received)
            self._enter_neighbours(accounts, received)
        return dict(zip(self.names, accounts, strict=True))

    def _enter_terms(self, accounts: list[dict[str, Any]], received: Floats) -> None:
        start = len(self._edges)
        for term in self.terms:
            inflow = np.zeros(self.state.owned)
            inflow[term.patch.nodes] = self.tally.amounts[start : start + len(term.patch.nodes)]
            start += len(term.patch.nodes)
            for region, side, share in self._split(term):
                received[:, region] -= (inflow * share)[self._shared]
                _enter(
                    accounts[region],
                    term.exchange.name,
                    side,
                    float(total(self.state.comm, inflow @ share)),
                )

    def _enter_neighbours(self, accounts: list[dict[str, Any]], received: Floats) -> None:
        flows, comm = self.tally.amounts[: len(self._edges)], self.state.comm
        for region, nodes, edges, weights in self._links:
            passed = weights * flows[np.searchsorted(self._edges, edges)]
            received[:, region] += np.bincount(
                np.searchsorted(self._shared, nodes), passed, len(self._shared)
            )
        mine = self.domain.node_labels[self._shared], received, self._present
        labels, received, present = map(np.concatenate, zip(*comm.allgather(mine), strict=True))
        if not len(labels):
            return
        order = np.argsort(labels)
        contacts = Contacts.find(self.domain, labels[order])
        through, by_point = contacts.transfers(received[order], present[order])
        taken = {term.exchange.name for term in self.terms}
        names = [f"{name} (region)" if name in taken else name for name in self.names]
        kinds, where = np.unique(
            [contacts.regions, contacts.neighbours, contacts.sides], axis=1, return_inverse=True
        )
        for (region, neighbour, side), flow in zip(
            kinds.T, np.bincount(where.ravel(), through), strict=True
        ):
            _enter(accounts[region], names[neighbour], side, flow)
        for region, neighbour in np.argwhere(np.abs(by_point) > 1e-8 * np.abs(received).sum()):
            _enter(accounts[region], names[neighbour], -1, by_point[region, neighbour])

    def _split(self, term: Term) -> list[tuple[int, int, Floats]]:
        """Each region and polygon side on which a term acts, and its share of each node's flow."""
        pieces, domain = term.patch.pieces, self.domain
        regions = domain.cell_region[pieces.cells]
        sides = np.full(len(regions), -1)
        if pieces.nodes.shape[1] == domain.dimension:
            sides = polygon_sides(domain, regions, domain.points[pieces.nodes].mean(axis=1))
        kinds = np.where(pieces.weights.any(axis=1), (sides + 1) * len(self.names) + regions, -1)
        whole = np.maximum(
            domain.sum_over_ranks(pieces.nodes, pieces.weights), np.finfo(float).tiny
        )
        return [
            (
                kind % len(self.names),
                kind // len(self.names) - 1,
                domain.sum_over_ranks(pieces.nodes, pieces.weights * (kinds == kind)[:, None])
                / whole,
            )
            for kind in domain.everywhere(kinds[kinds >= 0])
        ]

    def _find_parts(self) -> list[tuple[int, int, Indices, Floats]]:
        """For each region and material in it: the slots, and the region's share of each."""
        domain, network, materials = self.domain, self.state.network, self.state.materials
        pairs = domain.cell_region * len(materials.list) + materials.of_cell
        parts = []
        for pair in domain.everywhere(pairs):
            region, material = divmod(pair, len(materials.list))
            cells = np.flatnonzero(pairs == pair)
            volume = domain.sum_over_ranks(domain.cells[cells], domain.corner_volumes[cells])
            slots = network.slots(np.flatnonzero(volume), material)
            parts.append(
                (region, material, slots, volume[volume != 0] / network.slot_volume[slots])
            )
        return parts

    def _by_part(self, by_slot: Floats) -> Floats:
        table = np.zeros((self.state.owned, len(self.names)))
        for region, _, slots, shares in self._parts:
            table[self.state.network.slot_node[slots], region] += shares * by_slot[slots]
        return table

    def _water(self) -> Floats:
        """By node and region. Ponded water belongs to the soil below it."""
        state, network = self.state, self.state.network
        depth = np.zeros(network.count)
        depth[: state.owned] = (
            state.pond_area * np.maximum(state.head[: state.owned], 0) / network.volume
        )
        return self._by_part(state.slot_water() + depth[network.slot_node] * network.slot_volume)

    def _find_links(self) -> list[tuple[int, Indices, Indices, Floats]]:
        """For each part: shared nodes, their edges, and the share of each edge's flow that leaves."""
        domain, network = self.domain, self.state.network
        shared = network.spread(np.isin(np.arange(domain.owned), self._shared)) > 0
        if not total(domain.comm, shared.any()):
            return []
        near, links = shared[domain.cells].any(axis=1), []
        for region, material, _, _ in self._parts:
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
        return links


def _enter(account: dict[str, Any], name: str, side: int, inflow: float) -> None:
    account["inflow"][name] = account["inflow"].get(name, 0.0) + float(inflow)
    if side >= 0:
        account["sides"][side] += float(inflow)
