"""Taking one step: choosing its length, solving it, and judging it."""

import math
from contextlib import ExitStack
from typing import NamedTuple

from richardsx.case.case import Case
from richardsx.discretisation.interfaces import Flows, Step
from richardsx.models.model import Model
from richardsx.models.triggers import Triggers
from richardsx.runtime.checkpointing import Kept
from richardsx.runtime.parallel import Floats
from richardsx.stepping.convergence import STRICT
from richardsx.stepping.diagnosis import Diagnosis
from richardsx.stepping.first_steps import Jumps, first_length
from richardsx.stepping.flux_updating import FluxUpdating
from richardsx.stepping.history import Estimate, History
from richardsx.stepping.newton import Newton
from richardsx.stepping.retries import Attempt
from richardsx.stepping.schemes import scheme_for
from richardsx.stepping.steps import Solved

# A step that fails is cut to this share.
CUT = 0.25
# On a new mesh the first step is Euler's, and this much shorter.
AFTER_MOVING = 0.4
# How far a formula of time may stray from a straight line in a step, as a share of its range.
MAX_BEND = 0.01


class Taken(NamedTuple):
    """A step that was kept, and its flows on this rank."""

    step: Step
    flows: Flows


class Stepper:
    """Advances a model. `gross` is all that has crossed its boundaries and sinks, either way."""

    _strict = STRICT

    def __init__(self, model: Model, tolerance: float | None = None) -> None:
        """A `tolerance` takes the place of the case's own in a run through time."""
        self.model, self.state, self.settings = model, model.state, model.case.solver
        self.scheme = scheme_for(model, tolerance)
        self.control, self.jumps = self.scheme.control, Jumps(model)
        self.history, self.newton = self._history_and_newton()
        self.diagnosis = Diagnosis(model, self.scheme)
        self.time = self.gross = self._last_gross = 0.0
        self.steps = self.failed_steps = self.rejected_steps = 0
        # Whether the user has changed something since the last step.
        self._disturbed = False
        # How long a step the formulas would allow, going by the last.
        self._straight = math.inf
        # When the forcing last jumped.
        self._period_start = 0.0
        with ExitStack() as undo:
            undo.callback(self.close)
            forcing = model.forcing
            watches = forcing.triggered and forcing.end
            self._triggers = Triggers(model.case, model.state, forcing) if watches else None
            self._read_forcing()
            self._size_first_step()
            self.notices = self._try_options()
            undo.pop_all()

    @property
    def now(self) -> float:
        """The time that results show."""
        return self.scheme.clock(self.time)

    def advance(self, stop: float, reported: bool = True) -> Taken:
        """Take one step, which ends at `stop` at the latest.

        A state that is `reported` defers no water to the next step.
        """
        stop = float(stop)
        if self._triggers and (switch := self._triggers.next_switch(self.time)) < stop:
            stop, reported = switch, False
        intended = self._meet_jump(stop) if self._disturbed or self._jumps_at(self.time) else 0.0
        failures, self._disturbed = 0, False
        while True:
            attempt = Attempt(self.newton, failures)
            step = self._set_up(self._fit(stop), attempt)
            if not self._solve(step, attempt, exact=reported and step.length == stop - self.time):
                failures += 1
                self._cut(step, failures)
                continue
            self.history.measure(step)
            estimate = self.history.estimate(step) if self.control.needs_estimate else None
            gain, horizon = self.model.balance.gain, stop - self._period_start
            solved = Solved(step.length, self.newton.taken, gain, estimate, horizon)
            keep, ratio = self.control.judge(solved)
            if keep and (share := self._share_before_signal(step)) < 1:
                keep, ratio = False, share
            if keep or self.diagnosis.is_vanishing(step):
                break
            self.rejected_steps += 1
            self.state.roll_back()
            self.length = ratio * step.length

        proposed = step.length * (min(ratio, 1.0) if failures else ratio)
        # A step that was shortened only to land on a stop does not hold the next one back.
        self.length = max(proposed, self.length) if ratio >= 1 else proposed
        self.length, self._straight = min(self.length, self._straight), math.inf
        if step.length < intended:
            self.jumps.learn(proposed)
        taken = self._commit(step, estimate)
        self.time = stop if step.length == stop - self.time else self.time + step.length
        return taken

    def change_forcing(self, case: Case) -> None:
        """Go on with this case's boundaries and sinks, which lie where the last ones did."""
        self.model.change(case, self.time)
        self._read_forcing()
        self._begin_anew()

    def restart_from(self, head: Floats) -> None:
        """Go on from these heads at the owned nodes."""
        self.model.start_from(head)
        self._begin_anew()

    def kept(self) -> dict[str, Kept]:
        """What a checkpoint needs, by name. Call `resume` after restoring it."""
        counts = "steps", "failed_steps", "rejected_steps"
        clock = "time", "length", "gross", "_last_gross", "_period_start", "_disturbed"
        return {
            "stepper": Kept(self, (*clock, *counts)),
            "newton": Kept(self.newton, ("iterations", "linear_iterations", "excess")),
            "linear": Kept(self.newton.linear, ("preset",)),
            "state": Kept(nodal={"initial_head": self.model.initial_head, **self.state.memory()}),
            "history": self.history.kept(),
            "jumps": self.jumps.kept(),
            **({"irrigation": Kept(self.model.forcing, ("turns",))} if self._triggers else {}),
            **{f"{each.name} state": each.kept() for each in self.model.quantities},
            **{
                term.key: Kept(nodal={"volumes": term.last_volumes}, nodes=term.patch.nodes)
                for term in self.model.forcing.continuous
            },
        }

    def resume(self) -> None:
        """Go on from a restored checkpoint."""
        self.state.resume()
        self.newton.linear.use(self.newton.linear.preset)
        for each in self.model.quantities:
            each.resume()
        self.model.prescribe(Step(self.time, 0.0), jumped=True)

    def carry_on(self) -> None:
        """Go on from a state that has come from another mesh, whose last gains are no past."""
        linear = self.newton.linear
        linear.use(min(linear.preset, len(linear.presets) - 1))
        self.history.smooth, self.length = 0, AFTER_MOVING * self.length

    def close(self) -> None:
        """Free PETSc's objects."""
        self.newton.close()
        self.model.close()

    def _history_and_newton(self) -> tuple[History, Newton]:
        method = FluxUpdating if self.settings.method == "flux_updating" else Newton
        return History(self.model), method(self.model)

    def _set_up(self, length: float, attempt: Attempt) -> Step:
        step = self.scheme.plan(self.time, length, self.history if attempt.uses_history else None)
        self.model.prescribe(step)
        if (room := self.diagnosis.room(step)) < length:
            self.length, step = room, self.scheme.plan(self.time, room)
            self.model.prescribe(step)
        self.history.carry_into(step)
        return step

    def _solve(self, step: Step, attempt: Attempt, exact: bool) -> bool:
        newton, control = self.newton, self.control
        self.model.bounds.tolerate(
            self._strict, 0.0 if exact else control.deferrable, control.precision
        )
        newton.least_gross, newton.gross_so_far = self.scheme.balance_scales(step, self.gross)
        if self.scheme.predicts and (step.memory or self.model.is_predictable):
            self.history.predict(step.length, control.needs_estimate)
        return attempt.solve()

    def _cut(self, step: Step, failures: int) -> None:
        self.failed_steps += 1
        self.diagnosis.note_failure(step, failures, self.newton.norms)
        self.state.roll_back()
        rules = self.settings.iteration_control
        self.length = step.length * (rules.cut if rules else CUT)

    def _commit(self, step: Step, estimate: Estimate | None) -> Taken:
        self.diagnosis.require_supply(step)
        flows, gross = self.model.discretisation.flows(), self.scheme.gross(self.newton.norms)
        self.newton.conclude(step.span)
        self.history.commit(step, estimate)
        self.model.commit(step, flows)
        self.gross, self._last_gross = self.scheme.add_up(step, gross, self.gross, self._last_gross)
        self.steps += 1
        return Taken(step, flows)

    def _try_options(self) -> list[str]:
        if not self.newton.linear.chosen:
            return []
        self.model.prescribe(self.scheme.plan(0.0, self.length))
        self.model.evaluate()
        self.model.jacobian.mark_changed()
        return self.newton.linear.try_options()

    def _share_before_signal(self, step: Step) -> float:
        if not self._triggers or self.settings.step:
            return 1.0
        return self._triggers.shortened(step) / step.length

    def _jumps_at(self, time: float) -> bool:
        forcing = self.model.forcing
        return time in self._changes or bool(self._triggers and forcing.switches_at(time))

    def _read_forcing(self) -> None:
        self._longest, self._changes = self.scheme.longest_step(), set(self.model.forcing.changes)

    def _size_first_step(self) -> None:
        self.length = self.scheme.first_step or first_length(self.scheme, self.control.first_change)

    def _begin_anew(self) -> None:
        """Treat a change from outside as a jump in a table, or else as the run's start."""
        self.time = self.now
        self._disturbed = self.time > 0
        if not self.time:
            self.jumps = Jumps(self.model)
            self._size_first_step()
        self.diagnosis = Diagnosis(self.model, self.scheme)

    def _meet_jump(self, stop: float) -> float:
        """Begin a new period of forcing, and return the length that the last would have used."""
        self.history.smooth, self._period_start = 0, self.time
        intended = self._fit(stop)
        self.model.prescribe(Step(self.time, intended), jumped=True)
        if self.control.needs_estimate and (shorter := self.jumps.shorten(intended)) < intended:
            self.length = shorter
        return intended

    def _fit(self, stop: float) -> float:
        """The next length: even steps up to the stop, and short enough to follow the formulas."""
        allowed = (
            math.inf if self.settings.step or not self.model.quantities else self.model.longest_step
        )
        self.length = length = float(
            max(min(self.length, self._longest, allowed), self.settings.min_step or 0)
        )
        remaining, forcing = stop - self.time, self.model.forcing
        if remaining <= length * (1 + 1e-6):
            length = remaining
        elif remaining < 2 * length and not self.settings.step:
            length = remaining / 2
        if forcing.signals and not self.settings.step:
            while (
                bend := forcing.bend(self.time, length)
            ) > MAX_BEND and length > 1e-6 * forcing.end:
                length *= max(_room_within(bend), CUT)
            self._straight = max(length * _room_within(bend), 1e-6 * forcing.end)
        return length


def _room_within(bend: float) -> float:
    """The factor on a step that brings its bend a little below the limit. It goes as the square."""
    return 0.85 * (MAX_BEND / bend) ** 0.5 if bend else math.inf
