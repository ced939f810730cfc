"""What each node gained in the last steps. See `kernels/history.c`."""

import numpy as np

from richardsx.discretisation.edges.arrays import KernelArrays
from richardsx.discretisation.edges.kernel import ffi, pointer
from richardsx.discretisation.interfaces import Step
from richardsx.runtime.parallel import Floats, Indices


class Rates:
    """`last` is each owned node's inflow per unit time in the last step."""

    def __init__(self, arrays: KernelArrays) -> None:
        self._arrays, self._flow, self._kernels = arrays, arrays.flow, arrays.kernels
        # As in `History` of `kernels/types.h`.
        self._nodal = nodal = np.zeros((5, arrays.owned))
        self._history = ffi.new("History *", [pointer(each) for each in nodal])
        self.last: Floats = nodal[1]
        self._members = arrays.network.domain.copies
        self._changes = np.zeros(5 * self._members)
        self._changes_pointer = pointer(self._changes)

    def memory(self) -> dict[str, Floats]:
        """What a checkpoint needs."""
        return {"rates": self._nodal[1:3].T, "excess": self._nodal[3], "gained": self._nodal[4]}

    def overdraw(self, span: float) -> bool:
        """Whether the last rates, carried on for `span`, would empty a node of this rank."""
        return bool(self._kernels.overdraws(self._flow, self._history, span))

    def carry(self, span: float) -> None:
        """Bring them into the next step for `span`, with the residual that was deferred."""
        self._kernels.carry_water(self._flow, self._history, span)

    def measure(self, step: Step) -> None:
        """Find the rates of the step just solved."""
        self._kernels.find_rates(self._flow, self._history, step.length, step.span)

    def follow(self, other: "Rates", step: Step) -> None:
        """Commit a step without assembling it, as if it had the residuals of the other's."""
        self._kernels.measure_gains(self._flow)
        self._arrays.balance.residual[:] = other._arrays.balance.residual
        self._arrays.deferred[:] = other._arrays.deferred
        self.measure(step)
        self.commit(step)

    def changes(self, step: Step, now: float, then: float) -> Floats:
        """This rank's `Changes` by copy, with these weights on the last two changes of rate."""
        weights = step.length, now, then, self._members
        self._kernels.sum_changes(self._flow, self._history, *weights, self._changes_pointer)
        return self._changes

    def errors(self, nodes: Indices, now: float, then: float) -> Floats:
        """With the same weights, the local error in the water at each of these nodes."""
        rate, last, before = self._nodal[:3, nodes]
        return now * (rate - last) - then * (last - before)

    def commit(self, step: Step) -> float:
        """Make the step just solved the last one, and return the sum of its rates' sizes."""
        return float(self._kernels.keep_rates(self._flow, self._history, step.length, step.span))
