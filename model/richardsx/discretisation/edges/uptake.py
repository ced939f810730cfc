"""An inflow that a function of the head cuts back, as for roots and pumps."""

import numpy as np

from richardsx.case.conditions import Condition
from richardsx.discretisation.compensation import compensate
from richardsx.discretisation.edges.arrays import KernelArrays
from richardsx.discretisation.edges.kernel import doubles, integers
from richardsx.runtime.parallel import Floats, Indices, total


class NodalUptake:
    """A term's `Uptake` at its nodes. `inflow` and `coupling` are what the last assembly gave."""

    def __init__(self, nodes: Indices, arrays: KernelArrays) -> None:
        self.nodes, self._arrays = nodes, arrays
        self._demand, self._factor, self._slope, self.inflow = np.zeros((4, len(nodes)))
        self.coupling: tuple[Floats, Floats] | None = None
        self._condition: Condition | None = None
        self._ends = np.zeros((0, 2, len(nodes)))
        self._where = arrays.flow, len(nodes), integers(nodes)
        self._curve = doubles(self._factor), doubles(self._slope)
        self._ramps = *self._where, 0, doubles(self._ends), *self._curve
        self._inflow = *self._where, doubles(self._demand), *self._curve, doubles(self.inflow)

    def take(self, condition: Condition) -> None:
        """Go on with the demand and the uptake of this condition."""
        if condition is self._condition:
            return
        assert condition.uptake
        self._condition, self.uptake = condition, condition.uptake
        self._demand[:] = condition.inflow
        if len(self._ends) != (ramps := len(self.uptake.ramps)):
            self._ends = np.zeros((ramps, 2, len(self.nodes)))
            self._ramps = *self._where, ramps, doubles(self._ends), *self._curve
        self.place_kinks(1.0)

    def place_kinks(self, implicitness: float) -> None:
        """A ramp in the weighted head is a ramp in the new head, with its ends moved."""
        for ramp, (zero, one) in enumerate(self.uptake.ramps):
            self._ends[ramp, 0], self._ends[ramp, 1] = zero, one
        if implicitness < 1:
            self._ends -= (1 - implicitness) * self._arrays.old_head[self.nodes]
            self._ends /= implicitness

    def slopes(self) -> Floats:
        """Those of its total inflow by each node's head, after a `coupled` assembly."""
        slopes, comm = self._demand * self._slope, self._arrays.network.domain.comm
        if self.coupling:
            slopes -= total(comm, self.coupling[0].sum()) * self.coupling[1]
        return slopes

    def add(self, coupled: bool) -> None:
        """Add it to the residual and the Jacobian."""
        arrays, uptake = self._arrays, self.uptake
        arrays.kernels.follow_ramps(*self._ramps)
        if uptake.response:
            self._factor[:], self._slope[:] = uptake.response.at(arrays.head[self.nodes])
        self.coupling = None
        if uptake.compensation < 1:
            curve, comm = (self._demand, self._factor, self._slope), arrays.network.domain.comm
            self.coupling = compensate(comm, uptake.compensation, *curve, coupled)
        arrays.kernels.add_inflow(*self._inflow)
