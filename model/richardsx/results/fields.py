"""Fields at the output times: HDF5 for the numbers, and an XDMF index for ParaView."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree as Xml

import h5py
import numpy as np

from richardsx.equations.system import System
from richardsx.parallel import Comm, Floats, on_root

FORMAT_VERSION = 1
# Where the case's axes go among ParaView's three, so that z is up in every dimension.
COLUMNS = {1: [2], 2: [0, 2], 3: [0, 1, 2]}
_TOPOLOGY = {1: "Polyline", 2: "Triangle", 3: "Tetrahedron"}
_CENTRES = {"head": "Node", "water_content": "Node", "saturation": "Node", "darcy_flux": "Cell"}

type Store = Path | io.BytesIO


def _in_space(vectors: Floats) -> Floats:
    padded = np.zeros((len(vectors), 3))
    padded[:, COLUMNS[vectors.shape[1]]] = vectors
    return padded


@contextmanager
def opened(store: Store, mode: str = "r") -> Iterator[Any]:
    """The HDF5 file, without the lock that would keep a viewer and the run from sharing it."""
    with h5py.File(store, mode, **({"locking": False} if isinstance(store, Path) else {})) as file:
        yield file


class FieldWriter:
    """Writes to `folder`, or to the first rank's memory. The file is closed between outputs."""

    def __init__(self, system: System, folder: Path | None) -> None:
        self.system, self.folder = system, folder
        self.comm: Comm = system.comm
        self.store: Store = folder / "fields.h5" if folder else io.BytesIO()
        self.times: list[float] = []
        domain, case = system.domain, system.case
        self.counts = self.comm.allreduce(np.array([domain.owned, len(domain.cells)]))

        def create() -> None:
            if isinstance(self.store, Path):
                # A viewer that has the old file open keeps it.
                self.store.unlink(missing_ok=True)
            with opened(self.store, "w") as file:
                file.attrs.update(format_version=FORMAT_VERSION, dimension=domain.dimension)
                file.attrs.update(length_unit=case.units.length, time_unit=case.units.time)
                file.attrs["regions"] = [region.name for region in case.zones]

        on_root(self.comm, create)
        numbers = domain.node_map.local_to_global(np.arange(len(domain.points), dtype=np.int32))
        # A node between soils has a water content in each, which sampling and pictures keep apart.
        between = np.diff(system.state.network.first_slot) > 1
        corners = np.flatnonzero(between[domain.cells])
        self._interface_slots = system.state.cell_slots.ravel()[corners]
        self._save(
            {
                "mesh/interface_corners": corners + (self.comm.exscan(domain.cells.size) or 0),
                "mesh/points": _in_space(domain.points[: domain.owned]),
                "mesh/labels": domain.node_labels[: domain.owned],
                "mesh/volume": system.state.network.volume,
                "mesh/cells": numbers[domain.cells].astype(np.int32),
                "mesh/region": domain.cell_region + 1,
            }
        )

    def write(self, time: float) -> None:
        """Add the present state."""
        state = self.system.state
        water = state.by_node(state.network.slot_volume * state.water_content())
        fields = {
            "head": state.head[: state.owned],
            "water_content": water / state.network.volume,
            "saturation": water / state.by_node(state.network.slot_volume * state.theta_s),
            "interface_water_content": (own := state.water_content(self._interface_slots)),
            "interface_saturation": own / state.theta_s[self._interface_slots],
            "darcy_flux": _in_space(self.system.darcy_flux()),
        }
        group = f"outputs/{len(self.times)}"
        self._save({f"{group}/{name}": values for name, values in fields.items()})
        self.times.append(time)

        def finish() -> None:
            with opened(self.store, "a") as file:
                # Written last: an output with a time is whole.
                file[group].attrs["time"] = time
            self._index()

        on_root(self.comm, finish)

    def _save(self, arrays: dict[str, np.ndarray]) -> None:
        """The first rank writes one rank's part at a time, so that it never holds the whole."""
        comm = self.comm
        sizes = comm.allreduce(np.array([len(values) for values in arrays.values()]))
        if comm.rank:
            comm.send(arrays, 0)
        parts = (comm.recv(source=rank) if rank else arrays for rank in range(comm.size))

        def write_parts() -> None:
            try:
                with opened(self.store, "a") as file:
                    for (name, values), size in zip(arrays.items(), sizes, strict=True):
                        file.create_dataset(name, (size, *values.shape[1:]), values.dtype)
                    starts = dict.fromkeys(arrays, 0)
                    for part in parts:
                        for name, values in part.items():
                            file[name][starts[name] : starts[name] + len(values)] = values
                            starts[name] += len(values)
            except RuntimeError as error:
                raise OSError(str(error)) from None
            finally:
                # The other ranks are waiting to hand theirs over, whether or not the disk took it.
                for _ in parts:
                    pass

        on_root(comm, write_parts)

    def _index(self) -> None:
        if self.folder is None:
            return
        dimension, (nodes, cells) = self.system.domain.dimension, self.counts
        if len(self.times) == 1:
            self._grids: list[str] = []

        def data(parent: Xml.Element, path: str, shape: str, kind: str = "Float") -> None:
            keys = {"DataType": kind, "Precision": "8" if kind == "Float" else "4", "Format": "HDF"}
            Xml.SubElement(parent, "DataItem", keys, Dimensions=shape).text = f"fields.h5:/{path}"

        grid = Xml.Element("Grid", Name="soil", GridType="Uniform")
        Xml.SubElement(grid, "Time", Value=repr(self.times[-1]))
        shape = {"NumberOfElements": str(cells), "NodesPerElement": str(dimension + 1)}
        topology = Xml.SubElement(grid, "Topology", shape, TopologyType=_TOPOLOGY[dimension])
        data(topology, "mesh/cells", f"{cells} {dimension + 1}", "Int")
        data(Xml.SubElement(grid, "Geometry", GeometryType="XYZ"), "mesh/points", f"{nodes} 3")
        for name, centre in _CENTRES.items():
            kind, size = ("Scalar", f"{nodes}") if centre == "Node" else ("Vector", f"{cells} 3")
            field = Xml.SubElement(grid, "Attribute", Name=name, AttributeType=kind, Center=centre)
            data(field, f"outputs/{len(self.times) - 1}/{name}", size)
        field = Xml.SubElement(
            grid, "Attribute", Name="region", AttributeType="Scalar", Center="Cell"
        )
        data(field, "mesh/region", f"{cells}", "Int")
        Xml.indent(grid)
        self._grids.append(Xml.tostring(grid, encoding="unicode"))

        start = '<Grid Name="outputs" GridType="Collection" CollectionType="Temporal">'
        lines = ['<?xml version="1.0"?>', '<Xdmf Version="3.0"><Domain>', start, *self._grids]
        replace_file(self.folder / "fields.xdmf", "\n".join([*lines, "</Grid></Domain></Xdmf>\n"]))


def replace_file(path: Path, text: str) -> None:
    """Write so that a reader, or a crash, sees the old text or the new and nothing between."""
    draft = path.with_name(path.name + ".part")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)
