"""XDMF and VTU meshes. Their groups are the values of an array of whole numbers on the cells."""

import contextlib
import io
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree as Xml

import h5py
import numpy as np

from richardsx.geometry.simplices import Block, RawMesh
from richardsx.inputs.text import read_bytes
from richardsx.meshing.limits import MAX_MESH_BYTES
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Indices

# Each shape's dimension and corners, by the start of its name in XDMF or meshio.
_SHAPES = {
    "vertex|polyvertex": (0, 1),
    "line|polyline|edge": (1, 2),
    "tri": (2, 3),
    "quad": (2, 4),
    "tet": (3, 4),
    "pyramid": (3, 5),
    "wedge": (3, 6),
    "hex": (3, 8),
}
# Where several arrays could be the groups, these names are, in this order.
_GROUP_ARRAYS = ("physical", "material", "region", "entityids", "tag", "marker", "name_to_read")

type Cells = tuple[str, Indices, dict[str, np.ndarray]]


def read_exchange_file(path: Path) -> RawMesh:
    """Read a .xdmf or .vtu file."""
    content = read_bytes(path, MAX_MESH_BYTES)
    try:
        # meshio reads one grid of XDMF only, and DOLFINx writes one for each set of tags.
        plain_xdmf = path.suffix.lower() != ".vtu" and b'"mixed"' not in content.lower()
        points, cells, names = (
            _read_xdmf(path, content) if plain_xdmf else _read_by_meshio(path, content)
        )
        # XDMF's grids each count their own cells; meshio's blocks go on from one another.
        starts = np.cumsum([0] + [len(each[1]) * (not plain_xdmf) for each in cells]).tolist()
        blocks = [
            b for each, start in zip(cells, starts, strict=False) for b in _blocks(*each, start)
        ]
        return RawMesh(
            np.pad(points.astype(float), ((0, 0), (0, 3 - points.shape[1]))), blocks, names
        )
    except CaseError:
        raise
    except (Exception, SystemExit) as error:  # Damage shows in any of a dozen libraries' ways.
        raise CaseError(
            f"cannot be read ({type(error).__name__}: {error!s:.200}). Export it again."
        ) from None


def _blocks(
    shape: str, cells: Indices, arrays: dict[str, np.ndarray], start: int
) -> Iterator[Block]:
    name = shape.lower().removeprefix("vtk_lagrange_").replace("curve", "line")
    found = next((each for start, each in _SHAPES.items() if re.match(start, name)), None)
    if found is None:
        raise CaseError(f'has cells of the kind "{shape}". Export it with triangles or tetrahedra.')
    dimension, cells = found[0], cells[:, : found[1]].astype(np.int64)
    whole = {
        key: a.ravel() for key, a in arrays.items() if a.size == len(cells) and (a % 1 == 0).all()
    }
    known = [key for word in _GROUP_ARRAYS for key in whole if word in key.lower()]
    tags = whole[(known or [*whole])[0]] if whole else None
    if tags is None:
        yield Block(dimension, cells, [], start + np.arange(len(cells)))
        return
    for tag in np.unique(tags):
        yield Block(dimension, cells[tags == tag], [int(tag)], start + np.flatnonzero(tags == tag))


def _read_by_meshio(
    path: Path, content: bytes
) -> tuple[np.ndarray, list[Cells], dict[tuple[int, int], str]]:
    import meshio

    with contextlib.redirect_stderr(io.StringIO()), tempfile.TemporaryDirectory() as scratch:
        # meshio fails on an empty array among the field data, which VTK and OpenGeoSys write.
        empty = rb'<DataArray\b[^>]*\bNumberOfTuples="0"(?:[^>]*/>|.*?</DataArray>)'
        content, count = re.subn(empty, b"", content, flags=re.DOTALL)
        if count:
            path = Path(scratch) / path.name
            path.write_bytes(content)
        mesh = (meshio.vtu if path.suffix.lower() == ".vtu" else meshio.xdmf).read(str(path))
    cells = [
        (block.type, block.data, {key: arrays[at] for key, arrays in mesh.cell_data.items()})
        for at, block in enumerate(mesh.cells)
    ]
    names = {
        (int(v[1]), int(v[0])): name for name, v in mesh.field_data.items() if np.shape(v) == (2,)
    }
    return mesh.points, cells, names


def _read_xdmf(
    path: Path, content: bytes
) -> tuple[np.ndarray, list[Cells], dict[tuple[int, int], str]]:
    def data(holder: Xml.Element) -> np.ndarray:
        item = holder.findall("DataItem")[0]
        text, shape = (item.text or "").strip(), [int(n) for n in item.attrib["Dimensions"].split()]
        if item.get("Format", "XML") == "XML":
            return np.array(text.split(), dtype=float).reshape(shape)
        if item.get("Format") != "HDF":
            raise CaseError("keeps its numbers in raw binary. Export it with HDF5 or XML data.")
        file, _, name = text.rpartition(":")
        if not (path.parent / file).is_file():
            raise CaseError(f"needs {file} beside it. Copy that too.")
        with h5py.File(path.parent / file, "r") as store:
            return store[name][()].reshape(shape)

    root, cells = Xml.fromstring(content), []
    timed = [grid for grid in root.iter("Grid") if grid.find("Time") is not None]
    for grid in root.iter("Grid"):
        if (topology := grid.find("Topology")) is not None and grid not in timed[1:]:
            arrays = {
                a.get("Name", ""): data(a)
                for a in grid.findall("Attribute")
                if a.get("Center") == "Cell"
            }
            cells.append(
                (topology.get("TopologyType") or topology.attrib["Type"], data(topology), arrays)
            )
    names = {}
    for information in root.iter("Information"):
        with contextlib.suppress(Xml.ParseError):
            for entry in Xml.fromstring(information.text or "").iter("map"):
                names[int(entry.attrib["dim"]), int(entry.text or 0)] = entry.attrib["key"]
    return data(next(root.iter("Geometry"))), cells, names
