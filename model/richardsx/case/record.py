"""A case as plain values: to show with its results, and to tell it from another."""

import hashlib
import json
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.case.case import Case
from richardsx.inputs.table import Table

# Longer lists are shown by their length and digest.
MAX_SHOWN = 24


def plain_case(case: Case) -> dict[str, Any]:
    """Every value in the case's units. Files and long lists are there by their digests."""
    return {
        key: plain_value(value)
        for key, value in case
        if key not in ("source", "notes", "format_version")
    }


def fingerprint(case: Case) -> dict[str, str]:
    """A digest of each table."""
    return {key: _digest(json.dumps(value).encode()) for key, value in plain_case(case).items()}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def plain_value(value: Any) -> Any:
    """Any part of a case as what JSON can hold."""
    if isinstance(value, Table):
        return {"kind": type(value).__name__} | plain_value(dict(value))
    if is_dataclass(value):
        return plain_value(
            {
                each.name: getattr(value, each.name)
                for each in fields(value)
                if each.name != "source"
            }
        )
    if isinstance(value, dict):
        return {key: plain_value(each) for key, each in value.items() if each is not None}
    if isinstance(value, tuple | list | np.ndarray):
        if len(value) > MAX_SHOWN and isinstance(value[0], float | int):
            return (
                f"{len(value):,} values, digest {_digest(np.asarray(value, dtype=float).tobytes())}"
            )
        return [plain_value(each) for each in value]
    if isinstance(value, Path):
        if not value.is_file():
            return value.name
        with value.open("rb") as file:
            return f"{value.name}, digest {hashlib.file_digest(file, 'sha256').hexdigest()[:16]}"
    return value if isinstance(value, str | int | float | None) else str(value)
