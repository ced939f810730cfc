"""All that the rest of the package may know of a discretisation and its state."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from richardsx.meshing.domain import Domain
from richardsx.runtime.parallel import Comm, Floats, Indices

type Meter = Callable[[], Floats]


class Step(NamedTuple):
    """A step in which the water gained is `weight · length · rate + memory · last gain`.

    The rate is that at `implicitness` of the way from the old head to the new.
    """

    start: float
    length: float
    weight: float = 1.0
    memory: float = 0.0
    implicitness: float = 1.0

    @property
    def span(self) -> float:
        """The length of the backward Euler step that has the same equations."""
        return self.weight * self.length

    @property
    def rate(self) -> float:
        """The factor on storage. A step of no length has none, and so shows the flows alone."""
        return 1 / self.span if self.length else 0.0

    def volumes(self, rates: Any, last: Any) -> Any:
        """What flows at these rates move in it, if they moved `last` in the step before."""
        return self.span * rates + self.memory * last if self.memory else self.span * rates


class Linearisation(NamedTuple):
    """Which matrix an assembly leaves. By default that is the Jacobian.

    A `monotone` one has Picard's slope wherever a flow would grow with the head downstream.
    If `coupled`, compensated uptake leaves its rank-one part in `couplings`, not an estimate of
    its diagonal. A `frozen` one keeps the conductivities of the last that was not. Overland flow
    leans towards Picard's slopes while its iterates turn, unless the matrix must be `exact`.
    """

    picard: bool = False
    monotone: bool = False
    coupled: bool = False
    frozen: bool = False
    exact: bool = False


class Prescribed(NamedTuple):
    """By owned node, the `Condition` of all boundaries and sinks together, without any uptake."""

    inflow: Floats
    leakance: Floats
    lower: Floats
    upper: Floats
    max_supply: Floats
    pond_area: Floats


class Balance(NamedTuple):
    """By owned node, what the last assembly found.

    `conductance` is the scale of a node's equation, and `gain` the water that it has gained in
    the step. `reaction` is its exchange with the outside, and once bounds are applied theirs alone.
    """

    residual: Floats
    diagonal: Floats
    conductance: Floats
    gain: Floats
    reaction: Floats


class Flows(NamedTuple):
    """What boundaries and sinks gave this rank in a step. The next step overwrites the arrays.

    `by_term` has each one's inflow at its nodes, and `nodal` those end to end. `rates` has each
    one's sum, followed by its items.
    """

    by_term: list[Floats]
    nodal: Floats
    rates: list[float]


class Norms(NamedTuple):
    """`Norms` of `edges/kernels/types.h`, over all ranks, with the rank of the worst node."""

    worst: float
    worst_node: float
    imbalance: float
    lost: float
    gross: float
    round_off: float
    row_sum: float
    conductance: float
    squares: float
    saturated: float
    air_imbalance: float
    air_gross: float
    air_round_off: float
    worst_rank: int = 0


class Water(NamedTuple):
    """By owned node, the water above θ_r and that which stands on it. `elastic` is by slot."""

    in_pores: Floats
    ponded: Floats
    elastic: Floats


class CellLinks(NamedTuple):
    """A `cell` carries, from its corner `start` to its corner `end`, a `share` of a `link`'s flow.

    The links are this rank's. The cells are those that all ranks asked for, counted end to end.
    """

    cell: Indices
    start: Indices
    end: Indices
    link: Indices
    share: Floats


class Links(NamedTuple):
    """Pairs of nodes between which water flows. Ranks that list one count a `share` each.

    For links in the soil, `in_cells` says what some cells carry of them. Every rank must ask.
    """

    start: Indices
    end: Indices
    share: Floats
    in_cells: Callable[[Indices], CellLinks] | None = None


class ControlVolumes(Protocol):
    """The owned nodes, then a halo of their neighbours. A *slot* is one soil's part of one node."""

    domain: Domain
    owned: int
    count: int
    halo: Any
    volume: Floats
    first_slot: Indices
    slot_node: Indices
    slot_soil: Indices
    slot_volume: Floats

    @property
    def points(self) -> Floats: ...

    @property
    def stiffness(self) -> Any: ...

    def slots(self, nodes: Indices, soils: Indices | int) -> Indices: ...

    def spread(self, owned_values: np.ndarray) -> Floats: ...


class State(Protocol):
    """The unknowns, and what each soil remembers. `head` and `old_head` include the halo."""

    comm: Comm
    domain: Domain
    owned: int
    volumes: ControlVolumes
    head: Floats
    old_head: Floats
    # By slot.
    theta_r: Floats
    theta_s: Floats
    pores: Floats

    def slots_of(self, cells: Indices | slice) -> Indices:
        """Those at the corners of these cells, in each one's own soil."""

    def start_from(self, head: Floats) -> None:
        """Make these heads at the owned nodes the state at the start of the next step."""

    def commit(self) -> None:
        """Make the present state the old one."""

    def roll_back(self) -> None:
        """Go back to the old state."""

    def memory(self) -> dict[str, np.ndarray]:
        """By owned node, all that lasts from step to step. After changing it, call `resume`."""

    def resume(self) -> None:
        """Go on from a restored `memory`."""

    def loops(self) -> Floats | None:
        """By slot, the way by which a hysteretic soil came to its state. None without any."""

    def take_loops(self, slots: Indices, rows: Floats) -> None:
        """Give these owned slots the `loops` of others."""

    def water_content_at(self, head: float) -> Floats:
        """θ in every slot at one head, on the main drying curve."""

    def water_content(self, slots: Indices | slice = ...) -> Floats:
        """θ in these slots."""

    def effective_saturation(self) -> Floats:
        """S_e in every slot."""

    def capacity(self) -> Floats:
        """dθ/dh in every slot."""

    def storage_slopes(self) -> tuple[Floats, Floats, Floats]:
        """By owned node, the slopes of the water in pores and pond, and of a step's elastic gain.

        The last is the negative of the slope of that gain by the old head.
        """

    def elastic_water(self) -> Floats:
        """What each slot holds by its elastic storage."""

    def unknowns(self) -> dict[str, Floats]:
        """By name, their values at the owned nodes."""

    def try_out(self, unknowns: dict[str, Floats]) -> None:
        """Evaluate the soils at these. Go on with `start_holding`."""

    def start_holding(self, water: Water, before: "State") -> None:
        """Start the next step with this water, and with all else that another mesh's state held.

        What that leaves open stays as it was last tried out.
        """

    def log_conductivity(self) -> tuple[Floats, Floats]:
        """ln k_r in every slot, and its slope by the head."""

    def point_meter(self, cells: Indices, weights: Floats) -> Meter:
        """What reads, as two rows, h and θ at these weights on the corners of these cells."""

    def nodal_water_content(self) -> Floats:
        """At each owned node, the mean θ of its soils by volume."""

    def slot_water(self) -> Floats:
        """The volume of water in each slot. The halo's slots have no volume here."""

    def water(self) -> Floats:
        """The sum of that on this rank, and of the water that stands on it."""

    def ponded(self) -> Floats:
        """The water that stands on each owned node."""

    def empty_pores(self) -> float:
        """The room that this rank had at the start of the step."""

    def by_node(self, by_slot: Floats) -> Floats:
        """Slots' amounts added up at each owned node."""

    def head_holding(self, water_content: Floats, as_mean: bool = False) -> Floats:
        """The head at which each owned node has this θ. Roll back or start afresh afterwards."""


class Discretisation(Protocol):
    """A residual, its exact Jacobian, and the very flows that went into them."""

    # Whether `weight_upstream` makes its equations easier to solve.
    has_easier_weighting: bool

    def begin(self, step: Step, time: float, changed: bool) -> None:
        """Prepare a step, whose flows are taken at `time`, and whose terms may have `changed`."""

    def linearise(self, choice: Linearisation) -> bool:
        """Choose the matrix of the assemblies to come, and say whether the last one's differs."""

    def weight_upstream(self, on: bool) -> None:
        """Take every k_r from upstream, for a first guess, or go back to the case's scheme."""

    def assemble(self) -> None:
        """Fill the `Balance` and the Jacobian at the state's heads, without the bounds."""

    def couplings(self) -> list[tuple[Indices, Floats, Floats]]:
        """Owned nodes, and there each u and v whose product u vᵀ the last Jacobian lacks."""

    def flows(self) -> Flows:
        """Those of the last assembly, once the bounds have been applied."""

    def shed(self) -> None:
        """Free what only set-up needs, the making of meters included."""

    def links(self) -> Links:
        """All that carry a flow. A node's net outflow along them is its conduction term."""

    def flow_meter(self, links: Indices) -> Meter:
        """What reads the flow along these, from start to end, as the last assembly had it."""

    def region_meter(self, nodes: Indices, parts: Sequence[tuple[int, int]]) -> Meter:
        """What reads, by owned node and region, the outflow through that region's own cells.

        `parts` are the pairs of region and material that the mesh has.
        """

    def darcy_flux(self) -> Floats:
        """The flux in each of this rank's cells."""

    def flux_meter(self, cells: Indices) -> Meter:
        """What reads it in some of them."""
