"""The units, dates and folder of the case that is being read."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from richardsx.inputs import units
from richardsx.inputs.quantities import DIGITS, MIXED, InCase, Quantity, System, rounded
from richardsx.inputs.units import Dimension
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats


@dataclass(frozen=True)
class Frame:
    """What a value needs to know of the case around it."""

    length: str
    time: str
    folder: Path = Path()
    start: datetime | None = None
    end: float = 0.0
    # Pascals per metre of head.
    weight: float = units.WATER_DENSITY * units.GRAVITY

    @property
    def system(self) -> System:
        """The units of length and of time."""
        return self.length, self.time

    def converted(self, value: Quantity | InCase, wanted: Dimension) -> float:
        """A value that has a unit, in this case's."""
        if value.dimension == MIXED:
            raise CaseError("is a sum of values in different units. Give each term the same one.")
        if value.dimension == units.FLOW:
            raise CaseError(f"is a bare flow in {' and '.join(value.system)}. Give it its unit.")
        said = "SI units" if isinstance(value, Quantity) else " and ".join(value.system)
        units.require_dimension(value.dimension, wanted, f"{value:g} in {said}")
        if value.dimension.mass:
            value = Quantity(float(value) / self.weight**wanted.length, wanted)
        plain = value.to(*self.system)
        return plain if wanted == units.NUMBER else InCase(plain, value.dimension, self.system)

    def duration(self, seconds: float) -> float:
        """So many seconds as a time of the case."""
        return Quantity(seconds, units.TIME).to(*self.system)

    def durations(self, seconds: Floats) -> Floats:
        """The same for many."""
        return rounded(seconds / units.UNITS[self.time][0], DIGITS)

    def shared_day(self, times: Floats) -> int:
        """The day of the month that these times all have, or else 0. The months' ends have 31."""
        # In whole days from the first, since the clocks may change on the way.
        days = np.rint((times - times[0]) / self.duration(units.DAY)).astype("timedelta64[D]")
        dates = self._date(times[0]) + days
        months = dates.astype("datetime64[M]")
        day = int((dates - months).astype(int).max()) + 1
        return day if np.array_equal(dates, _on_day(months, day)) else 0

    def month_length(self, time: float, day: int, ending: bool) -> float:
        """From this time, which is that `day` of a month, to the same of the next or the last."""
        month = (self._date(time) + np.timedelta64(15 - day, "D")).astype("datetime64[M]")
        months = month + np.array([-1, 0] if ending else [0, 1], "timedelta64[M]")
        return self.duration(int(np.diff(_on_day(months, day)).astype(int)[0]) * units.DAY)

    def _date(self, time: float) -> np.datetime64:
        assert self.start
        moment = self.start + timedelta(seconds=round(time * units.UNITS[self.time][0]))
        return np.datetime64(moment.date())

    def name_span(self, span: float) -> str:
        """A length of time, in the longest unit that it fills."""
        seconds = span * units.UNITS[self.time][0]
        unit = next((u for u in ("day", "h", "min") if seconds > 0.9999 * units.UNITS[u][0]), "s")
        return f"{seconds / units.UNITS[unit][0]:.4g} {unit}"

    def name_time(self, time: float) -> str:
        """A time of the run as the user knows it: as a date, if the run has dates."""
        if self.start:
            with suppress(OverflowError):
                seconds = round(time * units.UNITS[self.time][0], 3)
                return str(self.start + timedelta(seconds=seconds)).removesuffix(" 00:00:00")
        return f"{time:g} {self.time}"


def _on_day(months: np.ndarray, day: int) -> np.ndarray:
    """That day of each month, or the last of one that is too short."""
    last = months + np.timedelta64(1, "M") - np.timedelta64(1, "D")
    return np.minimum(months + np.timedelta64(day - 1, "D"), last)


FRAME: ContextVar[Frame | None] = ContextVar("frame", default=None)


@contextmanager
def framed(frame: Frame) -> Iterator[None]:
    """Validate tables in the units and folder of `frame`."""
    token = FRAME.set(frame)
    try:
        yield
    finally:
        FRAME.reset(token)
