"""A table's rows over the run: in order, each with its interval, and without gaps."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from math import inf, isnan
from typing import NamedTuple, Self

import numpy as np

from richardsx.inputs import units
from richardsx.inputs.frame import Frame
from richardsx.runtime.errors import CaseError

# An interval this much longer than the usual one has a row missing. Months differ by less.
GAP = 1.5
# By this share of a given interval a logger's clock may be early or late.
JITTER = 0.01
# By this share of an interval a table may fall short of the run, as rounded times do.
SHORTFALL = 1e-4
MAX_FILLED_ROWS = 100_000
FILLS = 'add fill = 0, "previous" or "linear"'

type Fill = float | str | None


class Entry(NamedTuple):
    """One row, which holds from `time` to `until` once that is known. A missing value is NaN."""

    time: float
    value: float
    line: int
    until: float = inf


def in_order(entries: list[Entry], duplicates: str | None, amounts: bool) -> list[Entry]:
    """One entry for each time, the earliest first."""
    groups = [[*same] for _, same in groupby(sorted(entries, key=_time), _time)]
    merged = []
    for same in groups:
        if len(same) > 1 and not duplicates:
            fix = 'Remove one, or add duplicates = "first", "last" or "mean".'
            if amounts:
                fix = 'Remove one, or add duplicates = "sum" if both amounts are real.'
            if len(entries) >= 1.8 * len(groups) and len(entries) > 3:
                fix = (
                    "So are most rows. Name the clock's column too, as in time_column = "
                    '{ date = "...", hour = "..." }, or keep the rows of one station.'
                )
            raise CaseError(
                f"line {same[1].line}: is a duplicate of the time on line {same[0].line}. {fix}"
            )
        kept, whole = same[-1 if duplicates == "last" else 0], sum(each.value for each in same)
        value = {"mean": whole / len(same), "sum": whole}.get(duplicates or "", kept.value)
        merged.append(kept._replace(value=value))
    return merged


def _time(entry: Entry) -> float:
    return entry.time


@dataclass(frozen=True)
class Intervals:
    """How long rows hold: for `usual` if the table is `regular`, or else until the next row."""

    frame: Frame
    dated: bool
    usual: float
    regular: bool
    given: bool
    at_end: bool

    @classmethod
    def of(
        cls, entries: list[Entry], frame: Frame, dated: bool, given: float | None, at_end: bool
    ) -> Self:
        """Unless it is `given`, the commonest interval is the usual one."""
        spans = [_rounded(b.time - a.time) for a, b in pairwise(entries)]
        counts = Counter(spans or [frame.duration(units.DAY) if dated else inf])
        common = min(counts, key=lambda span: (-counts[span], span))
        # Bare times may mark uneven spells, as in a table inside the case.
        regular = dated or (counts[common] > 1 and counts[common] >= len(spans) / 2)
        exact = (b.time - a.time for a, b in pairwise(entries))
        usual = given or next((span for span in exact if _rounded(span) == common), common)
        return cls(frame, dated, usual, bool(regular or given), bool(given), at_end)

    @property
    def monthly(self) -> bool:
        """Whether rows follow the calendar's months."""
        days = self.usual / self.frame.duration(units.DAY)
        return self.dated and not self.given and 28 <= round(days, 6) <= 31

    def spells(self, entries: list[Entry]) -> list[Entry]:
        """The entries, each from the start of its interval to the end."""
        if not self.at_end:
            return self._forward(entries)
        mirrored = self._forward([each._replace(time=-each.time) for each in entries[::-1]])
        spells = [each._replace(time=-each.until, until=-each.time) for each in mirrored[::-1]]
        if not self.regular and entries[0].time > 0:
            spells[0] = spells[0]._replace(time=0.0)
        return spells

    def _forward(self, entries: list[Entry]) -> list[Entry]:
        spells, longest = [], self.usual * (1 + JITTER if self.given else GAP)
        for entry, after in pairwise(entries):
            span = after.time - entry.time
            if self.given and span < (1 - JITTER) * self.usual:
                raise CaseError(
                    f"line {after.line}: is only {self.frame.name_span(span)} from line "
                    f"{entry.line}, less than the interval. Correct the one or the other."
                )
            hold = self.usual if self.given else _rounded(self.usual)
            gap = self.regular and span > longest
            spells.append(entry._replace(until=entry.time + hold if gap else after.time))
        last = self.usual if self.regular or not spells else spells[-1].until - spells[-1].time
        if self.monthly:
            last = self.frame.month_length(
                entries[-1].time * (-1 if self.at_end else 1), self.at_end
            )
        return [*spells, entries[-1]._replace(until=entries[-1].time + last)]

    def over_run(self, entries: list[Entry], fill: Fill) -> list[Entry]:
        """The spells that the run uses, with an entry of NaN wherever rows are missing."""
        spells, end = self.spells(entries), self.frame.end
        if self.given and isinstance(fill, float):
            # A log of events says nothing of the time before the first, or after the last.
            before = [Entry(0.0, np.nan, spells[0].line, spells[0].time)] * (spells[0].time > 0)
            after = [Entry(spells[-1].until, np.nan, spells[-1].line, end)]
            spells = before + spells + after * (spells[-1].until < end)
        if not self._covers(spells):
            raise self._too_short(entries, spells[0].time, spells[-1].until)
        spells[0] = spells[0]._replace(time=min(spells[0].time, 0.0))
        return _used(self._with_gaps(spells, fill), end, fill)

    def knots(self, entries: list[Entry], fill: Fill) -> list[Entry]:
        """The rows between which the run's values are interpolated."""
        end = self.frame.end
        if entries[0].time > 0 or entries[-1].time < end - SHORTFALL * min(self.usual, end):
            raise replace(self, at_end=True)._too_short(entries, entries[0].time, entries[-1].time)
        after = next((at for at, each in enumerate(entries) if each.time >= end), len(entries) - 1)
        return _used(entries, np.nextafter(entries[after].time, inf), fill)

    def _covers(self, spells: list[Entry]) -> bool:
        slack = SHORTFALL * min(self.usual, self.frame.end)
        # A last row of a month may hold for the longest month.
        longest = spells[-1].time + self.monthly * self.frame.duration(31 * units.DAY)
        reach = max(spells[-1].until, longest)
        return spells[0].time <= self.at_end * slack and reach >= self.frame.end - slack

    def _too_short(self, entries: list[Entry], first: float, last: float) -> CaseError:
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

    def _with_gaps(self, spells: list[Entry], fill: Fill) -> list[Entry]:
        whole, usual = spells[:1], self.usual if self.given else _rounded(self.usual)
        for before, after in pairwise(spells):
            due = before.until
            if due < after.time and after.time > 0 and due < self.frame.end:
                if fill is None:
                    raise CaseError(
                        f"line {after.line}: follows a gap, as there is no row for "
                        f"{self.frame.name_time(due)}. {self._about_gaps()}"
                    )
                count = min(round((after.time - due) / usual), MAX_FILLED_ROWS)
                starts = [due + usual * n for n in range(max(count, 1) if fill == "linear" else 1)]
                whole += [Entry(start, np.nan, after.line, start + usual) for start in starts]
            whole.append(after)
        return whole

    def _about_gaps(self) -> str:
        if self.given:
            return f"Add the rows, or {FILLS}."
        return (
            f"If each row holds for {self.frame.name_span(self.usual)}, add the rows, or {FILLS}. "
            "If it is a log of shorter events, add their interval too."
        )


def _rounded(span: float) -> float:
    return float(f"{span:.6g}")


def _used(whole: list[Entry], end: float, fill: Fill) -> list[Entry]:
    begin = max(at for at, entry in enumerate(whole) if entry.time <= 0)
    used = [entry for entry in whole[begin:] if entry.time < end or entry.time <= 0]
    # A fill may lean on the nearest values outside the run.
    known = [entry for entry in whole if not isnan(entry.value)] if fill else []
    earlier = [entry for entry in known if entry.time < used[0].time and isnan(used[0].value)]
    later = [entry for entry in known if entry.time > used[-1].time and isnan(used[-1].value)]
    return earlier[-1:] + used + later[:1]


def filled(entries: list[Entry], fill: Fill, amounts: bool) -> tuple[list[float], list[float]]:
    """Times and values, with none missing. `amounts` become rates over their intervals."""
    times, values, _, until = np.array(entries).T
    known = ~np.isnan(values)
    if isinstance(fill, str) and not known[0]:
        raise CaseError(f"line {entries[0].line}: has no value, and none before it. Add one.")
    if isinstance(fill, float):
        values[~known] = fill
    if amounts:
        values = values / (until - times)
    if fill == "linear":
        values = np.interp(times, times[known], values[known])
    elif fill == "previous":
        times, values = times[known], values[known]
    return times.tolist(), values.tolist()
