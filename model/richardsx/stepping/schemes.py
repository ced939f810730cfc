"""Time schemes. Each weights the whole residual, and sums the budget by the same rule."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from richardsx.discretisation.interfaces import Norms, Step
from richardsx.models.model import Model
from richardsx.models.signals import FORMULA_SAMPLES
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, smallest
from richardsx.stepping.convergence import BALANCE
from richardsx.stepping.history import History
from richardsx.stepping.steps import Control, TowardsSteady, control_for

# The balance is judged against at least this share of the pore volume, as in a closed domain.
LEAST_GROSS = 1e-6
# A steady flow below this share of what gravity drives through the least permeable soil is none.
LEAST_FLOW = 1e-6


class TimeScheme(ABC):
    """All that differs between backward Euler, BDF2, the θ-method and a steady run."""

    control: Control
    duration: float
    # The case's own choices, if they apply.
    first_step: float | None
    # Whether each step starts from the heads that the last one's rates would give.
    predicts: bool
    # Whether states before the last one are results.
    keeps_history: bool
    # What follows the unit of volume in the budget.
    per: str
    # The least gross flow against which the budget's balance is judged.
    least_gross: float

    def __init__(self, model: Model) -> None:
        self.model = model

    def plan(self, start: float, length: float, history: History | None = None) -> Step:
        """The weights of a step. Without a `history` it needs no earlier one."""
        return Step(start, length)

    @abstractmethod
    def longest_step(self) -> float:
        """What the case and its present forcing allow."""

    @abstractmethod
    def clock(self, elapsed: float) -> float:
        """The time that results show, once the steps have covered `elapsed`."""

    @abstractmethod
    def still_to_go(self, step: Step) -> float:
        """The time beside which progress is judged."""

    @abstractmethod
    def stopped(self, step: Step) -> str:
        """How a failure's message begins."""

    @abstractmethod
    def balance_scales(self, step: Step, gross: float) -> tuple[float, float]:
        """As rates over a step: the least gross flow to judge it by, and the `gross` so far."""

    @abstractmethod
    def gross(self, norms: Norms) -> float:
        """The gross flow of a solved step, as a rate."""

    @abstractmethod
    def add_up(self, step: Step, rates: Any, total: Any, last: Any) -> tuple[Any, Any]:
        """A budget's `total` after a step at these rates, and that step's part of it."""

    @abstractmethod
    def stored[T: (float, Floats)](self, change: T) -> T:
        """What a change in storage counts for in the budget."""


class BackwardEuler(TimeScheme):
    """First order, and monotone."""

    keeps_history, per = True, ""

    def __init__(self, model: Model, tolerance: float | None = None) -> None:
        super().__init__(model)
        settings = model.case.solver
        self.control, self.duration = control_for(model, tolerance), model.forcing.end
        self.first_step = settings.first_step or settings.step
        self.predicts = settings.update == "blended"
        self.least_gross = LEAST_GROSS * model.pore_volume

    def longest_step(self) -> float:
        settings, forcing = self.model.case.solver, self.model.forcing
        follows = forcing.continuous if settings.step else forcing.signals
        sampled = self.duration / FORMULA_SAMPLES if follows else math.inf
        return min(settings.step or settings.max_step or math.inf, sampled)

    def clock(self, elapsed: float) -> float:
        return elapsed

    def still_to_go(self, step: Step) -> float:
        return self.duration - step.start

    def stopped(self, step: Step) -> str:
        return f"stopped at {self.model.case.moment(step.start)}"

    def balance_scales(self, step: Step, gross: float) -> tuple[float, float]:
        # Spread over the run, so that all steps together lose no more than their share of it.
        return max(self.least_gross, gross) / self.duration, gross / step.span

    def gross(self, norms: Norms) -> float:
        return norms.gross

    def add_up(self, step: Step, rates: Any, total: Any, last: Any) -> tuple[Any, Any]:
        moved = step.volumes(rates, last)
        return total + moved, moved

    def stored[T: (float, Floats)](self, change: T) -> T:
        return change


class Theta(BackwardEuler):
    """The one-leg θ-method: flows at a head between the old and the new. ½ is of second order."""

    def plan(self, start: float, length: float, history: History | None = None) -> Step:
        return Step(start, length, implicitness=self.model.case.solver.time_weight)


class Bdf2(BackwardEuler):
    """Second order, on the water that each node gains. With ω the ratio of this step to the last,

        gain = (1 + ω) / (1 + 2ω) · Δt · net inflow  +  ω² / (1 + 2ω) · last gain

    A step for which that is unsafe is Euler's.
    """

    # After a much shorter step, it would magnify that step's round-off and deferred residuals.
    MAX_RATIO = 4.0
    # Where flow is dying away, the last rate may be carried on for this share of its decay time.
    # Any longer, and a water table would sink past the drain that it is settling to.
    MAX_DECAY = 0.4

    def plan(self, start: float, length: float, history: History | None = None) -> Step:
        if history and history.smooth:
            ratio = length / history.lengths[0]
            memory = ratio**2 / (1 + 2 * ratio)
            span = memory * history.lengths[0]
            safe = ratio <= self.MAX_RATIO and span * history.decay <= self.MAX_DECAY
            if safe and not history.would_overdraw(span):
                return Step(start, length, 1 - memory / ratio, memory)
        return Step(start, length)


class Steady(TimeScheme):
    """Pseudo-transient continuation: Euler's steps grow until the storage term vanishes.

    Its budget holds the last step's rates.
    """

    duration, first_step, predicts, keeps_history = math.inf, None, False, False

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        if model.case.solver.method == "flux_updating":
            problem = '"flux_updating" cannot find a steady state. Use "newton".'
            raise CaseError(problem, "solver.method")
        domain, self.per = model.domain, f"/{model.case.units.time}"
        self.control = TowardsSteady()
        plan = np.prod((domain.high - domain.low)[:-1])
        plan *= (np.pi * domain.high[0]) ** domain.axisymmetric
        self.least_gross = float(
            LEAST_FLOW * plan * smallest(domain.comm, model.materials.k_sat.min())
        )

    def longest_step(self) -> float:
        return math.inf

    def clock(self, elapsed: float) -> float:
        return 0.0

    def still_to_go(self, step: Step) -> float:
        return step.start

    def stopped(self, step: Step) -> str:
        return "found no steady state"

    def balance_scales(self, step: Step, gross: float) -> tuple[float, float]:
        return LEAST_GROSS * self.model.pore_volume / step.span, 0.0

    def gross(self, norms: Norms) -> float:
        """Where nothing flows, the balance is judged against what round-off lets it resolve."""
        return max(norms.gross, norms.round_off / BALANCE)

    def add_up(self, step: Step, rates: Any, total: Any, last: Any) -> tuple[Any, Any]:
        return rates, last

    def stored[T: (float, Floats)](self, change: T) -> T:
        return 0 * change


def scheme_for(model: Model, tolerance: float | None = None) -> TimeScheme:
    """The one that the model's case asks for, but with any `tolerance` in place of its own."""
    settings = model.case.solver
    if model.case.time.steady:
        return Steady(model)
    if settings.time_weight < 1:
        return Theta(model, tolerance)
    return (Bdf2 if settings.second_order else BackwardEuler)(model, tolerance)
