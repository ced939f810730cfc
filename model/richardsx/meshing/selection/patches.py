"""From a boundary's selection to its nodes and their areas."""

from dataclasses import dataclass, field, replace
from itertools import pairwise

import dolfinx
import numpy as np

from richardsx.case.boundaries import Atmosphere, Boundary
from richardsx.case.conditions import Exchange, Site
from richardsx.geometry.clipping import shares_within
from richardsx.geometry.simplices import MeshGroup, unique_rows
from richardsx.meshing.control_volumes import box_face_shares
from richardsx.meshing.domain import Domain
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, Indices, total

_SIDES = {
    "left": ("x", -1),
    "right": ("x", 1),
    "front": ("y", -1),
    "back": ("y", 1),
    "bottom": ("z", -1),
    "top": ("z", 1),
}
# A typed line's points may miss the mesh's face by this share of the face's size.
LINE_SLACK = 2e-2
# A face that looks up by less than this, as a cosine, is a wall.
WALL = 1e-3


@dataclass(frozen=True)
class Pieces:
    """This rank's faces or cells of a patch: their cells and nodes, and each node's weight.

    A face also has its number, and its outward unit normal.
    """

    cells: Indices
    nodes: Indices
    weights: Floats
    faces: Indices = field(default_factory=lambda: np.empty(0, dtype=int))
    normals: Floats = field(default_factory=lambda: np.zeros((1, 1)))

    @property
    def tilt(self) -> Floats:
        """The upward part of each normal."""
        return self.normals[:, -1]


@dataclass(frozen=True)
class Patch:
    """The owned nodes of a boundary or sink."""

    nodes: Indices
    site: Site
    pieces: Pieces


@dataclass(frozen=True)
class Faces:
    """Some of this rank's own faces, each with its nodes, a cell, and its outward area vector."""

    numbers: Indices
    nodes: Indices
    cells: Indices
    normals: Floats

    def __getitem__(self, keep: np.ndarray) -> "Faces":
        return Faces(self.numbers[keep], self.nodes[keep], self.cells[keep], self.normals[keep])

    @property
    def areas(self) -> Floats:
        return np.linalg.norm(self.normals, axis=1)


def gather_patch(domain: Domain, exchange: Exchange, pieces: Pieces) -> Patch:
    """Add the pieces' weights up at the owned nodes. There must be some on some rank."""
    size = domain.sum_over_ranks(pieces.nodes, pieces.weights)
    level = domain.sum_over_ranks(pieces.nodes, pieces.weights * np.abs(pieces.tilt)[:, None])
    nodes, whole = np.flatnonzero(size).astype(np.int32), total(domain.comm, size.sum())
    if not whole:
        keys = (
            key for key in ("x", "y", "z", "line", "side", "depth") if getattr(exchange, key, None)
        )
        raise CaseError(
            f'"{exchange.name}" selects nothing. Check where it lies. {domain.extent()}',
            next(keys, ""),
        )
    return Patch(
        nodes, Site(domain.points[nodes], size[nodes], size[nodes] / whole, level[nodes]), pieces
    )


class FaceFinder:
    """Finds the faces that boundaries select."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        find = self._faces_of_box if domain.is_box else self._all_faces
        self._nodes, self._cells, self._outer = find()

    def _faces_of_box(self) -> tuple[Indices, Indices, Indices]:
        """Those on the outside alone, since all faces would take a fifth of a run's memory."""
        domain, nodes, cells = self.domain, [], []
        for along, low, high in zip(domain.points.T, domain.low, domain.high, strict=True):
            for end in (low, high):
                on_side = (along == end)[domain.cells]
                cells.append(np.flatnonzero(on_side.sum(axis=1, dtype=np.int8) == domain.dimension))
                corners = domain.cells[cells[-1]][on_side[cells[-1]]]
                nodes.append(corners.reshape(-1, domain.dimension))
        return np.concatenate(nodes), np.concatenate(cells), np.arange(sum(map(len, cells)))

    def _all_faces(self) -> tuple[Indices, Indices, Indices]:
        """Each face's nodes and a cell of it, and which faces are on the outside."""
        domain = self.domain
        topology, top = domain.mesh.topology, domain.dimension
        topology.create_connectivity(top - 1, top)
        node_of_vertex = np.empty(len(domain.points), dtype=np.int32)
        node_of_vertex[topology.connectivity(top, 0).array] = domain.cells.ravel()
        owned = topology.index_map(top - 1).size_local
        nodes = node_of_vertex[topology.connectivity(top - 1, 0).array.reshape(-1, top)[:owned]]
        to_cells = topology.connectivity(top - 1, top)
        outer: Indices = dolfinx.mesh.exterior_facet_indices(topology)
        if top == 1:
            # DOLFINx takes the node between two ranks' parts of a column for an end of it.
            touching = domain.sum_over_ranks(domain.cells, np.ones(domain.cells.shape))
            outer = np.flatnonzero(touching[nodes[:, 0]] == 1)
        return nodes, to_cells.array[to_cells.offsets[:owned]], outer

    def outer_faces(self) -> Faces:
        """The faces on the outside of the mesh."""
        return self._faces(self._outer)

    def ground(self) -> Faces:
        """The outer faces that look up, however steep."""
        faces = self.outer_faces()
        return faces[faces.normals[:, -1] > WALL * faces.areas]

    def group_faces(self, group: MeshGroup) -> Faces:
        """The faces of a mesh group, be they outside or inside."""
        members, labels = np.sort(group.members, axis=1), self.domain.node_labels
        near = np.flatnonzero(np.isin(labels, members)[self._nodes].all(axis=1))
        _, where = unique_rows(np.vstack([np.sort(labels[self._nodes[near]], axis=1), members]))
        return self._faces(near[np.isin(where[: len(near)], where[len(near) :])])

    def patch(self, boundary: Boundary) -> Patch:
        """The nodes and areas of a boundary."""
        domain, drawing, line = self.domain, self.domain.drawing, boundary.line
        if boundary.group is None:
            faces = self.outer_faces()
        elif drawing and drawing.polyres:
            faces, line = self.outer_faces(), tuple(drawing.named("segment", boundary.group))
        else:
            faces = self.group_faces(domain.group(boundary.group, domain.dimension - 1))
        if boundary.side:
            faces = faces[self._on_side(faces, boundary)]
        if line is None:
            return gather_patch(domain, boundary, self._pieces(faces, boundary, []))
        if domain.dimension == 1:
            raise CaseError("needs a mesh in 2D or 3D. Use side instead.", "line")
        along = self._along_steps if drawing and drawing.grid else self._along
        parts = [
            vars(along(faces, boundary, a, b))
            for a, b in pairwise(np.array(line))
            if (a != b).any()
        ]
        joined = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        return gather_patch(domain, boundary, Pieces(**joined))

    def _faces(self, numbers: Indices) -> Faces:
        domain, nodes, cells = self.domain, self._nodes[numbers], self._cells[numbers]
        normals = area_vectors(domain.points[nodes])
        outward = domain.points[nodes[:, 0]] - domain.points[domain.cells[cells]].mean(axis=1)
        return Faces(
            numbers, nodes, cells, normals * np.sign(np.sum(normals * outward, axis=1))[:, None]
        )

    def _on_side(self, faces: Faces, boundary: Boundary) -> np.ndarray:
        domain, (axis, sign) = self.domain, _SIDES[boundary.side or ""]
        if axis not in domain.axes:
            raise CaseError(f'there is no "{boundary.side}". {domain.extent()}', "side")
        if isinstance(boundary, Atmosphere) and boundary.side == "top":
            return faces.normals[:, -1] > WALL * faces.areas
        # A face belongs to the side that it faces most; at 45° that is the top or bottom.
        facing = (np.abs(faces.normals) * (1 + 1e-9 * np.arange(domain.dimension))).argmax(axis=1)
        column = domain.axes.index(axis)
        return (facing == column) & (sign * faces.normals[:, column] > 0)

    def _pieces(
        self, faces: Faces, boundary: Boundary, limits: list[tuple[int, float, float]]
    ) -> Pieces:
        domain, limits = self.domain, limits + self.domain.limits(boundary)
        corners, girth = domain.points[faces.nodes], domain.girth[faces.nodes]
        cuts = limits if boundary.spreads else []
        if domain.has_box_volumes:
            shares = box_face_shares(corners, cuts, domain.slack)
        else:
            shares = shares_within(corners, girth, cuts, domain.slack)
        for axis, low, high in [] if boundary.spreads else limits:
            along = corners[:, :, axis]
            shares *= (along >= low - domain.slack) & (along <= high + domain.slack)
        areas = faces.areas[:, None]
        return Pieces(
            faces.cells, faces.nodes, shares * areas, faces.numbers, faces.normals / areas
        )

    def _along(self, faces: Faces, boundary: Boundary, start: Floats, end: Floats) -> Pieces:
        """The faces on one stretch of a line, cut off at its ends."""
        corners, span = self.domain.points[faces.nodes][:, :, [0, -1]], end - start
        size = np.linalg.norm(np.ptp(corners, axis=1), axis=1)
        off = np.abs((corners - start) @ [span[1], -span[0]]).max(axis=1) / np.linalg.norm(span)
        main = int(np.abs(span).argmax())
        low, high = sorted([start[main], end[main]])
        # An end that was typed a little off a node is at that node.
        places = corners[off <= LINE_SLACK * size][:, :, main]
        close = LINE_SLACK * np.ptp(places, axis=1, keepdims=True) / 4
        ends = [
            self.domain.comm.allreduce(places[np.abs(places - at) <= close].tolist()[:1]) or [at]
            for at in (low, high)
        ]
        return self._pieces(
            faces[off <= LINE_SLACK * size], boundary, [(-main, ends[0][0], ends[1][0])]
        )

    def _along_steps(self, faces: Faces, boundary: Boundary, start: Floats, end: Floats) -> Pieces:
        """The steps that stand for a stretch of the outline on a grid, with its area and slope."""
        import shapely

        domain, span = self.domain, end - start
        assert domain.drawing
        centres = shapely.points(domain.points[faces.nodes].mean(axis=1)[:, [0, -1]])
        stretch, outline = shapely.LineString([start, end]), domain.drawing.outline.boundary
        slack = LINE_SLACK * min(domain.drawing.sizes)
        beside = shapely.distance(centres, stretch) <= shapely.distance(centres, outline) + slack
        normal = np.array([span[1], -span[0]]) / stretch.length
        seen = faces.normals[:, [0, -1]] @ normal / faces.areas
        keep = beside & (np.abs(seen) > WALL)
        pieces, seen = self._pieces(faces[keep], boundary, []), seen[keep]
        on_outline = stretch.intersection(outline.buffer(slack)).length
        width = (domain.high - domain.low)[1] if domain.dimension == 3 else 1
        stretched = (
            on_outline * width / max(total(domain.comm, np.abs(seen) @ faces[keep].areas), 1e-300)
        )
        weights = pieces.weights * np.abs(seen)[:, None] * stretched
        in_space = normal @ np.eye(domain.dimension)[[0, -1]]
        return replace(pieces, weights=weights, normals=np.outer(np.sign(seen), in_space))


def area_vectors(corners: Floats) -> Floats:
    """Each face's normal, as long as the face is large, pointing either way."""
    edges = corners[:, 1:] - corners[:, :1]
    if corners.shape[2] == 3:
        return np.cross(edges[:, 0], edges[:, 1]) / 2
    return edges[:, 0, ::-1] * [1, -1] if corners.shape[2] == 2 else np.ones((len(corners), 1))
