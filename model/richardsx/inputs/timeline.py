"""A table's rows over the run: in order, without gaps, and with plausible values."""

from collections import Counter
from collections.abc import Collection
from itertools import groupby, pairwise
from math import isnan
from typing import NamedTuple

import numpy as np

from richardsx.inputs import units
from richardsx.inputs.frame import Frame
from richardsx.runtime.errors import CaseError

# What loggers and weather services write where they have no value.
_SENTINELS = (-99, -99.9, -999, -999.9, -9999, -99999, 999, 999.9, 9999, 99999)
# An interval this much longer than the usual one has a row missing. Months differ by less.
GAP = 1.5
MAX_FILLED_ROWS = 100_000
_FILLS = 'add fill = 0, "previous" or "linear"'

type Fill = float | str | None


class Entry(NamedTuple):
    """One row. A missing value is NaN."""

    time: float
    value: float
    line: int


def in_order(entries: list[Entry], duplicates: str | None) -> list[Entry]:
    """One entry for each time, the earliest first."""
    merged = []
    for time, group in groupby(sorted(entries, key=lambda e: e.time), lambda e: e.time):
        same = list(group)
        if len(same) > 1 and not duplicates:
            raise CaseError(
                f"line {same[1].line}: is a duplicate of the time on line {same[0].line}. "
                'Remove one, or add duplicates = "first", "last" or "mean".'
            )
        kept = same[-1 if duplicates == "last" else 0]
        mean = sum(entry.value for entry in same) / len(same)
        merged.append(Entry(time, mean, kept.line) if duplicates == "mean" else kept)
    return merged


def over_run(entries: list[Entry], frame: Frame, dated: bool, fill: Fill) -> list[Entry]:
    """The rows that the run uses, with an entry of NaN wherever rows are missing."""
    spans = [float(f"{b.time - a.time:.6g}") for a, b in pairwise(entries)]
    one_day = units.Quantity(units.DAY, units.TIME).to(frame.length, frame.time)
    counts = Counter(spans or [one_day if dated else np.inf])
    usual = min(counts, key=lambda span: (-counts[span], span))
    # Bare times may mark uneven spells, as in a table inside the case.
    regular = dated or (counts[usual] > 1 and counts[usual] >= len(spans) / 2)
    last = usual if regular or not spans else spans[-1]
    until = entries[-1].time + (31 * one_day if dated and 28 <= last / one_day <= 31 else last)
    if entries[0].time > 0 or until < frame.end - 1e-4 * min(last, frame.end):
        first, start, end = map(frame.name_time, (entries[0].time, 0, frame.end))
        raise CaseError(
            f"covers {first} to {frame.name_time(until)}, but the run goes from {start} to {end}. "
            "Extend it, or change [time]."
        )
    whole = _with_gaps(entries, usual, frame, fill) if regular else entries
    begin = max(at for at, entry in enumerate(whole) if entry.time <= 0)
    used = [entry for entry in whole[begin:] if entry.time < frame.end or entry.time <= 0]
    # A fill may lean on the nearest values outside the run.
    known = [entry for entry in whole if not isnan(entry.value)] if fill else []
    earlier = [entry for entry in known if entry.time < used[0].time and isnan(used[0].value)]
    later = [entry for entry in known if entry.time > used[-1].time and isnan(used[-1].value)]
    return earlier[-1:] + used + later[:1]


def _with_gaps(entries: list[Entry], usual: float, frame: Frame, fill: Fill) -> list[Entry]:
    whole = entries[:1]
    for before, after in pairwise(entries):
        due, intervals = before.time + usual, (after.time - before.time) / usual
        if intervals > GAP and after.time > 0 and due < frame.end:
            if fill is None:
                raise CaseError(
                    f"line {after.line}: follows a gap, as there is no row for "
                    f"{frame.name_time(due)}. Add the rows, or {_FILLS}."
                )
            missing = min(round(intervals) - 1, MAX_FILLED_ROWS) if fill == "linear" else 1
            whole += [Entry(due + usual * n, np.nan, after.line) for n in range(missing)]
        whole.append(after)
    return whole


def require_plausible(
    entries: list[Entry], name: str, non_negative: bool, fill: Fill, meant: Collection[object]
) -> None:
    """Refuse what is missing, negative or like a code, unless it is among the values `meant`."""
    sizes = (abs(e.value) for e in entries if not isnan(e.value) and e.value not in _SENTINELS)
    ordinary = max(sizes, default=np.inf)
    for _, value, line in entries:
        if isnan(value) and fill is None:
            raise CaseError(f'line {line}: has no value for "{name}". Add one, or {_FILLS}.')
        suspect = value in _SENTINELS and abs(value) > 5 * ordinary and value not in meant
        if suspect or (non_negative and value < 0):
            fault = "looks like a code for a missing value" if suspect else "is negative"
            raise CaseError(
                f'line {line}: "{name}" {fault}, {value:g}. '
                f'If that is a code, say what it means: replace = {{ "{value:g}" = 0 }}.'
            )


def filled(entries: list[Entry], fill: Fill) -> tuple[list[float], list[float]]:
    """Times and values, with none missing."""
    times, values, _ = np.array(entries).T
    known = ~np.isnan(values)
    if isinstance(fill, str) and not known[0]:
        raise CaseError(f"line {entries[0].line}: has no value, and none before it. Add one.")
    if fill == "linear":
        values = np.interp(times, times[known], values[known])
    elif fill == "previous":
        times, values = times[known], values[known]
    elif fill is not None:
        values[~known] = fill
    return times.tolist(), values.tolist()
