"""The unit that a table's header gives a column, and whether the case agrees with it."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from richardsx.inputs import units
from richardsx.inputs.frame import Frame
from richardsx.inputs.sheets import Sheet
from richardsx.inputs.units import UNITS, Dimension, Unit, parse_unit
from richardsx.runtime.errors import CaseError

# Spellings that headers use, and case files do not.
_SPELLINGS = {name.lower(): name for name in UNITS if name not in ("L", "mD", "mPa")} | {
    **dict.fromkeys(("tag", "tage", "dag", "jour", "jours", "j", "dia", "día", "giorno"), "day"),
    **dict.fromkeys(("hrs", "std", "stunde", "uur", "heure", "hora"), "h"),
    **{"mins": "min", "secs": "s", "mbar": "hPa", "y": "year"},
}
# What may follow a length that is a level or a head.
_DATUM = re.compile(r"(?i)\s*(?:h2o|w\.?[cs]\.?|a\.?m?\.?s\.?l\.?|nap|nh?n|aod|ahd|of water)$")
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]+)[)\]}]")


class Heading(NamedTuple):
    """A unit as the header has it. `base` is its size without any factor, as in "0.1 mm"."""

    text: str
    unit: Unit | None
    base: float = 1.0


def heading_of(sheet: Sheet, column: int, fits: Callable[[Dimension], bool]) -> Heading | None:
    """The unit in brackets, in a row of units, or at the name's end.

    If that is plainly meant as a unit but will not do, only its text is given.
    """
    title, *below = (str(row[column] or "") if column < len(row) else "" for row in sheet.heading)
    stated = [*_BRACKETS.findall(title)[::-1], *(cell.strip("#([{}]) ") for cell in below if cell)]
    for text in (*stated, *_endings(_BRACKETS.sub("", title).strip("#% "))):
        if (heading := _read(text)) and heading.unit and fits(heading.unit.dimension):
            return heading
    for text in stated:
        first = re.match(r"(?:in )?[\d. ]*([^\W\d_]+)", text)
        if first and _SPELLINGS.get(first[1].lower()) and (len(first[1]) > 1 or "/" in text):
            return Heading(text, None)
    return None


def _endings(name: str) -> Iterator[str]:
    """Longest first: "rain_cm_per_h" ends in "cm per h", and "rain mm day" in "mm/day"."""
    for gap in re.finditer(r"(?<=\w)(?:[_,;:]\s*|\s+/?\s*)(?=\w)", name):
        ending = name[gap.end() :].replace("_", " ")
        # A single letter is as likely an index, "min" a minimum, and a number a sensor's depth.
        sensor = ending[0].isdigit() or name[gap.start() - 1].isdigit()
        per = re.search(r"(?i)\bper$", name[: gap.start()].replace("_", " "))
        if ending.lower() not in ("a", "g", "j", "l", "y") and not (per or sensor):
            yield ending
            yield re.sub(r"^(mm|cm|m3|m|in|[lL]) ?(?=(?:d|day|h|hr|s|min)$)", r"\1/", ending)


def _read(text: str) -> Heading | None:
    plain = _DATUM.sub("", re.sub(r"^in (?=[\d.]|[cm]+\b)|<[^>]*>", "", text.strip()))
    plain = re.sub(r"(?<=[a-z\d])\.(?=[a-z])|\.$", " ", re.sub(r"^(\d+),(?=\d)", r"\1.", plain))
    plain = re.sub(r"[^\W\d_¹²³]+", lambda word: _SPELLINGS.get(word[0].lower(), word[0]), plain)
    # As in "mm/10 min".
    count = re.search(r"(?:/|per )\s*(\d+)\s*(?=[a-z])", plain)
    plain = plain.replace(count[0], "/") if count else plain
    with suppress(CaseError, ZeroDivisionError):
        (size, kind), factor = parse_unit(plain), factor_in(plain)
        size /= int(count[1]) if count else 1
        if kind.mass == 1 and kind.length == -2:
            # Weather models give water as kg/m², which is a millimetre.
            size, kind = size / 1000, Dimension(1, kind.time)
        return Heading(text, Unit(size, kind), size / factor) if kind != units.NUMBER else None
    return None


def factor_in(text: str) -> float:
    """The number that leads a unit, or 1."""
    number = units.NUMERAL.match(text.strip())
    return float(number[0]) if number else 1.0


def agree(heading: Heading, given: str, row_seconds: float) -> bool:
    """Whether the case's unit is the header's. A factor of its own may scale the column.

    An amount per row agrees with the rate that it comes to.
    """
    assert heading.unit
    size, kind = parse_unit(given)
    sizes = heading.unit.size, heading.base
    if heading.unit.dimension._replace(time=kind.time) != kind:
        return False
    size *= row_seconds ** (heading.unit.dimension.time - kind.time)
    factor = factor_in(given)
    return math.isclose(size, sizes[0], rel_tol=1e-3) or (
        factor != 1 and math.isclose(size / factor, sizes[1], rel_tol=1e-3)
    )


def unit_of_times(
    sheet: Sheet, column: int, given: str | None, frame: Frame
) -> tuple[float, list[str]]:
    """The size of a column of bare times in the case's unit, and what was assumed for that."""
    heading = heading_of(sheet, column, units.TIME.__eq__)
    if not heading and sheet.header[column] in UNITS.keys() - {"a", "s", "year"}:
        heading = _read(sheet.header[column])
    unit = heading and heading.unit
    if given:
        if heading and unit and not agree(heading, given, 1):
            raise CaseError(f'has times in "{heading.text}", not "{given}". Remove time_unit.')
        return frame.duration(parse_unit(given).size), []
    if heading and not unit:
        raise CaseError(f'has times in "{heading.text}". Say what that is with time_unit.')
    if heading and unit:
        return frame.duration(unit.size), [f"times in {heading.text}, by the header"]
    return 1.0, [f"times in {frame.time}, assumed from the case (time_unit)"]
