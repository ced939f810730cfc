"""A mesh converted once to XDMF, of which each rank then reads a slice."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from richardsx.geometry.simplices import MeshGroup, Simplices
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, Indices

FORMAT_VERSION = 1
MARK = "richardsx_mesh_version"
# Rows read at a time while a rank looks for its own.
CHUNK = 1 << 22


def save_converted(mesh: Simplices, file: Any, columns: list[int]) -> None:
    """Fill an open HDF5 file. `columns` say where the mesh's axes go among x, y and z."""
    points = np.zeros((len(mesh.points), 3))
    points[:, columns] = mesh.points
    file.attrs.update({MARK: FORMAT_VERSION, "columns": columns})
    file["points"], file["cells"], file["origins"] = points, mesh.cells, mesh.origins
    file.attrs["origin_count"] = mesh.origins.max() + 1
    groups, tags = file.create_group("groups"), np.zeros(len(mesh.cells), dtype=np.int32)
    for index, group in enumerate(mesh.groups):
        groups[str(index)] = group.members
        groups[str(index)].attrs.update(
            dimension=group.dimension, number=group.number, name=group.name
        )
        if group.dimension == len(columns):
            tags[group.members] = group.number
    file["group"] = tags


class Converted:
    """The HDF5 file beside a converted mesh's XDMF file."""

    def __init__(self, path: Path) -> None:
        self.path = path.with_suffix(".h5")

    @classmethod
    def beside(cls, path: Path) -> "Converted | None":
        """None for any other mesh file."""
        if path.suffix.lower() != ".xdmf" or not h5py.is_hdf5(path.with_suffix(".h5")):
            return None
        version = cls(path)._read(lambda file: file.attrs.get(MARK, 0))
        if version > FORMAT_VERSION:
            raise CaseError(f"{path} is from a later release. Upgrade richardsx.", "file")
        return cls(path) if version else None

    def slice(self, rank: int, ranks: int) -> tuple[Indices, Floats]:
        """One rank's run of the cells and of the points."""

        def run(rows: Any) -> Any:
            return rows[len(rows) * rank // ranks : len(rows) * (rank + 1) // ranks]

        return self._read(
            lambda file: (run(file["cells"]), run(file["points"])[:, file.attrs["columns"]])
        )

    def about(self, cells: Indices) -> tuple[list[MeshGroup], Indices, int]:
        """The groups, with only these of their cells, and the cells' origins and their count."""

        def read(file: Any) -> tuple[list[MeshGroup], Indices, int]:
            groups, origins = [], np.zeros(len(cells), dtype=np.int64)
            for _, rows in sorted(file["groups"].items(), key=lambda item: int(item[0])):
                if rows.ndim == 1:
                    chunks = (rows[at : at + CHUNK] for at in range(0, len(rows) + 1, CHUNK))
                    members = np.concatenate([np.intersect1d(chunk, cells) for chunk in chunks])
                else:
                    members = rows[()]
                dimension, number = int(rows.attrs["dimension"]), int(rows.attrs["number"])
                groups.append(MeshGroup(dimension, number, rows.attrs["name"], members))
            for at in range(0, len(file["origins"]), CHUNK):
                here = (cells >= at) & (cells < at + CHUNK)
                origins[here] = file["origins"][at : at + CHUNK][cells[here] - at]
            return groups, origins, int(file.attrs["origin_count"])

        return self._read(read)

    def whole(self) -> Simplices:
        """All of it, to be refined or extruded."""
        cells, points = self.slice(0, 1)
        return Simplices(points, cells, *self.about(np.arange(len(cells)))[:2])

    def _read[T](self, read: Callable[[Any], T]) -> T:
        try:
            with self.path.open("rb") as raw, h5py.File(raw, "r") as file:
                return read(file)
        except (OSError, LookupError, ValueError, RuntimeError):
            raise CaseError(f"{self.path} is damaged. Convert the mesh again.", "file") from None
