"""Pictures of a result: profiles in 1D, contours in 2D and slices in 3D."""

import os
import sys
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from richardsx.parallel import Floats, Indices

if TYPE_CHECKING:
    from richardsx.results.fields import Fields

# Lightness falls steadily from dry to wet, so that it reads without colour vision.
COLOURS = "YlGnBu"
MAX_PROFILES = 8
LEVELS = 16
# Along the longer axis.
ARROWS = 36


def plot_fields(
    result: "Fields", path: str | Path | None, field: str, time: float | None
) -> Figure:
    """Draw one field. Without a path it is shown, if there is a screen."""
    dimension = result.points.shape[1]
    size = ((5, 5.5), (8, 5), (13, 4.4))[dimension - 1]
    if path is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size, layout="constrained")
    else:
        figure = Figure(figsize=size, layout="constrained")
    (_profiles, _contours, _slices)[dimension - 1](figure, result, field, time)
    title = str(result.about["title"])
    if dimension > 1 and not result.about["steady"]:
        shown = result.times[-1] if time is None else time
        title += f"\nt = {shown:g} {result.about['time_unit']}"
    figure.suptitle(literal(title.strip()), wrap=True, fontsize=11)
    if path is not None:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=130)
    elif sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}:
        pyplot.show()
    return figure


def literal(text: str) -> str:
    """A user's text, kept from being read as mathematics or hidden from a legend."""
    return text.replace("$", r"\$").replace("_", "\u200b_", text.startswith("_"))


def _label(result: "Fields", name: str) -> str:
    length, time = result.about["length_unit"], result.about["time_unit"]
    unit = {"water_content": "-", "saturation": "-", "darcy_flux": f"{length}/{time}"}
    return f"{name.replace('_', ' ')} ({next((unit[key] for key in unit if name.startswith(key)), length)})"


def _nodal(result: "Fields", field: str, time: float | None) -> Floats:
    values = result.field(field, time)
    if values.ndim == 1:
        return values
    size = values[:, 0] if values.shape[1] == 1 else np.linalg.norm(values, axis=1)
    nodes = result.cells.ravel()
    return np.bincount(nodes, np.repeat(size, result.cells.shape[1])) / np.bincount(nodes)


def _profiles(figure: Figure, result: "Fields", field: str, time: float | None) -> None:
    axes, order = figure.add_subplot(), np.argsort(result.points[:, 0])
    times = result.times if time is None else np.array([time])
    times = times[np.unique(np.linspace(0, len(times) - 1, MAX_PROFILES).round().astype(int))]
    for shown, colour in zip(
        times, colormaps["viridis"](np.linspace(0.85, 0, len(times))), strict=True
    ):
        label = "steady" if result.about["steady"] else f"{shown:g} {result.about['time_unit']}"
        axes.plot(
            _nodal(result, field, shown)[order], result.points[order, 0], color=colour, label=label
        )
    axes.set(xlabel=_label(result, field), ylabel=_label(result, "z"))
    axes.legend(frameon=False)


def _levels(values: Floats) -> Floats:
    low, high = values.min(), values.max()
    return np.linspace(low, max(high, low + 1e-6 * max(abs(low), 1e-6)), LEVELS + 1)


def _fill(axes: Any, points: Floats, triangles: Indices, values: Floats, levels: Floats) -> Any:
    axes.set_aspect("equal" if 0.1 < np.divide(*np.ptp(points, axis=0)) < 10 else "auto")
    mesh = Triangulation(points[:, 0], points[:, 1], triangles)
    return axes.tricontourf(mesh, np.clip(values, levels[0], levels[-1]), levels, cmap=COLOURS)


def outline(cells: Indices, regions: Indices) -> Indices:
    """The sides of triangles that lie between regions or on the outside."""
    sides = np.sort(np.vstack([cells[:, pair] for pair in combinations(range(3), 2)]), axis=1)
    tagged, counts = np.unique(
        np.column_stack([sides, np.tile(regions, 3)]), axis=0, return_counts=True
    )
    return tagged[counts == 1, :2]


def _draw_outline(axes: Any, points: Floats, cells: Indices, regions: Indices) -> None:
    from matplotlib.collections import LineCollection

    axes.add_collection(
        LineCollection(list(points[outline(cells, regions)]), color="0.25", linewidth=0.5)
    )


def draw_arrows(axes: Any, result: "Fields", time: float | None) -> None:
    """The strongest flux in each square of a lattice, so that a thin drain is not missed.

    Lengths go with the square root of the flux, which spans orders of magnitude.
    """
    flux, centres = result.field("darcy_flux", time), result.points[result.cells].mean(axis=1)
    size, extent = np.linalg.norm(flux, axis=1), np.ptp(result.points, axis=0)
    spacing = np.full(2, extent.max() / ARROWS) if axes.get_aspect() == 1 else extent / ARROWS
    order = np.argsort(-size)
    shown = order[
        np.unique((centres[order] - centres.min(axis=0)) // spacing, axis=0, return_index=True)[1]
    ]
    strongest = np.percentile(size[shown], 97)
    shown = shown[size[shown] > 1e-3 * strongest]
    # Round-off alone is no flow.
    if strongest * max(result.times[-1], 1) > 1e-9 * extent.max():
        arrows = flux[shown] / np.sqrt(size[shown] * np.maximum(size[shown], strongest))[:, None]
        style = {"color": "#D55E00", "width": 0.0025, "pivot": "mid", "angles": "xy"}
        axes.quiver(*centres[shown].T, *arrows.T, scale=1.2 * ARROWS, **style)


def _contours(figure: Figure, result: "Fields", field: str, time: float | None) -> None:
    axes, values = figure.add_subplot(), _nodal(result, field, time)
    filled = _fill(axes, result.points, result.cells, values, _levels(values))
    _draw_outline(axes, result.points, result.cells, result.regions)
    draw_arrows(axes, result, time)
    axes.set(xlabel=_label(result, "x"), ylabel=_label(result, "z"))
    figure.colorbar(filled, label=_label(result, field), shrink=0.8, format="%.3g")


def cut(
    points: Floats, cells: Indices, axis: int, at: float
) -> tuple[Indices, Floats, Indices, Indices]:
    """A plane through tetrahedra: the edges cut, how far along each, its triangles and their cells."""
    height = points[:, axis] - at
    above = (height[cells] > 0).sum(axis=1)
    ordered = np.take_along_axis(cells, np.argsort(height[cells], axis=1), axis=1)
    triangles = {
        3: [[(0, 1), (0, 2), (0, 3)]],
        2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
        1: [[(0, 3), (1, 3), (2, 3)]],
    }
    corners = np.vstack(
        [ordered[above == n][:, each].reshape(-1, 2) for n, each in triangles.items()]
    )
    owners = np.concatenate(
        [np.repeat(np.flatnonzero(above == n), len(t)) for n, t in triangles.items()]
    )
    edges, where = np.unique(corners, axis=0, return_inverse=True)
    share = height[edges[:, 0]] / (height[edges[:, 0]] - height[edges[:, 1]])
    return edges, share, where.reshape(-1, 3), owners


def centre_of_change(result: "Fields", time: float | None = None) -> Floats:
    """The centre of the water gained or lost since the start; with neither, of the domain."""
    change = result.field("water_content", time) - result.field("water_content", result.times[0])
    weights = result.volumes * (np.abs(change) if change.any() else 1)
    return weights @ result.points / weights.sum()


def _slices(figure: Figure, result: "Fields", field: str, time: float | None) -> None:
    values, centre = _nodal(result, field, time), centre_of_change(result, time)
    panels, levels = figure.subplots(1, 3), _levels(values)
    for axes, normal in zip(panels, (1, 0, 2), strict=True):
        edges, share, triangles, owners = cut(result.points, result.cells, normal, centre[normal])
        if not len(edges):
            continue
        flat = np.column_stack([np.delete(result.points, normal, axis=1), values])
        on_plane = flat[edges[:, 0]] + share[:, None] * (flat[edges[:, 1]] - flat[edges[:, 0]])
        filled = _fill(axes, on_plane[:, :2], triangles, on_plane[:, 2], levels)
        _draw_outline(axes, on_plane[:, :2], triangles, result.regions[owners])
        across, up = (_label(result, axis) for axis in "xyz".replace("xyz"[normal], ""))
        axes.set(xlabel=across, ylabel=up)
        axes.set_title(f"{'xyz'[normal]} = {centre[normal]:.3g}", fontsize=10)
    figure.colorbar(filled, ax=panels, label=_label(result, field), shrink=0.8, format="%.3g")
