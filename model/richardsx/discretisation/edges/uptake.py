"""An inflow that a function of the head cuts back, as for roots and pumps."""

import numpy as np

from richardsx.case.conditions import Nodal, Uptake
from richardsx.discretisation.compensation import compensate
from richardsx.discretisation.edges.arrays import KernelArrays
from richardsx.discretisation.edges.kernel import doubles, integers
from richardsx.runtime.parallel import Floats, Indices


class NodalUptake:
    """One `Uptake` at its nodes. `inflow` and `coupling` are what the last assembly gave."""

    def __init__(self, uptake: Uptake, demand: Nodal, nodes: Indices, arrays: KernelArrays) -> None:
        self.uptake, self.nodes, self._arrays = uptake, nodes, arrays
        self._demand, self._factor, self._slope, self.inflow = np.zeros((4, len(nodes)))
        self._demand[:] = demand
        self.coupling: tuple[Floats, Floats] | None = None
        self._ends = np.zeros((len(uptake.ramps), 2, len(nodes)))
        self.place_kinks(1.0)
        where = arrays.flow, len(nodes), integers(nodes)
        curve = doubles(self._factor), doubles(self._slope)
        self._ramps = *where, len(self._ends), doubles(self._ends), *curve
        self._inflow = *where, doubles(self._demand), *curve, doubles(self.inflow)

    def place_kinks(self, implicitness: float) -> None:
        """A ramp in the weighted head is a ramp in the new head, with its ends moved."""
        for ends, (zero, one) in zip(self._ends, self.uptake.ramps, strict=True):
            ends[0], ends[1] = zero, one
        if implicitness < 1:
            self._ends -= (1 - implicitness) * self._arrays.old_head[self.nodes]
            self._ends /= implicitness

    def add(self, coupled: bool) -> None:
        """Add it to the residual and the Jacobian."""
        arrays, uptake = self._arrays, self.uptake
        arrays.kernels.follow_ramps(*self._ramps)
        if uptake.response:
            self._factor[:], self._slope[:] = uptake.response.at(arrays.head[self.nodes])
        curve, comm = (self._demand, self._factor, self._slope), arrays.network.domain.comm
        self.coupling = compensate(comm, uptake.compensation, *curve, coupled)
        arrays.kernels.add_inflow(*self._inflow)
