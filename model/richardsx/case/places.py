"""Saying where: regions, probes, and the ranges and groups that boundaries share with them."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, model_validator

from richardsx.inputs import units
from richardsx.inputs.keys import (
    LISTED,
    POSITIVE,
    Converted,
    File,
    Length,
    Name,
    Number,
    Whole,
    require_rising,
    to_number,
    within,
)
from richardsx.inputs.table import Table
from richardsx.runtime.errors import CaseError


def _pair(value: Any, example: str) -> tuple[float, float]:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 2:
        raise CaseError(f"must be two numbers, like {example}.")
    return to_number(value[0], units.LENGTH), to_number(value[1], units.LENGTH)


def _range(value: Any) -> tuple[float, float]:
    ends = _pair(value, "[0, 2.5]")
    require_rising(ends)
    return ends


def _group(value: Any) -> str | int:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise CaseError("must be the name or the number of a group in the mesh file.")
    return value


Range = Annotated[tuple[float, float], Converted(_range, units.LENGTH)]
Coordinate = Annotated[
    float | tuple[float, float],
    Converted(
        lambda v: _range(v) if isinstance(v, list | tuple) else to_number(v, units.LENGTH),
        units.LENGTH,
    ),
]
Point = Annotated[
    tuple[float, float], Converted(lambda value: _pair(value, "[x, z]"), units.LENGTH)
]
Group = Annotated[str | int, Converted(_group)]


def _enough(points: tuple[Point, ...], count: int, axes: str = "x, z") -> tuple[Point, ...]:
    if len(set(points)) < count:
        raise CaseError(f"needs at least {count} different [{axes}] points.")
    return points


def _at_least(count: int) -> Any:
    return AfterValidator(lambda points: _enough(points, count))


def read_points(value: Any, least: int, axes: str) -> tuple[Point, ...]:
    """At least so many points, with the two coordinates that `axes` names."""
    if not isinstance(value, list | tuple | np.ndarray):
        raise CaseError(f"must be a list of [{axes}] points, not {value!r:.60}.")
    return _enough(tuple(_pair(each, f"[{axes}]") for each in value), least, axes)


Line = Annotated[tuple[Point, ...], LISTED, _at_least(2)]
Polygon = Annotated[tuple[Point, ...], LISTED, _at_least(3)]


class Named(Table):
    """Something that results report by name."""

    positional = ("name",)
    name: Name
    """Its name in results and messages."""


class Selection(Named):
    """A part of the mesh: the cells or faces that meet every condition given."""

    x: Range | None = None
    """A range of x, as [from, to]."""
    y: Range | None = None
    """A range of y."""
    z: Range | None = None
    """A range of z."""
    group: Group | None = None
    """A group of the mesh file, by name or number."""

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The ranges that were given, by axis."""
        return {axis: ends for axis in "xyz" if (ends := getattr(self, axis)) is not None}


class Region(Selection):
    """Cells of one soil. A later region overrides an earlier one."""

    soil: Name
    """The name of its soil."""
    polygon: Polygon | None = None
    """Its corners, as [x, z] points in order."""
    size: Annotated[Length, POSITIVE] | None = None
    """Its own cell size, where gmsh meshes its polygon."""
    depth: Range | None = None
    """A range of depth below the ground."""
    raster: File | None = None
    """A GeoTIFF or an ESRI ASCII grid of classes, such as a soil map."""
    classes: Annotated[tuple[Whole, ...], LISTED] | None = None
    """Those of its classes that the region takes."""

    @model_validator(mode="after")
    def _classes_of_a_raster(self) -> Self:
        if (self.raster is None) != (not self.classes):
            raise CaseError("and classes go together. Give both, as in classes = [1, 4].", "raster")
        return self


class Section(Named):
    """A line or plane through which the flow is summed.

    One coordinate given as a number makes a plane, with flow counted along that axis. A `line`
    counts flow from its right to its left: upward, if it is drawn from left to right. A `point`
    and a `normal` make any plane. Ranges on the other axes bound any of them.
    """

    x: Coordinate | None = None
    """A number makes the plane, and a range bounds it."""
    y: Coordinate | None = None
    """As x."""
    z: Coordinate | None = None
    """As x."""
    line: Line | None = None
    """[x, z] points. In 3D it runs the whole way along y."""
    point: Annotated[tuple[Length, ...], LISTED] | None = None
    """A point on a plane, with a coordinate for each axis."""
    normal: Annotated[tuple[Number, ...], LISTED] | None = None
    """That plane's normal, along which flow counts."""

    @model_validator(mode="after")
    def _is_one_surface(self) -> Self:
        ways = [isinstance(getattr(self, axis), float) for axis in "xyz"]
        if sum([*ways, self.line is not None, self.point is not None]) != 1:
            raise CaseError("needs exactly one of: a number for x, y or z; a line; a point.")
        if (self.point is None) != (self.normal is None) or not any(self.normal or [1]):
            raise CaseError("must come with point, and not be zero.", "normal")
        return self

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The ranges that were given, by axis."""
        return {axis: ends for axis in "xyz" if isinstance(ends := getattr(self, axis), tuple)}


class Probe(Named):
    """A point at which head and water content are recorded."""

    x: Length | None = None
    """Needed in 2D and 3D."""
    y: Length | None = None
    """Needed in 3D."""
    z: Length | None = None
    """Its elevation."""
    depth: Annotated[Length, within(0)] | None = None
    """Or its depth below the ground."""

    @model_validator(mode="after")
    def _has_elevation(self) -> Self:
        if self.z is None and self.depth is None:
            raise CaseError("is missing. Add the probe's elevation, or its depth.", "z")
        if self.z is not None and self.depth is not None:
            raise CaseError("is given beside z. Keep one of the two.", "depth")
        return self
