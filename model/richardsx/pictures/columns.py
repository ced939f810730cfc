"""Pictures of a column: profiles, and depth against time."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from richardsx.pictures.painter import Painter
from richardsx.pictures.style import PRESSURES, Scale, thinned
from richardsx.runtime.parallel import Floats

MAX_PROFILES, MAX_TIMES, DEPTHS = 8, 400, 400


def profile_of(painter: Painter, name: str, time: float) -> tuple[Floats, Floats]:
    """Values and elevations from the bottom up, with both sides of each interface."""
    own = painter.at(time)
    heights = own.points[:, 0]
    upward = np.take_along_axis(own.cells, np.argsort(heights[own.cells], axis=1), axis=1)
    order = upward[np.argsort(heights[upward[:, 0]])].ravel()
    return own.values(name, time)[order], heights[order]


def draw_profiles(
    painter: Painter,
    figure: Figure,
    names: list[str],
    time: float | None,
    scale: Scale | None = None,
) -> None:
    """Each field side by side: at one time or, without one, at several."""
    times = thinned(painter.fields.times if time is None else np.array([time]), MAX_PROFILES)
    colours = colormaps["viridis"](np.linspace(0.1, 0.85, len(times))[::-1])
    panels = figure.subplots(1, len(names), sharey=True, squeeze=False)[0]
    for axes, name in zip(panels, names, strict=True):
        for shown, colour in zip(times, colours, strict=True):
            axes.plot(*profile_of(painter, name, shown), color=colour, label=painter.moment(shown))
        levels = (scale or painter.scale(name, times)).levels
        if np.ptp(np.diff(levels)) > 1e-6 * np.ptp(levels):
            axes.set_xscale("symlog", linthresh=np.abs(levels[levels != 0]).min())
        if scale:
            axes.set_xlim(
                levels[0] - 0.02 * (levels[1] - levels[0]),
                levels[-1] + 0.2 * (levels[-1] - levels[-2]),
            )
        if name in PRESSURES and levels[0] < 0 < levels[-1]:
            axes.axvline(0, color="0.4", linewidth=0.7)
        axes.set_xlabel(painter.label(name))
        axes.grid(alpha=0.25)
    panels[0].set_ylabel(painter.label("z"))
    panels[-1].legend(frameon=False, fontsize=9)


def draw_depth_and_time(painter: Painter, figure: Figure, name: str) -> None:
    """With the water table. Between the outputs, which are marked, it is interpolated."""
    times, top = thinned(painter.fields.times, MAX_TIMES), painter.points.max()
    depths = np.linspace(0, np.ptp(painter.points), DEPTHS)

    def table(field: str) -> Floats:
        profiles = (profile_of(painter, field, time)[::-1] for time in times)
        return np.column_stack([np.interp(top - depths, *each) for each in profiles])

    values, head = table(name), table("head")
    scale, unit = Scale.of(name, values), painter.fields.about["time_unit"]
    axes = figure.add_subplot(xlabel=f"time ({unit})", ylabel=painter.label("depth"))
    axes.contourf(times, depths, scale.inside(values), scale.levels, colors=scale.colours)
    if head.min() < 0 < head.max():
        axes.contour(times, depths, head, [0], colors="#D55E00", linewidths=1.3)
        axes.plot([], [], color="#D55E00", label="water table")
        axes.legend(loc="lower left", fontsize=9)
    if len(times) < MAX_TIMES / 4:
        axes.plot(times, 0 * times, "|", color="0.2", clip_on=False)
    axes.set_ylim(depths[-1], 0)
    scale.bar(figure, painter.label(name))
