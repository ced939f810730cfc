"""An inflow that a function of the head cuts back, as for roots and pumps."""

import numpy as np

from richardsx.case.conditions import Nodal, Uptake
from richardsx.discretisation.edges.kernel import doubles, integers
from richardsx.equations.state import State
from richardsx.runtime.parallel import Floats, Indices, total


class NodalUptake:
    """One `Uptake` at its nodes. `inflow` is what the last assembly gave."""

    def __init__(self, uptake: Uptake, potential: Nodal, nodes: Indices, state: State) -> None:
        self.uptake, self.nodes, self.state = uptake, nodes, state
        self.potential, self.factor, self.slope, self.inflow = np.zeros((4, len(nodes)))
        self.potential[:] = potential
        self.coupling: tuple[Floats, Floats] | None = None
        self.ends = np.zeros((len(uptake.ramps), 2, len(nodes)))
        for ends, (zero, one) in zip(self.ends, uptake.ramps, strict=True):
            ends[0], ends[1] = zero, one
        where = state.flow, len(nodes), integers(nodes)
        curve = doubles(self.factor), doubles(self.slope)
        self._ramps = *where, len(self.ends), doubles(self.ends), *curve
        self._inflow = *where, doubles(self.potential), *curve, doubles(self.inflow)

    def add(self, coupled: bool) -> None:
        """Add it to the residual and the Jacobian.

        Compensation ties every node to every other. The matrix has only the diagonal of that, or
        if `coupled` none of it, and `coupling` then holds the whole as u and v of a product u vᵀ.
        """
        state, uptake = self.state, self.uptake
        state.kernels.follow_ramps(*self._ramps)
        if uptake.response:
            self.factor[:], self.slope[:] = uptake.response(state.head[self.nodes])
        self.coupling = None
        if uptake.compensation < 1:
            sums = self.potential @ self.factor, self.potential.sum(), self.slope.any()
            actual, wanted, sloping = total(state.comm, sums)
            mean = actual / wanted if wanted else 1.0
            if mean > uptake.compensation and wanted and sloping:
                if coupled:
                    self.coupling = self.inflow, self.potential * self.slope / actual
                else:
                    self.slope *= 1 - self.potential * self.factor / actual
            self.factor /= max(mean, uptake.compensation)
            self.slope /= max(mean, uptake.compensation)
        state.kernels.add_inflow(*self._inflow)

    def assembled_slope(self) -> Floats:
        """The inflow's slope by head, as `add` gave it to the matrix."""
        slope, flow = self.potential * self.slope, self.state.flow
        return np.minimum(slope, 0) if flow.picard or flow.monotone else slope

    def when_full(self) -> float:
        """The inflow that it would give saturated soil on this rank."""
        if not self.uptake.limited:
            return -np.inf if self.potential.any() else 0.0
        return float(self.potential @ (self.ends[:, 1] > self.ends[:, 0]).all(axis=0))
