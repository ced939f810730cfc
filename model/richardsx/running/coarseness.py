"""A cheap sign that the user's mesh is too coarse for a flow that it reports."""

from collections.abc import Iterator

import numpy as np

from richardsx.budgets.budget import Budget
from richardsx.runtime.parallel import total
from richardsx.stepping.stepper import Stepper

# A held head fills or empties its own half cell at once, however far water could really get.
# Where that is this share of the flow, the flow is off by about as much or more.
OWN_CELLS = 0.06
# A flow counts as at least this share of the gross flow, and the next of the pore volume.
LEAST_OF_GROSS, LEAST_OF_PORES = 0.1, 1e-4


def coarse_boundaries(stepper: Stepper, budget: Budget) -> Iterator[str]:
    """A notice for each, at the end of a run through time."""
    model = stepper.model
    if model.case.solver.accuracy or not stepper.scheme.keeps_history:
        return
    state, held = model.state, model.bounds.held()
    # A pond is real water, on any mesh.
    ponds = model.prescribed.pond_area * np.maximum(model.initial_head, 0)
    gained = model.rates.memory()["gained"] - (state.ponded() - ponds)
    forced = np.abs(gained) * held
    least = max(LEAST_OF_GROSS * stepper.gross, LEAST_OF_PORES * model.pore_volume)
    for term in model.forcing.terms:
        name = term.exchange.name
        if name not in budget.boundaries:
            continue
        own = float(total(model.comm, forced[term.patch.nodes].sum()))
        if (share := own / max(abs(budget.boundaries[name]), least)) > OWN_CELLS:
            yield (
                f'The mesh is too coarse for the flow of "{name}": the cells on that boundary hold '
                f"{min(share, 1):.0%} of it, so it may be off by as much or more. Add [solver] "
                "accuracy = 0.01, or use thinner cells there."
            )
