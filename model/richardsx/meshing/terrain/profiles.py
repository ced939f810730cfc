"""The ground along a line."""

from pathlib import Path
from typing import Any

import numpy as np

from richardsx.inputs.column import Column
from richardsx.inputs.header_units import heading_of
from richardsx.inputs.sheets import header_of, plain, possible_headers
from richardsx.inputs.units import LENGTH
from richardsx.meshing.limits import require_room
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats

# How the names of the two columns may start, the likeliest first.
NAMES = (("dist", "chain", "station", "x"), ("elev", "height", "level", "ground", "z", "y"))


def read_profile(given: Any, metre: float, notices: list[str]) -> Floats:
    """Rows of x and z, from left to right."""
    if not isinstance(given, Path):
        return _in_order(np.array(given))
    try:
        return _in_order(_read_table(given, metre, notices))
    except CaseError as error:
        raise CaseError(f"{given} {error.problem.removeprefix(str(given))}") from None


def _read_table(path: Path, metre: float, notices: list[str]) -> Floats:
    names = next(filter(None, map(_chosen, possible_headers(path))), None)
    if not names:
        raise CaseError(
            f"has the columns {', '.join(header_of(path))}. Name two distance and elevation."
        )
    columns, said = [], []
    for name in names:
        sheet, at, values = Column.read({"file": path, "column": name}).numbers()
        if np.isnan(values).any():
            line = sheet.lines[int(np.isnan(values).argmax())]
            raise CaseError(f'has no "{name}" in line {line}. Add it, or remove the line.')
        heading = heading_of(sheet, at, lambda dimension: dimension == LENGTH)
        if heading and not heading.unit:
            raise CaseError(
                f'has "{name}" in {heading.text}, which is no length. Correct its header.'
            )
        columns.append(values * (heading.unit.size / metre if heading and heading.unit else 1))
        said.append(f'"{name}", in {heading.text if heading else "the unit of the case"}')
    notices.append(f"mesh.terrain: in {path.name}, x is {said[0]}, and z is {said[1]}.")
    return np.column_stack(columns)


def _chosen(header: list[str]) -> list[str]:
    found = [
        [name for start in starts for name in header if plain(name).startswith(start)][:1]
        for starts in NAMES
    ]
    return [*found[0], *found[1]] if all(found) else []


def _in_order(points: Floats) -> Floats:
    points = points[::-1] if points[0, 0] > points[-1, 0] else points
    if len(points) < 2:
        raise CaseError("has only one point. A profile needs two or more.")
    if (back := np.diff(points[:, 0]) <= 0).any():
        raise CaseError(
            f"stands still or turns back at x = {points[back.argmax(), 0]:g}. "
            "Put the points in order, and give a wall some slope."
        )
    return points


def spaced(corners: Floats, size: float) -> Floats:
    """Places at most `size` apart. They include the corners, unless those are closer than that."""
    require_room(int(min(np.ptp(corners) / size, 1e18)), 2, has="would have over")
    corners = corners[[0, -1]] if np.median(np.diff(corners)) < size * (1 - 1e-9) else corners
    counts = np.ceil(np.diff(corners) / size * (1 - 1e-9)).astype(int)
    return np.interp(np.arange(counts.sum() + 1), np.cumsum([0, *counts]), corners)


def along_track(track: Any, distances: Floats) -> Floats:
    """The x and y at these distances along a line of such points."""
    corners = np.array(track)
    covered = np.cumsum([0, *np.linalg.norm(np.diff(corners, axis=0), axis=1)])
    return np.column_stack([np.interp(distances, covered, axis) for axis in corners.T])
