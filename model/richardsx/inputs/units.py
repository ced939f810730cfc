"""Numbers with units, such as "2 cm/day"."""

import math
import re
from typing import NamedTuple, Self

from richardsx.runtime.errors import CaseError, suggest


class Dimension(NamedTuple):
    """Powers of length, time and mass."""

    length: int
    time: int
    mass: int = 0

    def example(self) -> str:
        """A unit of this dimension, for messages."""
        if self == FLOW:
            return "L/day"
        if self.mass:
            return {(-3, 0): "kg/m3", (-1, -1): "Pa s", (-1, -2): "kPa"}.get(self[:2], "1/Pa")
        powers = [(name, power) for name, power in zip(("cm", "day"), self, strict=False) if power]
        above = " ".join(name + str(p).removeprefix("1") for name, p in powers if p > 0)
        below = "".join(f"/{name}{str(-p).removeprefix('1')}" for name, p in powers if p < 0)
        return (above or "1") + below


NUMBER = Dimension(0, 0)
LENGTH = Dimension(1, 0)
AREA = Dimension(2, 0)
TIME = Dimension(0, 1)
PER_LENGTH = Dimension(-1, 0)
PER_TIME = Dimension(0, -1)
VELOCITY = Dimension(1, -1)
PRESSURE = Dimension(-1, -2, 1)
# A volume per time, whose power of length depends on the mesh and is checked against it later.
FLOW = Dimension(-99, -1)

DAY = 86400.0
_SPELLINGS = {
    "m meter metre meters metres": (1.0, LENGTH),
    "cm centimeter centimetre centimeters centimetres": (0.01, LENGTH),
    "mm millimeter millimetre millimeters millimetres": (0.001, LENGTH),
    "um µm μm": (1e-6, LENGTH),
    "dm": (0.1, LENGTH),
    "km": (1000.0, LENGTH),
    "ft foot feet": (0.3048, LENGTH),
    "in inch inches": (0.0254, LENGTH),
    "L l liter litre liters litres": (0.001, Dimension(3, 0)),
    "s sec second seconds": (1.0, TIME),
    "min minute minutes": (60.0, TIME),
    "h hr hour hours": (3600.0, TIME),
    "day d days": (DAY, TIME),
    "week weeks": (7 * DAY, TIME),
    "year a yr years": (365.25 * DAY, TIME),
    "darcy": (9.869233e-13, Dimension(2, 0)),
    "mD": (9.869233e-16, Dimension(2, 0)),
    "kg": (1.0, Dimension(0, 0, 1)),
    "g": (1e-3, Dimension(0, 0, 1)),
    "cP": (1e-3, Dimension(-1, -1, 1)),
    "atm": (101325.0, PRESSURE),
    "bar": (1e5, PRESSURE),
    **{
        f"{prefix}Pa": (10.0**power, PRESSURE)
        for prefix, power in zip(["m", "", "h", "k", "M", "G"], (-3, 0, 2, 3, 6, 9), strict=True)
    },
}
UNITS = {name: unit for names, unit in _SPELLINGS.items() for name in names.split()}

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_FACTOR = re.compile(r"\s*(/|\*|per\b)?\s*([^\W\d]+)(?:(?:\^|\*\*)?([-+]?\d)(?!\d))?\s*")
_PLAIN = str.maketrans("⁻¹²³·×−", "-123**-")


class Quantity(float):
    """A number in metres and seconds, waiting for its case to say which units it works in."""

    dimension: Dimension

    def __new__(cls, value: float, dimension: Dimension = NUMBER) -> Self:
        self = super().__new__(cls, value)
        self.dimension = dimension
        return self

    def to(self, length: str, time: str) -> float:
        """The plain number in the given units."""
        unit = UNITS[length][0] ** self.dimension.length * UNITS[time][0] ** self.dimension.time
        # Rounding makes "30 cm" the same float as 0.3 m, so that ranges and times match exactly.
        return float(f"{self / unit:.15g}")


class Flow(float):
    """A flow in the case's units that was given with this power of length."""

    power: int


def parse_unit(text: str) -> Quantity:
    """Read a unit with an optional factor before it: "mm/day", "0.1 mm/day", "0.03 1/cm"."""
    rest = text.translate(_PLAIN).strip()
    value, powers = 1.0, [0, 0, 0]
    if number := _NUMBER.match(rest):
        value, rest = float(number[0]), re.sub(r"^\s+1\s*/", "/", rest[number.end() :])
    while rest:
        factor = _FACTOR.match(rest)
        if not factor:
            raise CaseError(f'cannot read "{text}". Write a number and a unit, like "2.5 cm/day".')
        operator, name, exponent = factor.groups()
        if name not in UNITS:
            raise CaseError(f'unknown unit "{name}" in "{text}". {suggest(name, UNITS)}')
        size, dimension = UNITS[name]
        power = int(exponent or 1) * (-1 if operator in ("/", "per") else 1)
        value *= size**power
        powers = [sum_ + power * each for sum_, each in zip(powers, dimension, strict=True)]
        rest = rest[factor.end() :]
    if not math.isfinite(value):
        raise CaseError(f'"{text}" is too large. Give a finite number.')
    return Quantity(value, Dimension(*powers))


def parse_quantity(text: str, dimension: Dimension) -> float:
    """Read a number and its unit, which must have `dimension`. A bare number stays bare."""
    if not _NUMBER.match(text.translate(_PLAIN).strip()):
        raise CaseError(f'"{text}" is not a number. Write a number, with or without a unit.')
    quantity = parse_unit(text)
    if _NUMBER.fullmatch(text.strip()):
        return float(quantity)
    require_dimension(quantity, dimension, text)
    return quantity


def require_dimension(quantity: Quantity, dimension: Dimension, text: str) -> None:
    """Refuse a unit of the wrong kind."""
    if dimension == FLOW:
        fits = quantity.dimension[1:] == (-1, 0) and 1 <= quantity.dimension.length <= 3
        dimension = quantity.dimension if fits else Dimension(3, -1)
    if quantity.dimension != dimension:
        fix = "no unit" if dimension == NUMBER else f'a unit like "{dimension.example()}"'
        raise CaseError(f'"{text}" has the wrong unit. Use {fix}.')
