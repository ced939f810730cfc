"""A PolyRES geometry file (NUREG/CR-6366, section 2.2). Its y points down, so z = -y."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from richardsx.case.mesh import Axis, Grid
from richardsx.importers.records import Records
from richardsx.runtime.parallel import Floats

SEGMENT_TYPES = {1: "head", 2: "flux", 3: "unit gradient"}


@dataclass(frozen=True)
class PolyresGeometry:
    """Segment n of the boundary runs from its corner n to the next."""

    grid: Grid
    boundary: Floats
    segment_types: list[int]
    objects: list[Floats]


def read_polyres(path: Path) -> PolyresGeometry:
    """Read the grid, the boundary and the objects."""
    records = Records(path)
    x, y = _axis(records, "x"), _axis(records, "y")
    grid = Grid(x=x, z=Axis(breaks=[0.0 - at for at in y.breaks[::-1]], cells=y.cells[::-1]))
    corners, types = [], []
    for _ in range(_count(records, "the number of boundary points", 3)):
        *corner, kind, _ = records.numbers("x y type object")
        corners.append(corner)
        types.append(records.whole(kind, "type", 1, len(SEGMENT_TYPES)))
    objects = []
    for number in range(1, _count(records, "the number of objects", 1) + 1):
        count = _count(records, f"the number of points of object {number}", 3)
        objects.append(_upright([records.numbers("x y") for _ in range(count)]))
    return PolyresGeometry(grid, _upright(corners), types, objects)


def _upright(corners: list[list[float]]) -> Floats:
    return np.array(corners) * [1, -1] + 0.0


def _count(records: Records, what: str, least: int) -> int:
    return records.whole(records.numbers(what, 1)[0], what, least)


def _axis(records: Records, name: str) -> Axis:
    breaks: list[float] = []
    cells = []
    for _ in range(_count(records, f"the number of {name} regions", 1)):
        start, end, count = records.numbers(f"{name}1 {name}2 n{name}")
        if end <= start or (breaks and start != breaks[-1]):
            raise records.error(
                "must start where the last region ends, and end after that.", f"{name}1"
            )
        breaks += [end] if breaks else [start, end]
        cells.append(records.whole(count, f"n{name}"))
    return Axis(breaks=breaks, cells=cells)
