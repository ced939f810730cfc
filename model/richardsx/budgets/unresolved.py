"""Water that a mesh cannot place: measures of it, each a sum over all ranks."""

import numpy as np

from richardsx.case.boundaries import Atmosphere
from richardsx.discretisation.terms import Term
from richardsx.models.model import Model
from richardsx.runtime.checkpointing import Kept
from richardsx.runtime.parallel import Floats, Indices, one_total, total

# Across a steep cell, ln k_r changes by more than this: a factor of 20.
STEEP = 3.0


class SurfaceCells:
    """What each atmosphere's own half cells have lost under a demand, and gained in a downpour.

    They give that up or take it in at once, however far water could really get in the time.
    """

    def __init__(self, model: Model) -> None:
        self._model, volumes = model, model.state.volumes
        self.terms = [each for each in model.forcing.terms if isinstance(each.exchange, Atmosphere)]
        self.dried, self.wetted = np.zeros((2, len(self.terms)))
        self._parts = []
        for term in self.terms:
            pieces, domain = term.patch.pieces, model.domain
            k_sat = model.materials.k_sat[pieces.cells, -1:]
            capacity = domain.sum_over_ranks(pieces.nodes, pieces.level_weights * k_sat)
            slots = np.flatnonzero(np.isin(volumes.slot_node, term.patch.nodes))
            nodes = volumes.slot_node[slots]
            self._parts.append((slots, nodes, capacity[nodes], volumes.slot_volume[slots]))
        self.restart()

    def kept(self) -> Kept:
        """What a checkpoint needs."""
        return Kept(summed={"dried": self.dried, "wetted": self.wetted})

    def restart(self) -> None:
        """Go on from a state that no step has led to."""
        self._last = [self._model.state.water_content(slots) for slots, *_ in self._parts]

    def add(self) -> None:
        """Enter a step."""
        for number, (slots, nodes, capacity, volumes) in enumerate(self._parts):
            now, inflow = (
                self._model.state.water_content(slots),
                self._model.prescribed.inflow[nodes],
            )
            gain, self._last[number] = now - self._last[number], now
            self.dried[number] -= np.minimum(gain, 0) @ (volumes * (inflow < 0))
            self.wetted[number] += np.maximum(gain, 0) @ (volumes * (inflow > capacity))

    def totals(self) -> dict[Term, list[float]]:
        """By term, the two sums."""
        sums = total(self._model.comm, [self.dried, self.wetted])
        return dict(zip(self.terms, sums.T.tolist(), strict=True))


class Unresolved:
    """Make it while the model is at its start."""

    def __init__(self, model: Model) -> None:
        self._model, self._start = model, model.state.water_content()
        self._first_table = self._hidden_by_table()

    def at_nodes(self, nodes: Indices) -> float:
        """The volume of these owned nodes, times how unlike their neighbours' their gain is."""
        domain = self._model.domain
        marks = np.zeros(len(domain.points))
        marks[nodes] = 1
        is_marked = domain.add_up(marks) > 0
        cells = np.flatnonzero(is_marked[domain.cells].any(axis=1))
        return one_total(domain.comm, self._uneven(cells)[is_marked[domain.cells[cells]]].sum())

    def gained_at(self, nodes: Indices) -> float:
        """What these owned nodes have gained or lost themselves."""
        state = self._model.state
        gain = state.by_node(state.volumes.slot_volume * (state.water_content() - self._start))
        return one_total(state.comm, np.abs(gain[nodes]).sum())

    def beyond_rim(self, term: Term) -> float:
        """The share of a held head's area that is on faces which it holds only in part."""
        weights = term.patch.pieces.weights
        # A node on the axis has no area, and a whole face then lacks its weight too.
        is_partial = ((weights == 0) & (self._model.domain.girth[term.patch.pieces.nodes] > 0)).any(
            axis=1
        )
        beyond, whole = total(self._model.comm, [weights[is_partial].sum(), weights.sum()])
        return float(beyond / whole)

    def in_cells(self, cells: Indices) -> float:
        """The same for one side of a surface that cuts these cells."""
        return one_total(self._model.comm, self._uneven(cells).sum() / 2)

    def at_water_table(self) -> float:
        """What a water table has released or stored between the nodes, which see none of it."""
        return abs(self._hidden_by_table() - self._first_table)

    def rough_share(self) -> float:
        """The share of the flux's energy that is in its jumps (Zienkiewicz and Zhu, 1987).

        Between two held heads, that is about the relative error of a steady flow.
        """
        model, domain = self._model, self._model.domain
        flux, volumes = model.discretisation.darcy_flux(), domain.cell_volumes
        sums = np.zeros((len(domain.points), len(model.case.soils), domain.dimension + 1))
        for corner in domain.cells.T:
            weighted = volumes[:, None] * np.column_stack([flux, np.ones(len(flux))])
            np.add.at(sums, (corner, domain.cell_soil), weighted)
        sums, squares = domain.add_up(sums), np.zeros(len(flux))
        for corner in domain.cells.T:
            around = sums[corner, domain.cell_soil]
            jump = around[:, :-1] / around[:, -1:] - flux
            squares += (jump**2 / model.materials.k_sat).sum(axis=1)
        whole = volumes @ (flux**2 / model.materials.k_sat).sum(axis=1)
        rough, whole = total(domain.comm, [volumes @ squares / (domain.dimension + 1), whole])
        return float(rough / whole) if whole else 0.0

    def steep_share(self) -> float:
        """The share of the soil that is in cells across which the conductivity changes steeply."""
        state, volumes = self._model.state, self._model.domain.cell_volumes
        spans = np.ptp(state.log_conductivity()[0][state.slots_of(slice(None))], axis=1)
        steep, whole = total(state.comm, [volumes @ (spans > STEEP), volumes.sum()])
        return float(steep / whole)

    def _uneven(self, cells: Indices) -> Floats:
        """By cell and corner."""
        state = self._model.state
        slots = state.slots_of(cells)
        gain = state.water_content(slots) - self._start[slots]
        low, high = gain.min(axis=1, keepdims=True), gain.max(axis=1, keepdims=True)
        return self._model.domain.corner_volumes(cells) * np.maximum(high - gain, gain - low)

    def _hidden_by_table(self) -> float:
        """The water under the table in the cells that it crosses, beyond what their nodes hold."""
        domain, state = self._model.domain, self._model.state
        is_wet = (state.head[: len(domain.points)] >= 0)[domain.cells]
        cells = np.flatnonzero(is_wet.any(axis=1) & ~is_wet.all(axis=1))
        heights = domain.points[domain.cells[cells], -1]
        lowest = domain.cells[cells, heights.argmin(axis=1)]
        under = np.clip(state.head[lowest] / np.ptp(heights, axis=1), 0, 1)
        corners = domain.corner_volumes(cells)
        hidden = under * corners.sum(axis=1) - (corners * is_wet[cells]).sum(axis=1)
        drainable = np.ptp(state.water_content(state.slots_of(cells)), axis=1)
        return one_total(domain.comm, (hidden * drainable)[state.head[lowest] >= 0].sum())
