"""How well the cells of a grid stand for the polygons laid over it."""

import numpy as np

from richardsx.meshing.domain import Domain
from richardsx.runtime.parallel import total


def misplaced_shares(domain: Domain) -> dict[str, float]:
    """For each region with a polygon: its area in other regions' cells plus theirs in its cells,
    as a share of its own. Empty unless polygons lie over a grid."""
    if not (domain.drawing and domain.is_grid):
        return {}
    import shapely

    corners = domain.points[domain.cells]
    low, high = corners.min(axis=1), corners.max(axis=1)
    boxes = shapely.box(low[:, 0], low[:, -1], high[:, 0], high[:, -1])
    # Each simplex stands for its part of its box, and a box for its part of the width.
    weights = np.full(len(boxes), 1 / 2)
    if domain.dimension == 3:
        weights = (high - low)[:, 1] / (domain.high - domain.low)[1] / 6
    shares = {}
    for index, region in enumerate(domain.regions):
        if (outline := domain.polygon(region)) is not None:
            polygon, mine = shapely.Polygon(outline), domain.cell_region == index
            shapely.prepare(polygon)
            outside, cut = np.zeros(mine.sum()), ~shapely.contains(polygon, boxes[mine])
            outside[cut] = shapely.area(shapely.difference(boxes[mine][cut], polygon))
            given, wrong = total(
                domain.comm, [weights[mine] @ shapely.area(boxes[mine]), weights[mine] @ outside]
            )
            lost = polygon.area - (given - wrong)
            shares[region.name] = max(float(wrong + lost), 0.0) / polygon.area
    return shares
