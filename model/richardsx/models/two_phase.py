"""Water and air: `physics/air.py`, with the air's equation beside the water's."""

import numpy as np

from richardsx.case.case import Case
from richardsx.discretisation.edges.air import TwoPhaseRates, TwoPhaseState
from richardsx.discretisation.edges.arrays import KernelArrays
from richardsx.discretisation.interfaces import Flows, Step
from richardsx.discretisation.terms import Term
from richardsx.inputs.units import UNITS
from richardsx.meshing.domain import Domain
from richardsx.models.gauges import Gauge
from richardsx.models.one_phase import OnePhase
from richardsx.physics.air import Gas
from richardsx.runtime.checkpointing import Kept
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats

# Air that has lost this share of an atmosphere is worth a word: real water would soon cavitate.
VACUUM = 0.85


class TwoPhase(OnePhase):
    """SNES sees a and c side by side for each node, and 2 by 2 blocks."""

    unknowns = ("air_pressure", "matric_head")
    weighting = "upstream"
    is_predictable = False
    state: TwoPhaseState

    def __init__(self, case: Case, domain: Domain, head: Floats | None = None) -> None:
        assert case.air
        water, metre = case.fluid, UNITS[case.units.length][0]
        self._pascals = water.weight * metre
        self.gas = Gas(
            atmosphere=case.air.pressure / water.weight / metre,
            density=case.air.density / water.density,
            mobility=water.viscosity / case.air.viscosity,
        )
        super().__init__(case, domain, head)
        self.jacobian = self.state.block_jacobian()
        open_terms = [term for term in self.forcing.terms if term.exchange.air != "closed"]
        for term in open_terms:
            self.state.open_to_air(term)
        self.quantities.append(SoilAir(self.state, open_terms))

    def _state(self, arrays: KernelArrays, oven_dry: float) -> TwoPhaseState:
        return TwoPhaseState(arrays, oven_dry, self.gas, self._pascals)

    def _rates(self, arrays: KernelArrays) -> TwoPhaseRates:
        return TwoPhaseRates(arrays, self.state)

    def _assemble(self) -> None:
        super()._assemble()
        self.state.assemble_air(self.bounds)

    @property
    def holds_more_when_full(self) -> bool:
        """Its water is always compressible, though far too little for that."""
        return False

    def require_settable(self, field: str) -> None:
        raise CaseError("cannot be changed in a run with [air].", field)

    def gauges(self) -> dict[str, Gauge]:
        def lost() -> float:
            least = self.state.air_pressure[: self.domain.owned].min(initial=0)
            return float(-least / self.gas.atmosphere)

        def notice(share: float, when: str) -> str:
            return (
                f"The air had lost {share:.0%} of its pressure{when}: water is drawn from soil "
                "that no air can reach. Free drainage and a given suction pull whatever the air "
                'does. If air can get in there, add a "vent" boundary.'
            )

        return super().gauges() | {"vacuum": Gauge(lost, VACUUM, notice)}

    def offer(self, iterate: Floats) -> None:
        iterate[:] = self._paired(self.state.air_pressure, self.state.matric)

    def adopt(self, iterate: Floats) -> None:
        """The state has moved already, in `propose`."""

    def fill_residual(self, residual: Floats) -> None:
        residual[:] = self._paired(self.balance.residual, self.state.residual)

    def couplings(self, bounded: bool = True) -> list[tuple[Floats, Floats]]:
        pairs = super().couplings(bounded)
        return [(self._paired(u, 0 * u), self._paired(v, v)) for u, v in pairs]

    def propose(self, step: Floats) -> None:
        self.state.move(step)

    def aim(self, iterate: Floats, step: Floats) -> None:
        self.offer(step)
        np.subtract(iterate, step, out=step)

    def close(self) -> None:
        self.jacobian.close()
        super().close()

    def _paired(self, first: Floats, second: Floats) -> Floats:
        return np.column_stack([first, second])[: self.domain.owned].ravel()


class SoilAir:
    """The air is `Conserved` in volumes at one atmosphere. Boundaries share a node equally."""

    name = "air"

    def __init__(self, state: TwoPhaseState, terms: list[Term]) -> None:
        self._state, self.terms, self._sharing = state, terms, np.zeros(state.owned)
        for term in terms:
            self._sharing[term.patch.nodes] += 1

    def follow(self, step: Step, flows: Flows) -> None:
        """It was solved for with the water."""

    def stored(self) -> float:
        return float(self._state.content.sum())

    def inflows(self) -> list[Floats]:
        shared = self._state.inflow / np.maximum(self._sharing, 1)
        return [shared[term.patch.nodes] for term in self.terms]

    def fields(self) -> dict[str, Floats]:
        return {"air_pressure": self._state.air_pressure}

    def kept(self) -> Kept:
        return Kept()

    def resume(self) -> None:
        """It keeps nothing of its own."""
