"""Pictures of a section: a field under its water table, equipotentials and flow lines."""

from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from richardsx.geometry.sampling import Sampler
from richardsx.pictures.painter import Painter
from richardsx.pictures.style import (
    Scale,
    outline,
    round_levels,
    stretch_for,
    stretch_in_words,
    whole_coordinates,
)
from richardsx.runtime.parallel import Floats

# Soil that fills less than this share of the picture's height is drawn by depth below the ground.
THIN = 0.12
# The lattice on which flow lines are traced.
ACROSS, UP = 300, 150
# Flow lines end where the flux is below this share of a strong one, or the gradient below this.
WEAK, STILL = 2e-3, 1e-7
# A flow line is left out if this share of it lies in boxes of that lattice which others cross.
CROWDED, ROOM = 0.5, (70, 35)
WIDTH = 10.0
_TABLE: dict[str, Any] = {"color": "#000000", "linewidth": 2.0}
_POTENTIALS: dict[str, Any] = {"color": "0.1", "linewidth": 0.7, "linestyle": "--"}
_FLOW: dict[str, Any] = {"color": "#B2182B", "linewidth": 0.9}


class Section:
    """Of one mesh. `points` are the painter's as they are drawn."""

    def __init__(self, painter: Painter) -> None:
        self.painter, self._fields, depth = painter, painter.fields, painter.fields.verticals.depth
        self._by_depth = depth.max() < THIN * np.ptp(painter.points[:, 1])
        self.points = painter.points.copy()
        if self._by_depth:
            self.points[:, 1] = depth[painter.nodes]
        self._extent = np.ptp(self.points, axis=0)
        self._stretch = stretch_for(*self._extent)
        self._lines: dict[float | None, list[Floats]] = {}

    @property
    def size(self) -> tuple[float, float]:
        """Of its figure, in inches."""
        shape = self._stretch * self._extent[1] / self._extent[0]
        return (
            (WIDTH, 2.2 + 0.9 * WIDTH * shape) if shape < 0.5 else (3.4 + 5 / max(shape, 0.7), 6.5)
        )

    def draw(self, figure: Figure, name: str, time: float | None, scale: Scale) -> None:
        """One field at one time."""
        painter, axes = self.painter, figure.add_subplot(aspect=self._stretch)
        scale.fill(axes, self.points, painter.cells, painter.values(name, time))
        if "head" in self._fields.names:
            self._draw_heads(axes, self._fields.field("head", time)[painter.nodes])
            self._draw_flow(axes, time)
        outline(axes, self.points, painter.cells)
        labels = [painter.label("x"), painter.label("depth" if self._by_depth else "z")]
        labels[self._stretch > 1] += f", {stretch_in_words(self._stretch)}" * (self._stretch != 1)
        axes.set(xlabel=labels[0], ylabel=labels[1])
        axes.yaxis.set_inverted(self._by_depth)
        whole_coordinates(axes)
        is_wide = self.size[0] == WIDTH
        if axes.get_legend_handles_labels()[0]:
            place: dict[str, Any] = {
                "loc": "lower left",
                "bbox_to_anchor": (0, 1),
                "borderaxespad": 0.2,
            }
            axes.legend(frameon=False, fontsize=9, ncols=3 if self.size[0] > 8 else 1, **place)
        scale.bar(figure, painter.label(name), "bottom" if is_wide else "right")

    def _draw_heads(self, axes: Any, head: Floats) -> None:
        """Equipotentials are drawn in saturated soil alone. At a front they would merge."""
        cells, total = self.painter.cells, head + self.painter.points[:, 1]
        wet = cells[(head[cells] >= 0).any(axis=1) & (head[cells].mean(axis=1) >= 0)]
        if len(wet) and np.ptp(total[wet]) > STILL * self._extent.max():
            levels = round_levels(total[wet], 18)
            drawn = axes.tricontour(
                Triangulation(self.points[:, 0], self.points[:, 1], wet), total, levels
            )
            drawn.set(edgecolor=_POTENTIALS["color"], linewidth=0.7, linestyle="--")
            axes.clabel(drawn, levels[::2], fmt="%.8g", fontsize=8, colors="0.1")
            unit = self._fields.about["length_unit"]
            axes.plot(
                [], [], label=f"total head, every {levels[1] - levels[0]:.3g} {unit}", **_POTENTIALS
            )
        if head.min() < 0 < head.max():
            mesh, just_below = (
                Triangulation(self.points[:, 0], self.points[:, 1], cells),
                -1e-9 * self._extent[1],
            )
            axes.tricontour(mesh, head, [just_below]).set(edgecolor=_TABLE["color"], linewidth=2)
            axes.plot([], [], label="water table", **_TABLE)

    def _draw_flow(self, axes: Any, time: float | None) -> None:
        if time not in self._lines:
            self._lines[time] = self._traced(time)
        for line in self._lines[time]:
            arrow = {"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0, "mutation_scale": 9, **_FLOW}
            axes.annotate("", line[len(line) // 2], line[len(line) // 2 - 1], arrowprops=arrow)
        if self._lines[time]:
            axes.add_collection(LineCollection(self._lines[time], **_FLOW))
            axes.plot([], [], label="flow lines", **_FLOW)

    @cached_property
    def _lattice(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Its axes, where its points are, and by column the slope that the picture takes out."""
        low, high = self.points.min(axis=0), self.points.max(axis=0)
        x, up = (
            np.linspace(a, b, 2 * n + 1)[1::2]
            for a, b, n in zip(low, high, (ACROSS, UP), strict=True)
        )
        places, slope = np.stack(np.meshgrid(x, up), axis=-1), np.zeros(ACROSS)
        if self._by_depth:
            ground = np.nan_to_num(self._fields.verticals.ground_at(places[0]), neginf=0)
            places[..., 1], slope = ground - places[..., 1], np.gradient(ground, x)
        return x, up, places.reshape(-1, 2), slope

    @cached_property
    def _located(self) -> tuple[np.ndarray, Floats]:
        """The split nodes round each point of the lattice, and their weights, or NaN outside."""
        cells, corners = self.painter.cells, np.eye(3)
        each = np.broadcast_to(corners, (len(cells), 3, 3))
        numbers = np.broadcast_to(np.arange(len(cells))[:, None, None], (len(cells), 3, 1))
        sampler = Sampler(self._fields.points, self._fields.cells)
        found = sampler.sample(np.concatenate([numbers, each], axis=2), self._lattice[2])
        return cells[np.nan_to_num(found[:, 0]).round().astype(int)], found[:, 1:]

    def _traced(self, time: float | None) -> list[Floats]:
        gradient = np.abs(self._fields.field("hydraulic_gradient", time)).max()
        (x, up, _, slope), (nodes, weights) = self._lattice, self._located
        by_corner = self._fields.by_corner("darcy_flux", time)
        across, rise = (
            np.sum(self.painter.averaged(by_corner[..., axis])[nodes] * weights, axis=1).reshape(
                UP, -1
            )
            for axis in (0, 1)
        )
        size = np.nan_to_num(np.hypot(across, rise))
        if gradient < STILL or not size.any():
            return []
        rise = slope * across - rise if self._by_depth else rise
        size[size <= WEAK * np.quantile(size[size > 0], 0.98)] = np.nan
        traced = (
            Figure()
            .add_subplot()
            .streamplot(
                x,
                up,
                across / size,
                rise / size,
                density=0.4,
                broken_streamlines=False,
                minlength=0.05,
            )
        )
        return self._apart([each for each in traced.lines.get_segments() if len(each) > 3])

    def _apart(self, lines: list[Floats]) -> list[Floats]:
        """Without those that run beside a longer one for most of their way."""
        taken, kept = np.zeros(np.add(ROOM, 1), dtype=bool), []
        shares = [(line - self.points.min(axis=0)) / self._extent for line in lines]
        covered = [np.cumsum([0, *np.hypot(*np.diff(each, axis=0).T)]) for each in shares]
        for n in np.argsort([-each[-1] for each in covered]):
            evenly = np.linspace(0, covered[n][-1], ACROSS)
            boxes = (
                (np.array([np.interp(evenly, covered[n], axis) for axis in shares[n].T]).T * ROOM)
                .astype(int)
                .T
            )
            if taken[*boxes].mean() < CROWDED:
                taken[*boxes] = True
                kept.append(lines[n])
        return kept
