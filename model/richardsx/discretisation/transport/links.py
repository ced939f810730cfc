"""The water's links and DOLFINx's forms, as values for each pair of neighbours."""

from typing import Any

import dolfinx
import numpy as np
import ufl

from richardsx.discretisation.coefficients import cell_function, compiled, over_cells, weighted
from richardsx.discretisation.interfaces import Discretisation, Links, Meter, State, Step
from richardsx.physics import solutes
from richardsx.runtime.parallel import Floats, Indices, largest


class Neighbours:
    """An *entry* is an owned node, in `rows`, with a node of one of its cells, in `columns`."""

    def __init__(self, state: State) -> None:
        self.volumes, self.domain = state.volumes, state.domain
        self.matrix = matrix = state.volumes.stiffness
        self.every_row = np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr))
        self.rows = self.every_row[: matrix.indptr[state.owned]]
        self.columns: Indices = matrix.indices[: len(self.rows)]
        self.trial = ufl.TrialFunction(self.domain.space)
        self.test = ufl.TestFunction(self.domain.space)
        self.overlap = self.assembled(
            compiled(solutes.overlap(self.trial, self.test) * ufl.dx)
        ).copy()
        self.sizes = np.bincount(self.rows, self.overlap, state.owned)

    def assembled(self, form: Any) -> Floats:
        """A bilinear form by entry, until the next call."""
        self.matrix.data[:] = 0
        dolfinx.fem.assemble_matrix(self.matrix, form)
        return self.completed()

    def completed(self) -> Floats:
        """The matrix by entry, with what other ranks have put into its rows."""
        self.matrix.scatter_reverse()
        return self.matrix.data[: len(self.rows)]

    def entries(self, rows: Indices, columns: Indices) -> Indices:
        """Where these pairs are."""
        count = np.int64(self.volumes.count)
        keys = self.every_row * count + self.matrix.indices
        order = np.argsort(keys, kind="stable")
        return order[keys[order].searchsorted(rows * count + columns)]

    def ordinals(self) -> Indices:
        """Each entry's number in its row by its column's label, the same on any number of ranks."""
        labels = self.volumes.spread(self.domain.node_labels[: self.volumes.owned])
        order = np.lexsort([labels[self.columns], self.rows])
        return np.argsort(order) - self.matrix.indptr[self.rows]


class Carriers:
    """The `volumes` that passed in the last step. Times `sign`, those `picked` leave by `entries`.

    `apart` says that each rank knows the flows in its own cells alone.
    """

    def __init__(self, pairs: Neighbours, parts: list[tuple[Links, Meter]], apart: bool) -> None:
        self._pairs, self._meters, self._apart = pairs, [meter for _, meter in parts], apart
        start, end = (np.concatenate([links[at] for links, _ in parts]) for at in (0, 1))
        self.volumes = np.zeros(len(start))
        # An overland link is known in full to the ranks of both its ends.
        is_whole = np.arange(len(start)) >= len(parts[0][0].start) * apart
        rows, columns, whole = np.append(start, end), np.append(end, start), np.tile(is_whole, 2)
        kept = np.flatnonzero((rows != columns) & ((rows < pairs.volumes.owned) | ~whole))
        self.entries = pairs.entries(rows[kept], columns[kept])
        self.picked, self.sign = kept % max(len(start), 1), np.where(kept < len(start), 1.0, -1.0)
        if apart:
            self._local = self.entries, self.picked, self.sign
            self.entries = self.picked = np.arange(len(pairs.rows))
            self.sign, self.volumes = np.ones(len(pairs.rows)), np.zeros(len(pairs.rows))

    def follow(self, step: Step) -> None:
        """Take those of a step that the water has taken, by its own rule."""
        flows = np.concatenate([read() for read in self._meters])
        if self._apart:
            (entries, picked, sign), data = self._local, self._pairs.matrix.data
            data[:] = np.bincount(entries, sign * flows[picked], len(data))
            flows = self._pairs.completed()
        self.volumes = step.volumes(flows, self.volumes)

    def by_node(self) -> Floats:
        """The volumes, as what each owned node gave to each of its neighbours."""
        pairs, ordinals = self._pairs, self._pairs.ordinals()
        width = int(largest(pairs.domain.comm, ordinals.max(initial=0))) + 1
        given = np.zeros((pairs.volumes.owned, width))
        given[pairs.rows, ordinals] = np.bincount(
            self.entries, self.sign * self.volumes[self.picked], len(pairs.rows)
        )
        return given

    def take(self, given: Floats) -> None:
        """Go on from those of `by_node`. Links between the same nodes count only by their sum."""
        by_entry = given[self._pairs.rows, self._pairs.ordinals()]
        parallel = np.bincount(self.entries)[self.entries]
        self.volumes[self.picked] = self.sign * by_entry[self.entries] / parallel


class Dispersion:
    """`along` and `across` are the cells' dispersivities."""

    def __init__(
        self, pairs: Neighbours, water: Discretisation, along: Floats, across: Floats
    ) -> None:
        self._pairs, self._water, domain = pairs, water, pairs.domain
        count, axes = len(domain.cells), domain.dimension
        weights = weighted(domain, np.ones((count, axes))), domain.girth[domain.cells].mean(axis=1)
        self.is_mechanical = bool(domain.comm.allreduce(bool(along.any() or across.any())))
        values = np.column_stack(
            [np.zeros((count, axes)), along, across, np.zeros(count), *weights]
        )
        function = cell_function(domain, values)
        self._values, self._axes = function.x.array.reshape(values.shape), axes
        self._dofs = function.function_space.dofmap.list[:, 0]
        flux, by_axis = (
            ufl.as_vector([function[at + n] for n in range(axes)]) for at in (0, axes + 3)
        )
        lengths = function[axes], function[axes + 1]
        medium = solutes.Medium(flux, *lengths, function[axes + 2], by_axis, function[2 * axes + 3])
        self._integrand = solutes.dispersion(medium, pairs.trial, pairs.test)

    def keep_to(self, cells: Indices) -> None:
        """From now on, assemble these cells alone."""
        self._form = compiled(self._integrand * over_cells(self._pairs.domain, cells))
        self._places, self._meter = self._dofs[cells], self._water.flux_meter(cells)

    def read_flux(self) -> None:
        """Take the water's present flux."""
        if self.is_mechanical:
            self._values[self._places, : self._axes] = self._meter()

    def stiffness(self, diffusion: Floats | float) -> Floats:
        """By entry, if θ τ D_w is this in those cells."""
        self._values[self._places, self._axes + 2] = diffusion
        return self._pairs.assembled(self._form)
