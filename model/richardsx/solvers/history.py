"""The time scheme: backward Euler or BDF2 on the water that each node gains, and its error.

With ω the ratio of this step to the last, BDF2 reads

    gain = (1 + ω) / (1 + 2ω) · Δt · net inflow  +  ω² / (1 + 2ω) · last gain

Boundary flows are summed by the same rule, so that water is conserved exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from richardsx.checkpointing import Kept
from richardsx.equations.forcing import Step
from richardsx.equations.state import State
from richardsx.parallel import Floats, total

# After a much shorter step, BDF2 would magnify that step's round-off and leftovers.
MAX_RATIO = 4.0
# Where flow is dying away, the last rate may be carried on for this share of its decay time.
# Any longer, and a water table would sink past the drain that it is settling to.
MAX_DECAY = 0.4
# The error is averaged over at least this share of the soil that has changed since the start.
# Over the moving front alone, steps would have to follow it cell by cell.
REACH = 0.3


class Estimate(NamedTuple):
    """A step's local error, the order of that estimate, and the size of all change so far.

    Both are water contents, averaged over the soil in which water moves.
    """

    error: float
    order: int
    amplitude: float


class History:
    """What the last two steps gained, node by node."""

    def __init__(self, state: State, second_order: bool) -> None:
        self.state, self.second_order = state, second_order
        self.lengths: list[float] = []
        self.rates = np.zeros((2, state.owned))
        # How many of the last steps came after the last jump in the forcing.
        self.smooth = 0
        # Water that the last iterate holds beyond what flowed in; the next step takes it back.
        self.excess = np.zeros(state.owned)
        self.gained = np.zeros(state.owned)
        self._per_volume = 1 / state.network.volume
        self._amplitude = self._activity = self._decay = 0.0

    def kept(self) -> Kept:
        """What a checkpoint needs."""
        nodal = {"rates": self.rates.T, "excess": self.excess, "gained": self.gained}
        return Kept(self, ("lengths", "smooth", "_amplitude", "_activity", "_decay"), nodal)

    def plan(self, start: float, length: float, cautious: bool = False) -> Step:
        """Choose the scheme for a step, and set the state's time terms for it."""
        step = Step(start, length)
        if self.second_order and self.smooth and not cautious:
            ratio = length / self.lengths[0]
            memory = ratio**2 / (1 + 2 * ratio)
            span = memory * self.lengths[0]
            if ratio <= MAX_RATIO and span * self._decay <= MAX_DECAY and self._within_bounds(span):
                step = Step(start, length, 1 - memory / ratio, memory)
        state = self.state
        np.negative(self.excess, out=state.carried)
        if step.memory:
            state.carried += step.memory * self.lengths[0] * self.rates[0]
        state.flow.rate = 1 / step.span
        return step

    def _within_bounds(self, span: float) -> bool:
        """Whether carrying the last rate on for `span` leaves every node some water."""
        state = self.state
        water = state.by_node(state.slots["pores"] * state.slots["old_saturation"])
        water += state.pond_area * np.maximum(state.old_head[: state.owned], 0)
        short = (water + span * self.rates[0]) * self._per_volume < -1e-9
        return not total(state.comm, (short & (state.hold == 0)).any())

    def predicted_gain(self, length: float, resolved: bool) -> Floats | None:
        """What each node would gain at its last rate. Coarse steps only repeat the last gain."""
        if not self.smooth:
            return None
        return self.rates[0] * (length if resolved else min(length, self.lengths[0]))

    def rate(self, step: Step) -> Floats:
        """The water that flowed into each node in the step just solved, per unit time."""
        state = self.state
        return (state.gain - step.span * state.residual[: state.owned] + self.excess) / step.length

    def estimate(self, step: Step, rate: Floats) -> Estimate:
        """The local error of the step just solved, from divided differences of the gains."""
        lengths, order = [step.length, *self.lengths], 1
        if not self.lengths:
            error = rate * (step.length / 2)
        else:
            curvature = (rate - self.rates[0]) / (lengths[0] + lengths[1])
            error = curvature * step.length**2
            if step.memory and self.smooth > 1:
                before = (self.rates[0] - self.rates[1]) / (lengths[1] + lengths[2])
                factor = step.span * step.length * (lengths[0] + lengths[1]) / sum(lengths)
                error, order = (curvature - before) * factor, 2
        state = self.state
        free = state.lower != state.upper
        weight = self._per_volume * free
        moved = np.abs(rate) * step.length + np.abs(error)
        gained = np.abs(self.gained + rate * step.length)
        sums = total(
            state.comm,
            [error**2 @ weight, moved @ free, moved**2 @ weight, gained @ free, gained**2 @ weight],
        ).tolist()
        if not (sums[2] and sums[4]):
            return Estimate(0.0, order, self._amplitude)
        moving, reached = sums[1] ** 2 / sums[2], sums[3] ** 2 / sums[4]
        volume = max(moving, REACH * reached)
        return Estimate((sums[0] / volume) ** 0.5, order, max(self._amplitude, sums[4] / sums[3]))

    def accept(self, step: Step, rate: Floats, estimate: Estimate | None) -> None:
        """Take the step just solved into the history."""
        self.lengths = [step.length, *self.lengths[:1]]
        before, self._activity = self._activity, float(total(self.state.comm, np.abs(rate).sum()))
        settling = self.smooth and before > self._activity > 0
        self._decay = 2 * math.log(before / self._activity) / sum(self.lengths) if settling else 0.0
        self.rates[1], self.rates[0] = self.rates[0], rate
        self.smooth += 1
        self.excess[:] = self.state.leftover * step.span
        self.gained += rate * step.length
        if estimate:
            self._amplitude = estimate.amplitude
