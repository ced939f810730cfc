"""A terrain's mesh as it is seen from above, with the heights of the ground and the rock."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from richardsx.case.mesh import Terrain
from richardsx.geometry.points import coordinate
from richardsx.geometry.refinement import refine
from richardsx.geometry.simplices import Simplices, edge_keys
from richardsx.inputs.rasters import Raster, is_raster, read_raster
from richardsx.inputs.units import UNITS
from richardsx.meshing.limits import require_room
from richardsx.meshing.terrain.profiles import along_track, read_profile, spaced
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import Floats, Indices

# Soil thinner than this share of the last break would make cells that are flat to round-off.
THINNEST = 1e-4
# Heights or places that differ by this share of their size are the same.
ROUND_OFF = 1e-12


@dataclass(frozen=True)
class Plan:
    """Segments or triangles. `origins` has the cell, unrefined, that each is a part of.

    `thickness` is that of the soil at each place, if it lies on bedrock.
    """

    places: Floats
    faces: Indices
    origins: Indices
    ground: Floats
    thickness: Floats | None
    notices: tuple[str, ...]


def plan_of(source: Terrain, metre: float) -> Plan:
    """For a case whose unit of length is so many metres."""
    notices: list[str] = []
    with about("terrain"):
        data = _read(source.terrain, source, metre, notices)
    _require_keys_apply(source, data)
    mesh = _map(data, source, notices) if _is_map(source, data) else _section(data, source)
    heights = [_heights(data, source, mesh.points, "terrain")]
    if source.bedrock:
        with about("bedrock"):
            rock = _read(source.bedrock, source, metre, [])
            if isinstance(rock, Raster) and isinstance(data, Raster):
                require_same_map(rock, data)
            elif isinstance(rock, Raster) or _is_map(source, data):
                raise CaseError("must be given as the terrain is: both rasters, or both profiles.")
        heights.append(
            _thickness(heights[0] - _heights(rock, source, mesh.points, "bedrock"), mesh, source)
        )
    dimension = mesh.points.shape[1]
    nodes = len(mesh.points) * (sum(source.layers.cells) + 1)
    require_room(nodes << ((dimension + 1) * source.refine), dimension + 1, has="would have")
    # Halving the edges keeps the surface, so that only the cells differ between refinements.
    mesh = Simplices(np.column_stack([mesh.points, *heights]), mesh.cells, [], mesh.origins)
    for _ in range(source.refine):
        mesh = refine(mesh)
    ground, *below = mesh.points[:, dimension:].T
    thickness = below[0] if below else None
    return Plan(
        mesh.points[:, :dimension], mesh.cells, mesh.origins, ground, thickness, (*notices,)
    )


def require_same_map(raster: Raster, ground: Raster) -> None:
    """Refuse a raster in another system of coordinates than the ground's."""
    if raster.scale != ground.scale or (raster.crs and ground.crs and raster.crs != ground.crs):
        raise CaseError("is on another map than the terrain. Bring it onto that one with gdalwarp.")


def _is_map(source: Terrain, data: Raster | Floats) -> bool:
    return isinstance(data, Raster) and not source.transect


def _read(given: object, source: Terrain, metre: float, notices: list[str]) -> Raster | Floats:
    if not (isinstance(given, Path) and is_raster(given)):
        return read_profile(given, metre, notices)
    raster = read_raster(given, metre)
    unit = raster.crs.linear_units if raster.crs and raster.crs.is_projected else ""
    cells = " by ".join(f"{each / raster.scale:g}" for each in raster.step)
    known = f", in the unit of its map ({unit})" if unit else ", taken to be in the case's unit"
    heights = f"in {source.height_unit}" if source.height_unit else "taken to be in the same unit"
    notices.append(
        f"mesh.terrain: {given.name} has cells of {cells}{known}. Its heights are {heights}."
    )
    return raster.times(
        UNITS[source.height_unit][0] / metre if source.height_unit else raster.scale
    )


def _require_keys_apply(source: Terrain, data: Raster | Floats) -> None:
    idle = [] if _is_map(source, data) else ["outline", "stream_size", "stream_area"]
    idle += [] if isinstance(data, Raster) else ["transect", "height_unit"]
    for key in (key for key in idle if getattr(source, key)):
        what = "a transect" if isinstance(data, Raster) else "a profile"
        raise CaseError(f"has no meaning for {what}. Remove it.", key)


def _section(data: Raster | Floats, source: Terrain) -> Simplices:
    if isinstance(data, Raster):
        legs = np.linalg.norm(np.diff(np.array(source.transect), axis=0), axis=1)
        x = spaced(np.unique(np.cumsum([0, *legs])), source.size or data.step.min())
    else:
        x = spaced(data[:, 0], source.size) if source.size else data[:, 0]
    first = np.arange(len(x) - 1)
    return Simplices(x[:, None], np.column_stack([first, first + 1]), [], first)


def _map(data: Raster | Floats, source: Terrain, notices: list[str]) -> Simplices:
    assert isinstance(data, Raster)
    taken, outline = np.isfinite(data.values), None
    if source.outline or source.size:
        from richardsx.meshing.terrain.outlines import cells_within, outline_of

        with about("outline"):
            outline = outline_of(source, data, notices)
            taken = cells_within(outline, data) if source.outline else taken
    if source.size:
        from richardsx.meshing.terrain.triangles import triangles_within

        mesh = triangles_within(outline, data, taken, source)
    else:
        require_room(int(taken.sum()) * (sum(source.layers.cells) + 1), 3, has="would have over")
        mesh = _split_cells(data, taken)
    if _pieces_less_holes(mesh) != 1:
        notices.append(
            "mesh.terrain: the ground has holes or lies in several pieces, and all their edges are "
            "part of its rim. If the holes are gaps in the data, fill them with gdal_fillnodata."
        )
    return mesh


def _pieces_less_holes(mesh: Simplices) -> int:
    """Euler's characteristic of some triangles."""
    edges = edge_keys(mesh.cells, np.roll(mesh.cells, 1, axis=1), len(mesh.points))
    return len(mesh.points) - len(np.unique(edges)) + len(mesh.cells)


def _split_cells(raster: Raster, taken: np.ndarray) -> Simplices:
    """Two triangles for each cell. Where a valley crosses one aslant, the cut follows it."""
    cells, rows = np.argwhere(taken), raster.values.shape[1] + 1
    around = (cells @ [rows, 1])[:, None] + [0, rows, rows + 1, 1]
    used, around = np.unique(around, return_inverse=True)
    places = raster.origin + np.column_stack(np.divmod(used, rows)) * raster.step
    z = raster.at(places)[around]
    turned = z[:, 1::2].max(axis=1) < z[:, ::2].min(axis=1) - ROUND_OFF * np.abs(z).max()
    around = np.where(turned[:, None], np.roll(around, 1, axis=1), around)
    faces = around[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return Simplices(places, faces, [], np.arange(len(cells)).repeat(2))


def _heights(data: Raster | Floats, source: Terrain, places: Floats, key: str) -> Floats:
    if isinstance(data, Raster):
        places = along_track(source.transect, places[:, 0]) if source.transect else places
        heights = data.at(places)
    else:
        x, slack = places[:, 0], ROUND_OFF * np.abs(places).max()
        within = (x >= data[0, 0] - slack) & (x <= data[-1, 0] + slack)
        heights = np.where(within, np.interp(x, *data.T), np.nan)
    if np.isnan(heights).any():
        place = _named(places[np.isnan(heights).argmax()])
        raise CaseError(f"has no data at {place}. Extend it, or take a smaller part.", key)
    return heights


def _thickness(found: Floats, mesh: Simplices, source: Terrain) -> Floats:
    if not source.min_depth and found.min() < THINNEST * source.layers.breaks[-1]:
        raise CaseError(
            f"reaches the ground at {_named(mesh.points[found.argmin()])}. It must be an "
            "elevation, not a depth. Where rock does crop out, keep some soil with min_depth.",
            "bedrock",
        )
    return np.maximum(found, source.min_depth or 0)


def _named(place: Floats) -> str:
    return ", ".join(f"{axis} = {coordinate(at)}" for axis, at in zip("xy", place, strict=False))
