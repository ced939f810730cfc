"""CSV files that are written as the run goes."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Comm, on_root
from richardsx.storage.store import replace_file

TABLES = ("budget", "probes", "steps")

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
    columns = zip(*rows, strict=True) if rows else [()] * len(header)
    named = zip(header, columns, strict=True)
    return {name: np.array(column, kinds.get(name, float)) for name, column in named}


def _rows_in(path: Path) -> list[list[str]]:
    """Less any last row that a crash cut short."""
    text = path.read_text(encoding="utf-8", errors="replace")
    return list(csv.reader(text[: text.rfind("\n")].split("\n")))


def _write_rows(file: TextIO, rows: Iterable[Sequence[object]]) -> None:
    cells = ([as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(file, lineterminator="\n").writerows(cells)


def write_table(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """A whole table at once."""
    _write_rows(text := io.StringIO(), rows)
    replace_file(path, text.getvalue())


def read_table(path: Path) -> Columns:
    """A table as `CsvTable` wrote it."""
    header, *rows = ([from_text(cell) for cell in row] for row in _rows_in(path))
    return _by_column(header, rows)


class CsvTable:
    """`rows` are kept in memory and, if there is a path, flushed to it by the first rank.

    A resumed run starts with the first `kept` rows of the file.
    """

    def __init__(self, comm: Comm, header: Sequence[str], path: Path | None, kept: int = 0) -> None:
        self.header, self.path = list(header), None if comm.rank else path

        def begin() -> list[Sequence[object]]:
            if self.path is None:
                return []
            rows = _rows_in(self.path)[1 : kept + 1] if kept else []
            if len(rows) < kept:
                raise CaseError(
                    "has lost some of its rows. Start afresh without --resume.", file=path
                )
            text = io.StringIO()
            _write_rows(text, [header])
            csv.writer(text, lineterminator="\n").writerows(rows)
            replace_file(self.path, text.getvalue())
            return [[from_text(cell) for cell in row] for row in rows]

        self.rows: list[Sequence[object]] = comm.bcast(on_root(comm, begin))
        self._written, self._has_names = len(self.rows), "probe" in self.header

    def flush(self) -> None:
        """Append the rows that the file lacks."""
        if self.path and (rows := self.rows[self._written :]):
            with self.path.open("a", newline="", encoding="utf-8") as file:
                # After a failure some may be there, and are better missed than written twice.
                self._written = len(self.rows)
                if self._has_names:
                    _write_rows(file, rows)
                else:
                    csv.writer(file, lineterminator="\n").writerows(rows)

    def columns(self) -> Columns:
        """The table so far, by column."""
        return _by_column(self.header, self.rows)
