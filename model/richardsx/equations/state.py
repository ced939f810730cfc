"""The arrays that the kernels work on: heads, wetness, residuals and the Jacobian."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from richardsx.case.case import Case
from richardsx.discretisation.edges.jacobian import Jacobian
from richardsx.discretisation.edges.kernel import SLOT, WETNESS, ffi, kernels, pointer
from richardsx.discretisation.edges.network import Network
from richardsx.equations.materials import Materials
from richardsx.inputs.units import UNITS
from richardsx.meshing.domain import Domain
from richardsx.runtime.parallel import Floats, Indices, on_root, together
from richardsx.soils.curves import compiled_law
from richardsx.soils.soil import SATURATED_WITHIN

# Oven-dry soil, in metres. No water is left to draw at a lower head.
OVEN_DRY = -1e5


class State:
    """Each array is named as in the `Flow` structure of `kernels/types.h`, which explains it."""

    def __init__(self, case: Case, domain: Domain) -> None:
        self.domain, self.comm, self.owned = domain, domain.comm, domain.owned
        self.materials = materials = Materials(case, domain)
        self.soils, self.cell_k_sat = [each.soil for each in materials.list], materials.k_sat
        # The first rank compiles; the others then find the code in the cache.
        on_root(self.comm, self._compile)
        self.kernels, self._laws = together(self.comm, self._compile)
        # Forsyth's scheme keeps its edges of negative γ.
        lengths = None if case.solver.weighting == "upstream" else materials.capillary_lengths
        self.network = network = Network(domain, materials.of_cell, materials.conductivity, lengths)
        self.cell_slots = network.slots(domain.cells, materials.of_cell[:, None])
        self.flow = flow = ffi.new("Flow *")
        self._bound: dict[str, np.ndarray] = {}
        flow.owned, flow.nodes, flow.edge_count = self.owned, network.count, len(network.edges)
        flow.cell_count, flow.corners = len(network.cells), domain.dimension + 1
        flow.laws, flow.saturated_within = self._laws, SATURATED_WITHIN
        flow.size = float(np.max(domain.high - domain.low))
        self.oven_dry = OVEN_DRY / UNITS[case.units.length][0]

        self._bind_soils()
        self._bind_jacobian(every_neighbour=case.solver.galerkin or bool(case.ufl_terms))
        self.head, self.old_head = self._nodal("head"), self._nodal("old_head")
        self._nodal("evaluated_head", np.nan)
        self.residual, self.diagonal = self._nodal("residual"), self._nodal("diagonal")
        self.conductance, self.gain = self._nodal("conductance"), self._own("gain")
        self.inflow, self.leakance = self._own("inflow"), self._own("leakance")
        self.lower, self.upper = self._own("lower", -np.inf), self._own("upper", np.inf)
        self.floor, self.ceiling = self._own("floor", -np.inf), self._own("ceiling", np.inf)
        self.relief, self.pond_area = self._own("relief"), self._own("pond_area")
        self.leftover = self._own("leftover")
        self.proposal, self.rounded = self._own("proposal"), self._own("rounded")
        self.reaction = self._own("reaction")
        self.hold = self._bind("hold", np.zeros(self.owned, dtype=np.int32))
        self.by_saturation = self._bind("by_saturation", np.zeros(self.owned, dtype=np.int32))
        for name in ("carried", "edge_outflow", "edge_slope", "edge_conductance"):
            self._own(name)
        self.exchanges = self._bind("exchanges", np.zeros(self.owned, dtype=np.uint8))
        self._bind("moved", np.zeros(network.count, dtype=np.uint8))
        self._stale = self._bind("stale", np.ones(network.count, dtype=np.uint8))
        self.matric = self._bind("matric", self.head)
        self._ghosted = self.ghosted(self.head)

    def ghosted(self, values: Floats) -> PETSc.Vec:
        """A vector through which the halo of a nodal array is updated."""
        ghosts = self.network.halo.ghosts.astype(PETSc.IntType)
        return PETSc.Vec().createGhostWithArray(ghosts, values, (self.owned, None), comm=self.comm)

    def start_from(self, head: Floats) -> None:
        """Make `head`, given at the owned nodes, the state at the start of the next step."""
        self.head[: self.owned] = head
        self._begin()
        least = self.comm.allreduce(float(np.min(head, initial=0)), op=min)
        # Well below any head that a sound case has, so that only a runaway iterate meets it.
        self.flow.driest = 100 * min(self.oven_dry, least)

    def exchange_heads(self) -> None:
        """Bring the halo's heads up to date: an iteration's only exchange with neighbours."""
        if self.comm.size > 1:
            self._ghosted.ghostUpdate()

    def refresh(self) -> None:
        """Evaluate the soil laws at the present heads."""
        self.exchange_heads()
        self.kernels.refresh_soils(self.flow)

    def forget_edges(self) -> None:
        """Have the next assembly redo every edge, because more than the heads has changed."""
        self._stale[:] = True

    def choose_matrix(self, picard: bool, monotone: bool = False) -> None:
        """Picard's matrix or the Jacobian, which can be kept from slopes of the wrong sign."""
        if (picard, monotone) != (self.flow.picard, self.flow.monotone):
            self.flow.picard, self.flow.monotone = picard, monotone
            self.forget_edges()

    def resume(self) -> None:
        """Go on from the restored arrays of `nodal_state`."""
        self.slots["squeezed"][: len(self._own_slots[0])] = self._squeezed[self._own_slots]
        self._begin()

    def _begin(self) -> None:
        self.refresh()
        self.old_head[:] = self.head
        self.accept()
        self.forget_edges()

    def accept(self) -> None:
        """Make the present state the old one."""
        self.kernels.accept_step(self.flow)
        self.old_head[:] = self.head

    def revert(self) -> None:
        """Go back to the old state."""
        self.head[:] = self.old_head
        self.kernels.refresh_soils(self.flow)

    def hold_to_bounds(self) -> None:
        """Start a step with the heads that the boundaries allow."""
        head = self.head[: self.owned]
        np.minimum(head, self.upper, out=head)
        np.maximum(head, self.lower, out=head, where=self.relief == np.inf)

    def more_fields(self) -> dict[str, Floats]:
        """Nodal results beyond those of every run."""
        return {}

    def nodal_state(self) -> dict[str, np.ndarray]:
        """The arrays that make up the state between steps. After changing them, call `resume`."""
        self._squeezed = np.zeros((self.owned, self.network.soil_count))
        self._squeezed[self._own_slots] = self.slots["squeezed"][: len(self._own_slots[0])]
        return {
            "head": self.head[: self.owned],
            "hold": self.hold,
            "by_saturation": self.by_saturation,
            "squeezed": self._squeezed,
        }

    def water_content(self, slots: Indices | slice = slice(None)) -> Floats:
        """θ in each of these slots."""
        theta_r = self.theta_r[slots]
        return theta_r + (self.theta_s[slots] - theta_r) * self.wetness["saturation"][slots]

    def nodal_water_content(self) -> Floats:
        """At each owned node, the mean θ of its soils by volume."""
        return self.by_node(self.network.slot_volume * self.water_content()) / self.network.volume

    def slot_water(self) -> Floats:
        """The volume of water in each slot. The halo's slots have no volume here."""
        slots = self.slots
        return (
            slots["residual_water"]
            + slots["pores"] * self.wetness["saturation"]
            + slots["squeezed"]
        )

    def ponded(self) -> float:
        """The water standing on this rank's part of the surface."""
        return float(self.pond_area @ np.maximum(self.head[: self.owned], 0))

    def by_node(self, by_slot: Floats) -> Floats:
        """Slots' amounts added up at each owned node."""
        return np.bincount(self.network.slot_node, by_slot, self.network.count)[: self.owned]

    def keep_link_flows(self, links: Indices) -> Floats:
        """Have each assembly leave the flow down these links, in an array with a place for all."""
        network = self.network
        watched = self._bind("watched", np.zeros(len(network.cells), dtype=np.uint8))
        in_cells = links[links >= len(network.edges)] - len(network.edges)
        watched[in_cells // len(network.pairs)] = True
        self.forget_edges()
        return self._bind("edge_flow", np.zeros(network.link_count))

    def keep_edge_conductivities(self) -> None:
        """Have each assembly leave every link's k_r, for a `frozen` one to use."""
        self._bind("edge_k", np.zeros(self.network.link_count))

    def close(self) -> None:
        """Free PETSc's objects, which every rank must do at the same point."""
        self._ghosted.destroy()
        self.jacobian.close()

    def _compile(self) -> tuple[Any, Any]:
        laws = [(each.law, each.law_batch) for each in map(compiled_law, self.soils)]
        return kernels(), ffi.new("Law[]", laws)

    def _bind(self, name: str, array: np.ndarray) -> np.ndarray:
        self._bound[name] = array
        setattr(self.flow, name, pointer(array))
        return array

    def _nodal(self, name: str, value: float = 0.0) -> Floats:
        return self._bind(name, np.full(self.network.count, value))

    def _own(self, name: str, value: float = 0.0) -> Floats:
        return self._bind(name, np.full(self.owned, value))

    def _bind_soils(self) -> None:
        network, count = self.network, len(self.network.slot_node)
        self.slots = slots = self._bind("slots", np.zeros(count, dtype=SLOT))
        self.wetness = self._bind("wetness", np.zeros(count, dtype=WETNESS))
        self._bind("root_k", np.zeros(count * bool(len(network.cells))))
        own = network.first_slot[self.owned]
        self._own_slots = network.slot_node[:own], network.slot_soil[:own]
        self.theta_r, self.theta_s = np.zeros((2, count))
        tables: list[Floats] = []
        for index in range(len(self.soils)):
            mine = np.flatnonzero(network.slot_soil == index)
            soil = self.materials.at_nodes(index, network, network.slot_node[mine])
            self.theta_r[mine], self.theta_s[mine] = soil.theta_r, soil.theta_s
            self.wetness["entry_head"][mine] = soil.entry_head
            slots["elasticity"][mine] = soil.specific_storage / soil.theta_s
            # One row of parameters for a uniform soil, or else one for each slot.
            columns = [getattr(soil, key) for key in self.soils[index].parameters()]
            table = np.column_stack(np.broadcast_arrays(*columns))
            start = sum(map(len, tables))
            slots["parameters"][mine] = start + table.shape[1] * np.arange(len(table))
            slots["varied"][mine] = table.shape[1] * bool(self.materials.list[index].varied)
            tables.append(table.ravel())
        slots["residual_water"] = network.slot_volume * self.theta_r
        slots["pores"] = network.slot_volume * (self.theta_s - self.theta_r)
        self.flow.any_varied = int(slots["varied"].any())
        slots["soil"] = network.slot_soil
        self._bind("parameters", np.concatenate(tables))
        self._bind("first_slot", network.first_slot)
        self._bind("volume", network.volume)

    def _bind_jacobian(self, every_neighbour: bool) -> None:
        network, edges = self.network, self.network.edges
        upper, lower = edges["upper"], edges["lower"]
        pattern = np.append(upper, lower), np.append(lower, upper)
        if every_neighbour or len(network.cells):
            pattern = network.rows, network.columns
        self.jacobian = jacobian = Jacobian(network, *pattern)
        edges["upper_entry"] = jacobian.entries(upper, lower)
        edges["lower_entry"] = jacobian.entries(lower, upper)
        corners = self._bind("cell_nodes", network.cells["nodes"].copy())
        network.cells["entries"] = jacobian.entries(
            np.repeat(corners, 4, axis=1), np.tile(corners, 4)
        )
        self._bind("edges", edges)
        self._bind("cells", network.cells)
        self._bind("matrix", jacobian.values)
        self._bind("diagonal_entry", jacobian.diagonal_entry)
        self._bind("row_start", jacobian.row_start)
