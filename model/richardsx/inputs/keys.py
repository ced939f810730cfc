"""The kinds of value that a key may hold, as annotations that read and check it.

A table built on its own keeps a value such as "2 cm" as a `Quantity`. The case that takes it in
validates it again with the case's units in force, and then holds it as an `InCase`.
"""

import itertools
import math
import os
from collections.abc import Callable, Iterable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
)

from richardsx.inputs import units
from richardsx.inputs.frame import FRAME
from richardsx.inputs.quantities import MIXED, InCase, Quantity, parse_quantity
from richardsx.inputs.units import Dimension
from richardsx.runtime.errors import CaseError


def to_number(value: Any, dimension: Dimension) -> float:
    """A finite number, in the case's units once those are known."""
    if isinstance(value, str):
        value = parse_quantity(value, dimension)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise CaseError(f"must be a number, not {value!r:.60}.")
    if not -1e300 < value < 1e300:  # type: ignore[operator]
        raise CaseError(f"must be a finite number, not {value!r:.60}.")
    frame, number = FRAME.get(), float(value)
    if dimension == units.NUMBER and getattr(value, "dimension", MIXED) == MIXED:
        return number
    if not isinstance(value, Quantity | InCase):
        # A bare flow's power of length is the mesh's, which is not known yet.
        return InCase(number, dimension, frame.system) if frame else number
    if frame and isinstance(value, InCase) and value.system == frame.system:
        kind = value.dimension if dimension == units.FLOW else dimension
        return number if dimension == units.NUMBER else InCase(number, kind, frame.system)
    return frame.converted(value, dimension) if frame else value


def to_numbers(values: Iterable[Any], dimension: Dimension) -> tuple[float, ...]:
    """Each as `to_number` has it, but quickly for a long list of bare floats."""
    listed = values.tolist() if type(values) is np.ndarray else [*values]
    if {*map(type, listed)} != {float} or not np.abs(listed).max() < 1e300:
        return tuple(to_number(value, dimension) for value in listed)
    if (frame := FRAME.get()) is None or dimension == units.NUMBER:
        return tuple(listed)
    return tuple([InCase(value, dimension, frame.system) for value in listed])


def measured(dimension: Dimension) -> Any:
    """The annotation for a number of `dimension`."""
    return Converted(lambda value: READER.get()(value, dimension), dimension)


def in_si(dimension: Dimension) -> Any:
    """The annotation for a number with mass in it. A case has no unit of mass, so it stays SI."""

    def convert(value: Any) -> float:
        plain = float(parse_quantity(value, dimension)) if isinstance(value, str) else value
        return float(to_number(plain, units.NUMBER))

    return Converted(convert, dimension)


# How `measured` keys are read. A soil sets its own, by which any of them may vary in space.
READER: ContextVar[Callable[[Any, Dimension], Any]] = ContextVar("reader", default=to_number)


@dataclass(frozen=True)
class OrElse:
    """Tells the schema that a key's own validator also takes this table."""

    table: type


class Converted:
    """An annotation that hands a key to one function, in place of pydantic's own coercion."""

    def __init__(
        self,
        convert: Callable[[Any], Any],
        dimension: Dimension | None = None,
        *,
        takes_one: bool = False,
    ) -> None:
        """For the reference, it may give its `dimension`, and say that a list may be one number."""
        self.convert, self.dimension, self.takes_one = convert, dimension, takes_one

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic_core import core_schema

        return core_schema.no_info_plain_validator_function(self.convert)


def within(low: float = -math.inf, high: float = math.inf, *, strict: bool = False) -> Any:
    """The annotation for limits on a number."""

    above, below = ("greater than", "less than") if strict else ("at least", "at most")

    def check(value: float) -> float:
        if not isinstance(value, float | int):
            return value
        if value < low or (strict and value == low):
            raise CaseError(f"must be {above} {low:g}, not {value:g}.")
        if value > high or (strict and value == high):
            raise CaseError(f"must be {below} {high:g}, not {value:g}.")
        return value

    # The JSON Schema reads these.
    names = ("exclusiveMinimum", "exclusiveMaximum") if strict else ("minimum", "maximum")
    limits = {name: end for name, end in zip(names, (low, high), strict=True) if math.isfinite(end)}
    check.limits = limits  # type: ignore[attr-defined]
    return AfterValidator(check)


def _whole(value: Any) -> int:
    number = to_number(value, units.NUMBER)
    if number != int(number):
        raise CaseError(f"must be a whole number, not {value}.")
    return int(number)


def _listed(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _name(value: str) -> str:
    if not value.strip() or not value.isprintable():
        raise CaseError("must be one line of text, and not empty.")
    return value


def to_path(value: Any) -> Path:
    """A file, which must exist once the case is there to say from where."""
    if not isinstance(value, str | Path) or "\0" in str(value):
        raise CaseError(f"must be a path in quotes, not {value!r:.60}.")
    frame = FRAME.get()
    if frame is None:
        return Path(value)
    path = (frame.folder / os.path.expanduser(value)).absolute()
    if not os.path.exists(path) and "\\" in str(value):
        path = (frame.folder / str(value).replace("\\", "/")).absolute()
    if not os.path.isfile(path):
        raise CaseError(f"there is no file {path}. Paths are relative to the case file.")
    return path


POSITIVE = within(0, strict=True)
LISTED = BeforeValidator(_listed)

Number = Annotated[float, measured(units.NUMBER)]
Length = Annotated[float, measured(units.LENGTH)]
Duration = Annotated[float, measured(units.TIME)]
PressureHead = Annotated[float, measured(units.HEAD)]
PerHead = Annotated[float, measured(units.PER_HEAD)]
PerLength = Annotated[float, measured(units.PER_LENGTH)]
Velocity = Annotated[float, measured(units.VELOCITY)]
Compressibility = Annotated[float, in_si(Dimension(1, 2, -1)), within(0, 1e-3)]
Fraction = Annotated[Number, within(0, 1)]
Whole = Annotated[int, Converted(_whole)]
Count = Annotated[Whole, within(1)]
Name = Annotated[str, AfterValidator(_name)]
File = Annotated[Path, Converted(to_path)]


def are_comparable(values: Sequence[float]) -> bool:
    """Whether all are in the same units, as they are once the case has read them."""
    return bool(FRAME.get()) or len({getattr(each, "system", None) for each in values}) == 1


def require_rising(values: Sequence[float], key: str = "") -> None:
    """Refuse values that do not increase. Mixed units wait until the case has resolved them."""
    if are_comparable(values):
        for before, after in itertools.pairwise(values):
            if after <= before:
                raise CaseError(f"must increase, but {after:g} follows {before:g}.", key)
