"""Boundary types. Each says what it asks of its nodes as a `Condition`."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import ValidationError, field_validator, model_validator

from richardsx.case.conditions import Boundary as Boundary
from richardsx.case.conditions import Condition, Exchange, Items, Site
from richardsx.case.covers import Crop, Snow
from richardsx.case.drainage import DeepDrainage, Ernst, Hooghoudt
from richardsx.case.trigger import Trigger
from richardsx.inputs import units
from richardsx.inputs.column import Column
from richardsx.inputs.keys import Length, PressureHead, within
from richardsx.inputs.series import Series
from richardsx.inputs.table import one_of
from richardsx.inputs.varying import (
    Demand,
    Rain,
    Times,
    Value,
    VaryingHead,
    VaryingLength,
    VaryingVelocity,
    varying,
)
from richardsx.runtime.errors import CaseError

# The bound on a pond that flows away. It is finite, since only a bounded boundary has a pond.
BOTTOMLESS = 1e30


class Head(Boundary):
    """A prescribed head."""

    head: VaryingHead | None = None
    """The pressure head."""
    total_head: VaryingHead | None = None
    """Or the pressure head plus the elevation."""
    active: Annotated[Value, varying(units.NUMBER)] | None = None
    """A table of 1 and 0. While it is 0 the head is let go, and any rain or flux there applies."""
    spreads = False
    air = "bubbles"

    @model_validator(mode="after")
    def _one_head(self) -> Self:
        if (self.head is None) == (self.total_head is None):
            raise CaseError("is missing, or given beside total_head. Give one of the two.", "head")
        switches = isinstance(self.active, Series) and not self.active.is_continuous
        values = getattr(self.active, "values", ()) if switches else [self.active]
        if not isinstance(self.active, Column | None) and any(v not in (0, 1) for v in values):
            raise CaseError("must be a table of times, whose values are 1 or 0.", "active")
        return self

    def condition(self, site: Site, time: Times) -> Condition:
        if self.head is not None:
            head = self.value("head", site.points, time)
        else:
            head = self.value("total_head", site.points, time) + site.head_under(0.0)
        if self.active is None:
            return Condition(lower=head, upper=head)
        active = np.equal(self.value("active", site.points, time), np.ones(len(site.points)))
        return Condition(
            lower=np.where(active, head, -np.inf), upper=np.where(active, head, np.inf)
        )


class Flux(Boundary):
    """A prescribed inflow per unit area, normal to the boundary."""

    flux: VaryingVelocity
    """The inflow; an outflow is negative. For a volume per time, see a source or an emitter."""

    @field_validator("flux", mode="wrap")
    @classmethod
    def _is_per_area(cls, flux: Any, validate: Callable[[Any], Value]) -> Value:
        try:
            return validate(flux)
        except ValidationError as report:
            error = report.errors()[0].get("ctx", {}).get("error")
            if not isinstance(error, CaseError) or "wrong unit" not in error.problem:
                raise
            fix = 'A dripper\'s volume per time goes to a sink of type = "emitter".'
            raise CaseError(f"{error.problem} {fix}", error.key) from None

    def condition(self, site: Site, time: Times) -> Condition:
        return Condition(inflow=self.value("flux", site.points, time) * site.size)


class FreeDrainage(Boundary):
    """A unit vertical gradient of total head, as far above a water table."""

    drains = True

    def condition(self, site: Site, time: Times) -> Condition:
        return Condition()


class Seepage(Boundary):
    """Hydrostatic below `water_level`. Above it, water leaves at zero head and never enters.

    `exit_head` moves that threshold, as a lysimeter's suction plate does.
    """

    water_level: VaryingLength | None = None
    """The elevation of open water against the face."""
    exit_head: PressureHead = 0.0
    """The head at which water starts to leave."""
    spreads = False
    air = "vent"

    def condition(self, site: Site, time: Times) -> Condition:
        if self.water_level is None:
            return Condition(upper=self.exit_head)
        level = self.value("water_level", site.points, time)
        elevation = site.points[:, -1]
        depth = site.head_under(level)
        # A node at the water line is under water, whichever way its elevation was rounded.
        under = depth >= -1e-12 * np.abs(elevation)
        head = np.where(under, np.maximum(depth, 0.0), self.exit_head)
        return Condition(lower=np.where(under, head, -np.inf), upper=head)


class Atmosphere(Boundary):
    """Rain and potential evaporation per unit of level area, while the head is within limits.

    What would pond deeper than `max_ponding` runs off: at once, or with `manning` over the ground.
    At `min_head` evaporation is cut back, down to nothing: the air never wets a soil that is drier.
    """

    rain: Rain = 0.0
    """Rain and irrigation."""
    evaporation: Demand = 0.0
    """Potential evaporation from the soil, or with a `crop` the reference evapotranspiration."""
    min_head: VaryingHead = "-1000 m"  # type: ignore[assignment]
    """The head of air-dry soil."""
    max_ponding: Annotated[Length, within(0)] = 0.0
    """The depth of water that may stand on the surface."""
    manning: Annotated[Value, varying(units.NUMBER, non_negative=True, in_time=False)] | None = None
    """Manning's roughness, in s/m^⅓ whatever the case's units. Ponded water then flows."""
    crop: Crop | None = None
    """A crop, which gives its part of the demand to roots."""
    snow: Snow | None = None
    """Makes `rain` all that falls, as rain or as snow."""
    air = "vent"

    @property
    def items(self) -> tuple[str, ...]:
        overland = () if self.manning is None else ("overland_outflow",)
        return "rain", "runoff", "potential_evaporation", "evaporation", *self.reported, *overland

    def condition(self, site: Site, time: Times) -> Condition:
        rain = self.value("rain", site.points, time, non_negative=True) * site.level_area
        demand = self.value("evaporation", site.points, time, non_negative=True) * site.level_area
        least = self.value("min_head", site.points, time)
        if (least.max(initial=-1) if isinstance(least, np.ndarray) else least) >= 0:
            raise CaseError("must be negative, as it is the head of air-dry soil.", "min_head")
        return Condition(
            inflow=rain - demand,
            lower=least,
            upper=self.max_ponding if self.manning is None else BOTTOMLESS,
            max_supply=demand,
            pond_area=site.level_area if self.max_ponding or self.manning is not None else 0.0,
        )

    def itemise(self, given: float, supply: float, excess: float, deficit: float) -> Items:
        return given + supply, excess, supply, supply - deficit


class Irrigation(Boundary):
    """Water from sprinklers or a flood, per unit of level area, with a line of its own.

    It adds to any atmosphere on the same faces, which lets it pond and counts what runs off.
    """

    rate: Annotated[Value, varying(units.VELOCITY, non_negative=True)]
    """The rate while it runs."""
    trigger: Trigger | None = None
    """When it runs, if not always."""

    def condition(self, site: Site, time: Times) -> Condition:
        rate = self.value("rate", site.points, time, non_negative=True)
        return Condition(inflow=rate * site.level_area)


class Outlet(Boundary):
    """Where overland flow leaves the rim of the ground that has `manning`.

    Where `side`, `group`, `line` or ranges put it, the water falls freely over the edge. With none
    of them it flows on as it came, wherever the ground falls outward.
    """

    side: Literal["left", "right", "front", "back"] | None = None
    """The part of the rim that looks most that way."""
    needs_a_place = False

    @property
    def is_placed(self) -> bool:
        """Whether it says where it is."""
        return bool(self.side or self.line or self.ranges) or self.group is not None

    def condition(self, site: Site, time: Times) -> Condition:
        return Condition()


class Leaky(Boundary):
    """An inflow of conductance · (outer head - head), as through a river bed or an aquitard.

    The outer pressure head is `head`, or hydrostatic about `water_level`.
    """

    conductance: Annotated[Value, varying(units.PER_TIME, non_negative=True)]
    """The bed's conductivity over its thickness."""
    head: VaryingHead | None = None
    """The pressure head outside."""
    water_level: VaryingLength | None = None
    """The elevation of the water outside."""

    @model_validator(mode="after")
    def _one_outer_head(self) -> Self:
        if (self.head is None) == (self.water_level is None):
            raise CaseError("needs exactly one of: head, water_level.")
        return self

    def condition(self, site: Site, time: Times) -> Condition:
        leakance = self.value("conductance", site.points, time, non_negative=True) * site.size
        if self.head is not None:
            outer = self.value("head", site.points, time)
        else:
            outer = site.head_under(self.value("water_level", site.points, time))
        return Condition(inflow=leakance * outer, leakance=leakance)

    def submerges(self, condition: Condition) -> np.ndarray | bool:
        return np.greater(condition.inflow, 0)


class Vent(Boundary):
    """Holds air at atmospheric pressure and passes no water. Without `[air]` it is closed."""

    spreads = False
    air = "vent"

    def condition(self, site: Site, time: Times) -> Condition:
        return Condition()


def flows_overland(exchange: Exchange) -> bool:
    """Whether it is ground with a roughness."""
    return isinstance(exchange, Atmosphere) and exchange.manning is not None


BOUNDARY_TYPES: dict[str, type[Boundary]] = {
    "head": Head,
    "flux": Flux,
    "free_drainage": FreeDrainage,
    "seepage": Seepage,
    "atmosphere": Atmosphere,
    "irrigation": Irrigation,
    "outlet": Outlet,
    "leaky": Leaky,
    "deep_drainage": DeepDrainage,
    "hooghoudt": Hooghoudt,
    "ernst": Ernst,
    "vent": Vent,
}
AnyBoundary = Annotated[Boundary, one_of(Boundary, "type", BOUNDARY_TYPES)]
