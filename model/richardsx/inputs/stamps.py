"""A whole column of dates. Each distinct day and each distinct time of day is read once."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple, Self

import numpy as np

from richardsx.inputs.cells import Cells
from richardsx.inputs.dates import Cell, offset_of, read_clock, read_date
from richardsx.runtime.errors import CaseError

_EPOCH, _MICROSECOND = datetime(1970, 1, 1), timedelta(microseconds=1)
# What NumPy takes for "not a time".
_NONE = np.iinfo(np.int64).min
_PACKED = re.compile(r"T?(\d\d)(\d\d)?(\d\d)?")


class Dates(NamedTuple):
    """Clocks' readings, and their offsets from UTC. NaT stands for none."""

    readings: np.ndarray
    offsets: np.ndarray


@dataclass(frozen=True)
class Stamps:
    """Each row's time, as its day and the time of day after that, if those can be told apart."""

    days: Cells
    clocks: Cells

    @classmethod
    def of(cls, cells: Cells) -> Self:
        """Cells are cut as the last one suggests. A cut that makes no sense is undone later."""
        texts, last = cells.values, cells.values[-1]
        if {*map(type, texts)} != {str} or not (cut := _cut(last)):
            return cls(cells, Cells([""], np.zeros(len(cells), dtype=int)))
        cuts = [cut] * len(texts)
        if ":" in last:
            cuts = [text.rfind(last[cut], 0, text.find(":")) for text in texts]
        days = Cells.of([text[:at] for text, at in zip(texts, cuts, strict=True)])
        clocks = Cells.of([text[at:] for text, at in zip(texts, cuts, strict=True)])
        return cls(*(Cells(each.values, each.places[cells.places]) for each in (days, clocks)))

    @classmethod
    def of_bytes(cls, rows: np.ndarray) -> Self | None:
        """The same, if all are in ASCII, are equally long, and can be cut in one place."""
        if rows.max() > 127 or not bytes(rows[:, [0, -1]]).isalnum():
            return None
        cut = _cut(last := bytes(rows[-1]).decode())
        if not cut or (":" in last and (rows[:, cut] != rows[-1, cut]).any()):
            return None
        return cls(Cells.of_bytes(rows[:, :cut]), Cells.of_bytes(rows[:, cut:]))

    def __getitem__(self, at: int) -> Cell:
        return _joined((self.days[at], self.clocks[at]))

    def whole(self) -> Cells:
        """As they were written."""
        return Cells.together([self.days, self.clocks]).each(_joined)

    def clocks_as_written(self) -> list[str]:
        """A stamp for each distinct time of day."""
        rows = np.zeros(len(self.clocks.values), dtype=int)
        rows[self.clocks.places] = np.arange(len(self.clocks))
        uncut = self.days.values if "" in self.clocks.values else []
        return [each for each in (*uncut, *map(self.__getitem__, rows)) if isinstance(each, str)]

    def dates(self, lines: Sequence[int], order: str | None) -> Dates:
        """In the one order of day, month and year that fits all of them."""
        orders = [order] if order else ["dmy", "mdy", "ymd"]
        if all(not isinstance(day, str) or day[:4].isdigit() for day in self.days.values):
            orders = orders[:1]
        readings = {each: self._read(each) for each in orders}
        unread = {each: np.isnat(dates.readings) for each, dates in readings.items()}
        whole = {each: dates for each, dates in readings.items() if not unread[each].any()}
        if not whole:
            at = max(int(missing.argmax()) for missing in unread.values())
            raise CaseError(
                f'line {lines[at]}: "{self[at]}" is not a date like the others. Correct it.'
            )
        # Read in the wrong order, a run of days jumps about.
        rising = {each: dates for each, dates in whole.items() if _is_sorted(dates)}
        daily = {k: d for k, d in rising.items() if k != "ymd" or len(rising) == 1 or _is_dense(d)}
        (first, dates), *others = (daily or rising or whole).items()
        for other, rival in others:
            for at in np.flatnonzero(dates.readings != rival.readings)[:1].tolist():
                one, another = dates.readings[at].item(), rival.readings[at].item()
                raise CaseError(
                    f'line {lines[at]}: "{self[at]}" is ambiguous: {one:%d %B %Y} or '
                    f'{another:%d %B %Y}? Add date_order = "{first}" or "{other}".'
                )
        return dates

    def _read(self, order: str) -> Dates:
        dates = _as_dates(
            self.days.numbers(lambda day: _microseconds(read_date(day, order)), np.int64)
        )
        since_midnight, offsets = self.clocks.numbers(_clock, np.int64).T.astype("timedelta64[us]")
        has_clock = ~np.isnat(offsets)
        dates.readings[:] += since_midnight
        dates.offsets[has_clock] = offsets[has_clock]
        unread = np.flatnonzero(np.isnat(dates.readings))
        for at in unread.tolist():
            if (date := read_date(self[at], order)) is None:
                break
            (dates.readings[at],), (dates.offsets[at],) = _as_dates(np.array([_microseconds(date)]))
        return dates


def _cut(stamp: str) -> int:
    """Where its time of day begins, or 0."""
    if re.fullmatch(r"[12]\d{7}T?\d{2,6}", stamp):
        return 8
    between = re.search(r"[T ]\d\d?:\d\d", stamp)
    return between.start() if between else 0


def _joined(parts: tuple[Cell, str]) -> Cell:
    return f"{parts[0]}{parts[1]}" if parts[1] else parts[0]


def _as_dates(pairs: np.ndarray) -> Dates:
    return Dates(pairs[:, 0].astype("datetime64[us]"), pairs[:, 1].astype("timedelta64[us]"))


def _count(span: timedelta | None) -> int:
    return _NONE if span is None else span // _MICROSECOND


def _microseconds(date: datetime | None) -> tuple[int, int]:
    if date is None:
        return _NONE, _NONE
    reading = date.replace(tzinfo=None) if date.tzinfo else date
    return _count(reading - _EPOCH), _count(offset_of(date))


def _clock(text: str) -> tuple[int, int]:
    if not text:
        return 0, _NONE
    if packed := _PACKED.fullmatch(text):
        hours, minutes, seconds = (int(part or 0) for part in packed.groups())
        return _count(timedelta(hours=hours, minutes=minutes, seconds=seconds)), _NONE
    since_midnight, zone = read_clock(text) or (None, None)
    return _count(since_midnight), _count(zone)


def _is_sorted(dates: Dates) -> bool:
    steps = np.diff(dates.readings.astype("datetime64[D]")).astype(int)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _is_dense(dates: Dates) -> bool:
    """Whether rows come more often than yearly, as they do unless the day was taken for a year."""
    first, last, count = dates.readings[0], dates.readings[-1], len(dates.readings)
    return bool(abs(last - first) < np.timedelta64(300, "D") * max(count - 1, 1))
