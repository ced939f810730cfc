"""An inflow that a function of the head cuts back, as for roots and pumps."""

import numpy as np

from richardsx.case.conditions import Nodal, Uptake
from richardsx.equations.kernel import doubles, ffi
from richardsx.equations.state import State
from richardsx.parallel import Indices, total


class NodalUptake:
    """One `Uptake` at its nodes. `inflow` is what the last assembly gave."""

    def __init__(self, uptake: Uptake, potential: Nodal, nodes: Indices, state: State) -> None:
        self.uptake, self.nodes, self.state = uptake, nodes, state
        self.potential, self.factor, self.slope, self.inflow = np.zeros((4, len(nodes)))
        self.potential[:] = potential
        self.ends = np.zeros((len(uptake.ramps), 2, len(nodes)))
        for ends, (zero, one) in zip(self.ends, uptake.ramps, strict=True):
            ends[0], ends[1] = zero, one
        where = state.flow, len(nodes), ffi.from_buffer("int32_t[]", nodes)
        curve = doubles(self.factor), doubles(self.slope)
        self._ramps = *where, len(self.ends), doubles(self.ends), *curve
        self._inflow = *where, doubles(self.potential), *curve, doubles(self.inflow)

    def add(self) -> None:
        """Add it to the residual and the Jacobian."""
        state, uptake = self.state, self.uptake
        state.kernels.follow_ramps(*self._ramps)
        if uptake.response:
            self.factor[:], self.slope[:] = uptake.response(state.head[self.nodes])
        if uptake.compensation < 1:
            actual, wanted = total(state.comm, [self.potential @ self.factor, self.potential.sum()])
            mean = actual / wanted if wanted else 1.0
            if mean > uptake.compensation and wanted:
                # What a node gains in factor, it partly loses in the others' making up.
                self.slope *= 1 - self.potential * self.factor / actual
            self.factor /= max(mean, uptake.compensation)
            self.slope /= max(mean, uptake.compensation)
        state.kernels.add_inflow(*self._inflow)

    def when_full(self) -> float:
        """The inflow that it would give saturated soil on this rank."""
        return float(self.potential @ (self.ends[:, 1] > self.ends[:, 0]).all(axis=0))
