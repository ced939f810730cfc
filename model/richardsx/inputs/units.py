"""Units and their dimensions, such as "cm/day"."""

import math
import re
from typing import NamedTuple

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


class OfHead(Dimension):
    """A power of length that measures a head, and so may be given as that power of pressure."""


NUMBER = Dimension(0, 0)
LENGTH = Dimension(1, 0)
AREA = Dimension(2, 0)
TIME = Dimension(0, 1)
PER_LENGTH = Dimension(-1, 0)
PER_TIME = Dimension(0, -1)
VELOCITY = Dimension(1, -1)
PRESSURE = Dimension(-1, -2, 1)
HEAD = OfHead(1, 0)
PER_HEAD = OfHead(-1, 0)
# A volume per time, whose power of length depends on the mesh and is checked against it later.
FLOW = Dimension(-99, -1)

DAY = 86400.0
GRAVITY = 9.80665
# At 20 °C, in kg/m³.
WATER_DENSITY = 998.2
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

NUMERAL = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_FACTOR = re.compile(r"\s*(/|\*|per\b)?\s*([^\W\d]+)(?:(?:\^|\*\*)?([-+]?\d)(?!\d))?\s*")
PLAIN_SIGNS = str.maketrans("⁻¹²³·×−", "-123**-")


class Unit(NamedTuple):
    """Its `size` is in metres, seconds and kilograms."""

    size: float
    dimension: Dimension


def size_in(dimension: Dimension, length: str, time: str) -> float:
    """The size of the unit of this dimension that is made of these two."""
    return UNITS[length][0] ** dimension.length * UNITS[time][0] ** dimension.time


def parse_unit(text: str) -> Unit:
    """Read a unit with an optional factor before it: "mm/day", "0.1 mm/day", "0.03 1/cm"."""
    rest = text.translate(PLAIN_SIGNS).strip()
    value, powers = 1.0, [0, 0, 0]
    if number := NUMERAL.match(rest):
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
    return Unit(value, Dimension(*powers))


def measures(found: Dimension, wanted: Dimension) -> bool:
    """Whether a unit of the dimension `found` will do."""
    if wanted == FLOW:
        return found[1:] == (-1, 0) and 1 <= found.length <= 3
    as_pressure = tuple(wanted.length * power for power in PRESSURE)
    return found == wanted or (isinstance(wanted, OfHead) and found == as_pressure)


def require_dimension(found: Dimension, wanted: Dimension, text: str) -> None:
    """Refuse a unit of the wrong kind."""
    if not measures(found, wanted):
        fix = "no unit" if wanted == NUMBER else f'a unit like "{wanted.example()}"'
        raise CaseError(f'"{text}" has the wrong unit. Use {fix}.')
