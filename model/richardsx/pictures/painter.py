"""A result's fields as pictures need them."""

import json
from functools import cached_property

import numpy as np

from richardsx.pictures.style import Scale, literal
from richardsx.runtime.parallel import Floats, Indices
from richardsx.storage.fields import Fields

# Soil that is so many times as wide as deep is terrain, and is drawn as a map.
FLAT = 8


class Painter:
    """Of one set of fields. A node between regions is split, so that interfaces stay sharp.

    `nodes` has the mesh's node for each of the split `points`.
    """

    def __init__(self, fields: Fields) -> None:
        self.fields, self.dimension = fields, fields.points.shape[1]
        count = int(fields.regions.max()) + 1
        keys, where = np.unique(
            fields.cells.astype(np.int64) * count + fields.regions[:, None], return_inverse=True
        )
        self.nodes: Indices = keys // count
        self.points, self.cells = fields.points[self.nodes], where.reshape(fields.cells.shape)
        self._others: dict[int, Painter] = {}
        self._values: dict[tuple[str, float | None], Floats] = {}

    def at(self, time: float | None) -> "Painter":
        """That of the mesh which the run had then."""
        fields = self.fields.on_mesh_of(time)
        if fields is not self.fields and id(fields) not in self._others:
            self._others = {id(fields): Painter(fields)}
        return self._others.get(id(fields), self)

    @cached_property
    def is_terrain(self) -> bool:
        """Whether it is best seen from above."""
        width = np.ptp(self.points[:, :-1], axis=0).min() if self.dimension == 3 else 0
        return bool(width and width > FLAT * self.fields.verticals.depth.max())

    def outer_faces(self) -> Indices:
        """By their split nodes."""
        cells, corners = self.fields.verticals.outer_faces
        return self.cells[cells[:, None], corners]

    def moment(self, time: float | None) -> str:
        """A time in words."""
        if self.fields.about["steady"]:
            return "steady state"
        shown = self.fields.times[-1] if time is None else time
        return f"t = {shown:g} {self.fields.about['time_unit']}"

    def label(self, name: str) -> str:
        """A field or an axis, with its unit."""
        unit = self.fields.about["length_unit"]
        if name.startswith(("water_content", "saturation", "hydraulic_gradient")):
            unit = "-"
        elif "concentration_" in name:
            kind, _, solute = name.partition("concentration_")
            unit = json.loads(self.fields.about["solute_units"])[solute]
            return literal(f"{kind.replace('_', ' ')}{solute} ({unit or '-'})")
        elif name == "darcy_flux":
            unit += f"/{self.fields.about['time_unit']}"
        return f"{name.replace('_', ' ')} ({'kPa' if name == 'pore_pressure' else unit})"

    def values(self, name: str, time: float | None) -> Floats:
        """A field at the split nodes. Of a vector in 2D or 3D, its size."""
        if (name, time) not in self._values:
            corners = self.fields.by_corner(name, time)
            if corners.ndim == 3:
                corners = (
                    corners[..., 0] if self.dimension == 1 else np.linalg.norm(corners, axis=2)
                )
            self._values = {key: each for key, each in self._values.items() if key[0] == name}
            self._values[name, time] = self.averaged(corners)
        return self._values[name, time]

    def averaged(self, by_corner: Floats) -> Floats:
        """At each split node, the mean of its cells' values."""
        return np.bincount(self.cells.ravel(), by_corner.ravel()) / np.bincount(self.cells.ravel())

    def scale(self, name: str, times: Floats | list[float | None]) -> Scale:
        """One for all these times."""
        return Scale.of(name, np.concatenate([self.at(time).values(name, time) for time in times]))
