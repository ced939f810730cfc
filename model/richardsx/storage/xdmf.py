"""The XDMF index by which ParaView finds the fields."""

import io
from pathlib import Path
from typing import Any
from xml.etree import ElementTree as Xml

from richardsx.storage.fields import FIRST_MESH
from richardsx.storage.store import Store, replace_file

TOPOLOGY = {2: "Polyline", 3: "Triangle", 4: "Tetrahedron"}
_START, _END = '<?xml version="1.0"?>\n<Xdmf Version="3.0"><Domain>', "</Domain></Xdmf>\n"


def _add_data(parent: Xml.Element, file: str, dataset: Any) -> None:
    keys = {
        "DataType": "Float" if dataset.dtype.kind == "f" else "Int",
        "Precision": str(dataset.dtype.itemsize),
        "Format": "HDF",
        "Dimensions": " ".join(map(str, dataset.shape)),
    }
    Xml.SubElement(parent, "DataItem", keys).text = f"{file}:{dataset.name}"


def add_field(grid: Xml.Element, file: str, dataset: Any, by_cell: bool) -> None:
    """List an HDF5 dataset as a field of the same name."""
    keys = {
        "Name": dataset.name.lstrip("/"),
        "AttributeType": "Vector" if dataset.ndim == 2 else "Scalar",
        "Center": "Cell" if by_cell else "Node",
    }
    _add_data(Xml.SubElement(grid, "Attribute", keys), file, dataset)


def mesh_grid(file: str, mesh: Any) -> Xml.Element:
    """A grid of the `cells` and `points` of an open HDF5 file."""
    count, corners = mesh["cells"].shape
    grid = Xml.Element("Grid", Name="soil", GridType="Uniform")
    sizes = {"NumberOfElements": str(count), "NodesPerElement": str(corners)}
    topology = Xml.SubElement(grid, "Topology", sizes, TopologyType=TOPOLOGY[corners])
    _add_data(topology, file, mesh["cells"])
    _add_data(Xml.SubElement(grid, "Geometry", GeometryType="XYZ"), file, mesh["points"])
    return grid


def write_xdmf(path: Path, body: list[str]) -> None:
    """Wrap grids in a document."""
    replace_file(path, "\n".join([_START, *body, _END]))


class Index:
    """`fields.xdmf`, beside the store's folder. Outputs are added at its end."""

    def __init__(self, store: Store) -> None:
        self.store = store
        # By mesh, the text of an output on it.
        self._grids: dict[str, str] = {}
        self._unlisted: list[tuple[str, float, str]] = []

    def add(self, name: str, time: float, mesh: str = FIRST_MESH) -> None:
        """Have the next `flush` list one more output."""
        if self.store.folder:
            self._unlisted.append((name, time, mesh))

    def flush(self) -> None:
        """Bring the file up to date."""
        if not ((folder := self.store.folder) and self._unlisted):
            return
        prefix, known, grids = self.store.prefix, dict(self._grids), []
        path = folder.with_name(f"{prefix}{folder.name}.xdmf")
        for name, time, mesh in self._unlisted:
            known[mesh] = known.get(mesh) or self._any_grid(f"{folder.name}/{prefix}", name, mesh)
            grids.append(known[mesh].format(name=name, time=float(time)))
        if self._grids:
            ending = f"</Grid>\n{_END}"
            with path.open("r+b", buffering=0) as file:
                _replace_ending(file, ending.encode(), "\n".join([*grids, ending]).encode())
        else:
            start = '<Grid Name="outputs" GridType="Collection" CollectionType="Temporal">'
            write_xdmf(path, [start, *grids, "</Grid>"])
        self._grids, self._unlisted = known, []

    def _any_grid(self, start: str, name: str, on: str) -> str:
        """With places for an output's name and time. Its files' paths have this `start`."""
        with self.store.opened(on) as mesh, self.store.opened(name) as output:
            grid = mesh_grid(f"{start}{on}.h5", mesh)
            Xml.SubElement(grid, "Time", Value="{time!r}")
            for key, dataset in output.items():
                if not key.startswith("interface_"):
                    add_field(grid, start + "{name}.h5", dataset, by_cell=dataset.ndim == 2)
            add_field(grid, f"{start}{on}.h5", mesh["region"], by_cell=True)
        Xml.indent(grid)
        return Xml.tostring(grid, encoding="unicode")


def _replace_ending(file: io.FileIO, old: bytes, new: bytes) -> None:
    """If the disk fills up halfway, the old one comes back."""
    start = file.seek(-len(old), io.SEEK_END)
    try:
        while new:
            new = new[file.write(new) :]
    except OSError:
        file.truncate(file.seek(start))
        file.write(old)
        raise
