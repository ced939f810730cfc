"""The XDMF index by which ParaView finds the fields."""

from pathlib import Path
from xml.etree import ElementTree as Xml

from richardsx.results.store import Store, replace_file

TOPOLOGY = {2: "Polyline", 3: "Triangle", 4: "Tetrahedron"}


def add_data(parent: Xml.Element, file: str, dataset: object) -> None:
    """Point an element at an HDF5 dataset."""
    shape, kind, name = (getattr(dataset, key) for key in ("shape", "dtype", "name"))
    keys = {
        "DataType": "Float" if kind.kind == "f" else "Int",
        "Precision": str(kind.itemsize),
        "Format": "HDF",
    }
    Xml.SubElement(
        parent, "DataItem", keys, Dimensions=" ".join(map(str, shape))
    ).text = f"{file}:{name}"


def mesh_grid(file: str, mesh: object) -> Xml.Element:
    """A grid of the `cells` and `points` of an open HDF5 file."""
    cells, points = mesh["cells"], mesh["points"]  # type: ignore[index]
    grid = Xml.Element("Grid", Name="soil", GridType="Uniform")
    counts = {"NumberOfElements": str(cells.shape[0]), "NodesPerElement": str(cells.shape[1])}
    add_data(
        Xml.SubElement(grid, "Topology", counts, TopologyType=TOPOLOGY[cells.shape[1]]), file, cells
    )
    add_data(Xml.SubElement(grid, "Geometry", GeometryType="XYZ"), file, points)
    return grid


def write_xdmf(path: Path, body: list[str]) -> None:
    """Wrap grids in a document."""
    replace_file(
        path,
        "\n".join(
            ['<?xml version="1.0"?>', '<Xdmf Version="3.0"><Domain>', *body, "</Domain></Xdmf>\n"]
        ),
    )


class Index:
    """`fields.xdmf`, beside the store's folder."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._grids: list[str] = []

    def add(self, name: str) -> None:
        """List one more output."""
        if (folder := self.store.folder) is None:
            return
        with self.store.opened("mesh") as mesh, self.store.opened(name) as output:
            grid = mesh_grid(f"{folder.name}/mesh.h5", mesh)
            Xml.SubElement(grid, "Time", Value=repr(float(output.attrs["time"])))
            fields = [
                (key, name, each)
                for key, each in output.items()
                if not key.startswith("interface_")
            ]
            for key, file, dataset in [*fields, ("region", "mesh", mesh["region"])]:
                kind = "Vector" if dataset.ndim == 2 else "Scalar"
                centre = "Cell" if dataset.ndim == 2 or key == "region" else "Node"
                field = Xml.SubElement(
                    grid, "Attribute", Name=key, AttributeType=kind, Center=centre
                )
                add_data(field, f"{folder.name}/{file}.h5", dataset)
        Xml.indent(grid)
        self._grids.append(Xml.tostring(grid, encoding="unicode"))
        start = '<Grid Name="outputs" GridType="Collection" CollectionType="Temporal">'
        write_xdmf(folder.with_suffix(".xdmf"), [start, *self._grids, "</Grid>"])
