"""Bounds on the head, by a primal-dual active-set method, and the norms of what then remains."""

import numpy as np

from richardsx.discretisation.edges.arrays import KernelArrays
from richardsx.discretisation.edges.kernel import pointer
from richardsx.discretisation.interfaces import Norms
from richardsx.runtime.parallel import Indices


class ActiveSet:
    """It finishes either assembler's equations."""

    def __init__(self, arrays: KernelArrays) -> None:
        self._arrays, self._flow, self._kernels = arrays, arrays.flow, arrays.kernels
        self._comm = arrays.network.domain.comm
        self._exchanging = np.flatnonzero(arrays.exchanges)
        self.local_norms = np.zeros(len(Norms._fields) - 1)
        self._pointer = pointer(self.local_norms)

    def tolerate(self, strict: float, deferrable: float, precision: float) -> None:
        """Allow each node's residual the sum of three parts.

        They are a water content, one that the next step makes good, and a share of its terms.
        """
        flow = self._flow
        flow.strict, flow.deferrable, flow.precision = strict, deferrable, precision
        flow.same_step = False

    def shift_diagonal(self, share: float) -> None:
        """Add this share of each node's conductance to the matrix."""
        self._arrays.jacobian.add_to_diagonal(share * self._arrays.balance.conductance)
        self._flow.same_step = False

    def apply(self) -> None:
        """Replace the equations of the nodes at a bound, and measure the others' residuals."""
        self._kernels.apply_bounds(self._flow, self._pointer)

    def held(self) -> np.ndarray:
        """Which owned nodes are at a bound."""
        return np.isin(self._arrays.active, [self._kernels.AT_UPPER, self._kernels.AT_LOWER])

    def holding(self) -> tuple[Indices, np.ndarray]:
        """Those nodes, and which of them are at the upper one."""
        nodes = self._exchanging
        active = self._arrays.active[nodes]
        at_upper = active == self._kernels.AT_UPPER
        is_held = at_upper | (active == self._kernels.AT_LOWER)
        return nodes[is_held], at_upper[is_held]

    def norms_by_copy(self) -> Norms:
        """For a domain of several copies. Its entries are arrays, which follow the assemblies."""
        return Norms(*self._arrays.block_norms.T)

    def norms(self) -> Norms:
        """Over all ranks."""
        comm, local = self._comm, self.local_norms
        if comm.size == 1:
            return Norms._make([*local.tolist(), 0])
        by_rank = np.empty((comm.size, len(local)))
        comm.Allgather(local, by_rank)
        rank = int(by_rank[:, 0].argmax())
        return Norms._make(
            [*by_rank[rank, :2].tolist(), *by_rank[:, 2:].sum(axis=0).tolist(), rank]
        )
