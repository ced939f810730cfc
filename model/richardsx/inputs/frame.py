"""The units, dates and folder of the case that is being read."""

import calendar
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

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

    def month_length(self, time: float, ending: bool) -> float:
        """That of the month which begins at this time, or which is `ending` then."""
        assert self.start
        date = self.start + timedelta(seconds=time * units.UNITS[self.time][0])
        date += timedelta(days=-15 if ending else 14)
        return self.duration(calendar.monthrange(date.year, date.month)[1] * units.DAY)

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


FRAME: ContextVar[Frame | None] = ContextVar("frame", default=None)


@contextmanager
def framed(frame: Frame) -> Iterator[None]:
    """Validate tables in the units and folder of `frame`."""
    token = FRAME.set(frame)
    try:
        yield
    finally:
        FRAME.reset(token)
