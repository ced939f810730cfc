"""Finding which of a table's columns hold its times, and reading them."""

from collections.abc import Sequence
from datetime import timedelta

from richardsx.inputs import units
from richardsx.inputs.dates import SERIAL_EPOCH, Cell, is_date
from richardsx.inputs.numerals import read_number
from richardsx.inputs.sheets import Row, Sheet, plain
from richardsx.runtime.errors import CaseError, suggest

_DATE_NAMES = ("date", "datum", "fecha", "data", "timestamp", "yyyymmdd", "mess_datum")
_TIME_NAMES = (*_DATE_NAMES, "time", "zeit", "tijd", "day", "hour", "t")
_CALENDAR = (
    ("year", "yyyy", "yr"),
    ("month", "mm", "mon"),
    ("day", "dd"),
    ("hour", "hh"),
    ("minute", "min"),
)


def find_time_columns(sheet: Sheet, values: str, given: str | None) -> list[int]:
    """One column of times or dates, a date and a clock, or a year, month, day and so on."""
    header, first = sheet.header, dict(enumerate(sheet.rows[0][1]))
    others = [at for at, name in enumerate(header) if name != plain(values)]
    parts = [next((at for at in others if header[at] in names), -1) for names in _CALENDAR]
    if given:
        if plain(given) not in header:
            raise CaseError(f'has no column "{given}". {suggest(given, header)}')
        found = [header.index(plain(given))]
    elif min(parts[:3]) >= 0:
        return parts[: [*parts, -1].index(-1)]
    else:
        named = [at for at in others if _without_unit(header[at]) in _TIME_NAMES]
        found = [at for at in (*named, *others) if is_date(first.get(at))] or named
        found = found or [at for at in others if header[at].startswith(("time", "date"))]
    if not found:
        raise CaseError(
            "has no column that is plainly its times. "
            f"Name one with time_column: {', '.join(header)}."
        )
    clocks = [at for at in others if at != found[0] and ":" in str(first.get(at))[1:3]]
    hours = [parts[3]] if parts[3] not in (-1, found[0]) else []
    return found[:1] + ((clocks or hours)[:1] if is_date(first.get(found[0])) else [])


def read_stamps(header: list[str], rows: list[Row], columns: list[int], mark: str) -> list[Cell]:
    """Each row's time as one cell. A spreadsheet's day numbers become dates."""
    stamps = [_stamp([row[at] for at in columns]) for _, row in rows]
    if header[columns[0]].startswith(_DATE_NAMES):
        days = [read_number(stamp, mark) or 0 for stamp in stamps]
        if all(1e4 < day < 1e5 for day in days):
            return [SERIAL_EPOCH + timedelta(seconds=round(day * units.DAY)) for day in days]
    return stamps


def _without_unit(name: str) -> str:
    return name.replace("[", "(").split("(")[0].strip()


def _stamp(parts: Sequence[Cell]) -> Cell:
    """One cell from a date and an hour, or from a year, month, day and so on."""
    if len(parts) == 1:
        return parts[0]
    days = 1 if len(parts) == 2 else 3
    clock = ":".join(str(part).zfill(2) for part in parts[days:])
    clock += ":00" if clock and ":" not in clock else ""
    return f"{'-'.join(str(part).removesuffix(' 00:00:00') for part in parts[:days])} {clock}"
