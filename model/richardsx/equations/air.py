"""Two-phase flow: the one-phase state and system, with the air's equation beside the water's."""

import numpy as np
from petsc4py import PETSc

from richardsx.case.case import Case
from richardsx.discretisation.edges.jacobian import BlockJacobian
from richardsx.discretisation.edges.kernel import doubles, ffi, pointer
from richardsx.equations.state import State
from richardsx.equations.system import System
from richardsx.inputs.units import UNITS
from richardsx.meshing.domain import Domain
from richardsx.runtime.parallel import Floats
from richardsx.soils.curves import suction_holding

# Within this much of saturation the curves are straight lines, as in Forsyth's paper, so that
# air can vanish and reappear with finite slopes.
NEARLY_SATURATED = 1e-5


class AirState(State):
    """`head` stays the water's pressure head. The soil laws see `matric`."""

    def __init__(self, case: Case, domain: Domain) -> None:
        super().__init__(case, domain)
        assert case.air
        water, metre = case.fluid, UNITS[case.units.length][0]
        self.matric, self.air_pressure = self._nodal("matric"), self._nodal("air_pressure")
        self.old_matric = self.matric.copy()
        self._ghosted_matric = self.ghosted(self.matric)
        self.air = air = ffi.new("Air *")
        air.atmosphere = case.air.pressure / water.weight / metre
        air.density = case.air.density / water.density
        air.mobility = water.viscosity / case.air.viscosity

        given = [getattr(soil, "l", None) for soil in self.soils]
        connectivity = np.array([each if isinstance(each, float) else 0.5 for each in given])
        per_pascal, soils = (
            np.array([s.compressibility for s in self.soils]),
            self.network.slot_soil,
        )
        entries = len(self.jacobian.values)
        self.arrays: dict[str, np.ndarray] = {
            "connectivity": connectivity[soils],
            "matrix_compressibility": (per_pascal * water.weight * metre)[soils],
            **{name: np.zeros(entries) for name in ("water_by_air", "air_by_air", "air_by_matric")},
            **{name: np.zeros(self.network.count) for name in ("residual", "conductance")},
            **{name: np.zeros(self.owned) for name in ("old_content", "inflow")},
            **{name: np.zeros(self.owned, dtype=np.int32) for name in ("venting", "held")},
        }
        for name, array in self.arrays.items():
            setattr(air, name, pointer(array))
        self._straighten_curves()

    def start_from(self, head: Floats) -> None:
        """The air starts at atmospheric pressure wherever there is any."""
        first = self.network.first_slot[: self.owned + 1]
        entry = np.maximum.reduceat(self.wetness["entry_head"][: first[-1]], first[:-1])
        self.matric[: self.owned] = np.minimum(head, entry)
        super().start_from(head)

    def exchange_heads(self) -> None:
        super().exchange_heads()
        if self.comm.size > 1:
            self._ghosted_matric.ghostUpdate()
        np.subtract(self.head, self.matric, out=self.air_pressure)

    def hold_to_bounds(self) -> None:
        super().hold_to_bounds()
        self.kernels.follow_heads(self.flow, self.air)

    def accept(self) -> None:
        super().accept()
        self.old_matric[:] = self.matric
        self.kernels.measure_air(self.flow, self.air, doubles(self.arrays["old_content"]))

    def revert(self) -> None:
        self.matric[:] = self.old_matric
        super().revert()
        np.subtract(self.head, self.matric, out=self.air_pressure)

    def more_fields(self) -> dict[str, Floats]:
        return {"air_pressure": self.air_pressure}

    def nodal_state(self) -> dict[str, np.ndarray]:
        return super().nodal_state() | {
            "matric": self.matric[: self.owned],
            "air_held": self.arrays["held"],
        }

    def close(self) -> None:
        self._ghosted_matric.destroy()
        super().close()

    def _straighten_curves(self) -> None:
        """Find, slot by slot, the suction and the k_r at which the straight lines start."""
        first, wetness = self.network.first_slot, self.wetness
        suctions, k = np.zeros((2, len(wetness)))
        node = self.network.slot_node
        # A node has one head at a time, so its first slots go together, then its second ones.
        places = np.arange(len(node)) - first[node]
        for place in range(places.max() + 1):
            slots = np.flatnonzero(places == place)

            def saturation(suction: Floats, slots: np.ndarray = slots) -> Floats:
                self.matric[node[slots]] = wetness["entry_head"][slots] - suction
                self.kernels.refresh_soils(self.flow)
                return wetness["saturation"][slots]

            suctions[slots] = suction_holding(saturation, np.full(len(slots), 1 - NEARLY_SATURATED))
            k[slots] = wetness["k"][slots]
        self._bind("straight_suction", suctions)
        self._bind("straight_k", k)
        self.flow.straight_air = NEARLY_SATURATED
        self._nodal("evaluated_head", np.nan)


class AirSystem(System):
    """SNES sees a and c side by side for each node, and 2 by 2 blocks."""

    state_type = AirState
    state: AirState

    def __init__(self, case: Case, domain: Domain, head: Floats | None = None) -> None:
        super().__init__(case, domain, head)
        state, arrays = self.state, self.state.arrays
        blocks = [
            [arrays["water_by_air"], state.jacobian.values],
            [arrays["air_by_air"], arrays["air_by_matric"]],
        ]
        self.jacobian = BlockJacobian(state.jacobian, blocks)
        for term in self.forcing.terms:
            nodes, kind = term.patch.nodes, getattr(state.kernels, term.exchange.air.upper())
            arrays["venting"][nodes] = np.maximum(arrays["venting"][nodes], kind)

    def _paired(self, first: Floats, second: Floats) -> Floats:
        return np.column_stack([first, second])[: self.state.owned].ravel()

    def _assemble(self) -> None:
        self.state.forget_edges()
        super()._assemble()
        self.state.kernels.assemble_air(self.state.flow, self.state.air, self._misfit_pointer)

    def offer(self, iterate: PETSc.Vec) -> None:
        iterate.array[:] = self._paired(self.state.air_pressure, self.state.matric)

    def adopt(self, iterate: PETSc.Vec) -> None:
        """The state has moved already, in `propose`."""

    def fill_residual(self, residual: PETSc.Vec) -> None:
        residual.array_w[:] = self._paired(self.state.residual, self.state.arrays["residual"])

    def couplings(self) -> list[tuple[Floats, Floats]]:
        return [(self._paired(u, 0 * u), self._paired(v, v)) for u, v in super().couplings()]

    def propose(self, step: PETSc.Vec) -> None:
        self.state.kernels.move_both_phases(self.state.flow, self.state.air, doubles(step.array_r))

    def aim(self, iterate: PETSc.Vec, step: PETSc.Vec) -> None:
        self.offer(step)
        step.aypx(-1, iterate)

    def close(self) -> None:
        self.jacobian.close()
        super().close()


def build_system(case: Case, domain: Domain, head: Floats | None = None) -> System:
    """The equations of one phase, or of two if the case has air."""
    return (AirSystem if case.air else System)(case, domain, head)
