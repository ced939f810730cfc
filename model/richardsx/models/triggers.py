"""Irrigation that the state of the soil turns on."""

import math

import numpy as np

from richardsx.case.case import Case
from richardsx.case.sinks import Roots
from richardsx.case.trigger import Trigger
from richardsx.discretisation.interfaces import State, Step
from richardsx.discretisation.terms import Term
from richardsx.meshing.selection.probes import locate_probes
from richardsx.models.forcing import Forcing
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import total

# A signal is late by no more than this share of the time since the last turn, nor than an hour.
LATE, LEAST_LATE = 0.01, 1e-6
# In pascals.
FIELD_CAPACITY, WILTING_POINT = -33e3, -1500e3


class Watched:
    """One term's trigger. Its `dryness` passes 0 as the signal comes."""

    def __init__(self, term: Term, case: Case, state: State, forcing: Forcing) -> None:
        self.term, self._state = term, state
        self.rule: Trigger = getattr(term.exchange, "trigger")  # noqa: B009
        # The water that the root zone lacked when it was last read.
        self.deficit = 0.0
        if self.rule.probe:
            at = [probe.name for probe in case.probes].index(self.rule.probe)
            cells, weights = locate_probes(case, state.domain)
            cells, weights = cells[at : at + 1], weights[at : at + 1]
            self._meter = state.point_meter(cells[cells >= 0], weights[cells >= 0])
            return
        roots = [t for t in forcing.terms if isinstance(t.exchange, Roots)]
        self._roots = next(t for t in roots if self.rule.roots in (None, t.exchange.name))
        per_pascal = 1 / (case.fluid.weight * state.domain.metre)
        full = float(self.rule.field_capacity or FIELD_CAPACITY * per_pascal)
        empty = float(self.rule.wilting_point or WILTING_POINT * per_pascal)
        if empty >= full:
            raise CaseError("must be below field_capacity.", f"{term.key}.trigger.wilting_point")
        self._full, self._empty = (
            self._in_root_zone(state.water_content_at(h)) for h in (full, empty)
        )

    def dryness(self, time: float) -> float:
        """In the present state, which is that of this time."""
        rule, state = self.rule, self._state
        if rule.depletion is None:
            head, water = total(state.comm, self._meter().sum(axis=1)).tolist()
            if rule.head is None:
                return (rule.water_content or 0) - water
            # A drying soil's head runs away, and its logarithm less so.
            scale = abs(float(rule.head)) + 1e-3 * state.domain.size
            return math.asinh(rule.head / scale) - math.asinh(head / scale)
        roots, site = self._roots.exchange, self._roots.patch.site
        assert isinstance(roots, Roots)
        rooted = roots.grown(site.points, site.depth, time) > 0
        lacking = self._full - self._in_root_zone(state.water_content())
        sums = [lacking @ rooted, (self._full - self._empty) @ rooted]
        self.deficit, available = total(state.comm, sums).tolist()
        return self.deficit / available - rule.depletion if available else -1.0

    def _in_root_zone(self, water_content: np.ndarray) -> np.ndarray:
        by_slot = self._state.volumes.slot_volume * water_content
        return self._state.by_node(by_slot)[self._roots.patch.nodes]


class Triggers:
    """Adds to the forcing's `turns`, and has steps end where one is due, starts or stops."""

    def __init__(self, case: Case, state: State, forcing: Forcing) -> None:
        self._forcing, self._comm, self._hour = forcing, state.comm, case.frame.duration(3600)
        self._all = [
            Watched(t, case, state, forcing) for t in forcing.terms if t in forcing.triggered
        ]
        # The dryness at the start of the step, of those that wait for a signal.
        self._waiting: dict[Watched, float] = {}

    def next_switch(self, time: float) -> float:
        """Heed any signal now, and return the next time at which something changes."""
        self._waiting, times = {}, [math.inf]
        for each in self._all:
            rule, turns = each.rule, self._forcing.turns[each.term.exchange.name]
            armed = max(turns[-1][1] + rule.pause if turns else 0.0, rule.after or 0.0)
            if armed <= time < (math.inf if rule.before is None else rule.before):
                if (dryness := each.dryness(time)) < 0:
                    self._waiting[each] = dryness
                elif duration := self._duration(each, start := time + float(rule.delay)):
                    turns.append([start, start + duration])
            times += [float(armed), *(turns[-1] if turns else ())]
        return min(each for each in times if each > time)

    def shortened(self, step: Step) -> float:
        """The length at which a solved step would have ended on a signal, if it is far past one."""
        length, end = step.length, step.start + step.length
        for each, before in self._waiting.items():
            if (now := each.dryness(math.nextafter(end, 0))) <= 0:
                continue
            turns = self._forcing.turns[each.term.exchange.name]
            since = end - (turns[-1][1] if turns else 0.0)
            late = max(min(LATE * since, self._hour), LEAST_LATE * self._forcing.end)
            if step.length - (crossing := step.length * before / (before - now)) > late:
                length = min(length, crossing + late / 2)
        return length

    def _duration(self, each: Watched, start: float) -> float:
        if each.rule.duration:
            return float(each.rule.duration)
        flow = float(total(self._comm, np.sum(each.term.at(start).inflow)))
        return max(each.deficit / flow, LEAST_LATE * self._forcing.end) if flow > 0 else 0.0
