"""Boundaries and sinks together: what they prescribe in a step."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from richardsx.case.boundaries import Atmosphere, Boundary
from richardsx.case.case import Case
from richardsx.case.conditions import Condition, Exchange
from richardsx.discretisation.edges.ponds import film_depth
from richardsx.discretisation.interfaces import Prescribed, Step
from richardsx.discretisation.materials import Materials
from richardsx.discretisation.terms import Term, build_term, require_flows_fit
from richardsx.meshing.selection.cracks import check_cracks
from richardsx.meshing.selection.patches import FaceFinder
from richardsx.meshing.selection.polyres_types import require_matching_types
from richardsx.models.overlaps import Overlaps
from richardsx.models.signals import Signal
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, together

# Three-point Gauss rule on a step, for the water that a formula of time lets in.
_GAUSS = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))


class Forcing:
    """All boundaries and sinks of a case. Without an `end` they stay as they are at time 0."""

    def __init__(self, case: Case, materials: Materials, prescribed: Prescribed) -> None:
        self.domain, self.prescribed = materials.domain, prescribed
        self.comm, self.end = self.domain.comm, case.frame.end
        finder = FaceFinder(self.domain)
        self.notices = [*check_cracks(finder)]
        self.terms = [
            build_term(*part, materials, finder) for part in case.parts("boundaries", "sinks")
        ]
        placed = [
            (t.key, t.exchange, t.patch) for t in self.terms if isinstance(t.exchange, Boundary)
        ]
        self.notices += [
            f'"{name}" leaves out {share:.0%} of the faces that look its way, because soil lies '
            "before them, as in a tunnel or under an overhang. Select those by group or by ranges."
            for name, share in finder.hidden.items()
        ]
        require_matching_types(finder, placed)
        self._overlaps = Overlaps(self.domain, self.terms)
        # An emitter's pond does not run off.
        self._film = film_depth(materials) if case.emitters else 0.0
        self._own_signals: list[Signal] = []
        self._survey()

    def change(self, case: Case, time: float) -> None:
        """Take on this case's values. If they are at fault, the old ones stay."""
        before = [term.exchange for term in self.terms]
        try:
            self._exchange([part for _, part in case.parts("boundaries", "sinks")], time)
        except CaseError:
            self._exchange(before, time)
            raise

    def _exchange(self, exchanges: list[Exchange], time: float) -> None:
        for term, exchange in zip(self.terms, exchanges, strict=True):
            require_flows_fit(exchange, self.domain)
            term.exchange, term.continuous = exchange, bool(exchange.formulas_of_time())
        self._survey()
        self.prescribe(Step(time, 0.0), jumped=True)

    def _survey(self) -> None:
        found = {time for term in self.terms for time in term.exchange.changes(self.end)}
        self.changes = sorted(time for time in found if 0 < time < self.end)
        self.continuous = [term for term in self.terms if term.continuous and self.end]
        self._signals = [
            Signal(self.comm, term.sample, self.end, depends_on_state=False)
            for term in self.continuous
        ]

    def prescribe(self, step: Step, jumped: bool) -> bool:
        """Set the inflows and bounds of a step, and say whether they may have changed."""
        if changed := bool(jumped or self.continuous):
            together(self.comm, lambda: self._prescribe(step))
        return changed

    def time_of(self, step: Step) -> float:
        """When a step's flows are taken."""
        return step.start + step.implicitness * step.length if self.end else 0.0

    def commit(self) -> None:
        """Remember the step just prescribed as the last one."""
        for term in self.continuous:
            term.last_volumes[:] = term.volumes

    def follow(self, sample: Callable[[float], Floats]) -> None:
        """Have steps follow one more inflow that changes with time. Every rank samples at once."""
        if self.end:
            self._own_signals.append(Signal(self.comm, sample, self.end, depends_on_state=True))

    @property
    def signals(self) -> list[Signal]:
        """All that changes within a step."""
        return self._signals + self._own_signals

    def bend(self, start: float, length: float) -> float:
        """How far any of them strays from a line in a step, as a share of its range."""
        ends = start + 1e-9 * length, _end(start, length)
        return max(each.bend(*ends, [share for share, _ in _GAUSS]) for each in self.signals)

    def _prescribe(self, step: Step) -> None:
        whole, bounded = self.prescribed, []
        whole.inflow[:] = whole.leakance[:] = whole.pond_area[:] = whole.max_supply[:] = 0
        whole.lower[:], whole.upper[:] = -np.inf, np.inf
        for term in self.terms:
            term.condition = self._condition(term, step)
            if self._film and isinstance(term.exchange, Atmosphere):
                term.condition = replace(term.condition, upper=term.condition.upper + self._film)
        self._overlaps.submerge()
        for term in self.terms:
            nodes, condition = term.patch.nodes, term.condition
            if not condition.uptake:
                whole.inflow[nodes] += condition.inflow
            whole.leakance[nodes] += condition.leakance
            if condition.bounded:
                bounded.append(term)
                term.shares = 1.0, 1.0
                whole.pond_area[nodes] += condition.pond_area
                whole.lower[nodes] = np.maximum(whole.lower[nodes], condition.lower)
                whole.upper[nodes] = np.minimum(whole.upper[nodes], condition.upper)
                # To make good an earlier step, a multistep scheme's rate may be negative.
                supply = np.maximum(condition.max_supply, 0)
                whole.max_supply[nodes] += np.where(condition.lower > -np.inf, supply, 0)
        if np.count_nonzero(whole.upper < np.inf) < sum(len(term.patch.nodes) for term in bounded):
            self._overlaps.share_nodes(bounded, whole)

    def _condition(self, term: Term, step: Step) -> Condition:
        condition = term.at(_end(step.start, step.length) if self.end else 0.0)
        if not (term.continuous and self.end and step.length):
            return condition
        samples = (weight * term.sample(step.start + at * step.length)[:3] for at, weight in _GAUSS)
        term.volumes[:] = step.length * np.transpose(sum(samples))
        # The rates that make the time scheme let in exactly these volumes.
        inflow, max_supply, leakance = (
            term.volumes - step.memory * term.last_volumes
        ).T / step.span
        max_supply = np.where(np.isfinite(condition.max_supply), max_supply, np.inf)
        return replace(condition, inflow=inflow, max_supply=max_supply, leakance=leakance)


def _end(start: float, length: float) -> float:
    """The last moment of a step, before any jump at its end."""
    return max(start, min(start + length * (1 - 1e-12), np.nextafter(start + length, 0)))
