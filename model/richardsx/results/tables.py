"""CSV files that are written as the run goes."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

type Columns = dict[str, np.ndarray]

# A spreadsheet would run a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def as_text(name: str) -> str:
    """A name that a spreadsheet shows as text. `from_text` undoes it."""
    return "'" + name if name.startswith(_FORMULA_STARTS) else name


def from_text(cell: str) -> str:
    """The name that `as_text` was given."""
    return cell.removeprefix("'")


def _by_column(header: Sequence[str], rows: Sequence[Sequence[object]]) -> Columns:
    kinds: dict[str, Any] = {"probe": str, "date": "datetime64[ms]"}
    return {
        name: np.array([row[at] for row in rows], kinds.get(name, float))
        for at, name in enumerate(header)
    }


def read_table(path: Path) -> Columns:
    """A table as `CsvTable` wrote it, less any last row that a crash cut short."""
    text = path.read_text(encoding="utf-8")
    header, *rows = csv.reader(text[: text.rfind("\n")].split("\n"))
    return _by_column(
        [from_text(name) for name in header], [[from_text(cell) for cell in row] for row in rows]
    )


class CsvTable:
    """Rows kept in memory and, if there is a path, flushed to it at once."""

    def __init__(self, header: Sequence[str], path: Path | None) -> None:
        self.header, self.path = list(header), path
        self.rows: list[Sequence[object]] = []
        self._write([header], "w")

    def extend(self, rows: Sequence[Sequence[object]]) -> None:
        """Add rows."""
        self.rows += rows
        if rows:
            self._write(rows, "a")

    def columns(self) -> Columns:
        """The table so far, by column."""
        return _by_column(self.header, self.rows)

    def _write(self, rows: Iterable[Sequence[object]], mode: str) -> None:
        if self.path:
            with self.path.open(mode, newline="", encoding="utf-8") as file:
                csv.writer(file, lineterminator="\n").writerows(
                    [as_text(cell) if isinstance(cell, str) else cell for cell in row]
                    for row in rows
                )
