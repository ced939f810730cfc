"""Triangles that follow a drawing's polygons, and tetrahedra drawn out from triangles."""

import tempfile
from dataclasses import replace
from itertools import pairwise, product
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from richardsx.case.mesh import Axis
from richardsx.errors import CaseError
from richardsx.meshing.files import run_gmsh
from richardsx.meshing.limits import require_room
from richardsx.meshing.simplices import Simplices, longest_edges, split_cells, to_simplices

if TYPE_CHECKING:
    from richardsx.meshing.drawing import Drawing

# Cells grow by this much per unit of distance from a finer region.
GRADING = 0.3


def mesh_drawing(drawing: "Drawing", follow_grid: bool) -> Simplices:
    """Have gmsh fill the polygons. Only numbers enter its script."""
    numbers: dict[tuple[float, ...], int] = {}
    curves: dict[tuple[int, int], int] = {}
    script, nodes = [], 0.0
    for surface, (ring, size) in enumerate(zip(drawing.rings, drawing.sizes, strict=True), 1):
        corners = [numbers.setdefault(tuple(point), len(numbers) + 1) for point in ring.tolist()]
        loop = [
            curves.setdefault((min(a, b), max(a, b)), len(curves) + 1) * (1 if a < b else -1)
            for a, b in pairwise([*corners, corners[0]])
        ]
        sides = ", ".join(str(abs(curve)) for curve in loop)
        longest = np.linalg.norm(ring - np.roll(ring, 1, axis=0), axis=1).max()
        field, most = 3 * surface, max(drawing.sizes)
        script += [
            f"Curve Loop({surface}) = {{{', '.join(map(str, loop))}}}; Plane Surface({surface}) = {{{surface}}};",
            f"Field[{field - 2}] = Constant; Field[{field - 2}].SurfacesList = {{{surface}}}; Field[{field - 2}].VIn = {size};",
            f"Field[{field - 1}] = Distance; Field[{field - 1}].CurvesList = {{{sides}}};",
            f"Field[{field - 1}].Sampling = {int(min(longest / size, 1e5)) + 2};",
            f'Field[{field}] = MathEval; Field[{field}].F = "{size} + {GRADING} * F{field - 1}";'
            if size < most
            else "",
        ]
        x, z = ring.T
        nodes += abs(x @ np.roll(z, 1) - z @ np.roll(x, 1)) / 2 / size**2
    require_room(int(min(nodes, 1e18)), 2)
    fields = [3 * n + 1 for n in range(len(drawing.sizes))]
    fields += [3 * n + 3 for n, size in enumerate(drawing.sizes) if size < max(drawing.sizes)]
    last = 3 * len(drawing.sizes) + 1
    for box in _grid_boxes(drawing) if follow_grid else []:
        script.append(
            f"Field[{last}] = Box; " + " ".join(f"Field[{last}].{k} = {v};" for k, v in box.items())
        )
        fields.append(last)
        last += 1
    script = [
        *(f"Point({n}) = {{{x!r}, {z!r}, 0}};" for (x, z), n in numbers.items()),
        *(f"Line({n}) = {{{a}, {b}}};" for (a, b), n in curves.items()),
        *script,
        f"Field[{last}] = Min; Field[{last}].FieldsList = {{{', '.join(map(str, fields))}}};",
        f"Background Field = {last}; Mesh.MeshSizeExtendFromBoundary = 0; Mesh.MeshSizeFromPoints = 0;",
    ]
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "polygons.geo"
        path.write_text("\n".join(script) + "\n")
        return to_simplices(run_gmsh(path))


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
    """Layers of prisms along y, split into tetrahedra. A length gets layers as thick as the cells."""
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
