"""GeoTIFF and ESRI ASCII rasters, in a case's unit of length."""

import warnings
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.inputs.text import read_text
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, Indices

# A run needs several nodes under each cell, and each rank holds the whole raster.
MOST_CELLS = 200_000_000
# Files often have these for "no data" without saying so.
USUAL_GAPS = (-9999.0, -99999.0, -32767.0, -32768.0)
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_KEYS = "ncols nrows xllcorner yllcorner xllcenter yllcenter cellsize dx dy nodata_value"


@dataclass(frozen=True)
class Raster:
    """`values` by column and row, from the south-west, with NaN where there is no data.

    `scale` is the unit of its map in the case's, and `crs` that map's system, if it names one.
    """

    values: Floats
    origin: Floats
    step: Floats
    scale: float = 1.0
    crs: Any = None

    def centres(self, cells: Indices) -> Floats:
        """Those of the cells in these columns and rows."""
        return self.origin + (cells + 0.5) * self.step

    def in_cells(self, places: Floats) -> Floats:
        """The value of the cell that holds each place, or NaN."""
        cells = np.floor((places - self.origin) / self.step).astype(int)
        inside = ((cells >= 0) & (cells < self.values.shape)).all(axis=1)
        return np.where(inside, self.values[*(cells * inside[:, None]).T], np.nan)

    def at(self, places: Floats) -> Floats:
        """Bilinear between the cells' centres. It is NaN more than a cell beyond the data."""
        surface, along = self._extended, (places - self.origin) / self.step + 1.5
        along = np.where(np.abs(along - along.round()) < 1e-7, along.round(), along)
        first = np.clip(np.floor(along).astype(int), 0, np.subtract(surface.shape, 2))
        share, found = along - first, np.zeros(len(places))
        for corner in np.ndindex(2, 2):
            weight = np.where(corner, share, 1 - share).prod(axis=1)
            found += weight * np.where(weight != 0, surface[*(first + corner).T], 0)
        return np.where(((share >= 0) & (share <= 1)).all(axis=1), found, np.nan)

    def times(self, factor: float) -> "Raster":
        """With its values in another unit."""
        return replace(self, values=self.values * factor)

    @cached_property
    def _extended(self) -> Floats:
        """With two more cells all round, in which the slope at the data's edge goes on."""
        surface = np.pad(self.values, 2, constant_values=np.nan)
        for _ in range(3):
            gaps = np.argwhere(np.isnan(surface) & _beside(np.isfinite(surface)))
            wide, steps = np.pad(surface, 2, constant_values=np.nan), np.eye(2, dtype=int)
            near, far = (
                np.array([wide[*(gaps + 2 + reach * step).T] for step in (*steps, *-steps)])
                for reach in (1, 2)
            )
            sloping = _mean(2 * near - far)
            surface[*gaps.T] = np.where(np.isnan(sloping), _mean(near), sloping)
        return surface


def _beside(marked: np.ndarray) -> np.ndarray:
    wide = np.pad(marked, 1)
    return wide[2:, 1:-1] | wide[:-2, 1:-1] | wide[1:-1, 2:] | wide[1:-1, :-2]


def _mean(rows: Floats) -> Floats:
    counts = np.isfinite(rows).sum(axis=0)
    return np.nansum(rows, axis=0) / np.where(counts, counts, np.nan)


def is_raster(path: Path) -> bool:
    """Whether it is one by its name or by how it starts."""
    named = path.suffix.lower() in (".tif", ".tiff", ".asc")
    return named or _is_tiff(path) or read_text(path).lstrip().lower().startswith("ncols")


def read_raster(path: Path, metre: float) -> Raster:
    """Its first band, for a case whose unit of length is so many metres."""
    try:
        import rasterio
    except ImportError:
        fix = 'Install it from the project\'s folder: pip install ".[terrain]".'
        raise CaseError(f"{path} is a raster, which needs rasterio. {fix}") from None
    try:
        with ExitStack() as stack, warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            stack.enter_context(rasterio.Env())
            # The driver is named, since GDAL has others by which a file may fetch from a network.
            if _is_tiff(path):
                source = stack.enter_context(rasterio.open(path, driver="GTiff"))
                return _on_map(source, source.crs, metre)
            memory = stack.enter_context(rasterio.MemoryFile(_tidy_grid(path), ext=".asc"))
            source = stack.enter_context(memory.open(driver="AAIGrid", DATATYPE="Float64"))
            beside = path.with_suffix(".prj")
            crs = rasterio.crs.CRS.from_wkt(read_text(beside)) if beside.is_file() else None
            return _on_map(source, crs, metre)
    except CaseError as error:
        raise CaseError(f"{error.file or path} {error.problem}") from None
    except (rasterio.errors.RasterioError, ValueError, OSError) as error:
        said = str(error.__cause__ or error).rstrip(".")
        raise CaseError(f"{path} cannot be read: {said:.200}. Export it again.") from None


def _is_tiff(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in _TIFF


def _tidy_grid(path: Path) -> bytes:
    """The text as GDAL needs it. It would take a damaged value for 0."""
    words = read_text(path).replace(",", ".").replace("−", "-").lower().split()
    header: dict[str, float] = {}
    while len(words) > 2 * len(header) and (key := words[2 * len(header)]) in _KEYS.split():
        if key in header:
            raise CaseError(f"has {key} twice. Keep one.")
        header[key] = _numbers(words[2 * len(header) + 1 : 2 * len(header) + 2] or [""])[0]
    stems = {key[:3] for key in header}
    if not ({"nco", "nro", "xll", "yll"} <= stems and ("cel" in stems or {"dx", "dy"} <= stems)):
        raise CaseError(
            "is no GeoTIFF, and no ESRI ASCII grid that starts with ncols, nrows, xllcorner, "
            "yllcorner and cellsize. Export it as one of those."
        )
    body = words[2 * len(header) :]
    if len(_numbers(body)) != (count := header["ncols"] * header["nrows"]):
        raise CaseError(
            f"has {len(body):,} values, but its header says {count:,.0f}. Export it again."
        )
    lines = [f"{key} {value:.17g}" for key, value in header.items()]
    return "\n".join([*lines, " ".join(body), ""]).encode()


def _numbers(words: list[str]) -> Floats:
    try:
        return np.array(words, dtype=float)
    except ValueError as error:
        word = str(error).rpartition(": ")[2]
        raise CaseError(
            f"has {word:.40} in place of a number. Correct it, or export it again."
        ) from None


def _on_map(source: Any, crs: Any, metre: float) -> Raster:
    if source.width * source.height > MOST_CELLS:
        raise CaseError(f"has over {MOST_CELLS:,} cells. Clip it to the site, or resample it.")
    if source.count > 1:
        raise CaseError(
            f"has {source.count} bands, as a picture does. Export the one with the data."
        )
    turn = source.transform
    if turn.is_identity:
        raise CaseError("does not say where it lies or how large its cells are. Georeference it.")
    if turn.b or turn.d or not (turn.a > 0 and abs(turn.e) > 0):
        raise CaseError("is turned from its map's axes. Run gdalwarp on it, which sets it square.")
    band = source.read(1, masked=True).astype(float).filled(np.nan)
    values = np.where(np.isfinite(band), band, np.nan).T[:, :: int(np.sign(turn.e))]
    if np.isnan(values).all():
        raise CaseError("has no data in any cell. Check its no-data value.")
    if (gap := np.nanmin(values)) in USUAL_GAPS or gap < -1e30:
        raise CaseError(
            f"has {gap:g} in some cells, but not as its no-data value. Declare it: as "
            "NODATA_value in an ASCII grid, or with gdal_edit -a_nodata."
        )
    origin = np.array([turn.c, min(turn.f, turn.f + turn.e * source.height)])
    step = np.abs([turn.a, turn.e])
    _require_true_lengths(crs, origin, step, values)
    scale = crs.linear_units_factor[1] / metre if crs and crs.is_projected else 1.0
    values = values * source.scales[0] + source.offsets[0]
    return Raster(values, origin * scale, step * scale, scale, crs or None)


def _require_true_lengths(crs: Any, origin: Floats, step: Floats, values: Floats) -> None:
    # Without a system: cells as small as 0.01° at a longitude and a latitude, under cliffs.
    relief, width = np.nanmax(values) - np.nanmin(values), (step * values.shape).max()
    may_be = step.max() < 0.01 and (np.abs(origin) <= (360, 90)).all() and relief > 3 * width
    if crs.is_geographic if crs else may_be:
        zone = (32601 if origin[1] >= 0 else 32701) + int((origin[0] + 180) % 360 // 6)
        raise CaseError(
            f"{'is' if crs else 'seems to be'} in degrees, which are no lengths. Project it first: "
            f"gdalwarp {'-s_srs EPSG:4326 ' * (not crs)}-t_srs EPSG:{zone} -r bilinear OLD NEW.tif"
        )
    if crs and "Pseudo-Mercator" in crs.to_wkt():
        raise CaseError(
            "is in Web Mercator, which stretches lengths. Project it to UTM with gdalwarp."
        )
