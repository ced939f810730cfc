"""The error of each flow, from how it has changed from pass to pass."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from richardsx.runtime.parallel import Floats

# The share of its error that a pass is taken to leave, whatever is observed.
LEAST_LEFT, MOST_LEFT = 0.3, 0.9
# After so many changes that do not shrink, a flow is taken to have no limit.
ENDLESS = 4
# A change below this share of the allowed error need not be smaller than the one before.
SETTLED = 0.25


class Pass(NamedTuple):
    """One run of the whole case. `indicated` is the indicator's sum.

    `flows` has each goal's value, and `peaks` the largest value of its adjoint at the end.
    """

    tolerance: float
    indicated: float
    flows: list[float]
    peaks: Sequence[float] = ()


def errors_of(passes: Sequence[Pass]) -> Floats:
    """Those of the last of at least two, if each flow's error shrinks as the indicator does.

    A flow may stand still by chance, so it is the larger of what the last two changes imply.
    """
    flows = np.array([each.flows for each in passes[:-4:-1]])
    indicated = np.array([each.indicated for each in passes[:-4:-1]]) + 1e-300
    left = np.clip(indicated[:-1] / indicated[1:], LEAST_LEFT, MOST_LEFT)[:, None]
    return np.max(np.abs(np.diff(flows, axis=0)) / (1 - left) * np.cumprod(left, axis=0), axis=0)


def errors_of_steps(before: Pass, last: Pass) -> Floats:
    """Those that remain if the last change came from tighter steps, which the indicator ignores.

    After each jump in the forcing a step is Euler's, whose error goes as the tolerance's root.
    """
    if last.tolerance >= before.tolerance:
        return np.zeros(len(last.flows))
    left = min(np.sqrt(last.tolerance / before.tolerance), MOST_LEFT)
    return np.abs(np.subtract(last.flows, before.flows)) * left / (1 - left)


def are_converging(passes: Sequence[Pass], allowed: Floats) -> bool:
    """Whether each goal's last change is less than the one before, or far less than is allowed."""
    changes = np.abs(np.diff([each.flows for each in passes[-3:]], axis=0))
    shrinks = changes[-1] < MOST_LEFT * changes[0]
    return bool(np.all(shrinks | (changes[-1] <= SETTLED * allowed)))


def grows_without_end(passes: Sequence[Pass], flow: int) -> bool:
    """Whether each of the last refinements has added as much again to a flow as the one before."""
    changes = np.diff([each.flows[flow] for each in passes[-ENDLESS - 1 :]])
    if len(changes) < ENDLESS or not changes.all():
        return False
    return bool((changes[1:] / changes[:-1] > MOST_LEFT).all())
