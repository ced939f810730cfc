"""Any other mesh: a move halves an edge, or one of the layers that line a surface."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from richardsx.adaptation.base import Base, Cut, Finer
from richardsx.adaptation.bisection import Bisected
from richardsx.adaptation.delaunay import balanced, flipped
from richardsx.adaptation.lining import Lining
from richardsx.adaptation.plan import Ticks, parts_of
from richardsx.adaptation.surfaces import Surfaces
from richardsx.case.case import Case
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.patches import FaceFinder
from richardsx.meshing.sources import Distributed
from richardsx.runtime.errors import about
from richardsx.runtime.parallel import Comm, Floats, Indices, end_to_end

# A bare surface is lined once this share of its nodes need shorter edges across it alone.
WIDESPREAD = 0.4
ONE_LAYER = Ticks.of(np.array([0.0, 1.0]))


@dataclass(frozen=True)
class UnstructuredPlan:
    """Each of the `surfaces` has its `layers`, or None while it is bare."""

    surfaces: Surfaces
    mesh: Bisected
    layers: tuple[Ticks | None, ...]
    # By the user's cell: its body if its triangles may be flipped, and otherwise -1.
    bodies: Indices

    @classmethod
    def of(cls, case: Case, base: Base, domain: Domain) -> Self:
        """The user's mesh as it is."""
        boundaries, finder = [], FaceFinder(domain)
        for key, boundary in case.parts("boundaries"):
            with about(key):
                pieces = finder.patch(boundary).pieces
            faces = domain.node_labels[pieces.nodes[pieces.weights.any(axis=1)]]
            boundaries.append(end_to_end(domain.comm, faces))
        return cls.bare(case, Surfaces(base, boundaries))

    @classmethod
    def bare(cls, case: Case, surfaces: Surfaces) -> Self:
        """The user's mesh as it is, with these surfaces."""
        base = surfaces.base
        if base.dimension == 1:
            surfaces.of_face[:] = -1
        mesh = Bisected(base.points, base.cells, np.arange(len(base.cells)))
        return cls(surfaces, mesh, (None,) * len(surfaces.twins), _flippable(case, base))

    @property
    def nodes(self) -> int:
        return len(self._lining.foot)

    @cached_property
    def costs(self) -> Floats:
        # A new node on a surface brings its columns.
        stacks = np.bincount(self._lining.foot)[self.mesh.ends].mean(axis=0)
        feet = [len(each) for each in self._feet]
        return np.append(
            stacks + self.mesh.cost - 1, np.repeat(np.maximum(feet, 1), self._counts[1:])
        )

    def moves(self, one: Indices, other: Indices) -> Indices:
        lining, firsts = self._lining, np.cumsum(self._counts)
        surface, layer, is_level = lining.trace(one, other)
        moves = np.where(surface >= 0, firsts[surface] + layer, -1)
        along = is_level & (surface < 0)
        moves[along] = self.mesh.nearest(lining.foot[one[along]], lining.foot[other[along]])
        return moves

    def refined(self, chosen: np.ndarray) -> Self:
        edges, *parts = parts_of(chosen, self._counts)
        layers = [each and each.halved(part) for each, part in zip(self.layers, parts, strict=True)]
        kept = edges.copy()
        for number, feet in enumerate(self._feet):
            is_on = np.isin(self.mesh.ends, feet)
            away = edges & (is_on[0] != is_on[1])
            reached = np.setdiff1d(
                self.mesh.ends[is_on & away], self.mesh.ends[:, edges & is_on.all(axis=0)]
            )
            if not self.layers[number] and len(reached) > WIDESPREAD * len(feet):
                layers[number] = layers[self.surfaces.twins[number]] = ONE_LAYER
                kept &= ~away
        return replace(self, mesh=self.mesh.refined(kept), layers=tuple(layers))

    def distributed(self, comm: Comm) -> Distributed:
        return self.surfaces.base.distributed(self.finer(), comm)

    def finer(self) -> Finer:
        """The mesh, whole. The user's nodes keep their numbers."""
        base, lining = self.surfaces.base, self._lining
        (points, cells, parents), unsplit = lining.cut, None
        if (self.bodies >= 0).any():
            bodies, is_prism = self.bodies[parents], np.arange(len(cells)) >= len(self.mesh.cells)
            cells = flipped(points, cells, np.where(is_prism, -1, bodies))
            unsplit = balanced(points, cells, bodies) & (bodies >= 0)

        def covering(faces: Indices) -> Indices:
            return lining.covering(base.faces_on(faces, self._bare))

        return Finer(base.with_groups((points, cells, parents), covering), unsplit)

    @property
    def _counts(self) -> list[int]:
        return [self.mesh.ends.shape[1], *(len(each.levels) if each else 0 for each in self.layers)]

    @property
    def _bare(self) -> Cut:
        return self.mesh.points, self.mesh.cells, self.mesh.parents

    @cached_property
    def _lining(self) -> Lining:
        return Lining(self._bare, self.surfaces, self.layers)

    @property
    def _feet(self) -> list[Indices]:
        """The nodes on each surface."""
        faces, surface = self._lining.faces, self._lining.surface
        return [np.unique(faces[surface == each]) for each in range(len(self.layers))]


def _flippable(case: Case, base: Base) -> Indices:
    """Cotangents add up only in plane sections of soils that conduct alike everywhere."""
    has_inner_faces = (base.face_groups[base.neighbours >= 0] > 0).any()
    if base.dimension != 2 or case.mesh.axisymmetric or has_inner_faces:
        return np.full(len(base.cells), -1)
    is_even = [
        isinstance(s.k_sat or s.permeability, float) and not s.varied() for s in case.soils.values()
    ]
    return np.where(np.array(is_even)[base.soils], base.bodies, -1)
