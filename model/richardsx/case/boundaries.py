"""Boundary types. Each says what it asks of its nodes as a `Condition`."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import ValidationError, field_validator, model_validator

from richardsx.case.conditions import Condition, Exchange, Items, Site
from richardsx.case.places import Line, Selection
from richardsx.inputs import units
from richardsx.inputs.keys import Length, PressureHead, within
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


class Boundary(Exchange, Selection):
    """Faces of the mesh, chosen by `side`, `group` or `line`, and narrowed by ranges."""

    side: Literal["top", "bottom", "left", "right", "front", "back"] | None = None
    """The outer faces that look most that way with no soil before them. Left is towards -x."""
    line: Line | None = None
    """[x, z] points along the outside of the mesh."""

    # Whether a face that a range cuts counts in part, as a flux needs, or by its nodes.
    spreads: ClassVar[bool] = True
    # Whether water leaves by gravity alone, at the soil's conductivity.
    drains: ClassVar[bool] = False
    needs_a_place: ClassVar[bool] = True

    @model_validator(mode="after")
    def _is_somewhere(self) -> Self:
        if self.needs_a_place and self.side is None and self.group is None and self.line is None:
            raise CaseError("is missing. Say where with side, group or line.", "side")
        return self


class Head(Boundary):
    """A prescribed head."""

    head: VaryingHead | None = None
    """The pressure head."""
    total_head: VaryingHead | None = None
    """Or the pressure head plus the elevation."""
    spreads = False
    air = "bubbles"

    @model_validator(mode="after")
    def _one_head(self) -> Self:
        if (self.head is None) == (self.total_head is None):
            raise CaseError("is missing, or given beside total_head. Give one of the two.", "head")
        return self

    def condition(self, site: Site, time: Times) -> Condition:
        if self.head is not None:
            head = self.value("head", site.points, time)
        else:
            head = self.value("total_head", site.points, time) - site.points[:, -1]
        return Condition(lower=head, upper=head)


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
        depth = level - elevation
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
    """Potential evaporation from the soil."""
    min_head: VaryingHead = "-1000 m"  # type: ignore[assignment]
    """The head of air-dry soil."""
    max_ponding: Annotated[Length, within(0)] = 0.0
    """The depth of water that may stand on the surface."""
    manning: Annotated[Value, varying(units.NUMBER, non_negative=True, in_time=False)] | None = None
    """Manning's roughness, in s/m^⅓ whatever the case's units. Ponded water then flows."""
    air = "vent"

    @property
    def items(self) -> tuple[str, ...]:
        overland = () if self.manning is None else ("overland_outflow",)
        return "rain", "runoff", "potential_evaporation", "evaporation", *overland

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
            outer = self.value("water_level", site.points, time) - site.points[:, -1]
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
    "outlet": Outlet,
    "leaky": Leaky,
    "vent": Vent,
}
AnyBoundary = Annotated[Boundary, one_of(Boundary, "type", BOUNDARY_TYPES)]
