"""Where steps must end, and when a run is over: at its end in time, or at the steady state."""

from bisect import bisect_right
from typing import Protocol

from richardsx.solvers.steady import step_to_steady
from richardsx.solvers.stepper import Stepper, Taken


class Schedule(Protocol):
    """The course of a run."""

    @property
    def finished(self) -> bool: ...

    def advance(self, until: float) -> tuple[Taken, bool, bool]:
        """Take a step, and say whether it ends on any stop, and whether on an output."""

    def replan(self) -> None:
        """Take in a change of the forcing or the state."""


class InTime:
    """Steps land on every output, and on every jump in the forcing."""

    def __init__(self, stepper: Stepper, end: float) -> None:
        self.stepper, self.end = stepper, end
        self._outputs = {min(each, end) for each in stepper.system.case.time.outputs} | {end}
        self.replan()

    @property
    def finished(self) -> bool:
        return self.stepper.time >= self.end

    def advance(self, until: float) -> tuple[Taken, bool, bool]:
        stop = min(self._stops[bisect_right(self._stops, self.stepper.time)], until)
        taken = self.stepper.advance(stop, reported=stop in self._outputs)
        arrived = self.stepper.time == stop
        return taken, arrived, arrived and stop in self._outputs

    def replan(self) -> None:
        self._stops = sorted(self._outputs.union(self.stepper.forcing.changes))


class ToSteadyState:
    """Steps grow until nothing changes."""

    def __init__(self, stepper: Stepper) -> None:
        self.stepper, self.finished = stepper, False

    def advance(self, until: float) -> tuple[Taken, bool, bool]:
        taken, self.finished = step_to_steady(self.stepper)
        return taken, False, False

    def replan(self) -> None:
        self.finished = False


def schedule_for(stepper: Stepper) -> Schedule:
    """The one that the case asks for."""
    end = stepper.system.case.time.end
    return ToSteadyState(stepper) if end is None else InTime(stepper, end)
