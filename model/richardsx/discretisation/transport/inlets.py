"""What boundaries and sinks bring, and which of the water that they take has solute in it."""

from types import UnionType
from typing import NamedTuple

import numpy as np

from richardsx.case.boundaries import Atmosphere, Head, Irrigation, Seepage
from richardsx.case.sinks import Roots
from richardsx.discretisation.interfaces import Step
from richardsx.discretisation.terms import Term
from richardsx.discretisation.transport.graph import Graph
from richardsx.runtime.errors import about
from richardsx.runtime.parallel import Floats, Indices, together

# Beside what enters a node, a smaller outflow is none, and has no concentration.
ROUND_OFF = 1e-12


class Given(NamedTuple):
    """By place: the concentration that enters, and the most that may leave.

    Then the places that are held, of which no two share a row, and their concentrations.
    """

    entering: Floats
    most: Floats
    held: Indices
    held_at: Floats


class Inlets:
    """A *place* is one node of one term. Its volumes are those of the water's last step.

    `net` is `entering` less `leaving` and what evaporated. Rain that runs off at once has not mixed
    with the soil's water, and passes its node by. The share `staying` of `entering` does mix.
    """

    def __init__(self, terms: list[Term]) -> None:
        self.terms, counts = terms, [len(term.patch.nodes) for term in terms]
        self._nodes = np.concatenate([np.empty(0, int), *(term.patch.nodes for term in terms)])
        self._term_of, self._ends = np.repeat(np.arange(len(terms)), counts), np.cumsum(counts)[:-1]
        self._volumes = np.zeros((3, len(self._nodes)))
        self._leaving = np.zeros(len(self._nodes))
        self._is_sky = self._of_kind(Atmosphere)
        self._falls = self._of_kind(Atmosphere | Irrigation)
        self._is_wet_face = self._of_kind(Seepage | Head)

    def follow(self, step: Step, inflows: list[Floats]) -> None:
        """Take the water's step, with these inflows at each term's nodes."""
        rates = np.zeros_like(self._volumes)
        for term, inflow, (net, rain, vapour) in zip(
            self.terms, inflows, np.split(rates, self._ends, axis=1), strict=False
        ):
            net[:], condition = inflow, term.condition
            if isinstance(term.exchange, Atmosphere):
                rain[:] = condition.inflow + condition.max_supply
                vapour[:] = condition.max_supply - np.maximum(inflow - condition.inflow, 0)
            if getattr(term.exchange, "evaporates", False):
                vapour[:] = np.maximum(rain - inflow, 0)
        self._volumes = step.volumes(rates, self._volumes)

    def by_node(self, owned: int) -> Floats:
        """The last step's volumes, by owned node and term."""
        volumes = np.zeros((owned, len(self.terms), len(self._volumes)))
        volumes[self._nodes, self._term_of] = self._volumes.T
        return volumes.reshape(owned, len(self.terms) * len(self._volumes))

    def take(self, by_node: Floats) -> None:
        """Go on from those of `by_node`."""
        volumes = by_node.reshape(len(by_node), len(self.terms), len(self._volumes))
        self._volumes[:] = volumes[self._nodes, self._term_of].T

    def keep_to(self, graph: Graph) -> None:
        """From now on, the places in its rows alone."""
        rows = graph.row_of[self._nodes]
        self._graph, self._used = graph, np.flatnonzero(rows >= 0)
        self.rows, self.term_of = rows[self._used], self._term_of[self._used]

    def share_out(self, is_ponded: np.ndarray) -> None:
        """Sort the step's volumes, for nodes on which water does or does not stand."""
        net, rain, vapour = self._volumes
        rest = net - np.maximum(rain, 0) + np.maximum(vapour, 0)
        entering = np.maximum(rain, 0) + np.maximum(rest, 0)
        out, nodes, used = np.maximum(-rest, 0), self._nodes, self._used

        def at_its_node(by_place: Floats) -> Floats:
            return np.bincount(nodes, by_place, len(is_ponded))[nodes]

        # An atmosphere sheds whatever enters its node. A seepage face or open water then sheds
        # the rest of what falls on it, and nothing else.
        routes = (np.ones(len(nodes), bool), self._is_sky), (self._falls, self._is_wet_face)
        staying, leaving, self._bypasses = np.ones(len(nodes)), out, []
        for is_offered, sheds in routes:
            share = np.where(is_offered, staying, 0)
            runoff = np.where(sheds & ~is_ponded[nodes], out, 0)
            offered, spilt = at_its_node(share * entering), at_its_node(runoff)
            passed = np.minimum(offered, spilt)
            passing = share * passed / np.maximum(offered, 1e-300)
            spills = runoff / np.maximum(spilt, 1e-300)
            staying, leaving = staying - passing, leaving - spills * passed
            self._bypasses.append((passing[used], spills[used]))
        self._leaving = np.where(leaving > ROUND_OFF * at_its_node(entering), leaving, 0)
        self.net, self.entering, self.runs_off, self.staying, self.leaving = (
            each[used] for each in (net, entering, self._is_sky, staying, self._leaving)
        )

    def shed(self, brought: Floats) -> Floats:
        """The solute that each place takes away unmixed, if the places have `brought` this."""
        taken = np.zeros(len(self.rows))
        for passing, spills in self._bypasses:
            taken += spills * self._graph.by_row(self.rows, brought * passing)[self.rows]
        return taken

    def outflows(self) -> Floats:
        """By term, the water that left the soil as a liquid, at reached nodes or not."""
        return np.bincount(self._term_of, self._leaving, len(self.terms))

    def values(self, solute: str, time: float) -> Floats:
        """A row for each of its keys, at all places."""
        values = np.zeros((3, len(self._nodes))) + np.array([[0], [np.inf], [np.nan]])
        for term, rows in zip(self.terms, np.split(values, self._ends, axis=1), strict=False):
            keys = term.exchange.concentrations()
            for key, row in zip(_KEYS, rows, strict=True):
                if solute in keys.get(key, ()):
                    with about(term.key):
                        row[:] = term.exchange.value(
                            f"{key}.{solute}", term.patch.site.points, time, non_negative=True
                        )
        return values

    def given(self, solute: str, time: float) -> Given:
        """At this time."""
        entering, most, fixed = together(self._graph.comm, lambda: self.values(solute, time))[
            :, self._used
        ]
        # The later of two boundaries holds a node.
        held = np.flatnonzero(np.isfinite(fixed))[::-1]
        held = held[np.unique(self.rows[held], return_index=True)[1]] if len(held) else held
        return Given(np.where(np.isfinite(fixed), fixed, entering), most, held, fixed[held])

    def by_term(self, amounts: Floats, places: Indices | slice = slice(None)) -> Floats:
        """Their sum for each."""
        return np.bincount(self.term_of[places], amounts, len(self.terms))

    def _of_kind(self, kind: type | UnionType) -> np.ndarray:
        """Which places belong to such a boundary or sink."""
        by_term = [isinstance(term.exchange, kind) for term in self.terms]
        return np.array(by_term, dtype=bool)[self._term_of]

    def sources(self) -> Indices:
        """The nodes at which a solute may enter."""
        brings = [
            bool(term.exchange.concentrations()) and not isinstance(term.exchange, Roots)
            for term in self.terms
        ]
        return self._nodes[np.array(brings, dtype=bool)[self._term_of]]


_KEYS = "concentration", "max_concentration", "fixed_concentration"
