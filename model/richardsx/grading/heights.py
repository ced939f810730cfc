"""Grading along one axis of a mesh whose nodes lie in rows or layers."""

from collections.abc import Iterator, Sequence

import numpy as np

from richardsx.grading.grading import Grading
from richardsx.grading.needs import GROWTH, Needs, Surface
from richardsx.grading.spacing import Zone, subdivided
from richardsx.meshing.domain import Domain
from richardsx.runtime.parallel import Floats, Indices, end_to_end, largest, total

# A contact that lies at more heights than this is a staircase, which thin layers cannot follow.
MOST_STEPS = 6


def upright_zones(needs: Needs, heights: Floats, depth: float) -> list[Zone]:
    """All but those of boundaries. `heights` are the local nodes', and equal within a layer."""
    contacts = _contacts(needs.domain, heights, needs.contacts)
    return [*needs.profile(depth), *needs.water_table(heights), *contacts]


def layer_places(needs: Needs, levels: Indices, earlier: Grading) -> list[float]:
    """For a mesh of columns whose local nodes are at these levels, counted from the base."""
    domain, own = needs.domain, slice(needs.domain.owned)
    count = int(largest(domain.comm, levels.max())) + 1
    sums = [np.bincount(levels[own], each, count) for each in (domain.points[own, -1], None)]
    nodes = np.divide(*total(domain.comm, sums))
    heights = nodes[levels]
    zones = upright_zones(needs, heights, float(np.ptp(nodes)))
    zones += [zone for each in needs.surfaces for zone in surface_zones(each, heights, domain)]
    return places_among(nodes, zones, earlier.axes[-1] if earlier.axes else [])


def surface_zones(surface: Surface, along: Floats, domain: Domain) -> Iterator[Zone]:
    """One for each value of `along` that some whole face of the surface has."""
    pieces = surface.patch.pieces
    corners = along[pieces.nodes[pieces.weights.any(axis=1)]]
    places = np.unique(corners[np.ptp(corners, axis=1) == 0])
    for place in np.unique(end_to_end(domain.comm, places)).tolist():
        yield Zone(place, place, surface.size, GROWTH)


def wall_zones(needs: Needs, along: Floats) -> list[Zone]:
    """Those across the walls through which groundwater enters or leaves."""
    return [zone for wall in needs.walls for zone in surface_zones(wall, along, needs.domain)]


def places_among(nodes: Floats, zones: Sequence[Zone], earlier: Sequence[float]) -> list[float]:
    """Those of the graded nodes, counted in these. It keeps any `earlier` ones."""
    numbers = np.arange(len(nodes), dtype=float)
    kept = np.array(earlier) if len(earlier) else numbers
    before = np.interp(kept, numbers, nodes)
    return np.interp(subdivided(before, zones), before, kept).tolist()


def between(places: Floats, count: int) -> tuple[Indices, Floats]:
    """The two of `count` nodes around each place, and their weights."""
    below = np.minimum(places.astype(int), count - 2)[:, None]
    around = below + np.arange(2)
    return around, 1 - np.abs(places[:, None] - around)


def joined(
    first: tuple[Indices, Floats], then: tuple[Indices, Floats], count: int
) -> tuple[Indices, Floats]:
    """The same for two axes at once, of which the second has `count` nodes and runs fastest."""
    shape = len(first[0]), first[0].shape[1] * then[0].shape[1]
    nodes = first[0][:, :, None] * count + then[0][:, None]
    return nodes.reshape(shape), (first[1][:, :, None] * then[1][:, None]).reshape(shape)


def _contacts(
    domain: Domain, heights: Floats, sizes: dict[tuple[int, int], float]
) -> Iterator[Zone]:
    if not sizes:
        return
    corners = heights[domain.cells]
    is_lowest = corners == corners.min(axis=1, keepdims=True)
    touching = np.zeros((len(heights), 2, max(map(max, sizes)) + 1))
    for soil in {soil for pair in sizes for soil in pair}:
        own = domain.cell_soil == soil
        touching[domain.cells[own], is_lowest[own].astype(int), soil] = 1
    below, above = domain.add_up(touching).swapaxes(0, 1) > 0
    for (one, other), size in sizes.items():
        ends = below[:, one] != above[:, one]
        meets = ends & (below[:, other] != above[:, other]) & (below[:, one] == above[:, other])
        places = np.unique(end_to_end(domain.comm, np.unique(heights[meets]))).tolist()
        if len(places) <= MOST_STEPS:
            yield from (Zone(place, place, size, GROWTH) for place in places)
