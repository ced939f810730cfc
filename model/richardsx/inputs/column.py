"""One column of a user's table: its keys, and its rows against the case's time."""

from dataclasses import replace
from itertools import chain
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from richardsx.inputs import units
from richardsx.inputs.column_values import Rows, read_values
from richardsx.inputs.cycles import Cycle
from richardsx.inputs.dates import Cell, is_date, offset_of
from richardsx.inputs.frame import Frame
from richardsx.inputs.header_units import unit_of_times
from richardsx.inputs.keys import POSITIVE, Converted, Duration, File, Number, to_number
from richardsx.inputs.numerals import decimal_mark, is_ambiguous, read_number
from richardsx.inputs.plausibility import explain
from richardsx.inputs.sheets import Sheet, plain, read_sheet
from richardsx.inputs.stamps import Dates
from richardsx.inputs.table import Table
from richardsx.inputs.time_column import (
    Part,
    TimeColumns,
    ends_its_interval,
    find_time_columns,
    read_stamps,
)
from richardsx.inputs.timeline import Entries
from richardsx.inputs.units import Dimension
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, Indices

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


class Layout(Table):
    """How a table's rows are to be read, whichever of its columns is wanted."""

    stamp: Literal["start", "end"] | None = None
    """Whether a row holds from its time or up to it. By default from, unless hours run to 24."""
    interval: Annotated[Duration, POSITIVE] | None = None
    """How long a row holds, by default until the next."""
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
    repeat: Annotated[bool, Field(strict=True)] = False
    """Whether the table repeats, before and after. Whole years keep to the calendar."""
    cycle: Cycle | None = None
    """Spreads daily means over the daylight, or makes each row a pulse that rises and falls."""


class Column(Layout):
    """Values from a CSV or xlsx file. A run prints what it assumed of them, and their total."""

    positional = ("file", "column")
    file: File
    """A CSV, text or xlsx file."""
    column: str
    """The column's name in the header."""
    unit: str | None = None
    """Its unit, by default the header's: "mm/day", "0.1 mm/day", or "mm" for amounts per row."""
    interpolation: Literal["step", "linear"] = "step"
    """Whether a value holds, or goes straight to the next."""

    @model_validator(mode="after")
    def _holds_or_is_interpolated(self) -> Self:
        for key in ("stamp", "interval", "cycle") if self.interpolation == "linear" else ():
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
        sheet, at = self._sheet()
        when = find_time_columns(sheet, at, self.time_column)
        leading = next(iter(when.values()), 0)
        sheet = _without_footer(sheet, when.get("year", leading))
        values, mark = self._values(sheet, at)
        asked = *when.items(), mark, self.date_order, self.time_unit, frame, offset_of(frame.start)
        if asked not in sheet.known:
            sheet.known[asked] = self._times(sheet, when, mark, frame)
        times, numbers, *about = sheet.known[asked]
        return Rows(sheet, at, Entries.of(times, values, numbers), *about)

    def numbers(self) -> tuple[Sheet, int, Floats]:
        """Read a file that has no times: its sheet, and the column's place and values there."""
        sheet, at = self._sheet()
        sheet = _without_footer(sheet, None)
        return sheet, at, self._values(sheet, at)[0]

    def _sheet(self) -> tuple[Sheet, int]:
        sheet = read_sheet(self.file, self.column, self.sheet)
        if sheet.header.count(plain(self.column)) > 1:
            raise CaseError(f'has two columns "{self.column}". Rename one.')
        return sheet, sheet.header.index(plain(self.column))

    def _values(self, sheet: Sheet, at: int) -> tuple[Floats, str]:
        """With the decimal mark."""
        lines, cells = sheet.lines, sheet.column(at)
        mark = self.decimal or decimal_mark(chain(cells.values, *sheet.first_rows(200)))
        for cell in filter(is_ambiguous, () if mark else cells.values):
            line = lines[cells.first_row(cell)]
            raise CaseError(f'line {line}: "{cell}" is ambiguous. Add decimal = "," or ".".')
        mark, codes = mark or ".", self._codes()

        def value(cell: Cell) -> float:
            try:
                return _value(cell, mark, codes)
            except CaseError as error:
                raise CaseError(f"line {lines[cells.first_row(cell)]}: {error.problem}") from None

        return cells.numbers(value), mark

    def _times(
        self, sheet: Sheet, when: TimeColumns, mark: str, frame: Frame
    ) -> tuple[Floats, Indices, bool, str, list[str]]:
        """Each row's time and line, and then what `Rows` has about them."""
        stamps, lines = read_stamps(sheet, when, mark), sheet.lines
        ended = ends_its_interval(sheet, when, stamps)
        if dated := is_date(stamps[0]) or len(when) > 1:
            times, remarks = _since_start(stamps.dates(lines, self.date_order), frame)
            remarks += ["time_unit does nothing, as it has dates"] * bool(self.time_unit)
        else:
            numbers = stamps.whole().numbers(lambda stamp: read_number(stamp, mark))
            for bad in np.flatnonzero(np.isnan(numbers)).tolist():
                raise CaseError(
                    f'line {lines[bad]}: "{stamps[bad] or ""}" is not a time or a date. Correct it.'
                )
            scale, remarks = unit_of_times(sheet, when["date"], self.time_unit, frame)
            times = (numbers + 0.0) * float(scale)
        in_file = (
            np.arange(lines.start, lines.stop) if isinstance(lines, range) else np.array(lines)
        )
        return times, in_file, dated, ended, remarks

    def _codes(self) -> dict[Cell, float]:
        """What each replacement means, by its text and by its number. The first of two counts."""
        codes: dict[Cell, float] = {}
        for old, new in reversed(self.replacements.items()):
            keys: list[Cell] = [
                old.strip(),
                *(each for each in [read_number(old, ".")] if each is not None),
            ]
            codes |= dict.fromkeys(keys, np.nan if isinstance(new, str) else float(new))
        return codes


def _value(cell: Cell, mark: str, codes: dict[Cell, float]) -> float:
    number = read_number(cell, mark)
    if codes and (number in codes or (cell or "") in codes):
        return codes[number if number in codes else cell or ""]
    if number is not None:
        return number
    if cell is None or str(cell).lower() in _MISSING:
        return np.nan
    raise CaseError(f'"{cell}" is not a number. Correct it, or {explain(cell)}')


def _since_start(dates: Dates, frame: Frame) -> tuple[Floats, list[str]]:
    """A start without an offset from UTC is on the clock that the table keeps at that time."""
    readings, offsets = dates
    if (start := frame.start) is None:
        first = readings.min().item().isoformat().removesuffix("T00:00:00")
        raise CaseError(f"has dates. Add them to [time] too, such as start = {first}.")
    began, offset, remarks = np.datetime64(start, "us"), offset_of(start), []
    if offset is None:
        earlier = readings[readings <= began]
        offset = offsets[
            (readings == (earlier.max() if len(earlier) else readings.min())).argmax()
        ].item()
    if offset is not None:
        zone = f"UTC{offset.total_seconds() / 3600:+g}"
        if offset_of(start) is None:
            remarks.append(f"the run's dates are taken to be in {zone}")
        elif np.isnat(offsets[0]):
            remarks.append(f"its times are taken to be in {zone}, as the start is")
        readings = np.where(
            np.isnat(offsets), readings, readings + (np.timedelta64(offset) - offsets)
        )
    return frame.durations((readings - began) / np.timedelta64(1, "s")), remarks


def _without_footer(sheet: Sheet, time_at: int | None) -> Sheet:
    """Without totals or remarks at the end. No row may be wider than the header."""
    width, count = len(sheet.header), len(sheet.lines)
    columns = slice(None) if time_at is None else slice(time_at, time_at + 1)
    while count > 1 and not any(map(_could_be_a_time, sheet.row(count - 1)[columns])):
        count -= 1
    if count < len(sheet.lines):
        sheet = replace(sheet, lines=sheet.lines[:count], raw=sheet.raw[:count])
    widths = sheet.widths()
    for at in np.flatnonzero(widths != width).tolist() if sheet.separator else ():
        if sheet.separator == " " or any(map(str.strip, sheet.raw[at][width:])):
            raise CaseError(
                f"line {sheet.lines[at]}: has {widths[at]} cells under a header of {width}. "
                "Save the table with semicolons or tabs between its columns."
            )
    return sheet


def _could_be_a_time(cell: Cell) -> bool:
    return str(cell)[:1].isdigit() or is_date(cell) or read_number(cell, ".") is not None
