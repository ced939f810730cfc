"""One field as a figure: profiles in 1D, a section in 2D, and slices or a map in 3D."""

import os
import sys
from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from richardsx.pictures.columns import draw_profiles
from richardsx.pictures.painter import Painter
from richardsx.pictures.sections import Section
from richardsx.pictures.solids import Solid
from richardsx.pictures.style import Scale, literal
from richardsx.storage.fields import Fields


class Easel:
    """Draws a result's fields, and keeps what its pictures have in common."""

    def __init__(self, fields: Fields) -> None:
        self.painter = Painter(fields.solved)
        self.solid = Solid(self.painter)
        self._section: Section | None = None

    def figure(
        self,
        name: str,
        time: float | None,
        scale: Scale | None = None,
        new: Callable[..., Figure] = Figure,
    ) -> Figure:
        """On a `scale` that several share, or else on its own."""
        painter = self.painter
        if painter.dimension == 1:
            figure = new(figsize=(5, 5.5), layout="constrained")
            draw_profiles(painter, figure, [name], time, scale)
            return figure
        scale = scale or painter.scale(name, [time])
        if painter.dimension == 3:
            figure = new(figsize=self.solid.size(name), layout="constrained")
            self.solid.draw(figure, name, time, scale)
            return figure
        if not self._section or self._section.painter is not painter.at(time):
            self._section = Section(painter.at(time))
        figure = new(figsize=self._section.size, layout="constrained")
        self._section.draw(figure, name, time, scale)
        return figure


def plot_fields(fields: Fields, path: str | Path | None, name: str, time: float | None) -> Figure:
    """Draw one field. Without a path it is shown, if there is a screen."""
    easel = Easel(fields)
    if path is None:
        from matplotlib import pyplot

    figure = easel.figure(name, time, new=pyplot.figure if path is None else Figure)
    moment = easel.painter.moment(time) if fields.points.shape[1] > 1 else ""
    figure.suptitle(literal(f"{fields.about['title']}\n{moment}".strip()), wrap=True, fontsize=11)
    if path is not None:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=130, bbox_inches="tight")
    elif sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY"}:
        pyplot.show()
    return figure
