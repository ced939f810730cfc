"""A case as plain values: to show with its results, and to tell it from another."""

import hashlib
import json
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.case.case import Case
from richardsx.inputs.dolfinx_objects import MeshArrays
from richardsx.inputs.table import Table

# Longer lists are shown by their length and digest.
MAX_SHOWN = 24
# The key of a fingerprint that says that the mesh may be graded.
GRADING_KEY = "mesh.auto_refine"


def plain_case(case: Case, defaults: bool = True) -> dict[str, Any]:
    """Every value in the case's units. Files and long lists are there by their digests."""
    left_out = "source", "notes", "format_version", *("solutes", "transport") * (not case.solutes)
    tables = {key: value for key, value in case if key not in left_out}
    return {key: plain_value(value, defaults) for key, value in tables.items()}


def fingerprint(case: Case) -> dict[str, str]:
    """A digest of each table. It leaves defaults out, so a later release's new key changes none."""
    tables = plain_case(case, defaults=False)
    # Releases without grading solved on the mesh as given, so it is grading that leaves a mark.
    tables["mesh"].pop("auto_refine", None)
    if case.grades_mesh:
        tables[GRADING_KEY] = True
    return {key: _digest(json.dumps(value).encode()) for key, value in tables.items()}


def plain_value(value: Any, defaults: bool = True) -> Any:
    """Any part of a case as what JSON can hold."""
    if isinstance(value, Table):
        keys = dict(value) if defaults else _beyond_defaults(value)
        value = {"kind": type(value).__name__} | keys
    elif is_dataclass(value) and not isinstance(value, MeshArrays):
        shown = [f.name for f in fields(value) if f.compare and f.name != "source"]
        value = {name: getattr(value, name) for name in shown}
    if isinstance(value, dict):
        return {key: plain_value(each, defaults) for key, each in value.items() if each is not None}
    if isinstance(value, tuple | list | np.ndarray):
        if len(value) > MAX_SHOWN and isinstance(value[0], float | int):
            content = np.asarray(value, dtype=float).tobytes()
            return f"{len(value):,} values, digest {_digest(content)}"
        return [plain_value(each, defaults) for each in value]
    if isinstance(value, Path):
        return _plain_file(value)
    return value if isinstance(value, str | int | float | None) else str(value)


def _beyond_defaults(table: Table) -> dict[str, Any]:
    known = type(table).model_fields
    return {key: value for key, value in table.given().items() if value != known[key].default}


def _plain_file(path: Path) -> str:
    if not path.is_file():
        return path.name
    with path.open("rb") as file:
        return f"{path.name}, digest {hashlib.file_digest(file, 'sha256').hexdigest()[:16]}"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
