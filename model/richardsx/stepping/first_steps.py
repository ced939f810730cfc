"""Sizing a step that has no history to go by: the run's first, and the first after a jump."""

import math

import numpy as np

from richardsx.models.model import Model
from richardsx.runtime.checkpointing import Kept
from richardsx.runtime.parallel import Floats, largest, one_total
from richardsx.stepping.schemes import TimeScheme

# The run's first step is at most this share of it.
FIRST_SHARE = 1 / 30
# What one jump has taught may shorten the step after another to no less than this share.
MOST_SHORTENING = 0.02


def first_length(scheme: TimeScheme, change: float) -> float:
    """The time in which the fastest node's water content would change by `change`."""
    model, state, duration = scheme.model, scheme.model.state, scheme.duration
    model.prescribe(scheme.plan(0.0, 0.0))
    crossing = model.domain.size / float(largest(state.comm, model.materials.k_sat.max()))
    longest = FIRST_SHARE * duration if duration < math.inf else crossing

    def net_inflow() -> Floats:
        state.move_within_bounds()
        model.evaluate()
        return -model.balance.residual

    def time_at(rates: Floats) -> float:
        fastest = float(largest(state.comm, (rates / state.volumes.volume).max(initial=0)))
        return min(change / fastest, longest) if fastest else longest

    inflow = net_inflow()
    length = time_at(np.abs(inflow))
    if model.case.solver.saturation_change and model.is_predictable:
        # An implicit step goes by the rate at its end. After so large a change, the flow across
        # a sharp contrast in the initial heads has all but died away.
        model.update.predict(inflow, length)
        length = max(length, time_at(np.sign(inflow) * net_inflow()))
    state.roll_back()
    return length


class Jumps:
    """Shortens the first step after a jump in the inflow, so that it need not be taken twice.

    That step's error goes with the extra `volume` that it lets in: the jump times its length.
    What a soil bears changes little from storm to storm, so each jump teaches it for the next.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.volume = model, math.inf
        self.inflow, self._size = self._inflow(), 0.0

    def kept(self) -> Kept:
        """What a checkpoint needs."""
        return Kept(self, ("volume", "inflow"))

    def shorten(self, length: float) -> float:
        """The length to try, once the new inflow is prescribed."""
        before, self.inflow = self.inflow, self._inflow()
        self._size = abs(self.inflow - before)
        if self._size * length <= self.volume:
            return length
        return max(self.volume / self._size, MOST_SHORTENING * length)

    def learn(self, fitting: float) -> None:
        """Note the length that would have suited the step, if the jump held it back."""
        if self._size:
            self.volume = self._size * fitting

    def _inflow(self) -> float:
        return one_total(self.model.comm, self.model.forcing.table.inflow)
