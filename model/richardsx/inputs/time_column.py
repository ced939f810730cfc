"""Finding which of a table's columns hold its times, and reading them."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Literal

from richardsx.inputs import units
from richardsx.inputs.cells import Cells
from richardsx.inputs.dates import PIVOT, SERIAL_EPOCH, Cell, day_of_year, hour_of, is_date
from richardsx.inputs.numerals import read_number
from richardsx.inputs.sheets import Sheet, plain
from richardsx.inputs.stamps import Stamps
from richardsx.runtime.errors import CaseError, suggest

type Part = Literal["date", "year", "month", "day", "day_of_year", "hour", "minute", "second"]
# The column of each part. "date" also stands for one column of bare times.
type TimeColumns = dict[Part, int]

_DATE_NAMES = ("date", "datum", "fecha", "data", "timestamp", "yyyymmdd", "mess_datum")
_TIME_NAMES = (*_DATE_NAMES, "time", "zeit", "tijd", "day", "hour", "t", "days", "hours")
# Without spaces, underscores or dots.
_NAMES: dict[Part, str] = {
    "year": "year yyyy yr yy y jahr jaar año ano anno année annee an rok",
    "month": "month mm mon mo mn mth m monat maand mes mês mese mois",
    "day": "day dd dy da d dom dayofmonth tag dag día dia giorno jour",
    "day_of_year": "doy dayofyear yday jday jd jul julian julianday juliandate daynumber ddd",
    "hour": "hour hh hr h hours hhmm hrmn hourminute hourmin stunde uur hora ora heure",
    "minute": "minute min mi mn mm minutes minuto",
    "second": "second sec ss seconds",
}
_CLOCK_PARTS: tuple[Part, ...] = "hour", "minute", "second"
_CLOCK_NAMES = "time zeit uhrzeit tijd timeofday localtime"


def find_time_columns(
    sheet: Sheet, values: int, given: str | Mapping[Part, str] | None
) -> TimeColumns:
    """One column of times or dates, a date and a clock, or a year, a day and so on."""
    header, first = sheet.header, dict(enumerate(sheet.row(0)))
    if isinstance(given, Mapping):
        return {part: _column(header, name) for part, name in given.items()}
    free = [at for at in range(len(header)) if at != values]

    def take(names: str) -> int | None:
        found = next((at for at in free if _bare(header[at]) in names.split()), None)
        return None if found is None else free.pop(free.index(found))

    found = _calendar({part: take(names) for part, names in list(_NAMES.items())[:4]}, first)
    if given or not found:
        free = [at for at in range(len(header)) if at != values]
        found = {"date": _column(header, given) if given else _likeliest(header, free, first)}
        if not is_date(first.get(found["date"])) and not _is_dated(sheet, found["date"]):
            return found
    free = [at for at in free if at not in found.values()]
    clocks = [at for at in free if re.match(r"\d\d?:\d\d", str(first.get(at)))]
    days = [[cells[at : at + 1] for at in found.values()] for cells in sheet.first_rows(100)]
    repeats = any(map(list.__eq__, days, days[1:]))
    if "date" in found and hour_of(first.get(found["date"])) is not None and not repeats:
        return found
    hour = clocks[0] if clocks else take(_NAMES["hour"] if repeats else "hour hh hr hhmm")
    hour = take(_CLOCK_NAMES) if hour is None and repeats else hour
    if hour is not None:
        found["hour"] = hour
        if not clocks and (minute := take(_NAMES["minute"])) is not None:
            found["minute"] = minute
            if (second := take(_NAMES["second"])) is not None:
                found["second"] = second
    return found


def _calendar(found: dict[Part, int | None], first: dict[int, Cell]) -> TimeColumns:
    parts = {part: at for part, at in found.items() if at is not None}
    if "year" not in parts or not re.fullmatch(r"\d\d(\d\d)?", str(first.get(parts["year"]))):
        return {}
    if {"month", "day"} <= parts.keys():
        return {part: parts[part] for part in ("year", "month", "day")}
    if any(is_date(cell) for cell in first.values()):
        return {}
    if (day := parts.get("day_of_year", parts.get("day"))) is not None:
        return {"year": parts["year"], "day_of_year": day}
    return parts if "month" in parts else {}


def _likeliest(header: list[str], free: list[int], first: dict[int, Cell]) -> int:
    named = [at for at in free if _bare(header[at]) in _TIME_NAMES or header[at] in _DATE_NAMES]
    found = [at for at in (*named, *free) if is_date(first.get(at))] or named
    found = found or [at for at in free if header[at].startswith(("time", "date", "t_", "tatm"))]
    if not found:
        raise CaseError(
            "has no column that is plainly its times. "
            f"Name one with time_column: {', '.join(header)}."
        )
    return found[0]


def _column(header: list[str], name: str) -> int:
    if plain(name) not in header:
        raise CaseError(f'has no column "{name}". {suggest(name, header)}')
    return header.index(plain(name))


def _bare(name: str) -> str:
    return re.sub(r"[(\[].*|[\s_.\-/:]", "", name)


def _is_dated(sheet: Sheet, column: int) -> bool:
    """Whether a column holds dates that look like numbers."""
    first = sheet.row(0)[column : column + 1]
    named = sheet.header[column].startswith((*_DATE_NAMES, "yyyyddd", "yeardoy"))
    return named and bool(re.fullmatch(r"\d{5}([.,]\d+)?|\d{7}", str(*first)))


def read_stamps(sheet: Sheet, columns: TimeColumns, mark: str) -> Stamps:
    """Each row's time. A spreadsheet's day numbers become dates."""
    if columns.keys() == {"date"} and not _is_dated(sheet, columns["date"]):
        content = sheet.column_bytes(columns["date"])
        if content is not None and (stamps := Stamps.of_bytes(content)):
            return stamps
    cells = {part: sheet.column(at) for part, at in columns.items()}
    if "date" in cells:
        days = cells["date"]
        if _is_dated(sheet, columns["date"]):
            numbers = days.each(lambda day: read_number(day, mark) or 0)
            if all(1e4 < day < 1e5 for day in numbers.values):
                days = numbers.each(
                    lambda n: SERIAL_EPOCH + timedelta(seconds=round(n * units.DAY))
                )
            else:
                days = days.each(lambda day: f"{day!s:.4}-{str(day)[4:]}")
    elif "year" in cells and cells.keys() & {"month", "day_of_year"}:
        parts = [part for part in cells if part not in _CLOCK_PARTS]
        days = Cells.together([cells[part] for part in parts])
        days = days.each(lambda row: _day(dict(zip(parts, row, strict=True)), mark))
    else:
        raise CaseError("needs a date in time_column, or a year with a month or a day_of_year.")
    if "hour" not in cells:
        return Stamps.of(days)
    hours = cells["hour"].values
    packed = any((read_number(hour, mark) or 0) > 24 for hour in hours)
    packed |= any(re.fullmatch(r"0\d{3}", str(hour)) for hour in hours)
    clocks = Cells.together([cells[part] for part in _CLOCK_PARTS if part in cells])
    return Stamps(
        days.each(lambda day: str(day).removesuffix(" 00:00:00")),
        clocks.each(lambda row: " " + _clock(row, packed, mark)),
    )


def _day(parts: dict[Part, Cell], mark: str) -> Cell:
    """Whatever is no date comes back as text, to be named with its line."""
    with suppress(ValueError, OverflowError):
        year = int(str(parts["year"]))
        year += 0 if year > 99 else 2000 if year < PIVOT else 1900
        if "day_of_year" in parts:
            return day_of_year(year, read_number(parts["day_of_year"], mark) or 0)
        month, day = str(parts["month"]), str(parts.get("day", 1))
        return f"{day} {month} {year}" if month.isalpha() else datetime(year, int(month), int(day))
    return " ".join(map(str, parts.values())) + "?"


def _clock(parts: tuple[Cell, ...], packed: bool, mark: str) -> str:
    hours = read_number(parts[0], mark)
    if hours is None or len(parts) > 1:
        return ":".join(str(part).zfill(2) for part in parts)
    if packed:
        return f"{hours // 100:02.0f}:{hours % 100:02.0f}"
    minutes = round(60 * hours)
    return f"{minutes // 60:02}:{minutes % 60:02}"


def ends_its_interval(sheet: Sheet, columns: TimeColumns, stamps: Stamps) -> str:
    """What shows that each row holds up to its time, if anything does."""
    words = re.findall(r"[a-z]+", " ".join(sheet.header[at] for at in columns.values()))
    if {*words} & {"end", "ending", "ende", "until", "bis"}:
        return "the header says so"
    written = stamps.clocks_as_written()
    midnight = (re.search(r"[ T]0?0:00(?![:\d]*[1-9])", each) for each in written)
    packed = (re.fullmatch(r"\d{8}T?0+", each) for each in written)
    if 24 in map(hour_of, written) and not (any(midnight) or any(packed)):
        return "the hours run to 24"
    return ""
