"""A section as flat stretches: one for a plane, and one for each side of a line."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from richardsx.case.places import Section
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats

# Directions, each with the least and the greatest coordinate along it.
type Bounds = list[tuple[Floats, float, float]]
# Two directions whose sum is shorter than this are opposite, and have no mitre between them.
TURNED_BACK = 1e-6


class Bend(NamedTuple):
    """Where a stretch `ends`, or else starts, and another with this `normal` goes on.

    The mitre between the two passes through `point`, and `onward` is its normal.
    """

    point: Floats
    onward: Floats
    normal: Floats
    ends: bool


class Stretch(NamedTuple):
    """A point of it, its unit normal, the limits that its own ends set, and the bends there."""

    origin: Floats
    normal: Floats
    ends: Bounds
    bends: list[Bend]


def stretches_of(section: Section, axes: str) -> list[Stretch]:
    """In a mesh with these axes."""
    unit = np.eye(len(axes))
    if section.line:
        if len(axes) == 1:
            raise CaseError("needs a mesh in 2D or 3D. Give z instead.", "line")
        return _along_line(np.array(section.line) @ unit[[0, -1]], unit)
    if section.point and section.normal:
        if not len(section.point) == len(section.normal) == len(axes):
            raise CaseError(f"and normal each need {' and '.join(axes)}.", "point")
        normal = np.array(section.normal)
        return [Stretch(np.array(section.point), normal / np.linalg.norm(normal), [], [])]
    axis = next(axis for axis in "xyz" if isinstance(getattr(section, axis), float))
    if axis not in axes:
        raise CaseError("is not an axis of this mesh.", axis)
    normal = unit[axes.index(axis)]
    return [Stretch(getattr(section, axis) * normal, normal, [], [])]


def _along_line(points: Floats, unit: Floats) -> list[Stretch]:
    stretches = []
    for start, end in pairwise(points):
        if length := np.linalg.norm(end - start):
            along = (end - start) / length
            normal = along[0] * unit[-1] - along[-1] * unit[0]
            stretches.append(Stretch(start, normal, [(along, start @ along, end @ along)], []))
    is_closed = np.array_equal(points[0], points[-1])
    for before, after in pairwise(stretches + stretches[:1] if is_closed else stretches):
        onward = before.ends[0][0] + after.ends[0][0]
        if np.linalg.norm(onward) < TURNED_BACK:
            continue
        onward /= np.linalg.norm(onward)
        before.bends.append(Bend(after.origin, onward, after.normal, ends=True))
        after.bends.append(Bend(after.origin, onward, before.normal, ends=False))
    return stretches
