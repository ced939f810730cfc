"""Layered meshes that follow the ground, as a hydrologist would bring them."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from richardsx.runtime.parallel import Floats, Indices

type Ground = Callable[[Floats], Floats]


def plan_of_line(length: float, cells: int) -> tuple[Floats, Indices]:
    """The points and segments of a section, seen from above."""
    points = np.linspace(0, length, cells + 1)[:, None]
    return points, np.column_stack([np.arange(cells), np.arange(1, cells + 1)])


def plan_of_field(
    size: Sequence[float], cells: Sequence[int], rng: np.random.Generator
) -> tuple[Floats, Indices]:
    """The points and irregular triangles of a rectangle, seen from above."""
    from scipy.spatial import Delaunay

    steps = np.stack(np.meshgrid(*(np.arange(n + 1.0) for n in cells)), axis=-1).reshape(-1, 2)
    steps += rng.uniform(-0.3, 0.3, steps.shape) * ((steps > 0) & (steps < cells))
    return steps * np.divide(size, cells), Delaunay(steps).simplices


def write_raster(
    path: Path, values: Floats, cell: float, corner: tuple[float, float] = (0, 0)
) -> Path:
    """An ESRI ASCII grid of values by x and y, with NaN for no data."""
    keys = "ncols", "nrows", "xllcorner", "yllcorner", "cellsize", "NODATA_value"
    header = zip(keys, (*values.shape, *corner, cell, -9999), strict=True)
    rows = np.nan_to_num(values, nan=-9999).T[::-1]
    np.savetxt(path, rows, "%.12g", header="\n".join(f"{k} {v}" for k, v in header), comments="")
    return path


def write_layers(
    path: Path,
    plan: tuple[Floats, Indices],
    ground: Ground,
    depths: Floats,
    order: Indices | None = None,
    groups: Indices | None = None,
) -> Path:
    """Write simplices between these depths below the ground, with each layer's group.

    Each diagonal runs down towards the point of the plan that comes later in `order`.
    """
    import meshio

    places, faces = plan
    count, corners, layers = len(places), faces.shape[1], len(depths) - 1
    heights = ground(places) - np.asarray(depths)[:, None]
    points = np.zeros((heights.size, 3))
    points[:, : corners - 1], points[:, 2] = np.tile(places, (layers + 1, 1)), heights.ravel()
    rank = np.arange(count) if order is None else order
    faces = np.take_along_axis(faces, np.argsort(rank[faces]), axis=1)
    stairs = [np.hstack([faces[:, : at + 1], faces[:, at:] + count]) for at in range(corners)]
    cells = (count * np.arange(layers)[:, None, None] + np.vstack(stairs)).reshape(-1, corners + 1)
    in_space = points[:, [0, 2]] if corners == 2 else points
    turned = np.linalg.det(in_space[cells[:, 1:]] - in_space[cells[:, :1]]) < 0
    cells[turned, :2] = cells[turned, 1::-1]
    tags = np.repeat(np.ones(layers, dtype=int) if groups is None else groups, len(cells) // layers)
    kind = "triangle" if corners == 2 else "tetra"
    meshio.Mesh(points, [(kind, cells)], cell_data={"region": [tags]}).write(path)
    return path
