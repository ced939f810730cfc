"""Values that vary in space alone: a profile over elevation, or one value for each cell."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from richardsx.inputs import units
from richardsx.inputs.frame import FRAME
from richardsx.inputs.keys import require_rising, to_number, to_numbers, to_path
from richardsx.inputs.quantities import Quantities, Quantity
from richardsx.inputs.text import read_text
from richardsx.inputs.units import Dimension
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import Floats


@dataclass(frozen=True)
class Profile:
    """Values at elevations, linear between them and constant beyond."""

    z: tuple[float, ...]
    values: tuple[float, ...]

    def at(self, points: Floats, time: object = 0.0) -> Floats:
        """The value at each point."""
        return np.interp(points[:, -1], self.z, self.values)


@dataclass(frozen=True, eq=False)
class PerCell:
    """One value for each box of a grid, with z running fastest, or for each cell of a file."""

    cells: Any
    unit: str | None = None
    # Once a case has read them, its own unit, by which another case converts them.
    scale: float | None = field(default=None, compare=False, repr=False, kw_only=True)


def paired_lists(
    keys: Mapping[str, Any], along: str, kind: Dimension, dimension: Dimension
) -> list[tuple[float, ...]]:
    """The lists `along` and "values", which must be equally long."""
    columns = []
    for key, each in ((along, kind), ("values", dimension)):
        column = keys.get(key)
        if not isinstance(column, list | tuple | np.ndarray) or len(column) == 0:
            raise CaseError("must be a list of at least one number.", key)
        with about(key):
            columns.append(to_numbers(column, each))
    if len(columns[0]) != len(columns[1]):
        raise CaseError(
            f"has {len(columns[1])} entries, but {along} has {len(columns[0])}. Give one each.",
            "values",
        )
    return columns


def profile(keys: Mapping[str, Any], dimension: Dimension) -> Profile:
    """A validated profile, which may be listed from the top down."""
    z, values = paired_lists(keys, "z", units.LENGTH, dimension)
    if FRAME.get():
        z, values = (z[::-1], values[::-1]) if z[0] > z[-1] else (z, values)
        require_rising(z, "z")
    return Profile(z, values)


def per_cell(keys: Mapping[str, Any], dimension: Dimension) -> PerCell:
    """Validated values, given as a list, an array, or a .npy or text file."""
    cells, unit, scale = keys["cells"], keys.get("unit"), keys.get("scale")
    if FRAME.get() is None:
        return PerCell(cells, unit, scale=scale)
    try:
        if isinstance(cells, str):
            path = to_path(cells)
            cells = (
                np.load(path, mmap_mode="r") if path.suffix == ".npy" else read_text(path).split()
            )
        values = in_case_units(cells, dimension).ravel()
    except CaseError as error:
        raise error.within("cells") from None
    except (ValueError, TypeError, EOFError, OSError, SyntaxError):
        values = np.array([np.nan])
    if not np.isfinite(values).all():
        raise CaseError("must be finite numbers, in a list or in a .npy or text file.", "cells")
    if unit is not None:
        factor = units.parse_unit(str(unit))
        units.require_dimension(factor.dimension, dimension, unit)
        scale = Quantity(*factor)
    values = values * float(to_number(scale or 1, dimension))
    return PerCell(values, scale=to_number(1, dimension))


def in_case_units(values: Any, dimension: Dimension) -> Floats:
    """An array of bare numbers, from one whose entries may have a unit."""
    if isinstance(values, Quantities):
        return np.asarray(values) * float(to_number(Quantity(1, values.dimension), dimension))
    if isinstance(values, list | tuple) and any(hasattr(each, "dimension") for each in values):
        values = [to_number(each, dimension) for each in values]
    return np.array(values, dtype=float)
