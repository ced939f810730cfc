"""The `[time]` table, in numbers or in dates."""

import json
import math
from collections.abc import Callable, Mapping
from datetime import date, datetime, time
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from richardsx.inputs.dates import Zoned, on_clock_of
from richardsx.inputs.frame import FRAME
from richardsx.inputs.keys import (
    LISTED,
    POSITIVE,
    Converted,
    Duration,
    OrElse,
    are_comparable,
    to_number,
    to_numbers,
    within,
)
from richardsx.inputs.quantities import DIGITS, Quantity, rounded
from richardsx.inputs.table import Table
from richardsx.inputs.units import TIME
from richardsx.runtime.errors import CaseError

# Each is a file.
MOST_OUTPUTS = 100_000


def _as_date(value: Any) -> datetime | None:
    if isinstance(value, str) and value[4:5] == "-":
        try:
            value = datetime.fromisoformat(value)
        except ValueError:
            return None
    if isinstance(value, datetime):
        return Zoned.of(value, value.utcoffset()) if value.tzinfo else value
    return datetime.combine(value, time()) if isinstance(value, date) else None


def _start(value: Any) -> datetime:
    if start := _as_date(value):
        return start
    raise CaseError("must be a date, like 2017-01-01. Without dates, time starts at 0.")


def elapsed(value: Any, start: Any, key: str) -> Any:
    """A date as the time since `start`. Anything else stays as it is."""
    if not (moment := _as_date(value)):
        return value
    if not (start := _as_date(start)):
        raise CaseError(f"must be a date if {key} has one, like start = 2017-01-01.", "start")
    moment = on_clock_of(start, moment)
    if moment < start or (moment == start and key == "end"):
        raise CaseError(f"{moment:%Y-%m-%d} is not after the start. Correct one of them.", key)
    return Quantity((moment - start).total_seconds(), TIME)


def _moment(value: Any) -> Any:
    if not (moment := _as_date(value)):
        return to_number(value, TIME)
    if not (frame := FRAME.get()):
        return moment
    if not frame.start:
        raise CaseError("is a date, but the run has none. Add start to [time].")
    seconds = (on_clock_of(frame.start, moment) - frame.start).total_seconds()
    return to_number(Quantity(seconds, TIME), TIME)


# A time of the run or a date, which may lie outside it.
Moment = Annotated[float, Converted(_moment, TIME)]


class Interval(Table):
    """Evenly spaced times, from the start to the end."""

    every: Annotated[Duration, POSITIVE]
    """The time between them."""


class _Spaced(tuple[float, ...]):
    """The times of an `interval`, to be found again if the end or the units change."""

    interval: Interval

    @classmethod
    def until(cls, end: float | None, interval: Interval) -> Self:
        frame, every = FRAME.get(), interval.every
        count = math.ceil(float(end) / float(every) * (1 - 1e-12)) if end and frame else 0
        if count > MOST_OUTPUTS:
            raise CaseError(f"gives over {MOST_OUTPUTS:,} outputs. Make it longer.", "every")
        self = cls(
            to_numbers(
                rounded(float(every) * np.arange(1.0, count, dtype=np.float64), DIGITS), TIME
            )
        )
        self.interval = interval
        return self


class Time(Table):
    """How long to run and when to write fields, or else `steady`. A date means its midnight."""

    start: Annotated[datetime, Converted(_start)] | None = None
    """The date of time 0. Results then carry dates."""
    end: Annotated[Duration, POSITIVE] | None = None
    """A duration or a date. It is always an output time."""
    outputs: Annotated[tuple[Annotated[Duration, within(0)], ...], LISTED, OrElse(Interval)] = ()
    """The other times or dates at which fields are written, or `{ every = "6 h" }`."""
    steady: Annotated[bool, Field(strict=True)] = False
    """Whether to find the steady state instead."""

    @model_validator(mode="before")
    @classmethod
    def _dates_from_start(cls, keys: Any) -> Any:
        if not isinstance(keys, Mapping):
            return keys
        keys = dict(keys)
        if "end" in keys:
            keys["end"] = elapsed(keys["end"], keys.get("start"), "end")
        if isinstance(keys.get("outputs"), _Spaced):
            keys["outputs"] = keys["outputs"].interval
        if isinstance(keys.get("outputs"), list | tuple):
            keys["outputs"] = [
                elapsed(output, keys.get("start"), "outputs") for output in keys["outputs"]
            ]
        return keys

    @field_validator("outputs", mode="wrap")
    @classmethod
    def _listed_or_spaced(
        cls, given: Any, listed: Callable[[Any], Any], info: ValidationInfo
    ) -> Any:
        if isinstance(given, Mapping | Interval):
            return _Spaced.until(info.data.get("end"), Interval.read(given))
        if isinstance(given, str | float | int):
            raise CaseError(f"must be a list, or an interval: {{ every = {json.dumps(given)} }}.")
        return listed(given)

    @model_validator(mode="after")
    def _ends_once(self) -> Self:
        if self.steady and (
            self.end is not None or self.outputs or isinstance(self.outputs, _Spaced)
        ):
            raise CaseError("leaves no room for end or outputs. Remove one or the other.", "steady")
        if not self.steady and self.end is None:
            raise CaseError("is missing. Give an end time, or steady = true.", "end")
        for output in self.outputs:
            if self.end and are_comparable([output, self.end]) and output > self.end * (1 + 1e-12):
                raise CaseError(f"{output:g} is after the end, {self.end:g}. Remove it.", "outputs")
        return self
