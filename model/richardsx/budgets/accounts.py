"""Water accounts of regions and sections, from the same discrete fluxes that moved the water.

A node on an interface has a part in each region. What a part stored and passed along its own
region's links came from boundaries, from sinks and from the other parts. `junctions.py` says
how much came from each.
"""

from typing import Any

import numpy as np

from richardsx.budgets.budget import ADJUSTED
from richardsx.budgets.contacts import polygon_sides
from richardsx.budgets.junctions import Junctions, is_prescribed
from richardsx.budgets.sections import SectionMeter
from richardsx.budgets.tally import Tally
from richardsx.discretisation.interfaces import Step
from richardsx.discretisation.terms import Term
from richardsx.runtime.checkpointing import Kept
from richardsx.runtime.parallel import Floats, Indices, anywhere, total
from richardsx.stepping.schemes import TimeScheme

NO_FLOWS = (
    "This run began in a release whose Galerkin assembler kept no flows between regions, so "
    "regions report their storage alone."
)


class Accounts:
    """Sums the flows that the accounts need at every step, and settles them when asked."""

    def __init__(self, scheme: TimeScheme) -> None:
        model, self.scheme = scheme.model, scheme
        self.model, self.state, self.domain = model, model.state, model.domain
        case, volumes = model.case, self.state.volumes
        self.names = [region.name for region in case.zones]
        self.terms = model.forcing.terms
        self.parts = self._find_parts()
        present = self._by_part(np.ones(len(volumes.slot_node))) > 0
        self._shared = np.flatnonzero(present.sum(axis=1) > 1)
        self._present = present[self._shared]
        self.has_galerkins_flows = True
        self._initial = self.water()
        # The regions' accounts when the run came to this mesh, if it began on another.
        self.earlier: dict[str, dict[str, Any]] = {}
        self.adjusted = np.zeros_like(self._initial)

        parts = [(region, material) for region, material, _, _ in self.parts]
        self._sections = SectionMeter(model)
        self._read_passed = model.discretisation.region_meter(self._shared, parts)
        sizes = [len(case.sections), self._present.size, *(len(t.patch.nodes) for t in self.terms)]
        self._ends = np.cumsum(sizes)
        self._is_metered = anywhere(self.state.comm, self._ends[1])
        self.tally = Tally(self._ends[-1], scheme)
        self._through, self._passed, *self._inflows = np.split(self.tally.amounts, self._ends[:-1])

    @property
    def has_flows(self) -> bool:
        """Whether the flows between regions are known from the start."""
        return (
            self.has_galerkins_flows or not self.model.case.solver.galerkin or len(self.names) == 1
        )

    def add(self, step: Step, inflows: Floats) -> None:
        """Enter a step, with all terms' inflows at their nodes."""
        if self._is_metered:
            inflows = np.concatenate([self._sections.read(inflows), self._read_passed(), inflows])
        self.tally.add(step, inflows)

    def carry_on(self, before: "Accounts", water: Floats) -> None:
        """Go on from the accounts on another mesh, with this water by node and region."""
        self.earlier, self._initial[:] = before.regions(), water
        self._through += before._stored_on_sections()

    def keep_restored_sections(self) -> None:
        """Go on from a checkpoint before version 5, whose sections had no part in storage."""
        self._through -= self._stored_on_sections()

    def kept_from_earlier(self) -> Kept:
        """What a checkpoint also needs after that."""
        return Kept(self, ("earlier",), {"initial": self._initial})

    def kept(self) -> dict[str, Kept]:
        """What a checkpoint needs, by name."""
        parts = {"accounts": Kept(self, ("has_galerkins_flows",), {"adjusted": self.adjusted})}
        for name, array in self.tally.arrays.items():
            through, passed, *inflows = np.split(array, self._ends[:-1])
            parts[f"accounts {name}"] = Kept(
                nodal={"passed": passed.reshape(self._present.shape)},
                nodes=self._shared,
                summed={"through": through},
            )
            for term, inflow in zip(self.terms, inflows, strict=True):
                parts[f"{term.key} {name}"] = Kept(nodal={"inflow": inflow}, nodes=term.patch.nodes)
        return parts

    def sections(self) -> dict[str, float]:
        """The flow through each section."""
        names = [section.name for section in self.model.case.sections]
        flows = total(self.state.comm, self._through + self._stored_on_sections())
        return dict(zip(names, flows.tolist(), strict=True))

    def regions(self) -> dict[str, dict[str, Any]]:
        """Each region's storage, and its inflow by neighbour, boundary, sink and polygon side."""
        comm, water = self.state.comm, self.water()
        initial, final = total(comm, [self._initial.sum(axis=0), water.sum(axis=0)]).tolist()
        accounts: list[dict[str, Any]] = [
            {"storage": {"initial": a, "final": b}} for a, b in zip(initial, final, strict=True)
        ]
        if self.has_flows:
            for account, region in zip(accounts, self.domain.regions, strict=True):
                corners = self.domain.polygon(region)
                account["inflow"] = {}
                if corners is not None:
                    account["sides"] = [0.0] * len(corners)
            for account, added in zip(
                accounts, total(comm, self.adjusted.sum(axis=0)), strict=True
            ):
                if self.scheme.stored(added):
                    _enter(account, ADJUSTED, -1, added)
            self._enter_flows(accounts, self._gained(water)[self._shared])
        for account, earlier in zip(accounts, self.earlier.values(), strict=False):
            account["storage"]["initial"] = earlier["storage"]["initial"]
            for name, inflow in earlier["inflow"].items():
                _enter(account, name, -1, inflow)
            if "sides" in account:
                account["sides"] = np.add(account["sides"], earlier["sides"]).tolist()
        return dict(zip(self.names, accounts, strict=True))

    def _gained(self, water: Floats) -> Floats:
        """By node and region, what has flowed in on this mesh, if it now holds this water."""
        return self.scheme.stored(water - self._initial - self.adjusted)

    def _stored_on_sections(self) -> Floats:
        """This rank's part of what crossed each section to be stored at the nodes on it."""
        if not self._sections.has_storage:
            return np.zeros_like(self._through)
        return self._sections.into_storage(self._gained(self.water()))

    def _enter_flows(self, accounts: list[dict[str, Any]], gained: Floats) -> None:
        """Enter all inflows, given what each part of each shared node has `gained`."""
        comm, needs = self.state.comm, gained + self._passed.reshape(gained.shape)
        junctions = Junctions(self.model, self._shared, self._present)
        for term, amounts in zip(self.terms, self._inflows, strict=True):
            inflow = np.zeros(self.state.owned)
            inflow[term.patch.nodes] = amounts
            kinds = self._kinds(term)
            if not is_prescribed(term):
                junctions.add_term(term, kinds, inflow)
                inflow[self._shared] = 0
            for region, side, share in self._split(term, kinds):
                needs[:, region] -= (inflow * share)[self._shared]
                flow = float(total(comm, inflow @ share))
                _enter(accounts[region], term.exchange.name, side, flow)
        taken = {term.exchange.name for term in self.terms}
        names = [f"{name} (region)" if name in taken else name for name in self.names]
        for region, side, source, flow in junctions.inflows(needs):
            name = source.exchange.name if isinstance(source, Term) else names[source]
            _enter(accounts[region], name, side, flow)

    def _kinds(self, term: Term) -> Indices:
        """The region and the polygon side of each of a term's pieces, as two columns."""
        pieces, domain = term.patch.pieces, self.domain
        regions = domain.cell_region[pieces.cells]
        sides = np.full(len(regions), -1)
        if pieces.nodes.shape[1] == domain.dimension:
            sides = polygon_sides(domain, regions, domain.points[pieces.nodes].mean(axis=1))
        return np.column_stack([regions, sides])

    def _split(self, term: Term, kinds: Indices) -> list[tuple[int, int, Floats]]:
        """Each region and polygon side on which a term acts, and its share of each node's flow."""
        pieces, domain, (regions, sides) = term.patch.pieces, self.domain, kinds.T
        kinds = np.where(pieces.weights.any(axis=1), (sides + 1) * len(self.names) + regions, -1)
        whole = np.maximum(
            domain.sum_over_ranks(pieces.nodes, pieces.weights), np.finfo(float).tiny
        )
        shares = []
        for kind in domain.everywhere(kinds[kinds >= 0]):
            side, region = divmod(kind, len(self.names))
            part = domain.sum_over_ranks(pieces.nodes, pieces.weights * (kinds == kind)[:, None])
            shares.append((region, side - 1, part / whole))
        return shares

    def _find_parts(self) -> list[tuple[int, int, Indices, Floats]]:
        """For each region and material in it: the slots, and the region's share of each."""
        domain, volumes, materials = self.domain, self.state.volumes, self.model.materials
        pairs = domain.cell_region * len(materials.list) + materials.of_cell
        parts: list[tuple[int, int, Indices, Floats]] = []
        present = domain.everywhere(pairs)
        for pair in present:
            region, material = divmod(pair, len(materials.list))
            if sum(other % len(materials.list) == material for other in present) == 1:
                whole = np.flatnonzero((volumes.slot_soil == material) & (volumes.slot_volume > 0))
                parts.append((region, material, whole, np.ones(len(whole))))
                continue
            volume = domain.node_volumes(np.flatnonzero(pairs == pair))
            slots = volumes.slots(np.flatnonzero(volume), material)
            parts.append(
                (region, material, slots, volume[volume != 0] / volumes.slot_volume[slots])
            )
        return parts

    def _by_part(self, by_slot: Floats) -> Floats:
        table = np.zeros((self.state.owned, len(self.names)))
        for region, _, slots, shares in self.parts:
            table[self.state.volumes.slot_node[slots], region] += shares * by_slot[slots]
        return table

    def water(self) -> Floats:
        """By node and region. Ponded water belongs to the soil below it."""
        state, volumes = self.state, self.state.volumes
        depth = np.zeros(volumes.count)
        depth[: state.owned] = state.ponded() / volumes.volume
        return self._by_part(state.slot_water() + depth[volumes.slot_node] * volumes.slot_volume)


def _enter(account: dict[str, Any], name: str, side: int, inflow: float) -> None:
    account["inflow"][name] = account["inflow"].get(name, 0.0) + float(inflow)
    if side >= 0:
        account["sides"][side] += float(inflow)
