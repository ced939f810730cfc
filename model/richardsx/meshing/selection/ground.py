"""The ground over which water flows, and the parts of its rim where it leaves."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from richardsx.case.boundaries import Atmosphere, Outlet, Vent
from richardsx.geometry.points import describe
from richardsx.geometry.simplices import basis_gradients, signed_sizes, unique_rows
from richardsx.meshing.selection.faces import WALL, area_vectors
from richardsx.meshing.selection.patches import SIDES, FaceFinder, Patch, Pieces, gather_patch
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import Floats, Indices, end_to_end, together

# Ground that slopes less than this is level, whichever way round-off tilts it.
LEVEL = 1e-8


class Rim(NamedTuple):
    """Edges of the ground, or in a section its ends, each with its nodes and its one face.

    `outward` is a unit vector in plan, and `width` includes the girth of a ring.
    """

    nodes: Indices
    faces: Indices
    outward: Floats
    width: Floats


class Ground:
    """Whole on every rank, with nodes in the order of their labels, so that no partition shows.

    By node it has the global `numbers`, the `points` and the depth of the `hollows`; by face, the
    `smoothness`, 1 / n times the share of the face that flows, and the `gradients` in plan.
    """

    def __init__(self, finder: FaceFinder, parts: list[tuple[str, Atmosphere, Patch]]) -> None:
        self._finder, self.domain = finder, (domain := finder.domain)
        rough = [(key, sky, patch) for key, sky, patch in parts if sky.manning is not None]
        if domain.dimension == 1:
            fix = "Remove it, or model a section of the slope."
            raise CaseError(f"needs a mesh in 2D or 3D. {fix}", f"{rough[0][0]}.manning")
        self._pieces = [_upward(patch.pieces) for _, _, patch in rough]
        columns = [
            self._by_face(*part[:2], each) for part, each in zip(rough, self._pieces, strict=True)
        ]
        nodes, smoothness, hollows = map(np.concatenate, zip(*columns, strict=True))
        labels, first, faces = np.unique(
            self._joined(domain.node_labels[nodes]), return_index=True, return_inverse=True
        )
        numbers = domain.node_map.local_to_global(nodes.ravel().astype(np.int32))
        self.labels, self.numbers = labels, self._joined(numbers)[first]
        self.points: Floats = self._joined(domain.points[nodes.ravel()])[first]
        self.hollows = np.full(len(labels), np.inf)
        np.minimum.at(self.hollows, faces, self._joined(hollows)[:, None])
        self.faces, where = unique_rows(np.sort(faces, axis=1))
        self.smoothness: Floats = np.bincount(where, self._joined(smoothness))
        plan = self.points[:, :-1]
        self.gradients = basis_gradients(plan[self.faces])
        self.areas = np.abs(signed_sizes(plan, self.faces)) * self.girth(self.faces)
        self._require_one_sky(parts)
        # By name, which parts of the rim are an outlet's, and at which water falls freely.
        self.outlets: dict[str, tuple[Indices, np.ndarray]] = {}

    def girth(self, nodes: Indices) -> Floats:
        """The circle that the middle of each row sweeps, or 1."""
        radius = self.points[nodes, 0].mean(axis=1)
        return 2 * np.pi * radius if self.domain.axisymmetric else np.ones(len(nodes))

    @cached_property
    def slopes(self) -> Floats:
        """By face, the gradient of the ground's height."""
        heights = self.points[self.faces, -1]
        return np.einsum("fac,fc->fa", self.gradients, heights - heights[:, :1])

    @cached_property
    def rim(self) -> Rim:
        """The sides that only one face has."""
        count, corners = self.faces.shape
        sides = np.vstack([np.delete(self.faces, corner, axis=1) for corner in range(corners)])
        where = unique_rows(sides)[1]
        corner, faces = np.divmod(lone := np.flatnonzero(np.bincount(where)[where] == 1), count)
        inward = self.gradients[faces, :, corner]
        width = np.linalg.norm(area_vectors(self.points[sides[lone], :-1]), axis=1)
        outward = -inward / np.linalg.norm(inward, axis=1, keepdims=True)
        return Rim(sides[lone], faces, outward, width * self.girth(sides[lone]))

    @cached_property
    def fall(self) -> Floats:
        """At each part of the rim, how steeply the ground falls outward."""
        return -np.sum(self.slopes[self.rim.faces] * self.rim.outward, axis=1)

    def outlet_patches(self, outlets: list[tuple[str, Outlet]]) -> dict[str, Patch]:
        """By key. A later one takes from an earlier, and one that is not placed has the rest."""
        free, patches = self.rim.width > 0, {}
        for key, outlet in sorted(outlets[::-1], key=lambda each: not each[1].is_placed):
            with about(key):
                chosen = free & (self._selected(outlet) if outlet.is_placed else self._downhill())
                if not chosen.any():
                    raise CaseError(self._lack_of_rim(outlet))
            free, parts = free & ~chosen, np.flatnonzero(chosen)
            self.outlets[outlet.name] = parts, outlet.is_placed | (self.fall[parts] <= LEVEL)
            patches[key] = self._patch(outlet, self.labels[self.rim.nodes[parts]])
        return patches

    def notices(self, has_outlets: bool) -> list[str]:
        """What would keep water on the ground against the user's intent."""
        found = []
        if not has_outlets:
            found.append(
                "The ground has manning and no outlet, so water gathers at its rim as if walled, "
                'unless another boundary takes it. To let it go, add one of type = "outlet".'
            )
        places = np.round((self.points[:, :-1] - self.domain.low[:-1]) / self.domain.size, 8)
        column = unique_rows(places)[1]
        if (stacked := np.bincount(column)[column] > 1).any():
            found.append(
                f"The ground has an upright step at {describe(self.points[stacked.argmax()])}, "
                "over which no water flows: both its edges are rim. Give it some slope."
            )
        return found

    def _joined(self, mine: np.ndarray) -> np.ndarray:
        return end_to_end(self.domain.comm, mine)

    def _by_face(self, key: str, sky: Atmosphere, pieces: Pieces) -> tuple[Indices, Floats, Floats]:
        domain = self.domain
        centres = domain.points[pieces.nodes].mean(axis=1)

        def roughness() -> Floats:
            values = np.broadcast_to(sky.value("manning", centres, 0.0), len(centres))
            for face in np.flatnonzero(values <= 0):
                problem = f"must be above 0, but is {values[face]:g} at {describe(centres[face])}."
                raise CaseError(f"{problem} Bare soil has about 0.02, and grass 0.2.", "manning")
            return values

        with about(key):
            smoothness = self._shares(pieces) / together(domain.comm, roughness)
            if not domain.comm.allreduce(len(centres)):
                raise CaseError("needs faces that look up. Put the boundary on top.", "manning")
        return pieces.nodes, smoothness, np.full(len(centres), sky.max_ponding)

    def _shares(self, pieces: Pieces) -> Floats:
        """Of each face, the part that a boundary has."""
        areas = np.linalg.norm(area_vectors(self.domain.points[pieces.nodes]), axis=1)
        return pieces.weights.sum(axis=1) / (areas * self.domain.girth[pieces.nodes].mean(axis=1))

    def _require_one_sky(self, parts: list[tuple[str, Atmosphere, Patch]]) -> None:
        """Two would each have their own pond on the same ground."""
        domain, upward = self.domain, _upward(self._finder.ground)
        room = domain.sum_over_ranks(upward.nodes, upward.level_weights) * (1 + 1e-6)
        flows = np.isin(domain.node_labels[: domain.owned], self.labels) & (room > 0)
        for number, (key, _, patch) in enumerate(parts):
            room[patch.nodes] -= patch.site.level_area
            if number and domain.comm.allreduce(int((flows & (room < 0)).sum())):
                raise CaseError(
                    "lies on the same ground as an earlier atmosphere, and manning is there. "
                    "Give each its own part, or use one with formulas of x and y.",
                    key,
                )

    def _downhill(self) -> np.ndarray:
        """Where the ground falls outward, or is level and no part of the rim is lower."""
        heights = self.points[self.rim.nodes, -1].max(axis=1)
        lowest = heights <= heights.min() + self.domain.slack
        return (self.fall > LEVEL) | (lowest & (self.fall > -LEVEL))

    def _selected(self, outlet: Outlet) -> np.ndarray:
        domain, rim = self.domain, self.rim
        chosen = domain.in_ranges(outlet, self.points[rim.nodes].mean(axis=1))
        if outlet.side:
            axis, sign = SIDES[outlet.side]
            if axis not in domain.axes:
                raise CaseError(f'there is no "{outlet.side}". {domain.extent()}', "side")
            looks = sign * rim.outward[:, domain.axes.index(axis)]
            chosen &= looks >= np.abs(rim.outward).max(axis=1) - LEVEL
        if outlet.line or outlet.group is not None:
            chosen &= np.isin(self.labels[rim.nodes], self._marked(outlet)).all(axis=1)
        return chosen

    def _marked(self, outlet: Outlet) -> Indices:
        """The labels of the nodes of its group of edges or of faces, or of its line."""
        domain = self.domain
        for group in domain.groups:
            named = str(outlet.group) in (group.name, str(group.number))
            if named and group.dimension == domain.dimension - 2 and not outlet.line:
                return self._joined(group.members)
        walls = Vent(name=outlet.name, group=outlet.group, line=outlet.line)
        return self._joined(domain.node_labels[self._finder.patch(walls).nodes])

    def _lack_of_rim(self, outlet: Outlet) -> str:
        lowest = self.points[self.rim.nodes].reshape(-1, self.domain.dimension)
        hint = f"The rim is lowest at {describe(lowest[lowest[:, -1].argmin()])}."
        if outlet.is_placed:
            return f'"{outlet.name}" has no part of the ground\'s rim to itself. Move it. {hint}'
        return (
            f'"{outlet.name}" finds no rim at which the ground falls outward. '
            f"Say where it is, with side or ranges. {hint}"
        )

    def _patch(self, outlet: Outlet, labels: Indices) -> Patch:
        parts = [vars(each) for each in self._pieces]
        pieces = Pieces(**{key: np.concatenate([each[key] for each in parts]) for key in parts[0]})
        on_rim = np.isin(self.domain.node_labels[pieces.nodes], labels)
        patch = gather_patch(self.domain, outlet, replace(pieces, weights=on_rim.astype(float)))
        widths = np.zeros(len(self.labels))
        parts_of_rim, rim = self.outlets[outlet.name][0], self.rim
        np.add.at(
            widths, rim.nodes[parts_of_rim], rim.width[parts_of_rim, None] / rim.nodes.shape[1]
        )
        size = widths[self.labels.searchsorted(self.domain.node_labels[patch.nodes])]
        return replace(patch, site=replace(patch.site, size=size, level_area=0 * size))


def _upward(pieces: Pieces) -> Pieces:
    kept = (pieces.normals[:, -1] > WALL) & pieces.level_weights.any(axis=1)
    return Pieces(**{key: each[kept] for key, each in vars(pieces).items()})
