"""The one vocabulary in which boundaries and sinks say what they ask of their nodes."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from richardsx.case.places import Line, Named, Selection
from richardsx.inputs import units
from richardsx.inputs.formula_value import Formula
from richardsx.inputs.keys import Name
from richardsx.inputs.series import Series
from richardsx.inputs.varying import Forced, Times, Value, varying
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats

type Nodal = Floats | float
type Items = tuple[float, ...]
type Ramps = list[tuple[Nodal, Nodal]]
Concentrations = dict[Name, Annotated[Value, varying(units.NUMBER, non_negative=True)]]


@dataclass(frozen=True)
class Site:
    """The nodes of a boundary or sink on this rank.

    Each has its `size` (an area, a volume or a weight), that as a `share` of the whole, and its
    part of the `level_area` on which rain falls. Around a pipe, `spacing` is the least distance
    between nodes, `lift` the pipe's height above each, `threshold` the head at which each
    starts to yield, and `conductance` that from each into the pipe. Roots that grow have a `depth`
    below the ground, and the points, depths and shares of all ranks as their `whole`.
    """

    points: Floats
    size: Floats
    share: Floats
    level_area: Floats
    spacing: float = 0.0
    lift: Nodal = 0.0
    threshold: Nodal = 0.0
    conductance: Nodal = np.inf
    depth: Nodal = 0.0
    whole: tuple[Floats, Floats, Floats] | None = None
    # Below 1 in an inclined column.
    steepness: float = 1.0

    def head_under(self, level: Nodal) -> Floats:
        """The hydrostatic heads below a water level."""
        return self.steepness * (level - self.points[:, -1])


@dataclass(frozen=True)
class Response:
    """A curve of the head: its value and slope by `at`, and its `name` in `physics/water.py`."""

    name: str
    parameters: dict[str, Nodal]
    at: Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Uptake:
    """A factor on the inflow: the product of `ramps`, each from 0 at one head to 1 at another.

    A curved `response` may stand in for that product; the ramps then say where it is steep.
    Other nodes make up for those that are cut, until the mean factor falls to `compensation`.
    Unless it is `limited`, the response goes on growing with the head.
    """

    ramps: Ramps
    response: Response | None = None
    compensation: float = 1.0
    limited: bool = True


# Freezing it would double the cost of making one, as most steps do.
@dataclass
class Condition:
    """An inflow of `inflow - leakance · head`, and bounds on the head, node by node.

    A node is held at `upper` while water has to leave to keep it there, and at `lower` while
    water has to enter, though no more than `max_supply`. Above zero head, water stands on
    `pond_area`. `lower` and `pond_area` count only beside an `upper`.
    """

    inflow: Nodal = 0.0
    leakance: Nodal = 0.0
    lower: Nodal = -np.inf
    upper: Nodal = np.inf
    max_supply: Nodal = np.inf
    pond_area: Nodal = 0.0
    uptake: Uptake | None = None
    # This rank's sums of the rates that its exchange names as `reported`.
    reported: tuple[float, ...] = ()

    @property
    def bounded(self) -> bool:
        """Whether it was given an `upper`, and so may hold its nodes."""
        return self.upper is not Condition.upper


class Exchange(Named, Forced):
    """A boundary or a sink: something with a line in the budget."""

    concentration: Concentrations = {}  # noqa: RUF012
    """By solute, that of the water that enters, by default 0: `{ nitrate = 50 }`."""
    # With air: whether it passes none, only lets it bubble out, or holds it at one atmosphere.
    air: ClassVar[Literal["closed", "bubbles", "vent"]] = "closed"
    # Whether its conditions may have an `uptake`.
    has_uptake: ClassVar[bool] = False

    @property
    def items(self) -> tuple[str, ...]:
        """The names of the rates that `itemise` returns, then `reported`, then its model's."""
        return ()

    @property
    def reported(self) -> tuple[str, ...]:
        """Those of them that its conditions carry."""
        return ()

    def concentrations(self) -> dict[str, dict[str, Value]]:
        """Its keys that have a value for each solute."""
        return {key: value for key, value in self if key.endswith("concentration") and value}

    def changes(self, end: float) -> list[float]:
        values = [value for each in self.concentrations().values() for value in each.values()]
        varied = (value for value in values if isinstance(value, Formula | Series))
        return super().changes(end) + [time for value in varied for time in value.changes(end)]

    def series(self) -> dict[str, Series]:
        return super().series() | {
            f"{key}.{name}": value
            for key, each in self.concentrations().items()
            for name, value in each.items()
            if isinstance(value, Series)
        }

    @abstractmethod
    def condition(self, site: Site, time: Times) -> Condition:
        """What it asks of its nodes at `time`."""

    def condition_without_uptake(self, site: Site, times: Floats) -> Condition:
        """The same for a column of times. Each part that depends on them has a row for each."""
        return self.condition(site, times)

    def submerges(self, condition: Condition) -> np.ndarray | bool:
        """At which of its nodes it takes the place of any rain or flux on the same faces."""
        return np.equal(condition.lower, condition.upper)

    def itemise(self, given: float, supply: float, excess: float, deficit: float) -> Items:
        """The parts of its flow, from four sums over its nodes.

        They are of `inflow`, of `max_supply`, of what left at `upper` and what entered at `lower`.
        """
        return ()


class Boundary(Exchange, Selection):
    """Faces of the mesh, chosen by `side`, `group` or `line`, and narrowed by ranges."""

    side: Literal["top", "bottom", "left", "right", "front", "back"] | None = None
    """The outer faces that look most that way with no soil before them. Left is towards -x."""
    line: Line | None = None
    """[x, z] points along the outside of the mesh."""
    fixed_concentration: Concentrations = {}  # noqa: RUF012
    """By solute, that at which the boundary is held, whichever way the water flows."""
    evaporates: Annotated[bool, Field(strict=True)] = False
    """Whether all water that leaves here leaves its solutes behind."""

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
