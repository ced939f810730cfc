"""The part of a raster that is meshed, as a shapely polygon."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import rasterio.features
import rasterio.warp
import shapely

from richardsx.case.mesh import Terrain
from richardsx.geometry.points import coordinate
from richardsx.inputs.rasters import Raster
from richardsx.inputs.text import read_text
from richardsx.runtime.errors import CaseError

# GeoJSON's own system of coordinates.
LONGITUDE_LATITUDE = "OGC:CRS84"


def outline_of(source: Terrain, raster: Raster, notices: list[str]) -> Any:
    """The user's, as far as there are data in it, or else the data's own edge."""
    has_data = np.isfinite(raster.values).T
    turn = rasterio.Affine(raster.step[0], 0, raster.origin[0], 0, raster.step[1], raster.origin[1])
    found = rasterio.features.shapes(has_data.astype(np.uint8, order="C"), has_data, transform=turn)
    data = shapely.union_all([shapely.geometry.shape(each) for each, _ in found])
    if not source.outline:
        return data
    given = source.outline
    outline = _read_geojson(given, raster) if isinstance(given, Path) else shapely.Polygon(given)
    if not outline.is_valid:
        raise CaseError(f"is no simple polygon: {shapely.is_valid_reason(outline)}. Correct it.")
    if not (common := outline & data).area:
        spans = [" to ".join(map(coordinate, data.bounds[axis::2])) for axis in (0, 1)]
        raise CaseError(
            f"lies outside the terrain's data, which span x = {spans[0]} and y = {spans[1]}. "
            "Give it in the raster's coordinates, or give the raster its projection."
        )
    # A raster that was clipped to the outline falls short of it by up to half a cell.
    if data.buffer(raster.step.min(), join_style="mitre").covers(outline):
        return outline
    notices.append(
        f"mesh.outline: {1 - common.area / outline.area:.1%} of it has no data, and is left out."
    )
    return shapely.union_all([each for each in shapely.get_parts(common) if each.area])


def cells_within(outline: Any, raster: Raster) -> np.ndarray:
    """Which cells have data, and their centres in it."""
    cells, taken = (
        np.argwhere(np.isfinite(raster.values)),
        np.zeros(raster.values.shape, dtype=bool),
    )
    taken[*cells.T] = shapely.intersects_xy(outline, *raster.centres(cells).T)
    if not taken.any():
        raise CaseError("holds the centre of none of the raster's cells. Widen it.")
    return taken


def _read_geojson(path: Path, raster: Raster) -> Any:
    try:
        content = json.loads(read_text(path))
        features = content.get("features", [content])
        shapes = [each.get("geometry", each) for each in features]
        parts = shapely.get_parts([shapely.geometry.shape(each) for each in shapes if each])
        polygons = [shapely.force_2d(each) for each in parts if each.area]
        named = (content.get("crs") or {}).get("properties", {}).get("name")
        outline = shapely.union_all(polygons) if len(polygons) > 1 else polygons[0]
        in_degrees = (np.abs(outline.bounds) <= (360, 90, 360, 90)).all()
        if raster.crs and (system := named or (LONGITUDE_LATITUDE if in_degrees else None)):
            outline = shapely.geometry.shape(_projected(outline, str(system), raster.crs))
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        RecursionError,
        shapely.errors.ShapelyError,
    ) as error:
        raise CaseError(
            f"{path} holds no polygon in GeoJSON ({error!s:.100}). Export it again."
        ) from None
    return shapely.transform(outline, lambda points: points * raster.scale)


def _projected(outline: Any, system: str, crs: Any) -> Any:
    """A name is taken by its code alone, since GDAL would fetch one that is an address."""
    code = system.replace("/", ":").rpartition(":")[2]
    origin = LONGITUDE_LATITUDE if code == "CRS84" else f"EPSG:{int(code)}"
    with rasterio.Env():
        return rasterio.warp.transform_geom(origin, crs, outline)
