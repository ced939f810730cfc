"""The PolyRES manual's cover, on a mesh that resolves the film of water in its gravel.

The sand drain ends on tight native soil, and its water spreads sideways through the gravel in a
film about 0.01 ft thick. A node on that contact wets half a cell of gravel, so a mesh of ordinary
cells stores water there that should have reached the water table.
"""

from itertools import pairwise

import numpy as np

from richardsx.case.case import Case
from richardsx.case.places import Region
from richardsx.verification.catalogue import example

# In feet: the elevation of the contact, and the height up to which the gravel is cut into layers.
CONTACT, LAYERED = -51.0, 0.512
# What the inflow at the water table (ft²) converges to, within 0.05.
OUTFLOW = -3.95


def cover_case(size: float, thinnest: float | None = None) -> Case:
    """Cells of this size, and on the contact layers that double in height from `thinnest`."""
    case = example("polyres_cover")
    regions = [each.replace(size=each.size and size * each.size) for each in case.regions]
    if thinnest:
        heights = np.append(
            0, np.geomspace(thinnest, LAYERED, round(np.log2(LAYERED / thinnest)) + 1)
        )
        regions = [part for each in regions for part in _layered(each, CONTACT + heights)]
    return case.replace(mesh={"size": size, "auto_refine": False}, regions=regions)


def _layered(region: Region, levels: np.ndarray) -> list[Region]:
    import shapely

    if region.soil != "gravel":
        return [region]
    whole = shapely.Polygon(region.polygon)
    left, _, right, top = whole.bounds
    parts = [whole & shapely.box(left, a, right, b) for a, b in pairwise([*levels, top])]
    names = [*(f"{region.name}, layer {at}" for at in range(1, len(parts))), region.name]
    return [
        region.replace(name=name, polygon=part.exterior.coords[:-1])
        for name, part in zip(names, parts, strict=True)
    ]
