"""How much of their potential roots take up at a given head."""

from abc import abstractmethod
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from richardsx.case.conditions import Nodal, Response, Uptake
from richardsx.inputs.frame import FRAME
from richardsx.inputs.keys import Number, PressureHead, Velocity, within
from richardsx.inputs.varying import Forced, Times, VaryingHead
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats

# S-shaped uptake ends over this share of the wilting point's suction.
WILTING = 0.01


class Stress(Forced):
    """A stress function."""

    @abstractmethod
    def curve(self, points: Floats, transpiration: Nodal) -> Uptake | None:
        """The factor on the potential uptake at these points, if there is one."""

    def curve_at(self, time: Times, points: Floats, transpiration: Nodal) -> Uptake | None:
        """The same for a function that may change with time."""
        return self.curve(points, transpiration)


class NoStress(Stress):
    """The full potential, however dry the soil."""

    def curve(self, points: Floats, transpiration: Nodal) -> None:
        return None


class Feddes(Stress):
    """No uptake above h1 or below h4, and all of it from h2 to h3 (Feddes and others, 1978).

    h3 moves from `h3_low` to `h3_high` as transpiration rises from `rate_low` to `rate_high`.
    The defaults are those commonly used for pasture. With h1 = h2 = 0, wet soil is no stress.
    """

    h1: VaryingHead = "-10 cm"  # type: ignore[assignment]
    """The head above which roots lack air."""
    h2: VaryingHead = "-25 cm"  # type: ignore[assignment]
    """The wettest head of full uptake."""
    h3_high: PressureHead = "-200 cm"  # type: ignore[assignment]
    """The driest head of full uptake, at a high transpiration."""
    h3_low: PressureHead = "-800 cm"  # type: ignore[assignment]
    """The same at a low transpiration."""
    h4: PressureHead = "-8000 cm"  # type: ignore[assignment]
    """The wilting point."""
    rate_high: Velocity = "5 mm/day"  # type: ignore[assignment]
    """The transpiration that counts as high."""
    rate_low: Velocity = "1 mm/day"  # type: ignore[assignment]
    """The one that counts as low."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if FRAME.get():
            heads = self.h1, self.h2, max(self.h3_high, self.h3_low)
            numbers = [each for each in heads if isinstance(each, float)]
            if numbers != sorted(numbers, reverse=True):
                raise CaseError("must lie between h1 and h3. Heads fall from h1 to h4.", "h2")
            if self.h4 >= min(self.h3_high, self.h3_low):
                raise CaseError("must be below h3_high and h3_low. Heads fall from h1 to h4.", "h4")
            if self.rate_low > self.rate_high:
                raise CaseError("must be at most rate_high.", "rate_low")
        return self

    def curve(self, points: Floats, transpiration: Nodal) -> Uptake:
        return self.curve_at(0.0, points, transpiration)

    def curve_at(self, time: Times, points: Floats, transpiration: Nodal) -> Uptake:
        h3 = np.interp(transpiration, [self.rate_low, self.rate_high], [self.h3_low, self.h3_high])
        h1, h2 = self.value("h1", points, time), self.value("h2", points, time)
        if self.h1 == 0 and not np.any(h2):
            return Uptake([(self.h4, h3)])
        # A step has no slope for Newton's method to follow, so it gets a little width.
        return Uptake([(self.h4, h3), (h1, np.minimum(h2, h1 + 1e-5 * self.h4))])


class SShaped(Stress):
    """1 / (1 + (h / h50)^p), after van Genuchten (1987)."""

    h50: Annotated[PressureHead, within(high=0, strict=True)]
    """The head at which uptake is halved."""
    p: Annotated[Number, within(0.1, 25)] = 3.0
    """The steepness."""
    wilting_point: Annotated[PressureHead, within(high=0, strict=True)] | None = None
    """The head at which uptake ends. Without it, roots go on until the soil is oven-dry."""

    def curve(self, points: Floats, transpiration: Nodal) -> Uptake:
        def halving(head: Floats) -> tuple[Floats, Floats]:
            ratio = np.clip(head / self.h50, 1e-12, 1e12)
            factor = 1 / (1 + ratio**self.p)
            return factor, -self.p * factor * (1 - factor) / (ratio * self.h50) * (head < 0)

        # From a factor of 0.1 to one of 0.9.
        steep = self.h50 * 9 ** (1 / self.p), self.h50 / 9 ** (1 / self.p)
        keys: dict[str, Nodal] = {"h50": self.h50, "p": self.p}
        if self.wilting_point is None:
            return Uptake([steep], Response("s_shaped", keys, halving))
        zero, one = float(self.wilting_point), (1 - WILTING) * float(self.wilting_point)

        def wilting(head: Floats) -> tuple[Floats, Floats]:
            (factor, slope), along = halving(head), (head - zero) / (one - zero)
            left = np.clip(along, 0, 1)
            return factor * left, slope * left + factor * (left == along) / (one - zero)

        response = Response("wilting", keys | {"zero": zero, "one": one}, wilting)
        return Uptake([steep, (zero, one)], response)


STRESSES: dict[str, type[Stress]] = {"feddes": Feddes, "s_shaped": SShaped, "none": NoStress}
