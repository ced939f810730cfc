"""The `[mesh]` table: a grid, a file, polygons or terrain."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import dolfinx
import numpy as np
from pydantic import Field, model_validator

from richardsx.case.places import Line, Polygon, read_points
from richardsx.inputs.dolfinx_objects import MeshArrays
from richardsx.inputs.keys import (
    LISTED,
    POSITIVE,
    Converted,
    Count,
    File,
    Length,
    Number,
    Whole,
    are_comparable,
    measured,
    require_rising,
    to_number,
    to_path,
    within,
)
from richardsx.inputs.table import Table
from richardsx.inputs.units import AREA, LENGTH
from richardsx.runtime.errors import CaseError, suggest
from richardsx.runtime.parallel import MPI, Comm, Floats


class Axis(Table):
    """Equal cells between breaks. In Python, `(start, end, cells)` does for one stretch."""

    positional = ("breaks", "cells")
    breaks: Annotated[tuple[Length, ...], LISTED]
    """Coordinates in rising order, the two ends included."""
    cells: Annotated[tuple[Count, ...], LISTED]
    """The number of equal cells between each two breaks."""

    @model_validator(mode="before")
    @classmethod
    def _from_triple(cls, value: Any) -> Any:
        if isinstance(value, tuple) and len(value) == 3:
            return {"breaks": value[:2], "cells": value[2:]}
        if not isinstance(value, Mapping | Axis):
            raise CaseError("must be like { breaks = [0, 100], cells = [200] }.")
        return value

    @model_validator(mode="after")
    def _cells_between_breaks(self) -> Self:
        if len(self.breaks) < 2:
            raise CaseError("needs at least the two ends of the axis.", "breaks")
        require_rising(self.breaks, "breaks")
        if len(self.cells) != len(self.breaks) - 1:
            raise CaseError(
                f"needs {len(self.breaks) - 1} counts, one between each two breaks.", "cells"
            )
        return self

    def nodes(self, refine: int = 0) -> Floats:
        """The node coordinates, after halving each cell `refine` times."""
        stretches = zip(self.breaks, self.breaks[1:], self.cells, strict=False)
        inner = [np.linspace(a, b, n << refine, endpoint=False) for a, b, n in stretches]
        return np.concatenate([*inner, self.breaks[-1:]])


def _extrusion(value: Any) -> float | Axis:
    if isinstance(value, Mapping | Axis | tuple):
        return Axis.read(value)
    if (length := to_number(value, LENGTH)) <= 0:
        raise CaseError(f"must be greater than 0, not {length:g}.")
    return length


Extrusion = Annotated[float | Axis, Converted(_extrusion)]


class MeshSource(Table):
    """Any way to get a mesh."""

    refine: Annotated[Whole, within(0, 10)] = 0
    """How many times to halve every cell."""
    auto_refine: Annotated[bool, Field(strict=True)] | None = None
    """Whether to grade cells where the flow needs it: by default, with the default scheme."""
    axisymmetric: Annotated[bool, Field(strict=True)] = False
    """Whether a section turns about x = 0, so that volumes are whole."""


class Grid(MeshSource):
    """A rectangular grid: z alone, x and z, or x, y and z."""

    x: Axis | None = None
    """The first level axis."""
    y: Axis | None = None
    """The second level axis."""
    z: Axis
    """The vertical axis, pointing up."""
    inclination: Annotated[Number, within(0, 90)] | None = None
    """A column's angle from the vertical, in degrees. z, water tables and levels run along it."""

    @model_validator(mode="after")
    def _x_before_y(self) -> Self:
        if self.y and not self.x:
            raise CaseError("needs x beside it. The axes of a section are x and z.", "y")
        if self.x and self.inclination is not None:
            problem = "is for columns. In 2D and 3D, draw the slope with polygons or terrain."
            raise CaseError(problem, "inclination")
        return self

    @property
    def axes(self) -> list[Axis]:
        """The axes that were given, z last."""
        return [axis for axis in (self.x, self.y, self.z) if axis]

    @property
    def node_count(self) -> int:
        """How many nodes it will have."""
        return math.prod((sum(axis.cells) << self.refine) + 1 for axis in self.axes)


class MeshFile(MeshSource):
    """A mesh file, or a gmsh geometry to be meshed, in the case's unit of length."""

    positional = ("file",)
    file: File
    """A .geo, .msh, .xdmf or .vtu file, or a PolyRES geometry file."""
    size_factor: Annotated[Number, POSITIVE] = 1.0
    """A factor on a .geo file's cell sizes."""
    up: Literal["x", "y", "z"] | None = None
    """The file's vertical axis, by default the last one that it spans."""
    format: Literal["polyres"] | None = None
    """Needed for a PolyRES file only."""
    size: Annotated[Length, POSITIVE] | None = None
    """For a PolyRES file: a cell size in place of its grid's."""
    on_grid: Annotated[bool, Field(strict=True)] = False
    """For a PolyRES file: lay its polygons over its grid, as PolyRES does."""
    extrude: Extrusion | None = None
    """Draws a section out along y: a length, or an axis."""

    @model_validator(mode="after")
    def _only_geometry_is_sized(self) -> Self:
        if self.size_factor != 1 and self.file.suffix.lower() != ".geo":
            raise CaseError("applies to a .geo file only. Use refine for a mesh.", "size_factor")
        for key in ("size", "on_grid"):
            if getattr(self, key) and not self.format:
                raise CaseError('applies to a file with format = "polyres" only.', key)
        return self


class Polygons(MeshSource):
    """The regions' polygons, meshed by gmsh. `extrude` draws the section out along y."""

    positional = ("size",)
    size: Annotated[Length, POSITIVE]
    """The size of the cells."""
    extrude: Extrusion | None = None
    """Draws the section out along y: a length, or an axis."""


def _file_or_points(least: int, axes: str) -> Converted:
    def convert(value: Any) -> Path | tuple[tuple[float, float], ...]:
        return to_path(value) if isinstance(value, str | Path) else read_points(value, least, axes)

    return Converted(convert)


class Terrain(MeshSource):
    """Layers that follow the ground: of a raster in 3D, and of a profile or a transect in 2D.

    Its faces are in the groups "ground", "base" and "walls".
    """

    positional = ("terrain", "layers")
    terrain: Annotated[Path | Line, _file_or_points(2, "x, z")]
    """The ground: a GeoTIFF or an ESRI ASCII grid; or a profile, as a table or [x, z] points."""
    layers: Axis
    """Their depths below the ground, from 0."""
    size: Annotated[Length, POSITIVE] | None = None
    """The size in plan of gmsh's triangles or of a section's cells, in place of the data's own."""
    bedrock: Annotated[Path | Line, _file_or_points(2, "x, z")] | None = None
    """The elevation of the base, given as the ground is. The lowest layers stretch or shrink."""
    min_depth: Annotated[Length, POSITIVE] | None = None
    """The least depth of that base, for where rock comes to the surface."""
    outline: Annotated[Path | Polygon, _file_or_points(3, "x, y")] | None = None
    """The part of the raster to take: a GeoJSON file, or [x, y] corners."""
    transect: Annotated[Line, Converted(lambda value: read_points(value, 2, "x, y"))] | None = None
    """[x, y] points along which a section is cut from the raster. Its x is the distance."""
    stream_size: Annotated[Length, POSITIVE] | None = None
    """The size of the triangles along streams."""
    stream_area: Annotated[float, measured(AREA), POSITIVE] | None = None
    """The area whose runoff makes a stream: by default 50 times the square of `size`."""
    height_unit: Literal["m", "cm", "mm", "ft"] | None = None
    """That of the heights in rasters, if it is not that of their map."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.layers.breaks[0] != 0:
            raise CaseError("are depths below the ground, and must start at 0.", "layers.breaks")
        needs = {"min_depth": "bedrock", "stream_size": "size", "stream_area": "size"}
        for key, other in needs.items():
            if getattr(self, key) and not getattr(self, other):
                raise CaseError(f"needs {other} beside it. Add that, or remove it.", key)
        sizes = self.stream_size or 0.0, self.size or 0.0
        if are_comparable(sizes) and sizes[0] > sizes[1]:
            raise CaseError(f"must be at most size, which is {self.size:g}.", "stream_size")
        return self


def _arrays(value: Any) -> MeshArrays:
    if isinstance(value, MeshArrays):
        return value
    if hasattr(value, "physical_groups"):
        value = value.mesh, value.cell_tags, value.facet_tags
    mesh, *tags = value if isinstance(value, tuple) else (value,)
    tags = [each for each in tags if each is not None]
    if not isinstance(mesh, dolfinx.mesh.Mesh) or not all(hasattr(t, "indices") for t in tags):
        raise CaseError("must be a DOLFINx mesh, or a tuple of one and its MeshTags.")
    return MeshArrays.of(mesh, *tags)


class DolfinxMesh(MeshSource):
    """A `dolfinx.mesh.Mesh`, a tuple of one and its tags, or what DOLFINx reads from gmsh.

    Each tag is a group with that number, and gmsh's names are kept. The last axis is up.
    """

    positional = ("mesh",)
    mesh: Annotated[Any, Converted(_arrays)]
    names: dict[str, tuple[int, int]] = {}  # noqa: RUF012

    @model_validator(mode="before")
    @classmethod
    def _with_gmshs_names(cls, keys: Any) -> Any:
        groups = isinstance(keys, Mapping) and getattr(keys.get("mesh"), "physical_groups", None)
        names = {name: (group.dim, group.tag) for name, group in (groups or {}).items()}
        return {"names": names, **keys} if names else keys

    def is_whole(self, comm: Comm) -> bool:
        """Whether a run on `comm` has just this mesh's nodes, on just its ranks."""
        return not self.refine and MPI.Comm.Compare(self.mesh.source.comm, comm) <= MPI.CONGRUENT


def _source(value: Any) -> MeshSource:
    if isinstance(value, dolfinx.mesh.Mesh | tuple):
        return DolfinxMesh.read({"mesh": value})
    if isinstance(value, MeshSource):
        return type(value).read(value)
    if isinstance(value, Mapping):
        # The kind that knows most of the keys explains the rest best.
        kinds: tuple[type[MeshSource], ...] = (Grid, Polygons, MeshFile, Terrain)
        known = {key for kind in kinds for key in kind.model_fields}
        if stray := [key for key in value if key not in known]:
            raise CaseError(f"unknown key. {suggest(stray[0], sorted(known))}", stray[0])
        return max(kinds, key=lambda kind: len(kind.model_fields.keys() & value)).read(value)
    raise CaseError("must be a table with the axes of a grid, a file, a size or a terrain.")


AnyMesh = Annotated[MeshSource, Converted(_source)]
