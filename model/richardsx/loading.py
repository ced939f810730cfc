"""From a path to a case."""

from pathlib import Path

from richardsx.case.case import Case
from richardsx.case.case_file import read_case_file
from richardsx.errors import CaseError


def load(path: str | Path) -> Case:
    """Read a TOML case file."""
    path = Path(path)
    if path.is_dir():
        raise CaseError("is a folder. Name a case file.", file=path)
    return read_case_file(path)
