"""Finding the points of a soil's curves in a user's table."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.case.case import Units
from richardsx.fitting.columns import by_row, heads_by_row
from richardsx.inputs import units
from richardsx.inputs.column import Column
from richardsx.inputs.frame import Frame
from richardsx.inputs.numerals import read_number
from richardsx.inputs.sheets import header_of, plain, possible_headers
from richardsx.runtime.errors import CaseError, about, suggest
from richardsx.runtime.parallel import Floats

# How the name of each column may start.
NAMES = {
    "head": r"(suction|tension|(pressure|matric)|head|psi|ψ|pf|h)(?![a-z])",
    "water_content": r"(theta|θ|(vol\w*[ _.]+)?(water[ _]content|moisture)|s?v?wc)(?![a-z])",
    "conductivity": r"((hydraulic[ _])?conductivity|k)(?![a-z])",
}


def read_points(
    path: Path, own: Units, columns: dict[str, str | None], where: dict[str, str], decimal: Any
) -> tuple[dict[str, Floats], list[str]]:
    """By key of `NAMES`, the values in rows whose cells are as `where` has them, and notices."""
    frame, notes = Frame(own.length, own.time), []
    if not path.is_file():
        raise CaseError("there is no such file. Check the path.", file=path)
    with about(file=path):
        fitting = (each for each in possible_headers(path) if _has_points(each, columns))
        header = next(fitting, None) or header_of(path)
        names = {key: columns.get(key) or _named(key, header) for key in NAMES}
    found: dict[str, Floats] = {}
    for key, name in names.items():
        if name is None:
            continue
        column = Column.read({"file": path, "column": name, "decimal": decimal})
        if key == "head":
            found[key], said = heads_by_row(column, frame)
            sheet = column.numbers()[0]
        else:
            found[key], said = by_row(
                column, frame, units.VELOCITY if key == "conductivity" else units.NUMBER
            )
        said = said.replace("the case (unit)", "--length and --time")
        notes.append(f'{key.replace("_", " ")}: "{name}", {said}.')
    kept = np.ones(len(sheet.lines), dtype=bool)
    for name, wanted in where.items():
        if plain(name) not in sheet.header:
            raise CaseError(f'has no column "{name}". {suggest(name, header)}', "--where", path)
        cells = sheet.column(sheet.header.index(plain(name)))
        kept &= cells.numbers(partial(_is_same, wanted=wanted), bool)
    if not kept.any():
        raise CaseError("leaves no row. Check its values.", "--where", path)
    others = [name for name in header if plain(name) not in map(plain, (*names.values(), *where))]
    if others and len(np.unique(found["head"][kept])) < kept.sum() / 2:
        notes.append(
            "Most heads are there several times. If those are several soils, choose one with "
            f"--where {others[0]}=VALUE."
        )
    return {key: values[kept] for key, values in found.items()}, notes


def _is_same(cell: Any, wanted: str) -> bool:
    number = read_number(wanted, ".")
    return plain(cell) == plain(wanted) or (number is not None and read_number(cell, ".") == number)


def _has_points(header: list[str], columns: dict[str, str | None]) -> bool:
    patterns = (re.escape(plain(columns.get(k))) or NAMES[k] for k in ("head", "water_content"))
    return all(any(re.match(each, plain(name)) for name in header) for each in patterns)


def _named(key: str, header: list[str]) -> str | None:
    found = [name for name in header if re.match(NAMES[key], plain(name))]
    if len(found) > 1 or not (found or key == "conductivity"):
        problem = (
            f"has {'several columns' if found else 'no column'} of the {key.replace('_', ' ')}"
        )
        raise CaseError(
            f"{problem}. Name one with --{key.replace('_', '-')}: {', '.join(found or header)}."
        )
    return found[0] if found else None
