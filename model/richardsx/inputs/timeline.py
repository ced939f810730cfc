"""A table's rows over the run: in order, each with its interval, and without gaps."""

from dataclasses import dataclass, replace
from math import inf
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from richardsx.inputs import units
from richardsx.inputs.frame import Frame
from richardsx.inputs.quantities import rounded
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, Indices

# An interval this much longer than the usual one has a row missing. Months differ by less.
GAP = 1.5
# By this share of a given interval a logger's clock may be early or late.
JITTER = 0.01
# By this share of an interval a table may fall short of the run, as rounded times do.
SHORTFALL = 1e-4
MAX_FILLED_ROWS = 100_000
MEAN_MONTH = 365.25 / 12 * units.DAY
# Intervals that agree to so many digits are the same.
SPAN_DIGITS = 6
FILLS = 'add fill = 0, "previous" or "linear"'

type Fill = float | str | None


@dataclass(frozen=True)
class Entries:
    """Rows, which each hold from `time` to `until` once that is known. A missing value is NaN."""

    time: Floats
    value: Floats
    line: Indices
    until: Floats

    @classmethod
    def of(cls, time: ArrayLike, value: ArrayLike, line: ArrayLike, until: ArrayLike = inf) -> Self:
        """Single numbers stand for every row."""
        return cls(*map(np.array, np.broadcast_arrays(np.atleast_1d(time), value, line, until)))

    @classmethod
    def joined(cls, *parts: Self) -> Self:
        """One after the other."""
        return cls(*map(np.concatenate, zip(*(vars(each).values() for each in parts), strict=True)))

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        return type(self)(*(each[rows] for each in vars(self).values()))


def in_order(entries: Entries, duplicates: str | None, amounts: bool) -> Entries:
    """One entry for each time, the earliest first."""
    entries = entries[np.argsort(entries.time, kind="stable")]
    starts = np.flatnonzero(np.append(True, entries.time[1:] != entries.time[:-1]))
    counts = np.diff(starts, append=len(entries))
    for at in () if duplicates else starts[counts > 1]:
        fix = 'Remove one, or add duplicates = "first", "last" or "mean".'
        if amounts:
            fix = 'Remove one, or add duplicates = "sum" if both amounts are real.'
        if len(entries) >= 1.8 * len(starts) and len(entries) > 3:
            fix = (
                "So are most rows. Name the clock's column too, as in time_column = "
                '{ date = "...", hour = "..." }, or keep the rows of one station.'
            )
        first, second = entries.line[at : at + 2]
        raise CaseError(f"line {second}: is a duplicate of the time on line {first}. {fix}")
    kept = entries[starts + (counts - 1) * (duplicates == "last")]
    if duplicates not in ("mean", "sum"):
        return kept
    sums = np.add.reduceat(entries.value, starts)
    return replace(kept, value=sums / counts if duplicates == "mean" else sums)


@dataclass(frozen=True)
class Intervals:
    """How long rows hold: for `usual` if the table is `regular`, or else until the next row."""

    frame: Frame
    dated: bool
    usual: float
    regular: bool
    given: bool
    at_end: bool
    # That which monthly rows share, or else 0.
    day_of_month: int

    @classmethod
    def of(
        cls, entries: Entries, frame: Frame, dated: bool, given: float | None, at_end: bool
    ) -> Self:
        """Unless it is `given`, the commonest interval is the usual one."""
        exact = np.diff(entries.time)
        usual, regular = frame.duration(units.DAY) if dated else inf, dated
        if len(exact):
            kinds, repeats = np.unique(exact, return_counts=True)
            _, which = np.unique(rounded(kinds, SPAN_DIGITS), return_inverse=True)
            counts = np.bincount(which, repeats)
            common = kinds[which == counts.argmax()]
            usual = float(exact[np.argmax((exact >= common[0]) & (exact <= common[-1]))])
            # Bare times may mark uneven spells, as in a table inside the case.
            regular = dated or int(counts.max()) >= max(2, len(exact) / 2)
        day = 0
        if dated and not given and 28 <= round(usual / frame.duration(units.DAY), 6) <= 31:
            day = frame.shared_day(entries.time)
        return cls(frame, dated, given or usual, bool(regular or given), bool(given), at_end, day)

    @property
    def monthly(self) -> bool:
        """Whether rows follow the calendar's months."""
        return bool(self.day_of_month)

    def spells(self, entries: Entries) -> Entries:
        """The entries, each from the start of its interval to the end."""
        if not self.at_end:
            return replace(entries, time=entries.time.copy(), until=self._ends(entries))
        mirrored = replace(entries, time=-entries.time)[::-1]
        starts = -self._ends(mirrored)[::-1]
        if not self.regular and entries.time[0] > 0:
            starts[0] = 0.0
        return replace(entries, time=starts, until=entries.time)

    def _ends(self, entries: Entries) -> Floats:
        times, longest = entries.time, self.usual * (1 + JITTER if self.given else GAP)
        spans = np.diff(times)
        for at in np.flatnonzero(spans < (1 - JITTER) * self.usual) if self.given else ():
            raise CaseError(
                f"line {entries.line[at + 1]}: is only {self.frame.name_span(spans[at])} from line "
                f"{entries.line[at]}, less than the interval. Correct the one or the other."
            )
        holds = np.full(len(times), self._hold)
        holds[-1] = self.usual if self.regular or not len(spans) else spans[-1]
        if self.monthly:
            sign = -1 if self.at_end else 1
            holds[:] = [self._month(sign * time, self.at_end) for time in times]
        ends = np.where(self.regular & (spans > longest), (times + holds)[:-1], times[1:])
        return np.append(ends, times[-1] + holds[-1])

    def _month(self, time: float, ending: bool) -> float:
        return self.frame.month_length(time, self.day_of_month, ending)

    @property
    def _hold(self) -> float:
        """How long the row before a gap holds."""
        return self.usual if self.given else float(f"{self.usual:.{SPAN_DIGITS}g}")

    def over_run(self, entries: Entries, fill: Fill) -> Entries:
        """The spells that the run uses, with an entry of NaN wherever rows are missing."""
        spells, end = self.spells(entries), self.frame.end
        if self.given and isinstance(fill, float):
            # A log of events says nothing of the time before the first, or after the last.
            first, last = spells.time[0], spells.until[-1]
            before = [Entries.of(0.0, np.nan, spells.line[0], first)] * bool(first > 0)
            after = [Entries.of(last, np.nan, spells.line[-1], end)] * bool(last < end)
            spells = Entries.joined(*before, spells, *after)
        if not self._covers(spells):
            raise self._too_short(entries, spells.time[0], spells.until[-1])
        spells.time[0] = min(spells.time[0], 0.0)
        return _used(self._with_gaps(spells, fill), end, fill)

    def knots(self, entries: Entries, fill: Fill) -> Entries:
        """The rows between which the run's values are interpolated."""
        end, times = self.frame.end, entries.time
        if times[0] > 0 or times[-1] < end - SHORTFALL * min(self.usual, end):
            raise replace(self, at_end=True)._too_short(entries, times[0], times[-1])
        after = times[min(int(times.searchsorted(end)), len(times) - 1)]
        return _used(entries, np.nextafter(after, inf), fill)

    def _covers(self, spells: Entries) -> bool:
        slack = SHORTFALL * min(self.usual, self.frame.end)
        # A last row of a month may hold for the longest month.
        longest = spells.time[-1] + self.monthly * self.frame.duration(31 * units.DAY)
        reach = max(spells.until[-1], longest)
        return bool(spells.time[0] <= self.at_end * slack and reach >= self.frame.end - slack)

    def _too_short(self, entries: Entries, first: float, last: float) -> CaseError:
        fix = "Extend it, or change [time]."
        # A day's row is dated by that day, however its run is placed.
        could_end = not (
            self.at_end or (self.dated and self.usual >= self.frame.duration(units.DAY))
        )
        ended = replace(self, at_end=True)
        if could_end and ended._covers(ended.spells(entries)):
            fix = (
                f'If each row holds up to its time, as in HYDRUS, add stamp = "end". If not: {fix}'
            )
        elif self.given:
            fix += " If nothing happens outside its rows, add fill = 0."
        names = map(self.frame.name_time, (first, last, 0, self.frame.end))
        return CaseError("covers {} to {}, but the run goes from {} to {}. ".format(*names) + fix)

    def _with_gaps(self, spells: Entries, fill: Fill) -> Entries:
        due, after, usual = spells.until[:-1], spells.time[1:], self._hold
        gaps = np.flatnonzero((due < after) & (after > 0) & (due < self.frame.end))
        if not len(gaps):
            return spells
        if fill is None:
            raise CaseError(
                f"line {spells.line[gaps[0] + 1]}: follows a gap, as there is no row for "
                f"{self.frame.name_time(due[gaps[0]])}. {self._about_gaps()}"
            )
        most = MAX_FILLED_ROWS if fill == "linear" or self.monthly else 1
        row = self.frame.duration(MEAN_MONTH) if self.monthly else usual
        counts = np.clip(np.rint((after - due)[gaps] / row), 1, most).astype(int)
        gaps, within = np.repeat(gaps, counts), np.repeat(np.cumsum(counts) - counts, counts)
        starts = due[gaps] + usual * (np.arange(len(gaps)) - within)
        ends = starts + usual
        if self.monthly:
            for at in range(len(starts)):
                starts[at] = ends[at - 1] if within[at] else starts[at]
                ends[at] = starts[at] + self._month(starts[at], ending=False)
        missing = Entries.of(starts, np.nan, spells.line[gaps + 1], ends)
        order = np.argsort(np.append(np.arange(len(spells)), gaps), kind="stable")
        return Entries.joined(spells, missing)[order]

    def _about_gaps(self) -> str:
        if self.given:
            return f"Add the rows, or {FILLS}."
        return (
            f"If each row holds for {self.frame.name_span(self.usual)}, add the rows, or {FILLS}. "
            "If it is a log of shorter events, add their interval too."
        )


def _used(whole: Entries, end: float, fill: Fill) -> Entries:
    first = int(np.flatnonzero(whole.time <= 0)[-1])
    last = max(first, int(np.flatnonzero((whole.time < end) | (whole.time <= 0))[-1]))
    # A fill may lean on the nearest values outside the run.
    known = np.flatnonzero(~np.isnan(whole.value) & bool(fill))
    earlier = known[(known < first) & np.isnan(whole.value[first])][-1:]
    later = known[(known > last) & np.isnan(whole.value[last])][:1]
    return whole[np.concatenate([earlier, np.arange(first, last + 1), later])]


def filled(entries: Entries, fill: Fill, amounts: bool) -> tuple[Floats, Floats]:
    """Times and values, with none missing. `amounts` become rates over their intervals."""
    times, values, until = entries.time, entries.value.copy(), entries.until
    known = ~np.isnan(values)
    if isinstance(fill, str) and not known[0]:
        raise CaseError(f"line {entries.line[0]}: has no value, and none before it. Add one.")
    if isinstance(fill, float):
        values[~known] = fill
    if amounts:
        values = values / (until - times)
    if fill == "linear":
        values = np.interp(times, times[known], values[known])
    elif fill == "previous":
        values = values[np.maximum.accumulate(np.arange(len(values)) * known)]
    return times, values
