"""Boundary types. Each says what it asks of its nodes, in the one vocabulary of `Condition`."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from richardsx.case.places import Point, Selection
from richardsx.errors import CaseError
from richardsx.inputs.table import LISTED, Length, within
from richardsx.inputs.varying import (
    Forced,
    NonNegativeVelocity,
    VaryingLength,
    VaryingVelocity,
)
from richardsx.parallel import Floats

type Nodal = Floats | float


@dataclass(frozen=True)
class Surface:
    """A boundary's nodes on this rank, each with its share of the area and of the level area."""

    points: Floats
    area: Floats
    level_area: Floats


@dataclass(frozen=True)
class Condition:
    """A prescribed inflow and bounds on the head, node by node.

    A node is held at `upper` while water has to leave to keep it there, and at `lower` while
    water has to enter, though no more than `relief`. Above zero head, water stands on `pond_area`.
    """

    inflow: Nodal = 0.0
    lower: Nodal = -np.inf
    upper: Nodal = np.inf
    relief: Nodal = np.inf
    pond_area: Nodal = 0.0


class Boundary(Selection, Forced):
    """Faces of the mesh, chosen by `side`, `group` or `line`, and narrowed by ranges."""

    side: Literal["top", "bottom", "left", "right", "front", "back"] | None = None
    line: Annotated[tuple[Point, ...], LISTED] | None = None

    # Whether a face that a range cuts counts in part, as a flux needs, or by its nodes.
    spreads: ClassVar[bool] = True
    # Whether water leaves by gravity alone, at the soil's conductivity.
    drains: ClassVar[bool] = False
    # The names of the rates that `itemise` returns.
    items: ClassVar[tuple[str, ...]] = ()

    @model_validator(mode="after")
    def _is_somewhere(self) -> Self:
        if self.side is None and self.group is None and self.line is None:
            raise CaseError("is missing. Say where with side, group or line.", "side")
        if self.line is not None and len(self.line) < 2:
            raise CaseError("needs at least two [x, z] points.", "line")
        return self

    @abstractmethod
    def condition(self, surface: Surface, time: float) -> Condition:
        """What the boundary asks of its nodes at `time`."""

    def itemise(self, condition: Condition, shed: float, spared: float) -> tuple[float, ...]:
        """The parts of the flow, from what the upper bound `shed` and the lower one `spared`."""
        return ()


class Head(Boundary):
    """A prescribed pressure head."""

    head: VaryingLength
    spreads = False

    def condition(self, surface: Surface, time: float) -> Condition:
        head = self.value("head", surface.points, time)
        return Condition(lower=head, upper=head)


class Flux(Boundary):
    """A prescribed inflow per unit area, normal to the boundary."""

    flux: VaryingVelocity

    def condition(self, surface: Surface, time: float) -> Condition:
        return Condition(inflow=self.value("flux", surface.points, time) * surface.area)


class FreeDrainage(Boundary):
    """A unit vertical gradient of total head, as far above a water table."""

    drains = True

    def condition(self, surface: Surface, time: float) -> Condition:
        return Condition()


class Seepage(Boundary):
    """Hydrostatic below `water_level`. Above it, water leaves at zero head and never enters."""

    water_level: VaryingLength | None = None
    spreads = False

    def condition(self, surface: Surface, time: float) -> Condition:
        if self.water_level is None:
            return Condition(upper=0.0)
        level = self.value("water_level", surface.points, time)
        elevation = surface.points[:, -1]
        depth = level - elevation
        # A node at the water line is under water, whichever way its elevation was rounded.
        under = depth >= -1e-12 * np.abs(elevation)
        head = np.maximum(depth, 0.0)
        return Condition(lower=np.where(under, head, -np.inf), upper=head)


class Atmosphere(Boundary):
    """Rain and potential evaporation per unit of level area, while the head is within limits.

    What would pond deeper than `max_ponding` runs off. At `min_head` evaporation is cut back,
    down to nothing: the air never wets a soil that is drier still.
    """

    rain: NonNegativeVelocity = 0.0
    evaporation: NonNegativeVelocity = 0.0
    min_head: Annotated[Length, within(high=0, strict=True)] = "-1000 m"  # type: ignore[assignment]
    max_ponding: Annotated[Length, within(0)] = 0.0
    items = ("rain", "runoff", "potential_evaporation", "evaporation")

    def condition(self, surface: Surface, time: float) -> Condition:
        rain, demand = (
            self.value(key, surface.points, time, non_negative=True) * surface.level_area
            for key in ("rain", "evaporation")
        )
        return Condition(
            inflow=rain - demand,
            lower=self.min_head,
            upper=self.max_ponding,
            relief=demand,
            pond_area=surface.level_area if self.max_ponding else 0.0,
        )

    def itemise(self, condition: Condition, shed: float, spared: float) -> tuple[float, ...]:
        demand = float(np.sum(condition.relief))
        return float(np.sum(condition.inflow)) + demand, shed, demand, demand - spared


BOUNDARY_TYPES: dict[str, type[Boundary]] = {
    "head": Head,
    "flux": Flux,
    "free_drainage": FreeDrainage,
    "seepage": Seepage,
    "atmosphere": Atmosphere,
}
