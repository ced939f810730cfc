"""What the steppers, the budgets and the files may ask of any set of equations."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol

from richardsx.case.case import Case
from richardsx.discretisation.edges.active_set import ActiveSet
from richardsx.discretisation.edges.arrays import KernelArrays
from richardsx.discretisation.edges.assembly import Edges
from richardsx.discretisation.edges.column import ColumnSolve
from richardsx.discretisation.edges.moving_zone import MovingZone
from richardsx.discretisation.edges.overland import Overland
from richardsx.discretisation.edges.rates import Rates
from richardsx.discretisation.edges.state import NodalState
from richardsx.discretisation.edges.update import NodalUpdate
from richardsx.discretisation.galerkin import Galerkin
from richardsx.discretisation.interfaces import Discretisation, Flows, Norms, Step
from richardsx.discretisation.materials import Materials
from richardsx.discretisation.terms import Term
from richardsx.inputs.units import UNITS
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.patches import FaceFinder
from richardsx.models.forcing import Forcing
from richardsx.models.gauges import Gauge, forced_heads
from richardsx.models.initial import initial_head
from richardsx.models.notices import notices
from richardsx.runtime.checkpointing import Kept
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, Indices, total

# Oven-dry soil, in metres. No water is left to draw at a lower head.
OVEN_DRY = -1e5


class Carried(Protocol):
    """Something that goes along with the water's steps, and passes through these `terms`."""

    name: str
    terms: list[Term]

    def follow(self, step: Step, flows: Flows) -> None:
        """Take a step that the water has taken. The state and the meters are at its end."""

    def fields(self) -> dict[str, Floats]:
        """What it adds to results and probes, at the owned nodes and the halo."""

    def kept(self) -> Kept:
        """What a checkpoint needs, beyond the state's memory."""

    def resume(self) -> None:
        """Go on from what has been restored into that."""


class Conserved(Carried, Protocol):
    """One such amount, whose budget goes by the water's rule."""

    def stored(self) -> float:
        """The amount on this rank."""

    def inflows(self) -> list[Floats]:
        """Each term's rate at its nodes, in the last step."""


class Cause(NamedTuple):
    """Why a run cannot go on, and by owned node a measure that is greatest where that is so."""

    reason: str
    where: Floats


class Model(ABC):
    """Unknowns, storage, flux, sources and bounds, as one residual and Jacobian for SNES."""

    # At each node, in the order of SNES's vectors.
    unknowns: ClassVar[tuple[str, ...]]
    # The scheme for k_r, unless the case chooses one.
    weighting: ClassVar[str]
    # Whether the water's last rates make a good first guess even where BDF2 would be unsafe.
    is_predictable: ClassVar[bool]

    def __init__(
        self,
        case: Case,
        domain: Domain,
        head: Floats | None = None,
        like: "Model | None" = None,
        finder: FaceFinder | None = None,
    ) -> None:
        """It may share work with a model `like` it, and a `finder`, on the same domain."""
        self.case, self.domain, self.comm = case, domain, domain.comm
        self.materials, settings = Materials(case, domain), case.solver
        self._shared: KernelArrays = KernelArrays(
            case, self.materials, like._shared if like else None
        )
        arrays = self._shared
        self.balance, self.prescribed = arrays.balance, arrays.prescribed
        self.jacobian: Any = arrays.jacobian
        self.state = state = self._state(arrays, OVEN_DRY / UNITS[case.units.length][0])
        self.initial_head = (initial_head(case, state) if head is None else head).copy()
        state.start_from(self.initial_head)
        self.forcing = Forcing(case, arrays, finder or FaceFinder(domain))
        weighting = settings.weighting or ("central" if settings.galerkin else self.weighting)
        freezes = settings.method == "flux_updating"
        self.overland: Overland | None = None
        if ground := self.forcing.ground:
            self.overland = Overland(ground, self.forcing.terms, arrays, UNITS[case.units.time][0])
        self._edges = edges = Edges(
            arrays, state, self.forcing.table, self.overland, weighting, freezes
        )
        self.discretisation: Discretisation = (
            Galerkin(edges, self.materials, settings) if settings.galerkin else edges
        )
        self.bounds, self.rates = ActiveSet(arrays), self._rates(arrays)
        self.zone = MovingZone(arrays)
        in_order = domain.dimension == 1 and domain.is_box and self.comm.size == 1
        self.column = ColumnSolve(arrays) if in_order and len(self.unknowns) == 1 else None
        self.update = NodalUpdate(arrays, state, "head" if freezes else settings.update)
        self.has_split_cells = edges.has_split_cells
        self.pore_volume = float(total(self.comm, state.pores.sum()))
        self.quantities: list[Carried] = []
        self.prescribe(Step(0.0, 0.0), jumped=True)
        for term, own in edges.users_terms.items():
            if own.uses_time and case.time.steady and not case.initial.steady:
                raise CaseError("uses t, but the run is steady. Give an end time.", term.key)
            if own.uses_time:
                self.forcing.follow(own.sample, len(term.patch.nodes))

    @cached_property
    def notices(self) -> list[str]:
        """What the user should know about the mesh. Every rank must ask."""
        poor = notices(self.case, self.materials, self._edges, self.forcing.terms)
        if self.forcing.ground and self.overland:
            poor += self.forcing.ground.notices(bool(self.overland.outlets))
        return [*self.domain.notices, *self.forcing.notices, *poor]

    def prescribe(self, step: Step, jumped: bool = False) -> None:
        """Set up a step's equations. `jumped` means that a table has moved on."""
        changed = self.forcing.prescribe(step, jumped)
        self.discretisation.begin(step, self.forcing.time_of(step), changed)

    def change(self, case: Case, time: float) -> None:
        """Take on this case's boundaries and sinks, which lie where the last ones did."""
        try:
            self.forcing.change(case, time)
        finally:
            self.prescribe(Step(time, 0.0), jumped=True)
        self.case = case

    def evaluate(self) -> Norms:
        """Assemble the residual and the Jacobian at the state's heads."""
        self.assemble()
        return self.bounds.norms()

    def assemble(self) -> None:
        """The same, without the norms."""
        self.state.exchange_heads()
        self._assemble()

    def split_cells(self) -> Indices:
        """This rank's obtuse cells, whose edges do not carry all of their flow."""
        return self._edges.obtuse_cells()[0]

    def shares(self) -> list[Floats]:
        """By term and node, its part in the flow that holds the node at a bound."""
        return self.forcing.table.shares(self.bounds.held(), self.balance.reaction)

    def inflow_slopes(self) -> list[Floats]:
        """By term and node, the slope of the rest of its inflow by the head."""
        return self._edges.inflow_slopes()

    def start_from(self, head: Floats) -> None:
        """Go on from these heads at the owned nodes."""
        self.state.start_from(head)
        for quantity in (each for each in self.quantities if hasattr(each, "restart")):
            quantity.restart()

    def commit(self, step: Step, flows: Flows) -> None:
        """Keep the step just solved."""
        for quantity in self.quantities:
            quantity.follow(step, flows)
        self.state.commit()
        self.forcing.commit()

    def fields(self) -> dict[str, Floats]:
        """Nodal results beyond the water's."""
        return {name: each for other in self.quantities for name, each in other.fields().items()}

    def gauges(self) -> dict[str, Gauge]:
        """What to read after every step, by name."""
        terms = self.forcing.terms
        return forced_heads(self.case, self.state, self.initial_head, self.prescribed, terms)

    def close(self) -> None:
        """Free PETSc's objects, which every rank must do at the same point."""
        for quantity in (each for each in self.quantities if hasattr(each, "close")):
            quantity.close()
        self.state.close()

    @property
    def longest_step(self) -> float:
        """What its quantities allow the water."""
        return min(
            [getattr(each, "longest_step", math.inf) for each in self.quantities], default=math.inf
        )

    def _rates(self, arrays: KernelArrays) -> Rates:
        return Rates(arrays)

    @abstractmethod
    def _state(self, arrays: KernelArrays, oven_dry: float) -> NodalState: ...

    @abstractmethod
    def _assemble(self) -> None: ...

    @property
    @abstractmethod
    def holds_more_when_full(self) -> bool:
        """Whether a rise in pressure lets this rank take in water that its pores cannot hold."""

    @abstractmethod
    def require_settable(self, field: str) -> None:
        """Refuse a new head or water content, if that alone does not make a state."""

    @abstractmethod
    def cause_of_failure(self) -> Cause | None:
        """A reason, which it has checked, that its steps cannot be solved."""

    @abstractmethod
    def offer(self, iterate: Floats) -> None:
        """Make the state SNES's first iterate."""

    @abstractmethod
    def adopt(self, iterate: Floats) -> None:
        """Make SNES's iterate the state."""

    @abstractmethod
    def fill_residual(self, residual: Floats) -> None:
        """Hand SNES the residual of the last evaluation."""

    @abstractmethod
    def couplings(self, bounded: bool = True) -> list[tuple[Floats, Floats]]:
        """Each u and v whose product u vᵀ the last Jacobian lacks, as SNES's vectors.

        If that was `bounded`, it has no such part in the rows of held nodes.
        """

    @abstractmethod
    def propose(self, step: Floats) -> None:
        """Find the next state from the linear solve's step."""

    @abstractmethod
    def aim(self, iterate: Floats, step: Floats) -> None:
        """Replace the step by the one that leads to that state."""
