"""Choosing the moves that lead from one pass's meshes to the next's."""

from typing import NamedTuple

import numpy as np

from richardsx.adaptation.periods import Period, Stretch
from richardsx.adaptation.plan import parts_of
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
    periods: list[Period], stretches: list[Stretch], errors: list[list[Floats]], most: int
) -> tuple[list[Change], list[Period]] | None:
    """A period for each stretch, with the moves that remove the most error for their work.

    Each kind of `errors`, by stretch and move, loses its bulk. No mesh gets over `most` nodes. If
    that leaves too little to gain on the first kind, there is no next pass.
    """
    work = np.concatenate([periods[each.period].plan.costs * each.steps for each in stretches])
    worth = np.max([_worth(np.concatenate(kind), work) for kind in errors], axis=0)
    found = [
        _within(most, periods, each, own)
        for each, own in zip(stretches, parts_of(worth, [*map(len, errors[0])]), strict=True)
    ]
    changes, after = [change for change, _ in found], [period for _, period in found]
    gained = sum(own[change.moves].sum() for own, change in zip(errors[0], changes, strict=True))
    return (changes, after) if gained >= LEAST_BULK * sum(map(np.sum, errors[0])) else None


def _worth(errors: Floats, work: Floats) -> Floats:
    """Each move's error for its work, scaled so that those of the bulk have at least 1."""
    worth = errors / work
    order = np.argsort(-worth, kind="stable")
    removed = np.cumsum(errors[order])
    return worth / (worth[order[np.searchsorted(removed, BULK * removed[-1])]] or 1)


def _within(
    most: int, periods: list[Period], stretch: Stretch, worth: Floats
) -> tuple[Change, Period]:
    """The moves that are worth it, or the best of them that the cap allows."""
    plan = periods[stretch.period].plan
    order, least = np.argsort(-worth, kind="stable"), 1.0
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
