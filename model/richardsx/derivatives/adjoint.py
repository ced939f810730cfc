"""The gradient of a function of the readings by ln k_sat in every cell, in one sweep backwards.

A step of span Δ and memory m, in which the nodes gain G, has the residual

    U = (G - m G_last) / Δ + F(h, k_sat)

That is 0 at a free node, and at a held one it is the boundary's flow. So the multiplier λ is given
at held nodes, by what the function makes of that flow, and solves Jᵀλ = -(all else) at the rest.
The gradient is the sum of λᵀ ∂F/∂ln k_sat, which in each cell is -∇λ · (Darcy flux) · volume.
"""

import pickle
import tempfile
from contextlib import ExitStack, closing
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from richardsx.case.case import Case
from richardsx.case.sinks import Drain, Well
from richardsx.derivatives.readings import Reader, Wanted
from richardsx.derivatives.tangents import EXACT, lack_of_tangents
from richardsx.discretisation.coefficients import weighted
from richardsx.discretisation.interfaces import Step
from richardsx.discretisation.terms import drained_by_piece
from richardsx.geometry.simplices import basis_gradients
from richardsx.models.model import Model
from richardsx.runtime.parallel import Floats, Indices, total
from richardsx.stepping.close_solver import CloseSolver

# In bytes on each rank. The rest of a run's heads wait in a temporary file.
IN_MEMORY = 64 << 20


def lack_of_adjoint(case: Case) -> str:
    """The feature of a case that has none, if there is one."""
    pipes = [key for key, sink in case.parts("sinks") if isinstance(sink, Well | Drain)]
    found = [lack_of_tangents(case), *case.ufl_terms, *case.emitters, *pipes]
    found += [f"{key}.manning" for key in case.overland]
    found += ["Galerkin's assembler" * case.solver.galerkin]
    found += ["solver.time_weight" * (case.solver.time_weight < 1)]
    return next(filter(None, found), "")


class _Record(NamedTuple):
    """`shares` has each term's part in what holds its nodes, and `past` its last volumes."""

    step: Step
    head: Floats
    old_head: Floats | None
    held: Indices
    shares: list[Floats]
    past: list[Floats]


class Tape:
    """A `Follower` that keeps what the sweep needs."""

    def __init__(self, wanted: Wanted, models: ExitStack) -> None:
        self._wanted, self._stack = wanted, models
        self._file = models.enter_context(tempfile.SpooledTemporaryFile(IN_MEMORY))  # noqa: SIM115
        # Each model with where its records start in the file, and by record the row read after it.
        self._models: list[tuple[Model, list[int]]] = []
        self._rows: dict[int, int] = {}

    def begin(self, model: Model, is_start: bool) -> None:
        self._models.append((model, []))

    def follow(self, step: Step) -> None:
        model, places = self._models[-1]
        state, past = model.state, [term.last_volumes for term in model.forcing.continuous]
        old = state.old_head if state.is_elastic else None
        record = _Record(step, state.head, old, model.bounds.holding()[0], model.shares(), past)
        places.append(self._file.tell())
        pickle.dump(record, self._file)

    def read(self, row: int) -> None:
        self._rows[len(self._models[-1][1]) - 1] = row

    def gradient(self, seeds: Floats) -> Floats:
        """By the mesh's own cells, of a function whose slopes by the readings are the `seeds`."""
        *starts, (model, places) = self._models
        domain, reader = model.domain, Reader(model, self._wanted)
        sweep = _Sweep(model, self._stack)
        for number in range(len(places) - 1, -1, -1):
            sweep.restore(record := self._record(places[number]))
            sweep.take_back(record, *self._seeded(reader, seeds, number))
        by_cell = sweep.by_cell
        for start, (place,) in starts if not model.case.time.steady else ():
            by_head = sweep.by_first_head() + self._seeded(reader, seeds, -1)[0]
            sweep = _Sweep(start, self._stack)
            sweep.restore(record := self._record(place))
            sweep.take_back(record, by_head, np.zeros((2, len(start.forcing.terms))))
            by_cell += sweep.by_cell
        origins, count = domain.cell_origins()
        return total(domain.comm, np.bincount(origins, by_cell, count))

    def _record(self, place: int) -> _Record:
        self._file.seek(place)
        return pickle.load(self._file)

    def _seeded(self, reader: Reader, seeds: Floats, number: int) -> tuple[Floats, Floats]:
        """The slopes by the present heads, and by the terms' totals and rates."""
        model, every = reader.model, np.zeros(reader.size)
        state, domain = model.state, model.domain
        points, terms, mean = reader.parts(every)
        if number not in self._rows:
            return np.zeros(domain.owned), terms
        np.add.at(every, reader.places, seeds[self._rows[number]])
        capacity, (head, water) = state.capacity(), points[:, reader.mine, None]
        at_corners = reader.weights * (head + water * capacity[state.slots_of(reader.cells)])
        by_head = domain.sum_over_ranks(domain.cells[reader.cells], at_corners)
        return by_head + mean / reader.volume * state.by_node(
            state.volumes.slot_volume * capacity
        ), terms


class _Sweep:
    """Goes back through one model's steps. `by_cell` is the gradient so far."""

    def __init__(self, model: Model, stack: ExitStack) -> None:
        self._model, domain, materials = model, model.domain, model.materials
        self._solver = stack.enter_context(closing(CloseSolver(model)))
        self._values = np.zeros_like(model.jacobian.values)
        self._matrix, self._rows = model.jacobian.matrix_on(self._values), model.jacobian.rows
        self._transposed, self._vectors = PETSc.Mat(), self._matrix.createVecs()
        for thing in (self._matrix, self._transposed, *self._vectors):
            stack.callback(thing.destroy)
        self.by_cell, self._last = np.zeros(len(domain.cells)), np.zeros((1, domain.owned))
        volumes = domain.cell_volumes[:, None]
        if materials.conductivity.ndim == 2:
            ones = np.ones((len(volumes), domain.dimension))
            volumes = np.abs(domain.signed_sizes())[:, None] * weighted(domain, ones)
        self._gradients = volumes[:, :, None] * basis_gradients(domain.points[domain.cells])
        self._drained = {
            number: drained_by_piece(term.patch, materials)
            for number, term in enumerate(model.forcing.terms)
            if term.drainage
        }
        # What the later steps make of the terms' totals, and of what they moved in this one.
        self._by_total, self._by_moved = np.zeros((2, len(model.forcing.terms)))
        # And of this step's gain, of the next one's, and of this head by elastic storage.
        self._by_gain, self._by_next_gain, self._by_elastic = np.zeros((3, domain.owned))
        model.discretisation.linearise(EXACT)

    def restore(self, record: _Record) -> None:
        """Assemble a step's Jacobian again, without its bounds."""
        model = self._model
        model.state.head[:] = record.head
        if record.old_head is not None:
            model.state.old_head[:] = record.old_head
        for term, past in zip(model.forcing.continuous, record.past, strict=True):
            term.last_volumes[:] = past
        model.prescribe(record.step, jumped=True)
        model.discretisation.assemble()
        self._values[:] = model.jacobian.values
        self._values[model.jacobian.diagonal_entry] = model.balance.diagonal

    def take_back(self, record: _Record, by_head: Floats, by_terms: Floats) -> None:
        """The step that has been restored, with the slopes of what was read after it."""
        model, step = self._model, record.step
        self._by_total += by_terms[0]
        by_moved = self._by_total + self._by_moved
        by_rate = (step.span if step.length else 1) * by_moved + by_terms[1]
        held = np.zeros(model.domain.owned)
        for term, weight, share, slope in zip(
            model.forcing.terms, by_rate, record.shares, model.inflow_slopes(), strict=True
        ):
            held[term.patch.nodes] += weight * share
            by_head[term.patch.nodes] += weight * slope
        stored, elastic, by_old = model.state.storage_slopes()
        by_head += self._by_gain * (stored + elastic) - self._by_next_gain * stored
        multiplier = self._solved(by_head - self._by_elastic, held, record.held)
        self._add_to_gradient(multiplier, by_rate)
        self._by_moved = step.memory * by_moved
        self._by_next_gain = self._by_gain + step.rate * multiplier
        self._by_elastic = self._by_next_gain * by_old
        self._by_gain = -step.memory * step.rate * multiplier

    def by_first_head(self) -> Floats:
        """The slopes by the heads at time 0, at which this leaves the model."""
        model = self._model
        model.state.start_from(model.initial_head)
        return -self._by_next_gain * model.state.storage_slopes()[0] - self._by_elastic

    def _solved(self, by_head: Floats, given: Floats, held: Indices) -> Floats:
        model, (one, other) = self._model, self._vectors
        couplings = model.couplings(bounded=False)
        one.array_w[:] = given
        self._matrix.multTranspose(one, other)
        right = -by_head - other.array_r
        for u, v in couplings:
            right -= v * total(model.comm, u @ given)
            u[held] = v[held] = 0
        is_held = np.zeros(len(given), dtype=bool)
        is_held[held], right[held] = True, 0
        self._values[:-1][is_held[self._rows]] = 0
        self._values[model.jacobian.diagonal_entry[held]] = 1
        self._matrix.stateIncrease()
        self._matrix.transpose(self._transposed)
        (found,) = self._solver.solve(
            self._transposed, [right], [(v, u) for u, v in couplings], self._last
        )
        self._last = np.where(is_held, 0, found)[None]
        return np.where(is_held, given, found)

    def _add_to_gradient(self, multiplier: Floats, by_rate: Floats) -> None:
        model, state = self._model, self._model.state
        everywhere, flux = state.volumes.spread(multiplier), model.discretisation.darcy_flux()
        slopes = np.einsum("cxi,ci->cx", self._gradients, everywhere[model.domain.cells])
        self.by_cell -= np.einsum("cx,cx->c", slopes, flux)
        for number, saturated in self._drained.items():
            pieces = model.forcing.terms[number].patch.pieces
            slots = state.volumes.slots(pieces.nodes, model.materials.of_cell[pieces.cells, None])
            drained = saturated * np.exp(state.log_conductivity()[0][slots])
            weights = everywhere[pieces.nodes] - by_rate[number]
            np.add.at(self.by_cell, pieces.cells, np.sum(drained * weights, axis=1))
