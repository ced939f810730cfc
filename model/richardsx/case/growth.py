"""Roots that deepen along a logistic curve."""

from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from richardsx.case.timing import Moment
from richardsx.inputs.frame import FRAME
from richardsx.inputs.keys import POSITIVE, Duration, Length
from richardsx.inputs.varying import Forced, Times
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats


class Growth(Forced):
    """Verhulst's curve from `first_depth` towards the roots' `depth`, between sowing and harvest.

    Outside that season there are no roots. Times may be dates.
    """

    sowing: Moment
    """When growth begins."""
    harvest: Moment
    """When the roots die."""
    half_grown: Moment | None = None
    """When they are halfway down, by default in the middle of the season."""
    first_depth: Annotated[Length, POSITIVE] = "1 cm"  # type: ignore[assignment]
    """Their depth at sowing."""
    repeat: Annotated[Duration, POSITIVE] | None = None
    """The period after which the season comes again."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if FRAME.get():
            if self.harvest <= self.sowing:
                raise CaseError("must come after sowing.", "harvest")
            if self.half_grown is not None and self.half_grown <= self.sowing:
                raise CaseError("must come after sowing.", "half_grown")
            if self.repeat and self.repeat < self.harvest - self.sowing:
                raise CaseError("must be at least as long as the season.", "repeat")
        return self

    @property
    def is_continuous(self) -> bool:
        return True

    def changes(self, end: float) -> list[float]:
        ends = float(self.sowing), float(self.harvest)
        if not self.repeat:
            return [*ends]
        first = ends[0] % self.repeat - self.repeat
        starts = np.arange(first, end, self.repeat)
        return [*starts.tolist(), *(starts + (ends[1] - ends[0])).tolist()]

    def depth(self, time: Times, full: float) -> Floats:
        """At these times, for roots that would reach `full`."""
        since, season = np.asarray(time) - float(self.sowing), float(self.harvest - self.sowing)
        since = since % float(self.repeat) if self.repeat else since
        half = season / 2 if self.half_grown is None else float(self.half_grown - self.sowing)
        first = float(self.first_depth)
        left = (first / (full + first)) ** (np.maximum(since, 0) / half)
        return np.where((since >= 0) & (since < season), full / (1 + (full / first - 1) * left), 0)
