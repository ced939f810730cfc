"""Richards' equation: `physics/water.py`, with the head as the one unknown."""

from typing import ClassVar

import numpy as np

from richardsx.discretisation.edges.arrays import KernelArrays
from richardsx.discretisation.edges.loops import Loops
from richardsx.discretisation.edges.state import NodalState
from richardsx.models.model import Cause, Model
from richardsx.models.notices import jumping_curves
from richardsx.runtime.parallel import Floats, anywhere


class OnePhase(Model):
    """Air escapes freely."""

    unknowns: ClassVar[tuple[str, ...]] = ("head",)
    weighting = "fitted"
    is_predictable = True

    def _state(self, arrays: KernelArrays, oven_dry: float) -> NodalState:
        case, loops = self.case, None
        if case.hysteretic:
            loops = Loops(arrays, case.initial.branch == "wetting", not case.time.steady)
        return NodalState(arrays, oven_dry, loops)

    def _assemble(self) -> None:
        self.discretisation.assemble()
        self.bounds.apply()

    @property
    def holds_more_when_full(self) -> bool:
        return self.state.is_elastic

    def require_settable(self, field: str) -> None:
        """Either one is the whole state."""

    def cause_of_failure(self) -> Cause | None:
        domain, head = self.domain, self.state.head
        for name, reason in jumping_curves(self.case):
            in_soil = domain.cell_soil == list(self.case.soils).index(name)
            nodes = domain.sum_over_ranks(
                domain.cells, np.outer(in_soil, np.ones(domain.dimension + 1))
            )
            drained = (nodes > 0) & (np.minimum(head, self.state.old_head)[: domain.owned] < 0)
            if anywhere(self.comm, drained.any()):
                return Cause(reason, drained.astype(float))
        return None

    def offer(self, iterate: Floats) -> None:
        self.update.offer(iterate)

    def adopt(self, iterate: Floats) -> None:
        self.update.adopt(iterate)

    def fill_residual(self, residual: Floats) -> None:
        residual[:] = self.balance.residual

    def couplings(self, bounded: bool = True) -> list[tuple[Floats, Floats]]:
        pairs = []
        for nodes, *at_nodes in self.discretisation.couplings():
            u, v = np.zeros((2, self.domain.owned))
            u[nodes], v[nodes] = at_nodes
            pairs.append((np.where(self.bounds.held() & bounded, 0, u), v))
        return pairs

    def propose(self, step: Floats) -> None:
        self.update.propose(step)

    def aim(self, iterate: Floats, step: Floats) -> None:
        self.update.aim(iterate, step)
