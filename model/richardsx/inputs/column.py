"""One column of a user's table, as values against the case's time."""

from collections import Counter
from collections.abc import Sequence
from datetime import timedelta
from itertools import chain, groupby, pairwise
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from richardsx.errors import CaseError, suggest
from richardsx.inputs import units
from richardsx.inputs.dates import SERIAL_EPOCH, Cell, is_date, read_dates
from richardsx.inputs.numerals import decimal_mark, is_ambiguous, read_number
from richardsx.inputs.sheets import Row, Sheet, plain, read_sheet
from richardsx.inputs.table import Converted, File, Frame, Number, Table, to_number
from richardsx.inputs.units import Dimension

_DATE_NAMES = ("date", "datum", "fecha", "data", "timestamp", "yyyymmdd", "mess_datum")
_TIME_NAMES = (*_DATE_NAMES, "time", "zeit", "tijd", "day", "hour", "t")
_CALENDAR = (
    ("year", "yyyy", "yr"),
    ("month", "mm", "mon"),
    ("day", "dd"),
    ("hour", "hh"),
    ("minute", "min"),
)
_MISSING = {"na", "n/a", "nan", "null", "none", "#n/a", "-", "--", "---", "?", "missing"}
# What loggers and weather services write where they have no value.
_SENTINELS = (-99, -99.9, -999, -999.9, -9999, -99999, 999, 999.9, 9999, 99999)
# An interval this much longer than the usual one has a row missing. Months differ by less.
GAP = 1.5


def _fill(value: Any) -> float | str:
    if value in ("previous", "linear"):
        return value
    try:
        return 0.0 if value == "zero" else to_number(value, units.NUMBER)
    except CaseError:
        raise CaseError(
            'must be "previous", "linear", or a number in the column\'s unit.'
        ) from None


class Entry(NamedTuple):
    time: float
    value: float
    line: int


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
            entries = self._over_run(self._in_order(entries), frame, dated)
            self._require_plausible(entries, non_negative)
            times, values = self._filled(entries)
        except CaseError as error:
            raise CaseError(f"{self.file} {error.problem}", "file") from None
        return times, [value * scale for value in values]

    def _entries(self, sheet: Sheet, frame: Frame, time_scale: float) -> tuple[list[Entry], bool]:
        if sheet.header.count(plain(self.column)) > 1:
            raise CaseError(f'has two columns "{self.column}". Rename one.')
        at, when = sheet.header.index(plain(self.column)), self._time_columns(sheet)
        rows = _without_footer(sheet, when[0])
        lines = [line for line, _ in rows]
        cells, stamps = (
            [row[at] for _, row in rows],
            [_stamp([row[i] for i in when]) for _, row in rows],
        )
        mark = self.decimal or decimal_mark(chain(cells, *(row for _, row in rows[:200])))
        for line, cell in zip(lines, cells, strict=True):
            if not mark and is_ambiguous(cell):
                raise CaseError(f'line {line}: "{cell}" is ambiguous. Add decimal = "," or ".".')
        values = [
            self._value(cell, mark or ".", line) for line, cell in zip(lines, cells, strict=True)
        ]

        numbers = [read_number(stamp, mark or ".") for stamp in stamps]
        if sheet.header[when[0]].startswith(_DATE_NAMES) and all(
            n and 1e4 < n < 1e5 for n in numbers
        ):
            stamps = [
                SERIAL_EPOCH + timedelta(seconds=round((n or 0) * units.DAY)) for n in numbers
            ]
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

    def _time_columns(self, sheet: Sheet) -> list[int]:
        header, first = sheet.header, dict(enumerate(sheet.rows[0][1]))
        others = [at for at, name in enumerate(header) if name != plain(self.column)]
        parts = [next((at for at in others if header[at] in names), -1) for names in _CALENDAR]
        if self.time_column:
            if plain(self.time_column) not in header:
                raise CaseError(
                    f'has no column "{self.time_column}". {suggest(self.time_column, header)}'
                )
            found = [header.index(plain(self.time_column))]
        elif min(parts[:3]) >= 0:
            return parts[: [*parts, -1].index(-1)]
        else:
            named = [
                at
                for at in others
                if header[at].replace("[", "(").split("(")[0].strip() in _TIME_NAMES
            ]
            found = [at for at in (*named, *others) if is_date(first.get(at))] or named
            found = found or [at for at in others if header[at].startswith(("time", "date"))]
        if not found:
            raise CaseError(
                f"has no column that is plainly its times. Name one with time_column: {', '.join(header)}."
            )
        clocks = [at for at in others if at != found[0] and ":" in str(first.get(at))[1:3]]
        hours = [parts[3]] if parts[3] not in (-1, found[0]) else []
        return found[:1] + ((clocks or hours)[:1] if is_date(first.get(found[0])) else [])

    def _value(self, cell: Cell, mark: str, line: int) -> float:
        number = read_number(cell, mark)
        for old, new in self.replacements.items():
            if old.strip() == (cell or "") or (
                number is not None and read_number(old, ".") == number
            ):
                return np.nan if isinstance(new, str) else new
        if cell is None or str(cell).lower() in _MISSING:
            return np.nan
        if number is None:
            raise CaseError(
                f'line {line}: "{cell}" is not a number. Correct it, or add replace = {{ "{cell}" = 0 }}.'
            )
        return number

    def _in_order(self, entries: list[Entry]) -> list[Entry]:
        merged = []
        for time, group in groupby(sorted(entries, key=lambda e: e.time), lambda e: e.time):
            same = list(group)
            if len(same) > 1 and not self.duplicates:
                raise CaseError(
                    f"line {same[1].line}: is a duplicate of the time on line {same[0].line}. "
                    'Remove one, or add duplicates = "first", "last" or "mean".'
                )
            kept = same[-1 if self.duplicates == "last" else 0]
            mean = sum(entry.value for entry in same) / len(same)
            merged.append(Entry(time, mean, kept.line) if self.duplicates == "mean" else kept)
        return merged

    def _over_run(self, entries: list[Entry], frame: Frame, dated: bool) -> list[Entry]:
        """The rows that the run uses, with an entry of NaN wherever rows are missing."""
        spans = [float(f"{b.time - a.time:.6g}") for a, b in pairwise(entries)]
        one_day = units.Quantity(units.DAY, units.TIME).to(frame.length, frame.time)
        usual, count = min(
            Counter(spans or [one_day if dated else np.inf]).items(), key=lambda c: (-c[1], c[0])
        )
        # Bare times may mark uneven spells, as in a table inside the case.
        regular = dated or (count > 1 and count >= len(spans) / 2)
        last = usual if regular or not spans else spans[-1]
        until = entries[-1].time + (31 * one_day if dated and 28 <= last / one_day <= 31 else last)
        if entries[0].time > 0 or until < frame.end - 1e-4 * min(last, frame.end):
            raise CaseError(
                f"covers {frame.name_time(entries[0].time)} to {frame.name_time(until)}, but the run goes "
                f"from {frame.name_time(0)} to {frame.name_time(frame.end)}. Extend it, or change [time]."
            )
        whole = entries[:1]
        for before, after in pairwise(entries):
            missing = round((after.time - before.time) / usual) - 1
            if (
                regular
                and after.time - before.time > GAP * usual
                and after.time > 0
                and before.time + usual < frame.end
            ):
                if self.fill is None:
                    raise CaseError(
                        f"line {after.line}: follows a gap, as there is no row for {frame.name_time(before.time + usual)}. "
                        'Add the rows, or add fill = 0, "previous" or "linear".'
                    )
                steps = range(1, min(missing, 100_000) + 1 if self.fill == "linear" else 2)
                whole += [Entry(before.time + usual * n, np.nan, after.line) for n in steps]
            whole.append(after)
        first = max(at for at, entry in enumerate(whole) if entry.time <= 0)
        used = [entry for entry in whole[first:] if entry.time < frame.end or entry.time <= 0]
        # A fill may lean on the nearest values outside the run.
        known = [entry for entry in whole if not np.isnan(entry.value)] if self.fill else []
        earlier = [
            entry for entry in known if entry.time < used[0].time and np.isnan(used[0].value)
        ]
        later = [
            entry for entry in known if entry.time > used[-1].time and np.isnan(used[-1].value)
        ]
        return earlier[-1:] + used + later[:1]

    def _require_plausible(self, entries: list[Entry], non_negative: bool) -> None:
        ordinary = max(
            (abs(e.value) for e in entries if e.value == e.value and e.value not in _SENTINELS),
            default=np.inf,
        )
        for _, value, line in entries:
            if np.isnan(value) and self.fill is None:
                raise CaseError(
                    f'line {line}: has no value for "{self.column}". Add one, or add fill = 0, "previous" or "linear".'
                )
            suspect = (
                value in _SENTINELS
                and abs(value) > 5 * ordinary
                and value not in self.replacements.values()
            )
            if suspect or (non_negative and value < 0):
                fault = "looks like a code for a missing value" if suspect else "is negative"
                raise CaseError(
                    f'line {line}: "{self.column}" {fault}, {value:g}. '
                    f'If that is a code, say what it means: replace = {{ "{value:g}" = 0 }}.'
                )

    def _filled(self, entries: list[Entry]) -> tuple[list[float], list[float]]:
        times, values, _ = np.array(entries).T
        known = ~np.isnan(values)
        if isinstance(self.fill, str) and not known[0]:
            raise CaseError(f"line {entries[0].line}: has no value, and none before it. Add one.")
        if self.fill == "linear":
            values = np.interp(times, times[known], values[known])
        elif self.fill == "previous":
            times, values = times[known], values[known]
        elif self.fill is not None:
            values[~known] = self.fill
        return times.tolist(), values.tolist()


def _scale(unit: str | None, dimension: Dimension, frame: Frame, key: str) -> float:
    try:
        if unit is None:
            return 1.0
        factor = units.parse_unit(unit)
        units.require_dimension(factor, dimension, unit)
        if factor == 0:
            raise CaseError("has a factor of zero. Remove it.")
        return to_number(factor, dimension)
    except CaseError as error:
        raise error.within(key) from None


def _without_footer(sheet: Sheet, time_at: int) -> list[Row]:
    """Rows as wide as the header, without totals or remarks at the end."""
    width = len(sheet.header)
    rows = [(line, cells + [None] * (width - len(cells))) for line, cells in sheet.rows]
    while (
        len(rows) > 1
        and not str(rows[-1][1][time_at])[:1].isdigit()
        and not is_date(rows[-1][1][time_at])
    ):
        if read_number(rows[-1][1][time_at], ".") is not None:
            break
        rows.pop()
    for line, cells in sheet.rows[: len(rows)]:
        spills = bool(sheet.separator) and any(cells[width:])
        if spills or (sheet.separator == " " and len(cells) != width):
            raise CaseError(
                f"line {line}: has {len(cells)} cells under a header of {width}. "
                "Save the table with semicolons or tabs between its columns."
            )
    return rows


def _stamp(parts: Sequence[Cell]) -> Cell:
    """One cell from a date and an hour, or from a year, month, day and so on."""
    if len(parts) == 1:
        return parts[0]
    days = 1 if len(parts) == 2 else 3
    clock = ":".join(str(part).zfill(2) for part in parts[days:])
    clock += ":00" if clock and ":" not in clock else ""
    return f"{'-'.join(str(part).removesuffix(' 00:00:00') for part in parts[:days])} {clock}"
