"""Knowing when a run cannot go on, and saying when, where and why."""

from collections import deque
from typing import NoReturn

import numpy as np

from richardsx.case.case import Case
from richardsx.equations.air import AirState
from richardsx.equations.forcing import Step
from richardsx.equations.system import System
from richardsx.geometry.points import describe
from richardsx.runtime.errors import SimulationError
from richardsx.runtime.parallel import Floats, anywhere, total
from richardsx.solvers.newton import Newton

# A domain with this share of its pores still empty is full.
FULL = 1e-5
# A step this short beside the time so far no longer moves the clock reliably.
VANISHING = 1e-13
# Failures in a row after which a step is 1e-12 of what it was.
MAX_FAILURES = 20
# A run crawls if this many failures have gained less than that share of the time still to go.
CRAWL_FAILURES, CRAWL_PROGRESS = 300, 1e-4
# Air that has lost this share of an atmosphere is why a run fails: the water would cavitate.
VACUUM = 0.85


def moment(case: Case, time: float) -> str:
    """A time of the run in words, with its date if it has one."""
    date = f" ({case.frame.name_time(time)})" if case.time.start else ""
    return f"t = {time:.6g} {case.units.time}{date}"


class Watchdog:
    """Raises `SimulationError` on every rank."""

    def __init__(self, system: System, newton: Newton, steady: bool) -> None:
        self.system, self.state, self.newton, self.steady = system, system.state, newton, steady
        state = self.state
        ways_out = (state.upper < np.inf) | (state.leakance > 0)
        elastic = state.slots["elasticity"].any() and not system.case.air
        self._rigid = not anywhere(state.comm, ways_out.any() or elastic or system.case.ufl_terms)
        self._drainage = float(total(state.comm, state.slots["drain"].sum()))
        self._failure_times: deque[float] = deque(maxlen=CRAWL_FAILURES)

    def room(self, step: Step) -> float:
        """The longest step whose forced inflow still fits into the domain."""
        if not self._rigid:
            return np.inf
        state = self.state
        air = state.slots["pores"] @ (1 - state.slots["old_saturation"])
        forced = state.inflow.sum() + self.system.forcing.uptake_when_full()
        air, inflow, gross = total(state.comm, [air, forced, np.abs(state.inflow).sum()])
        surplus = inflow - self._drainage
        if surplus <= 1e-12 * gross:
            return np.inf
        if air > FULL * self.system.pore_volume:
            return 0.9 * air / surplus
        outlet = f"drains at most {self._drainage:.4g}" if self._drainage else "has no outlet"
        self._stop(
            step,
            self._where(state.inflow),
            f"the domain is full and {outlet}, but an inflow of {inflow:.4g} is still forced in. "
            'Add a "seepage" or "head" boundary, or make the inflow an "atmosphere" boundary, '
            "whose excess runs off.",
        )

    def is_vanishing(self, step: Step) -> bool:
        """Whether a shorter step is not allowed, or would be lost in the clock's round-off."""
        return step.length <= max(
            100 * VANISHING * step.start, self.system.case.solver.min_step or 0
        )

    def require_supply(self, step: Step) -> None:
        """Stop if a forced outflow has dried its soil beyond oven-dry."""
        state = self.state
        parched = state.head[: state.owned] < state.flow.driest / 100
        if parched.any():
            parched &= (state.inflow < 0) & (state.relief == 0)
        if anywhere(state.comm, parched.any()):
            state.revert()
            self._stop(
                step,
                self._where(parched.astype(float)),
                "the soil has dried out and cannot supply the forced outflow. Reduce it, or use "
                'an "atmosphere" boundary, whose min_head limits evaporation.',
            )

    def note_failure(self, step: Step, in_a_row: int) -> None:
        """Stop if cutting the step is getting nowhere."""
        times = self._failure_times
        times.append(step.start)
        ahead = step.start if self.steady else self.system.forcing.end - step.start
        crawling = len(times) == times.maxlen and times[-1] - times[0] < CRAWL_PROGRESS * ahead
        shortest = max(VANISHING * step.start, self.system.case.solver.min_step or 0)
        if in_a_row < MAX_FAILURES and step.length > shortest and not crawling:
            return
        self._require_air(step)
        misfit = self.newton.misfit
        settings = self.system.case.solver.given()
        cause = (
            f"Try the defaults in place of [solver] {', '.join(settings)}."
            if settings
            else "Check the soil and the boundaries there: a forced flow may have nowhere to go."
        )
        self._stop(
            step,
            self.system.place(misfit.worst_rank, int(misfit.worst_node)),
            f"the iteration does not converge, even at a step of {step.length:.3g}. {cause}",
        )

    def _require_air(self, step: Step) -> None:
        state = self.state
        if not isinstance(state, AirState):
            return
        vacuum = -state.air_pressure[: state.owned] / state.air.atmosphere
        if anywhere(state.comm, (vacuum > VACUUM).any()):
            self._stop(
                step,
                self._where(vacuum),
                "water is drawn from soil that no air can reach, and its pressure is near a "
                'vacuum. Let air in with a "vent" boundary, or draw less: free drainage and a '
                "fixed suction go on pulling whatever the air does.",
            )

    def _where(self, values: Floats) -> Floats:
        rank = int(np.argmax(self.state.comm.allgather(values.max(initial=-np.inf))))
        return self.system.place(rank, int(values.argmax()) if len(values) else 0)

    def _stop(self, step: Step, place: Floats, reason: str) -> NoReturn:
        units = self.system.case.units
        stopped = f"stopped at {moment(self.system.case, step.start)}"
        when = "found no steady state" if self.steady else stopped
        raise SimulationError(f"{when}, at {describe(place)} {units.length}: {reason}")
