"""The Jacobian of a column on one rank is tridiagonal. See `kernels/column.c`."""

import numpy as np
from petsc4py import PETSc

from richardsx.discretisation.edges.arrays import KernelArrays
from richardsx.discretisation.edges.kernel import doubles
from richardsx.runtime.parallel import Floats

_REASONS = (
    PETSc.KSP.ConvergedReason.DIVERGED_PCSETUP_FAILED,
    PETSc.KSP.ConvergedReason.CONVERGED_ITS,
)


class ColumnSolve:
    """A KSP of type python."""

    share = 1.0

    def __init__(self, arrays: KernelArrays) -> None:
        self._flow, self._solve = arrays.flow, arrays.kernels.solve_column
        self._room = doubles(np.empty(arrays.owned))

    def solve(self, ksp: PETSc.KSP, right: PETSc.Vec, solution: PETSc.Vec) -> None:
        """PETSc calls this."""
        solved = self._solve(self._flow, doubles(right.array_r), self._room, doubles(solution))
        ksp.setIterationNumber(1)
        ksp.setConvergedReason(_REASONS[solved])

    def solved(self, right: Floats) -> Floats | None:
        """The same for an array, unless the matrix is singular."""
        found = np.empty_like(right)
        return (
            found if self._solve(self._flow, doubles(right), self._room, doubles(found)) else None
        )

    def close(self) -> None:
        """It has nothing of PETSc's."""
