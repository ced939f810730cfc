"""Repeating a table of times, and spreading each of its rows over a cycle."""

import calendar
import math
from dataclasses import replace
from typing import Literal

import numpy as np

from richardsx.inputs import units
from richardsx.inputs.frame import Frame
from richardsx.inputs.timeline import Entries, Intervals
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats

type Cycle = Literal["daylight", "pulse"]

MOST_ROWS = 2_000_000
# The share of a day's evaporation that falls between 18:00 and 06:00 (Fayer, 2000).
AT_NIGHT = 0.12
PULSE_PARTS = 8
_YEAR, _LEAP_DAY = 365.25, np.timedelta64(59, "D")


def shifts(first: float, period: float, end: float, rows: int) -> Floats:
    """The multiples of a period by which a table that starts at `first` covers a run."""
    if (end / period + 2) * rows > MOST_ROWS:
        raise CaseError(f"would have over {MOST_ROWS:,} rows once repeated. Check its period.")
    turns = math.floor(-first / period), math.floor((end - first) / period) + 2
    return np.arange(*turns, dtype=np.float64) * period


def repeated(entries: Entries, intervals: Intervals) -> Entries:
    """A file's rows, again and again. Whole years with dates keep to the calendar."""
    frame, spells = intervals.frame, intervals.spells(entries)
    first, period = spells.time[0], spells.until[-1] - spells.time[0]
    if not np.isfinite(period):
        raise CaseError("has one row, so there is nothing to repeat. Remove repeat.")
    days, every = period / frame.duration(units.DAY), shifts(first, period, frame.end, len(entries))
    years = round(days / _YEAR)
    if not (intervals.dated and years and abs(days - years * _YEAR) < 1):
        return Entries.joined(*(replace(entries, time=entries.time + each) for each in every))
    turns = range(round(every[0] / period) - 1, round(every[-1] / period) + 1)
    moved = Entries.joined(*(_years_on(entries, intervals, n * years) for n in turns))
    return moved[np.argsort(moved.time, kind="stable")]


def _years_on(entries: Entries, intervals: Intervals, years: int) -> Entries:
    """A 29 February is dropped, or takes the rows of the day before."""
    frame, day = intervals.frame, np.timedelta64(1, "D")
    start, second = np.datetime64(frame.start, "s"), np.timedelta64(1, "s")
    before = second * intervals.at_end
    dates = start - before + second * np.rint(entries.time / frame.duration(1)).astype(int)
    year = dates.astype("datetime64[Y]")
    was, now = (np.vectorize(calendar.isleap)(year.astype(int) + 1970 + n) for n in (0, years))
    since = dates - year
    later = since >= _LEAP_DAY
    moved = year + np.timedelta64(years, "Y") + since + day * later * (now.astype(int) - was)
    kept = ~(was & ~now & later & (since < _LEAP_DAY + day))
    twice = now & ~was & ~later & (since >= _LEAP_DAY - day)
    return Entries.joined(
        *(
            replace(entries[rows], time=frame.durations((at[rows] + before - start) / second))
            for rows, at in ((kept, moved), (twice, moved + day))
        )
    )


def in_rows(
    times: Floats, values: Floats, until: float, row: float, end: float
) -> tuple[Floats, Floats, float]:
    """The spells before `end`, with a filled gap cut into rows, and when the last of them ends."""
    used = times < end
    spans = np.diff(times, append=until)[used]
    times, values = times[used], values[used]
    lengths = spans / np.where(values != 0, np.maximum(np.ceil(spans / row - 0.5), 1), 1)
    counts = np.minimum(np.rint(spans / lengths), np.ceil((end - times) / lengths)).astype(int)
    if counts.sum() * PULSE_PARTS > max(MOST_ROWS, len(counts) * PULSE_PARTS):
        raise CaseError(f"would cut its gaps into over {MOST_ROWS:,} spells. Remove it.", "cycle")
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    starts = np.repeat(times, counts) + within * np.repeat(lengths, counts)
    return starts, np.repeat(values, counts), float(starts[-1] + lengths[-1])


def spread(
    times: Floats, values: Floats, cycle: Cycle, frame: Frame, until: float = math.inf
) -> tuple[Floats, Floats]:
    """Values that hold from their times, as the exact means of shorter spells.

    The last row holds `until` then, or else to the end of the run. A run that ends within a row
    gets only the first part of that row's cycle.
    """
    if not frame.end:
        return times, values
    used = times < frame.end
    spans = np.diff(times, append=until if math.isfinite(until) else frame.end)[used]
    times, values = times[used], values[used]
    if cycle == "pulse":
        parts = np.arange(PULSE_PARTS + 1) / PULSE_PARTS
        factors = np.diff(parts - np.sin(2 * np.pi * parts) / (2 * np.pi)) * PULSE_PARTS
        starts = times[:, None] + spans[:, None] * parts[:-1]
        return starts.ravel(), np.outer(values, factors).ravel()
    hours = np.array([0, *range(6, 19)])
    by_day = (1 - AT_NIGHT) * 12 * np.diff(-np.cos(np.pi * np.arange(13) / 12))
    factors = np.array([2 * AT_NIGHT, *by_day, 2 * AT_NIGHT])
    clock = frame.start
    offset = 3600 * clock.hour + 60 * clock.minute + clock.second if clock else 0
    days = shifts(0, frame.duration(units.DAY), frame.end, len(hours))
    seconds = (np.arange(len(days))[:, None] * 24 + hours).ravel() * 3600.0 - offset
    edges = frame.durations(seconds)
    starts = np.union1d(np.maximum(times, 0), edges[(edges > 0) & (edges < frame.end)])
    factor = factors[(edges.searchsorted(starts, "right") - 1) % len(hours)]
    return starts, values[times[1:].searchsorted(starts, "right")] * factor
