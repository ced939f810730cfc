"""One column of a user's table: its keys, and its rows against the case's time."""

from datetime import datetime
from itertools import chain
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from richardsx.inputs import units
from richardsx.inputs.column_values import Rows, read_values
from richardsx.inputs.dates import Cell, is_date, offset_of, on_clock_of, read_dates
from richardsx.inputs.frame import Frame
from richardsx.inputs.header_units import unit_of_times
from richardsx.inputs.keys import POSITIVE, Converted, Duration, File, Number, to_number
from richardsx.inputs.numerals import decimal_mark, is_ambiguous, read_number
from richardsx.inputs.plausibility import explain
from richardsx.inputs.sheets import Row, Sheet, plain, read_sheet
from richardsx.inputs.table import Table
from richardsx.inputs.time_column import Part, ends_its_interval, find_time_columns, read_stamps
from richardsx.inputs.timeline import Entry
from richardsx.inputs.units import Dimension
from richardsx.runtime.errors import CaseError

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
    """Values from a CSV or xlsx file. A run prints what it assumed of them, and their total."""

    positional = ("file", "column")
    file: File
    """A CSV, text or xlsx file."""
    column: str
    """The column's name in the header."""
    unit: str | None = None
    """Its unit, by default the header's: "mm/day", "0.1 mm/day", or "mm" for amounts per row."""
    stamp: Literal["start", "end"] | None = None
    """Whether a row holds from its time or up to it. By default from, unless hours run to 24."""
    interval: Annotated[Duration, POSITIVE] | None = None
    """How long a row holds, by default until the next."""
    interpolation: Literal["step", "linear"] = "step"
    """Whether a value holds, or goes straight to the next."""
    time_column: str | dict[Part, str] | None = None
    """The column of times or dates, if that is not plain. Or a table of the columns for `date`,
    `year`, `month`, `day`, `day_of_year`, `hour`, `minute` and `second`."""
    time_unit: str | None = None
    """The unit of bare times, by default the header's or the case's."""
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
    duplicates: Literal["first", "last", "mean", "sum"] | None = None
    """Which value a repeated time takes."""

    @model_validator(mode="after")
    def _holds_or_is_interpolated(self) -> Self:
        for key in ("stamp", "interval") if self.interpolation == "linear" else ():
            if getattr(self, key):
                raise CaseError("is for rows that hold. Remove it, or the interpolation.", key)
        return self

    def series(
        self, frame: Frame, dimension: Dimension, non_negative: bool
    ) -> tuple[list[float], list[float]]:
        """Times and values over the run, in the case's units."""
        return read_values(self, frame, dimension, non_negative, None)[:2]

    def rows(self, frame: Frame) -> Rows:
        """Read the file. Values stay in the column's own unit."""
        sheet = read_sheet(self.file, self.column, self.sheet)
        if sheet.header.count(plain(self.column)) > 1:
            raise CaseError(f'has two columns "{self.column}". Rename one.')
        at = sheet.header.index(plain(self.column))
        when = find_time_columns(sheet, at, self.time_column)
        leading = next(iter(when.values()), 0)
        rows = _without_footer(sheet, when.get("year", leading))
        lines, cells = [line for line, _ in rows], [row[at] for _, row in rows]
        mark = self.decimal or decimal_mark(chain(cells, *(row for _, row in rows[:200])))
        for line, cell in zip(lines, cells, strict=True):
            if not mark and is_ambiguous(cell):
                raise CaseError(f'line {line}: "{cell}" is ambiguous. Add decimal = "," or ".".')
        mark = mark or "."
        values = [self._value(cell, mark, line) for line, cell in zip(lines, cells, strict=True)]

        stamps = read_stamps(sheet, rows, when, mark)
        ended = ends_its_interval(sheet, when, stamps)
        if dated := is_date(stamps[0]) or len(when) > 1:
            times, remarks = _since_start(read_dates(stamps, lines, self.date_order), frame)
            remarks += ["time_unit does nothing, as it has dates"] * bool(self.time_unit)
        else:
            numbers = [read_number(stamp, mark) for stamp in stamps]
            for bad in (n for n, number in enumerate(numbers) if number is None):
                raise CaseError(
                    f'line {lines[bad]}: "{stamps[bad] or ""}" is not a time or a date. Correct it.'
                )
            scale, remarks = unit_of_times(sheet, leading, self.time_unit, frame)
            times = [(number or 0) * scale for number in numbers]
        return Rows(sheet, at, list(map(Entry, times, values, lines)), dated, ended, remarks)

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
                f'line {line}: "{cell}" is not a number. Correct it, or {explain(cell)}'
            )
        return number


def _since_start(dates: list[datetime], frame: Frame) -> tuple[list[float], list[str]]:
    """A start without an offset from UTC is on the clock that the table keeps at that time."""
    if (start := frame.start) is None:
        first = min(dates).isoformat().removesuffix("T00:00:00")
        raise CaseError(f"has dates. Add them to [time] too, such as start = {first}.")
    clock, remarks = start, []
    if offset_of(start) is None:
        clock = max((date for date in dates if date <= start), default=min(dates))
    if (offset := offset_of(clock)) is not None:
        zone = f"UTC{offset.total_seconds() / 3600:+g}"
        if clock is not start:
            remarks.append(f"the run's dates are taken to be in {zone}")
        elif offset_of(dates[0]) is None:
            remarks.append(f"its times are taken to be in {zone}, as the start is")
    return [frame.since_start(on_clock_of(clock, date)) for date in dates], remarks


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
