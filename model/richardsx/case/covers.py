"""What lies between the weather and the ground: a crop's leaves, and snow."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from richardsx.inputs import units
from richardsx.inputs.keys import POSITIVE, Length, Number, Velocity, within
from richardsx.inputs.varying import Forced, Value, varying
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats

Factor = Annotated[Value, varying(units.NUMBER, non_negative=True)]
# FAO-56's coefficient of wet ground, and the least by which it exceeds a crop's own.
WET_GROUND, LEAST_EXCESS = 1.2, 0.05


class Crop(Forced):
    """Splits the boundary's `evaporation`, which is then the reference, between soil and roots.

    It needs one of `leaf_area`, `cover` and `basal_coefficient`.
    """

    coefficient: Factor | None = None
    """K_c, the demand over the reference: by default 1, or 1.2 beside a basal coefficient."""
    leaf_area: Factor | None = None
    """The leaf area index. Roots get 1 - exp(-extinction · leaf_area) of the demand."""
    extinction: Annotated[Number, POSITIVE] | None = None
    """That coefficient, by default 0.463."""
    cover: Factor | None = None
    """Or the roots' share itself."""
    basal_coefficient: Factor | None = None
    """Or K_cb, their demand over the reference. The soil gets the rest of K_c."""
    interception: Annotated[Length, POSITIVE] | None = None
    """The rain that a unit of leaf area can hold in a day, such as "0.25 mm" (Braden, 1985)."""

    @model_validator(mode="after")
    def _one_split(self) -> Self:
        if (
            sum(each is not None for each in (self.leaf_area, self.cover, self.basal_coefficient))
            != 1
        ):
            raise CaseError("needs exactly one of: leaf_area, cover, basal_coefficient.")
        for key in ("extinction", "interception") * (self.leaf_area is None):
            if getattr(self, key):
                raise CaseError("goes with leaf_area. Remove it, or give that.", key)
        return self

    def shares(self, now: dict[str, Floats]) -> tuple[Floats, Floats]:
        """The soil's and the roots' demand over the reference, where its keys have these values."""
        if (basal := now.get("basal_coefficient")) is not None:
            whole = now.get("coefficient", np.maximum(WET_GROUND, basal + LEAST_EXCESS))
            return np.maximum(whole - basal, 0), basal
        whole, cover = now.get("coefficient", np.ones(1)), self.covered(now)
        return whole * (1 - cover), whole * cover

    def covered(self, now: dict[str, Floats]) -> Floats:
        """The share of the ground under leaves."""
        if "cover" not in now:
            return -np.expm1(-(self.extinction or 0.463) * now["leaf_area"])
        if now["cover"].max() > 1:
            raise CaseError(f"is a share, so at most 1, but has {now['cover'].max():g}.", "cover")
        return now["cover"]


class Snow(Forced):
    """A pack that stores the cold part of `rain`, evaporates first, and melts by degree-days."""

    temperature: Annotated[Value, varying(units.NUMBER)]
    """The air's, in °C."""
    melt: Annotated[Velocity, POSITIVE] = "4.3 mm/day"  # type: ignore[assignment]
    """The melt for each degree above 0 °C."""
    snow_below: Number = -2.0
    """All that falls is snow below this temperature."""
    rain_above: Number = 2.0
    """And rain above this one."""
    holds_rain: Annotated[bool, Field(strict=True)] = False
    """Whether rain on the pack stays in it until it melts, as in HYDRUS."""
    pack: Annotated[Length, within(0)] = 0.0
    """The pack's water at time 0."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.rain_above < self.snow_below:
            raise CaseError(f"must be at least snow_below ({self.snow_below:g}).", "rain_above")
        return self
