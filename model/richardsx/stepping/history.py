"""The last two steps: what a multistep scheme, a first guess and an error estimate need."""

import math
from typing import NamedTuple

from richardsx.discretisation.interfaces import Step
from richardsx.models.model import Model
from richardsx.runtime.checkpointing import Kept
from richardsx.runtime.parallel import Floats, anywhere, one_total, totals

# The error is averaged over at least this share of the soil that has changed since the start.
# Over the moving front alone, steps would have to follow it cell by cell.
REACH = 0.3


class Estimate(NamedTuple):
    """A step's local error, the order of that estimate, and the size of all change so far.

    Both are water contents, averaged over the soil in which water moves. `overland` is the
    relative error in the depth of what flows over the ground, and `peak` the most that has.
    """

    error: float
    order: int
    amplitude: float
    overland: float = 0.0
    peak: float = 0.0


class History:
    """`lengths` are the last steps', and `decay` the rate at which all flow is dying away."""

    def __init__(self, model: Model) -> None:
        self._rates, self._update, self._comm = model.rates, model.update, model.comm
        self._overland = model.overland
        self.lengths: list[float] = []
        # How many of the last steps came after the last jump in the forcing.
        self.smooth = 0
        self.decay = self._amplitude = self._activity = self._peak = 0.0

    def kept(self) -> Kept:
        """What a checkpoint needs."""
        names = (
            "lengths",
            "smooth",
            "decay",
            "_amplitude",
            "_activity",
            *["_peak"] * bool(self._overland),
        )
        return Kept(self, names, self._rates.memory())

    def would_overdraw(self, span: float) -> bool:
        """Whether the last rates, carried on for `span`, would empty a node."""
        return anywhere(self._comm, self._rates.overdraw(span))

    def carry_into(self, step: Step) -> None:
        """Give each node the part of its last gain that the step remembers."""
        self._rates.carry(step.memory and step.memory * self.lengths[0])

    def predict(self, length: float, resolved: bool) -> None:
        """Let each node gain at its last rate. Coarse steps only repeat the last gain."""
        if self.smooth:
            span = length if resolved else min(length, self.lengths[0])
            self._update.predict(self._rates.last, span)

    def measure(self, step: Step) -> None:
        """Find each node's inflow in the step just solved, for `estimate` and `commit`."""
        self._rates.measure(step)

    def estimate(self, step: Step) -> Estimate:
        """The local error of the step just solved, from divided differences of the gains."""
        lengths = [step.length, *self.lengths]
        # The weights of the last two changes of rate.
        now, then, order = step.length / 2, 0.0, 1
        if step.memory and self.smooth > 1:
            now, order = step.span * step.length / sum(lengths), 2
            then = now * (lengths[0] + lengths[1]) / (lengths[1] + lengths[2])
        elif self.lengths:
            now = step.length**2 / (lengths[0] + lengths[1])
        estimate = self._estimate_from(self._rates.changes(step, now, then), order)
        if not self._overland:
            return estimate
        errors = self._rates.errors(self._overland.nodes, now, then)
        error, flow = self._overland.relative_error(errors)
        # The tail of a hydrograph is judged beside its peak.
        peak = max(self._peak, flow)
        return estimate._replace(overland=error and error * (flow / peak) ** 0.5, peak=peak)

    def _estimate_from(self, changes: Floats, order: int) -> Estimate:
        error_squares, moved, moved_squares, gained, gained_squares = totals(self._comm, changes)
        if not (moved_squares and gained_squares):
            return Estimate(0.0, order, self._amplitude)
        volume = max(moved**2 / moved_squares, REACH * gained**2 / gained_squares)
        amplitude = max(self._amplitude, gained_squares / gained)
        return Estimate((error_squares / volume) ** 0.5, order, amplitude)

    def commit(self, step: Step, estimate: Estimate | None) -> None:
        """Take the step just solved into the history."""
        self.lengths = [step.length, *self.lengths[:1]]
        before, self._activity = self._activity, one_total(self._comm, self._rates.commit(step))
        settling = self.smooth and before > self._activity > 0
        self.decay = 2 * math.log(before / self._activity) / sum(self.lengths) if settling else 0.0
        self.smooth += 1
        if estimate:
            self._amplitude, self._peak = estimate.amplitude, estimate.peak
