"""Boundaries and sinks together: what they prescribe in a step."""

from bisect import bisect_right
from dataclasses import replace

import numpy as np

from richardsx.case.boundaries import Atmosphere, Boundary, Outlet
from richardsx.case.case import Case
from richardsx.case.conditions import Condition, Exchange
from richardsx.case.season import exchanges
from richardsx.discretisation.edges.arrays import KernelArrays
from richardsx.discretisation.edges.ponds import film_depth
from richardsx.discretisation.edges.term_table import TermTable
from richardsx.discretisation.interfaces import Step
from richardsx.discretisation.terms import Term, build_terms, require_flows_fit
from richardsx.meshing.selection.cracks import check_cracks
from richardsx.meshing.selection.patches import FaceFinder
from richardsx.meshing.selection.polyres_types import require_matching_types
from richardsx.models.overlaps import Overlaps
from richardsx.models.signals import GAUSS_WEIGHTS, Sample, Signal, last_moment
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import together

# The parts of a condition that are integrated over a step, by their column in a term's `volumes`.
_RATES = {"inflow": 0, "max_supply": 1, "leakance": 2}


class Forcing:
    """All boundaries and sinks of a case. Without an `end` they stay as they are at time 0."""

    def __init__(self, case: Case, arrays: KernelArrays, finder: FaceFinder) -> None:
        materials, self.domain = arrays.materials, arrays.materials.domain
        self.comm, self.end = self.domain.comm, case.frame.end
        self.notices = [*check_cracks(finder)]
        self.terms, self.ground = build_terms(exchanges(case), materials, finder)
        placed = [
            (t.key, t.exchange, t.patch) for t in self.terms if isinstance(t.exchange, Boundary)
        ]
        self.notices += [
            f'"{name}" leaves out {share:.0%} of the faces that look its way, because soil lies '
            "before them, as in a tunnel or under an overhang. Select those by group or by ranges."
            for name, share in finder.hidden.items()
        ]
        require_matching_types(finder, [each for each in placed if not isinstance(each[1], Outlet)])
        self._overlaps = Overlaps(materials, self.terms)
        # An emitter's pond does not run off.
        self._film = film_depth(materials) if case.emitters else 0.0
        self.table = TermTable(arrays, self.terms)
        self._own_signals: list[Signal] = []
        # What each term with a trigger asks while it is off, and by name when it starts and stops.
        self.triggered = {
            term: Condition(inflow=np.zeros(len(term.patch.nodes)))
            for term in self.terms
            if term.key in case.triggers
        }
        self.turns: dict[str, list[list[float]]] = {t.exchange.name: [] for t in self.triggered}
        self._survey()

    def change(self, case: Case, time: float) -> None:
        """Take on this case's values. If they are at fault, the old ones stay."""
        before = [term.exchange for term in self.terms]
        try:
            self._exchange([part for _, part in exchanges(case)], time)
        except CaseError:
            self._exchange(before, time)
            raise

    def _exchange(self, new: list[Exchange], time: float) -> None:
        for term, exchange in zip(self.terms, new, strict=True):
            require_flows_fit(exchange, self.domain)
            term.exchange, term.continuous = exchange, bool(exchange.formulas_of_time())
        self._survey()
        self.prescribe(Step(time, 0.0), jumped=True)

    def _survey(self) -> None:
        self._changes = {term: sorted({*term.exchange.changes(self.end)}) for term in self.terms}
        found = set().union(*self._changes.values())
        self.changes = sorted(time for time in found if 0 < time < self.end)
        self.continuous = [term for term in self.terms if term.continuous and self.end]
        self._signals = {
            term: Signal(self.comm, term.varying_parts, len(term.patch.nodes), self.end, False)
            for term in self.continuous
        }
        # All that changes within a step.
        self.signals = [*self._signals.values(), *self._own_signals]
        # By term: how many of its changes have passed, and its condition since.
        self._held: dict[Term, tuple[int, Condition]] = {}

    def prescribe(self, step: Step, jumped: bool) -> bool:
        """Set the inflows and bounds of a step, and say whether they may have changed."""
        if changed := bool(jumped or self.continuous):
            together(self.comm, lambda: self._prescribe(step))
        return changed

    def switches_at(self, time: float) -> bool:
        """Whether a turn of irrigation starts or stops then."""
        return any(time in _last_turn(turns, time) for turns in self.turns.values())

    def time_of(self, step: Step) -> float:
        """When a step's flows are taken."""
        return step.start + step.implicitness * step.length if self.end else 0.0

    def commit(self) -> None:
        """Remember the step just prescribed as the last one."""
        for term in self.continuous:
            term.last_volumes[:] = term.volumes

    def follow(self, sample: Sample, count: int) -> None:
        """Have steps follow one more inflow that changes with time. Every rank samples at once."""
        if self.end:
            self._own_signals.append(Signal(self.comm, sample, count, self.end, True))
            self.signals.append(self._own_signals[-1])

    def bend(self, start: float, length: float) -> float:
        """How far any signal strays from a line in a step, as a share of its range."""
        return max([each.bend(start, length) for each in self.signals])

    def _prescribe(self, step: Step) -> None:
        table, time = self.table, last_moment(step.start, step.length) if self.end else 0.0
        conditions = {term: self._condition(term, step, time) for term in self.terms}
        self._overlaps.submerge(conditions)
        for term, condition in conditions.items():
            if self._film and isinstance(term.exchange, Atmosphere):
                condition = replace(condition, upper=condition.upper + self._film)
            if condition is not term.condition:
                table.enter(term, condition)
        if table.add_up():
            bounded = [term for term in self.terms if term.condition.bounded]
            for term, shares in self._overlaps.share_nodes(bounded, table.whole).items():
                table.share(term, *shares)

    def _condition(self, term: Term, step: Step, time: float) -> Condition:
        """As it is at `time`, but with rates that let in all that the step should."""
        if term in self.triggered and time >= _last_turn(self.turns[term.exchange.name], time)[1]:
            return self.triggered[term]
        passed, held = bisect_right(self._changes[term], time), self._held.get(term)
        signal = self._signals.get(term)
        if (
            not held
            or held[0] != passed
            or (signal and (term.exchange.has_uptake or not step.length))
        ):
            held = self._held[term] = passed, term.at(time)
        if not (signal and step.length):
            return held[1]
        parts = vars(held[1]).copy()
        for name, samples in signal.over(step.start, step.length).items():
            if name not in _RATES:
                parts[name] = samples[-1]
                continue
            term.volumes[:, _RATES[name]] = volume = GAUSS_WEIGHTS @ samples * step.length
            parts[name] = (volume - step.memory * term.last_volumes[:, _RATES[name]]) / step.span
        return Condition(**parts)


def _last_turn(turns: list[list[float]], time: float) -> list[float]:
    started = bisect_right(turns, [time, np.inf])
    return turns[started - 1] if started else [-np.inf, -np.inf]
