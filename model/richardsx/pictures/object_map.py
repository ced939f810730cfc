"""The map of a case's regions, boundaries and mesh."""

from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from richardsx.case.case import Case
from richardsx.pictures.style import LINE_COLOURS, literal, stretch_for, whole_coordinates
from richardsx.runtime.parallel import Floats, Indices


def draw_object_map(
    case: Case, corners: Floats, regions: Indices, marks: dict[str, Floats], path: Path
) -> None:
    """`corners` are those of the cells, or in 3D those of the outer faces."""
    dimension, unit = corners.shape[2], case.units.length
    extent = np.ptp(corners, axis=(0, 1))
    figure = Figure(figsize=(5 if dimension == 1 else 11, 6.5), layout="constrained")
    colours = colormaps["Set3"](np.arange(len(case.zones)) % 12)
    style = {
        "facecolors": colours[regions],
        "edgecolors": "0.45",
        "linewidths": min(0.5, 20 / len(corners) ** 0.5),
    }
    if dimension == 1:
        corners = np.stack(np.broadcast_arrays([0, 1, 1, 0], corners[:, [0, 0, 1, 1], 0]), axis=2)
        marks = {name: np.insert(points, 0, 0.5, axis=1) for name, points in marks.items()}
    if dimension == 3:
        axes = figure.add_subplot(projection="3d", computed_zorder=False)
        axes.add_collection(Poly3DCollection(corners, **style))
        axes.auto_scale_xyz(*corners.reshape(-1, 3).T)
        axes.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})", zlabel=f"z ({unit})")
        axes.set_box_aspect(extent * [1, 1, max(stretch_for(extent[:2].max(), extent[2]), 1)])
    else:
        axes = figure.add_subplot(xlabel=f"x ({unit})", ylabel=f"z ({unit})")
        axes.add_collection(PolyCollection(list(corners), **style))
        axes.autoscale()
        axes.set(
            **({"aspect": stretch_for(*extent)} if dimension == 2 else {"xlabel": "", "xticks": []})
        )
    if dimension > 1:
        whole_coordinates(axes)
    handles: list = [
        Patch(facecolor=c, edgecolor="0.45", label=literal(z.name))
        for c, z in zip(colours, case.zones, strict=True)
    ]
    for (name, points), colour, mark in zip(marks.items(), cycle(LINE_COLOURS), cycle("os^Dv")):
        handles += axes.plot(
            *points.T,
            mark,
            color=colour,
            markersize=6 if len(points) < 20 else 2.5,
            label=literal(name),
        )
    figure.legend(handles=handles, loc="outside right upper", frameon=False)
    axes.set_title(literal(case.title), fontsize=10, wrap=True)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=140)
