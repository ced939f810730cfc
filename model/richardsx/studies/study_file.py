"""Reading a study from a TOML file."""

from pathlib import Path

from richardsx.case.case_file import read_toml
from richardsx.importers.loading import load
from richardsx.runtime.errors import about
from richardsx.studies.design import Study


def load_study(path: str | Path) -> Study:
    """The study in a TOML file, whose `case` is a path relative to it."""
    path = Path(path)
    keys = read_toml(path)
    with about(file=path):
        if isinstance(keys.get("case"), str):
            keys["case"] = load(path.parent / keys["case"])
        return Study.read(keys | {"source": path})
