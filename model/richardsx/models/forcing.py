"""Boundaries and sinks together: what they prescribe in a step."""

from dataclasses import replace

import numpy as np

from richardsx.case.boundaries import Boundary
from richardsx.case.case import Case
from richardsx.case.conditions import Condition, Exchange
from richardsx.discretisation.interfaces import Prescribed, Step
from richardsx.discretisation.materials import Materials
from richardsx.discretisation.terms import Term, build_term, require_flows_fit
from richardsx.meshing.selection.patches import FaceFinder
from richardsx.meshing.selection.polyres_types import require_matching_types
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, largest, together

# Three-point Gauss rule on a step, for the water that a formula of time lets in.
_GAUSS = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))
# A formula of time is sampled this often over the run, and no step is longer than that.
FORMULA_SAMPLES = 200


class Forcing:
    """All boundaries and sinks of a case. Without an `end` they stay as they are at time 0."""

    def __init__(self, case: Case, materials: Materials, prescribed: Prescribed) -> None:
        self.domain, self.prescribed = materials.domain, prescribed
        self.comm, self.end = self.domain.comm, case.frame.end
        finder = FaceFinder(self.domain)
        self.terms = [
            build_term(*part, materials, finder) for part in case.parts("boundaries", "sinks")
        ]
        placed = [
            (t.key, t.exchange, t.patch) for t in self.terms if isinstance(t.exchange, Boundary)
        ]
        require_matching_types(finder, placed)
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
        self._ranges = [self._range(term) for term in self.continuous]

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

    def bend(self, start: float, length: float) -> float:
        """How far formulas of time stray from a line in a step, as a share of their range."""

        def stray() -> float:
            worst = 0.0
            for term, spread in zip(self.continuous, self._ranges, strict=True):
                first, last = term.sample(start + 1e-9 * length), term.sample(_end(start, length))
                for share, _ in _GAUSS:
                    gap = term.sample(start + share * length) - first - share * (last - first)
                    worst = max(worst, np.max(np.abs(gap) / spread[:, None], initial=0))
            return worst

        return float(largest(self.comm, together(self.comm, stray)))

    def _range(self, term: Term) -> Floats:
        """Sampling the whole run also finds a formula's faults before any result is touched."""

        def spread() -> Floats:
            low = high = term.sample(self.end)
            # Irregular times, which no daily or yearly cycle can hide between.
            for share in np.arange(1, FORMULA_SAMPLES) * (5**0.5 - 1) / 2 % 1:
                rows = term.sample(share * self.end)
                low, high = np.minimum(low, rows), np.maximum(high, rows)
            return np.max(
                high - low + 1e-9 * np.abs(high), axis=1, initial=np.finfo(float).tiny ** 0.5
            )

        return largest(self.comm, together(self.comm, spread))

    def _prescribe(self, step: Step) -> None:
        whole, bounded = self.prescribed, []
        whole.inflow[:] = whole.leakance[:] = whole.pond_area[:] = whole.max_supply[:] = 0
        whole.lower[:], whole.upper[:] = -np.inf, np.inf
        for term in self.terms:
            nodes = term.patch.nodes
            term.condition = condition = self._condition(term, step)
            if not condition.uptake:
                whole.inflow[nodes] += condition.inflow
            whole.leakance[nodes] += condition.leakance
            if condition.bounded:
                bounded.append(term)
                term.shares = 1.0, 1.0
                whole.pond_area[nodes] += condition.pond_area
                whole.lower[nodes] = np.maximum(whole.lower[nodes], condition.lower)
                whole.upper[nodes] = np.minimum(whole.upper[nodes], condition.upper)
                whole.max_supply[nodes] += np.where(
                    condition.lower > -np.inf, condition.max_supply, 0
                )
        if np.count_nonzero(whole.upper < np.inf) < sum(len(term.patch.nodes) for term in bounded):
            self._share_nodes(bounded)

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
        max_supply = np.where(np.isfinite(condition.max_supply), np.maximum(max_supply, 0), np.inf)
        return replace(condition, inflow=inflow, max_supply=max_supply, leakance=leakance)

    def _share_nodes(self, terms: list[Term]) -> None:
        """Where boundaries meet, a prescribed head wins, and the later of two such.

        The flow that holds a node goes to the boundaries whose bound it is, by their areas.
        """
        whole = self.prescribed
        fixed = np.zeros(self.domain.owned, dtype=bool)
        for term in terms:
            head = np.broadcast_to(term.condition.lower, term.patch.nodes.shape)
            fixes = head == term.condition.upper
            nodes = term.patch.nodes[fixes]
            whole.lower[nodes] = whole.upper[nodes] = head[fixes]
            fixed[nodes] = True
        claims, claimed = [], np.zeros((2, self.domain.owned))
        for term in terms:
            nodes, condition, area = term.patch.nodes, term.condition, term.patch.site.size
            counts = ~fixed[nodes] | (condition.lower == condition.upper)
            limited = np.where(condition.lower > -np.inf, condition.max_supply, 0)
            lower = np.where(fixed[nodes], area * (condition.lower == whole.lower[nodes]), limited)
            upper = area * (condition.upper == whole.upper[nodes])
            claims.append(counts * np.array([lower, upper]))
            claimed[:, nodes] += claims[-1]
        for term, claim in zip(terms, claims, strict=True):
            lower, upper = claim / np.maximum(claimed[:, term.patch.nodes], np.finfo(float).tiny)
            term.shares = lower, upper


def _end(start: float, length: float) -> float:
    """The last moment of a step, before any jump at its end."""
    return max(start, min(start + length * (1 - 1e-12), np.nextafter(start + length, 0)))
