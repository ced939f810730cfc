"""A picture of where a drawing's polygons do not fit."""

import tempfile
from pathlib import Path

import shapely
from matplotlib.figure import Figure

from richardsx.meshing.drawn.drawing import DrawingError


def draw_fault(error: DrawingError) -> Path:
    """Write the picture to a new temporary file, since bad input leaves the results untouched."""
    figure = Figure(figsize=(9, 6), layout="constrained")
    axes = figure.add_subplot(xlabel="x", ylabel="z", aspect="equal")
    for name, corners in error.shapes.items():
        axes.fill(*corners.T, alpha=0.4, edgecolor="0.2", label=" " + name.replace("$", r"\$"))
    axes.fill(*shapely.get_coordinates(error.fault).T, color="black", hatch="//", fill=False)
    spot = error.fault.representative_point()
    axes.plot(
        spot.x, spot.y, "o", color="black", markersize=22, fillstyle="none", markeredgewidth=2
    )
    figure.legend(loc="outside right upper", frameon=False)
    with tempfile.NamedTemporaryFile(
        prefix="richardsx-polygons-", suffix=".png", delete=False
    ) as file:
        figure.savefig(file, format="png", dpi=110)
    return Path(file.name)
