"""Stored fields that can draw themselves."""

from pathlib import Path
from typing import TYPE_CHECKING

from richardsx.storage.fields import Fields

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DrawableFields(Fields):
    """matplotlib is slow to import, so only a picture loads it."""

    def plot(
        self,
        path: str | Path | None = None,
        field: str = "water_content",
        time: float | None = None,
    ) -> "Figure | None":
        """Draw profiles, a section, slices or a map of terrain, into `path` or on the screen."""
        if not self.is_root:
            return None
        from richardsx.pictures.plots import plot_fields

        return plot_fields(self, path, field, time)
