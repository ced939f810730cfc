"""What keeps Newton's method going. After each iterate the `SAFEGUARDS` steer the next.

None changes the equations. `tests/stepping/test_rules.py` has a case that needs each.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from richardsx.discretisation.interfaces import Norms
from richardsx.models.model import Model

# Two iterations that leave this share of the squared residual have got nowhere.
STALLED = 0.7
# Cycles are looked for after this many iterations.
SETTLING_IN = 4
# A cycle is broken once the squared residual has fallen to this share.
RECOVERED = 1e-2
# An iterate with this many times the first squared residual is diverging.
DIVERGING = 1e2
# While the saturated zone keeps changing, a solve may take this many times its iterations.
MOST_EXTENSION = 10
# Compensated uptake costs an exact step a further linear solve, so only a slow solve gets that.
UNCOUPLED_ITERATIONS = 3
# Below this share of the conductance, nothing fixes the level of the heads.
SINGULAR = 1e-14
# The least share of it that is then added to the diagonal.
LEAST_SHIFT = 1e-11


@dataclass(slots=True)
class Progress:
    """One solve so far, and how its next iteration is to go."""

    model: Model
    # The iterations that it was given, and whether the case allows no more.
    allowance: int
    fixed: bool
    # The last iterate, and its number.
    norms: Norms = field(init=False)
    iteration: int = -1
    squares: list[float] = field(default_factory=list)
    saturated_counts: set[float] = field(default_factory=set)
    saturated_zone_moved: bool = False
    cycling: bool = False
    cycles: int = 0
    last_cycle: float = 0.0

    limit: int = field(init=False)
    damping: float = 1.0
    monotone: bool = False
    coupled: bool = False
    updates_every_node: bool = False
    # The share of its conductance that is added to each diagonal entry.
    shift: float = 0.0
    abandoned: bool = False

    def __post_init__(self) -> None:
        self.limit = self.allowance

    @property
    def went_astray(self) -> bool:
        """Whether it cycled or diverged, and so may have spoilt its own matrix."""
        return bool(self.cycles) or self.squares[-1] > DIVERGING * self.squares[0]

    def record(self, norms: Norms) -> None:
        """Take in an iterate that has not converged."""
        self.norms, self.iteration = norms, self.iteration + 1
        self.squares.append(norms.squares)
        self.saturated_zone_moved = norms.saturated not in self.saturated_counts
        self.saturated_counts.add(norms.saturated)
        self.cycling = (
            self.iteration > SETTLING_IN
            and norms.squares > STALLED * self.squares[-3]
            and not self.saturated_zone_moved
            # The papers' updates run as published.
            and self.model.case.solver.update == "blended"
        )
        if self.cycling:
            self.cycles, self.last_cycle = self.cycles + (not self.fixed), norms.squares


def extend_while_the_saturated_zone_moves(p: Progress) -> None:
    """Pressure crosses soil that is all but saturated at one node an iteration."""
    if p.saturated_zone_moved and not p.fixed:
        p.limit = min(max(p.limit, p.iteration + p.allowance // 2), MOST_EXTENSION * p.allowance)


def update_every_node_after_a_stall(p: Progress) -> None:
    """What skipped nodes leave to a saturated neighbour may be all that holds a step up."""
    if p.iteration and p.squares[-1] > STALLED * p.squares[-2]:
        p.updates_every_node |= p.norms.worst <= 1 or STALLED * p.squares[-1] < p.squares[-2]
    p.updates_every_node |= p.cycling


def damp_a_cycle(p: Progress) -> None:
    """Newton's method can hop to and fro over a kink for ever. Half a step lands between."""
    p.damping = 0.5 if p.cycling else 1.0


def make_the_matrix_monotone_after_a_cycle(p: Progress) -> None:
    """Slopes by which a flow grows with the head downstream give way to Picard's.

    The update then also shortens the move of each unsaturated node that turns back.
    """
    p.monotone = p.cycles > 0


def return_to_the_jacobian_once_recovered(p: Progress) -> None:
    """In obtuse cells the monotone matrix is a poor one."""
    if p.model.has_split_cells and p.norms.squares < RECOVERED * p.last_cycle:
        p.monotone = False


def couple_compensated_uptake(p: Progress) -> None:
    """Solve for its ties exactly, by Woodbury's formula."""
    p.coupled = p.iteration + 1 >= UNCOUPLED_ITERATIONS and not p.monotone


def regularise_a_singular_matrix(p: Progress) -> None:
    """Give a closed, saturated domain the storage that lets its heads find their level."""
    norms, p.shift = p.norms, 0.0
    if norms.row_sum < SINGULAR * norms.conductance:
        p.shift = max(abs(norms.imbalance) / (p.model.domain.size * norms.conductance), LEAST_SHIFT)


def abandon_a_lasting_cycle(p: Progress) -> None:
    """A retry is then the quicker way."""
    p.abandoned |= p.cycles > p.allowance / 4


SAFEGUARDS: list[Callable[[Progress], None]] = [
    extend_while_the_saturated_zone_moves,
    update_every_node_after_a_stall,
    damp_a_cycle,
    make_the_matrix_monotone_after_a_cycle,
    return_to_the_jacobian_once_recovered,
    couple_compensated_uptake,
    regularise_a_singular_matrix,
    abandon_a_lasting_cycle,
]
