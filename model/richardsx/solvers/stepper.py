"""Taking one step, with whatever retries it needs."""

import math
from dataclasses import dataclass

from richardsx.case.case import Case
from richardsx.equations.forcing import FORMULA_SAMPLES, Step
from richardsx.equations.system import System
from richardsx.runtime.checkpointing import Kept
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats
from richardsx.solvers.first_steps import Jumps, first_length
from richardsx.solvers.flux_updating import FluxUpdating
from richardsx.solvers.history import History
from richardsx.solvers.newton import BALANCE, Newton
from richardsx.solvers.steps import Solved, control_for
from richardsx.solvers.watchdog import Watchdog

# Iterations that a step gets at first. Each failure in a row doubles them, up to the second.
PATIENCE, MOST_PATIENCE = 20, 400
# A step that fails is cut to this share.
CUT = 0.25
# The balance is judged against at least this share of the pore volume, as in a closed domain.
LEAST_GROSS = 1e-6
# How far a formula of time may stray from a straight line in a step, as a share of its range.
MAX_BEND = 0.01


@dataclass(frozen=True)
class Taken:
    """A step that was kept, with the rates of `Term.flows` on this rank."""

    step: Step
    flows: list[tuple[Floats, tuple[float, ...]]]
    gross: float
    gross_so_far: float


class Stepper:
    """Advances the system in time."""

    def __init__(self, system: System, steady: bool = False) -> None:
        self.system, self.state, self.forcing = system, system.state, system.forcing
        self.settings = settings = system.case.solver
        self.steady = steady
        if steady and settings.method == "flux_updating":
            raise CaseError(
                '"flux_updating" cannot find a steady state. Use "newton".', "solver.method"
            )
        method = FluxUpdating if settings.method == "flux_updating" else Newton
        self.newton = method(system, settings)
        self.control = control_for(settings, self.state, steady)
        self.history = History(
            self.state, settings.second_order and not (steady or system.case.air)
        )
        self.jumps = Jumps(self.state)
        self._judged = settings.error_controlled and not steady
        self.watchdog = Watchdog(system, self.newton, steady)
        self.time = self.gross = 0.0
        self.steps = self.failed_steps = self.rejected_steps = 0
        # Whether the user has changed something since the last step.
        self._disturbed = False
        self.duration = math.inf if steady else self.forcing.end
        self._spell_start = 0.0
        self._last_gross = 0.0
        self._plan()
        self._size_first_step()

    def advance(self, stop: float, reported: bool = True) -> Taken:
        """Take one step, which ends at `stop` at the latest.

        A state that is `reported` leaves no water for the next step to make good.
        """
        intended = self._meet_jump(stop) if self._disturbed or self.time in self._changes else 0.0
        failures, self._disturbed = 0, False
        while True:
            length = self._fit(stop)
            step = self.history.plan(self.time, length, cautious=failures > 0)
            self.forcing.prescribe(step)
            if (room := self.watchdog.room(step)) < length:
                length = self.length = room
                step = self.history.plan(self.time, length, cautious=True)
                self.forcing.prescribe(step)
            exact = reported and length == stop - self.time
            self.state.flow.lenient = 0 if exact else self.control.lenience
            if not self._solve(step, failures):
                failures += 1
                self.failed_steps += 1
                self.watchdog.note_failure(step, failures)
                self.state.revert()
                rules = self.settings.iteration_control
                self.length = length * (rules.cut if rules else CUT)
                continue
            self.history.measure(step)
            estimate = self.history.estimate(step) if self._judged else None
            horizon = stop - self._spell_start
            verdict = self.control.judge(
                Solved(length, self.newton.taken, self.state.gain, estimate, horizon)
            )
            if verdict.keep or self.watchdog.is_vanishing(step):
                break
            self.rejected_steps += 1
            self.state.revert()
            self.length = verdict.ratio * length

        proposed = length * (min(verdict.ratio, 1.0) if failures else verdict.ratio)
        # A step that was shortened only to land on a stop does not hold the next one back.
        self.length = max(proposed, self.length) if verdict.ratio >= 1 else proposed
        if length < intended:
            self.jumps.learn(proposed)
        self.watchdog.require_supply(step)
        flows = [term.flows(self.state) for term in self.forcing.terms]
        gross = self.newton.misfit.gross
        if self.steady:
            # Where nothing flows, the balance is judged against what round-off lets it resolve.
            gross = max(gross, self.newton.misfit.noise / BALANCE)
        self.newton.conclude(step.span)
        self.history.accept(step, estimate)
        self.state.accept()
        self.forcing.accept()
        self.time = stop if length == stop - self.time else self.time + length
        self._last_gross = step.span * gross + step.memory * self._last_gross
        self.gross += self._last_gross
        self.steps += 1
        return Taken(step, flows, gross, self.gross)

    def change_forcing(self, case: Case) -> None:
        """Go on with this case's boundaries and sinks, which lie where the last ones did."""
        self.forcing.change(case, self.time)
        self.system.case = case
        self._plan()
        self._begin_anew()

    def restart_from(self, head: Floats) -> None:
        """Go on from these heads at the owned nodes."""
        self.state.start_from(head)
        self._begin_anew()

    def kept(self) -> dict[str, Kept]:
        """What a checkpoint needs, by name. Call `resume` after restoring it."""
        counts = "steps", "failed_steps", "rejected_steps"
        clock = "time", "length", "gross", "_last_gross", "_spell_start", "_disturbed"
        nodal = {"initial_head": self.system.initial_head, **self.state.nodal_state()}
        return {
            "stepper": Kept(self, (*clock, *counts)),
            "newton": Kept(self.newton, ("iterations", "linear_iterations", "excess")),
            "ladder": Kept(self.newton.ladder, ("rung",)),
            "system": Kept(nodal=nodal),
            "history": self.history.kept(),
            "jumps": self.jumps.kept(),
            **{
                term.key: Kept(nodal={"volumes": term.last_volumes}, nodes=term.patch.nodes)
                for term in self.forcing.continuous
            },
        }

    def resume(self) -> None:
        """Go on from a restored checkpoint."""
        self.state.resume()
        self.newton.ladder.install()
        self.forcing.prescribe(Step(self.time, 0.0), jumped=True)

    def close(self) -> None:
        """Free PETSc's objects."""
        self.newton.close()
        self.system.close()

    def _plan(self) -> None:
        settings = self.settings
        self._longest = math.inf if self.steady else settings.step or settings.max_step or math.inf
        if self.forcing.continuous and not self.steady:
            self._longest = min(self._longest, self.duration / FORMULA_SAMPLES)
        self._changes = set(self.forcing.changes)

    def _size_first_step(self) -> None:
        given = None if self.steady else self.settings.first_step or self.settings.step
        self.length = given or first_length(self.system, self.control.first_change, self.duration)

    def _begin_anew(self) -> None:
        """Treat a change from outside as a jump in a table, or else as the run's start."""
        if self.steady:
            self.time = 0.0
        self._disturbed = self.time > 0
        if not self.time:
            self.jumps = Jumps(self.state)
            self._size_first_step()
        self.watchdog = Watchdog(self.system, self.newton, self.steady)

    def _meet_jump(self, stop: float) -> float:
        """Begin a new spell of forcing, and return the length that the last one would have used."""
        self.history.smooth, self._spell_start = 0, self.time
        intended = self._fit(stop)
        self.forcing.prescribe(Step(self.time, intended), jumped=True)
        if self._judged and (shorter := self.jumps.shorten(intended)) < intended:
            self.length = shorter
        return intended

    def _fit(self, stop: float) -> float:
        """The next length: even steps up to the stop, and short enough to follow the formulas."""
        self.length = length = max(min(self.length, self._longest), self.settings.min_step or 0)
        remaining = stop - self.time
        if remaining <= length * (1 + 1e-6):
            length = remaining
        elif remaining < 2 * length and not self.settings.step:
            length = remaining / 2
        if self.forcing.continuous and not (self.settings.step or self.steady):
            while length > 1e-6 * self.duration and self.forcing.bend(self.time, length) > MAX_BEND:
                length /= 2
        return length

    def _solve(self, step: Step, failures: int) -> bool:
        newton = self.newton
        newton.gross_so_far = 0.0 if self.steady else self.gross / step.span
        newton.least_gross = (
            LEAST_GROSS * self.system.pore_volume / (step.span if self.steady else self.duration)
        )
        patience = min(PATIENCE << failures, MOST_PATIENCE)
        cautious = failures or self.steady or self.system.case.air
        if not cautious and self.settings.update == "blended":
            self.history.predict(step.length, self.settings.error_controlled)
        self.state.hold_to_bounds()
        solved = newton.solve(patience)
        rung = newton.ladder.rung
        # A shorter step is the cheaper cure for an iterate that went astray, and is tried first.
        while (
            newton.linear_failure and (failures or not newton.went_astray) and newton.ladder.climb()
        ):
            self._start_over()
            solved = newton.solve(patience)
        if not solved and newton.ladder.rung > rung:
            # The linear solver was not at fault: it had been handed a runaway iterate.
            newton.ladder.rung = rung
            newton.ladder.install()
        if solved or self.system.weighting != "fitted":
            return solved
        # Upstream weighting is easier to solve, and its answer is a good start for the fitted one.
        self._start_over()
        self.system.use_weighting("rough")
        solved = newton.solve(patience)
        self.system.use_weighting("fitted")
        return solved and newton.solve(patience)

    def _start_over(self) -> None:
        self.state.revert()
        self.state.hold_to_bounds()
