"""How much a goal changes with water that is added at each node: the adjoint solution λ.

It weights the indicator as in the dual-weighted residual method (Becker and Rannacher, 2001).
Weights need only be roughly right, so λ comes from one backward Euler step over the time τ that is
left, with the coefficients of the present state:

    (C / τ + Aᵀ) λ = ∂goal/∂h

C is the capacity. A holds the slopes of each edge's flow γ (ΔΦ + Δz K of the upper node), where Φ
is Kirchhoff's variable. That needs no record of the run and suits every model, but it cannot
foresee that dry soil will be wetted.
"""

from collections.abc import Sequence
from contextlib import ExitStack, closing

import numpy as np
from petsc4py import PETSc

from richardsx.adaptation.goals import Goal
from richardsx.budgets.planes import planes_of
from richardsx.discretisation.coefficients import weighted
from richardsx.discretisation.interfaces import Links
from richardsx.geometry.simplices import basis_gradients
from richardsx.meshing.selection.probes import locate_probes
from richardsx.models.model import Model
from richardsx.runtime.parallel import Floats, Indices, largest
from richardsx.stepping.close_solver import CloseSolver

# Every node loses this share of its flows, so that a full, closed domain has a solution too.
LEAK = 1e-10
# Drier soil counts as having this ln k_r, far from underflow.
LEAST_LOG_K = -200.0


class Influence:
    """λ for each goal. The edges join the slots in `ends`, and `edges` lists each cell's.

    While the soil at a probe is dry, a little water would move its head a long way, but not once
    it has been wetted. So a probe's λ is scaled down to its cap, the peak at the last pass's end.
    """

    def __init__(
        self, model: Model, goals: list[Goal], caps: Sequence[float], ends: Indices, edges: Indices
    ) -> None:
        self._model, self._goals, self._slots = model, goals, ends
        is_capped = [goal.kind == "probe" and not model.case.time.steady for goal in goals]
        self._caps = np.where(is_capped, caps or 0.0, np.inf)
        domain, volumes = model.domain, model.state.volumes
        self._nodes = volumes.slot_node[ends]
        self._conductances = np.maximum(np.bincount(edges.ravel(), _conductances(model).ravel()), 0)
        heights = domain.elevation(domain.points)[self._nodes]
        self._falls = np.maximum(heights - heights[::-1], 0)
        # By goal, the share of each edge's flow that it counts, and of each owned node's head.
        self.counted = np.zeros((len(goals), ends.shape[1]))
        self._probed = np.zeros((len(goals), domain.owned))
        # By goal, the product of a probe's weights on the ends of each edge of its cell.
        self.between = np.zeros_like(self.counted)
        for row, (_, kind, number) in enumerate(goals):
            if kind == "section":
                links = Links(self._nodes[0], self._nodes[1], np.ones(ends.shape[1]))
                for plane in planes_of(model.case.sections[number], model):
                    self.counted[row] += plane.crossing(links)
        if any(goal.kind == "probe" for goal in goals):
            self._place_probes(edges)
        self.at_nodes, self.peaks = np.zeros((len(goals), domain.owned)), np.zeros(len(goals))

    def update(self, time_left: float) -> None:
        """Solve for `at_nodes` at the present state. The time is infinite in a steady run."""
        model, domain = self._model, self._model.domain
        log_k, log_slope = (each[self._slots] for each in model.state.log_conductivity())
        # By end and edge, how the flow away from that end grows with its head.
        slopes = self._conductances * np.exp(np.maximum(log_k, LEAST_LOG_K))
        slopes *= 1 + self._falls * np.clip(np.nan_to_num(log_slope), 0, 1 / domain.slack)
        in_pores, elastic, _ = model.state.storage_slopes()
        diagonal = (1 + LEAK) * self._at_owned(slopes) + (in_pores + elastic) / time_left
        rights = self._probed / (time_left if np.isfinite(time_left) else 1)
        given = np.zeros_like(rights)
        terms = list(zip(model.forcing.terms, model.shares(), model.inflow_slopes(), strict=True))
        for term, _, slope in terms:
            diagonal[term.patch.nodes] += np.abs(slope)
        for row, (_, kind, number) in enumerate(self._goals):
            if kind == "section":
                rights[row] = self._at_owned(slopes * self.counted[row] * [[1], [-1]])
            elif kind == "term":
                term, share, slope = terms[number]
                rights[row, term.patch.nodes] = -np.abs(slope)
                given[row, term.patch.nodes] = -share
        is_held, diagonal = model.bounds.held(), np.maximum(diagonal, 1e-300)
        scale = model.state.volumes.spread(np.where(is_held, 0, 1 / diagonal))
        rights = np.where(is_held, given, rights / diagonal)
        found = self._solved(slopes * scale[self._nodes], rights)
        self.peaks = largest(domain.comm, np.abs(found).max(axis=1, initial=1e-300))
        self.at_nodes = found * (np.minimum(self._caps, self.peaks) / self.peaks)[:, None]

    def on_edges(self) -> tuple[Floats, Floats]:
        """By goal and edge, the weights of a flow along it, and of water that is stored on it."""
        spread = self._model.state.volumes.spread
        one, other = np.array([spread(each)[self._nodes] for each in self.at_nodes]).swapaxes(0, 1)
        return np.abs(other - one + self.counted), (np.abs(one) + np.abs(other)) / 2

    def _place_probes(self, edges: Indices) -> None:
        domain = self._model.domain
        cells, weights = locate_probes(self._model.case, domain)
        one, other = np.triu_indices(domain.dimension + 1, 1)
        for row, (_, kind, number) in enumerate(self._goals):
            if kind == "probe":
                own = (np.arange(len(cells)) == number) & (cells >= 0)
                self._probed[row] = domain.sum_over_ranks(domain.cells[cells[own]], weights[own])
                self.between[row, edges[cells[own]]] = weights[own][:, one] * weights[own][:, other]

    def _at_owned(self, by_end: Floats) -> Floats:
        return self._model.domain.sum_over_ranks(self._nodes.T, by_end.T)

    def _solved(self, shares: Floats, rights: Floats) -> Floats:
        """Each node's λ is its right side plus these shares of its neighbours' λ."""
        domain = self._model.domain
        numbers = domain.node_map.local_to_global(np.arange(len(domain.points), dtype=np.int32))
        rows, columns = (
            np.append(numbers[nodes], numbers[: domain.owned]).astype(PETSc.IntType)
            for nodes in (self._nodes, self._nodes[::-1])
        )
        with ExitStack() as stack:
            matrix = PETSc.Mat().create(domain.comm)
            stack.callback(matrix.destroy)
            matrix.setSizes(((domain.owned, domain.node_map.size_global),) * 2)
            matrix.setType("aij")
            matrix.setPreallocationCOO(rows, columns)
            matrix.setValuesCOO(np.append(-shares, np.ones(domain.owned)))
            solver = stack.enter_context(closing(CloseSolver(self._model, matrix)))
            return solver.solve(matrix, list(rights), [], self.at_nodes)


def _conductances(model: Model) -> Floats:
    """By cell and pair of corners, the saturated conductance γ."""
    domain = model.domain
    gradients = basis_gradients(domain.points[domain.cells])
    conductivity = weighted(domain, model.materials.conductivity)
    if conductivity.ndim == 2:
        fluxes = conductivity[:, :, None] * gradients
    else:
        fluxes = conductivity @ gradients
    one, other = np.triu_indices(domain.dimension + 1, 1)
    products = np.einsum("cxp,cxp->cp", gradients[:, :, one], fluxes[:, :, other])
    return -np.abs(domain.signed_sizes())[:, None] * products
