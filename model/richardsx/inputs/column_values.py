"""From a column's rows to values over the run in the case's units, with an account of them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from richardsx.inputs import units
from richardsx.inputs.cycles import Cycle, in_rows, repeated, spread
from richardsx.inputs.frame import Frame
from richardsx.inputs.header_units import agree, heading_of
from richardsx.inputs.plausibility import Record, explain, likely_codes, remark_on, require_values
from richardsx.inputs.quantities import InCase, Quantity
from richardsx.inputs.sheets import Sheet
from richardsx.inputs.timeline import Entries, Intervals, filled, in_order
from richardsx.inputs.units import Dimension, Unit
from richardsx.runtime.collection import collection_paused
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import Floats

if TYPE_CHECKING:
    from richardsx.inputs.column import Column


class Rows(NamedTuple):
    """A column as it stands in its `sheet`, with what was found out about its times."""

    sheet: Sheet
    column: int
    entries: Entries
    dated: bool
    # What shows that rows are stamped at their ends, if anything does.
    ended: str
    remarks: list[str]


class Values(NamedTuple):
    """The `notice` says what was assumed, and what the values come to."""

    times: list[float]
    values: list[float]
    notice: str


def read_values(
    column: "Column", frame: Frame, dimension: Dimension, non_negative: bool, record: Record | None
) -> Values:
    """The column over the run, in the case's units."""
    for key, fits in (("unit", _Fit(dimension)), ("time_unit", units.TIME.__eq__)):
        with about(key):
            unit = units.parse_unit(text) if (text := getattr(column, key)) is not None else None
            if unit and not fits(unit.dimension):
                units.require_dimension(
                    unit.dimension, dimension if key == "unit" else units.TIME, text
                )
            if unit and not unit.size:
                raise CaseError("has a factor of zero. Remove it.")
    try:
        with collection_paused():
            reading = _Reading(column, column.rows(frame), frame, dimension)
            return reading.values(non_negative, record)
    except CaseError as error:
        raise CaseError(f"{column.file} {error.problem}", "file") from None


def timeline(
    column: "Column", rows: Rows, frame: Frame, amounts: bool = False
) -> tuple[Entries, Intervals]:
    """Its rows in order, and how long each holds."""
    entries, linear = in_order(rows.entries, column.duplicates, amounts), column.interpolation
    at_end = column.stamp == "end" if column.stamp else bool(rows.ended) and linear != "linear"
    intervals = Intervals.of(entries, frame, rows.dated, float(column.interval or 0), at_end)
    return repeated(entries, intervals) if column.repeat else entries, intervals


@dataclass(frozen=True)
class _Fit:
    """The units that a column may have: its key's, or for a flow those of an amount per row."""

    dimension: Dimension

    def __call__(self, found: Dimension) -> bool:
        return units.measures(found, self.dimension) or self.is_amount(found)

    def is_amount(self, found: Dimension) -> bool:
        rate = found._replace(time=found.time - 1)
        flows = self.dimension in (units.VELOCITY, units.FLOW)
        return flows and units.measures(rate, self.dimension)


class _Reading:
    def __init__(self, column: "Column", rows: Rows, frame: Frame, dimension: Dimension) -> None:
        self.column, self.rows, self.frame, self.dimension = column, rows, frame, dimension
        self.linear, fit = column.interpolation == "linear", _Fit(dimension)
        self.heading = heading = heading_of(rows.sheet, rows.column, fit)
        if heading and not heading.unit and column.unit is None:
            raise CaseError(
                f'has "{column.column}" in "{heading.text}", which is no unit like '
                f'"{dimension.example()}". Say what it is with unit.'
            )
        self.unit = units.parse_unit(column.unit) if column.unit else heading and heading.unit
        self.amounts = bool(self.unit and fit.is_amount(self.unit.dimension))
        self.entries, self.intervals = timeline(column, rows, frame, self.amounts)
        self._require_one_meaning()

    def _require_one_meaning(self) -> None:
        column, heading, usual = self.column, self.heading, self.intervals.usual
        seconds = usual * units.UNITS[self.frame.time][0]
        if heading and heading.unit and column.unit and not agree(heading, column.unit, seconds):
            raise CaseError(
                f'has "{column.column}" in "{heading.text}" by its header, in rows of '
                f'{self.frame.name_span(usual)}, but the case has unit = "{column.unit}". '
                "Remove that, or correct the header."
            )
        if self.amounts and (self.linear or (np.isinf(usual) and not self.intervals.at_end)):
            fix = "Remove interpolation." if self.linear else "Add its interval."
            raise CaseError(f"has an amount in each row, which needs a time to fall in. {fix}")
        if self.amounts and self._has_daylight_in_short_rows():
            raise CaseError(
                f'has amounts in rows of {self.frame.name_span(usual)}, but cycle = "daylight" '
                "spreads daily means, and would change them. Remove the cycle."
            )

    def _has_daylight_in_short_rows(self) -> bool:
        is_short = self.intervals.usual < 0.99 * self.frame.duration(units.DAY)
        return self.column.cycle == "daylight" and is_short

    def values(self, non_negative: bool, record: Record | None) -> Values:
        column, meant = self.column, self.column.replacements.values()
        select = self.intervals.knots if self.linear else self.intervals.over_run
        entries = select(self.entries, column.fill)
        require_values(entries, column.column, non_negative, column.fill, meant)
        (times, values), scale = filled(entries, column.fill, self.amounts), self._scale()
        values = values * float(scale)
        if column.cycle:
            times, values = self._spread(times, values, column.cycle, entries)
        remarks, listed = [self._about(entries, times, values, scale)], values.tolist()
        if self._has_daylight_in_short_rows():
            remarks.append(
                'Its rows are shorter than a day, yet cycle = "daylight" takes each for a daily '
                "mean. That changes their total."
            )
        if isinstance(scale, InCase) and self.dimension == units.FLOW:
            listed = [InCase(value, scale.dimension, scale.system) for value in listed]
        if codes := likely_codes(entries, meant):
            fix = f"If so, {explain(float(codes.value[0]))}"
            remarks.append(remark_on(codes, "it looks like a code for a missing value", fix))
        elif record and (beyond := self._beyond(record, entries, float(scale))):
            remarks.append(
                remark_on(beyond, "that is more than was ever seen", "Is the unit right?")
            )
        return Values(times.tolist(), listed, " ".join(remarks))

    def _spread(
        self, times: Floats, values: Floats, cycle: Cycle, entries: Entries
    ) -> tuple[Floats, Floats]:
        end, until = self.frame.end, float(entries.until[-1])
        if self.intervals.monthly and end:
            # Missing months have their rows already.
            used = times < end
            times, values, until = times[used], values[used], float(entries.until[used][-1])
        elif cycle == "pulse" and self.intervals.regular and end:
            row = self.intervals.usual
            if np.isnan(entries.value[-1]):
                # A fill that lasts to the end of the run ends with a whole row.
                until = times[-1] + row * np.ceil((until - times[-1]) / row - 1e-9)
            times, values, until = in_rows(times, values, until, row, end)
        return spread(times, values, cycle, self.frame, until)

    def _scale(self) -> float:
        if not self.unit:
            return 1.0
        size, kind = self.unit
        if self.amounts:
            size, kind = Unit(size / units.UNITS[self.frame.time][0], kind._replace(time=-1))
        return self.frame.converted(Quantity(size, kind), self.dimension)

    def _beyond(self, record: Record, entries: Entries, scale: float) -> Entries:
        hour, millimetre = self.frame.duration(3600), 1e-3 / units.UNITS[self.frame.length][0]
        spans = (
            np.full(len(entries), self.intervals.usual)
            if self.linear
            else entries.until - entries.time
        )
        with np.errstate(invalid="ignore"):
            depths = entries.value * scale * (1 if self.amounts else spans)
        return entries[depths > millimetre * record(spans / hour)]

    def _about(self, entries: Entries, times: Floats, values: Floats, scale: float) -> str:
        column, frame = self.column, self.frame
        kind = getattr(scale, "dimension", self.dimension)
        if self.unit:
            unit = f"in {column.unit or (self.heading and self.heading.text)}"
            unit += " per row" * self.amounts + ", by the header" * (not column.unit)
        elif self.dimension == units.NUMBER:
            unit = "plain numbers"
        else:
            unit = f"in {frame.length} and {frame.time}, assumed from the case (unit)"
        parts = [unit, *self.rows.remarks, self._about_intervals(), *["repeated"] * column.repeat]
        if gaps := int(np.isnan(entries.value).sum()):
            parts.append(f"{gaps:,} gap{'s' * (gaps > 1)} filled")
        if self.dimension in (units.VELOCITY, units.FLOW):
            edges = np.clip(np.append(times, frame.end), 0, frame.end)
            rates = values
            if self.linear:
                rates = np.interp((edges[1:] + edges[:-1]) / 2, times, values)
            volume = frame.length + str(kind.length) * (kind.length > 1)
            per = f" {volume}" if kind != units.FLOW else ""
            parts.append(f"{np.diff(edges) @ rates:.6g}{per} in all over the run")
        else:
            per = f" {frame.length}" if self.dimension == units.LENGTH else f" per {frame.time}"
            per *= self.dimension != units.NUMBER
            parts.append(f"from {values.min():.6g} to {values.max():.6g}{per}")
        return f'{column.file.name}, "{column.column}": {"; ".join(parts)}.'

    def _about_intervals(self) -> str:
        column, intervals = self.column, self.intervals
        if self.linear:
            return "linear between rows"
        span = "a month" if intervals.monthly else self.frame.name_span(intervals.usual)
        if intervals.regular:
            text = f"each row holds for {span} {'up to' if intervals.at_end else 'from'} its time"
        else:
            text = f"each row holds {'since the last' if intervals.at_end else 'until the next'}"
        keys = [key for key in ("interval", "stamp") if not getattr(column, key)]
        reason = f", as {self.rows.ended}" * (intervals.at_end and not column.stamp)
        return text + reason + f", assumed ({', '.join(keys)})" * bool(keys)
