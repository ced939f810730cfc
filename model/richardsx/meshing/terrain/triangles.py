"""gmsh's triangles within an outline. Their edges follow the streams, or they would dam them."""

from typing import Any

import numpy as np
import shapely

from richardsx.case.mesh import Terrain
from richardsx.geometry.simplices import Simplices
from richardsx.inputs.rasters import Raster
from richardsx.meshing.drawn.script import Script
from richardsx.meshing.limits import require_room
from richardsx.meshing.terrain.streams import streams_of

# A stream drains so many squares of the cells' size, unless the case says otherwise.
STREAM_CELLS = 50


def triangles_within(outline: Any, raster: Raster, taken: np.ndarray, source: Terrain) -> Simplices:
    """`taken` marks the raster's cells within it."""
    assert source.size
    size, fine, cell = source.size, source.stream_size or source.size, raster.step.min()
    nodes = outline.area / size**2 * (sum(source.layers.cells) + 1)
    require_room(int(min(nodes, 1e18)), 3, has="would have about")
    # Every corner becomes a node, so steps and bends that are finer than the cells have to go.
    outline = shapely.simplify(outline, min(size / 2, 0.9 * cell))
    area = source.stream_area or STREAM_CELLS * size**2
    streams = streams_of(raster, taken, area, max(fine / 2, 0.6 * cell))
    # gmsh works to a share of the largest coordinate, which on a map is coarse.
    corner, script, fields = np.array(outline.bounds[:2]), Script(), []
    for polygon in shapely.get_parts(outline):
        polygon, reaches = _with_mouths(polygon, streams, max(fine / 2, 1.5 * cell))
        rings = [np.array(ring.coords)[:-1] - corner for ring in shapely.get_rings(polygon)]
        surface = script.surface([script.loop(ring) for ring in rings])
        if reaches:
            lines = script.embed([np.array(each.coords) - corner for each in reaches], surface)
            longest = max(each.length for each in reaches)
            fields += [script.graded_from(lines, fine, longest)] if fine < size else []
    mesh = script.meshed([*fields, script.field("MathEval", F=f'"{size}"')])
    return Simplices(mesh.points + corner, mesh.cells, [], mesh.origins)


def _with_mouths(polygon: Any, streams: Any, margin: float) -> tuple[Any, list[Any]]:
    """Streams stop short of the rim, which they would graze, and go to it the shortest way."""
    inner = polygon.buffer(-margin)
    reaches = [each for each in shapely.get_parts(streams & inner) if each.length > margin / 10]
    ends = [shapely.get_point(each, end) for each in reaches for end in (0, -1)]
    corners = shapely.multipoints(shapely.get_coordinates(polygon))
    for end in (each for each in ends if inner.boundary.distance(each) < 1e-6 * margin):
        last, to_corner = (shapely.shortest_line(end, each) for each in (polygon.boundary, corners))
        if to_corner.length < 1.1 * last.length:
            last = to_corner
        else:
            polygon = shapely.snap(polygon, shapely.get_point(last, 1), 1e-6 * margin)
            corners = shapely.multipoints(shapely.get_coordinates(polygon))
        reaches.append(last)
    return polygon, [
        *shapely.get_parts(shapely.node(shapely.MultiLineString(reaches)))
    ] if reaches else []
