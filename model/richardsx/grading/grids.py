"""A grid stays a grid, with more nodes along its axes. Each rank builds its own boxes."""

import math
import operator
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from richardsx.case.mesh import Grid
from richardsx.grading.grading import Grading
from richardsx.grading.heights import (
    between,
    joined,
    places_among,
    surface_zones,
    upright_zones,
    wall_zones,
)
from richardsx.grading.needs import GROWTH_FROM_POINT, Needs, Surface
from richardsx.grading.spacing import Zone
from richardsx.meshing.domain import Domain
from richardsx.meshing.grid import box_numbers, grid_nodes
from richardsx.meshing.sources import Distributed, Within, grid_in_blocks
from richardsx.runtime.parallel import Floats, Indices, largest, smallest

# The level axes may multiply the nodes by this much, or by more up to so many nodes in all.
MOST_SIDEWAYS, AFFORDABLE = 2.0, 3000


class GridGrader:
    """Nodes are numbered with z running fastest, in both grids."""

    def __init__(self, grid: Grid, given: Domain) -> None:
        self._given, self._nodes = given, grid_nodes(grid)

    def choose(self, needs: Needs, earlier: Grading) -> Grading:
        """A new row of boxes crosses the whole grid, so the level axes get only what is cheap."""
        kept = earlier.axes or [[]] * len(self._nodes)
        *level, upright = range(len(self._nodes))

        def places(axis: int, zones: list[Zone]) -> list[float]:
            return places_among(self._nodes[axis], zones, kept[axis])

        across = [[*self._across(needs, axis)] for axis in (*level, upright)]
        around = [[*self._around(needs, axis)] for axis in (*level, upright)]
        heights = places(upright, across[upright] + around[upright])
        plain = [*(places(axis, []) for axis in level), heights]
        most = max(AFFORDABLE, MOST_SIDEWAYS * math.prod(map(len, plain)))
        for zones in ([*map(operator.add, across, around)], across):
            axes = [*(places(axis, zones[axis]) for axis in level), heights]
            if math.prod(map(len, axes)) <= most:
                break
        else:
            axes = plain
        return Grading(axes) if [*map(len, axes)] != [*map(len, self._nodes)] else Grading()

    def axes(self, grading: Grading) -> list[Floats]:
        """The coordinates along each axis."""
        pairs = zip(grading.axes, self._nodes, strict=True)
        return [np.interp(places, np.arange(len(nodes)), nodes) for places, nodes in pairs]

    def distributed(self, grading: Grading) -> Distributed:
        given, places = self._given, [np.array(each) for each in grading.axes]
        graded = grid_in_blocks(self.axes(grading), given.comm)
        assert graded.boxes

        def around(labels: Indices) -> tuple[Indices, Floats]:
            found = np.zeros((len(labels), 1), dtype=int), np.ones((len(labels), 1))
            indices = np.unravel_index(labels, [*map(len, places)])
            for at, along, nodes in zip(indices, places, self._nodes, strict=True):
                found = joined(found, between(along[at], len(nodes)), len(nodes))
            return found

        boxes = [box_numbers(self._nodes, each) for each in (given.centres, graded.boxes.centres())]
        return replace(
            graded,
            parent_centres=self._centres_of(boxes[1]),
            within=Within(given, around, (boxes[0], boxes[1])),
        )

    def _centres_of(self, boxes: Indices) -> Floats:
        indices = np.unravel_index(boxes, [len(nodes) - 1 for nodes in self._nodes])
        middles = [(nodes[1:] + nodes[:-1]) / 2 for nodes in self._nodes]
        return np.column_stack([each[at] for each, at in zip(middles, indices, strict=True)])

    def _across(self, needs: Needs, axis: int) -> Iterator[Zone]:
        """Those of the surfaces that this axis crosses."""
        given, along = self._given, self._given.points[:, axis]
        if axis == given.dimension - 1:
            yield from upright_zones(needs, along, float(np.ptp(self._nodes[axis])))
        else:
            yield from wall_zones(needs, along)
        for surface in needs.surfaces:
            yield from surface_zones(surface, along, given)

    def _around(self, needs: Needs, axis: int) -> Iterator[Zone]:
        """Those of rims and drippers."""
        given, nodes = self._given, self._nodes[axis]
        for rim in needs.rims:
            ends = [self._ends(rim, each) for each in range(given.dimension)]
            yield from (Zone(end, end, rim.size, GROWTH_FROM_POINT) for end in ends[axis])
            if any(ends):
                under = surface_zones(rim, given.points[:, axis], given)
                yield from (each._replace(growth=GROWTH_FROM_POINT) for each in under)
        for in_plan, size in needs.drippers:
            start, end = nodes[[-1, -1]] if axis == given.dimension - 1 else in_plan[:, axis]
            if start == end:
                yield Zone(start, end, size, GROWTH_FROM_POINT)

    def _ends(self, rim: Surface, axis: int) -> list[float]:
        """Where a boundary ends along this axis, short of the grid's own ends."""
        given, nodes = self._given, self._nodes[axis]
        held = given.points[rim.patch.nodes, axis]
        low = float(smallest(given.comm, held.min(initial=np.inf)))
        high = float(largest(given.comm, held.max(initial=-np.inf)))
        ends = rim.boundary.ranges.get(given.axes[axis], (low, high))
        return [end for end in ends if nodes[0] < end < nodes[-1]]
