"""A steady state, reached by growing the step until the storage term vanishes."""

import math

import numpy as np

from richardsx.runtime.errors import SimulationError
from richardsx.runtime.parallel import total
from richardsx.solvers.stepper import Stepper, Taken

# A node is steady once its storage rate is this share of the terms in its equation.
STEADY = 1e-11
# The domain is steady once its storage rate is this share of the flow through it.
STEADY_BALANCE = 1e-7
MAX_STEPS = 2000


def step_to_steady(stepper: Stepper) -> tuple[Taken, bool]:
    """Take a step, and say whether nothing changes any more. A closed domain keeps its water."""
    state = stepper.state
    if stepper.steps >= MAX_STEPS or stepper.length >= 1e200:
        raise SimulationError(
            f"found no steady state in {stepper.steps} steps. "
            "Check that what flows in can flow out."
        )
    state.flow.precision = STEADY / 10
    taken = stepper.advance(math.inf)
    storing = np.abs(state.gain) / taken.step.length
    terms = state.conductance[: state.owned] * (np.abs(state.head[: state.owned]) + state.flow.size)
    # Without this a dry node could look converged as a water content, with its head far off.
    allowed = STEADY * terms
    restless = (storing > allowed) | (np.abs(state.residual[: state.owned]) > allowed)
    moving, stored, scale = total(state.comm, [restless.sum(), storing.sum(), terms.sum()])
    return taken, bool(not moving and stored <= STEADY_BALANCE * taken.gross + 1e-18 * scale)
