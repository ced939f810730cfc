"""A date, in any usual spelling."""

import re
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Self

_CLOCK = re.compile(
    r"(?:[T,\s]+|^)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap])?\.?(?(4)m\.?)"
    r"\s*(z|utc|gmt)?(?:([-+])(\d\d?):?(\d\d)?)?$",
    re.IGNORECASE,
)
_ISO_DAY = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(st|nd|rd|th)\b")
# Spreadsheets count days from here.
SERIAL_EPOCH = datetime(1899, 12, 30)
# A two-digit year below this is in this century.
PIVOT = 69

type Cell = str | float | datetime | None


class Zoned(datetime):
    """A clock's reading, which came with its `offset` from UTC."""

    offset: timedelta | None = None

    @classmethod
    def of(cls, moment: datetime, offset: timedelta | None) -> Self:
        """The same reading."""
        self = cls.combine(moment.date(), moment.time())
        self.offset = offset
        return self


def offset_of(moment: datetime | None) -> timedelta | None:
    """Its offset from UTC, if it came with one."""
    return getattr(moment, "offset", None)


def on_clock_of(reference: datetime, moment: datetime) -> datetime:
    """What the reference's clock shows at that moment. Without offsets, all clocks are one."""
    ours, theirs = offset_of(reference), offset_of(moment)
    return moment if ours is None or theirs is None else moment + (ours - theirs)


def hour_of(cell: Cell) -> int | None:
    """The hour as it is written, which may be 24."""
    found = _CLOCK.search(str(cell)) or re.fullmatch(r"[12]\d{7}T?(\d\d)\d{0,4}", str(cell))
    return int(found[1]) if found else None


def read_date(cell: Cell, order: str) -> datetime | None:
    """The date with its parts in `order`, such as "dmy". A year of four digits may always lead."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, datetime) else None
    try:
        return _parse(cell.strip(), order)
    except (ValueError, OverflowError):
        return None


def is_date(cell: Cell) -> bool:
    """Whether it is a date in some order."""
    return any(read_date(cell, order) for order in ("dmy", "mdy", "ymd"))


def read_clock(text: str) -> tuple[timedelta, timedelta | None] | None:
    """If that is a time of day and no more: the time since midnight, and any offset from UTC."""
    if not (clock := _CLOCK.fullmatch(text)):
        return None
    hour, minute, second, half, utc, sign, zone_hours, zone_minutes = clock.groups()
    zone = None
    if utc or sign:
        zone = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
        zone *= -1 if sign == "-" else 1
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    if hours > 24 or int(minute) > 59:
        return None
    seconds = float((second or "0").replace(",", "."))
    return timedelta(hours=hours, minutes=int(minute), seconds=seconds), zone


def _parse(text: str, order: str) -> datetime | None:
    if _ISO_DAY.fullmatch(text):
        return datetime.fromisoformat(text)
    date: datetime | None
    offset, zone = timedelta(), None
    if clock := _CLOCK.search(text):
        if not (read := read_clock(clock[0])):
            return None
        (offset, zone), text = read, text[: clock.start()]
    if packed := re.fullmatch(r"([12]\d{3})(\d\d)(\d\d)T?(\d\d)?(\d\d)?(\d\d)?(?:\.0+)?", text):
        year, month, day, hours, minutes, seconds = (int(part or 0) for part in packed.groups())
        date = datetime(year, month, day) + timedelta(0, seconds, 0, 0, minutes, hours)
    elif ordinal := re.fullmatch(r"((?:19|20)\d\d)[-/]([0-3]\d\d)", text):
        date = day_of_year(int(ordinal[1]), int(ordinal[2]))
    else:
        date = _day(text.lower(), order)
    return date and (date + offset if zone is None else Zoned.of(date + offset, zone))


def day_of_year(year: int, day: float) -> datetime:
    """The first of January is day 1."""
    date = datetime(year, 1, 1) + timedelta(seconds=round((day - 1) * 86400))
    if date.year != year:
        raise ValueError(day)
    return date


@lru_cache(maxsize=64)
def _day(text: str, order: str) -> datetime | None:
    parts = re.findall(r"\d+|[a-z]+", _WEEKDAY.sub(" ", text))
    if len(parts) == 2 and re.fullmatch(r"\d{4}[-/]\d\d", text):
        parts.append("1")
    if len(parts) != 3 or not re.fullmatch(r"[\w\s,./\-年月日]*", text):
        return None
    for at, part in enumerate(parts):
        if part.isalpha():
            named = [
                n for n, name in enumerate(_MONTHS, 1) if len(part) > 2 and name.startswith(part)
            ]
            if not named:
                return None
            parts[at], order = str(named[0]), "mdy" if at == 0 else "dmy"
    if len(parts[0]) == 4:
        order = "ymd"
    elif re.fullmatch(r"\d+\. ?\d+\. ?\d+", text) and order == "mdy":
        # Nobody puts the month first with dots.
        return None
    found = dict(zip(order, parts, strict=True))
    year = int(found["y"])
    if len(found["y"]) == 2:
        year += 2000 if year < PIVOT else 1900
    elif len(found["y"]) != 4:
        return None
    return datetime(year, int(found["m"]), int(found["d"]))
