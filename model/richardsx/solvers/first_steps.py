"""Sizing a step that has no history to go by: the run's first, and the first after a jump."""

import math

import numpy as np

from richardsx.discretisation.edges.kernel import doubles
from richardsx.equations.state import State
from richardsx.equations.system import System
from richardsx.runtime.checkpointing import Kept
from richardsx.runtime.parallel import Floats, largest, total

# The run's first step is at most this share of it.
FIRST_SHARE = 1 / 30
# What one jump has taught may shorten the step after another to no less than this share.
MOST_SHORTENING = 0.02


def first_length(system: System, change: float, duration: float) -> float:
    """The time in which the fastest node's water content would change by `change`."""
    state = system.state
    crossing = state.flow.size / float(largest(state.comm, state.cell_k_sat.max()))
    longest = FIRST_SHARE * duration if duration < math.inf else crossing

    def net_inflow() -> Floats:
        state.flow.rate = 0.0
        state.hold_to_bounds()
        system.evaluate()
        return -state.residual[: state.owned]

    def time_at(rates: Floats) -> float:
        fastest = float(largest(state.comm, (rates / state.network.volume).max(initial=0)))
        return min(change / fastest, longest) if fastest else longest

    inflow = net_inflow()
    length = time_at(np.abs(inflow))
    if system.case.solver.saturation_change and not system.case.air:
        # An implicit step goes by the rate at its end. After so large a change, the flow across
        # a sharp contrast in the initial heads has all but died away.
        state.kernels.predict_heads(state.flow, doubles(inflow), length)
        length = max(length, time_at(np.sign(inflow) * net_inflow()))
    state.revert()
    return length


class Jumps:
    """Shortens the first step after a jump in the inflow, so that it need not be taken twice.

    That step's error goes with its `dose`, the jump times its length. The dose that a soil bears
    changes little from one storm to the next, so each jump teaches it for the next.
    """

    def __init__(self, state: State) -> None:
        self.state, self.dose = state, math.inf
        self.inflow, self._size = self._inflow(), 0.0

    def kept(self) -> Kept:
        """What a checkpoint needs."""
        return Kept(self, ("dose", "inflow"))

    def shorten(self, length: float) -> float:
        """The length to try, once the new inflow is prescribed."""
        before, self.inflow = self.inflow, self._inflow()
        self._size = abs(self.inflow - before)
        if self._size * length <= self.dose:
            return length
        return max(self.dose / self._size, MOST_SHORTENING * length)

    def learn(self, fitting: float) -> None:
        """Note the length that would have suited the step, if the jump held it back."""
        if self._size:
            self.dose = self._size * fitting

    def _inflow(self) -> float:
        return float(total(self.state.comm, self.state.inflow.sum()))
