"""Triangles that follow a drawing's polygons, and tetrahedra drawn out from triangles."""

from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from richardsx.case.mesh import Axis
from richardsx.geometry.simplices import Simplices, longest_edges, split_cells
from richardsx.meshing.drawn.script import GRADING, Script, listed
from richardsx.meshing.limits import require_room
from richardsx.runtime.errors import CaseError

if TYPE_CHECKING:
    from richardsx.meshing.drawn.drawing import Drawing


def mesh_drawing(drawing: "Drawing", follow_grid: bool) -> Simplices:
    """Have gmsh fill each polygon at its own size, graded into coarser neighbours."""
    areas = (
        abs(x @ np.roll(z, 1) - z @ np.roll(x, 1)) / 2 for x, z in map(np.transpose, drawing.rings)
    )
    nodes = sum(area / size**2 for area, size in zip(areas, drawing.sizes, strict=True))
    require_room(int(min(nodes, 1e18)), 2)
    script, limits = Script(), []
    for ring, size in zip(drawing.rings, drawing.sizes, strict=True):
        loop = script.loop(ring)
        surface = listed([script.surface([loop])])
        limits.append(script.field("Constant", SurfacesList=surface, VIn=size))
        if size < max(drawing.sizes):
            longest = np.linalg.norm(ring - np.roll(ring, 1, axis=0), axis=1).max()
            limits.append(script.graded_from(loop, size, longest))
    if follow_grid:
        limits += [script.field("Box", **box) for box in _grid_boxes(drawing)]
    return script.meshed(limits)


def _grid_boxes(drawing: "Drawing") -> list[dict[str, float]]:
    """Triangles as large as the cells in each block of a PolyRES grid."""
    assert drawing.polyres
    stretches = [
        zip(a.breaks, a.breaks[1:], a.cells, strict=False) for a in drawing.polyres.grid.axes
    ]
    most = max(drawing.sizes)
    return [
        {"XMin": x0, "XMax": x1, "YMin": z0, "YMax": z1, "VOut": most, "Thickness": most / GRADING}
        | {"VIn": ((x1 - x0) / nx * (z1 - z0) / nz) ** 0.5}
        for (x0, x1, nx), (z0, z1, nz) in product(*stretches)
    ]


def extrude(section: Simplices, along: float | Axis) -> Simplices:
    """Layers of prisms along y, split into tetrahedra. A length gets layers of the cells' size."""
    count, dimension = section.points.shape
    if dimension != 2:
        raise CaseError(f"needs a section in 2D, but this mesh is in {dimension}D.", "extrude")
    if not isinstance(along, Axis):
        size = np.sqrt(np.mean(longest_edges(section.points, section.cells) ** 2))
        along = Axis(breaks=(0, along), cells=(max(1, round(along / size)),))
    require_room(count * (sum(along.cells) + 1), 3)
    y = along.nodes()
    points = np.insert(np.tile(section.points, (len(y), 1)), 1, np.repeat(y, count), axis=1)

    def drawn_out(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        front = (cells + count * np.arange(len(y) - 1)[:, None, None]).reshape(-1, cells.shape[1])
        back = (front if cells.shape[1] == 3 else front[:, ::-1]) + count
        pieces, parents = split_cells(np.hstack([front, back]), cells.shape[1], points)
        return pieces, parents % max(len(cells), 1)

    cells, parents = drawn_out(section.cells)
    groups = [
        replace(
            group,
            dimension=group.dimension + 1,
            members=np.flatnonzero(np.isin(parents, group.members))
            if group.dimension == 2
            else drawn_out(group.members)[0],
        )
        for group in section.groups
    ]
    return Simplices(points, cells, groups, section.origins[parents])
