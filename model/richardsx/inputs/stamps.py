"""A whole column of dates. Each distinct day and each distinct time of day is read once."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple, Self

import numpy as np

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

    days: list[Cell]
    clocks: list[str]

    @classmethod
    def of(cls, cells: list[Any]) -> Self:
        """Cells are cut as the last one suggests. A cut that makes no sense is undone later."""
        last = cells[-1]
        if {*map(type, cells)} == {str}:
            if re.fullmatch(r"[12]\d{7}T?\d{2,6}", last):
                return cls([cell[:8] for cell in cells], [cell[8:] for cell in cells])
            if between := re.search(r"([T ])\d\d?:\d\d", last):
                mark, cut = between[1], between.start()
                if {*map(len, cells)} == {len(last)} and {cell[cut] for cell in cells} == {mark}:
                    return cls([cell[:cut] for cell in cells], [cell[cut:] for cell in cells])
                cuts = [cell.rfind(mark, 0, cell.find(":")) for cell in cells]
                days = [cell[:cut] for cell, cut in zip(cells, cuts, strict=True)]
                return cls(days, [cell[cut:] for cell, cut in zip(cells, cuts, strict=True)])
        return cls(cells, [""] * len(cells))

    def __getitem__(self, at: int) -> Cell:
        return f"{self.days[at]}{self.clocks[at]}" if self.clocks[at] else self.days[at]

    def clocks_as_written(self) -> list[str]:
        """A stamp for each distinct time of day."""
        by_clock = dict(zip(self.clocks, self.days, strict=True))
        whole = {str(day) for day in self.days if isinstance(day, str)} if "" in by_clock else {}
        return [*whole, *(f"{day}{clock}" for clock, day in by_clock.items() if clock)]

    def dates(self, lines: Sequence[int], order: str | None) -> Dates:
        """In the one order of day, month and year that fits all of them."""
        days, clocks = _Distinct(self.days), _Distinct(self.clocks)
        orders = [order] if order else ["dmy", "mdy", "ymd"]
        if all(not isinstance(day, str) or day[:4].isdigit() for day in days.values):
            orders = orders[:1]
        readings = {each: self._read(days, clocks, each) for each in orders}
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

    def _read(self, days: "_Distinct", clocks: "_Distinct", order: str) -> Dates:
        dates = _as_dates(days.mapped(lambda day: _microseconds(read_date(day, order))))
        since_midnight, offsets = clocks.mapped(_clock).T.astype("timedelta64[us]")
        has_clock = ~np.isnat(offsets)
        dates.readings[:] += since_midnight
        dates.offsets[has_clock] = offsets[has_clock]
        unread = np.flatnonzero(np.isnat(dates.readings))
        for at in unread.tolist():
            if (date := read_date(self[at], order)) is None:
                break
            (dates.readings[at],), (dates.offsets[at],) = _as_dates(np.array([_microseconds(date)]))
        return dates


class _Distinct:
    def __init__(self, cells: Sequence[Any]) -> None:
        numbers = {cell: number for number, cell in enumerate(dict.fromkeys(cells))}
        self.values, self._places = [*numbers], np.fromiter(map(numbers.__getitem__, cells), int)

    def mapped(self, function: Callable[[Any], tuple[int, int]]) -> np.ndarray:
        return np.array([*map(function, self.values)], dtype=np.int64)[self._places]


def _as_dates(pairs: np.ndarray) -> Dates:
    return Dates(pairs[:, 0].astype("datetime64[us]"), pairs[:, 1].astype("timedelta64[us]"))


def _count(span: timedelta | None) -> int:
    return _NONE if span is None else span // _MICROSECOND


def _microseconds(date: datetime | None) -> tuple[int, int]:
    return _count(date.replace(tzinfo=None) - _EPOCH if date else None), _count(offset_of(date))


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
