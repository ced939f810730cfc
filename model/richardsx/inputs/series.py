"""Values against time, typed into the case or taken from a column of a table."""

from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from richardsx.inputs.column import Column
from richardsx.inputs.station import Station
from richardsx.runtime.parallel import Floats

# One time, or a column of them.
type Times = float | Floats


@dataclass(frozen=True)
class Series:
    """Values that each hold from their time until the next, or go straight to it if "linear"."""

    times: tuple[float, ...]
    values: tuple[float, ...]
    # The file that it was read from, to be read again if the case's dates change.
    source: Column | Station | None = None
    interpolation: Literal["step", "linear"] | None = field(default=None, kw_only=True)
    # Or the keys that it was given by, if they repeat or spread it.
    written: dict[str, Any] | None = field(default=None, compare=False, repr=False, kw_only=True)
    # What was assumed in reading that file, and what it came to.
    notice: str = field(default="", compare=False, repr=False, kw_only=True)
    # All that went into reading it, so that a changed case need not read it again.
    read_as: list[object] = field(default_factory=list, init=False, compare=False, repr=False)

    def at(self, time: Times) -> Any:
        """The value in force at `time`, or at each of an array of times."""
        if self.interpolation == "linear":
            return np.interp(time, *self._columns)
        if isinstance(time, np.ndarray):
            times, values = self._columns
            return values[times[1:].searchsorted(time, "right")]
        return self.values[bisect_right(self.times, time, 1) - 1]

    def changes(self, end: float) -> list[float]:
        """The times before `end` at which the value, or else its slope, really changes."""
        times, levels = self._columns
        if self.interpolation == "linear":
            levels = np.append(np.diff(levels) / np.diff(times), 0)
        return times[1:][(levels[1:] != levels[:-1]) & (times[1:] < end)].tolist()

    @cached_property
    def is_continuous(self) -> bool:
        """Whether it changes between its times."""
        return self.interpolation == "linear" and len({*self.values}) > 1

    @cached_property
    def _columns(self) -> tuple[Floats, Floats]:
        return np.array(self.times, dtype=float), np.array(self.values, dtype=float)
