"""Values against time, typed into the case or taken from a column of a table."""

from bisect import bisect_right
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal

import numpy as np

from richardsx.inputs.column import Column


@dataclass(frozen=True)
class Series:
    """Values that each hold from their time until the next, or go straight to it if "linear"."""

    times: tuple[float, ...]
    values: tuple[float, ...]
    # The file that it was read from, to be read again if the case's dates change.
    source: Column | None = None
    interpolation: Literal["step", "linear"] | None = field(default=None, kw_only=True)
    # What was assumed in reading that file, and what it came to.
    notice: str = field(default="", compare=False, repr=False, kw_only=True)

    def at(self, time: float) -> float:
        """The value in force at `time`."""
        row = max(bisect_right(self.times, time) - 1, 0)
        if self.interpolation != "linear":
            return self.values[row]
        return float(np.interp(time, self.times[row : row + 2], self.values[row : row + 2]))

    def changes(self, end: float) -> list[float]:
        """The times before `end` at which the value, or else its slope, really changes."""
        levels = np.array(self.values)
        if self.interpolation == "linear":
            levels = np.append(np.diff(levels) / np.diff(self.times), 0)
        steps = zip(self.times[1:], pairwise(levels.tolist()), strict=True)
        return [float(time) for time, (before, after) in steps if before != after and time < end]

    @property
    def is_continuous(self) -> bool:
        """Whether it changes between its times."""
        return self.interpolation == "linear" and len({*self.values}) > 1
