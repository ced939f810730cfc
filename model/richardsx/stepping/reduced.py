"""Linear solves on part of the mesh. Newton's criteria still judge the residual of all of it."""

from collections.abc import Callable
from typing import Any

from petsc4py import PETSc

from richardsx.runtime.parallel import Indices


class ReducedSolve:
    """A KSP of type python. `inner` solves for the rows that `rows` gives, and the rest stay 0.

    `rows` returns None for all of them, and otherwise the same array until they change.
    """

    def __init__(self, inner: PETSc.KSP, rows: Callable[[], Indices | None]) -> None:
        self._inner, self._rows = inner, rows
        self._nodes: Indices | None = None
        self._own: list[Any] = []
        # Of the rows, in the last solve.
        self.share = 1.0

    def solve(self, ksp: PETSc.KSP, right: PETSc.Vec, solution: PETSc.Vec) -> None:
        """PETSc calls this."""
        matrix, nodes, inner = ksp.getOperators()[0], self._rows(), self._inner
        is_new, self._nodes = nodes is not self._nodes, nodes
        if is_new:
            self._release()
        if nodes is None:
            inner.setOperators(matrix)
            inner.solve(right, solution)
        else:
            if is_new:
                numbers = (nodes + matrix.getOwnershipRange()[0]).astype(PETSc.IntType)
                chosen = PETSc.IS().createGeneral(numbers, matrix.comm)
                part = matrix.createSubMatrix(chosen, chosen)
                self._own = [chosen, part, *part.createVecs()]
            chosen, part, found, wanted = self._own
            if not is_new:
                matrix.createSubMatrix(chosen, chosen, part)
            inner.setOperators(part)
            right.array_r.take(nodes, out=wanted.array_w)
            inner.solve(wanted, found)
            solution.zeroEntries()
            solution.array[nodes] = found.array_r
        self.share = inner.getOperators()[0].getSize()[0] / matrix.getSize()[0]
        ksp.setIterationNumber(inner.getIterationNumber())
        ksp.setConvergedReason(inner.getConvergedReason())

    def close(self) -> None:
        """Free PETSc's objects."""
        self._release()

    def _release(self) -> None:
        self._inner.reset()
        for thing in self._own:
            thing.destroy()
        self._own = []
