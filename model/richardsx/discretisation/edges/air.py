"""`physics/air.py` on the edges: the state of two phases, and the air's equation."""

import numpy as np

from richardsx.discretisation.edges.active_set import ActiveSet
from richardsx.discretisation.edges.arrays import KernelArrays
from richardsx.discretisation.edges.jacobian import BlockJacobian
from richardsx.discretisation.edges.kernel import doubles, ffi, integers, pointer
from richardsx.discretisation.edges.rates import Rates
from richardsx.discretisation.edges.state import NodalState
from richardsx.discretisation.interfaces import State, Step, Water
from richardsx.discretisation.terms import Term
from richardsx.physics.air import Gas
from richardsx.runtime.parallel import Floats, Indices, total
from richardsx.soils.curves import suction_holding

# Within this much of saturation the curves are straight lines, as in Forsyth's paper, so that
# air can vanish and reappear with finite slopes.
NEARLY_SATURATED = 1e-5


class TwoPhaseState(NodalState):
    """`head` stays the water's pressure head. The soil laws see `matric`.

    By owned node, it has the air's `content` and the last assembly's `inflow` and `residual`.
    """

    def __init__(self, arrays: KernelArrays, oven_dry: float, gas: Gas, pascals: float) -> None:
        """`pascals` is the pressure of a unit of head."""
        super().__init__(arrays, oven_dry)
        network, materials = arrays.network, arrays.materials
        arrays.matric = self.matric = arrays.nodal("matric")
        self.air_pressure, self._old_matric = arrays.nodal("air_pressure"), self.matric.copy()
        self._ghosted.append(self.ghosted(self.matric))
        self._air = air = ffi.new("Air *")
        air.atmosphere, air.density, air.mobility = gas

        connectivity, compressibility = np.zeros((2, len(network.slot_node)))
        for index in range(len(materials.list)):
            mine = np.flatnonzero(network.slot_soil == index)
            soil = materials.at_nodes(index, network, network.slot_node[mine])
            connectivity[mine] = getattr(soil, "l", 0.5)
            compressibility[mine] = soil.compressibility * pascals
        entries = len(arrays.jacobian.values)
        self._own: dict[str, np.ndarray] = {
            "connectivity": connectivity,
            **{name: np.zeros_like(connectivity) for name in ("k", "k_slope")},
            "matrix_compressibility": compressibility,
            **{name: np.zeros(entries) for name in ("water_by_air", "air_by_air", "air_by_matric")},
            **{name: np.zeros(network.count) for name in ("residual", "conductance")},
            **{name: np.zeros(self.owned) for name in ("old_content", "carried", "inflow")},
            **{name: np.zeros(self.owned, dtype=np.int32) for name in ("venting", "held")},
        }
        for name, array in self._own.items():
            setattr(air, name, pointer(array))
        self.content, self.inflow = self._own["old_content"], self._own["inflow"]
        self.carried = self._own["carried"]
        self.residual = self._own["residual"][: self.owned]
        self._straighten_curves()

    def start_from(self, head: Floats) -> None:
        """The air starts at atmospheric pressure wherever there is any."""
        self.matric[: self.owned] = np.minimum(head, self._entry_heads())
        super().start_from(head)

    def unknowns(self) -> dict[str, Floats]:
        return super().unknowns() | {"matric": self.matric[: self.owned]}

    def start_holding(self, water: Water, before: State) -> None:
        """The air's pressure then rises evenly by what keeps its amount, except under a pond."""
        assert isinstance(before, TwoPhaseState)
        head, area = self.head[: self.owned], self._arrays.prescribed.pond_area
        pressure, is_ponded = self.air_pressure[: self.owned].copy(), water.ponded > 0
        self._fill_pores(water.in_pores)
        level = self.matric[: self.owned] + pressure

        def excess(rise: float) -> float:
            head[:] = np.where(area > 0, np.minimum(level + rise, 0), level + rise)
            head[is_ponded] = water.ponded[is_ponded] / area[is_ponded]
            self.refresh()
            return float(total(self.comm, self.present_content().sum() - before.content.sum()))

        rise, little = 0.0, 1e-6 * self._air.atmosphere
        # The amount is all but linear in the pressure, and with next to no air it is round-off.
        for _ in range(3):
            at_rise = excess(rise)
            slope = (excess(rise + little) - at_rise) / little
            if slope * self._air.atmosphere > NEARLY_SATURATED * total(self.comm, self.pores.sum()):
                rise -= at_rise / slope
        excess(rise)
        self._arrays.slots["elastic_water"] = water.elastic
        self._begin()

    def exchange_heads(self) -> None:
        super().exchange_heads()
        np.subtract(self.head, self.matric, out=self.air_pressure)

    def move_within_bounds(self) -> None:
        super().move_within_bounds()
        self._kernels.follow_heads(self._flow, self._air)

    def commit(self) -> None:
        super().commit()
        self._old_matric[:] = self.matric
        self.content[:] = self.present_content()

    def present_content(self) -> Floats:
        """The air at each owned node, at the present heads."""
        content = np.empty(self.owned)
        self._kernels.measure_air(self._flow, self._air, doubles(content))
        return content

    def roll_back(self) -> None:
        self.matric[:] = self._old_matric
        super().roll_back()
        np.subtract(self.head, self.matric, out=self.air_pressure)

    def memory(self) -> dict[str, np.ndarray]:
        own = {"matric": self.matric[: self.owned], "air_held": self._own["held"]}
        return super().memory() | own

    def open_to_air(self, term: Term) -> None:
        """Let air pass a boundary's nodes, as far as its type allows."""
        venting, kind = self._own["venting"], getattr(self._kernels, term.exchange.air.upper())
        venting[term.patch.nodes] = np.maximum(venting[term.patch.nodes], kind)

    def block_jacobian(self) -> BlockJacobian:
        """Both equations' slopes by a and by c."""

        def gather(entries: Indices, blocks: Floats) -> None:
            places = len(entries), integers(entries), doubles(blocks)
            self._kernels.gather_blocks(self._flow, self._air, *places)

        by_air = self._own["water_by_air"], self._own["air_by_air"]
        return BlockJacobian(self._arrays.jacobian, gather, by_air)

    def assemble_air(self, bounds: ActiveSet) -> None:
        """Add the air's equation, once the water's is finished."""
        self._kernels.assemble_air(self._flow, self._air, pointer(bounds.local_norms))
        # The kernels notice a node's move by its matric head alone.
        self._arrays.forget_edges()

    def move(self, step: Floats) -> None:
        """Take the linear solve's step in a and c."""
        self._kernels.move_both_phases(self._flow, self._air, doubles(step))

    def _straighten_curves(self) -> None:
        """Find, slot by slot, the suction and the k_r at which the straight lines start."""
        arrays, wetness, node = self._arrays, self._arrays.wetness, self.volumes.slot_node
        suctions, k = np.zeros((2, len(wetness)))
        # A node has one head at a time, so its first slots go together, then its second ones.
        places = np.arange(len(node)) - self.volumes.first_slot[node]
        for place in range(places.max() + 1):
            slots = np.flatnonzero(places == place)

            def saturation(suction: Floats, slots: np.ndarray = slots) -> Floats:
                self.matric[node[slots]] = wetness["entry_head"][slots] - suction
                self._kernels.refresh_soils(self._flow)
                return wetness["saturation"][slots]

            suctions[slots] = suction_holding(saturation, np.full(len(slots), 1 - NEARLY_SATURATED))
            k[slots] = wetness["k"][slots]
        arrays.bind("straight_suction", suctions)
        arrays.bind("straight_k", k)
        self._flow.straight_air = NEARLY_SATURATED
        arrays.evaluated_head[:] = np.nan


class TwoPhaseRates(Rates):
    """The air's last gain is carried into a step as the water's is."""

    def __init__(self, arrays: KernelArrays, state: TwoPhaseState) -> None:
        super().__init__(arrays)
        self._state, self._last_air = state, np.zeros(arrays.owned)

    def memory(self) -> dict[str, Floats]:
        return super().memory() | {"air_rates": self._last_air}

    def overdraw(self, span: float) -> bool:
        left = self._state.content + span * self._last_air
        emptied = left < -(NEARLY_SATURATED**2) * self._state.volumes.volume
        return super().overdraw(span) or bool(emptied.any())

    def carry(self, span: float) -> None:
        super().carry(span)
        self._state.carried[:] = span * self._last_air

    def commit(self, step: Step) -> float:
        self._last_air[:] = (self._state.present_content() - self._state.content) / step.length
        return super().commit(step)
