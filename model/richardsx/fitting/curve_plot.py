"""Fitted curves beside their points."""

from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from richardsx.case.curves import Curves
from richardsx.pictures.style import LINE_COLOURS, literal

if TYPE_CHECKING:
    from richardsx.fitting.curve_fit import CurveFits


def draw_curves(fits: "CurveFits", path: str | Path | None) -> Figure:
    """Retention, and conductivity if that was fitted. A point at saturation is on the left edge."""
    points, units = fits.points, fits.units
    suctions = -np.append(points.heads, points.conductivity_heads)
    along = np.geomspace(suctions[suctions > 0].min() / 10, 3 * suctions.max(), 400)
    panels = [("water content (-)", Curves.water_content, points.heads, points.water_contents)]
    if len(points.conductivities):
        label = f"conductivity ({units.length}/{units.time})"
        panels.append(
            (label, Curves.conductivity, points.conductivity_heads, points.conductivities)
        )
    figure = Figure(figsize=(3 + 4.5 * len(panels), 4.2), layout="constrained")
    for number, (label, curve, heads, values) in enumerate(panels, 1):
        axes = figure.add_subplot(1, len(panels), number, xscale="log", ylabel=label)
        axes.set(xlabel=f"suction ({units.length})", yscale=("linear", "log")[number - 1])
        styles = zip(LINE_COLOURS, cycle(("-", "--", "-.")))
        for (law, fit), (colour, dash) in zip(fits.fits.items(), styles, strict=False):
            axes.plot(
                along,
                curve(Curves(fit.soil, units), -along),
                dash,
                color=colour,
                label=literal(law),
            )
        axes.plot(
            np.maximum(-heads, along[0]), values, "o", color="0.1", markersize=4, label="measured"
        )
        if number == 2:
            axes.set_ylim(values.min() / 100, values.max() * 100)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside right upper", frameon=False
    )
    if path is not None:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=120)
    return figure
