"""Where the runoff of a raster gathers."""

import heapq
from typing import Any

import numpy as np
import shapely

from richardsx.inputs.rasters import Raster
from richardsx.runtime.parallel import Indices

_AROUND = np.array([(-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (-1, 1), (1, -1), (1, 1)])


def streams_of(raster: Raster, taken: np.ndarray, area: float, detail: float) -> Any:
    """Lines through the cells that drain at least `area`, true to within `detail`."""
    skip = np.maximum(detail // raster.step, 1).astype(int)
    sparse = np.where(taken, raster.values, np.nan)[:: skip[0], :: skip[1]]
    heights = np.pad(sparse, 1, constant_values=np.nan)
    order, below = _drainage(heights, raster.step * skip)
    drained = [float(np.prod(raster.step * skip))] * heights.size
    for cell in reversed(order):
        if below[cell] >= 0:
            drained[below[cell]] += drained[cell]
    starts = np.flatnonzero((np.array(drained) >= area) & (np.array(below) >= 0))
    ends = np.column_stack([starts, np.array(below)[starts]])
    cells = (np.stack(np.divmod(ends, heights.shape[1]), axis=-1) - 1) * skip
    reaches = shapely.MultiLineString(list(raster.centres(cells)))
    return shapely.simplify(shapely.line_merge(reaches), detail)


def _drainage(heights: np.ndarray, step: np.ndarray) -> tuple[list[int], list[int]]:
    """The cells from the outlets upstream, and the one that each drains into, or -1.

    A flood from the edge (Barnes and others, 2014) leads through pits and flats. Where a cell has
    a steeper way down to one that is flooded already, it takes that, as in D8.
    """
    offsets: Indices = _AROUND @ [heights.shape[1], 1]
    ways = [*zip(offsets.tolist(), np.linalg.norm(_AROUND * step, axis=1).tolist(), strict=True)]
    cells = np.flatnonzero(np.isfinite(heights))
    edge = cells[np.isnan(heights.flat[cells[:, None] + offsets[:4]]).any(axis=1)].tolist()
    z, seen = heights.ravel().tolist(), np.isnan(heights).ravel().tolist()
    below, done, order = [-1] * len(z), [False] * len(z), []
    queue = sorted((z[cell], 0, cell) for cell in edge)
    for cell in edge:
        seen[cell] = True
    while queue:
        cell, steepest = heapq.heappop(queue)[2], 0.0
        order.append(cell)
        done[cell] = True
        for offset, length in ways:
            other = cell + offset
            if not seen[other]:
                seen[other], below[other] = True, cell
                heapq.heappush(queue, (z[other], len(order), other))
            elif done[other] and (slope := (z[cell] - z[other]) / length) > steepest:
                steepest, below[cell] = slope, other
    return order, below
