"""One boundary or sink on this rank: its nodes, what it asks of them, and what flowed."""

from dataclasses import dataclass, field

import numpy as np

from richardsx.case.boundaries import Boundary
from richardsx.case.conditions import Condition, Exchange, Nodal
from richardsx.case.sinks import Drain, Roots, Spread, UflTerm, Well
from richardsx.discretisation.drains import drain_patch
from richardsx.equations.own_term import OwnTerm
from richardsx.equations.state import State
from richardsx.equations.uptake import NodalUptake
from richardsx.inputs.units import Dimension
from richardsx.meshing.selection.interiors import root_patch, volume_patch
from richardsx.meshing.selection.patches import FaceFinder, Patch
from richardsx.meshing.selection.pipes import well_patch
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, Indices
from richardsx.soils.bedding import as_tensors


@dataclass
class Term:
    """`key` names it in messages. Its arrays go with the nodes of its patch."""

    key: str
    exchange: Exchange
    patch: Patch
    continuous: bool
    # The slots that drain freely, where they are among the nodes, and their saturated outflow.
    drain_slots: Indices = field(default_factory=lambda: np.empty(0, dtype=int))
    drain_at: Indices = field(default_factory=lambda: np.empty(0, dtype=int))
    drain: Floats = field(default_factory=lambda: np.empty(0))
    condition: Condition = field(default_factory=Condition)
    # Its share of the flow that holds each node at the lower and at the upper bound.
    shares: tuple[Nodal, Nodal] = (1.0, 1.0)
    # By node: inflow, relief and leakance, integrated over this step and over the last one.
    volumes: Floats = field(init=False)
    last_volumes: Floats = field(init=False)
    uptake: NodalUptake | None = None
    own: OwnTerm | None = None
    # With a time weight: the inflow that follows the head at the step's start, and what that adds.
    at_start: Nodal = 0.0
    lag: Nodal = 0.0

    def __post_init__(self) -> None:
        self.volumes, self.last_volumes = np.zeros((2, len(self.patch.nodes), 3))

    def at(self, time: float) -> Condition:
        """Its condition at `time`."""
        try:
            return self.exchange.condition(self.patch.site, time)
        except CaseError as error:
            raise error.within(self.key) from None

    def sample(self, time: float) -> Floats:
        """Inflow, relief, leakance and the bounds as rows; what is infinite does not vary."""
        c = self.at(time)
        rows = np.empty((5, len(self.patch.nodes)))
        rows[0], rows[1], rows[2], rows[3], rows[4] = (
            c.inflow,
            c.relief,
            c.leakance,
            c.lower,
            c.upper,
        )
        return np.where(np.isfinite(rows), rows, 0.0)

    def flows(self, state: State) -> tuple[Floats, tuple[float, ...]]:
        """The inflow at each node, and the rates of its items on this rank."""
        nodes, condition = self.patch.nodes, self.condition
        inflow = self._following_head(state) + self.lag
        if not self.uptake:
            inflow += (self.own or condition).inflow
        shed = spared = 0.0
        if condition.bounded:
            reaction = state.reaction[nodes]
            entering = np.maximum(reaction, 0) * self.shares[0]
            leaving = np.minimum(reaction, 0) * self.shares[1]
            inflow += entering + leaving
            if self.exchange.items:
                shed, spared = abs(leaving.sum()), entering.sum()
        return inflow, self.exchange.itemise(condition, shed, spared)

    def note_start(self, state: State) -> None:
        """Remember the inflow that follows the head, while the state is still the old one."""
        if self.uptake:
            self.uptake.add(coupled=False)
        self.at_start = self._following_head(state)

    def weigh_in_time(self, state: State, weight: float) -> None:
        """Turn that inflow, just assembled, into its weighted mean over the step."""
        nodes, slope = self.patch.nodes, -self.condition.leakance
        if self.uptake:
            slope = slope + self.uptake.assembled_slope()
        if len(self.drain) and not state.flow.picard:
            wetness = state.wetness[self.drain_slots]
            by_slot = self.drain * wetness["k"] * wetness["log_slope"]
            slope = slope - np.bincount(self.drain_at, by_slot, len(nodes))
        self.lag = (1 - weight) * (self.at_start - self._following_head(state))
        state.residual[nodes] -= self.lag
        state.reaction[nodes] += self.lag
        state.diagonal[nodes] += (1 - weight) * slope

    def _following_head(self, state: State) -> Floats:
        """Uptake, leakage and free drainage."""
        nodes = self.patch.nodes
        inflow = self.uptake.inflow.copy() if self.uptake else np.zeros(len(nodes))
        if isinstance(self.condition.leakance, np.ndarray):
            inflow -= self.condition.leakance * state.head[nodes]
        if len(self.drain):
            inflow -= np.bincount(
                self.drain_at, self.drain * state.wetness["k"][self.drain_slots], len(nodes)
            )
        return inflow


def build_term(key: str, exchange: Exchange, state: State, finder: FaceFinder) -> Term:
    """Find where a boundary or sink acts."""
    try:
        require_flows_fit(exchange, state)
        term = Term(
            key, exchange, _patch(exchange, state, finder), bool(exchange.formulas_of_time())
        )
        if isinstance(exchange, Boundary) and exchange.drains:
            _add_drainage(term, state)
        if isinstance(exchange, UflTerm):
            term.own = OwnTerm(exchange, term.patch, state)
    except CaseError as error:
        raise error.within(key) from None
    return term


def _patch(exchange: Exchange, state: State, finder: FaceFinder) -> Patch:
    if isinstance(exchange, Boundary):
        return finder.patch(exchange)
    if isinstance(exchange, Roots):
        return root_patch(finder, exchange)
    if isinstance(exchange, Well):
        return well_patch(state.domain, exchange, state.cell_k_sat)
    if isinstance(exchange, Drain):
        return drain_patch(state.domain, exchange, state.materials.conductivity)
    assert isinstance(exchange, Spread)
    return volume_patch(state.domain, exchange)


def require_flows_fit(exchange: Exchange, state: State) -> None:
    """Refuse a flow whose unit belongs to a mesh of another dimension."""
    power = state.domain.volume_power
    for key, value in exchange:
        if {getattr(each, "power", power) for each in getattr(value, "values", [value])} != {power}:
            per = ("per unit area", "per unit width", "whole")[power - 1]
            like = Dimension(power, -1).example()
            raise CaseError(f'has the wrong unit. Flows here are {per}, like "{like}".', key)


def _add_drainage(term: Term, state: State) -> None:
    pieces, domain = term.patch.pieces, state.domain
    # The flux under a unit gradient is -K e_z, which dipping beds turn from the vertical.
    pull = as_tensors(state.materials.conductivity[pieces.cells])[:, -1]
    saturated = pieces.weights * np.maximum(-np.sum(pull * pieces.normals, axis=1), 0)[:, None]
    materials = state.materials.of_cell[pieces.cells]
    present = domain.everywhere(materials[saturated.any(axis=1)])
    if not present:
        raise CaseError(
            f'"{term.exchange.name}" has no face that looks down, so gravity drains nothing '
            'through it. Put it at the bottom, or use type = "seepage".',
            "side",
        )
    for material in present:
        its_own = saturated * (materials == material)[:, None]
        outflow = domain.sum_over_ranks(pieces.nodes, its_own)[term.patch.nodes]
        at = np.flatnonzero(outflow)
        term.drain_slots = np.append(
            term.drain_slots, state.network.slots(term.patch.nodes[at], material)
        )
        term.drain_at, term.drain = np.append(term.drain_at, at), np.append(term.drain, outflow[at])
    state.slots["drain"][term.drain_slots] += term.drain
