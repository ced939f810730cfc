"""The error of each flow, from how it has changed from pass to pass."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from richardsx.runtime.parallel import Floats

# The share of its error that a pass is taken to leave, whatever is observed.
LEAST_LEFT, MOST_LEFT = 0.3, 0.9
SLOWEST_PACE = 0.7
# A flow may stand still by chance, so the change before the last counts by this much.
MEMORY = 0.7
# After so many changes that do not shrink, a flow is taken to have no limit.
ENDLESS = 4


class Pass(NamedTuple):
    """One run of the whole case. `indicated` is the indicator's sum."""

    tolerance: float
    indicated: float
    flows: list[float]


def errors_of(passes: Sequence[Pass]) -> Floats:
    """Those of the last of at least two: the changes still to come, as a geometric series."""
    recent = passes[-3:]
    changes = np.diff([each.flows for each in recent], axis=0)
    indicated = np.array([each.indicated for each in recent]) + 1e-300
    left = np.clip(indicated[1:] / indicated[:-1], LEAST_LEFT, MOST_LEFT)[:, None]
    # A flow that closes in more slowly than the indicator goes by its own pace.
    pace = changes[-1] / np.where(changes[0], changes[0], np.inf) * (len(changes) > 1)
    left = np.maximum(left, np.minimum(pace, SLOWEST_PACE))
    errors = np.abs(changes) * np.cumprod(left[::-1], axis=0)[::-1] / (1 - left)
    errors[:-1] *= MEMORY
    return errors.max(axis=0)


def grows_without_end(passes: Sequence[Pass], flow: int) -> bool:
    """Whether each of the last refinements has added as much again to a flow as the one before."""
    changes = np.diff([each.flows[flow] for each in passes[-ENDLESS - 1 :]])
    if len(changes) < ENDLESS or not changes.all():
        return False
    return bool((changes[1:] / changes[:-1] > MOST_LEFT).all())
