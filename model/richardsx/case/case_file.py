"""Reading a case from a TOML file."""

import tomllib
from pathlib import Path
from typing import Any

from richardsx.case.case import Case
from richardsx.inputs.text import read_text, was_guessed
from richardsx.runtime.errors import CaseError, about

# Room for decades of hourly values written inline.
MAX_CASE_BYTES = 64 << 20
GUESSED = "The case file was read as Windows-1252. If names look wrong, save it as UTF-8."


def read_toml(path: Path) -> dict[str, Any]:
    """The keys of a user's TOML file."""
    text = read_text(path, MAX_CASE_BYTES)
    try:
        keys = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise CaseError(
            f"is not valid TOML: {error}. Text and numbers with units need straight quotes, "
            "decimals a point, and paths forward slashes.",
            file=path,
        ) from None
    if "source" in keys:
        raise CaseError("unknown key. Remove it.", "source", path)
    return keys


def read_case_file(path: Path) -> Case:
    """The case in a TOML file."""
    keys = read_toml(path)
    if was_guessed(path) and isinstance(keys.get("notes", []), list):
        keys["notes"] = [*keys.get("notes", []), GUESSED]
    with about(file=path):
        return Case.read(keys | {"source": path})
