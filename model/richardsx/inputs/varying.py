"""Values that vary in space or time: a formula, or a table of times."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any

import dolfinx
import numpy as np

from richardsx.inputs import cycles, units
from richardsx.inputs.column import Column
from richardsx.inputs.column_values import read_values
from richardsx.inputs.dates import offset_of
from richardsx.inputs.evapotranspiration import reference_evapotranspiration
from richardsx.inputs.formula_value import Formula, where_and_when
from richardsx.inputs.frame import FRAME
from richardsx.inputs.keys import Converted, OrElse, require_rising, to_number
from richardsx.inputs.plausibility import Record, most_evaporation, most_rain
from richardsx.inputs.python_values import Callback, Sampled
from richardsx.inputs.random_field import RandomField
from richardsx.inputs.series import Series
from richardsx.inputs.series import Times as Times
from richardsx.inputs.spatial import PerCell, Profile, paired_lists, per_cell, profile
from richardsx.inputs.station import Station
from richardsx.inputs.table import Table
from richardsx.inputs.units import Dimension
from richardsx.runtime.errors import CaseError, about, suggest
from richardsx.runtime.parallel import Floats

type Value = float | Formula | Series | Profile
_IN_SPACE = Formula, Profile
_ANYWHERE = np.zeros((1, 1))


class Forced(Table):
    """A table whose values may vary."""

    def value(
        self, key: str, points: Floats, time: Times, *, non_negative: bool = False
    ) -> Floats | float:
        """The value of `key` at these points: in rows, if it depends on a column of times."""
        table, _, entry = key.partition(".")
        given = getattr(self, table)[entry] if entry else getattr(self, key)
        if isinstance(given, Series):
            return given.at(time)
        if not isinstance(given, _IN_SPACE):
            return given
        try:
            values = given.at(points, time)
            if non_negative and values.min(initial=0) < 0:
                place = where_and_when(values == values.min(), points, time)
                raise CaseError(f"is negative at {place}. Wrap it in maximum(0, ...).", "formula")
        except CaseError as error:
            raise error.within(key) from None
        return values

    def changes(self, end: float) -> list[float]:
        """The times before `end` at which one of the values jumps."""
        varied = (value for _, value in self if isinstance(value, Formula | Series | Forced))
        return [time for value in varied for time in value.changes(end)]

    def series(self) -> dict[str, Series]:
        """Its tables of times, and those of the tables within it, by dotted key."""
        found = {key: value for key, value in self if isinstance(value, Series)}
        for key, inner in ((key, value) for key, value in self if isinstance(value, Forced)):
            found |= {f"{key}.{name}": each for name, each in inner.series().items()}
        return found

    def of_time_alone(self, key: str, time: Times, reason: str) -> Any:
        """The value of a key that may vary in time but, for this reason, not in space."""
        given = getattr(self, key)
        if isinstance(given, Profile) or getattr(given, "variables", set()) - {"t"}:
            raise CaseError(f"{reason}, so it can depend on t alone.", key)
        value = self.value(key, _ANYWHERE, time)
        return value.item() if isinstance(value, np.ndarray) and value.ndim == 1 else value

    def formulas_of_time(self) -> list[str]:
        """The keys that may change at any moment."""
        return [key for key, value in self if getattr(value, "is_continuous", False)]

    @property
    def is_continuous(self) -> bool:
        """Whether it has any such key."""
        return bool(self.formulas_of_time())


def _series(keys: Mapping[str, Any], dimension: Dimension) -> Series:
    times, values = paired_lists(keys, "times", units.TIME, dimension)
    require_rising(times, "times")
    if times[0] > 0:
        raise CaseError(f"start at {times[0]:g}. Add the value that holds from time 0.", "times")
    if (interpolation := keys.get("interpolation") or "step") not in ("step", "linear"):
        raise CaseError('must be "step" or "linear".', "interpolation")
    series = Series(times, values, interpolation="linear" if interpolation == "linear" else None)
    return _unrolled(series, keys) if {"repeat", "cycle"} & keys.keys() else series


def _unrolled(series: Series, keys: Mapping[str, Any]) -> Series:
    cycle, frame = keys.get("cycle"), FRAME.get()
    if cycle not in (None, "daylight", "pulse") or (cycle and series.interpolation):
        raise CaseError('must be "daylight" or "pulse", for values that hold.', "cycle")
    with about("repeat"):
        period = to_number(keys["repeat"], units.TIME) if "repeat" in keys else None
        if frame is None:
            return replace(series, written=dict(keys))
        times, values = np.array(series.times), np.array(series.values)
        if period is not None:
            if period <= np.ptp(times):
                raise CaseError(f"must be a period longer than the table, {np.ptp(times):g}.")
            every = cycles.shifts(times[0], period, frame.end, len(times))
            times, values = np.add.outer(every, times).ravel(), np.tile(values, len(every))
    if cycle:
        times, values = cycles.spread(times, values, cycle, frame)
    # What it was given as may be in other units by the time that it is read again.
    given = {**keys, "times": series.times, "values": series.values}
    given |= {} if period is None else {"repeat": period}
    return replace(series, times=(*times.tolist(),), values=(*values.tolist(),), written=given)


def _from_file(
    column: Column, dimension: Dimension, non_negative: bool, record: Record | None
) -> Series | Column:
    if (frame := FRAME.get()) is None:
        return column
    times, values, notice = read_values(column, frame, dimension, non_negative, record)
    between = column.interpolation if column.interpolation == "linear" else None
    return Series(tuple(times), tuple(values), column, interpolation=between, notice=notice)


def _from_station(station: Station, record: Record | None) -> Series | Station:
    if record is not most_evaporation:
        raise CaseError(
            "gives a demand, so it suits evaporation and transpiration alone.", "station"
        )
    if (frame := FRAME.get()) is None:
        return station
    times, values, notice = reference_evapotranspiration(station, frame)
    return Series(tuple(times), tuple(values), station, notice=notice)


_OF_A_SERIES = "times", "values", "interpolation"
_FORMS = (("formula",), (*_OF_A_SERIES, "repeat", "cycle"), ("z", "values"), ("cells", "unit"))


def read_value(
    value: Any, dimension: Dimension, non_negative: bool = False, record: Record | None = None
) -> Any:
    """A number, or any of the ways in which one can vary."""
    if isinstance(value, Formula):
        return value.taken_in(dimension)
    if isinstance(value, PerCell):
        return per_cell(vars(value), dimension)
    if isinstance(value, dolfinx.fem.Function):
        return Sampled.of(value).taken_in(dimension)
    if callable(value):
        return Callback.of(value).taken_in(dimension)
    if isinstance(value, Series):
        value = value.source or value.written or {key: getattr(value, key) for key in _OF_A_SERIES}
    if isinstance(value, Station) or (isinstance(value, Mapping) and "station" in value):
        return _from_station(Station.read(value), record)
    if isinstance(value, Column) or (isinstance(value, Mapping) and {"file", "column"} & {*value}):
        return _from_file(Column.read(value), dimension, non_negative, record)
    if isinstance(value, RandomField) or (isinstance(value, Mapping) and "around" in value):
        field = RandomField.read(value)
        sized = {key: getattr(field, key) for key in ("around", "deviation")}
        sized = {key: to_number(each, dimension) for key, each in sized.items() if each is not None}
        return field.model_copy(update=sized)
    if isinstance(value, Profile):
        value = vars(value)
    if not isinstance(value, Mapping):
        return to_number(value, dimension)
    form = next((keys for keys in _FORMS if keys[0] in value), (*sum(_FORMS, ()), "file"))
    for key in value:
        if key not in form:
            raise CaseError(f"unknown key. {suggest(key, form)}", key)
    if "formula" in value:
        return Formula(value["formula"]).taken_in(dimension)
    read = profile if "z" in value else per_cell if "cells" in value else _series
    return read(value, dimension)


def _reading(series: Series, kind: object) -> list[object]:
    """What a series depends on: its `kind` of key, the case's frame, and the state of its file."""
    frame, saved = FRAME.get(), None
    if series.source:
        with suppress(OSError):
            saved = (status := series.source.file.stat()).st_mtime_ns, status.st_size
    return [kind, frame, frame and offset_of(frame.start), saved]


class InTime(Converted):
    """The annotation of a forcing: a value that may change with time."""


def varying(
    dimension: Dimension,
    *,
    non_negative: bool = False,
    in_time: bool = True,
    record: Record | None = None,
) -> Converted:
    """The annotation for a number of `dimension` that may vary, and seldom passes a `record`."""

    kind = dimension, non_negative, in_time, record

    def convert(given: Any) -> Value:
        if isinstance(given, Series) and given.read_as == _reading(given, kind):
            return given
        value = read_value(given, dimension, non_negative, record)
        if isinstance(value, PerCell | RandomField):
            raise CaseError("is a form for soil parameters only. Use a formula or a profile.")
        if isinstance(value, Series) and not in_time:
            raise CaseError("cannot change with time. Give a number, a formula or a profile.")
        if non_negative and not isinstance(value, Formula | Column | Station):
            least = min(getattr(value, "values", [value]))
            if least < 0:
                raise CaseError(f"must not be negative, but has {least:g}. Give its size alone.")
        if isinstance(value, Series):
            value.read_as[:] = _reading(value, kind)
        return value

    return (InTime if in_time else Converted)(convert, dimension)


VaryingLength = Annotated[Value, varying(units.LENGTH)]
SpatialLength = Annotated[Value, varying(units.LENGTH, in_time=False)]
VaryingVelocity = Annotated[Value, varying(units.VELOCITY)]
VaryingHead = Annotated[Value, varying(units.HEAD)]
Rain = Annotated[Value, varying(units.VELOCITY, non_negative=True, record=most_rain)]
Demand = Annotated[
    Value, varying(units.VELOCITY, non_negative=True, record=most_evaporation), OrElse(Station)
]
