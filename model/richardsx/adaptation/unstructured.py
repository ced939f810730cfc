"""Any other mesh: a move halves an edge, or one of the layers that line a surface."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from richardsx.adaptation.base import Base, Cut
from richardsx.adaptation.bisection import Bisected
from richardsx.adaptation.lining import Lining
from richardsx.adaptation.plan import Ticks, parts_of
from richardsx.case.case import Case
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.patches import FaceFinder
from richardsx.meshing.sources import Distributed
from richardsx.runtime.errors import about
from richardsx.runtime.parallel import Comm, Floats, Indices


@dataclass(frozen=True)
class UnstructuredPlan:
    """Each of the `surfaces`, as faces of the user's mesh, is lined in turn with its `layers`."""

    base: Base
    mesh: Bisected
    surfaces: tuple[Indices, ...]
    layers: tuple[Ticks, ...]

    @classmethod
    def of(cls, case: Case, base: Base, domain: Domain) -> Self:
        """The surfaces are the contacts between soils, and each boundary."""
        surfaces, finder = base.contacts(), FaceFinder(domain)
        for key, boundary in case.parts("boundaries"):
            with about(key):
                pieces = finder.patch(boundary).pieces
            faces = domain.node_labels[pieces.nodes[pieces.weights.any(axis=1)]]
            surfaces.append(np.concatenate(domain.comm.allgather(faces)))
        surfaces = [each for each in surfaces if len(each) and base.dimension > 1]
        mesh = Bisected(base.points, base.cells, np.arange(len(base.cells)))
        return cls(base, mesh, tuple(surfaces), (Ticks.of(np.array([0.0, 1.0])),) * len(surfaces))

    @property
    def nodes(self) -> int:
        return len(self._cut[0])

    @property
    def costs(self) -> Floats:
        edges = np.full(self._counts[0], self.mesh.cost)
        for lining, layers in zip(self._linings, self.layers, strict=True):
            # A new node on a surface brings its spokes.
            spokes = lining.spoke_count / lining.on_surface.sum()
            edges += lining.on_surface[self.mesh.ends].any(axis=0) * spokes * (len(layers.at) - 2)
        spokes = [max(each.spoke_count, 1) for each in self._linings]
        return np.append(edges, np.repeat(spokes, self._counts[1:]))

    def moves(self, one: Indices, other: Indices) -> Indices:
        moves, left = np.full(len(one), -1), np.arange(len(one))
        firsts = np.cumsum(self._counts)[:-1]
        for lining, first in zip(self._linings[::-1], firsts[::-1], strict=True):
            layer, old = lining.trace(one, other)
            moves[left[layer >= 0]] = first + layer[layer >= 0]
            left, (one, other) = left[old[0] >= 0], old[:, old[0] >= 0]
        moves[left] = self.mesh.moves(one, other)
        return moves

    def refined(self, chosen: np.ndarray) -> Self:
        edges, *parts = parts_of(chosen, self._counts)
        layers = tuple(map(Ticks.halved, self.layers, parts))
        return replace(self, mesh=self.mesh.refined(edges), layers=layers)

    def distributed(self, comm: Comm) -> Distributed:
        return self.base.distributed(self._cut, comm)

    @property
    def _counts(self) -> list[int]:
        return [self.mesh.ends.shape[1], *(len(each.levels) for each in self.layers)]

    @cached_property
    def _linings(self) -> list[Lining]:
        linings, cut = [], (self.mesh.points, self.mesh.cells, self.mesh.parents)
        for faces, layers in zip(self.surfaces, self.layers, strict=True):
            linings.append(Lining(cut, self.base.faces_on(faces, cut), layers.at))
            cut = linings[-1].cut
        return linings

    @property
    def _cut(self) -> Cut:
        mesh = self.mesh
        return self._linings[-1].cut if self.surfaces else (mesh.points, mesh.cells, mesh.parents)
