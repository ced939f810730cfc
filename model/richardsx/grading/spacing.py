"""Nodes along one axis, such that cells grow steadily away from where they must be thin."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from richardsx.runtime.parallel import Floats

# A cell is left alone unless it is more than so many times as thick as is wanted.
TOLERATED = 2.0
# The count of cells in a stretch is rounded up from this fraction. No round input lands on it.
ROUNDED_UP_FROM = 1 / np.pi


class Zone(NamedTuple):
    """Cells of this `size` from `low` to `high`. Beyond, they gain `growth` times the distance."""

    low: float
    high: float
    size: float
    growth: float


class Spacing:
    """The count of wanted cells from one place to another, between `low` and `high`."""

    def __init__(self, zones: Sequence[Zone], low: float, high: float) -> None:
        self._zones = zones
        offsets = np.append(0, np.geomspace(1e-7, 1, 200)) * (high - low)
        ends = {end for zone in zones for end in zone[:2] if np.isfinite(end)}
        places = [end + side * offsets for end in {low, high, *ends} for side in (-1, 1)]
        self._places = np.unique(np.clip(places, low, high))
        density = 1 / self.size(self._places)
        counts = np.diff(self._places) * (density[1:] + density[:-1]) / 2
        self._counts = np.append(0, np.cumsum(counts))

    def size(self, places: Floats) -> Floats:
        """That of the cells which are wanted there."""
        sizes = np.full(np.shape(places), np.inf)
        for low, high, size, growth in self._zones:
            away = np.maximum(np.maximum(low - places, places - high), 0)
            sizes = np.minimum(sizes, size + growth * away)
        return sizes

    def too_thick(self, nodes: Floats) -> np.ndarray:
        """Which of the cells between these nodes are."""
        return np.diff(np.interp(nodes, self._places, self._counts)) > TOLERATED + ROUNDED_UP_FROM

    def between(self, start: float, end: float) -> Floats:
        """The nodes that divide this stretch into such cells, without its ends."""
        first, last = np.interp([start, end], self._places, self._counts)
        count = max(int(np.ceil(last - first - ROUNDED_UP_FROM)), 1)
        return np.interp(np.linspace(first, last, count + 1)[1:-1], self._counts, self._places)


def subdivided(nodes: Floats, zones: Sequence[Zone]) -> Floats:
    """These nodes, and more within each cell that is too thick.

    The middle of such a cell is that of a finer one. So each new node's share of the axis lies
    wholly within one old node's.
    """
    if not zones:
        return nodes
    spacing, parts = Spacing(zones, nodes[0], nodes[-1]), [nodes]
    for cell in np.flatnonzero(spacing.too_thick(nodes)):
        start, end = nodes[cell : cell + 2]
        middle = (start + end) / 2
        half = min(float(spacing.size(middle)), (end - start) / 3) / 2
        stops = start, middle - half, middle + half, end
        parts += [
            np.array(stops[1:3]),
            *(spacing.between(*each) for each in [*pairwise(stops)][::2]),
        ]
    return np.sort(np.concatenate(parts))
