"""Multigrid for the pressure, and then ILU for what is left (Wallis's CPR, 1983).

Pressure ties a saturated zone, or the air, together from end to end, and ILU's iterations then
grow with the mesh. Fronts change too fast for multigrid's set-up to pay, but ILU follows them.
"""

from typing import Any

import numpy as np
from petsc4py import PETSc

# Multigrid is set up for each step, and again once a solve takes this many times its first's work.
STALE = 2.0


class TwoStage:
    """A PC of type python. The pressure is the first unknown of each node."""

    def __init__(self, jacobian: Any, prefix: str) -> None:
        self._matrix, self._pressure_matrix = jacobian.matrix, jacobian.pressure_matrix
        self._multigrid, self._ilu = (PETSc.PC().create(self._matrix.comm) for _ in range(2))
        for stage, name in ((self._multigrid, "pressure_"), (self._ilu, "rest_")):
            stage.setOptionsPrefix(prefix + name)
            stage.setFromOptions()
        self._vectors: list[PETSc.Vec] = []
        self.forget()

    def forget(self) -> None:
        """Set multigrid up for the next matrix."""
        # How often it was applied in the first solve after its set-up, and in the last.
        self._at_first, self._applied, self._is_set_up = 0, 0, False

    def setUp(self, _pc: PETSc.PC) -> None:
        """PETSc calls this for each new matrix."""
        self._ilu.setOperators(self._matrix)
        self._ilu.setUp()
        self._at_first = self._at_first or self._applied
        if not self._is_set_up or self._applied > STALE * self._at_first:
            self.forget()
            pressure = self._pressure_matrix()
            self._vectors = self._vectors or [*pressure.createVecs(), *self._matrix.createVecs()]
            self._multigrid.reset()
            self._multigrid.setOperators(pressure)
            self._multigrid.setUp()
            pressure.destroy()
        self._applied, self._is_set_up = 0, True

    def apply(self, _pc: PETSc.PC, right: PETSc.Vec, found: PETSc.Vec) -> None:
        """And this for each vector."""
        pressure, summed, rest, correction = self._vectors
        self._applied += 1
        if right.block_size == 1:
            self._multigrid.apply(right, found)
        else:
            np.add(right.array_r[::2], right.array_r[1::2], out=summed.array_w)
            self._multigrid.apply(summed, pressure)
            found.zeroEntries()
            pressure.strideScatter(0, found)
        self._matrix.mult(found, rest)
        rest.aypx(-1, right)
        self._ilu.apply(rest, correction)
        found.axpy(1, correction)

    def close(self) -> None:
        """Free PETSc's objects."""
        for thing in (self._multigrid, self._ilu, *self._vectors):
            thing.destroy()
