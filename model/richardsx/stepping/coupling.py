"""Newton's step where compensated uptake ties all the nodes of a sink together."""

import numpy as np
from petsc4py import PETSc

from richardsx.runtime.parallel import Floats

# A pump that is all that fixes the heads makes the Jacobian singular. This bounds the step then.
LEAST_PIVOT = 1e-4


def correct_step(ksp: PETSc.KSP, step: PETSc.Vec, couplings: list[tuple[Floats, Floats]]) -> int:
    """Turn the step for the sparse matrix A into the one for A + Σ u vᵀ, by Woodbury's formula.

    It takes a linear solve for each pair (u, v), and returns their iterations.
    """
    us, vs, responses = ([step.duplicate() for _ in couplings] for _ in range(3))
    iterations, solved = 0, True
    for u, v, response, pair in zip(us, vs, responses, couplings, strict=True):
        u.array[:], v.array[:] = pair
        ksp.solve(u, response)
        iterations += ksp.getIterationNumber()
        solved &= ksp.getConvergedReason() > 0
    small = np.eye(len(vs)) + [v.mDot(responses) for v in vs]
    if solved and np.isfinite(small).all():
        np.fill_diagonal(small, np.maximum(small.diagonal(), LEAST_PIVOT))
        step.maxpy(-np.linalg.pinv(small) @ step.mDot(vs), responses)
    for vector in (*us, *vs, *responses):
        vector.destroy()
    return iterations
