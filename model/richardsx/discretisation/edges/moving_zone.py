"""The part of the mesh in which water moves. See `kernels/idle.c`."""

import numpy as np

from richardsx.discretisation.edges.arrays import KernelArrays
from richardsx.discretisation.edges.kernel import doubles, pointer
from richardsx.runtime.parallel import Indices, one_total, totals

# The zone reaches so many nodes beyond those that move, and is drawn anew once they reach its rim.
MARGIN = 2
# Or once this share of them is left.
SHRUNK = 0.5
# A zone with more than this share of the nodes saves less than it costs.
WORTHWHILE = 0.7


class MovingZone:
    """`nodes` are its owned ones, or None if it may as well be the whole mesh."""

    def __init__(self, arrays: KernelArrays) -> None:
        self._flow, self._kernels, self._network = arrays.flow, arrays.kernels, arrays.network
        self._expected, self._moving = np.zeros((2, arrays.owned), dtype=np.uint8)
        self._counts, self._drawn_for = np.zeros(2), 0.0
        self._marks = pointer(self._expected), pointer(self._moving), doubles(self._counts)
        self._most = WORTHWHILE * self._network.halo.size_global
        self.nodes: Indices | None = None

    def forget(self) -> None:
        """Have the next `follow` go by the state alone, as it does in a resumed run."""
        if self._drawn_for:
            self._expected[:], self._drawn_for = False, 0.0

    def follow(self, negligible: float) -> None:
        """Bring it up to the last assembly. `nodes` stays the same array for as long as it can."""
        comm = self._network.domain.comm
        self._kernels.mark_moving(self._flow, negligible, *self._marks)
        moving, outside = totals(comm, self._counts)
        if not 0 < moving <= self._most:
            self.forget()
            self.nodes = None
        elif outside or moving < SHRUNK * self._drawn_for:
            self._drawn_for, zone = moving, self._moving
            for _ in range(MARGIN):
                self._expected[:] = zone
                zone = self._widened(zone)
            nodes = np.flatnonzero(zone)
            self.nodes = nodes if one_total(comm, len(nodes)) <= self._most else None

    def _widened(self, zone: np.ndarray) -> np.ndarray:
        if self._network.domain.comm.size > 1:
            zone = self._network.spread(zone).astype(np.uint8)
        wider = zone.copy()
        self._kernels.mark_neighbours(self._flow, pointer(zone), pointer(wider))
        return wider[: self._network.owned]
