"""Reading a fit from a TOML file, or from a HYDRUS-1D project."""

from pathlib import Path
from typing import Any

from richardsx.case.case_file import read_toml
from richardsx.fitting.description import Fit
from richardsx.importers.hydrus_fit import fit_keys
from richardsx.importers.loading import load
from richardsx.runtime.errors import about


def load_fit(path: str | Path) -> Fit:
    """The fit in a TOML file, whose paths are relative to it, or in a project's FIT.IN."""
    path = Path(path)
    if path.name.upper() == "FIT.IN" or path.is_dir():
        folder = path if path.is_dir() else path.parent
        with about(file=folder):
            return Fit.read(fit_keys(folder) | {"source": folder})
    keys = read_toml(path)
    experiments: Any = keys.get("experiments")
    with about(file=path):
        for table in (keys, *(experiments if isinstance(experiments, list) else ())):
            if isinstance(table, dict) and isinstance(table.get("case"), str):
                table["case"] = load(path.parent / table["case"])
        return Fit.read(keys | {"source": path})
