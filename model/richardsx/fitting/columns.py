"""Measured columns of users' tables, in the units of a case."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from richardsx.inputs import units
from richardsx.inputs.column import Column
from richardsx.inputs.frame import Frame
from richardsx.inputs.header_units import agree, heading_of
from richardsx.inputs.plausibility import explain, likely_codes
from richardsx.inputs.quantities import Quantity
from richardsx.inputs.sheets import Sheet
from richardsx.inputs.timeline import Entries
from richardsx.inputs.units import HEAD, Dimension
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import Floats

_PERCENT = re.compile(r"%|percent|\bpct\b|_pct\b", re.IGNORECASE)


def in_time(column: Column, frame: Frame, dimension: Dimension) -> tuple[Floats, Floats, str]:
    """Times, values, and what was assumed. A missing value is NaN."""
    with _about(column):
        rows = column.rows(frame)
        values, said = _converted(column, rows.sheet, rows.column, rows.entries, frame, dimension)
    return rows.entries.time, values, "; ".join([said, *rows.remarks])


def by_row(column: Column, frame: Frame, dimension: Dimension) -> tuple[Floats, str]:
    """The same for a table without times."""
    with _about(column):
        sheet, at, values = column.numbers()
        entries = Entries.of(np.zeros(len(values)), values, sheet.lines)
        return _converted(column, sheet, at, entries, frame, dimension)


def heads_by_row(column: Column, frame: Frame) -> tuple[Floats, str]:
    """Pressure heads, from a column of those, of suctions, or of pF."""
    if re.search(r"(?<![a-z])pf(?![a-z])", column.column.lower()):
        centimetre = 0.01 / units.UNITS[frame.length][0]
        return -centimetre * 10 ** by_row(column, frame, units.NUMBER)[0], "taken for pF"
    values, said = by_row(column, frame, HEAD)
    if (values < 0).any():
        return values, f"{said}; taken for pressure heads"
    return -values, f"{said}; taken for suctions"


@contextmanager
def _about(column: Column) -> Iterator[None]:
    try:
        yield
    except CaseError as error:
        raise CaseError(f"{column.file} {error.problem}", error.key or "file") from None


def _converted(
    column: Column, sheet: Sheet, at: int, entries: Entries, frame: Frame, dimension: Dimension
) -> tuple[Floats, str]:
    # A suction of 999 or 9999 is an ordinary point of a curve.
    codes = likely_codes(entries, column.replacements.values())
    if len(codes := codes[(codes.value < 0) | (dimension != HEAD)]):
        code = float(codes.value[0])
        raise CaseError(f"line {codes.line[0]}: {code:g} looks like a code. If so, {explain(code)}")
    if dimension == units.NUMBER:
        above = " ".join(str(row[at]) for row in sheet.heading if at < len(row))
        if column.unit not in (None, "%", "-"):
            raise CaseError('has a share, whose unit is "%" or "-".', "unit")
        is_percent = column.unit == "%" if column.unit else bool(_PERCENT.search(above))
        return entries.value / (100 if is_percent else 1), "in %" if is_percent else "as it is"
    heading = heading_of(sheet, at, lambda found: units.measures(found, dimension))
    if column.unit:
        with about("unit"):
            unit = units.parse_unit(column.unit)
            units.require_dimension(unit.dimension, dimension, column.unit)
        if heading and heading.unit and not agree(heading, column.unit, 1):
            raise CaseError(f'has it in "{heading.text}" by its header. Remove this.', "unit")
        said = f"in {column.unit}"
    elif heading and heading.unit:
        unit, said = heading.unit, f"in {heading.text}, by the header"
    elif heading:
        like = dimension.example()
        raise CaseError(f'has "{heading.text}", which is no unit like "{like}". Give its unit.')
    else:
        return entries.value, f"in {frame.length} and {frame.time}, assumed from the case (unit)"
    return entries.value * float(frame.converted(Quantity(*unit), dimension)), said
