"""When irrigation starts by itself."""

from typing import Annotated, Self

from pydantic import model_validator

from richardsx.case.timing import Moment
from richardsx.inputs.frame import FRAME
from richardsx.inputs.keys import POSITIVE, Duration, Fraction, Name, PressureHead, within
from richardsx.inputs.table import Table
from richardsx.runtime.errors import CaseError


class Trigger(Table):
    """Runs its `rate` for a time, whenever a probe or the root zone has dried so far."""

    probe: Name | None = None
    """The name of the probe that is watched."""
    head: PressureHead | None = None
    """The head there at which to start."""
    water_content: Fraction | None = None
    """Or the water content."""
    depletion: Annotated[Fraction, POSITIVE] | None = None
    """Or the share of the root zone's available water that may be used up: FAO-56's p."""
    roots: Name | None = None
    """The name of those roots, if the case has several."""
    field_capacity: Annotated[PressureHead, within(high=0, strict=True)] | None = None
    """The head at which the root zone is full, by default -33 kPa."""
    wilting_point: Annotated[PressureHead, within(high=0, strict=True)] | None = None
    """The head at which it is empty, by default -1,500 kPa."""
    duration: Annotated[Duration, POSITIVE] | None = None
    """How long each turn lasts. With `depletion`, by default until what was missing is given."""
    delay: Annotated[Duration, within(0)] = 0.0
    """The time from the signal to the start."""
    pause: Annotated[Duration, within(0)] = 0.0
    """The least time from the end of a turn to the next signal."""
    after: Moment | None = None
    """The time or date before which it never starts."""
    before: Moment | None = None
    """And that after which it never does."""

    @model_validator(mode="after")
    def _one_signal(self) -> Self:
        if sum(each is not None for each in (self.head, self.water_content, self.depletion)) != 1:
            raise CaseError("needs exactly one of: head, water_content, depletion.")
        by_probe = self.depletion is None
        for key in ("probe", "duration") * by_probe:
            if getattr(self, key) is None:
                raise CaseError("is missing. Add it.", key)
        for key in ("roots", "field_capacity", "wilting_point") if by_probe else ("probe",):
            if getattr(self, key) is not None:
                other = "depletion" if by_probe else "head or water_content"
                raise CaseError(f"goes with {other}. Remove it.", key)
        if FRAME.get() and None not in (self.after, self.before) and self.before <= self.after:  # type: ignore[operator]
            raise CaseError("must come later than after.", "before")
        return self
