"""The arrays that the kernels work on: heads, wetness, residuals and the Jacobian."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from richardsx.case.case import Case
from richardsx.equations.jacobian import Jacobian
from richardsx.equations.kernel import SLOT, WETNESS, compiled_law, ffi, kernels, pointer
from richardsx.equations.network import Network
from richardsx.errors import CaseError
from richardsx.inputs.units import UNITS
from richardsx.meshing.domain import Domain
from richardsx.parallel import Floats, Indices, on_root, together
from richardsx.soils.soil import SATURATED_WITHIN

# Oven-dry soil, in metres. No water is left to draw at a lower head.
OVEN_DRY = -1e5


class State:
    """Each array is named as in the `Flow` structure of `kernels/types.h`, which explains it."""

    def __init__(self, case: Case, domain: Domain) -> None:
        self.domain, self.comm, self.owned = domain, domain.comm, domain.owned
        self.soils = list(case.soils.values())
        self.cell_k_sat = _k_sat(case, domain.dimension)[domain.cell_soil]
        self.network = network = Network(domain, self.cell_k_sat)
        self.cell_slots = network.slots(domain.cells, domain.cell_soil[:, None])
        # The first rank compiles; the others then find the code in the cache.
        on_root(self.comm, self._compile)
        self.kernels, self._laws = together(self.comm, self._compile)
        self.flow = flow = ffi.new("Flow *")
        self._bound: dict[str, np.ndarray] = {}
        flow.owned, flow.nodes, flow.edge_count = self.owned, network.count, len(network.edges)
        flow.laws, flow.saturated_within = self._laws, SATURATED_WITHIN
        flow.size = float(np.max(domain.high - domain.low))
        self.oven_dry = OVEN_DRY / UNITS[case.units.length][0]

        self._bind_soils()
        self._bind_jacobian(every_neighbour=case.solver.galerkin)
        self.head, self.old_head = self._nodal("head"), self._nodal("old_head")
        self._nodal("evaluated_head", np.nan)
        self.residual, self.diagonal = self._nodal("residual"), self._nodal("diagonal")
        self.conductance, self.gain = self._nodal("conductance"), self._own("gain")
        self.inflow, self.leakance = self._own("inflow"), self._own("leakance")
        self.lower, self.upper = self._own("lower", -np.inf), self._own("upper", np.inf)
        self.floor, self.ceiling = self._own("floor", -np.inf), self._own("ceiling", np.inf)
        self.relief, self.pond_area = self._own("relief"), self._own("pond_area")
        self.carried, self.leftover = self._own("carried"), self._own("leftover")
        self.proposal, self.rounded = self._own("proposal"), self._own("rounded")
        self.reaction = self._own("reaction")
        self.hold = self._bind("hold", np.zeros(self.owned, dtype=np.int32))
        self._bind("by_saturation", np.zeros(self.owned, dtype=np.int32))
        self._ghosted = PETSc.Vec().createGhostWithArray(
            network.halo.ghosts.astype(PETSc.IntType), self.head, (self.owned, None), comm=self.comm
        )

    def start_from(self, head: Floats) -> None:
        """Make `head`, given at the owned nodes, the state at the start of the next step."""
        self.head[: self.owned] = head
        self.refresh()
        self.old_head[:] = self.head
        self.kernels.accept_step(self.flow)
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

    def accept(self) -> None:
        """Make the present state the old one."""
        self.kernels.accept_step(self.flow)
        self.old_head[:] = self.head

    def revert(self) -> None:
        """Go back to the old state."""
        self.head[:] = self.old_head
        self.kernels.refresh_soils(self.flow)

    def water_content(self, slots: Indices | slice = slice(None)) -> Floats:
        """θ in each of these slots."""
        theta_r = self.theta_r[slots]
        return theta_r + (self.theta_s[slots] - theta_r) * self.wetness["saturation"][slots]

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

    def close(self) -> None:
        """Free PETSc's objects, which every rank must do at the same point."""
        self._ghosted.destroy()
        self.jacobian.close()

    def _compile(self) -> tuple[Any, Any]:
        return kernels(), ffi.new("Law[]", [compiled_law(soil) for soil in self.soils])

    def _bind(self, name: str, array: np.ndarray) -> np.ndarray:
        self._bound[name] = array
        setattr(self.flow, name, pointer(array))
        return array

    def _nodal(self, name: str, value: float = 0.0) -> Floats:
        return self._bind(name, np.full(self.network.count, value))

    def _own(self, name: str, value: float = 0.0) -> Floats:
        return self._bind(name, np.full(self.owned, value))

    def _bind_soils(self) -> None:
        network = self.network

        def by_slot(key: str) -> Floats:
            return np.array([getattr(soil, key) for soil in self.soils])[network.slot_soil]

        self.theta_r, self.theta_s = by_slot("theta_r"), by_slot("theta_s")
        self.slots = slots = self._bind("slots", np.zeros(len(network.slot_node), dtype=SLOT))
        slots["residual_water"] = network.slot_volume * self.theta_r
        slots["pores"] = network.slot_volume * (self.theta_s - self.theta_r)
        slots["elasticity"] = by_slot("specific_storage") / self.theta_s
        slots["soil"] = network.slot_soil
        rows = [list(soil.parameters().values()) for soil in self.soils]
        slots["parameters"] = np.cumsum([0, *map(len, rows)])[network.slot_soil]
        self._bind("parameters", np.concatenate(rows))
        self.wetness = self._bind("wetness", np.zeros(len(slots), dtype=WETNESS))
        self.wetness["entry_head"] = by_slot("entry_head")
        self._bind("first_slot", network.first_slot)
        self._bind("volume", network.volume)

    def _bind_jacobian(self, every_neighbour: bool) -> None:
        network, edges = self.network, self.network.edges
        upper, lower = edges["upper"], edges["lower"]
        if every_neighbour:
            self.jacobian = jacobian = Jacobian(network, network.rows, network.columns)
        else:
            self.jacobian = jacobian = Jacobian(
                network, np.append(upper, lower), np.append(lower, upper)
            )
        edges["upper_entry"] = jacobian.entries(upper, lower)
        edges["lower_entry"] = jacobian.entries(lower, upper)
        self._bind("edges", edges)
        self._bind("matrix", jacobian.values)
        self._bind("diagonal_entry", jacobian.diagonal_entry)
        self._bind("row_start", jacobian.row_start)


def _k_sat(case: Case, dimension: int) -> Floats:
    rows = []
    for name, soil in case.soils.items():
        try:
            rows.append(soil.k_sat_by_axis(dimension))
        except CaseError as error:
            raise error.within(f"soils.{name}") from None
    return np.array(rows)
