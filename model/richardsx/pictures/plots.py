"""Pictures of fields: profiles in 1D, contours with arrows in 2D, slices and the front in 3D."""

import os
import sys
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from richardsx.pictures.isosurface import cut
from richardsx.runtime.parallel import Floats, Indices
from richardsx.storage.fields import Fields

# Lightness falls steadily from dry to wet, so that it reads without colour vision.
COLOURS = "YlGnBu"
# Okabe and Ito's colours, for the same reason.
LINE_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MAX_PROFILES = 8
LEVELS = 16
# Along the longer axis.
ARROWS = 36
# The wetting front is where this share of the largest gain in water content has arrived.
FRONT = 0.25
SIZES = {1: (5, 5.5), 2: (9, 5), 3: (13, 4.4)}


def literal(text: str) -> str:
    """A user's text, kept from being read as mathematics or hidden from a legend."""
    return text.replace("$", r"\$").replace("_", "\u200b_", text.startswith("_"))


def thinned(times: Floats, most: int) -> Floats:
    """At most this many of the times, evenly picked, with the first and the last."""
    picks = np.linspace(0, len(times) - 1, min(len(times), most))
    return times[np.unique(picks.round().astype(int))]


def plot_fields(fields: Fields, path: str | Path | None, name: str, time: float | None) -> Figure:
    """Draw one field. Without a path it is shown, if there is a screen."""
    painter, size = Painter(fields), SIZES[fields.points.shape[1]]
    if path is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size, layout="constrained")
    else:
        figure = Figure(figsize=size, layout="constrained")
    painter.draw(figure, name, time)
    moment = painter.moment(time) if fields.points.shape[1] > 1 else ""
    figure.suptitle(literal(f"{fields.about['title']}\n{moment}".strip()), wrap=True, fontsize=11)
    if path is not None:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=130)
    elif sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}:
        pyplot.show()
    return figure


class Painter:
    """Draws one set of fields. A node between regions is split, so that interfaces stay sharp."""

    def __init__(self, fields: Fields) -> None:
        self.fields, self.dimension = fields, fields.points.shape[1]
        count = int(fields.regions.max()) + 1
        keys, where = np.unique(
            fields.cells.astype(np.int64) * count + fields.regions[:, None], return_inverse=True
        )
        self.points, self.cells = fields.points[keys // count], where.reshape(fields.cells.shape)

    def at(self, time: float | None) -> "Painter":
        """That of the mesh which the run had then."""
        fields = self.fields.on_mesh_of(time)
        return self if fields is self.fields else Painter(fields)

    def moment(self, time: float | None) -> str:
        """A time in words."""
        if self.fields.about["steady"]:
            return "steady state"
        shown = self.fields.times[-1] if time is None else time
        return f"t = {shown:g} {self.fields.about['time_unit']}"

    def label(self, name: str) -> str:
        """A field or an axis, with its unit."""
        unit = self.fields.about["length_unit"]
        if name.startswith(("water_content", "saturation")):
            unit = "-"
        elif name == "darcy_flux":
            unit += f"/{self.fields.about['time_unit']}"
        return f"{name.replace('_', ' ')} ({unit})"

    def values(self, name: str, time: float | None) -> Floats:
        """A field at the split nodes. Of a flux in 2D or 3D, its size."""
        corners, nodes = self.fields.by_corner(name, time), self.cells.ravel()
        if corners.ndim == 3:
            corners = corners[..., 0] if self.dimension == 1 else np.linalg.norm(corners, axis=2)
        return np.bincount(nodes, corners.ravel()) / np.bincount(nodes)

    def draw(
        self,
        figure: Figure,
        name: str,
        time: float | None,
        limits: tuple[float, float] | None = None,
    ) -> None:
        """One field at one time or, in 1D, at several. `limits` fix the scale."""
        if self.dimension == 1:
            return self._profiles(figure, name, time, limits)
        if (own := self.at(time)) is not self:
            return own.draw(figure, name, time, limits)
        values = self.values(name, time)
        low, high = limits or (values.min(), values.max())
        levels = np.linspace(low, max(high, low + 1e-6 * max(abs(low), 1e-6)), LEVELS + 1)
        if self.dimension == 2:
            axes = figure.add_subplot(xlabel=self.label("x"), ylabel=self.label("z"))
            filled = _fill(axes, np.column_stack([self.points, values]), self.cells, levels)
            self._arrows(axes, time)
        else:
            filled = self._slices(figure, values, levels)
        wide = self.dimension == 2 and np.divide(*np.ptp(self.points, axis=0)) > 2.5
        figure.colorbar(
            filled,
            ax=figure.axes,
            label=self.label(name),
            shrink=0.8,
            format="%.3g",
            location="bottom" if wide else "right",
        )
        return None

    def front(self, figure: Figure, time: float | None) -> None:
        """The wetting front in 3D, coloured by its elevation."""
        axes: Any = figure.add_subplot(projection="3d")
        low, high = self.points.min(axis=0), self.points.max(axis=0)
        own = self.at(time)
        gain = own._gain(time)
        level = FRONT * max(self._gain(None).max(), gain.max())
        points, triangles, _ = cut(gain - level, own.fields.cells, own.fields.points)
        if level > 1e-9 and len(triangles):
            axes.plot_trisurf(
                *points.T,
                triangles=triangles,
                cmap="viridis",
                vmin=low[2],
                vmax=high[2],
                antialiased=False,
            )
        for axis, *ends in zip("xyz", low, high, strict=True):
            axes.set(**{f"{axis}lim": ends, f"{axis}label": self.label(axis)})
        axes.set_box_aspect(np.maximum(high - low, (high - low).max() / 3), zoom=0.9)
        axes.set_title(f"Where water content has risen by {max(level, 0):.2g}", fontsize=10)

    def _gain(self, time: float | None) -> Floats:
        initial = self.fields.field("water_content", self.fields.times[0])
        return self.fields.field("water_content", time) - initial

    @cached_property
    def _focus(self) -> Floats:
        """The centre of the change by the end, or of a study's spread, or else of the domain."""
        fields = self.fields.on_mesh_of(None)
        if "water_content" in fields.names:
            change = np.abs(self.at(None)._gain(None))
        else:
            change = fields.field("water_content_deviation")
        weights = fields.volumes * (change if change.any() else 1)
        return np.average(fields.points, axis=0, weights=weights)

    def _profiles(
        self, figure: Figure, name: str, time: float | None, limits: tuple[float, float] | None
    ) -> None:
        axes = figure.add_subplot(xlabel=self.label(name), ylabel=self.label("z"))
        times = self.fields.times if time is None else np.array([time])
        times = thinned(times, MAX_PROFILES)
        colours = colormaps["viridis"](np.linspace(0.25, 0.85, len(times))[::-1])
        for shown, colour in zip(times, colours, strict=True):
            own = self.at(shown)
            heights = own.points[:, 0]
            upward = np.take_along_axis(own.cells, np.argsort(heights[own.cells], axis=1), axis=1)
            order = upward[np.argsort(heights[upward[:, 0]])].ravel()
            values = own.values(name, shown)[order]
            axes.plot(values, heights[order], color=colour, label=self.moment(shown))
        if limits and limits[1] > limits[0]:
            axes.set_xlim(limits[0] - 0.04 * np.ptp(limits), limits[1] + 0.04 * np.ptp(limits))
        axes.legend(frameon=False)

    def _slices(self, figure: Figure, values: Floats, levels: Floats) -> Any:
        for axes, normal in zip(figure.subplots(1, 3), (1, 0, 2), strict=True):
            flat = np.column_stack([np.delete(self.points, normal, axis=1), values])
            on_plane, triangles, _ = cut(
                self.points[:, normal] - self._focus[normal], self.cells, flat
            )
            if len(triangles):
                filled = _fill(axes, on_plane, triangles, levels)
            across, up = map(self.label, "xyz".replace("xyz"[normal], ""))
            axes.set(xlabel=across, ylabel=up)
            axes.set_title(
                f"{'xyz'[normal]} = {self._focus[normal]:.3g} {self.fields.about['length_unit']}",
                fontsize=10,
            )
        return filled

    def _arrows(self, axes: Any, time: float | None) -> None:
        """The strongest flux in each square of a lattice, so that a thin drain is not missed.

        Lengths go with the square root of the flux, which spans orders of magnitude.
        """
        if "darcy_flux" not in self.fields.names:
            return
        flux, centres = self.fields.field("darcy_flux", time), self.points[self.cells].mean(axis=1)
        size, extent = np.linalg.norm(flux, axis=1), np.ptp(self.points, axis=0)
        spacing = np.full(2, extent.max() / ARROWS) if axes.get_aspect() == 1 else extent / ARROWS
        order = np.argsort(-size)
        squares = (centres[order] - centres.min(axis=0)) // spacing
        shown = order[np.unique(squares, axis=0, return_index=True)[1]]
        strongest = np.percentile(size[shown], 97)
        shown = shown[size[shown] > 1e-2 * strongest]
        # Round-off alone is no flow.
        if strongest * max(self.fields.times[-1], 1) > 1e-9 * extent.max():
            arrows = (
                flux[shown] / np.sqrt(size[shown] * np.maximum(size[shown], strongest))[:, None]
            )
            style = {"color": "#D55E00", "width": 0.0025, "pivot": "mid", "angles": "xy"}
            axes.quiver(*centres[shown].T, *arrows.T, scale=1.2 * ARROWS, **style)


def _fill(axes: Any, columns: Floats, triangles: Indices, levels: Floats) -> Any:
    """Contours of the last column over the first two, with a line round each region."""
    # A patch that lies exactly on the outermost level, as saturated soil does, would stay blank.
    inset = 1e-4 * (levels[-1] - levels[0])
    points, values = columns[:, :2], np.clip(columns[:, 2], levels[0] + inset, levels[-1] - inset)
    x, z = points.T
    axes.set_aspect("equal" if 0.1 < np.divide(*np.ptp(points, axis=0)) < 10 else "auto")
    filled = axes.tricontourf(Triangulation(x, z, triangles), values, levels, cmap=COLOURS)
    sides = np.sort(np.vstack([triangles[:, pair] for pair in combinations(range(3), 2)]), axis=1)
    sides, counts = np.unique(sides, axis=0, return_counts=True)
    axes.add_collection(
        LineCollection(list(points[sides[counts == 1]]), color="0.25", linewidth=0.5)
    )
    return filled
