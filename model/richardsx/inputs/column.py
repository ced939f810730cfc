"""One column of a user's table, as values against the case's time."""

from itertools import chain
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from richardsx.inputs import units
from richardsx.inputs.dates import Cell, is_date, read_dates
from richardsx.inputs.frame import Frame
from richardsx.inputs.keys import Converted, File, Number, to_number
from richardsx.inputs.numerals import decimal_mark, is_ambiguous, read_number
from richardsx.inputs.sheets import Row, Sheet, plain, read_sheet
from richardsx.inputs.table import Table
from richardsx.inputs.time_column import find_time_columns, read_stamps
from richardsx.inputs.timeline import Entry, filled, in_order, over_run, require_plausible
from richardsx.inputs.units import Dimension
from richardsx.runtime.errors import CaseError, about

_MISSING = {"na", "n/a", "nan", "null", "none", "#n/a", "-", "--", "---", "?", "missing"}


def _fill(value: Any) -> float | str:
    if value in ("previous", "linear"):
        return value
    try:
        return 0.0 if value == "zero" else to_number(value, units.NUMBER)
    except CaseError:
        raise CaseError(
            'must be "previous", "linear", or a number in the column\'s unit.'
        ) from None


class Column(Table):
    """Values from a CSV or xlsx file. Each row holds until the next, the last for one interval."""

    positional = ("file", "column")
    file: File
    """A CSV, text or xlsx file."""
    column: str
    """The column's name in the header."""
    unit: str | None = None
    """Its unit, which may have a factor: "0.1 mm/day"."""
    time_column: str | None = None
    """The column of times or dates, if it is not plain which that is."""
    time_unit: str | None = None
    """The unit of bare times, by default the case's."""
    sheet: str | None = None
    """A workbook's sheet, by default the first with that column."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year, where that is ambiguous."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where that is ambiguous."""
    replacements: dict[str, Literal["missing"] | Number] = Field(default={}, alias="replace")
    """Codes and what they mean: a number, or "missing"."""
    fill: Annotated[float | str, Converted(_fill)] | None = None
    """For gaps and missing values: a number, "previous" or "linear"."""
    duplicates: Literal["first", "last", "mean"] | None = None
    """Which value a repeated time takes."""

    def series(
        self, frame: Frame, dimension: Dimension, non_negative: bool
    ) -> tuple[list[float], list[float]]:
        """Times and values over the run, in the case's units."""
        scale = _scale(self.unit, dimension, frame, "unit")
        time_scale = _scale(self.time_unit, units.TIME, frame, "time_unit")
        try:
            sheet = read_sheet(self.file, self.column, self.sheet)
            entries, dated = self._entries(sheet, frame, time_scale)
            entries = over_run(in_order(entries, self.duplicates), frame, dated, self.fill)
            meant = self.replacements.values()
            require_plausible(entries, self.column, non_negative, self.fill, meant)
            times, values = filled(entries, self.fill)
        except CaseError as error:
            raise CaseError(f"{self.file} {error.problem}", "file") from None
        return times, [value * scale for value in values]

    def _entries(self, sheet: Sheet, frame: Frame, time_scale: float) -> tuple[list[Entry], bool]:
        if sheet.header.count(plain(self.column)) > 1:
            raise CaseError(f'has two columns "{self.column}". Rename one.')
        at = sheet.header.index(plain(self.column))
        when = find_time_columns(sheet, self.column, self.time_column)
        rows = _without_footer(sheet, when[0])
        lines, cells = [line for line, _ in rows], [row[at] for _, row in rows]
        mark = self.decimal or decimal_mark(chain(cells, *(row for _, row in rows[:200])))
        for line, cell in zip(lines, cells, strict=True):
            if not mark and is_ambiguous(cell):
                raise CaseError(f'line {line}: "{cell}" is ambiguous. Add decimal = "," or ".".')
        mark = mark or "."
        values = [self._value(cell, mark, line) for line, cell in zip(lines, cells, strict=True)]

        stamps = read_stamps(sheet.header, rows, when, mark)
        numbers = [read_number(stamp, mark) for stamp in stamps]
        if dated := is_date(stamps[0]):
            dates = read_dates(stamps, lines, self.date_order)
            if frame.start is None:
                raise CaseError(
                    f"has dates. Add them to [time] too, such as start = {min(dates):%Y-%m-%d}."
                )
            times = [frame.since_start(date) for date in dates]
        elif None in numbers:
            bad = numbers.index(None)
            raise CaseError(
                f'line {lines[bad]}: "{stamps[bad] or ""}" is not a time or a date. Correct it.'
            )
        else:
            times = [(number or 0) * time_scale for number in numbers]
        return list(map(Entry, times, values, lines)), dated

    def _value(self, cell: Cell, mark: str, line: int) -> float:
        number = read_number(cell, mark)
        for old, new in self.replacements.items():
            same_number = number is not None and read_number(old, ".") == number
            if same_number or old.strip() == (cell or ""):
                return np.nan if isinstance(new, str) else new
        if cell is None or str(cell).lower() in _MISSING:
            return np.nan
        if number is None:
            raise CaseError(
                f'line {line}: "{cell}" is not a number. '
                f'Correct it, or add replace = {{ "{cell}" = 0 }}.'
            )
        return number


def _scale(unit: str | None, dimension: Dimension, frame: Frame, key: str) -> float:
    with about(key):
        if unit is None:
            return 1.0
        factor = units.parse_unit(unit)
        units.require_dimension(factor, dimension, unit)
        if factor == 0:
            raise CaseError("has a factor of zero. Remove it.")
        return to_number(factor, dimension)


def _without_footer(sheet: Sheet, time_at: int) -> list[Row]:
    """Rows as wide as the header, without totals or remarks at the end."""
    width = len(sheet.header)
    rows = [(line, cells + [None] * (width - len(cells))) for line, cells in sheet.rows]
    while len(rows) > 1 and not _could_be_a_time(rows[-1][1][time_at]):
        rows.pop()
    for line, cells in sheet.rows[: len(rows)]:
        spills = bool(sheet.separator) and any(cells[width:])
        if spills or (sheet.separator == " " and len(cells) != width):
            raise CaseError(
                f"line {line}: has {len(cells)} cells under a header of {width}. "
                "Save the table with semicolons or tabs between its columns."
            )
    return rows


def _could_be_a_time(cell: Cell) -> bool:
    return str(cell)[:1].isdigit() or is_date(cell) or read_number(cell, ".") is not None
