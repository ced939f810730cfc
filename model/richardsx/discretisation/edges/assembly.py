"""The edge `Discretisation`: the terms of `physics/water.py`, by compiled kernels."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from richardsx.case.sinks import Emitter, UflTerm
from richardsx.discretisation.edges.arrays import KernelArrays
from richardsx.discretisation.edges.kernel import doubles, integers
from richardsx.discretisation.edges.links import LinkFlows
from richardsx.discretisation.edges.overland import Overland
from richardsx.discretisation.edges.ponds import Pond
from richardsx.discretisation.edges.potentials import Potentials
from richardsx.discretisation.edges.term_table import TermTable
from richardsx.discretisation.edges.uptake import NodalUptake
from richardsx.discretisation.form_terms import FormAssembler, UsersTerm
from richardsx.discretisation.interfaces import Flows, Linearisation, Links, Meter, State, Step
from richardsx.discretisation.terms import Term
from richardsx.geometry.simplices import CHUNK
from richardsx.runtime.parallel import Floats, Indices, total


class Edges:
    """`weighting` names the scheme for k_r. Only one that `freezes` takes a frozen matrix."""

    def __init__(
        self,
        arrays: KernelArrays,
        state: State,
        table: TermTable,
        overland: Overland | None,
        weighting: str,
        freezes: bool,
    ) -> None:
        self.overland = overland
        self._arrays, self._state, self.table = arrays, state, table
        self.terms = terms = table.terms
        self._flow, self._kernels, network = arrays.flow, arrays.kernels, arrays.network
        self._weighting, self.has_easier_weighting = weighting, weighting == "fitted"
        self._potentials = Potentials(arrays) if weighting == "fitted" else None
        self.weight_upstream(False)
        self.has_split_cells = network.is_split
        self._choice, self._link_flows = Linearisation(), LinkFlows(arrays)
        if freezes:
            arrays.bind("edge_k", np.zeros(network.link_count))
        self._has_forms = False
        self._uptakes: dict[Term, NodalUptake] = {}
        self.users_terms = {
            term: UsersTerm(term, self.forms)
            for term in terms
            if isinstance(term.exchange, UflTerm)
        }
        self._ponds = {
            term: Pond(term, arrays)
            for term in terms
            if isinstance(term.exchange, Emitter) and network.domain.dimension > 1
        }
        self._own_terms: list[UsersTerm | Pond] = [
            *self.users_terms.values(),
            *self._ponds.values(),
        ]

    @cached_property
    def forms(self) -> FormAssembler:
        """For the terms that DOLFINx assembles."""
        arrays, self._has_forms = self._arrays, True
        return FormAssembler(self._state, arrays.network, arrays.jacobian, arrays.balance)

    def begin(self, step: Step, time: float, changed: bool) -> None:
        self._flow.rate, self._flow.same_step = step.rate, False
        if self._has_forms:
            self.forms.begin(step, time)
        if changed:
            for term in self.terms:
                if not term.condition.uptake:
                    self._uptakes.pop(term, None)
                    continue
                if term not in self._uptakes:
                    self._uptakes[term] = NodalUptake(term.patch.nodes, self._arrays)
                self._uptakes[term].take(term.condition)
        for pond in self._ponds.values():
            pond.begin(step.implicitness, changed)
        if self.overland:
            self.overland.begin(step)
        if step.implicitness < 1:
            for each in self._uptakes.values():
                each.place_kinks(step.implicitness)

    def linearise(self, choice: Linearisation) -> bool:
        if self.overland and choice.exact:
            self.overland.forget()
        if choice == self._choice:
            return bool(self.overland and choice.exact)
        flow, self._choice = self._flow, choice
        wanted = choice.picard, choice.monotone, choice.frozen
        if wanted == (flow.picard, flow.monotone, flow.frozen):
            compensates = any(each.uptake.compensation < 1 for each in self._uptakes.values())
            return compensates or bool(self.overland)
        flow.picard, flow.monotone, flow.frozen = wanted
        self._arrays.forget_edges()
        return True

    def weight_upstream(self, on: bool) -> None:
        name = "ALL_UPSTREAM" if on else self._weighting.upper()
        self._flow.weighting = getattr(self._kernels, name)
        self._arrays.forget_edges()

    def assemble(self) -> None:
        self.assemble_kernels()
        if self.users_terms:
            self.forms.load()
        if self._own_terms or self.overland:
            self.add_own_terms()

    def add_own_terms(self) -> None:
        """Those that are the same for either assembler: the user's, ponds and overland flow."""
        if self.overland:
            self.overland.add()
        for term in self._own_terms:
            term.add()
            self._arrays.forget_edges()

    def flows_with(self, assembled: Mapping[Term, Floats]) -> Flows:
        """The flows, in which these inflows stand in for the kernels'."""
        table = self.table
        table.find_inflows()
        for term, inflow in assembled.items():
            table.inflows[term][:] = inflow
        for term, own in self.users_terms.items():
            table.inflows[term][:] = own.inflow
        for term, pond in self._ponds.items():
            table.inflows[term] += pond.inflow
        if not self.overland:
            return table.flows()
        outflows = self.overland.outflows()
        for term in self.overland.outlets:
            table.inflows[term][:] = -outflows.pop(term)
        flows = table.flows({term: float(each.sum()) for term, each in outflows.items()})
        # The regions' accounts need it by node. It is no part of a boundary's total.
        for term, run_on in self.overland.run_on().items():
            table.inflows[term] += run_on
        return flows

    def assemble_kernels(self, afresh: bool = False) -> None:
        """Every term but those. It must be `afresh` if the last one's results were overwritten."""
        if afresh:
            self._flow.same_step = False
        self._kernels.assemble_soils(self._flow)
        self._kernels.add_boundaries(self._flow)
        for uptake in self._uptakes.values():
            uptake.add(self._choice.coupled)

    def carried_per_volume(self) -> Floats:
        """The water that earlier steps bring into this one."""
        return self._arrays.carried / self._arrays.network.volume

    def couplings(self) -> list[tuple[Indices, Floats, Floats]]:
        return [(each.nodes, *each.coupling) for each in self._uptakes.values() if each.coupling]

    def flows(self) -> Flows:
        return self.flows_with({term: each.inflow for term, each in self._uptakes.items()})

    def inflow_slopes(self) -> list[Floats]:
        """By term and node, that of the term's inflow by the head, without what holds a bound."""
        wetness = self._arrays.wetness
        given = self.table.slopes(wetness["k"] * wetness["log_slope"])
        return [
            self._uptakes[term].slopes() if term in self._uptakes else slopes
            for term, slopes in zip(self.terms, given, strict=True)
        ]

    def shed(self) -> None:
        if not self._has_forms:
            self._arrays.network.shed()

    def links(self) -> Links:
        return self._link_flows.links()

    def flow_meter(self, links: Indices) -> Meter:
        return self._link_flows.meter(links)

    def region_meter(self, nodes: Indices, parts: Sequence[tuple[int, int]]) -> Meter:
        return self._link_flows.region_meter(nodes, parts)

    def darcy_flux(self) -> Floats:
        count = len(self._state.domain.cells)
        k_sat = self._arrays.network.conductivity_on_edges()
        chunks = np.split(np.arange(count), range(CHUNK, count, CHUNK))
        flux = np.concatenate([self._along_edges(cells, k_sat)() for cells in chunks])
        self._add_obtuse(flux, self._arrays.network.obtuse.own, slice(None))
        return flux

    def flux_meter(self, cells: Indices) -> Meter:
        network = self._arrays.network
        along_edges = self._along_edges(cells, network.conductivity_on_edges())
        _, places, obtuse = np.intersect1d(cells, network.obtuse.own, True, return_indices=True)

        def read() -> Floats:
            self._add_obtuse(flux := along_edges(), places, obtuse)
            return flux

        return read

    def _along_edges(self, cells: Indices, k_sat: Floats) -> Meter:
        domain, flux = self._state.domain, np.zeros((len(cells), self._state.domain.dimension))
        corners = integers(domain.cells[cells]), integers(self._state.slots_of(cells))
        tensors = doubles(np.ascontiguousarray(k_sat[cells])), k_sat.ndim == 3
        mesh = domain.dimension, len(cells), *corners, doubles(domain.points)

        def read() -> Floats:
            flux[:] = 0
            self._kernels.darcy_flux(self._flow, *mesh, *tensors, doubles(flux))
            return flux

        return read

    def _add_obtuse(self, flux: Floats, places: Indices, which: Indices | slice) -> None:
        """What some of this rank's obtuse cells carry beyond their edges."""
        network, domain = self._arrays.network, self._state.domain
        if not len(places):
            return
        chosen = np.arange(len(network.obtuse.own), dtype=np.int32)[which]
        outflows = np.empty((len(chosen), domain.dimension + 1))
        self._kernels.cell_outflows(self._flow, len(chosen), integers(chosen), doubles(outflows))
        corners = domain.points[network.cells["nodes"][chosen, : domain.dimension + 1]]
        carried = np.einsum("ci,cij->cj", outflows, corners[:, :1] - corners)
        flux[places] += carried / domain.cell_volumes[network.obtuse.own[chosen], None]

    def negative_edges(self) -> tuple[float, float]:
        """The share of the edges whose γ is negative, and of the conduction that they undo."""
        network = self._arrays.network
        edges, mine = network.edges, self.links().share[: len(network.edges)]
        sides = network.points[edges["upper"]] - network.points[edges["lower"]]
        carried = mine * edges["gamma"] * np.sum(sides**2, axis=1)
        sums = [mine[carried < 0].sum(), mine.sum(), -carried[carried < 0].sum(), carried.sum()]
        count, every, negative, net = total(network.domain.comm, sums).tolist()
        return count / every, negative / net

    def obtuse_cells(self) -> tuple[Indices, Floats]:
        """This rank's, and their negative γ over their conduction."""
        return self._arrays.network.obtuse.own, self._arrays.network.obtuse.obtuseness
