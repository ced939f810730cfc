"""A PETSc matrix whose values live in an array that the assemblers write into."""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from richardsx.discretisation.edges.network import Network
from richardsx.runtime.parallel import Floats, Indices


class Jacobian:
    """`values` holds the block of owned columns, then the halo's, then one entry to discard."""

    def __init__(self, network: Network, rows: Indices, columns: Indices) -> None:
        owned, halo = network.owned, network.halo
        self._owned, self._size = owned, int(halo.size_global)
        self._global = halo.local_to_global(np.arange(network.count, dtype=np.int32))
        diagonal = np.arange(owned)
        keys = np.sort(self._keys(np.append(rows, diagonal), np.append(columns, diagonal)))
        self._sorted = keys = keys[np.diff(keys, prepend=-1) > 0]
        self._sorted = keys = keys[keys < 2 * owned * self._size]
        self.values = np.zeros(len(keys) + 1)
        row_keys = np.arange(2 * owned + 1) * self._size
        self.row_start = np.searchsorted(keys, row_keys).astype(np.int32)
        self.diagonal_entry = self.entries(diagonal, diagonal)

        self._comm, self._first = network.domain.comm, halo.local_range[0]
        self.matrix = self.matrix_on(self.values)
        self._block = self.matrix.getDiagonalBlock()

    def matrix_on(self, values: Floats) -> PETSc.Mat:
        """A matrix with this pattern, whose values live in that array."""
        owned, split = self._owned, self.row_start[self._owned]
        starts, found = self.row_start.astype(PETSc.IntType), self.columns.astype(PETSc.IntType)
        near = starts[: owned + 1], found[:split] - self._first, values[:split]
        far = starts[owned:] - split, found[split:], values[split:-1]
        parts = (near, far) if self._comm.size > 1 else near
        return PETSc.Mat().createAIJWithArrays(((owned, self._size),) * 2, parts, comm=self._comm)

    @property
    def rows(self) -> Indices:
        """The local row of each value."""
        return self._sorted // self._size % max(self._owned, 1)

    @property
    def columns(self) -> Indices:
        """The global column of each value."""
        return self._sorted % self._size

    def pressure_matrix(self) -> PETSc.Mat:
        """A copy."""
        return self.matrix_on(self.values.copy())

    def add_to_diagonal(self, amounts: Floats) -> None:
        """Shift each owned row's own entry."""
        self.values[self.diagonal_entry] += amounts

    def mark_changed(self) -> None:
        """Tell PETSc that the values are new, or it would keep the old preconditioner."""
        self.matrix.stateIncrease()
        self._block.stateIncrease()

    def close(self) -> None:
        """Free PETSc's objects."""
        self._block.destroy()
        self.matrix.destroy()

    def entries(self, rows: Indices, columns: Indices) -> Indices:
        """Where in `values` these entries are. Another rank's rows map to the discarded one."""
        return np.searchsorted(self._sorted, self._keys(rows, columns)).astype(np.int32)

    def _keys(self, rows: Indices, columns: Indices) -> Indices:
        keys = np.where(rows < self._owned, columns >= self._owned, 2)
        keys *= self._owned
        keys += rows
        keys *= self._size
        keys += self._global[columns]
        return keys


class BlockJacobian:
    """A matrix of 2 by 2 blocks with `scalar`'s pattern, which `gather` fills for some entries.

    `by_air` has each equation's slopes by the air's pressure, laid out as `scalar`'s values.
    """

    def __init__(
        self,
        scalar: Jacobian,
        gather: Callable[[Indices, Floats], None],
        by_air: tuple[Floats, Floats],
    ) -> None:
        self._scalar, self._gather, self._by_air = scalar, gather, by_air
        owned, size = scalar.matrix.getSizes()[0]
        order = np.lexsort([scalar.columns, scalar.rows])
        starts = np.searchsorted(scalar.rows[order], np.arange(owned + 1))
        self._pattern = starts.astype(PETSc.IntType), scalar.columns[order].astype(PETSc.IntType)
        self.matrix = PETSc.Mat().createBAIJ(
            ((2 * owned, 2 * size),) * 2, 2, csr=self._pattern, comm=scalar.matrix.comm
        )
        self.matrix.setOption(PETSc.Mat.Option.NO_OFF_PROC_ENTRIES, True)
        self._order, self._blocks = order.astype(np.int32), np.empty(4 * len(order))

    def mark_changed(self) -> None:
        """Copy the arrays' values into the matrix."""
        self._gather(self._order, self._blocks)
        self.matrix.setValuesBlockedCSR(*self._pattern, self._blocks)
        self.matrix.assemble()

    def pressure_matrix(self) -> PETSc.Mat:
        """A new matrix: the slopes of the sum of both equations, at fixed saturations."""
        return self._scalar.matrix_on(np.add(*self._by_air))

    def close(self) -> None:
        """Free PETSc's objects."""
        self.matrix.destroy()
