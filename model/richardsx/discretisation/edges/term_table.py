"""All boundaries and sinks in one table, for `kernels/terms.c`. It serves either assembler."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from richardsx.case.conditions import Condition
from richardsx.discretisation.edges.arrays import KernelArrays
from richardsx.discretisation.edges.kernel import ffi, pointer
from richardsx.discretisation.interfaces import Flows, Prescribed
from richardsx.discretisation.terms import Term
from richardsx.runtime.parallel import Floats

_ROWS = (*Prescribed._fields, "lower_share", "upper_share", "flow")


class TermTable:
    """`inflows` has each term's flow at its nodes, and `whole` the conditions added up by node."""

    def __init__(self, arrays: KernelArrays, terms: list[Term]) -> None:
        self.terms, self.whole = terms, arrays.prescribed
        self._flow, self._kernels = arrays.flow, arrays.kernels
        first = np.cumsum([0, *(len(term.patch.nodes) for term in terms)], dtype=np.int32)
        nodes = np.concatenate([first[:0], *(term.patch.nodes for term in terms)], dtype=np.int32)
        arrays.exchanges[nodes] = True
        table = np.zeros((len(_ROWS), len(nodes)))
        self._flags = np.zeros((2, len(terms)), dtype=np.uint8)
        self._rows = {term: [*table[:, first[n] : first[n + 1]]] for n, term in enumerate(terms)}
        self._numbers = {term: n for n, term in enumerate(terms)}
        self._entered: dict[Term, tuple[object, ...]] = dict.fromkeys(terms, (None,) * len(_ROWS))
        self.inflows: dict[Term, Floats] = {term: rows[-1] for term, rows in self._rows.items()}
        self._by_term, self._nodal = [*self.inflows.values()], table[-1]

        drains = _free_drainage(arrays, terms, first)
        self._arrays: dict[str, Any] = dict(zip(_ROWS, table, strict=True)) | drains
        self._arrays |= {"first": first, "nodes": nodes}
        self._arrays |= {"bounded": self._flags[0], "cut_back": self._flags[1]}
        self._terms = ffi.new("Terms *", {key: pointer(each) for key, each in self._arrays.items()})
        self._terms.count, self._terms.drain_count = len(terms), len(drains["drainage"])
        self._sums = np.zeros((len(terms), 5))
        self._sums_pointer = pointer(self._sums)

    @property
    def inflow(self) -> float:
        """The sum of `whole.inflow`."""
        return float(self._terms.total_inflow)

    def enter(self, term: Term, condition: Condition) -> None:
        """Give a term a new condition."""
        term.condition, c = condition, condition
        parts = c.inflow, c.leakance, c.lower, c.upper, c.max_supply, c.pond_area
        for row, part, before in zip(self._rows[term], parts, self._entered[term], strict=False):
            if part is not before:
                row[:] = part
        self._entered[term], number = parts, self._numbers[term]
        self._terms.bounded[number], self._terms.cut_back[number] = c.bounded, bool(c.uptake)

    def add_up(self) -> bool:
        """Fill `whole`, and say whether any node's bounds may still have to be shared."""
        return bool(self._kernels.add_up_terms(self._flow, self._terms))

    def share(self, term: Term, lower: Floats, upper: Floats) -> None:
        """Give a term its part of the flow that holds each of its nodes at either bound."""
        self._rows[term][-3][:], self._rows[term][-2][:] = lower, upper

    def shares(self, is_held: np.ndarray, reaction: Floats) -> list[Floats]:
        """By term and node, its part in the flow that holds the node, whichever way that goes."""
        return [
            np.where(reaction[term.patch.nodes] > 0, *self._rows[term][-3:-1])
            * (is_held[term.patch.nodes] & term.condition.bounded)
            for term in self.terms
        ]

    def slopes(self, drained: Floats) -> list[Floats]:
        """Those of what `find_inflows` gives, if k_r has these slopes in each slot."""
        found, arrays = -self._arrays["leakance"], self._arrays
        np.add.at(
            found, arrays["drain_places"], -arrays["drainage"] * drained[arrays["drain_slots"]]
        )
        return np.split(found, arrays["first"][1:-1])[: len(self.terms)]

    def find_inflows(self) -> None:
        """Fill `inflows` with what the kernels assembled of the conditions and free drainage."""
        self._kernels.find_inflows(self._flow, self._terms)

    def flows(self, last_items: Mapping[Term, float] | None = None) -> Flows:
        """Add the bounds' flows to `inflows`, once an assembler has filled them."""
        self._kernels.add_reactions(self._flow, self._terms, self._sums_pointer)
        rates: list[float] = []
        for term, (net, *sums) in zip(self.terms, self._sums.tolist(), strict=True):
            rates += (net, *term.exchange.itemise(*sums), *term.condition.reported)
            if last_items and term in last_items:
                rates.append(last_items[term])
        return Flows(self._by_term, self._nodal, rates)


def _free_drainage(
    arrays: KernelArrays, terms: list[Term], first: np.ndarray
) -> dict[str, np.ndarray]:
    """Let the slots drain, and list them as `Terms` does."""
    parts: list[tuple[np.ndarray, ...]] = [(first[:0], first[:0], np.empty(0))]
    for term, start in zip(terms, first, strict=False):
        for material, saturated in term.drainage.items():
            at = np.flatnonzero(saturated)
            slots = arrays.network.slots(term.patch.nodes[at], material)
            arrays.slots["drain"][slots] += saturated[at]
            parts.append((slots, (start + at).astype(np.int32), saturated[at]))
    names = "drain_slots", "drain_places", "drainage"
    return dict(zip(names, map(np.concatenate, zip(*parts, strict=True)), strict=True))
