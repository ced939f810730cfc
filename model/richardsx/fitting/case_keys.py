"""From a case back to the keys of a file."""

import os
from dataclasses import fields, is_dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.case.boundaries import BOUNDARY_TYPES
from richardsx.case.case import FORMAT_VERSION, Case
from richardsx.case.case_file import read_case_file, read_toml
from richardsx.case.dotted_keys import Route, matches
from richardsx.case.record import fingerprint
from richardsx.case.sinks import SINK_TYPES
from richardsx.case.stress import STRESSES
from richardsx.importers.case_writer import toml_text
from richardsx.inputs.dolfinx_objects import digest
from richardsx.inputs.formula_value import Formula
from richardsx.inputs.series import Series
from richardsx.inputs.spatial import PerCell, Profile
from richardsx.inputs.table import Table
from richardsx.runtime.errors import CaseError
from richardsx.soils.laws import MODELS
from richardsx.storage.store import replace_file

_KINDS: dict[str, dict[str, Any]] = {
    "type": BOUNDARY_TYPES | SINK_TYPES,
    "model": MODELS | STRESSES,
}
_TAGS = {kind: {key: name} for key, kinds in _KINDS.items() for name, kind in kinds.items()}


def save_case(case: Case, original: Case, routes: list[Route], path: Path) -> None:
    """Write a case that differs from the `original` along these routes.

    If that came from a file, its other keys stay as the user wrote them.
    """
    source, keys = original.source, None
    if source and source.is_file() and fingerprint(read_case_file(source)) == fingerprint(original):
        keys = _moved(read_toml(source), source.parent, path.parent)
        for route in routes:
            # A soil's keys may stand for each other, so it is written whole.
            route = route[:2] if route[0] == "soils" else route
            ((_, value),) = matches(case, ".".join(route))
            _put(keys, route, keys_of(value, path))
    replace_file(
        path, toml_text({"format_version": FORMAT_VERSION} | (keys or keys_of(case, path)))
    )


def keys_of(value: Any, path: Path) -> Any:
    """Any part of a case, in its own units, for a file at `path`. Values by cell go beside that."""
    if isinstance(value, Table) and type(value).__module__.startswith("richardsx."):
        known = type(value).model_fields
        given = {
            known[key].alias or key: each
            for key, each in value
            if key != "source"
            and each is not None
            and (key in value.model_fields_set and each != known[key].default)
        }
        return _TAGS.get(type(value), {}) | keys_of(given, path)
    if isinstance(value, Series) and (value.source or value.written):
        return keys_of(value.source or value.written, path)
    if isinstance(value, PerCell):
        beside = path.with_name(f"{path.stem}_{digest(value.cells)}.npy")
        np.save(beside, value.cells)
        return {"cells": beside.name}
    if isinstance(value, Series | Formula | Profile) and is_dataclass(value):
        return keys_of({f.name: getattr(value, f.name) for f in fields(value) if f.compare}, path)
    if isinstance(value, dict):
        return {key: keys_of(each, path) for key, each in value.items() if each is not None}
    if isinstance(value, tuple | list):
        return [keys_of(each, path) for each in value]
    if isinstance(value, Path):
        is_result = value.parts[-2:] == ("fields", "mesh.h5")
        return _relative(value.parents[1] if is_result else value, path.parent)
    if isinstance(value, str | int | float | datetime):
        return value
    raise CaseError(f"a {type(value).__name__} can be given only in Python.")


def _relative(file: Path, folder: Path) -> str:
    return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()


def _moved(keys: Any, old: Path, new: Path) -> Any:
    """With each path as it is seen from the new folder."""
    if isinstance(keys, list):
        return [_moved(each, old, new) for each in keys]
    if not isinstance(keys, dict):
        return keys
    return {
        key: _relative(old / os.path.expanduser(each.replace("\\", "/")), new)
        if key in ("file", "result", "cells", "station", "terrain", "bedrock", "raster")
        and isinstance(each, str)
        else _moved(each, old, new)
        for key, each in keys.items()
    }


def _put(keys: Any, route: Route, value: Any) -> None:
    for name in route[:-1]:
        if isinstance(keys, list):
            keys = next(each for each in keys if each["name"] == name)
        else:
            keys = keys.setdefault(name, {})
    keys[route[-1]] = value
