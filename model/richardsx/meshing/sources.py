"""From a case's `[mesh]` table to one distributed DOLFINx mesh."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import dolfinx
import numpy as np

from richardsx.case.mesh import DolfinxMesh, Grid, MeshFile, MeshSource, Terrain
from richardsx.geometry.refinement import refine
from richardsx.geometry.sampling import coordinate_element
from richardsx.geometry.simplices import Block, MeshGroup, RawMesh, Simplices, to_simplices
from richardsx.meshing.drawn.polygons import extrude, mesh_drawing
from richardsx.meshing.grid import Boxes, box_numbers, given_nodes, grid_nodes
from richardsx.meshing.grid_mesh import grid_space, space_on
from richardsx.meshing.limits import require_room
from richardsx.meshing.nesting import Surroundings
from richardsx.meshing.readers.converted import Converted
from richardsx.meshing.readers.files import read_mesh_file
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import MPI, Comm, Floats, Indices, on_root, together

if TYPE_CHECKING:
    from richardsx.meshing.domain import Domain
    from richardsx.meshing.drawn.drawing import Drawing
    from richardsx.meshing.terrain.layers import Layers


class Within(NamedTuple):
    """The user's mesh that a graded one lies in, as `Nesting` takes it."""

    given: "Domain"
    around: Surroundings
    blocks: tuple[Indices, Indices]


@dataclass(frozen=True)
class Distributed:
    """`origins` gives the file's cell from which each local cell came.

    A plain grid has none, but its `boxes`, and its P1 `space` ready. A mesh that was cut from the
    user's has the centre of each cell's parent, by which ranges and polygons select it.
    """

    mesh: dolfinx.mesh.Mesh
    groups: list[MeshGroup]
    origins: Indices | None = None
    origin_count: int = 0
    boxes: Boxes | None = None
    space: Any = None
    parent_centres: Floats | None = None
    # The cells whose neighbours make up for any obtuse angle, if that is known.
    unsplit: np.ndarray | None = None
    # On terrain: the centre of each cell's prism, and how its files were read.
    centres: Floats | None = None
    notices: tuple[str, ...] = ()
    layers: "Layers | None" = None
    # If it was graded: within what, and how.
    within: Within | None = None
    grading: str = ""


def distribute(
    source: MeshSource, drawing: "Drawing | None", comm: Comm, metre: float
) -> Distributed:
    """Grids, terrain and converted files are never whole on one rank. Others start on the first.

    The case's unit of length is so many `metre`.
    """
    if isinstance(source, Terrain):
        return _terrain(source, comm, metre)
    if isinstance(source, Grid) and not (drawing and drawing.grid):
        require_room_for(source.node_count, len(source.axes), comm)
        return grid_in_blocks(grid_nodes(source), comm)
    converted = None
    if isinstance(source, MeshFile):
        converted = together(comm, lambda: Converted.beside(source.file))
    if converted and getattr(source, "up", None):
        raise CaseError("belongs to the conversion. Use richardsx convert --up.", "up")
    if converted and not (source.refine or getattr(source, "extrude", None)):
        mesh = _share(comm, *together(comm, lambda: converted.slice(comm.rank, comm.size)))
        return Distributed(
            mesh, *together(comm, lambda: converted.about(mesh.topology.original_cell_index))
        )
    return from_root(on_root(comm, lambda: _whole_mesh(source, drawing, converted)), comm)


def from_root(whole: Simplices | None, comm: Comm) -> Distributed:
    """A mesh that the first rank alone has."""
    corners, groups, origins = comm.bcast(
        whole and (whole.cells.shape[1], whole.groups, whole.origins)
    )
    cells = whole.cells if whole else np.empty((0, corners), dtype=np.int64)
    mesh = _share(comm, cells, whole.points if whole else np.empty((0, corners - 1)))
    return Distributed(
        mesh, groups, origins[mesh.topology.original_cell_index], int(origins.max()) + 1
    )


def require_room_for(nodes: int, dimension: int, comm: Comm, has: str = "has") -> None:
    """Refuse a mesh that would not fit even if it were shared among all ranks."""
    machines = len(set(comm.allgather(MPI.Get_processor_name())))
    together(comm, lambda: require_room(nodes, dimension, machines, comm.size, has))


def _terrain(source: Terrain, comm: Comm, metre: float) -> Distributed:
    from richardsx.meshing.terrain.layers import Layers
    from richardsx.meshing.terrain.plans import plan_of

    plan = comm.bcast(on_root(comm, lambda: plan_of(source, metre)))
    return in_layers(together(comm, lambda: Layers(plan, source, comm)), comm)


def in_layers(layers: "Layers", comm: Comm) -> Distributed:
    """The mesh of a terrain."""
    space = space_on(*layers.nodes_and_cells(), comm)
    return Distributed(
        space.mesh,
        layers.groups(),
        *layers.origins(),
        space=space,
        centres=layers.centres(),
        notices=layers.plan.notices,
        layers=layers,
    )


def shared_out(whole: Simplices, comm: Comm) -> Distributed:
    """A mesh that every rank has whole."""
    cells, points = np.array_split(whole.cells, comm.size), np.array_split(whole.points, comm.size)
    mesh = _share(comm, cells[comm.rank], points[comm.rank])
    return Distributed(mesh, whole.groups, whole.origins[mesh.topology.original_cell_index])


def _share(comm: Comm, cells: Indices, points: Floats) -> dolfinx.mesh.Mesh:
    mesh = dolfinx.mesh.create_mesh(comm, cells, coordinate_element(points.shape[1]), points)
    if not comm.allreduce(len(mesh.topology.original_cell_index), op=min):
        raise CaseError("has too few cells for this many ranks. Use fewer ranks.")
    return mesh


def grid_in_blocks(axes: list[Floats], comm: Comm, copies: int = 1) -> Distributed:
    """The grid with these nodes along its axes."""
    boxes = together(comm, lambda: Boxes(axes, comm.rank, comm.size, copies))
    space = grid_space(boxes, comm)
    return Distributed(space.mesh, [], boxes=boxes, space=space)


def _whole_mesh(
    source: MeshSource, drawing: "Drawing | None", converted: Converted | None
) -> Simplices:
    halvings = source.refine
    if drawing and drawing.grid:
        mesh, halvings = _grid_within(drawing, drawing.grid.replace(refine=halvings)), 0
    elif converted:
        mesh = converted.whole()
    elif isinstance(source, DolfinxMesh):
        mesh = to_simplices(_raw(source))
    elif isinstance(source, MeshFile) and not source.format:
        raw = read_mesh_file(source.file, source.size_factor)
        try:
            mesh = to_simplices(raw, source.up)
        except CaseError as error:
            raise CaseError(f"{source.file} {error.problem}", "file") from None
    else:
        assert drawing
        mesh = mesh_drawing(drawing, follow_grid=isinstance(source, MeshFile) and not source.size)
    if along := getattr(source, "extrude", None):
        mesh = extrude(mesh, along)
    count, dimension = mesh.points.shape
    require_room(count << (dimension * halvings), dimension)
    for _ in range(halvings):
        mesh = refine(mesh)
    return mesh


def _raw(source: DolfinxMesh) -> RawMesh:
    arrays = source.mesh
    blocks = [Block(arrays.dimension, arrays.cells, [], np.arange(len(arrays.cells)))]
    for dimension, number, members in arrays.tagged:
        cells = arrays.cells[members] if dimension == arrays.dimension else members
        order = members if dimension == arrays.dimension else np.arange(len(members))
        blocks.append(Block(dimension, cells, [number], order))
    return RawMesh(arrays.points, blocks, {group: name for name, group in source.names.items()})


def _grid_within(drawing: "Drawing", grid: Grid) -> Simplices:
    """PolyRES's way: the boxes whose centres lie in a polygon."""
    import shapely

    if len(grid.axes) == 1:
        raise CaseError("is a column, but the regions have polygons. Add x, or use ranges of z.")
    require_room(grid.node_count, len(grid.axes))
    boxes = Boxes(grid_nodes(grid))
    cells, points = boxes.split(boxes.corners()), boxes.points(np.arange(grid.node_count))
    centres = (points[cells[:, 0]] + points[cells[:, -1]]) / 2
    kept = shapely.intersects_xy(drawing.outline, centres[:, 0], centres[:, -1])
    box = shapely.box(*points[:, [0, -1]].min(axis=0), *points[:, [0, -1]].max(axis=0))
    if not kept.any() or (drawing.outline - box).area > 1e-6 * drawing.outline.area:
        raise CaseError("does not cover the polygons. Extend the grid, or make it finer.")
    used, cells = np.unique(cells[kept], return_inverse=True)
    return Simplices(
        points[used],
        cells.reshape(kept.sum(), -1),
        [],
        box_numbers(given_nodes(grid), centres[kept]),
    )
