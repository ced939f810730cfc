"""The `State` of one phase: heads at the nodes, and the soils' laws evaluated there."""

from functools import partial

import numpy as np
from petsc4py import PETSc

from richardsx.discretisation.edges.arrays import KernelArrays
from richardsx.discretisation.edges.kernel import doubles, integers
from richardsx.discretisation.edges.loops import Loops
from richardsx.discretisation.interfaces import ControlVolumes, Meter, State, Water
from richardsx.geometry.points import describe
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, Indices, together
from richardsx.soils.curves import suction_holding

# Amounts of water that differ by less than this share of the pores differ by round-off.
SAME_WATER = 1e-13


class NodalState:
    """`driest` is the least head that a sound case can have: oven-dry, or its start if lower."""

    def __init__(self, arrays: KernelArrays, oven_dry: float, loops: Loops | None = None) -> None:
        self._arrays, network, self._loops = arrays, arrays.network, loops
        self._flow, self._kernels = arrays.flow, arrays.kernels
        self.volumes: ControlVolumes = network
        self.domain, self.comm, self.owned = network.domain, network.domain.comm, network.owned
        self.head, self.old_head = arrays.head, arrays.old_head
        self.theta_r, self.theta_s = arrays.theta_r, arrays.theta_s
        self.pores: Floats = arrays.slots["pores"]
        self.is_elastic = bool(arrays.slots["elasticity"].any())
        self.driest = self._oven_dry = oven_dry
        own = network.first_slot[self.owned]
        self._own_slots = network.slot_node[:own], network.slot_soil[:own]
        self._ghosted, self._has_neighbours = [self.ghosted(self.head)], self.comm.size > 1
        self._water = np.zeros(2)
        self._water_pointer = doubles(self._water)

    def ghosted(self, values: Floats) -> PETSc.Vec:
        """A vector through which the halo of a nodal array is updated."""
        ghosts = self.volumes.halo.ghosts.astype(PETSc.IntType)
        return PETSc.Vec().createGhostWithArray(ghosts, values, (self.owned, None), comm=self.comm)

    def slots_of(self, cells: Indices | slice) -> Indices:
        soils = self._arrays.materials.of_cell[cells, None]
        return self.volumes.slots(self.domain.cells[cells], soils)

    def exchange_heads(self) -> None:
        """Bring the halo's heads up to date: an iteration's only exchange with neighbours."""
        if self._has_neighbours:
            for vector in self._ghosted:
                vector.ghostUpdate()

    def refresh(self) -> None:
        """Evaluate the soil laws at the present heads."""
        self.exchange_heads()
        self._kernels.refresh_soils(self._flow)

    def start_from(self, head: Floats) -> None:
        self.head[: self.owned] = head
        self._begin()
        self.driest = min(self._oven_dry, self.comm.allreduce(float(np.min(head, initial=0)), min))
        self._flow.oven_dry = self.driest

    def commit(self) -> None:
        self._kernels.accept_step(self._flow)
        self.old_head[:] = self.head

    def roll_back(self) -> None:
        self.head[:] = self.old_head
        self._kernels.refresh_soils(self._flow)

    def move_within_bounds(self) -> None:
        """Start a step with the heads that the boundaries allow."""
        self._kernels.bound_heads(self._flow)

    def has_dried_out(self) -> bool:
        """Whether any of this rank's heads is below `driest`."""
        return bool(self._kernels.any_drier(self._flow, self.driest))

    def memory(self) -> dict[str, np.ndarray]:
        arrays, count = self._arrays, len(self._own_slots[0])
        self._elastic_water = np.zeros((self.owned, arrays.network.soil_count))
        self._elastic_water[self._own_slots] = arrays.slots["elastic_water"][:count]
        self._history = {"loops": self._loops.by_node()} if self._loops else {}
        return self._history | {
            "head": self.head[: self.owned],
            "active_set": arrays.active,
            "by_saturation": arrays.by_saturation,
            "elastic_water": self._elastic_water,
            # The next step's first guess stops at these kinks.
            "floor": arrays.floor,
            "ceiling": arrays.ceiling,
        }

    def resume(self) -> None:
        count = len(self._own_slots[0])
        self._arrays.slots["elastic_water"][:count] = self._elastic_water[self._own_slots]
        if self._loops:
            self._loops.take(self._history["loops"])
        self._begin()

    def loops(self) -> Floats | None:
        return self._loops.rows if self._loops else None

    def take_loops(self, slots: Indices, rows: Floats) -> None:
        assert self._loops
        self._loops.rows[slots] = rows
        self._loops.take(self._loops.by_node())
        self.refresh()

    def water_content_at(self, head: float) -> Floats:
        saturation = np.zeros(len(self.pores))
        self._kernels.saturations_at(self._flow, head, doubles(saturation))
        return self.theta_r + (self.theta_s - self.theta_r) * saturation

    def water_content(self, slots: Indices | slice = slice(None)) -> Floats:
        theta_r = self.theta_r[slots]
        return theta_r + (self.theta_s[slots] - theta_r) * self._arrays.wetness["saturation"][slots]

    def effective_saturation(self) -> Floats:
        return self._arrays.wetness["saturation"]

    def capacity(self) -> Floats:
        return (self.theta_s - self.theta_r) * self._arrays.wetness["capacity"]

    def storage_slopes(self) -> tuple[Floats, Floats, Floats]:
        arrays, head = self._arrays, self.head[: self.owned]
        saturation, capacity = arrays.wetness["saturation"], arrays.wetness["capacity"]
        stored = self.by_node(self.pores * capacity) + arrays.prescribed.pond_area * (head >= 0)
        if not self.is_elastic:
            return stored, 0 * stored, 0 * stored
        least = arrays.wetness["entry_head"] - arrays.materials.elastic_range
        new, old = (each[self.volumes.slot_node] for each in (self.head, self.old_head))
        rise = np.maximum(new, least) - np.maximum(old, least)
        scale = arrays.slots["elasticity"] * self.pores * saturation
        by_new = self.by_node(scale * (2 * capacity * rise + saturation * (new >= least)))
        return stored, by_new, self.by_node(scale * saturation * (old >= least))

    def elastic_water(self) -> Floats:
        return self._arrays.slots["elastic_water"]

    def unknowns(self) -> dict[str, Floats]:
        return {"head": self.head[: self.owned]}

    def try_out(self, unknowns: dict[str, Floats]) -> None:
        for name, values in self.unknowns().items():
            values[:] = unknowns[name]
        self.refresh()

    def start_holding(self, water: Water, before: State) -> None:
        head, area = self.head[: self.owned], self._arrays.prescribed.pond_area
        near, full = head.copy(), self.by_node(self.pores)
        # A pond stands on full pores alone.
        both = water.in_pores + water.ponded
        self._fill_pores(np.minimum(both, full))
        surface = np.flatnonzero(area)
        depth = (water.ponded + (water.in_pores - full))[surface] / area[surface]
        is_ponded = (depth > 0) & (near[surface] > 0)
        head[surface] = np.where(is_ponded, depth, np.minimum(head[surface], 0))
        self._arrays.slots["elastic_water"] = water.elastic
        self._begin()

    def log_conductivity(self) -> tuple[Floats, Floats]:
        return self._arrays.wetness["log_k"], self._arrays.wetness["log_slope"]

    def point_meter(self, cells: Indices, weights: Floats) -> Meter:
        nodes, slots = self.domain.cells[cells], self.slots_of(cells)
        ranges = weights * (self.theta_s - self.theta_r)[slots]
        values, least = np.zeros((2, 2, len(cells)))
        least[1] = np.vecdot(weights, self.theta_r[slots])
        places = len(cells), integers(nodes), integers(slots), doubles(weights), doubles(ranges)
        interpolate = partial(self._kernels.interpolate, self._flow, *places, doubles(values))

        def read() -> Floats:
            interpolate()
            return least + values

        return read

    def nodal_water_content(self) -> Floats:
        return self.by_node(self.volumes.slot_volume * self.water_content()) / self.volumes.volume

    def slot_water(self) -> Floats:
        slots, saturation = self._arrays.slots, self._arrays.wetness["saturation"]
        return slots["residual_water"] + self.pores * saturation + slots["elastic_water"]

    def water(self) -> Floats:
        self._kernels.sum_water(self._flow, self._water_pointer)
        return self._water

    def ponded(self) -> Floats:
        return self._arrays.prescribed.pond_area * np.maximum(self.head[: self.owned], 0)

    def empty_pores(self) -> float:
        slots = self._arrays.slots
        return float(self.pores @ (1 - slots["trapped"] - slots["old_saturation"]))

    def by_node(self, by_slot: Floats) -> Floats:
        return np.bincount(self.volumes.slot_node, by_slot, self.volumes.count)[: self.owned]

    def head_holding(self, water_content: Floats, as_mean: bool = False) -> Floats:
        """On an interface, the last of the soils that can hold this water content decides.

        A soil that varies may have several forms at a node. Then their mean holds it, if it can.
        So does that of all the soils, if the water content is meant `as_mean`.
        """
        (nodes, materials), wetness = self._own_slots, self._arrays.wetness
        slots, pores = np.arange(len(nodes)), self.theta_s - self.theta_r
        wanted = (water_content[nodes] - self.theta_r[slots]) / pores[slots]
        most = 1 - self._arrays.slots["trapped"][slots]
        possible = slots[(wanted > 0) & (wanted <= most + 1e-9)]
        deciding = np.full(self.owned, -1)
        deciding[nodes[possible]] = possible

        def require_possible() -> None:
            for node in np.flatnonzero(deciding < 0):
                slot = self.volumes.first_slot[node]
                full = self.theta_s[slot] - (1 - most[slot]) * (self.theta_s - self.theta_r)[slot]
                raise CaseError(
                    f"is {water_content[node]:g} at {describe(self.domain.points[node])}. "
                    f"It must be above theta_r ({self.theta_r[slot]:g}) "
                    f"and at most theta_s ({full:g}).",
                    "water_content",
                )

        together(self.comm, require_possible)
        soils = np.take(self._arrays.materials.soil_numbers, materials)
        weights = np.where((soils == soils[deciding][nodes]) | as_mean, self.pores[slots], 0)
        is_too_dry = np.bincount(nodes, weights * wanted, self.owned) <= 0
        weights[is_too_dry[nodes] & (slots != deciding[nodes])] = 0
        weights /= np.bincount(nodes, weights, self.owned)[nodes]
        wanted, most = (np.bincount(nodes, weights * each, self.owned) for each in (wanted, most))
        entry = np.full(self.owned, -np.inf)
        np.maximum.at(entry, nodes[weights > 0], wetness["entry_head"][slots[weights > 0]])

        def saturation(suction: Floats) -> Floats:
            self._arrays.matric[: self.owned] = entry - suction
            self.refresh()
            return np.bincount(nodes, weights * wetness["saturation"][slots], self.owned)

        return np.where(wanted >= most, 0.0, entry - suction_holding(saturation, wanted))

    def close(self) -> None:
        """Free PETSc's objects, which every rank must do at the same point."""
        for vector in self._ghosted:
            vector.destroy()
        self._arrays.jacobian.close()

    def _fill_pores(self, water: Floats) -> None:
        """Change the matric head of each node that does not hold so much above θ_r."""

        def in_pores() -> Floats:
            return self.by_node(self.pores * self.effective_saturation())

        matric, entry = self._arrays.matric[: self.owned], self._entry_heads()
        full, driest = self.by_node(self.pores), np.minimum(self.driest, matric)
        differs = np.abs(in_pores() - water) > SAME_WATER * full
        drained = np.flatnonzero(differs & (water < full * (1 - SAME_WATER)))
        matric[differs] = entry[differs]

        def held(suction: Floats) -> Floats:
            matric[drained] = entry[drained] - suction
            self._kernels.refresh_soils(self._flow)
            return in_pores()[drained]

        found = entry[drained] - suction_holding(held, water[drained])
        matric[drained] = np.maximum(found, driest[drained])

    def _entry_heads(self) -> Floats:
        """Above these, all of each owned node's soils are saturated."""
        first = self.volumes.first_slot[: self.owned + 1]
        return np.maximum.reduceat(self._arrays.wetness["entry_head"][: first[-1]], first[:-1])

    def _begin(self) -> None:
        self.refresh()
        self.old_head[:] = self.head
        self.commit()
        self._arrays.forget_edges()
