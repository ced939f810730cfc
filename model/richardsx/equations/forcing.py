"""Boundaries as terms: what they prescribe in a step, and what flowed through each."""

from dataclasses import dataclass, field, replace

import numpy as np

from richardsx.case.boundaries import Boundary, Condition
from richardsx.case.case import Case
from richardsx.equations.state import State
from richardsx.errors import CaseError
from richardsx.meshing.patches import FaceFinder, Patch
from richardsx.parallel import Floats, Indices, largest, together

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


@dataclass
class Term:
    """One boundary on this rank."""

    key: str
    boundary: Boundary
    patch: Patch
    drain_slots: Indices
    drain: Floats
    continuous: bool
    condition: Condition = field(default_factory=Condition)
    # Its share of the flow that holds each node at the lower and at the upper bound.
    shares: tuple[Floats | float, Floats | float] = (1.0, 1.0)
    # Inflow and relief, integrated over the step being tried and over the last one.
    volumes: Floats | float = 0.0
    last_volumes: Floats | float = 0.0

    def at(self, time: float) -> Condition:
        try:
            return self.boundary.condition(self.patch.surface, time)
        except CaseError as error:
            raise error.within(self.key) from None

    def sample(self, time: float) -> Floats:
        """Inflow, relief and the bounds as rows; what is infinite does not vary."""
        condition = self.at(time)
        parts = condition.inflow, condition.relief, condition.lower, condition.upper
        rows = np.array([np.broadcast_to(part, self.patch.nodes.shape) for part in parts])
        return np.where(np.isfinite(rows), rows, 0.0)


class Forcing:
    """All boundaries of a case."""

    def __init__(self, case: Case, state: State) -> None:
        self.state = state
        self.end = case.time.end or 0.0
        finder = FaceFinder(state.domain)
        self.terms = [self._term(n, each, finder) for n, each in enumerate(case.boundaries, 1)]
        found = {time for boundary in case.boundaries for time in boundary.changes(self.end)}
        self.changes = sorted(time for time in found if 0 < time < self.end)
        self.continuous = [term for term in self.terms if term.continuous]
        self._ranges = [self._range(term) for term in self.continuous]
        self._shared = self._any_shared()
        self.prescribe(Step(0.0, 0.0), jumped=True)

    def prescribe(self, step: Step, jumped: bool) -> None:
        """Set the state's inflows and bounds for a step. `jumped` says that a table has moved on."""
        if jumped or self.continuous:
            together(self.state.comm, lambda: self._prescribe(step))

    def accept(self) -> None:
        """Remember the step just prescribed as the last one."""
        for term in self.continuous:
            term.last_volumes = term.volumes

    def flows(self) -> list[float]:
        """On this rank: each boundary's inflow rate, followed by those of its items."""
        state, rates = self.state, []
        for term in self.terms:
            nodes, condition = term.patch.nodes, term.condition
            reaction = state.reaction[nodes]
            spared = float((np.maximum(reaction, 0) * term.shares[0]).sum())
            shed = -float((np.minimum(reaction, 0) * term.shares[1]).sum())
            inflow = float(np.sum(condition.inflow)) + spared - shed
            if len(term.drain):
                inflow -= term.drain @ state.wetness["k"][term.drain_slots]
            rates += [inflow, *term.boundary.itemise(condition, shed, spared)]
        return rates

    def bend(self, start: float, length: float) -> float:
        """How far formulas of time stray from a straight line in a step, as a share of their range."""

        def stray() -> float:
            worst = 0.0
            for term, spread in zip(self.continuous, self._ranges, strict=True):
                first, last = term.sample(start + 1e-9 * length), term.sample(_end(start, length))
                for share, _ in _GAUSS:
                    gap = term.sample(start + share * length) - first - share * (last - first)
                    worst = max(worst, np.max(np.abs(gap) / spread[:, None], initial=0))
            return worst

        return float(largest(self.state.comm, together(self.state.comm, stray)))

    def _term(self, number: int, boundary: Boundary, finder: FaceFinder) -> Term:
        key = f"boundaries[{number}]"
        try:
            patch = finder.patch(boundary)
        except CaseError as error:
            raise error.within(key) from None
        slots, drain = np.empty(0, dtype=int), np.empty(0)
        for soil, area in patch.base_area.items():
            slots = np.append(slots, self.state.network.slots(patch.nodes[area > 0], soil))
            k_sat = self.state.soils[soil].k_sat_by_axis(self.state.domain.dimension)[-1]
            drain = np.append(drain, k_sat * area[area > 0])
        self.state.slots["drain"][slots] += drain
        return Term(key, boundary, patch, slots, drain, bool(boundary.formulas_of_time()))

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

    def _any_shared(self) -> bool:
        nodes = np.concatenate([[], *(term.patch.nodes for term in self.terms)])
        return len(np.unique(nodes)) < len(nodes)

    def _prescribe(self, step: Step) -> None:
        state = self.state
        for term in self.terms:
            nodes = term.patch.nodes
            state.inflow[nodes] = state.pond_area[nodes] = state.relief[nodes] = 0
            state.lower[nodes], state.upper[nodes] = -np.inf, np.inf
            term.condition = self._condition(term, step)
        for term in self.terms:
            nodes, condition = term.patch.nodes, term.condition
            state.inflow[nodes] += condition.inflow
            state.pond_area[nodes] += condition.pond_area
            state.lower[nodes] = np.maximum(state.lower[nodes], condition.lower)
            state.upper[nodes] = np.minimum(state.upper[nodes], condition.upper)
            state.relief[nodes] += np.where(condition.lower > -np.inf, condition.relief, 0)
        if self._shared:
            self._share_nodes()

    def _condition(self, term: Term, step: Step) -> Condition:
        condition = term.at(_end(step.start, step.length))
        if not (term.continuous and step.length):
            return condition
        samples = (weight * term.sample(step.start + at * step.length)[:2] for at, weight in _GAUSS)
        term.volumes = step.length * sum(samples)
        # The rates that make the time scheme let in exactly these volumes.
        inflow, relief = np.asarray(term.volumes - step.memory * term.last_volumes) / step.span
        relief = np.where(np.isfinite(condition.relief), np.maximum(relief, 0), np.inf)
        return replace(condition, inflow=inflow, relief=relief)

    def _share_nodes(self) -> None:
        """Where boundaries meet, a prescribed head wins, and the later of two such.

        The flow that holds a node goes to the boundaries whose bound it is, by their areas.
        """
        state = self.state
        fixed = np.zeros(state.owned, dtype=bool)
        for term in self.terms:
            head = np.broadcast_to(term.condition.lower, term.patch.nodes.shape)
            fixes = head == term.condition.upper
            nodes = term.patch.nodes[fixes]
            state.lower[nodes] = state.upper[nodes] = head[fixes]
            fixed[nodes] = True
        claims, claimed = [], np.zeros((2, state.owned))
        for term in self.terms:
            nodes, condition, area = term.patch.nodes, term.condition, term.patch.surface.area
            counts = ~fixed[nodes] | (condition.lower == condition.upper)
            limited = np.where(condition.lower > -np.inf, condition.relief, 0)
            lower = np.where(fixed[nodes], area * (condition.lower == state.lower[nodes]), limited)
            upper = area * (condition.upper == state.upper[nodes])
            claims.append(counts * np.array([lower, upper]))
            claimed[:, nodes] += claims[-1]
        for term, claim in zip(self.terms, claims, strict=True):
            lower, upper = claim / np.maximum(claimed[:, term.patch.nodes], np.finfo(float).tiny)
            term.shares = lower, upper


def _end(start: float, length: float) -> float:
    """The last moment of a step, before any jump at its end."""
    return max(start, min(start + length * (1 - 1e-12), np.nextafter(start + length, 0)))
