"""A pass is a row of periods, each on a mesh of its own (Alauzet and others, 2007).

The indicator is added up over stretches of each period. Those that want different meshes become
periods of their own in the next pass.
"""

from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from richardsx.adaptation.indicator import CARRIED, FORCED, SHARED, STORED, TERMS
from richardsx.adaptation.plan import Plan
from richardsx.runtime.parallel import Floats

# A period in hand has at most so many stretches, each of at least so many steps.
STRETCHES, LEAST_STEPS = 8, 6
# A change of mesh must save so many steps now, and so many steps of one node for its fixed cost.
# Later passes then gain several times as much by it.
WORTH_STEPS, WORTH_NODE_STEPS = 8, 5000


class Period(NamedTuple):
    """The mesh that lasts until `end`."""

    end: float
    plan: Plan


@dataclass
class Stretch:
    """So many steps of a period, up to `end`. The other fields are the indicator's."""

    period: int
    end: float
    steps: int
    weight: float
    sums: Floats
    aimed: Floats

    def __add__(self, later: Self) -> Self:
        sums = self.sums + later.sums
        sums[FORCED:] = np.maximum(self.sums[FORCED:], later.sums[FORCED:])
        steps, weight = self.steps + later.steps, self.weight + later.weight
        return type(self)(self.period, later.end, steps, weight, sums, self.aimed + later.aimed)

    def errors(self, moved: float) -> Floats:
        """By move, those of storage and flux, where so much water has moved in all."""
        return self.sums[STORED] / moved + self.sums[CARRIED]

    def unsplit(self, count: int) -> Floats:
        """For each of so many terms, the flow that its corners may have given to another."""
        return np.bincount(self.sums[TERMS].astype(int), self.sums[SHARED], count)

    def at_terms(self, at_corners: Floats, at_heads: Floats) -> Floats:
        """By move, the shared flow, the forced water and 1 beside a held head, over its scale."""
        sharing, holding = self.sums[TERMS:].astype(int)
        shared, held = at_corners[sharing], at_heads[holding]
        forced = self.sums[FORCED]
        return np.array([self.sums[SHARED] / shared, forced / held, (forced > 0) / held])


def room_in_last(stretches: list[Stretch]) -> int:
    """The steps that the last of a period's stretches may still take."""
    if not stretches:
        return 0
    return (stretches[0].steps if len(stretches) > 1 else LEAST_STEPS) - stretches[-1].steps


def extended(stretches: list[Stretch], new: Stretch) -> list[Stretch]:
    """A period's stretches with these steps too. They stay few, and about equally long."""
    if room_in_last(stretches) > 0:
        return [*stretches[:-1], stretches[-1] + new]
    if len(stretches) == STRETCHES:
        stretches = [
            one + other for one, other in zip(stretches[::2], stretches[1::2], strict=True)
        ]
    return [*stretches, new]


def grouped(stretches: list[Stretch], plan: Plan, moved: float, is_tight: bool) -> list[Stretch]:
    """A period's stretches, joined wherever two meshes would save too little over one.

    Where nodes are what `is_tight`, the time that a change of mesh takes does not count.
    """
    if len(stretches) == 1:
        return stretches
    errors = np.cumsum([0 * plan.costs, *(each.errors(moved) for each in stretches)], axis=0)
    steps = np.cumsum([0, *(each.steps for each in stretches)])
    least = WORTH_STEPS + (not is_tight) * WORTH_NODE_STEPS / plan.nodes

    def effort(first: int, last: int) -> float:
        """The root of the work times the error, on the best mesh for these stretches."""
        by_move = np.maximum(errors[last] - errors[first], 0) * plan.costs
        return float(np.sqrt(by_move * (steps[last] - steps[first])).sum())

    def cuts(first: int, last: int) -> list[int]:
        if last - first < 2 or not (whole := effort(first, last)):
            return []
        apart, at = min((effort(first, k) + effort(k, last), k) for k in range(first + 1, last))
        if (1 - (apart / whole) ** 2) * (steps[last] - steps[first]) < least:
            return []
        return [*cuts(first, at), at, *cuts(at, last)]

    ends = [0, *cuts(0, len(stretches)), len(stretches)]
    return [joined(stretches[first:last]) for first, last in pairwise(ends)]


def joined(stretches: list[Stretch]) -> Stretch:
    """All as one."""
    return reduce(Stretch.__add__, stretches)
