"""The units, dates and folder of the case that is being read."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from richardsx.inputs import units
from richardsx.inputs.units import Quantity


@dataclass(frozen=True)
class Frame:
    """What a value needs to know of the case around it."""

    length: str
    time: str
    folder: Path = Path()
    start: datetime | None = None
    end: float = 0.0

    def since_start(self, date: datetime) -> float:
        """A date as a time of the run."""
        assert self.start
        return Quantity((date - self.start).total_seconds(), units.TIME).to(self.length, self.time)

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
