"""Pictures in 3D: slices, the wetting front, and maps of terrain."""

from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from richardsx.geometry.isosurface import cut
from richardsx.geometry.points import coordinate
from richardsx.pictures.painter import Painter
from richardsx.pictures.style import Scale, outline, round_levels, stretch_for, whole_coordinates
from richardsx.runtime.parallel import Floats, Indices

# The wetting front is where this share of the largest gain in water content has arrived.
FRONT = 0.25
# These have one value on each vertical, so they need no section.
IN_PLAN = ("ponded_depth", "water_table_depth")


class Solid:
    """Of a result's last mesh, which decides where all its times are cut."""

    def __init__(self, painter: Painter) -> None:
        self.painter = painter

    def size(self, name: str) -> tuple[float, float]:
        """Of a field's figure, in inches."""
        if not (self.painter.is_terrain or name in IN_PLAN):
            return 13, 4.4
        width, height = np.ptp(self.painter.points[:, :2], axis=0)
        return 10, float(np.clip(1.2 + 7.6 * height / width, 3, 7.5)) + 2 * (name not in IN_PLAN)

    def draw(self, figure: Figure, name: str, time: float | None, scale: Scale) -> None:
        """One field at one time."""
        own = self.painter.at(time)
        values = own.values(name, time)
        if name in IN_PLAN:
            axes = figure.add_subplot()
            _draw_map(own, axes, values, scale)
            if np.isnan(values).any():
                axes.set_title("Blank: no saturated soil within the mesh", fontsize=10)
        elif self.painter.is_terrain:
            above, below = figure.subplots(2, height_ratios=[self.size(name)[1] - 3.2, 1.5])
            _draw_map(own, above, values, scale)
            above.set_title("At the ground, and below on the dashed line", fontsize=10)
            self._draw_transect(own, above, below, values, scale)
        else:
            self._draw_slices(own, figure, values, scale)
        scale.bar(figure, own.label(name))

    def front(self, time: float | None) -> tuple[Floats, Indices, float]:
        """The wetting front's points and triangles, and the gain in water content on it."""
        own = self.painter.at(time)
        gain = _gain(own, time)
        level = FRONT * max(_gain(self.painter, None).max(), gain.max())
        points, triangles, _ = cut(gain - level, own.fields.cells, own.fields.points)
        return points, triangles[: len(triangles) * int(level > 1e-9)], max(level, 0.0)

    @cached_property
    def _focus(self) -> Floats:
        """The centre of the change by the end, or of a study's spread, or else of the domain."""
        fields = self.painter.fields
        if "water_content" in fields.names:
            change = np.abs(_gain(self.painter, None))
        else:
            change = fields.field("water_content_deviation")
        weights = fields.volumes * (change if change.any() else 1)
        return np.average(fields.points, axis=0, weights=weights)

    def _draw_slices(self, own: Painter, figure: Figure, values: Floats, scale: Scale) -> None:
        for axes, normal in zip(figure.subplots(1, 3), (1, 0, 2), strict=True):
            flat = np.column_stack([np.delete(own.points, normal, axis=1), values])
            _fill_cut(axes, own.points[:, normal] - self._focus[normal], own.cells, flat, scale)
            across, up = map(own.label, "xyz".replace("xyz"[normal], ""))
            axes.set(xlabel=across, ylabel=up, aspect=stretch_for(*np.ptp(flat[:, :2], axis=0)))
            place = coordinate(
                float(f"{self._focus[normal]:.3g}")
                if abs(self._focus[normal]) < 100
                else round(self._focus[normal])
            )
            axes.set_title(
                f"{'xyz'[normal]} = {place} {own.fields.about['length_unit']}", fontsize=10
            )

    def _draw_transect(
        self, own: Painter, above: Any, axes: Any, values: Floats, scale: Scale
    ) -> None:
        """Along x through the focus, by depth."""
        depth, y = own.fields.verticals.depth[own.nodes], self._focus[1]
        flat = np.column_stack([own.points[:, 0], depth, values])
        _fill_cut(axes, own.points[:, 1] - y, own.cells, flat, scale)
        above.axhline(y, color="0.1", linestyle="--", linewidth=0.9)
        axes.set(xlabel=own.label("x"), ylabel=own.label("depth"), xlim=above.get_xlim())
        axes.invert_yaxis()
        whole_coordinates(axes)


def _gain(painter: Painter, time: float | None) -> Floats:
    fields = painter.fields
    return fields.field("water_content", time) - fields.field("water_content", fields.times[0])


def _fill_cut(axes: Any, height: Floats, cells: Indices, flat: Floats, scale: Scale) -> None:
    """The last of the columns over the first two, where `height` is zero."""
    on_plane, triangles, _ = cut(height, cells, flat)
    if len(triangles):
        scale.fill(axes, on_plane[:, :2], triangles, on_plane[:, 2])
        outline(axes, on_plane[:, :2], triangles)
        whole_coordinates(axes)


def _draw_map(painter: Painter, axes: Any, values: Floats, scale: Scale) -> None:
    """The values at the ground, under its contours."""
    triangles = painter.outer_faces()[painter.fields.verticals.ground_faces]
    plan, z = painter.points[:, :2], painter.points[:, 2]
    mesh = Triangulation(plan[:, 0], plan[:, 1], triangles)
    axes.tricontourf(mesh, 0 * z, [-1, 1], colors="0.94")
    scale.fill(axes, plan, triangles, values)
    if np.ptp(z[triangles]) > 1e-6 * np.ptp(plan, axis=0).max():
        levels = round_levels(z[triangles], 12)
        drawn = axes.tricontour(mesh, z, levels, colors="#8C510A", linewidths=0.5, linestyles="-")
        axes.clabel(drawn, levels[::2], fmt="%.8g", fontsize=7)
    outline(axes, plan, triangles)
    axes.set(
        xlabel=painter.label("x"),
        ylabel=painter.label("y"),
        aspect=stretch_for(*np.ptp(plan, axis=0)),
    )
    whole_coordinates(axes)
