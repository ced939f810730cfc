"""Where soil that nothing supplies comes to rest, which steps may be too slow to reach.

Behind a layer of dry gravel that takes 1e20 days, at flows below the round-off of the rest.
"""

import numpy as np

from richardsx.models.model import Model
from richardsx.runtime.parallel import Floats, anywhere, largest, smallest, total

BISECTIONS = 80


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


def head_at_rest(model: Model) -> Floats:
    """Hydrostatic heads: those of the highest given head, or else with all the water that stays."""
    given, state, comm = model.prescribed, model.state, model.comm
    z = model.domain.elevation(model.domain.points[: state.owned])
    if np.isfinite(
        level := largest(comm, (given.lower + z)[given.lower == given.upper].max(initial=-np.inf))
    ):
        return level - z
    outlets = np.where(given.inflow < 0, given.lower, given.upper) + z
    outlet = smallest(comm, outlets[np.isfinite(outlets)].min(initial=np.inf))
    present, water = state.head[: state.owned] + z, _water(model)
    low, high = smallest(comm, present.min()), largest(comm, present.max())
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        state.head[: state.owned] = middle - z
        state.refresh()
        low, high = (low, middle) if _water(model) > water else (middle, high)
    state.roll_back()
    return min(low, outlet) - z


def _water(model: Model) -> float:
    return float(total(model.comm, model.state.slot_water().sum() + model.state.ponded().sum()))
