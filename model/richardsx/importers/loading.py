"""From a path to a case."""

from pathlib import Path

from richardsx.case.case import Case
from richardsx.case.case_file import read_case_file
from richardsx.importers.hydrus import read_project


def load(path: str | Path) -> Case:
    """Read a TOML case file, or a HYDRUS-1D project folder."""
    path = Path(path)
    if path.is_dir():
        return read_project(path)
    return read_case_file(path)
