"""A cross-section drawn as polygons: checking that they tile it, and making their sides agree."""

import re
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import shapely

from richardsx.case.case import Case
from richardsx.case.mesh import Grid, MeshFile, Polygons
from richardsx.geometry.points import describe
from richardsx.importers.polyres import PolyresGeometry, read_polyres
from richardsx.runtime.errors import CaseError, suggest
from richardsx.runtime.parallel import Floats

# A corner within this share of the smallest cell from a side lies on it: typed corners are rounded.
SNAP = 5e-3
# An open crack narrower than this share of the smallest cell is a gap, not a feature.
CRACK = 0.1


class DrawingError(CaseError):
    """A fault in the polygons, with the shapes from which to draw a picture of it."""

    shapes: dict[str, Floats]
    fault: Any


@dataclass
class Drawing:
    """`corners` are as the user gave them, and `rings` have their neighbours' corners too."""

    corners: dict[str, Floats]
    sizes: list[float]
    keys: list[str]
    grid: Grid | None = None
    polyres: PolyresGeometry | None = None
    rings: list[Floats] = field(default_factory=list)
    outline: Any = None

    @property
    def segments(self) -> dict[str, Floats]:
        """A PolyRES file's boundary segments, by name."""
        ring = self.polyres.boundary if self.polyres else np.empty((0, 2))
        return {f"segment {n + 1}": ring[[n, (n + 1) % len(ring)]] for n in range(len(ring))}

    def named(self, kind: str, group: str | int) -> Floats:
        """The corners of a PolyRES file's "object" or "segment" of this name or number."""
        known = self.corners if kind == "object" else self.segments
        name = f"{kind} {group}" if isinstance(group, int) else group
        if name not in known:
            raise CaseError(f'the file has no {kind} "{group}". {suggest(name, known)}', "group")
        return known[name]


def drawing_of(case: Case) -> Drawing | None:
    """The case's checked polygons, if it has any."""
    mesh, regions = case.mesh, [(k, r) for k, r in case.parts("regions") if r.polygon]
    polyres = isinstance(mesh, MeshFile) and mesh.format
    for key, region in case.parts("regions"):
        meshed = (isinstance(mesh, Polygons) and region.polygon) or (polyres and region.group)
        if region.size and not meshed:
            raise CaseError("applies only to a polygon that gmsh meshes. Remove it.", f"{key}.size")
    if isinstance(mesh, MeshFile) and polyres:
        drawing = _from_polyres(case, mesh)
    elif regions:
        corners = {region.name: np.array(region.polygon) for _, region in regions}
        extent = float(np.ptp(np.vstack([*corners.values()]), axis=0).min())
        size = _spacing(mesh) if isinstance(mesh, Grid) else getattr(mesh, "size", None)
        sizes = [region.size or size or extent / 100 for _, region in regions]
        keys = [f"{key}.polygon" for key, _ in regions]
        grid = mesh if isinstance(mesh, Grid) and len(regions) == len(case.regions) else None
        drawing = Drawing(corners, sizes, keys, grid)
    elif isinstance(mesh, Polygons):
        raise CaseError("needs regions with a polygon to mesh. Add them.", "mesh.size")
    else:
        return None
    ends = [point for each in case.boundaries for point in each.line or ()]
    _join(drawing, ends + [tuple(segment[0]) for segment in drawing.segments.values()])
    if polyres or drawing.grid or isinstance(mesh, Polygons):
        _require_no_gap(drawing)
    return drawing


def _spacing(grid: Grid) -> float:
    return min(float(np.min(np.diff(axis.breaks) / axis.cells)) for axis in grid.axes)


def _from_polyres(case: Case, mesh: MeshFile) -> Drawing:
    geometry = read_polyres(mesh.file)
    corners = {f"object {n}": ring for n, ring in enumerate(geometry.objects, 1)}
    own = {
        r.group if isinstance(r.group, str) else f"object {r.group}": r.size for r in case.regions
    }
    coarsest = max(float(np.max(np.diff(a.breaks) / a.cells)) for a in geometry.grid.axes)
    sizes = [own.get(name) or mesh.size or coarsest for name in corners]
    keys = [f"mesh.file: {mesh.file}, {name}" for name in corners]
    return Drawing(corners, sizes, keys, geometry.grid if mesh.on_grid else None, geometry)


def _refuse(drawing: Drawing, index: int, problem: str, fault: Any, fix: str) -> DrawingError:
    place = describe(np.array(fault.representative_point().coords[0]))
    name = list(drawing.corners)[index]
    error = DrawingError(f'"{name}" {problem} at {place}. {fix}', drawing.keys[index])
    error.shapes, error.fault = drawing.corners, fault
    return error


def _join(drawing: Drawing, marks: list[Any]) -> None:
    """Give each ring the corners and marks that lie on its sides, and refuse overlaps."""
    names, extent = list(drawing.corners), np.ptp(np.vstack([*drawing.corners.values()]), axis=0)
    slack = SNAP * min(*drawing.sizes, extent.max() / 10)
    for index, corners in enumerate(drawing.corners.values()):
        reason = shapely.is_valid_reason(shapely.Polygon(corners))
        if reason != "Valid Geometry":
            found = re.search(r"\[(\S+) (\S+)\]", reason)
            spot = shapely.Point(*map(float, found.groups()) if found else corners[0])
            fix = "List its corners in order around it."
            raise _refuse(drawing, index, "crosses itself", spot, fix)
    points = np.vstack([*drawing.corners.values(), np.reshape(marks, (-1, 2))])
    pairs = shapely.STRtree(spots := shapely.points(points)).query(spots, "dwithin", slack)
    first = np.full(len(points), len(points))
    np.minimum.at(first, *pairs)
    merged, distinct = points[first], points[np.unique(first)]
    starts = np.cumsum([0, *map(len, drawing.corners.values())])
    drawing.rings = [_with_points(merged[a:b], distinct, slack) for a, b in pairwise(starts)]
    for index, ring in enumerate(drawing.rings):
        if len(ring) < 3 or not shapely.Polygon(ring).is_valid:
            spot = shapely.Point(drawing.corners[names[index]][0])
            fix = "Give it a smaller size."
            raise _refuse(drawing, index, "is too thin for its cells", spot, fix)
    shapes = [shapely.Polygon(ring) for ring in drawing.rings]
    for (one, a), (other, b) in combinations(enumerate(shapes), 2):
        if (shared := a.intersection(b)).area > slack**2:
            largest = max(shapely.get_parts(shared), key=lambda part: part.area)
            problem = f'overlaps "{names[one]}" by an area of {shared.area:.4g}'
            fix = "Make their sides meet; draw around a lens in two parts."
            raise _refuse(drawing, other, problem, largest, fix)
    drawing.outline = shapely.union_all(shapes)


def _with_points(ring: Floats, points: Floats, slack: float) -> Floats:
    joined = []
    for start, span in zip(ring, np.roll(ring, -1, axis=0) - ring, strict=True):
        if span.any():
            share = (points - start) @ span / (span @ span)
            gap = np.linalg.norm(points - start - share[:, None] * span, axis=1)
            on = np.flatnonzero((gap <= slack) & (share > 1e-12) & (share < 1 - 1e-12))
            joined += [start, *points[on[np.argsort(share[on])]]]
    return np.array(joined)


def _require_no_gap(drawing: Drawing) -> None:
    outline, reach = drawing.outline, CRACK * min(drawing.sizes) / 2
    parts = shapely.get_parts(outline)
    if drawing.polyres:
        meant = shapely.make_valid(shapely.Polygon(drawing.polyres.boundary))
    else:
        filled = shapely.union_all([shapely.Polygon(part.exterior) for part in parts])
        meant = filled.buffer(reach, join_style="mitre").buffer(-reach, join_style="mitre") | filled
    # Buffering leaves hairlines of round-off along the sides.
    gaps = [
        g for g in shapely.get_parts(meant ^ outline) if g.area > 1e-2 * SNAP * reach * g.length
    ]
    if len(parts) > 1 and not gaps:
        gaps = [shapely.shortest_line(parts[0], shapely.union_all(parts[1:])).centroid]
    if gaps:
        gap = max(gaps, key=lambda each: each.area)
        nearest = int(np.argmin([shapely.Polygon(ring).distance(gap) for ring in drawing.rings]))
        beyond = drawing.polyres and outline.contains(gap.representative_point())
        fault = "reaches beyond the boundary" if beyond else "has a gap beside it"
        raise _refuse(
            drawing, nearest, fault, gap, "Make the sides meet, or fill it with a region."
        )


def contains(corners: Any, points: Floats) -> np.ndarray:
    """Which points lie in a polygon or on its sides, by their x and z."""
    return shapely.intersects_xy(shapely.Polygon(corners), points[:, 0], points[:, -1])


def nearest_side(corners: Any, points: Floats) -> np.ndarray:
    """The index of the polygon's side that is closest to each point."""
    ring = np.asarray(corners)
    sides = shapely.linestrings(np.stack([ring, np.roll(ring, -1, axis=0)], axis=1))
    return shapely.distance(shapely.points(points[:, [0, -1]])[:, None], sides).argmin(axis=1)
