"""From a boundary's selection to its nodes and their areas."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from richardsx.case.boundaries import Atmosphere, Boundary, Irrigation
from richardsx.case.conditions import Exchange, Site
from richardsx.geometry.clipping import shares_within
from richardsx.meshing.control_volumes import box_face_shares
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.faces import WALL, Faces, MeshFaces
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, Indices, total

SIDES = {
    "left": ("x", -1),
    "right": ("x", 1),
    "front": ("y", -1),
    "back": ("y", 1),
    "bottom": ("z", -1),
    "top": ("z", 1),
}
# A typed line's points may miss the mesh's face by this share of the face's size.
LINE_SLACK = 2e-2


@dataclass(frozen=True)
class Pieces:
    """This rank's faces or cells of a patch: their cells and nodes, and each node's weight.

    A face also has its number, its outward unit normal, and the share of it that rain reaches.
    """

    cells: Indices
    nodes: Indices
    weights: Floats
    faces: Indices = field(default_factory=lambda: np.empty(0, dtype=int))
    normals: Floats = field(default_factory=lambda: np.zeros((1, 1)))
    exposed: Floats = field(default_factory=lambda: np.ones(1))

    @property
    def level_weights(self) -> Floats:
        """The weights as they are seen from the sky."""
        return self.weights * (np.abs(self.normals[:, -1]) * self.exposed)[:, None]


@dataclass(frozen=True)
class Patch:
    """The owned nodes of a boundary or sink."""

    nodes: Indices
    site: Site
    pieces: Pieces


def gather_patch(domain: Domain, exchange: Exchange, pieces: Pieces) -> Patch:
    """Add the pieces' weights up at the owned nodes. There must be some on some rank."""
    size = domain.sum_over_ranks(pieces.nodes, pieces.weights)
    level = domain.sum_over_ranks(pieces.nodes, pieces.level_weights)
    nodes, whole = np.flatnonzero(size).astype(np.int32), total(domain.comm, size.sum())
    if not whole:
        keys = (
            key for key in ("x", "y", "z", "line", "side", "depth") if getattr(exchange, key, None)
        )
        raise CaseError(
            f'"{exchange.name}" selects nothing. Check where it lies. {domain.extent()}',
            next(keys, ""),
        )
    measures = size[nodes], size[nodes] / whole, level[nodes]
    return Patch(nodes, Site(domain.points[nodes], *measures, steepness=domain.steepness), pieces)


class FaceFinder(MeshFaces):
    """Finds the faces that boundaries select."""

    def __init__(self, domain: Domain) -> None:
        super().__init__(domain)
        # By name, the share of a boundary's side that was left out because soil hides it.
        self.hidden: dict[str, float] = {}

    @cached_property
    def ground(self) -> Pieces:
        """The faces that are open to the sky, however steep."""
        faces = self.outer_faces()
        seen = self.open_shares(faces)
        pieces = self._pieces(faces[seen > 0], Atmosphere(name="ground", side="top"), [])
        return replace(pieces, weights=pieces.weights * seen[seen > 0, None])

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
            return gather_patch(
                domain, boundary, self._open(self._pieces(faces, boundary, []), boundary)
            )
        if domain.dimension == 1:
            raise CaseError("needs a mesh in 2D or 3D. Use side instead.", "line")
        along = self._along_steps if drawing and drawing.grid else self._along
        parts = [
            vars(along(faces, boundary, a, b))
            for a, b in pairwise(np.array(line))
            if (a != b).any()
        ]
        joined = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        return gather_patch(domain, boundary, self._open(Pieces(**joined), boundary))

    def _open(self, pieces: Pieces, boundary: Boundary) -> Pieces:
        """A side has what is seen from it, and rain falls on what is open to the sky.

        A selection that is hidden altogether, such as a tunnel's floor, must be meant.
        """
        domain, faces = self.domain, self._faces(pieces.faces)
        sizes = pieces.weights.sum(axis=1)
        if boundary.side and boundary.group is None and boundary.line is None:
            axis, sign = SIDES[boundary.side]
            seen = self.open_shares(faces, domain.axes.index(axis), sign)
            seen = seen if boundary.spreads else np.round(seen)
            whole, left = total(domain.comm, [sizes.sum(), sizes @ seen])
            if left and total(domain.comm, sizes @ (1 - seen)):
                self.hidden[boundary.name] = 1 - left / whole
                pieces = replace(pieces, weights=pieces.weights * seen[:, None])
        if isinstance(boundary, Atmosphere) and (
            boundary.side != "top" or boundary.group or boundary.line
        ):
            seen = self.open_shares(faces)
            if total(domain.comm, sizes @ seen) and not (domain.drawing and domain.drawing.grid):
                pieces = replace(pieces, exposed=seen)
        return pieces

    def _on_side(self, faces: Faces, boundary: Boundary) -> np.ndarray:
        domain, (axis, sign) = self.domain, SIDES[boundary.side or ""]
        if axis not in domain.axes:
            raise CaseError(f'there is no "{boundary.side}". {domain.extent()}', "side")
        if isinstance(boundary, Atmosphere | Irrigation) and boundary.side == "top":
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
            faces.cells,
            faces.nodes,
            shares * areas,
            faces.numbers,
            faces.normals / areas,
            np.ones(len(areas)),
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
