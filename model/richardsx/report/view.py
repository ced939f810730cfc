"""What `view.js` needs to draw a solid from any side: its outer faces, and the wetting front."""

import base64
import json
from typing import Any

import numpy as np

from richardsx.geometry.points import coordinate
from richardsx.geometry.simplices import unique_rows
from richardsx.pictures.painter import Painter
from richardsx.pictures.plots import Easel
from richardsx.pictures.style import Scale, stretch_for, stretch_in_words
from richardsx.runtime.parallel import Floats, Indices

# With more triangles the view would turn haltingly, so neighbouring nodes are merged.
MOST_TRIANGLES = 60_000
# Places are sent in so many steps along each axis, and values in so many over their scale.
PLACES, VALUES = 65535, 254


class View:
    """Gathers a *frame* for each field and time. Frames on one mesh share a *shape*."""

    def __init__(self, easel: Easel) -> None:
        self._easel, painter = easel, easel.painter
        self._low, self._extent = painter.points.min(axis=0), np.ptp(painter.points, axis=0)
        self._shapes: list[dict[str, str]] = []
        self._frames: dict[str, dict[str, Any]] = {}
        self._meshes: dict[int, tuple[int, Indices]] = {}

    def add_field(self, key: str, name: str, time: float, scale: Scale) -> None:
        """On the outer faces."""
        own: Painter = self._easel.painter.at(time)
        if (mesh := hash(own.points.tobytes())) not in self._meshes:
            self._meshes[mesh] = self._add_shape(own.points, own.outer_faces())
        shape, nodes = self._meshes[mesh]
        self._add_frame(key, shape, own.values(name, time)[nodes], scale, own.label(name))

    def add_front(self, key: str, time: float) -> None:
        """Coloured by its elevation."""
        painter, (points, triangles, gain) = self._easel.painter, self._easel.solid.front(time)
        shape, nodes = self._add_shape(points, triangles)
        label = f"{painter.label('z')}, where water content has risen by {gain:.2g}"
        self._add_frame(key, shape, points[nodes, 2], Scale.of("z", painter.points[:, 2]), label)

    def as_json(self) -> str:
        """All of it. No user's text is in it."""
        stretch = max(stretch_for(self._extent[:2].max(), self._extent[2]), 1)
        size = self._extent * [1, 1, stretch]
        ends = zip("xyz", self._low, self._low + self._extent, strict=True)
        unit = self._easel.painter.fields.about["length_unit"]
        return json.dumps(
            {
                "size": (size / np.linalg.norm(size)).tolist(),
                "axes": [
                    [f"{axis} = {coordinate(end)} {unit}" for end in both] for axis, *both in ends
                ],
                "stretch": stretch_in_words(stretch),
                "shapes": self._shapes,
                "frames": self._frames,
            }
        )

    def _add_shape(self, points: Floats, triangles: Indices) -> tuple[int, Indices]:
        """Its number, and which of the points it has."""
        places = np.clip((points - self._low) / self._extent, 0, 1) * PLACES
        spacing = PLACES / MOST_TRIANGLES**0.5
        while len(triangles) > MOST_TRIANGLES:
            boxes = unique_rows(places // spacing)[1]
            merged = np.zeros(boxes.max() + 1, dtype=int)
            merged[boxes[triangles]] = triangles
            triangles = unique_rows(np.sort(merged[boxes[triangles]], axis=1))[0]
            triangles, spacing = triangles[np.diff(triangles, axis=1).all(axis=1)], 1.3 * spacing
        nodes, corners = np.unique(triangles, return_inverse=True)
        self._shapes.append(
            {"points": _packed(places[nodes].round(), "<u2"), "corners": _packed(corners, "<u4")}
        )
        return len(self._shapes) - 1, nodes

    def _add_frame(self, key: str, shape: int, values: Floats, scale: Scale, label: str) -> None:
        along = np.interp(values, scale.levels, np.linspace(0, VALUES, len(scale.levels)))
        blank = np.isnan(values) | (scale.clear & (values < scale.levels[0]))
        self._frames[key] = {
            "shape": shape,
            "values": _packed(np.where(blank, VALUES + 1, along), "u1"),
            "colours": (255 * scale.colours[:, :3]).round().astype(int).tolist(),
            "levels": [f"{level:.8g}" for level in scale.levels],
            "label": label,
        }


def _packed(values: np.ndarray, kind: str) -> str:
    return base64.b64encode(values.astype(kind).tobytes()).decode()
