"""The arrays that the kernels work on. Nothing outside this folder looks into them."""

from typing import Any

import numpy as np

from richardsx.case.case import Case
from richardsx.discretisation.edges.jacobian import Jacobian
from richardsx.discretisation.edges.kernel import SLOT, WETNESS, ffi, kernels, pointer
from richardsx.discretisation.edges.network import Network
from richardsx.discretisation.interfaces import Balance, Prescribed
from richardsx.discretisation.materials import Materials
from richardsx.runtime.parallel import Floats, Indices, anywhere, on_root, together
from richardsx.soils.curves import compiled_law
from richardsx.soils.soil import SATURATED_WITHIN, Soil

# Less than a column of a grid, and enough that asking whether it has changed costs little.
BLOCK = 16


class KernelArrays:
    """Each is named as in the `Flow` structure of `kernels/types.h`, which explains it."""

    def __init__(
        self, case: Case, materials: Materials, like: "KernelArrays | None" = None
    ) -> None:
        """It shares the network of others `like` it, if that is the same."""
        self.materials, domain = materials, materials.domain
        self.owned = owned = domain.owned
        # The first rank compiles; the others then find the code in the cache.
        on_root(domain.comm, self._compile)
        self.kernels, self._laws = together(domain.comm, self._compile)
        # Forsyth's scheme keeps its edges of negative γ.
        lengths = None if case.solver.weighting == "upstream" else materials.capillary_lengths
        if like and not anywhere(domain.comm, like._conducts_otherwise(materials)):
            network = like.network
        else:
            network = Network(domain, materials.of_cell, materials.conductivity, lengths)
        self.network: Network = network
        self.flow = flow = ffi.new("Flow *")
        self._bound: dict[str, np.ndarray] = {}
        flow.owned, flow.nodes, flow.edge_count = owned, network.count, len(network.edges)
        flow.cell_count, flow.corners = len(network.cells), domain.dimension + 1
        flow.laws, flow.saturated_within = self._laws, SATURATED_WITHIN
        flow.size, flow.elastic_range = domain.size, materials.elastic_range
        flow.steepness = domain.steepness

        self._bind_soils()
        self._bind_neighbours()
        self._bind_jacobian(
            every_neighbour=case.solver.galerkin
            or bool(case.ufl_terms + case.emitters + case.overland)
        )
        self.head, self.old_head = self.nodal("head"), self.nodal("old_head")
        self.matric = self.bind("matric", self.head)
        self.evaluated_head = self.nodal("evaluated_head", np.nan)
        self.balance = Balance(*(self.nodal(name)[:owned] for name in Balance._fields))
        self.prescribed = Prescribed(*map(self.own, Prescribed._fields))
        self.prescribed.lower[:], self.prescribed.upper[:] = -np.inf, np.inf
        self.floor, self.ceiling = self.own("floor", -np.inf), self.own("ceiling", np.inf)
        self.deferred, self.carried = self.own("deferred"), self.own("carried")
        self.proposal, self.rounded = self.own("proposal"), self.own("rounded")
        self.active = self.bind("active", np.zeros(owned, dtype=np.int32))
        self.by_saturation = self.bind("by_saturation", np.zeros(owned, dtype=np.int32))
        for name in ("edge_outflow", "edge_slope", "edge_conductance", "last_move"):
            self.own(name)
        self.exchanges = self.bind("exchanges", np.zeros(owned, dtype=np.uint8))
        for name in ("moved", "reached"):
            self.bind(name, np.zeros(network.count, dtype=np.uint8))
        flow.block = BLOCK if domain.copies == 1 else owned // domain.copies
        blocks = -(-owned // flow.block)
        self.bind("standing", np.zeros(blocks, dtype=np.uint8))
        self.block_norms = self.bind("block_norms", np.zeros((blocks, ffi.sizeof("Norms") // 8)))
        self._stale = self.bind("stale", np.ones(network.count, dtype=np.uint8))

    def forget_edges(self) -> None:
        """Have the next assembly redo every edge, because more than the heads has changed."""
        self._stale[:], self.flow.same_step = True, False

    def bind(self, name: str, array: np.ndarray) -> np.ndarray:
        """Point the kernels at an array, and keep it alive."""
        self._bound[name] = array
        setattr(self.flow, name, pointer(array))
        return array

    def nodal(self, name: str, value: float = 0.0) -> Floats:
        """A new array for the owned nodes and the halo."""
        return self.bind(name, np.full(self.network.count, value))

    def own(self, name: str, value: float = 0.0) -> Floats:
        """A new array for the owned nodes."""
        return self.bind(name, np.full(self.owned, value))

    def _conducts_otherwise(self, other: Materials) -> bool:
        # Obtuse cells in layers lean by their soil's capillary length.
        leans = len(self.network.cells) > 0 and other.domain.is_layered
        names = ["of_cell", "conductivity", *["capillary_lengths"] * leans]
        return not all(np.array_equal(getattr(self.materials, n), getattr(other, n)) for n in names)

    def _compile(self) -> tuple[Any, Any]:
        laws = [compiled_law(material.soil) for material in self.materials.list]
        return kernels(), ffi.new("Law[]", [(each.law, each.law_batch) for each in laws])

    def _bind_soils(self) -> None:
        network, count = self.network, len(self.network.slot_node)
        self.slots = slots = self.bind("slots", np.zeros(count, dtype=SLOT))
        self.wetness = self.bind("wetness", np.zeros(count, dtype=WETNESS))
        self.bind("root_k", np.zeros(count * bool(len(network.cells))))
        self.theta_r, self.theta_s = np.zeros((2, count))
        tables: list[Floats] = []
        # Each material's soil at its slots.
        self.soils: list[tuple[Soil, Indices]] = []
        for index, material in enumerate(self.materials.list):
            mine = np.flatnonzero(network.slot_soil == index)
            soil = self.materials.at_nodes(index, network, network.slot_node[mine])
            self.soils.append((soil, mine))
            self.theta_r[mine], self.theta_s[mine] = soil.theta_r, soil.fullest
            self.wetness["entry_head"][mine] = soil.saturated_at
            slots["elasticity"][mine] = soil.specific_storage / (soil.fullest - soil.theta_r)
            # One row of parameters for a uniform soil, or else one for each slot.
            table = np.column_stack(np.broadcast_arrays(*soil.parameters().values()))
            start = sum(map(len, tables))
            slots["parameters"][mine] = start + table.shape[1] * np.arange(len(table))
            slots["varied"][mine] = table.shape[1] * bool(material.varied)
            tables.append(table.ravel())
        slots["residual_water"] = network.slot_volume * self.theta_r
        slots["pores"] = network.slot_volume * (self.theta_s - self.theta_r)
        self.flow.any_varied = int(slots["varied"].any())
        slots["soil"] = network.slot_soil
        self.bind("parameters", np.concatenate(tables))
        self.bind("first_slot", network.first_slot)
        self.bind("volume", network.volume)

    def _bind_neighbours(self) -> None:
        edges, count = self.network.edges, self.network.count
        ends = np.append(edges["upper"], edges["lower"])

        def starts(nodes: Indices) -> Indices:
            return np.cumsum(np.bincount(nodes + 1, minlength=count + 1), dtype=np.int32)

        self.bind("first_edge", starts(np.minimum(edges["upper"], edges["lower"])))
        self.bind("first_neighbour", starts(ends))
        self.bind("neighbours", np.roll(ends, len(edges))[np.argsort(ends, kind="stable")])

    def _bind_jacobian(self, every_neighbour: bool) -> None:
        network, edges = self.network, self.network.edges
        upper, lower = edges["upper"], edges["lower"]
        pattern = np.append(upper, lower), np.append(lower, upper)
        if every_neighbour or len(network.cells):
            pattern = network.rows, network.columns
        self.jacobian = jacobian = Jacobian(network, *pattern)
        edges["upper_entry"] = jacobian.entries(upper, lower)
        edges["lower_entry"] = jacobian.entries(lower, upper)
        corners = self.bind("cell_nodes", network.cells["nodes"].copy())
        network.cells["entries"] = jacobian.entries(
            np.repeat(corners, 4, axis=1), np.tile(corners, 4)
        )
        self.bind("edges", edges)
        self.bind("cells", network.cells)
        self.bind("matrix", jacobian.values)
        self.bind("diagonal_entry", jacobian.diagonal_entry)
        self.bind("row_start", jacobian.row_start)
