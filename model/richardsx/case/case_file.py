"""Reading a case from a TOML file."""

import tomllib
from pathlib import Path

from richardsx.case.case import Case
from richardsx.errors import CaseError
from richardsx.inputs.text import read_text, was_guessed

# Room for decades of hourly values written inline.
MAX_CASE_BYTES = 64 << 20
GUESSED = "The case file was read as Windows-1252. If names look wrong, save it as UTF-8."


def read_case_file(path: Path) -> Case:
    """The case in a TOML file."""
    try:
        keys = tomllib.loads(read_text(path, MAX_CASE_BYTES))
        if "source" in keys:
            raise CaseError("unknown key. Remove it.", "source")
        if was_guessed(path) and isinstance(keys.get("notes", []), list):
            keys["notes"] = [*keys.get("notes", []), GUESSED]
        return Case.read(keys | {"source": path})
    except CaseError as error:
        raise error.within(file=path) from None
    except (ValueError, RecursionError) as error:
        raise CaseError(
            f"is not valid TOML: {error}. Text and numbers with units need straight quotes, "
            "decimals a point, and paths forward slashes.",
            file=path,
        ) from None
