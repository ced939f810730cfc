"""Selecting cells by a raster of classes."""

from pathlib import Path

import numpy as np

from richardsx.case.mesh import MeshSource, Terrain
from richardsx.case.places import Region
from richardsx.inputs.rasters import is_raster, read_raster
from richardsx.meshing.terrain.plans import require_same_map
from richardsx.meshing.terrain.profiles import along_track
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Comm, Floats, together


def in_classes(
    region: Region, centres: Floats, source: MeshSource, metre: float, comm: Comm
) -> np.ndarray:
    """Which of these points lie under the region's classes."""
    track = source.transect if isinstance(source, Terrain) else None
    if centres.shape[1] < 3 and not track:
        raise CaseError("needs a mesh in 3D, or a transect of a terrain. Use ranges instead.")

    def select() -> np.ndarray:
        assert region.raster and region.classes
        raster, ground = read_raster(region.raster, metre), getattr(source, "terrain", None)
        if isinstance(ground, Path) and is_raster(ground):
            require_same_map(raster, read_raster(ground, metre))
        known = np.unique(raster.values[np.isfinite(raster.values)])
        if (known != known.round()).any():
            raise CaseError(
                f"{region.raster} has values that are no whole numbers. "
                "Resample classes by the nearest neighbour."
            )
        for each in sorted({*region.classes} - {*known.tolist()}):
            listed = ", ".join(f"{value:g}" for value in known[:20]) + ", ..." * (len(known) > 20)
            raise CaseError(f"{region.raster} has no class {each}. It has {listed}.")
        places = along_track(track, centres[:, 0]) if track else centres[:, :2]
        return np.isin(raster.in_cells(places), region.classes)

    return together(comm, select)
