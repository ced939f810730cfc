"""The ways to size a step. Each judges the step just solved and proposes the next."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from richardsx.case.solver import IterationControl
from richardsx.models.model import Model
from richardsx.runtime.parallel import Floats, largest
from richardsx.stepping.convergence import ROUND_OFF
from richardsx.stepping.history import Estimate

# The local error in water content that a step may make.
TOLERANCE = 1e-3
# A node is steady once its storage rate is this share of the terms in its equation.
STEADY = 1e-11


class Solved(NamedTuple):
    """What a control may judge a step by. `horizon` is the length of its period of forcing."""

    length: float
    iterations: int
    gain: Floats
    estimate: Estimate | None
    horizon: float


class Verdict(NamedTuple):
    """Whether to keep a step, and the ratio of the next one's length to its own."""

    keep: bool
    ratio: float


class Control(ABC):
    """A way to size steps."""

    # The change in water content at which the first step aims.
    first_change = TOLERANCE
    # A residual, as a water content, that the next step may be left to make good.
    deferrable = 0.0
    # A residual that is allowed as a share of the terms that form it.
    precision = ROUND_OFF
    # Whether it goes by the local error.
    needs_estimate = False

    @abstractmethod
    def judge(self, solved: Solved) -> Verdict: ...


class ByError(Control):
    """Steps that keep the local error in water content near the tolerance."""

    # BDF2 is stable for ratios up to 2.41.
    MAX_GROWTH = 2.4
    MAX_CUT = 0.1
    # Aiming below the tolerance and rejecting well above it wastes few steps.
    SAFETY, REJECT = 0.9, 2.0
    # Where water content changes by less than this, as in a confined layer, the tolerance
    # shrinks in proportion, though not for steps below the next share of the period.
    FULL_AMPLITUDE, SHORTEST = 0.1, 1e-3
    # The relative error allowed in the depth of overland flow, over the tolerance. Errors add up
    # along a wave's path, and with more a hydrograph overshoots its plateau by over 1%.
    OVERLAND = 0.05
    needs_estimate = True

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.first_change, self.deferrable = tolerance, tolerance / 30

    def judge(self, solved: Solved) -> Verdict:
        assert solved.estimate
        error, order, amplitude, overland, _ = solved.estimate
        power = 1 / (order + 1)
        absolute = (self.tolerance / max(error, 1e-300)) ** power
        relative = absolute * max(amplitude / self.FULL_AMPLITUDE, 1e-8) ** power
        room = min(absolute, max(relative, self.SHORTEST * solved.horizon / solved.length))
        if overland:
            room = min(room, (self.OVERLAND * self.tolerance / overland) ** power)
        ratio = min(max(self.SAFETY * room, self.MAX_CUT), self.MAX_GROWTH)
        return Verdict(room >= self.REJECT**-power, ratio)


class BySaturation(Control):
    """Steps that aim at a largest change in saturation, as Forsyth's do."""

    MAX_GROWTH = 10.0
    deferrable = 1e-4

    def __init__(self, target: float, model: Model) -> None:
        self.target, self.model, state = target, model, model.state
        self.pore_space = state.by_node(state.volumes.slot_volume * state.theta_s)
        self.first_change = target

    def judge(self, solved: Solved) -> Verdict:
        bounds = self.model.prescribed
        change = np.abs(solved.gain / self.pore_space) * (bounds.lower != bounds.upper)
        most = float(largest(self.model.comm, change.max(initial=0)))
        return Verdict(True, self.target / max(most, self.target / self.MAX_GROWTH))


class ByIterations(Control):
    """Steps that grow while few iterations suffice, as Islam's do."""

    def __init__(self, rules: IterationControl) -> None:
        self.rules = rules

    def judge(self, solved: Solved) -> Verdict:
        if solved.iterations < self.rules.few:
            return Verdict(True, self.rules.growth)
        return Verdict(True, 1.0 if solved.iterations <= self.rules.many else self.rules.cut)


class Fixed(Control):
    """Steps of one length, regained after a failure has cut it."""

    def judge(self, solved: Solved) -> Verdict:
        return Verdict(True, 2.0)


class TowardsSteady(Control):
    """Steps that grow as fast as Newton's method allows, since the path does not matter."""

    first_change, precision = 1.0, STEADY / 10

    def judge(self, solved: Solved) -> Verdict:
        return Verdict(
            True, 100.0 if solved.iterations < 4 else 10.0 if solved.iterations < 9 else 2.0
        )


def control_for(model: Model, tolerance: float | None) -> Control:
    """The control that the case asks for."""
    settings = model.case.solver
    if settings.saturation_change:
        return BySaturation(settings.saturation_change, model)
    if settings.iteration_control:
        return ByIterations(settings.iteration_control)
    return Fixed() if settings.step else ByError(tolerance or settings.tolerance or TOLERANCE)
