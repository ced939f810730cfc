"""The ways to size a step. Each judges the step just solved and proposes the next."""

from typing import NamedTuple, Protocol

import numpy as np

from richardsx.case.solver import IterationControl, Solver
from richardsx.equations.state import State
from richardsx.runtime.parallel import Floats, largest
from richardsx.solvers.history import Estimate

# The local error in water content that a step may make.
TOLERANCE = 1e-3


class Solved(NamedTuple):
    """What a control may judge a step by. `horizon` is the length of the spell that it is in."""

    length: float
    iterations: int
    gain: Floats
    estimate: Estimate | None
    horizon: float


class Verdict(NamedTuple):
    """Whether to keep a step, and the ratio of the next one's length to its own."""

    keep: bool
    ratio: float


class Control(Protocol):
    """A way to size steps."""

    # The change in water content at which the first step aims.
    first_change: float
    # A residual, as a water content, that the next step may be left to make good.
    lenience: float

    def judge(self, solved: Solved) -> Verdict: ...


class ByError:
    """Steps that keep the local error in water content near the tolerance."""

    # BDF2 is stable for ratios up to 2.41.
    MAX_GROWTH = 2.4
    MAX_CUT = 0.1
    # Aiming below the tolerance and rejecting well above it wastes few steps.
    SAFETY, REJECT = 0.9, 2.0
    # Where water content changes by less than this, as in a confined layer, the tolerance
    # shrinks in proportion, though not for steps below the next share of the spell.
    FULL_AMPLITUDE, SHORTEST = 0.1, 1e-3

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.first_change, self.lenience = tolerance, tolerance / 30

    def judge(self, solved: Solved) -> Verdict:
        assert solved.estimate
        error, order, amplitude = solved.estimate
        power = 1 / (order + 1)
        absolute = (self.tolerance / max(error, 1e-300)) ** power
        relative = absolute * max(amplitude / self.FULL_AMPLITUDE, 1e-8) ** power
        room = min(absolute, max(relative, self.SHORTEST * solved.horizon / solved.length))
        ratio = min(max(self.SAFETY * room, self.MAX_CUT), self.MAX_GROWTH)
        return Verdict(room >= self.REJECT**-power, ratio)


class BySaturation:
    """Steps that aim at a largest change in saturation, as Forsyth's do."""

    MAX_GROWTH = 10.0
    lenience = 1e-4

    def __init__(self, target: float, state: State) -> None:
        self.target, self.state = target, state
        self.pore_space = state.by_node(state.network.slot_volume * state.theta_s)
        self.first_change = target

    def judge(self, solved: Solved) -> Verdict:
        change = np.abs(solved.gain / self.pore_space) * (self.state.lower != self.state.upper)
        most = float(largest(self.state.comm, change.max(initial=0)))
        return Verdict(True, self.target / max(most, self.target / self.MAX_GROWTH))


class ByIterations:
    """Steps that grow while few iterations suffice, as Islam's do."""

    first_change, lenience = TOLERANCE, 0.0

    def __init__(self, rules: IterationControl) -> None:
        self.rules = rules

    def judge(self, solved: Solved) -> Verdict:
        if solved.iterations < self.rules.few:
            return Verdict(True, self.rules.growth)
        return Verdict(True, 1.0 if solved.iterations <= self.rules.many else self.rules.cut)


class Fixed:
    """Steps of one length, regained after a failure has cut it."""

    first_change, lenience = TOLERANCE, 0.0

    def judge(self, solved: Solved) -> Verdict:
        return Verdict(True, 2.0)


class TowardsSteady:
    """Steps that grow as fast as Newton's method allows, since the path does not matter."""

    first_change, lenience = 1.0, 0.0

    def judge(self, solved: Solved) -> Verdict:
        return Verdict(
            True, 100.0 if solved.iterations < 4 else 10.0 if solved.iterations < 9 else 2.0
        )


def control_for(settings: Solver, state: State, steady: bool) -> Control:
    """The control that the settings ask for."""
    if steady:
        return TowardsSteady()
    if settings.saturation_change:
        return BySaturation(settings.saturation_change, state)
    if settings.iteration_control:
        return ByIterations(settings.iteration_control)
    return Fixed() if settings.step else ByError(settings.tolerance or TOLERANCE)
