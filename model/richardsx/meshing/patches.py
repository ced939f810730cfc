"""From a boundary's selection to its nodes and their areas."""

from dataclasses import dataclass

import dolfinx
import numpy as np

from richardsx.case.boundaries import Boundary, Surface
from richardsx.errors import CaseError
from richardsx.meshing.domain import Domain
from richardsx.meshing.simplices import unique_rows
from richardsx.parallel import Floats, Indices

_SIDES = {
    "left": ("x", -1),
    "right": ("x", 1),
    "front": ("y", -1),
    "back": ("y", 1),
    "bottom": ("z", -1),
    "top": ("z", 1),
}
# A typed line's points may miss the mesh's face by this share of the face's size.
LINE_SLACK = 1e-2


@dataclass(frozen=True)
class Patch:
    """A boundary's owned nodes. `base_area` is their downward-facing level area, by soil."""

    nodes: Indices
    surface: Surface
    base_area: dict[int, Floats]


@dataclass(frozen=True)
class Faces:
    """Some of this rank's own faces, each with its nodes, a cell, and its outward area vector."""

    nodes: Indices
    cells: Indices
    normals: Floats


class FaceFinder:
    """Finds the faces that boundaries select."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        topology, top = domain.mesh.topology, domain.dimension
        topology.create_connectivity(top - 1, top)
        node_of_vertex = np.empty(len(domain.points), dtype=np.int32)
        node_of_vertex[topology.connectivity(top, 0).array] = domain.cells.ravel()
        owned = topology.index_map(top - 1).size_local
        self._nodes = node_of_vertex[
            topology.connectivity(top - 1, 0).array.reshape(-1, top)[:owned]
        ]
        to_cells = topology.connectivity(top - 1, top)
        self._cells = to_cells.array[to_cells.offsets[:owned]]
        self._outer = dolfinx.mesh.exterior_facet_indices(topology)
        if top == 1:
            # DOLFINx takes the node between two ranks' parts of a column for an end of it.
            touching = domain.sum_over_ranks(domain.cells, np.ones(domain.cells.shape))
            self._outer = np.flatnonzero(touching[self._nodes[:, 0]] == 1)

    def faces(self, boundary: Boundary) -> Faces:
        """The faces of a boundary's side, group and line, before ranges narrow them."""
        domain = self.domain
        found = self._outer if boundary.group is None else self._of_group(boundary.group)
        nodes, cells = self._nodes[found], self._cells[found]
        normals = _area_vectors(domain.points[nodes])
        outward = domain.points[nodes[:, 0]] - domain.points[domain.cells[cells]].mean(axis=1)
        normals *= np.sign(np.sum(normals * outward, axis=1))[:, None]
        keep = np.ones(len(found), dtype=bool)
        if boundary.side:
            axis, sign = _SIDES[boundary.side]
            if axis not in domain.axes:
                raise CaseError(f'there is no "{boundary.side}". {domain.extent()}', "side")
            # A face belongs to the side that it faces most; at 45° that is the top or bottom.
            facing = (np.abs(normals) * (1 + 1e-9 * np.arange(domain.dimension))).argmax(axis=1)
            column = domain.axes.index(axis)
            keep &= (facing == column) & (sign * normals[:, column] > 0)
        if boundary.line:
            if domain.dimension == 1:
                raise CaseError("needs a mesh in 2D or 3D. Use side instead.", "line")
            keep &= _along(np.array(boundary.line), domain.points[nodes][:, :, [0, -1]])
        return Faces(nodes[keep], cells[keep], normals[keep])

    def patch(self, boundary: Boundary) -> Patch:
        """The nodes and areas of a boundary."""
        domain = self.domain
        faces = self.faces(boundary)
        corners = domain.points[faces.nodes]
        if boundary.spreads:
            shares = _shares_within(corners, domain.limits(boundary), domain.slack)
        else:
            inside = domain.in_ranges(boundary, domain.points)
            shares = inside[faces.nodes] / domain.dimension

        def nodal(areas: Floats) -> Floats:
            return domain.sum_over_ranks(faces.nodes, shares * areas[:, None])

        area = nodal(np.linalg.norm(faces.normals, axis=1))
        nodes = np.flatnonzero(area)
        if not domain.comm.allreduce(len(nodes)):
            key = next(iter(boundary.ranges), "line" if boundary.line else "side")
            raise CaseError(
                f'"{boundary.name}" selects nothing. Check where it lies. {domain.extent()}', key
            )
        surface = Surface(
            domain.points[nodes], area[nodes], nodal(abs(faces.normals[:, -1]))[nodes]
        )
        base_area = {}
        if boundary.drains:
            down, soils = np.maximum(-faces.normals[:, -1], 0), domain.cell_soil[faces.cells]
            present = set().union(*domain.comm.allgather(set(soils[down > 0].tolist())))
            if not present:
                raise CaseError(
                    f'"{boundary.name}" has no face that looks down, so gravity drains nothing '
                    'through it. Put it at the bottom, or use type = "seepage".',
                    "side",
                )
            base_area = {soil: nodal(down * (soils == soil))[nodes] for soil in sorted(present)}
        return Patch(nodes, surface, base_area)

    def _of_group(self, key: str | int) -> Indices:
        members = np.sort(self.domain.group(key, self.domain.dimension - 1).members, axis=1)
        touched = np.isin(self.domain.node_labels, members)
        near = np.flatnonzero(touched[self._nodes].all(axis=1))
        labels = np.sort(self.domain.node_labels[self._nodes[near]], axis=1)
        _, where = unique_rows(np.vstack([labels, members]))
        return near[np.isin(where[: len(near)], where[len(near) :])]


def _area_vectors(corners: Floats) -> Floats:
    edges = corners[:, 1:] - corners[:, :1]
    if corners.shape[2] == 3:
        return np.cross(edges[:, 0], edges[:, 1]) / 2
    return edges[:, 0, ::-1] * [1, -1] if corners.shape[2] == 2 else np.ones((len(corners), 1))


def _along(line: Floats, corners: Floats) -> np.ndarray:
    """Which faces, given by their corners' x and z, lie on a line of points."""
    places = np.concatenate([corners, corners.mean(axis=1, keepdims=True)], axis=1)
    distance = np.full(places.shape[:2], np.inf)
    for start, span in zip(line[:-1], np.diff(line, axis=0), strict=True):
        share = np.clip((places - start) @ span / max(span @ span, 1e-300), 0, 1)
        gap = np.linalg.norm(places - start - share[..., None] * span, axis=2)
        distance = np.minimum(distance, gap)
    return distance.max(axis=1) <= LINE_SLACK * np.linalg.norm(np.ptp(corners, axis=1), axis=1)


def _shares_within(corners: Floats, limits: list[tuple[int, float, float]], slack: float) -> Floats:
    """Each corner's basis function, integrated over the face's part within the limits.

    A strip of recharge then lets in exactly its flux times its width on any mesh.
    """
    count = corners.shape[1]
    whole = np.ones(len(corners), dtype=bool)
    touched = whole.copy()
    for axis, low, high in limits:
        least, most = corners[:, :, axis].min(axis=1), corners[:, :, axis].max(axis=1)
        inside = (least >= low - slack) & (most <= high + slack)
        whole &= inside
        touched &= inside | ((most > low + slack) & (least < high - slack))
    shares = np.repeat(whole[:, None] / count, count, axis=1)
    for face in np.flatnonzero(touched & ~whole):
        outline = np.eye(count)
        for axis, low, high in limits:
            outline = _clip(outline, outline @ corners[face, :, axis] - low, slack)
            outline = _clip(outline, high - outline @ corners[face, :, axis], slack)
        for fan in range(1, len(outline) - count + 2):
            piece = outline[[0, *range(fan, fan + count - 1)]]
            shares[face] += abs(np.linalg.det(piece)) * piece.mean(axis=0)
    return shares


def _clip(outline: Floats, height: Floats, slack: float) -> Floats:
    """The part of a segment or polygon, in barycentric coordinates, where `height` is positive."""
    height = np.where(abs(height) <= slack, 0.0, height)
    kept = []
    for this in range(len(outline)):
        after = (this + 1) % len(outline)
        if height[this] >= 0:
            kept.append(outline[this])
        if height[this] * height[after] < 0 and (after or len(outline) > 2):
            share = height[this] / (height[this] - height[after])
            kept.append(outline[this] + share * (outline[after] - outline[this]))
    return np.reshape(kept, (-1, outline.shape[1]))
