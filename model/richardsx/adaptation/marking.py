"""Choosing the moves that lead from one pass's meshes to the next's."""

from typing import NamedTuple

import numpy as np

from richardsx.adaptation.periods import Period, Stretch
from richardsx.runtime.parallel import Floats, Indices

# A pass refines what holds this share of the indicated error, or gives up below the next.
BULK, LEAST_BULK = 0.85, 0.25


class Change(NamedTuple):
    """A period up to `end`, on the mesh that these moves make of an earlier period's."""

    source: int
    end: float
    moves: Indices


def changed(periods: list[Period], changes: list[Change]) -> list[Period]:
    """The periods of the next pass."""
    return [_after(periods, change) for change in changes]


def finer(
    periods: list[Period], stretches: list[Stretch], shares: list[Floats], most: int
) -> tuple[list[Change], list[Period]] | None:
    """A period for each stretch, with the moves that remove the most error for their work.

    No mesh gets over `most` nodes. If that leaves too little to gain, there is no next pass.
    """
    costs = [periods[each.period].plan.costs for each in stretches]
    worths = [
        share / cost / each.steps
        for share, cost, each in zip(shares, costs, stretches, strict=True)
    ]
    order = np.argsort(-np.concatenate(worths), kind="stable")
    removed = np.cumsum(np.concatenate(shares)[order])
    least = np.concatenate(worths)[order[np.searchsorted(removed, BULK * removed[-1])]]
    found = [
        _within(most, periods, each, worth, least)
        for each, worth in zip(stretches, worths, strict=True)
    ]
    changes, after = [change for change, _ in found], [period for _, period in found]
    gained = sum(share[change.moves].sum() for share, change in zip(shares, changes, strict=True))
    return (changes, after) if gained >= LEAST_BULK * removed[-1] else None


def _within(
    most: int, periods: list[Period], stretch: Stretch, worth: Floats, least: float
) -> tuple[Change, Period]:
    """The moves that are worth so much, or the best of them that the cap allows."""
    plan = periods[stretch.period].plan
    order = np.argsort(-worth, kind="stable")
    added = np.cumsum(plan.costs[order])
    while True:
        # Equals go together, or round-off would choose among them.
        change = Change(stretch.period, stretch.end, np.flatnonzero(worth > least * (1 - 1e-6)))
        if (period := _after(periods, change)).plan.nodes <= most:
            return change, period
        fits = 0.9 * (most - plan.nodes) / (period.plan.nodes - plan.nodes)
        count = int(np.searchsorted(added, fits * added[len(change.moves) - 1]))
        least = max(worth[order[count - 1]], least * (1 + 2e-6)) if count else np.inf


def _after(periods: list[Period], change: Change) -> Period:
    plan = periods[change.source].plan
    marks = np.zeros(len(plan.costs), dtype=bool)
    marks[change.moves] = True
    return Period(change.end, plan.refined(marks) if marks.any() else plan)
