"""The flow through a line or plane: that of the links which cross it."""

from itertools import pairwise

import numpy as np

from richardsx.case.places import Section
from richardsx.discretisation.interfaces import ControlVolumes, Links, Meter
from richardsx.models.model import Model
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import Floats, Indices, anywhere, largest, total


def section_meter(model: Model) -> Meter:
    """What reads this rank's part of the flow through each section, in the last assembly."""
    if not model.case.sections:
        return lambda: np.empty(0)
    every, feeds, overland = model.discretisation.links(), [], model.overland
    in_soil = len(every.start)
    if overland:
        every = Links._make(map(np.append, every, overland.links()))
    for number, (key, section) in enumerate(model.case.parts("sections")):
        with about(key):
            links, weights = _crossing_links(section, model.state.volumes, every.start, every.end)
        feeds.append((np.full(len(links), number), links, weights * every.share[links]))
    numbers, links, weights = map(np.concatenate, zip(*feeds, strict=True))
    below = links < in_soil
    through_soil, flows = model.discretisation.flow_meter(links[below]), np.empty(len(links))

    def read() -> Floats:
        flows[below] = through_soil()
        if overland:
            flows[~below] = overland.link_flows()[links[~below] - in_soil]
        return np.bincount(numbers, weights * flows, len(feeds))

    return read


def _crossing_links(
    section: Section, volumes: ControlVolumes, upper: Indices, lower: Indices
) -> tuple[Indices, Floats]:
    """Which links between these nodes cross it, and how much of the flow to `lower` counts.

    A node on the section is half on either side, and a link through its rim counts half.
    """
    domain, points = volumes.domain, volumes.points
    axes = np.eye(domain.dimension)
    bounds = [(axes[axis], low, high) for axis, low, high in domain.limits(section)]
    weights = np.zeros(len(upper))
    for origin, normal, rim in _planes(section, domain.axes):
        distance = (points - origin) @ normal
        side = (np.sign(distance) * (np.abs(distance) > domain.slack)).astype(np.int8)
        crossing = np.flatnonzero(side[upper] != side[lower])
        start, end = upper[crossing], lower[crossing]
        share = (distance[start] / (distance[start] - distance[end]))[:, None]
        spots = points[start] + share * (points[end] - points[start])
        weight = (side[end] - side[start]) / 2
        for direction, low, high in bounds + rim:
            along, reach = spots @ direction, points @ direction
            below, above = largest(domain.comm, [low - reach.min(), reach.max() - high])
            for beyond, room in ((low - along, below), (along - high, above)):
                # A rim on the outside of the mesh has no neighbour to share a link with.
                on_rim = 0.5 if room > domain.slack else 1.0
                weight *= np.where(np.abs(beyond) <= domain.slack, on_rim, beyond < 0)
        weights[crossing] += weight
        if not total(domain.comm, [(side == each).any() for each in (-1, 1)]).all():
            raise CaseError(
                f'"{section.name}" is not inside the mesh. '
                f"A boundary's flow is in the budget. {domain.extent()}"
            )
    links = np.flatnonzero(weights)
    if not anywhere(domain.comm, len(links)):
        raise CaseError(f'"{section.name}" crosses no cell. {domain.extent()}')
    return links, weights[links]


def _planes(
    section: Section, axes: str
) -> list[tuple[Floats, Floats, list[tuple[Floats, float, float]]]]:
    """A point and the unit normal of each flat piece, and the limits that its own ends set."""
    unit = np.eye(len(axes))
    if section.line:
        if len(axes) == 1:
            raise CaseError("needs a mesh in 2D or 3D. Give z instead.", "line")
        pieces = []
        for start, end in pairwise(np.array(section.line) @ unit[[0, -1]]):
            if length := np.linalg.norm(end - start):
                along = (end - start) / length
                normal = along[0] * unit[-1] - along[-1] * unit[0]
                pieces.append((start, normal, [(along, start @ along, end @ along)]))
        return pieces
    if section.point and section.normal:
        if not len(section.point) == len(section.normal) == len(axes):
            raise CaseError(f"and normal each need {' and '.join(axes)}.", "point")
        normal = np.array(section.normal)
        return [(np.array(section.point), normal / np.linalg.norm(normal), [])]
    axis = next(axis for axis in "xyz" if isinstance(getattr(section, axis), float))
    if axis not in axes:
        raise CaseError("is not an axis of this mesh.", axis)
    return [(getattr(section, axis) * unit[axes.index(axis)], unit[axes.index(axis)], [])]
