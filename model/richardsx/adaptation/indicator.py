"""Where a mesh errs: along each edge, how far the solution is from what the scheme assumes.

It ranks the moves, and tells by how much the error has shrunk from one mesh to the next. It is no
estimate of a flow's error on its own. Each goal also has a sum of its own, weighted by the adjoint.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from richardsx.adaptation.corners import Corners
from richardsx.adaptation.goals import Goal
from richardsx.adaptation.handover import Gains
from richardsx.adaptation.influence import Influence
from richardsx.adaptation.plan import Plan
from richardsx.geometry.simplices import edge_keys, inverses
from richardsx.models.model import Model
from richardsx.runtime.parallel import Floats, Indices, largest, total

# No edge is worth halving below this share of the domain's size, or of its coordinates.
SHORTEST, SHORTEST_ON_MAPS = 1e-7, 1e-10
TINY = 1e-300
# Where ln k_r spans this much, an obtuse cell's flow is off by about the next share in any soil.
FRONT, AT_FRONTS = 4.0, 0.3
# The rows of the sums: errors in storage and in flux, each times its weight; the flow at a node
# that two terms hold, of which neither knows its part; the most water that a held head has put
# into its own node or taken from it; and the numbers of the terms that have those two.
STORED, CARRIED, SHARED, FORCED, TERMS = range(5)
# The adjoint is solved at the start of each period, and again after this share of the run.
ADJOINT_LASTS = 1 / 16
# It looks at least this share of the run ahead, or the last moments would outweigh all others.
LEAST_AHEAD = 0.2


class Indicator:
    """Make it while the model is at its start. An edge joins two slots of one soil."""

    def __init__(self, model: Model, plan: Plan, goals: list[Goal], caps: Sequence[float]) -> None:
        self._model, domain, state = model, model.domain, model.state
        slots, self._slot_node = state.slots_of(slice(None)), state.volumes.slot_node
        self._cell_volumes, count = domain.cell_volumes, len(self._slot_node)
        one, other = (slots[:, each] for each in np.triu_indices(domain.dimension + 1, 1))
        keys, edges = np.unique(edge_keys(one, other, count), return_inverse=True)
        ends = np.array(np.divmod(keys, count))
        moves = plan.moves(*domain.node_labels[self._slot_node[ends]])

        # A cell's edges share its volume once for each axis.
        counts = (moves >= 0)[edges].sum(axis=1)
        each = self._cell_volumes * domain.dimension / np.maximum(counts, 1)
        self._around = _summing(edges, each, len(keys))[moves >= 0]
        self._ends, self._moves = ends[:, moves >= 0], moves[moves >= 0]
        self._volumes, self._move_count = self._around.sum(axis=1), len(plan.costs)
        is_split = np.isin(np.arange(len(slots)), model.split_cells())
        self._in_split_cells = self._around @ is_split / self._volumes
        self._sides = np.subtract(*domain.points[self._slot_node[self._ends[::-1]]])
        self._lengths = np.linalg.norm(self._sides, axis=1)
        self._units = self._sides / self._lengths[:, None]
        farthest = np.abs([domain.low, domain.high]).max()
        self._is_long = self._lengths > max(SHORTEST * domain.size, SHORTEST_ON_MAPS * farthest)

        self._soils = int(largest(domain.comm, state.volumes.slot_soil.max())) + 1
        self._from_cells = _summing(slots, self._cell_volumes, count)
        self._slot_volumes = self._shared(self._from_cells.sum(axis=1)[:, None])
        # The halo has slots that no cell of this rank touches.
        self._slot_volumes[self._slot_volumes == 0] = 1
        self._from_edges = _summing(self._ends.T, self._volumes, count)
        squares = (self._units[:, :, None] * self._units[:, None]).reshape(len(self._units), -1)
        spread = self._shared(self._from_edges @ squares) / self._slot_volumes
        square = count, domain.dimension, domain.dimension
        self._fit = inverses(spread.reshape(square) + 1e-9 * np.eye(domain.dimension))
        self._fit /= self._slot_volumes[:, :, None]
        self._start = state.water_content()
        settings = model.case.solver
        self._is_fitted = (
            settings.weighting or model.weighting
        ) == "fitted" and not settings.galerkin
        soils = state.volumes.slot_soil[self._ends[0]]
        self._capillary_lengths = model.materials.capillary_lengths[soils]
        self._hidden_at_start = self._hidden_water()
        self.influence, self._is_move = Influence(model, goals, caps, ends, edges), moves >= 0
        self._aimed, self._adjoint_due = np.zeros((len(goals), len(self._moves))), -np.inf

        self._corners = Corners(model, self._slot_node[self._ends], self._volumes)
        self._terms = self._find_terms()
        self._by_edge, self._weight = np.zeros((TERMS, len(self._moves))), 0.0
        self._last: tuple[Floats, float, Floats] | None = None
        # Whether there is anything to `take`, and the most water that has been out of its place.
        self.has_news, self.shifted = False, 0.0

    @property
    def has_read(self) -> bool:
        """Whether any state has been entered."""
        return self._last is not None

    def add(self, duration: float, time: float) -> None:
        """Enter the state at this time, which comes so long after the last."""
        model = self._model
        flux, gain = model.discretisation.darcy_flux(), model.state.water_content() - self._start
        speeds = np.sqrt(np.einsum("cx,cx->c", flux, flux))
        mine = self._cell_volumes @ speeds, model.state.volumes.slot_volume @ np.abs(gain)
        moving, shifted = total(model.comm, mine).tolist()
        stored, carried = self._storage_errors(gain), self._flux_errors(flux)
        if time >= self._adjoint_due:
            self.aim(time)
        aimed = self._flow_weights * carried + self._water_weights * stored
        aimed += self._crossing_weights * np.abs(gain[self._ends].mean(axis=0))
        now = np.array([moving * stored, carried, self._corners.errors()]), moving, aimed
        # By the trapezoidal rule, the meshes before and after a moment both resolve its state.
        last, self._last = self._last or now, now
        self._by_edge[:FORCED] += duration / 2 * (last[0] + now[0])
        self._weight += duration / 2 * (last[1] + now[1])
        self._aimed += duration / 2 * (last[2] + now[2])
        held = np.not_equal(*self._at_ends(model.bounds.held()))
        forced = self._volumes[held] * np.abs(np.subtract(*gain[self._ends[:, held]])) / 2
        self._by_edge[FORCED, held] = np.maximum(self._by_edge[FORCED, held], forced)
        self.has_news, self.shifted = True, max(self.shifted, shifted / 2)

    def aim(self, time: float) -> None:
        """Solve the adjoint for the present state."""
        end = self._model.case.time.end or np.inf
        ahead = max(end - time, LEAST_AHEAD * end)
        self.influence.update(ahead)
        flow, water = (each[:, self._is_move] for each in self.influence.on_edges())
        self._flow_weights, self._water_weights = flow / self._lengths, water / ahead
        # A section reports the flow at the middle of each edge, and so errs by the water between.
        crossed = np.abs(self.influence.counted[:, self._is_move])
        self._crossing_weights = crossed * self._volumes / ahead
        self._adjoint_due = time + ADJOINT_LASTS * end

    def probe_errors(self) -> Floats:
        """By goal and move, the error of interpolating the present head at a probe."""
        model, ends = self._model, self._ends
        head = model.state.head[self._slot_node]
        fall = np.subtract(*head[ends]) + model.domain.elevation(self._sides)
        span = np.abs(np.subtract(*model.state.log_conductivity()[0][ends]))
        # A change in k_r bends the profile, even where no further node shows that.
        kinks = np.maximum(self._kinks(head), np.abs(fall) * np.fmin(span / 2, 1))
        by_edge = self.influence.between[:, self._is_move] * kinks * self._is_long
        return total(model.comm, [*map(self._by_move, by_edge)])

    def gains(self) -> Gains:
        """Those of the present state, beside this mesh's own start."""
        state = self._model.state
        water = state.by_node(state.volumes.slot_volume * (state.water_content() - self._start))
        return Gains(state.domain, water, self.influence.at_nodes)

    def take(self) -> tuple[float, Floats, Floats]:
        """Since the last call: the sum of the weights, the sums by move, and those by goal."""
        comm, by_edge = self._model.comm, self._by_edge * self._is_long
        terms, corners = np.zeros((2, self._move_count)), self._corners
        shared, forced = by_edge[SHARED, corners.edges] > 0, by_edge[FORCED] > 0
        np.maximum.at(terms[0], self._moves[corners.edges[shared]], corners.terms[shared])
        np.maximum.at(terms[1], self._moves[forced], self._terms[forced])
        sums = np.vstack([total(comm, [*map(self._by_move, by_edge)]), largest(comm, terms)])
        aimed = total(comm, [*map(self._by_move, self._aimed * self._is_long)])
        self._aimed[:] = 0
        weight, self._weight, self._by_edge[:], self.has_news = self._weight, 0.0, 0, False
        return weight, sums, aimed

    def _by_move(self, by_edge: np.ndarray) -> Floats:
        return np.bincount(self._moves, by_edge, self._move_count)

    def _at_ends(self, owned: np.ndarray) -> np.ndarray:
        """Values at the owned nodes, as a row for each end of the edges."""
        volumes = self._model.state.volumes
        everywhere = owned if self._model.comm.size == 1 else volumes.spread(owned)
        return everywhere[self._slot_node][self._ends]

    def _find_terms(self) -> Indices:
        """The term that each edge borders."""
        numbers = np.zeros(len(self._moves), dtype=int)
        for number, term in enumerate(self._model.forcing.terms):
            own = np.isin(np.arange(self._model.domain.owned), term.patch.nodes)
            numbers[np.not_equal(*self._at_ends(own))] = number
        return numbers

    def _storage_errors(self, gain: Floats) -> Floats:
        """The water between the straight line along each edge and the curve through its ends."""
        rise = np.subtract(*gain[self._ends])
        curved = np.minimum(self._kinks(gain) / 4, np.abs(rise) / 2)
        unseen = np.abs(self._hidden_water() - self._hidden_at_start)
        return self._volumes * np.maximum(curved, unseen)

    def _kinks(self, by_slot: Floats) -> Floats:
        """How far the tangent at either end of each edge misses the other end."""
        one, other = self._ends
        rise = by_slot[other] - by_slot[one]
        sums = self._shared(self._from_edges @ (self._units * (rise / self._lengths)[:, None]))
        slopes = np.einsum("sxy,sy->sx", self._fit, sums)
        misses = [np.einsum("ex,ex->e", slopes[end], self._sides) - rise for end in self._ends]
        return np.abs(misses).max(axis=0)

    def _hidden_water(self) -> Floats:
        """The mean θ that an edge has beyond its ends', if θ jumps at a water table within it.

        While the table moves between two nodes, neither of them gains or loses that water.
        """
        state, hidden = self._model.state, np.zeros(len(self._moves))
        one, other = state.head[self._slot_node[self._ends]]
        edges = np.flatnonzero(
            ((one > 0) != (other > 0)) & ((one - other) * self._sides[:, -1] > 0)
        )
        first, second = state.water_content(self._ends[:, edges])
        hidden[edges] = (first - second) * (one[edges] / (one - other)[edges] - 0.5)
        return hidden

    def _flux_errors(self, flux: Floats) -> Floats:
        """The scheme is exact where ln k_r is linear in the head, and the flux even, on an edge."""
        (one, other), state = self._ends, self._model.state
        head, (log_k, slope) = state.head[self._slot_node], state.log_conductivity()
        with np.errstate(invalid="ignore", over="ignore"):
            bend = np.abs((head[other] - head[one]) * (slope[other] - slope[one])) / 8
            span = np.abs(log_k[other] - log_k[one])
            bend = np.nan_to_num(np.fmin(bend, span / 2))
        if self._is_fitted:
            # Kirchhoff's potential makes the capillary part exact, which leaves gravity's share.
            drop = np.abs(self._model.domain.elevation(self._sides))
            suction = np.maximum(-np.maximum(head[one], head[other]), 0)
            pull = np.minimum(np.abs(head[other] - head[one]), self._capillary_lengths + suction)
            bend *= drop / (drop + pull + TINY)
        bend = np.maximum(bend, AT_FRONTS * self._in_split_cells * (span > FRONT))
        carried = np.abs(np.einsum("ex,ex->e", self._around @ flux, self._units))
        nodal = self._shared(self._from_cells @ flux) / self._slot_volumes
        change, speed = nodal[other] - nodal[one], np.sqrt(np.einsum("sx,sx->s", nodal, nodal))
        uneven = np.einsum("ex,ex->e", change, change) / (6 * (speed[one] + speed[other]) + TINY)
        return carried * (bend / (1 + bend)) + self._volumes * uneven

    def _shared(self, by_slot: Floats) -> Floats:
        """Sums over all ranks, so that the partition does not show."""
        domain = self._model.domain
        if domain.comm.size == 1:
            return by_slot
        table = np.zeros((len(domain.points), self._soils, by_slot.shape[1]))
        local = np.searchsorted(self._slot_node, len(domain.points))
        places = self._slot_node[:local], self._model.state.volumes.slot_soil[:local]
        table[places] = by_slot[:local]
        by_slot[:local] = domain.add_up(table)[places]
        return by_slot


def _summing(rows: Indices, weights: Floats, count: int) -> csr_array:
    """The matrix that adds each item, times its weight, into each of its `rows`."""
    starts, values = np.arange(len(rows) + 1) * rows.shape[1], np.repeat(weights, rows.shape[1])
    return csr_array((values, rows.ravel(), starts), (len(rows), count)).T.tocsr()
