"""The mesh as a network: volumes at nodes, conductances on edges (Forsyth's form of P1 elements).

DOLFINx assembles each soil's saturated stiffness matrix once, and its off-diagonal entries are
-γ_ij. Obtuse cells first give up what would make one negative. A *slot* is one soil's part of one
node. A *link* is an edge, or an edge of an obtuse cell: anything that has a flow of its own.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import dolfinx
import numpy as np
import ufl

from richardsx.discretisation.coefficients import (
    cell_function,
    compiled,
    over_cells,
    set_by_cell,
    weighted,
)
from richardsx.discretisation.edges.kernel import EDGE
from richardsx.discretisation.edges.obtuse import ObtuseCells, pairs_of
from richardsx.meshing.domain import Domain
from richardsx.physics.water import conduction
from richardsx.runtime.collection import return_free_memory
from richardsx.runtime.parallel import Floats, Indices
from richardsx.soils.bedding import as_tensors

# A conductance below this share of its nodes' total is zero but for round-off.
ZERO_CONDUCTANCE = 1e-11


class Network:
    """Slots and edges of every owned node, and the halo of nodes that they reach."""

    def __init__(
        self,
        domain: Domain,
        cell_soil: Indices,
        conductivity: Floats,
        capillary_lengths: Floats | None,
    ) -> None:
        """Without each soil's capillary length no cell is split, and a γ may be negative."""
        self.domain, self.owned = domain, domain.owned
        self._conductivity = conductivity
        right_angled = domain.dimension == 1 or (domain.is_grid and conductivity.ndim == 2)
        self.is_split = capillary_lengths is not None and not right_angled
        # Completing the owned rows brings in neighbours that no local cell touches.
        self.halo = self.stiffness.index_map(1)
        return_free_memory(self.owned)
        self.count: int = self.owned + self.halo.num_ghosts
        self.obtuse = ObtuseCells.none()
        if capillary_lengths is not None and self.is_split:
            tensors = np.array(as_tensors(weighted(domain, conductivity)))
            self.obtuse = ObtuseCells.split_off(
                domain, self.halo, tensors, cell_soil, capillary_lengths
            )
            set_by_cell(self._k_sat, tensors)
        self.cells = self.obtuse.records
        self.elevation = self.spread(domain.elevation(domain.points[: self.owned]))

        present = domain.everywhere(cell_soil)
        self.soil_count = max(present) + 1
        volumes = np.zeros((self.count, self.soil_count))
        used = np.zeros(volumes.shape, dtype=bool)
        used[domain.cells, cell_soil[:, None]] = True
        used[self.cells["nodes"], self.obtuse.soils[:, None]] = True
        links = []
        for soil in present:
            cells = np.flatnonzero(cell_soil == soil)
            volumes[: self.owned, soil], entries, values = self._volumes_and_links(cells)
            used[self.rows[entries], soil] = used[self.columns[entries], soil] = True
            links.append((np.full(len(entries), soil), entries, values))
        used |= volumes > 0

        self.slot_node: Indices = np.argwhere(used)[:, 0].copy()
        self.slot_soil: Indices = np.argwhere(used)[:, 1].copy()
        self.slot_volume: Floats = volumes[used]
        self.first_slot: Indices = np.concatenate([[0], np.cumsum(used.sum(axis=1))]).astype(
            np.int32
        )
        self.volume: Floats = volumes[: self.owned].sum(axis=1)
        self._slot_at = (np.cumsum(used, dtype=np.int32) - 1).reshape(used.shape)
        self.edges = self._edges(*map(np.concatenate, zip(*links, strict=True)))
        self.cells["slots"] = self.slots(self.cells["nodes"], self.obtuse.soils[:, None])
        self.pairs = pairs_of(domain.dimension)
        self.link_count = len(self.edges) + len(self.cells) * len(self.pairs)

    @cached_property
    def stiffness(self) -> Any:
        """A matrix with an entry for every two nodes of a cell."""
        return dolfinx.fem.create_matrix(self._stiffness_form(np.arange(len(self.domain.cells))))

    @cached_property
    def rows(self) -> Indices:
        """The row of each entry in its owned rows."""
        counts = np.diff(self.stiffness.indptr[: self.owned + 1])
        return np.repeat(np.arange(self.owned, dtype=np.int32), counts)

    @property
    def columns(self) -> Indices:
        """And the column."""
        return self.stiffness.indices[: len(self.rows)]

    @cached_property
    def _k_sat(self) -> Any:
        on_edges = weighted(self.domain, self._conductivity)
        return cell_function(self.domain, as_tensors(on_edges) if self.is_split else on_edges)

    def shed(self) -> None:
        """Free a quarter of a run's memory, which only set-up needs. It comes back if asked for."""
        for name in ("stiffness", "rows", *["_k_sat"] * (not self.is_split)):
            vars(self).pop(name, None)
        vars(self.domain).pop("cell_volumes", None)

    @cached_property
    def points(self) -> Floats:
        """The coordinates of the owned nodes and the halo. Every rank must ask."""
        return np.column_stack([self.spread(axis) for axis in self.domain.points[: self.owned].T])

    def link_ends(self) -> tuple[Indices, Indices]:
        """The upper and the lower node of each link."""
        upper, lower = (self.cells["nodes"][:, corners] for corners in self.pairs.T)
        return np.append(self.edges["upper"], upper), np.append(self.edges["lower"], lower)

    def conductivity_on_edges(self) -> Floats:
        """What the edges carry of each cell's conductivity."""
        if not self.is_split:
            return self._conductivity
        domain, dofs = self.domain, self._k_sat.function_space.dofmap.list[:, 0]
        tensors = self._k_sat.x.array.reshape(-1, domain.dimension, domain.dimension)[dofs]
        return tensors / domain.girth[domain.cells].mean(axis=1)[:, None, None]

    def slots(self, nodes: Indices, soils: Indices | int) -> Indices:
        """The slots of these soils at these nodes."""
        return self._slot_at.take(nodes * np.int64(self.soil_count) + soils)

    def spread(self, owned_values: np.ndarray) -> Floats:
        """Values at owned nodes, extended to the halo."""
        vector = dolfinx.la.vector(self.halo)
        vector.array[: self.owned] = owned_values
        vector.scatter_forward()
        return vector.array.copy()

    def conductances(self, cells: Indices) -> Floats:
        """The saturated stiffness matrix of some cells, as values at `rows` and `columns`."""
        return self.assemble([self._stiffness_form(cells)])

    def assemble(self, parts: Sequence[Any]) -> Floats:
        """The sum of compiled bilinear forms, as such values. The next call overwrites them."""
        self.stiffness.data[:] = 0
        for form in parts:
            dolfinx.fem.assemble_matrix(self.stiffness, form)
        # A partial γ would make the upstream node depend on the partition.
        self.stiffness.scatter_reverse()
        return self.stiffness.data[: len(self.rows)]

    def find_edges(self, one: Indices, other: Indices, soil: int) -> Indices:
        """The index of this soil's edge between each two nodes, or -1 if it has none."""

        def keys(a: Indices, b: Indices) -> Indices:
            return np.minimum(a, b).astype(np.int64) * self.count + np.maximum(a, b)

        mine = np.flatnonzero(self.slot_soil[self.edges["upper_slot"]] == soil)
        known, wanted = keys(self.edges["upper"][mine], self.edges["lower"][mine]), keys(one, other)
        order = np.argsort(known)
        at = np.searchsorted(known, wanted, sorter=order)
        return np.where(
            np.append(known[order], -1)[at] == wanted, np.append(mine[order], -1)[at], -1
        )

    def _stiffness_form(self, cells: Indices) -> Any:
        trial, test = ufl.TrialFunction(self.domain.space), ufl.TestFunction(self.domain.space)
        dx = over_cells(self.domain, cells)
        return compiled(conduction(self._k_sat, trial, test) * dx)

    def _volumes_and_links(self, cells: Indices) -> tuple[Floats, Indices, Floats]:
        """One soil's volumes, and the matrix entries and values of its conductances."""
        domain = self.domain
        volume = domain.node_volumes(cells)
        values = self.conductances(cells)
        diagonal = self.spread(values[self.rows == self.columns])
        entries = np.flatnonzero((self.columns > self.rows) & (values != 0))
        scale = np.minimum(diagonal[self.rows[entries]], diagonal[self.columns[entries]])
        entries = entries[np.abs(values[entries]) > ZERO_CONDUCTANCE * scale]
        if self.is_split:
            entries = entries[values[entries] < 0]
        return volume, entries, -values[entries]

    def _edges(self, soils: Indices, entries: Indices, gamma: Floats) -> np.ndarray:
        order = np.argsort(entries, kind="stable")
        ends = self.rows[entries[order]], self.columns[entries[order]]
        swap = self.elevation[ends[0]] < self.elevation[ends[1]]
        edges = np.zeros(len(entries), dtype=EDGE)
        edges["upper"], edges["lower"] = np.where(swap, ends[::-1], ends)
        edges["upper_slot"] = self.slots(edges["upper"], soils[order])
        edges["lower_slot"] = self.slots(edges["lower"], soils[order])
        edges["gamma"] = gamma[order]
        edges["drop"] = self.elevation[edges["upper"]] - self.elevation[edges["lower"]]
        return edges
