"""A fit's files."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.case.dotted_keys import Route
from richardsx.fitting.case_keys import save_case
from richardsx.fitting.fit_page import write_fit_page
from richardsx.fitting.fit_result import Band, FitResult
from richardsx.fitting.misfit import Misfit
from richardsx.runtime.errors import CaseError
from richardsx.storage.folder import set_aside
from richardsx.storage.store import replace_file
from richardsx.storage.tables import write_table

FORMAT_VERSION = 1
_FILES = (
    "fit.json",
    "fit.html",
    "residuals.csv",
    "bands.csv",
    "posterior.csv",
    "posterior.h5",
    "trials",
)


def fingerprint_in(folder: Path | None) -> str | None:
    """That of the fit which wrote there, if any did."""
    if folder:
        with suppress(OSError, ValueError, TypeError):
            return dict(json.loads((folder / "fit.json").read_bytes())).get("fingerprint")
    return None


def begin_folder(folder: Path, fingerprint: str) -> None:
    """Keep the same fit's trials. Another's files are moved aside."""
    folder.mkdir(parents=True, exist_ok=True)
    if fingerprint_in(folder) != fingerprint:
        files = [
            *(folder / name for name in _FILES),
            *folder.glob("fitted*.toml"),
            *folder.glob("fitted*.npy"),
        ]
        set_aside(folder, [each for each in files if each.exists()], "fit")
    for name in ("fit.html", "residuals.csv", "bands.csv", "posterior.csv"):
        (folder / name).unlink(missing_ok=True)
    _write_summary(
        folder, {"format_version": FORMAT_VERSION, "status": "running", "fingerprint": fingerprint}
    )


def write_results(misfit: Misfit, result: FitResult, folder: Path) -> list[str]:
    """All of them. It returns the result's notes, with any of its own."""
    notes = result.summary["notes"]
    for number, (name, case) in enumerate(result.cases.items(), 1):
        routes: list[Route] = [
            route for each in misfit.parameters for route, _ in each.places.get(name, [])
        ]
        plain = name if re.fullmatch(r"[\w -]{1,60}", name) else str(number)
        try:
            save_case(
                case, misfit.given[name], routes, folder / f"fitted{f'_{plain}' * bool(name)}.toml"
            )
        except CaseError as error:
            notes.append(f"The fitted case has no file, as {error.problem}")
    rows: list[tuple[Any, ...]] = [
        (each.measured.label, "head" if each.measured.soil else "time", *row)
        for each in result.series
        for row in np.transpose([each.measured.at, each.measured.values, each.fitted]).tolist()
    ]
    header = "observation", "along", "at", "measured", "fitted", "residual"
    write_table(folder / "residuals.csv", [header, *((*row, row[-1] - row[-2]) for row in rows)])
    bands = [
        (e.measured.label, *row) for e in result.series for row in np.transpose(e.band).tolist()
    ]
    write_table(folder / "bands.csv", [("observation", *Band._fields), *bands])
    if result.samples:
        samples = np.transpose([*result.samples.values()]).tolist()
        write_table(folder / "posterior.csv", [[*result.samples], *samples])
    write_fit_page(result, folder / "fit.html")
    _write_summary(folder, result.summary)
    return notes


def _write_summary(folder: Path, summary: dict[str, object]) -> None:
    replace_file(folder / "fit.json", json.dumps(summary, indent=2) + "\n")
