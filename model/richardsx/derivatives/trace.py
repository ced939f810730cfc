"""A run that keeps nothing but its readings and its steps, which another can take again."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from typing import NamedTuple, Protocol

import numpy as np

from richardsx.case.case import Case
from richardsx.derivatives.readings import Reader, Wanted
from richardsx.discretisation.interfaces import Step
from richardsx.meshing.domain import Domain
from richardsx.models.choice import build_model
from richardsx.models.model import Model
from richardsx.models.solutes import Solutes
from richardsx.running.starts import first_guess, steady_start
from richardsx.runtime.errors import SimulationError
from richardsx.runtime.parallel import Floats, total
from richardsx.stepping.history import Estimate
from richardsx.stepping.retries import Attempt
from richardsx.stepping.schedule import ToSteadyState
from richardsx.stepping.stepper import Stepper, Taken

# As a water content: the residual left in a step that is taken again, so that differences of two
# such runs are smooth.
CLOSELY = 1e-11
# The equations of a steady state are those of a step of no length.
STEADY = Step(0.0, 0.0)


class Follower(Protocol):
    """What goes along with a run. A steady start is a model of its own, before the run's."""

    def begin(self, model: Model, is_start: bool) -> None:
        """The model is at time 0."""

    def follow(self, step: Step) -> None:
        """The step is solved, but not yet committed."""

    def read(self, row: int) -> None:
        """The run has come to this one of the wanted times."""


class Steps(list[Step]):
    """A run's steps, with the `turns` of irrigation on which they end, and transport's in each."""

    of_transport: list[list[float]]
    turns: dict[str, list[list[float]]]


class Trace(NamedTuple):
    """The `readings` by time and sensor, and the work that they took."""

    readings: Floats
    steps: list[Step]
    iterations: int


class Followed(Stepper):
    """Keeps its steps, and shows each to its followers."""

    def __init__(self, model: Model, followers: Sequence[Follower]) -> None:
        super().__init__(model)
        self.followers, self.taken = followers, Steps()
        self.taken.turns = model.forcing.turns

    def retake(self, step: Step) -> Taken:
        """One of another run's steps."""
        self.model.prescribe(step, jumped=self._jumps_at(step.start))
        self.history.carry_into(step)
        self._strict = CLOSELY
        if not self._solve(step, Attempt(self.newton, failures=2), exact=True):
            raise SimulationError(f"{self.scheme.stopped(step)}: a frozen step will not converge.")
        self.history.measure(step)
        return self._commit(step, None)

    def _commit(self, step: Step, estimate: Estimate | None) -> Taken:
        self.taken.append(step)
        for each in self.followers:
            each.follow(step)
        return super()._commit(step, estimate)


def trace(
    case: Case,
    domain: Domain,
    wanted: Wanted,
    followers: Sequence[Follower] = (),
    steps: list[Step] | None = None,
    most_iterations: float = math.inf,
    models: ExitStack | None = None,
) -> Trace:
    """Run a case as far as the last wanted time, on its own steps or on these.

    The `models` stay open until that stack is closed.
    """
    with ExitStack() as own:
        stack, head = models or own, first_guess(case, domain)

        def started(case: Case, is_start: bool) -> Followed:
            model = build_model(case, domain, head)
            stepper = Followed(model, () if case.time.steady else followers)
            stack.enter_context(closing(stepper))
            for each in followers:
                each.begin(model, is_start)
            return stepper

        if case.initial.steady:
            start = started(steady_start(case), is_start=True)
            _settle(start, followers)
            head = start.state.head[: domain.owned].copy()
        stepper = started(case, is_start=False)
        stepper.model.forcing.turns |= getattr(steps, "turns", {})
        for solutes in (each for each in stepper.model.quantities if isinstance(each, Solutes)):
            solutes.history = stepper.taken.of_transport = []
            solutes.frozen = iter(steps.of_transport) if isinstance(steps, Steps) else None
        reader = Reader(stepper.model, wanted)
        if case.time.steady:
            _settle(stepper, followers)
            reader.add(STEADY, stepper.model.discretisation.flows())
        stops = iter(() if case.time.steady else _stops(stepper, wanted))
        given = None if steps is None else iter(steps)
        for row, time in enumerate(wanted.times.tolist()):
            while stepper.now < time:
                stop = next(stops)
                while stepper.time < stop:
                    reader.add(*_advance(stepper, stop, stop == time, given))
                    if stepper.newton.iterations > most_iterations:
                        moment = case.moment(stepper.time)
                        raise SimulationError(f"was given up at {moment}, as it took far too long.")
            reader.read(row)
            for each in followers:
                each.read(row)
        return Trace(total(domain.comm, reader.table), stepper.taken, stepper.newton.iterations)


def _stops(stepper: Stepper, wanted: Wanted) -> list[float]:
    return np.union1d(wanted.times[wanted.times > 0], stepper.model.forcing.changes).tolist()


def _advance(stepper: Followed, stop: float, is_read: bool, given: Iterator[Step] | None) -> Taken:
    if given is None:
        return stepper.advance(stop, reported=is_read)
    taken = stepper.retake(step := next(given))
    stepper.time = stop if step.length == stop - step.start else step.start + step.length
    return taken


def _settle(stepper: Followed, followers: Sequence[Follower]) -> None:
    schedule = ToSteadyState(stepper)
    while not schedule.finished:
        schedule.advance(0.0)
    stepper.model.prescribe(STEADY)
    stepper.model.evaluate()
    for each in followers:
        each.follow(STEADY)
