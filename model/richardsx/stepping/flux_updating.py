"""Kirkland's flux updating, as PolyRES uses it: one linear solve a step, and no iteration.

Conductivities and capacities are those at the start of the step. The heads that they give are
used only for the fluxes, and each node then takes the head at which it holds what flowed in.
"""

from richardsx.discretisation.interfaces import Linearisation
from richardsx.runtime.parallel import total
from richardsx.stepping.newton import Newton


class FluxUpdating(Newton):
    """SNES makes the one Picard iteration."""

    def conclude(self, span: float) -> None:
        self.excess += float(total(self.model.comm, self.model.update.follow_fluxes(span)))

    def _converged(self, iteration: int) -> bool:
        return iteration > 0

    def _next_matrix(self) -> Linearisation:
        return Linearisation(picard=True, frozen=True)
