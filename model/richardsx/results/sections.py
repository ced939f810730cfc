"""The flow through a line or plane: that of the edges which cross it."""

from itertools import pairwise

import numpy as np

from richardsx.case.places import Section
from richardsx.discretisation.edges.network import Network
from richardsx.errors import CaseError
from richardsx.parallel import Floats, anywhere, largest, total


def crossing_weights(section: Section, network: Network) -> Floats:
    """For each edge, how much of its downward flow passes the section in the counted direction.

    A node on the section is half on either side, and an edge through its rim counts half.
    """
    domain, edges = network.domain, network.edges
    points = np.column_stack([network.spread(axis) for axis in domain.points[: domain.owned].T])
    upper, lower = points[edges["upper"]], points[edges["lower"]]
    axes = np.eye(domain.dimension)
    bounds = [(axes[axis], low, high) for axis, low, high in domain.limits(section)]
    weights = np.zeros(len(edges))
    for origin, normal, rim in _planes(section, domain.axes):
        before, after = (upper - origin) @ normal, (lower - origin) @ normal
        sides = [np.sign(each) * (np.abs(each) > domain.slack) for each in (before, after)]
        crossing = np.flatnonzero(sides[0] != sides[1])
        share = (before[crossing] / (before - after)[crossing])[:, None]
        spots = upper[crossing] + share * (lower - upper)[crossing]
        weight = (sides[1] - sides[0])[crossing] / 2
        for direction, low, high in bounds + rim:
            along, reach = spots @ direction, points @ direction
            below, above = largest(domain.comm, [low - reach.min(), reach.max() - high])
            for beyond, room in ((low - along, below), (along - high, above)):
                # A rim on the outside of the mesh has no neighbour to share an edge with.
                on_rim = 0.5 if room > domain.slack else 1.0
                weight *= np.where(np.abs(beyond) <= domain.slack, on_rim, beyond < 0)
        weights[crossing] += weight
        beside = total(domain.comm, [(np.array(sides) == side).any() for side in (-1, 1)])
        if not beside.all():
            raise CaseError(
                f'"{section.name}" is not inside the mesh. '
                f"A boundary's flow is in the budget. {domain.extent()}"
            )
    if not anywhere(domain.comm, weights.any()):
        raise CaseError(f'"{section.name}" crosses no cell. {domain.extent()}')
    # Both ranks have an edge between them.
    return weights * np.where(np.maximum(edges["upper"], edges["lower"]) < domain.owned, 1, 0.5)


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
