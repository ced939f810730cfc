"""Where soil that nothing supplies comes to rest, which steps may be too slow to reach.

Behind a layer of dry gravel that takes 1e20 days, at flows below the round-off of the rest.
"""

import numpy as np

from richardsx.models.model import Model
from richardsx.runtime.parallel import Floats, anywhere, largest, smallest, total

BISECTIONS = 80
# A difference in total head within a cell, as a share of the domain's size, that is no round-off.
UNSETTLED = 1e-3


def is_supplied(model: Model) -> bool:
    """Whether any boundary or sink could bring water in."""
    given = model.prescribed
    gives = (given.inflow > 0) | (given.leakance > 0) | (given.lower == given.upper)
    return anywhere(model.comm, gives.any() or model.case.ufl_terms)


def drains_without_end(model: Model) -> str:
    """Why no steady state can exist, if gravity drains what nothing replaces."""
    names = [term.exchange.name for term in model.forcing.terms if term.drainage]
    if not names or is_supplied(model):
        return ""
    return (
        f'nothing supplies the water that "{names[0]}" drains, so the soil dries without end. '
        "Add recharge, or give that boundary a head."
    )


def has_yet_to_rest(model: Model) -> bool:
    """Whether soil that nothing supplies still has a gradient, however slowly that moves water."""
    if is_supplied(model):
        return False
    domain = model.domain
    total_head = model.state.head[: len(domain.points)] + domain.elevation(domain.points)
    steepest = np.ptp(total_head[domain.cells], axis=1).max(initial=0)
    return anywhere(model.comm, steepest > UNSETTLED * domain.size)


def head_at_rest(model: Model, first_water: float) -> Floats:
    """Hydrostatic heads: those of the highest given head, or else with all the water that stays.

    That is no more than the `first_water`, though round-off in very long steps may have added some.
    """
    given, state, comm = model.prescribed, model.state, model.comm
    z = model.domain.elevation(model.domain.points[: state.owned])
    if np.isfinite(
        level := largest(comm, (given.lower + z)[given.lower == given.upper].max(initial=-np.inf))
    ):
        return level - z
    outlets = np.where(given.inflow < 0, given.lower, given.upper) + z
    outlet = smallest(comm, outlets[np.isfinite(outlets)].min(initial=np.inf))
    present, water = state.head[: state.owned] + z, min(stored_water(model), first_water)
    low, high = smallest(comm, present.min()), largest(comm, present.max())
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        state.head[: state.owned] = middle - z
        state.refresh()
        low, high = (low, middle) if stored_water(model) > water else (middle, high)
    state.roll_back()
    return min(low, outlet) - z


def stored_water(model: Model) -> float:
    """In the soil and on it, over all ranks."""
    return float(total(model.comm, model.state.slot_water().sum() + model.state.ponded().sum()))
