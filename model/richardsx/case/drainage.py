"""Boundaries that drain by the height of the water table above them, as under a field."""

from abc import abstractmethod
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from richardsx.case.conditions import Boundary, Condition, Nodal, Response, Site, Uptake
from richardsx.inputs.frame import FRAME
from richardsx.inputs.keys import POSITIVE, Duration, Length, Number, PerLength, Velocity, within
from richardsx.inputs.varying import Times
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats

Conductivity = Annotated[Velocity, POSITIVE]
# Below drains, flow reaches no deeper than this share of their spacing, as in HYDRUS-1D.
DEEPEST = 0.25


class DeepDrainage(Boundary):
    """An outflow of rate · exp(-decay · d), where the water table is d below `level`.

    The water table is the boundary's own total head (Hopmans and Stricker, 1989).
    """

    rate: Conductivity
    """The outflow while the water table is at `level` or above."""
    decay: Annotated[PerLength, POSITIVE]
    """How fast that falls off with its depth."""
    level: Length
    """The elevation from which its depth is counted, usually the ground's."""
    has_uptake = True

    def condition(self, site: Site, time: Times) -> Condition:
        full, decay = site.head_under(float(self.level)), float(self.decay)

        def falling_off(head: Floats) -> tuple[Floats, Floats]:
            factor = np.exp(decay * np.minimum(head - full, 0))
            return factor, decay * factor * (head <= full)

        response = Response("falling_off", {"full": full, "decay": decay}, falling_off)
        uptake = Uptake([(full - 3 / decay, full)], response)
        return Condition(inflow=-float(self.rate) * site.level_area, uptake=uptake)


class ParallelDrains(Boundary):
    """An outflow of m / resistance, where the water table midway is m above the drains."""

    level: Length
    """The elevation of the drains."""
    spacing: Annotated[Length, POSITIVE]
    """The distance between them."""
    k_upper: Conductivity
    """The level conductivity of the upper layer."""
    k_lower: Conductivity | None = None
    """That of the lower layer, by default the same."""
    base: Length | None = None
    """The elevation of the impervious base, by default that of the drains. As in HYDRUS-1D, soil
    more than a quarter of the spacing below the drains does not count."""
    wet_perimeter: Annotated[Length, POSITIVE] | None = None
    """A drain's, if the base is below it."""
    entry_resistance: Annotated[Duration, within(0)] = 0.0
    """A time, which adds to the resistance."""
    has_uptake = True

    @model_validator(mode="after")
    def _lies_above_its_base(self) -> Self:
        if FRAME.get():
            if self._below < 0:
                raise CaseError(f"must be at most the drains' level, {self.level:g}.", "base")
            if self._below and not self.wet_perimeter:
                raise CaseError("is missing. Drains above the base need it.", "wet_perimeter")
            for key in ("wet_perimeter", "k_lower") * (self.base is None):
                if getattr(self, key):
                    raise CaseError("needs soil below the drains. Add base, or remove it.", key)
            self._resistance()
        return self

    @property
    def _below(self) -> float:
        depth = 0.0 if self.base is None else float(self.level - self.base)
        return min(depth, DEEPEST * float(self.spacing))

    @abstractmethod
    def _resistance(self) -> dict[str, float]:
        """The keys of `drained` in `physics/water.py`, but for its `start`."""

    def condition(self, site: Site, time: Times) -> Condition:
        keys: dict[str, Nodal] = {"start": site.head_under(float(self.level)), **self._resistance()}
        start, fixed, below, beside, lower, upper, interface = keys.values()

        def drained(head: Floats) -> tuple[Floats, Floats]:
            rise = np.maximum(head - start, 0)
            passing, above = below + beside * rise, rise > interface
            series = fixed + lower * rise + (upper - lower) * (rise - interface) * above
            slope = beside - passing**2 * np.where(above, upper, lower)
            share = 1 / (1 + passing * series)
            return rise * passing * share, (head >= start) * share * (
                passing + rise * slope * share
            )

        # Newton's method is to stop as soon as the drains begin to run.
        ramp = start, start + 1e-3 * float(self.spacing)
        uptake = Uptake([ramp], Response("drained", keys, drained), limited=False)
        return Condition(inflow=-site.level_area, uptake=uptake)


class Hooghoudt(ParallelDrains):
    """Hooghoudt's equation, with the layers meeting at the drains.

    The equivalent depth is van der Molen and Wesseling's (1991), for a base no deeper than a
    quarter of the spacing.
    """

    def _resistance(self) -> dict[str, float]:
        spacing, depth = float(self.spacing), self._below
        if depth:
            x, odd = 2 * np.pi * depth / spacing, np.arange(1, 99, 2)
            series = np.sum(4 / (odd * np.expm1(np.minimum(2 * odd * x, 700))))
            radial = series if x > 0.5 else np.pi**2 / (4 * x) + np.log(x / (2 * np.pi))
            radial += np.log(spacing / float(self.wet_perimeter or 0))
            depth = np.pi * spacing / 8 / max(radial, np.pi * spacing / 8 / depth)
        return {
            "fixed": float(self.entry_resistance),
            "below": 8 * float(self.k_lower or self.k_upper) * depth / spacing**2,
            "beside": 4 * float(self.k_upper) / spacing**2,
            **dict.fromkeys(("lower", "upper", "interface"), 0.0),
        }


class Ernst(ParallelDrains):
    """Ernst's sum of vertical, level and radial resistances, for drains in either of two layers."""

    interface: Length
    """The elevation at which the layers meet."""
    k_upper_vertical: Conductivity | None = None
    """By default as `k_upper`."""
    k_lower_vertical: Conductivity | None = None
    """By default as `k_lower`, for drains in the lower layer."""
    geometry_factor: Annotated[Number, POSITIVE] | None = None
    """Ernst's factor on the radial flow, for drains in the upper layer. By default 1."""

    def _resistance(self) -> dict[str, float]:
        spacing, depth, above = float(self.spacing), self._below, float(self.interface - self.level)
        if not depth:
            raise CaseError('must lie below the drains. Or use type = "hooghoudt".', "base")
        if getattr(self, idle := "geometry_factor" if above >= 0 else "k_lower_vertical"):
            raise CaseError("is for drains in the other layer. Remove it.", idle)
        if (
            above >= 0
            and self.k_lower
            and self.k_upper_vertical
            and self.k_upper != self.k_upper_vertical
        ):
            raise CaseError(
                "is what k_upper gives for drains in the lower layer. Remove it.",
                "k_upper_vertical",
            )
        upper, lower = float(self.k_upper), float(self.k_lower or self.k_upper)
        down = float(self.k_upper_vertical or upper), float(self.k_lower_vertical or lower)
        if above >= 0:
            passing, around, reach = lower * depth, (lower * down[1]) ** 0.5, depth
        else:
            reach = min(-above, depth)
            passing, around = upper * reach + lower * (depth - reach), (upper * down[0]) ** 0.5
        ratio = (self.geometry_factor or 1) * reach / float(self.wet_perimeter or 0)
        radial = spacing / (np.pi * around) * np.log(max(ratio, 1))
        return {
            "fixed": float(self.entry_resistance) + radial,
            "below": 8 * passing / spacing**2,
            "beside": 0.0,
            "lower": 1 / down[1],
            "upper": 1 / down[0],
            "interface": max(above, 0.0),
        }
