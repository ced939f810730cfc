"""A steady state, reached by growing the step until the storage term vanishes."""

import math
from collections.abc import Iterator

import numpy as np

from richardsx.errors import SimulationError
from richardsx.parallel import total
from richardsx.solvers.stepper import Stepper, Taken

# A node is steady once its storage rate is this share of the terms in its equation.
STEADY = 1e-11
# The domain is steady once its storage rate is this share of the flow through it.
STEADY_BALANCE = 1e-7
MAX_STEPS = 2000


def settle(stepper: Stepper) -> Iterator[Taken]:
    """Step until nothing changes. A closed domain keeps its water on the way."""
    state = stepper.state
    state.flow.precision = STEADY / 10
    while stepper.steps < MAX_STEPS and stepper.length < 1e200:
        taken = stepper.advance(math.inf)
        yield taken
        storing = np.abs(state.gain) / taken.step.length
        terms = state.conductance[: state.owned] * (
            np.abs(state.head[: state.owned]) + state.flow.size
        )
        # Without this a dry node could look converged as a water content, with its head far off.
        allowed = STEADY * terms
        restless = (storing > allowed) | (np.abs(state.residual[: state.owned]) > allowed)
        moving, stored, scale = total(state.comm, [restless.sum(), storing.sum(), terms.sum()])
        if not moving and stored <= STEADY_BALANCE * taken.gross + 1e-18 * scale:
            return
    raise SimulationError(
        f"found no steady state in {stepper.steps} steps. Check that what flows in can flow out."
    )
