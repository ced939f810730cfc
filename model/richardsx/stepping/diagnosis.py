"""Knowing when a run cannot go on, and saying when, where and why."""

from collections import deque
from typing import NoReturn

import numpy as np

from richardsx.discretisation.interfaces import Norms, Step
from richardsx.geometry.points import describe
from richardsx.models.model import Cause, Model
from richardsx.runtime.errors import SimulationError
from richardsx.runtime.parallel import anywhere, total
from richardsx.stepping.schemes import TimeScheme

# A domain with this share of its pores still empty is full.
FULL = 1e-5
# A step this short beside the time so far no longer moves the clock reliably.
VANISHING = 1e-13
# A step this short beside the time so far has found the moment at which the soil dries out.
BRIEF = 1e-6
# Failures in a row after which a step is 1e-12 of what it was.
MAX_FAILURES = 20
# A run crawls if this many failures have gained less than that share of the time still to go.
CRAWL_FAILURES, CRAWL_PROGRESS = 300, 1e-4


class Diagnosis:
    """Raises `SimulationError` on every rank. `node` is then this rank's most to blame."""

    def __init__(self, model: Model, scheme: TimeScheme) -> None:
        self.model, self.scheme, self.comm = model, scheme, model.comm
        self.node = 0
        self._min_step = model.case.solver.min_step or 0.0
        ways_out = (model.prescribed.upper < np.inf) | (model.prescribed.leakance > 0)
        later = any(getattr(each, "active", None) for each in model.case.boundaries)
        yields = ways_out.any() or later or model.holds_more_when_full or model.case.ufl_terms
        self._rigid = not anywhere(self.comm, yields)
        drained = sum(each.sum() for t in model.forcing.terms for each in t.drainage.values())
        self._drainage = float(total(self.comm, drained))
        self._failure_times: deque[float] = deque(maxlen=CRAWL_FAILURES)

    def room(self, step: Step) -> float:
        """The longest step whose forced inflow still fits into the domain."""
        if not self._rigid:
            return np.inf
        model, given = self.model, self.model.prescribed.inflow
        forced = given.sum() + sum(term.inflow_when_full() for term in model.forcing.terms)
        sums = [model.state.empty_pores(), forced, np.abs(given).sum()]
        empty, inflow, gross = total(self.comm, sums)
        surplus = inflow - self._drainage
        if surplus <= 1e-12 * gross:
            return np.inf
        if empty > FULL * model.pore_volume:
            return float(0.9 * empty / surplus)
        outlet = f"drains at most {self._drainage:.4g}" if self._drainage else "has no outlet"
        reason = (
            f"the domain is full and {outlet}, but an inflow of {inflow:.4g} is still forced in. "
            'Add a "seepage" or "head" boundary, or make the inflow an "atmosphere" boundary, '
            "whose excess runs off."
        )
        self._stop(step, Cause(reason, given))

    def is_vanishing(self, step: Step) -> bool:
        """Whether a shorter step is not allowed, or would be lost in the clock's round-off."""
        return step.length <= max(100 * VANISHING * step.start, self._min_step)

    def require_supply(self, step: Step) -> None:
        """Stop if a forced outflow has dried its soil beyond oven-dry."""
        if cause := self._lack_of_supply():
            self.model.state.roll_back()
            self._stop(step, cause)

    def note_failure(self, step: Step, in_a_row: int, norms: Norms) -> None:
        """Stop if cutting the step is getting nowhere."""
        times = self._failure_times
        times.append(step.start)
        least = CRAWL_PROGRESS * self.scheme.still_to_go(step)
        crawling = len(times) == times.maxlen and times[-1] - times[0] < least
        shortest = max(VANISHING * step.start, self._min_step)
        is_stuck = in_a_row >= MAX_FAILURES or step.length <= shortest or crawling
        # No head draws more than a certain flow from the soil, so such a step has no solution.
        if is_stuck or step.length < BRIEF * step.start:
            self.require_supply(step)
        if is_stuck:
            self._stop(step, self.model.cause_of_failure() or self._no_convergence(step, norms))

    def _lack_of_supply(self) -> Cause | None:
        state, prescribed = self.model.state, self.model.prescribed
        if not anywhere(self.comm, state.has_dried_out()):
            return None
        dried_out = state.head[: state.owned] < state.driest
        dried_out &= (prescribed.inflow < 0) & (prescribed.max_supply == 0)
        if not anywhere(self.comm, dried_out.any()):
            return None
        reason = (
            "the soil has dried out and cannot supply the forced outflow. Reduce it, or use "
            'an "atmosphere" boundary, whose min_head limits evaporation.'
        )
        return Cause(reason, dried_out.astype(float))

    def _no_convergence(self, step: Step, norms: Norms) -> Cause:
        settings, worst = self.model.case.solver.given(), np.zeros(self.model.domain.owned)
        if self.comm.rank == norms.worst_rank:
            worst[int(norms.worst_node)] = 1
        advice = (
            f"Try the defaults in place of [solver] {', '.join(settings)}."
            if settings
            else "No cause was found. Its residual is largest there: look at that soil and mesh."
        )
        reason = f"the iteration does not converge, even at a step of {step.length:.3g}. {advice}"
        return Cause(reason, worst)

    def _stop(self, step: Step, cause: Cause) -> NoReturn:
        points, values = self.model.domain.points, cause.where
        self.node = int(values.argmax()) if len(values) else 0
        mine = values.max(initial=-np.inf), points[self.node]
        place = max(self.comm.allgather(mine), key=lambda found: found[0])[1]
        where = f"{describe(place)} {self.model.case.units.length}"
        raise SimulationError(f"{self.scheme.stopped(step)}, at {where}: {cause.reason}")
