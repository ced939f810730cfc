"""Making a results folder ready, without losing what another case left in it."""

import json
import re
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path

from richardsx.runtime.errors import CaseError
from richardsx.storage.fields import GRADED
from richardsx.storage.tables import TABLES

_FILES = (
    "summary.json",
    "inputs.json",
    "checkpoint.h5",
    "search.h5",
    "fields.xdmf",
    "fields/mesh.h5",
    f"{GRADED}fields.xdmf",
    f"fields/{GRADED}mesh.h5",
    "report.html",
    *(f"{name}.csv" for name in TABLES),
)


def outputs_in(folder: Path, prefix: str = "") -> list[Path]:
    """The files of the output times, in order."""
    files = folder.glob("fields/*.h5")
    return sorted(path for path in files if re.fullmatch(prefix + r"\d{5,}", path.stem))


def keep_outputs(folder: Path, count: int) -> None:
    """Remove the outputs that came after the checkpoint from which a run goes on."""
    outputs, graded = outputs_in(folder), outputs_in(folder, GRADED)
    if len(outputs) < count or 0 < len(graded) < count:
        raise CaseError("has lost some of its fields. Start afresh without --resume.", file=folder)
    for later in outputs[count:] + graded[count:]:
        later.unlink()
    for mesh in _later_meshes(folder):
        if int(mesh.stem.removeprefix("mesh_")) >= count:
            mesh.unlink()


def _later_meshes(folder: Path) -> list[Path]:
    return [each for each in folder.glob("fields/*.h5") if re.fullmatch(r"mesh_\d{5,}", each.stem)]


def clear_for(folder: Path, fingerprint: dict[str, str]) -> None:
    """Remove the same case's earlier results. Another's are moved to `earlier/`, with a notice."""
    folder.mkdir(parents=True, exist_ok=True)
    named = [folder / name for name in _FILES]
    files = [file for file in named if file.is_file()] + outputs_in(folder) + _later_meshes(folder)
    files += outputs_in(folder, GRADED)
    same = False
    with suppress(OSError, ValueError, LookupError, TypeError):
        same = json.loads((folder / "summary.json").read_bytes())["fingerprint"] == fingerprint
    if same or not files:
        for file in files:
            file.unlink()
        return
    set_aside(folder, files, "case")


def set_aside(folder: Path, files: list[Path], whose: str) -> None:
    """Move any such files of the folder to `earlier/`, with a notice."""
    if not files:
        return
    aside = next(path for n in count(1) if not (path := folder / "earlier" / str(n)).exists())
    for file in files:
        (moved := aside / file.relative_to(folder)).parent.mkdir(parents=True, exist_ok=True)
        file.rename(moved)
    print(f"richardsx: moved another {whose}'s results to {aside}", file=sys.stderr, flush=True)
