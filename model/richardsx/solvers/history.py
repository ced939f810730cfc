"""The time scheme: backward Euler or BDF2 on the water that each node gains, and its error.

With ω the ratio of this step to the last, BDF2 reads

    gain = (1 + ω) / (1 + 2ω) · Δt · net inflow  +  ω² / (1 + 2ω) · last gain

Boundary flows are summed by the same rule, so that water is conserved exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from richardsx.discretisation.edges.kernel import ffi, pointer
from richardsx.equations.forcing import Step
from richardsx.equations.state import State
from richardsx.runtime.checkpointing import Kept
from richardsx.runtime.parallel import anywhere, total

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
        # As in `History` of `kernels/types.h`.
        self._rate, self.excess, self.gained = np.zeros((3, state.owned))
        arrays = self._rate, *self.rates, self.excess, self.gained
        self._nodal = ffi.new("History *", [pointer(each) for each in arrays])
        self._changes = np.zeros(5)
        self._changes_pointer = pointer(self._changes)
        self._amplitude = self._activity = self._decay = 0.0

    def kept(self) -> Kept:
        """What a checkpoint needs."""
        nodal = {"rates": self.rates.T, "excess": self.excess, "gained": self.gained}
        return Kept(self, ("lengths", "smooth", "_amplitude", "_activity", "_decay"), nodal)

    def plan(self, start: float, length: float, cautious: bool = False) -> Step:
        """Choose the scheme for a step, and set the state's time terms for it."""
        state, step, carried = self.state, Step(start, length), 0.0
        if self.second_order and self.smooth and not cautious:
            ratio = length / self.lengths[0]
            memory = ratio**2 / (1 + 2 * ratio)
            span = memory * self.lengths[0]
            if (
                ratio <= MAX_RATIO
                and span * self._decay <= MAX_DECAY
                and not anywhere(state.comm, state.kernels.overdraws(state.flow, self._nodal, span))
            ):
                step, carried = Step(start, length, 1 - memory / ratio, memory), span
        state.kernels.carry_water(state.flow, self._nodal, carried)
        state.flow.rate = 1 / step.span
        return step

    def predict(self, length: float, resolved: bool) -> None:
        """Let each node gain at its last rate. Coarse steps only repeat the last gain."""
        if self.smooth:
            span = length if resolved else min(length, self.lengths[0])
            self.state.kernels.predict_heads(self.state.flow, self._nodal.last, span)

    def measure(self, step: Step) -> None:
        """Find each node's inflow in the step just solved, for `estimate` and `accept`."""
        self.state.kernels.find_rates(self.state.flow, self._nodal, step.length, step.span)

    def estimate(self, step: Step) -> Estimate:
        """The local error of the step just solved, from divided differences of the gains."""
        state, lengths = self.state, [step.length, *self.lengths]
        # The weights of the last two changes of rate.
        now, then, order = step.length / 2, 0.0, 1
        if step.memory and self.smooth > 1:
            now, order = step.span * step.length / sum(lengths), 2
            then = now * (lengths[0] + lengths[1]) / (lengths[1] + lengths[2])
        elif self.lengths:
            now = step.length**2 / (lengths[0] + lengths[1])
        state.kernels.sum_changes(
            state.flow, self._nodal, step.length, now, then, self._changes_pointer
        )
        sums = total(state.comm, self._changes).tolist()
        error_squares, moved, moved_squares, gained, gained_squares = sums
        if not (moved_squares and gained_squares):
            return Estimate(0.0, order, self._amplitude)
        volume = max(moved**2 / moved_squares, REACH * gained**2 / gained_squares)
        amplitude = max(self._amplitude, gained_squares / gained)
        return Estimate((error_squares / volume) ** 0.5, order, amplitude)

    def accept(self, step: Step, estimate: Estimate | None) -> None:
        """Take the step just solved into the history."""
        state, self.lengths = self.state, [step.length, *self.lengths[:1]]
        activity = state.kernels.keep_rates(state.flow, self._nodal, step.length, step.span)
        before, self._activity = self._activity, float(total(state.comm, activity))
        settling = self.smooth and before > self._activity > 0
        self._decay = 2 * math.log(before / self._activity) / sum(self.lengths) if settling else 0.0
        self.smooth += 1
        if estimate:
            self._amplitude = estimate.amplitude
