"""Saying where: regions, probes, and the ranges and groups that boundaries share with them."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from richardsx.errors import CaseError
from richardsx.inputs import units
from richardsx.inputs.table import Converted, Length, Name, Table, require_rising, to_number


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


Range = Annotated[tuple[float, float], Converted(_range)]
Point = Annotated[tuple[float, float], Converted(lambda value: _pair(value, "[x, z]"))]
Group = Annotated[str | int, Converted(_group)]


class Named(Table):
    """Something that results report by name."""

    positional = ("name",)
    name: Name


class Selection(Named):
    """A part of the mesh: the cells or faces that meet every condition given."""

    x: Range | None = None
    y: Range | None = None
    z: Range | None = None
    group: Group | None = None

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The ranges that were given, by axis."""
        return {axis: ends for axis in "xyz" if (ends := getattr(self, axis)) is not None}


class Region(Selection):
    """Cells of one soil. A later region overrides an earlier one."""

    soil: Name


class Probe(Named):
    """A point at which head and water content are recorded."""

    x: Length | None = None
    y: Length | None = None
    z: Length | None = None

    @model_validator(mode="after")
    def _has_elevation(self) -> Self:
        if self.z is None:
            raise CaseError("is missing. Add the probe's elevation.", "z")
        return self
