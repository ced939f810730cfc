"""The benchmark cases that come with the package, and the values expected of them."""

import csv
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from richardsx.case.case import Case
from richardsx.importers.loading import load
from richardsx.results.result import Result
from richardsx.runtime.errors import CaseError, suggest
from richardsx.verification.evidence import Kind

CASES = Path(__file__).with_name("cases")
MESHES = CASES.with_name("meshes")


@dataclass(frozen=True)
class Expected:
    """One row of `expected.csv`. Its `mesh` is empty, or one of `checks.FINER_MESHES`."""

    case: str
    mesh: str
    quantity: str
    name: str
    time: float | None
    value: float
    tolerance: float
    kind: Kind
    source: str

    def found_in(self, result: Result) -> float:
        """The same quantity from a run."""
        if self.quantity == "inflow":
            return result.budget.boundaries[self.name]
        head, water_content = result.probes[self.name].at(self.time or 0.0)
        return head if self.quantity == "head" else water_content


def names() -> list[str]:
    """The cases' names, such as "forsyth_5" and "columns/loam"."""
    return sorted(
        path.relative_to(CASES).with_suffix("").as_posix() for path in CASES.rglob("*.toml")
    )


def _path(name: str) -> Path:
    if name not in names():
        raise CaseError(f'there is no example "{name}". {suggest(name, names())}')
    return CASES / f"{name}.toml"


def example(name: str) -> Case:
    """A benchmark case by its name, such as "forsyth_5" or "columns/loam"."""
    return load(_path(name))


def write_example(name: str, folder: Path) -> list[Path]:
    """Write a case into `folder`, with its gmsh geometry if it has one. No edit is overwritten."""
    texts = {_path(name).name: _path(name).read_text("utf-8")}
    if (MESHES / f"{name}.geo").exists():
        hint = (
            f'[mesh]\n# For gmsh\'s cells in place of this grid, keep only: file = "{name}.geo"\n'
        )
        texts[f"{name}.toml"] = texts[f"{name}.toml"].replace("[mesh]\n", hint)
        geometry = (MESHES / f"{name}.geo").read_text("utf-8")
        texts[f"{name}.geo"] = re.sub(
            r'Include "(.*)";\n', lambda part: (MESHES / part[1]).read_text("utf-8"), geometry
        )
    for file, text in texts.items():
        if (folder / file).exists() and (folder / file).read_bytes() != text.encode():
            raise CaseError(
                "exists already, with other content. Move it, or use --out.", file=folder / file
            )
    folder.mkdir(parents=True, exist_ok=True)
    for file, text in texts.items():
        (folder / file).write_text(text, encoding="utf-8")
    return [folder / file for file in texts]


@cache
def expected(mesh: str = "") -> tuple[Expected, ...]:
    """Every value that is expected on the cases' own meshes, or on this finer one."""
    with CASES.with_name("expected.csv").open(newline="", encoding="utf-8") as file:
        return tuple(
            Expected(
                row["case"],
                row["mesh"],
                row["quantity"],
                row["name"],
                float(row["time"]) if row["time"] else None,
                float(row["value"]),
                float(row["tolerance"]),
                Kind(row["kind"]),
                row["source"],
            )
            for row in csv.DictReader(file)
            if row["mesh"] == mesh
        )
