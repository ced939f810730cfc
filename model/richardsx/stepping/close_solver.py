"""Linear solves with an exact Jacobian, far more closely than Newton's method needs them."""

from itertools import count

import numpy as np
from petsc4py import PETSc

from richardsx.models.model import Model
from richardsx.runtime.errors import SimulationError
from richardsx.runtime.parallel import Floats, total
from richardsx.stepping.linear import presets

# The error is not made good later, so it adds up over the steps.
TOLERANCE = 1e-6
_numbers = count()


class SingularError(SimulationError):
    """Nothing fixes the heads' level, or no linear solver would converge."""


class CloseSolver:
    """Goes on to a stronger preset whenever one fails. Its matrices are `like` the Jacobian."""

    def __init__(self, model: Model, like: PETSc.Mat | None = None) -> None:
        self._model, domain = model, model.domain
        every = presets(domain.dimension, domain.node_map.size_global, model.comm.size)
        self._presets = [each for each in every if each.get("pc_type") != "python"]
        # In a section, a fuller factorisation soon pays at this tolerance.
        del self._presets[: 2 * (domain.dimension == 2)]
        self._right, self._found = (like or model.jacobian.matrix).createVecs()
        self._image = self._right.duplicate()
        self._ksp, self._keys = PETSc.KSP(), list[str]()

    def solve(
        self,
        matrix: PETSc.Mat,
        rights: list[Floats],
        couplings: list[tuple[Floats, Floats]],
        guesses: Floats,
    ) -> Floats:
        """A row for each right side, with the products u vᵀ added by Woodbury's formula."""
        pairs = [*zip(rights, guesses, strict=True), *((u, 0 * u) for u, _ in couplings)]
        found = np.array([self._one(matrix, *each) for each in pairs])
        if not couplings:
            return found
        dots = total(self._model.comm, np.array([v for _, v in couplings]) @ found.T)
        small = np.eye(len(couplings)) + dots[:, len(rights) :]
        amounts = np.linalg.pinv(small) @ dots[:, : len(rights)]
        return found[: len(rights)] - amounts.T @ found[len(rights) :]

    def close(self) -> None:
        """Free PETSc's objects."""
        self._forget()
        for vector in (self._right, self._found, self._image):
            vector.destroy()

    def _one(self, matrix: PETSc.Mat, right: Floats, guess: Floats) -> Floats:
        model = self._model
        is_column = model.column and matrix == model.jacobian.matrix
        if model.column and is_column and (found := model.column.solved(right)) is not None:
            return found
        self._right.array_w[:] = right
        while self._presets:
            ksp = self._ksp or self._set_up()
            ksp.setOperators(matrix)
            self._start_from(guess, matrix)
            ksp.solve(self._right, self._found)
            if ksp.getConvergedReason() > 0 and np.isfinite(self._found.norm()):
                return self._found.array_r.copy()
            self._forget()
            del self._presets[0]
        raise SingularError("the equations do not fix how the heads change with a parameter.")

    def _start_from(self, guess: Floats, matrix: PETSc.Mat) -> None:
        """The multiple of it that leaves the least residual, which is never worse than none."""
        self._found.array_w[:] = guess
        matrix.mult(self._found, self._image)
        along, size = self._image.mDot([self._right, self._image])
        self._found.scale(along / size if 0 < size < np.inf else 0)

    def _set_up(self) -> PETSc.KSP:
        prefix = f"richardsx_close{next(_numbers)}_"
        for key, value in {**self._presets[0], "ksp_rtol": TOLERANCE}.items():
            PETSc.Options().setValue(prefix + key, value)
            self._keys.append(prefix + key)
        self._ksp = PETSc.KSP().create(self._model.comm)
        self._ksp.setOptionsPrefix(prefix)
        self._ksp.setFromOptions()
        self._ksp.setInitialGuessNonzero(self._ksp.getType() != "preonly")
        return self._ksp

    def _forget(self) -> None:
        self._ksp.destroy()
        while self._keys:
            PETSc.Options().delValue(self._keys.pop())
