"""Boundaries and sinks together: what they prescribe in a step."""

from dataclasses import dataclass, replace

import numpy as np

from richardsx.case.boundaries import Boundary
from richardsx.case.case import Case
from richardsx.case.conditions import Condition, Exchange
from richardsx.equations.state import State
from richardsx.equations.terms import Term, build_term, require_flows_fit
from richardsx.equations.uptake import NodalUptake
from richardsx.meshing.selection.patches import FaceFinder
from richardsx.meshing.selection.polyres_types import require_matching_types
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, largest, together

# Three-point Gauss rule on a step, for the water that a formula of time lets in.
_GAUSS = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))
# A formula of time is sampled this often over the run, and no step is longer than that.
FORMULA_SAMPLES = 200


@dataclass(frozen=True)
class Step:
    """A step in which the water gained is `weight · length · rate + memory · last gain`."""

    start: float
    length: float
    weight: float = 1.0
    memory: float = 0.0

    @property
    def span(self) -> float:
        """The length of the backward Euler step that has the same equations."""
        return self.weight * self.length


class Forcing:
    """All boundaries and sinks of a case. `frozen` keeps them as they are at time 0.

    An inflow that depends on the head counts by `time_weight` at a step's end, and the rest at its
    start.
    """

    def __init__(
        self, case: Case, state: State, frozen: bool = False, time_weight: float = 1.0
    ) -> None:
        self.state, self.time_weight = state, time_weight
        self.end = 0.0 if frozen else case.time.end or 0.0
        finder = FaceFinder(state.domain)
        self.terms = [
            build_term(*part, state, finder) for part in case.parts("boundaries", "sinks")
        ]
        for term in self.terms:
            state.exchanges[term.patch.nodes] = True
        placed = [
            (t.key, t.exchange, t.patch) for t in self.terms if isinstance(t.exchange, Boundary)
        ]
        require_matching_types(finder, placed)
        self.own_terms = [term.own for term in self.terms if term.own]
        # Whether an assembly is to leave the exact `couplings` of compensated uptake.
        self.coupled = False
        self._begin(0.0)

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
            require_flows_fit(exchange, self.state)
            term.exchange, term.continuous = exchange, bool(exchange.formulas_of_time())
        self._begin(time)

    def _begin(self, time: float) -> None:
        found = {time for term in self.terms for time in term.exchange.changes(self.end)}
        self.changes = sorted(time for time in found if 0 < time < self.end)
        self.continuous = [term for term in self.terms if term.continuous and self.end]
        self._ranges = [self._range(term) for term in self.continuous]
        self.prescribe(Step(time, 0.0), jumped=True)

    def prescribe(self, step: Step, jumped: bool = False) -> None:
        """Set the state's inflows and bounds for a step. `jumped` means a table has moved on."""
        for own in self.own_terms:
            own.time.value = step.start + self.time_weight * step.length if self.end else 0.0
        if jumped or self.continuous:
            together(self.state.comm, lambda: self._prescribe(step))
        if self.time_weight < 1:
            for term in self.terms:
                term.note_start(self.state)

    def accept(self) -> None:
        """Remember the step just prescribed as the last one."""
        for term in self.continuous:
            term.last_volumes[:] = term.volumes

    def take_up(self) -> None:
        """Add the terms that depend on the head in their own way."""
        for term in self.terms:
            if term.uptake:
                term.uptake.add(self.coupled)
            if self.time_weight < 1:
                term.weigh_in_time(self.state, self.time_weight)
        for own in self.own_terms:
            own.add(self.time_weight)

    def couplings(self) -> list[tuple[Floats, Floats]]:
        """By owned node, each u and v whose product u vᵀ the last Jacobian lacks."""
        state, pairs = self.state, []
        for term in self.terms:
            if term.uptake and term.uptake.coupling:
                u, v = np.zeros((2, state.owned))
                u[term.patch.nodes], v[term.patch.nodes] = term.uptake.coupling
                held = np.isin(state.hold, [state.kernels.AT_UPPER, state.kernels.AT_LOWER])
                pairs.append((np.where(held, 0, self.time_weight * u), v))
        return pairs

    def uptake_when_full(self) -> float:
        """The inflow that those terms would give saturated soil on this rank."""
        return sum(term.uptake.when_full() for term in self.terms if term.uptake)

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

        return float(largest(self.state.comm, together(self.state.comm, stray)))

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

        return largest(self.state.comm, together(self.state.comm, spread))

    def _prescribe(self, step: Step) -> None:
        state, bounded = self.state, []
        state.inflow[:] = state.leakance[:] = state.pond_area[:] = state.relief[:] = 0
        state.lower[:], state.upper[:] = -np.inf, np.inf
        for term in self.terms:
            nodes = term.patch.nodes
            term.condition = condition = self._condition(term, step)
            term.uptake = None
            if condition.uptake:
                term.uptake = NodalUptake(condition.uptake, condition.inflow, nodes, state)
            else:
                state.inflow[nodes] += condition.inflow
            state.leakance[nodes] += condition.leakance
            if condition.bounded:
                bounded.append(term)
                term.shares = 1.0, 1.0
                state.pond_area[nodes] += condition.pond_area
                state.lower[nodes] = np.maximum(state.lower[nodes], condition.lower)
                state.upper[nodes] = np.minimum(state.upper[nodes], condition.upper)
                state.relief[nodes] += np.where(condition.lower > -np.inf, condition.relief, 0)
        if np.count_nonzero(state.upper < np.inf) < sum(len(term.patch.nodes) for term in bounded):
            self._share_nodes(bounded)

    def _condition(self, term: Term, step: Step) -> Condition:
        condition = term.at(_end(step.start, step.length) if self.end else 0.0)
        if not (term.continuous and self.end and step.length):
            return condition
        samples = (weight * term.sample(step.start + at * step.length)[:3] for at, weight in _GAUSS)
        term.volumes[:] = step.length * np.transpose(sum(samples))
        # The rates that make the time scheme let in exactly these volumes.
        inflow, relief, leakance = (term.volumes - step.memory * term.last_volumes).T / step.span
        relief = np.where(np.isfinite(condition.relief), np.maximum(relief, 0), np.inf)
        return replace(condition, inflow=inflow, relief=relief, leakance=leakance)

    def _share_nodes(self, terms: list[Term]) -> None:
        """Where boundaries meet, a prescribed head wins, and the later of two such.

        The flow that holds a node goes to the boundaries whose bound it is, by their areas.
        """
        state = self.state
        fixed = np.zeros(state.owned, dtype=bool)
        for term in terms:
            head = np.broadcast_to(term.condition.lower, term.patch.nodes.shape)
            fixes = head == term.condition.upper
            nodes = term.patch.nodes[fixes]
            state.lower[nodes] = state.upper[nodes] = head[fixes]
            fixed[nodes] = True
        claims, claimed = [], np.zeros((2, state.owned))
        for term in terms:
            nodes, condition, area = term.patch.nodes, term.condition, term.patch.site.size
            counts = ~fixed[nodes] | (condition.lower == condition.upper)
            limited = np.where(condition.lower > -np.inf, condition.relief, 0)
            lower = np.where(fixed[nodes], area * (condition.lower == state.lower[nodes]), limited)
            upper = area * (condition.upper == state.upper[nodes])
            claims.append(counts * np.array([lower, upper]))
            claimed[:, nodes] += claims[-1]
        for term, claim in zip(terms, claims, strict=True):
            lower, upper = claim / np.maximum(claimed[:, term.patch.nodes], np.finfo(float).tiny)
            term.shares = lower, upper


def _end(start: float, length: float) -> float:
    """The last moment of a step, before any jump at its end."""
    return max(start, min(start + length * (1 - 1e-12), np.nextafter(start + length, 0)))
