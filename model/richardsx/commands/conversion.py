"""`richardsx convert`: any mesh file, once, into XDMF that ranks read in parallel."""

from pathlib import Path
from xml.etree import ElementTree as Xml

import h5py

from richardsx.geometry.simplices import to_simplices
from richardsx.meshing.readers.converted import save_converted
from richardsx.meshing.readers.files import read_mesh_file
from richardsx.runtime.errors import CaseError
from richardsx.storage.fields import COLUMNS
from richardsx.storage.xdmf import add_field, mesh_grid, write_xdmf


def convert(source: Path, target: Path, up: str | None = None) -> str:
    """Write `target` and its .h5 file, and say what they hold. Nothing is overwritten."""
    data = target.with_suffix(".h5")
    if target.suffix != ".xdmf" or target.exists() or data.exists():
        raise CaseError("must be a new .xdmf file. Choose another name.", "--out", target)
    raw = read_mesh_file(source)
    try:
        mesh = to_simplices(raw, up)
        with h5py.File(data, "w") as file:
            save_converted(mesh, file, COLUMNS[mesh.points.shape[1]])
            grid = mesh_grid(data.name, file)
            add_field(grid, data.name, file["group"], by_cell=True)
        write_xdmf(target, [Xml.tostring(grid, encoding="unicode")])
    except CaseError as error:
        raise error.within(file=source) from None
    except OSError as error:
        raise CaseError(
            f"cannot be written: {error}. Choose another place.", "--out", target
        ) from None
    held = f"{len(mesh.points):,} nodes, {len(mesh.cells):,} cells, {len(mesh.groups)} groups"
    return f"Wrote {target} and {data}: {held}"
