"""The XDMF index by which ParaView finds the fields."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree as Xml

from richardsx.storage.store import Store, replace_file

TOPOLOGY = {2: "Polyline", 3: "Triangle", 4: "Tetrahedron"}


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
    start = '<?xml version="1.0"?>\n<Xdmf Version="3.0"><Domain>'
    replace_file(path, "\n".join([start, *body, "</Domain></Xdmf>\n"]))


class Index:
    """`fields.xdmf`, beside the store's folder."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._grids: list[str] = []

    def add(self, *names: str) -> None:
        """List more outputs."""
        if (folder := self.store.folder) and names:
            self._grids += [self._grid(folder.name, name) for name in names]
            start = '<Grid Name="outputs" GridType="Collection" CollectionType="Temporal">'
            write_xdmf(folder.with_suffix(".xdmf"), [start, *self._grids, "</Grid>"])

    def _grid(self, folder: str, name: str) -> str:
        with self.store.opened("mesh") as mesh, self.store.opened(name) as output:
            grid = mesh_grid(f"{folder}/mesh.h5", mesh)
            Xml.SubElement(grid, "Time", Value=repr(float(output.attrs["time"])))
            for key, dataset in output.items():
                if not key.startswith("interface_"):
                    add_field(grid, f"{folder}/{name}.h5", dataset, by_cell=dataset.ndim == 2)
            add_field(grid, f"{folder}/mesh.h5", mesh["region"], by_cell=True)
        Xml.indent(grid)
        return Xml.tostring(grid, encoding="unicode")
