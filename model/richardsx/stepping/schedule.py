"""Where steps must end, and when a run is over: at its end in time, or at the steady state."""

import math
from bisect import bisect_right
from typing import Protocol

import numpy as np

from richardsx.runtime.errors import SimulationError
from richardsx.runtime.parallel import anywhere, total
from richardsx.stepping.rest import (
    drains_without_end,
    has_yet_to_rest,
    head_at_rest,
    is_supplied,
    stored_water,
)
from richardsx.stepping.stepper import Stepper, Taken
from richardsx.stepping.steps import STEADY

# The domain is steady once its storage rate is this share of the flow through it.
STEADY_BALANCE = 1e-7
MAX_STEADY_STEPS = 2000
# After this many failures the steps have stopped growing, and go on from a state of rest.
STALLED_FAILURES = 200


class Schedule(Protocol):
    """The course of a run."""

    @property
    def finished(self) -> bool: ...

    def advance(self, until: float) -> tuple[Taken, bool, bool]:
        """Take a step, and say whether it ends on any stop, and whether on an output."""

    def replan(self) -> None:
        """Take in a change of the forcing or the state."""


class ToTheEnd:
    """Steps land on every output, on every jump in the forcing, and where the mesh `lasts` to."""

    def __init__(self, stepper: Stepper, end: float, lasts: float = math.inf) -> None:
        self.stepper, self.end, self._lasts = stepper, end, min(lasts, end)
        self._outputs = {min(each, end) for each in stepper.model.case.time.outputs} | {end}
        self.replan()

    @property
    def finished(self) -> bool:
        return self.stepper.time >= self.end

    def advance(self, until: float) -> tuple[Taken, bool, bool]:
        stop = min(self._stops[bisect_right(self._stops, self.stepper.time)], until)
        taken = self.stepper.advance(stop, reported=stop in self._outputs or stop == self._lasts)
        arrived = self.stepper.time == stop
        return taken, arrived, arrived and stop in self._outputs

    def replan(self) -> None:
        self._stops = sorted(self._outputs.union(self.stepper.model.forcing.changes, [self._lasts]))


class ToSteadyState:
    """Steps go on until nothing changes. A closed domain keeps its water."""

    def __init__(self, stepper: Stepper) -> None:
        self.stepper, self.finished = stepper, False
        self._last_step, self._stalls_at = MAX_STEADY_STEPS, float(STALLED_FAILURES)
        self._first_water = stored_water(stepper.model)

    def advance(self, until: float) -> tuple[Taken, bool, bool]:
        stepper = self.stepper
        if stepper.failed_steps >= self._stalls_at:
            if reason := drains_without_end(stepper.model):
                raise SimulationError(f"found no steady state: {reason}")
            self._stalls_at = math.inf
            if anywhere(stepper.model.comm, self._has_a_level()) or not is_supplied(stepper.model):
                stepper.restart_from(head_at_rest(stepper.model, self._first_water))
        if stepper.steps >= self._last_step or stepper.length >= 1e200:
            raise SimulationError(
                f"found no steady state in {stepper.steps} steps: {self._drift()}"
            )
        taken = stepper.advance(math.inf)
        self.finished = self._is_steady(taken.step.length)
        if self.finished and self._stalls_at < math.inf and has_yet_to_rest(stepper.model):
            self.finished, self._stalls_at = False, stepper.failed_steps
        return taken, False, False

    def replan(self) -> None:
        self.finished, self._last_step = False, self.stepper.steps + MAX_STEADY_STEPS
        self._stalls_at = self.stepper.failed_steps + STALLED_FAILURES
        self._first_water = stored_water(self.stepper.model)

    def _has_a_level(self) -> bool:
        bounds = self.stepper.model.prescribed
        return bool((bounds.lower == bounds.upper).any())

    def _drift(self) -> str:
        model = self.stepper.model
        net = float(total(model.comm, model.discretisation.flows().nodal.sum()))
        return (
            f"the boundaries and sinks still add up to an inflow of {net:.3g}, beside a gross "
            f"flow of {self.stepper.gross:.3g}. A run in time will show where that goes."
        )

    def _is_steady(self, length: float) -> bool:
        model = self.stepper.model
        balance, head = model.balance, model.state.head[: model.domain.owned]
        storing = np.abs(balance.gain) / length
        terms = balance.conductance * (np.abs(head) + model.domain.size)
        # Without this a dry node could look converged as a water content, with its head far off.
        restless = np.maximum(storing, np.abs(balance.residual)) > STEADY * terms
        moving, stored, scale = total(model.comm, [restless.sum(), storing.sum(), terms.sum()])
        return bool(not moving and stored <= STEADY_BALANCE * self.stepper.gross + 1e-18 * scale)


def schedule_for(stepper: Stepper, lasts: float = math.inf) -> Schedule:
    """The one that the case asks for."""
    end = stepper.model.case.time.end
    return ToSteadyState(stepper) if end is None else ToTheEnd(stepper, end, lasts)
