"""Finding the header and the rows of a CSV or xlsx table, as people save them."""

import csv
import operator
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import compress, islice
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.inputs.cells import Cells, PlainRows
from richardsx.inputs.dates import Cell, is_date
from richardsx.inputs.text import read_bytes, read_text
from richardsx.inputs.workbooks import Row, read_workbook
from richardsx.runtime.errors import CaseError, suggest

SEPARATORS = ("\t", ";", ",", "|", " ")
# The header is looked for within this many lines, and its data within the next few.
MAX_PREAMBLE, UNIT_ROWS = 1000, 4
MAX_ROWS = 10_000_000
# A quoted cell may run over this many lines.
MAX_CELL_LINES = 20

# What a spreadsheet writes for a formula that failed.
_FAILED = re.compile(r"#(N/A|[A-Z/0]+[!?])")

# Rows' numbers in the file, and their cells.
type _Data = tuple[Sequence[int], Sequence[list[Any]]]


@dataclass(frozen=True)
class Sheet:
    """Column names in plain form, and the rows below them with their `lines` in the file.

    `heading` is the header as it is written, and any rows between it and the data. `raw` has the
    cells of a text file before they are tidied, which a long table can only afford by column.
    """

    header: list[str]
    lines: Sequence[int]
    raw: Sequence[list[Any]]
    separator: str
    heading: list[list[Cell]]
    # What has been read from these rows, for whoever reads another of their columns.
    known: dict[Any, Any]

    def row(self, at: int) -> list[Cell]:
        """One row's cells."""
        return [*map(_tidy, self.raw[at])] if self.separator else self.raw[at]

    def first_rows(self, count: int) -> list[list[Cell]]:
        """Those of so many, or of all."""
        return [self.row(at) for at in range(min(count, len(self.raw)))]

    def column(self, at: int) -> Cells:
        """One cell of each row. A row that is too short has None."""
        return _column(self.raw, at, self.separator)

    def column_bytes(self, at: int) -> np.ndarray | None:
        """The same as bytes by row, if the file is plain enough."""
        return _column_bytes(self.raw, at)

    def widths(self) -> np.ndarray:
        """How many cells each row has."""
        if isinstance(self.raw, PlainRows):
            return np.full(len(self.raw), self.raw.width)
        return np.fromiter(map(len, self.raw), int, len(self.raw))


def _column_bytes(rows: Sequence[list[Any]], at: int) -> np.ndarray | None:
    return rows.column(at) if isinstance(rows, PlainRows) and at < rows.width else None


def _column(rows: Sequence[list[Any]], at: int, separator: str) -> Cells:
    if (content := _column_bytes(rows, at)) is not None:
        return Cells.of_bytes(content).each(_tidy)
    cells = Cells.of([row[at] if at < len(row) else None for row in rows])
    return cells.each(_tidy) if separator else cells


def plain(name: object) -> str:
    """A column's name without the differences that people do not mean."""
    return " ".join(str(name or "").lstrip("#%\ufeff ").split()).casefold()


def read_sheet(path: Path, column: str, sheet: str | None) -> Sheet:
    """The table in `path` that has `column` in its header."""
    stamp = path.stat()
    layouts = _layouts(path, sheet, stamp.st_mtime_ns, stamp.st_size)
    for layout in layouts:
        for at, (_, cells) in enumerate(layout.top[:MAX_PREAMBLE]):
            header = [plain(cell) for cell in cells]
            if len(header) > 1 and plain(column) in header and (start := _body(layout.top, at)):
                above = [cells for _, cells in layout.top[at : min(start, at + UNIT_ROWS)]]
                known = layout.known.setdefault(at, {})
                return Sheet(header, *layout.data_from(start), layout.separator, above, known)
    raise CaseError(f'has no column "{column}". {suggest(column, header_of(path, sheet))}')


def possible_headers(path: Path) -> Iterator[list[str]]:
    """The names in each row that has data below it, in the order of the search for one."""
    stamp = path.stat()
    for layout in _layouts(path, None, stamp.st_mtime_ns, stamp.st_size):
        for at, (_, cells) in enumerate(layout.top[:MAX_PREAMBLE]):
            if not _is_data(cells) and _body(layout.top, at):
                yield [str(cell).lstrip("# ") for cell in cells if cell]


def header_of(path: Path, sheet: str | None = None) -> list[str]:
    """The names in the widest row that could be a header."""
    stamp = path.stat()
    layouts = _layouts(path, sheet, stamp.st_mtime_ns, stamp.st_size)
    headers = [
        cells
        for layout in layouts
        for at, (_, cells) in enumerate(layout.top[:MAX_PREAMBLE])
        if not _is_data(cells) and _body(layout.top[: at + 2], at)
    ]
    if not headers:
        raise CaseError(
            "has no header with rows below it. It needs a column of times and one of values."
        )
    return [str(cell).lstrip("# ") for cell in max(headers, key=len) if cell]


def _is_data(cells: list[Cell]) -> bool:
    return len(cells) > 1 and any(map(_is_figure, cells)) and not _is_comment(cells)


def _is_figure(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return cell is not None
    return is_date(cell) or bool(re.fullmatch(r"[-+−]?[\d.,]+(e[-+]?\d+)?", cell, re.I))


def _is_comment(cells: list[Cell]) -> bool:
    return str(cells[0]).startswith(("#", "%", "//")) and not _FAILED.fullmatch(str(cells[0]))


def _body(rows: list[Row], at: int) -> int:
    """Where the data begin, if some of its width follows soon enough for this to be a header."""
    header = rows[at][1]
    if _is_data(header) and sum(str(cell)[:1].isalpha() for cell in header) < 2:
        return 0
    for start in range(at + 1, min(at + 1 + UNIT_ROWS, len(rows))):
        cells = rows[start][1]
        if _is_data(cells):
            named = sum(bool(cell) for cell in header)
            return 0 if named > 2 * len(cells) + 2 or "=" in header else start
        if len({plain(cell) for cell in cells if cell} & {plain(cell) for cell in header}):
            return 0
    return 0


class _Layout:
    """A workbook's sheet, or a text's lines as one separator divides them. No row is blank."""

    def __init__(self, separator: str, content: Any) -> None:
        self.separator, self._content = separator, content
        self.known: dict[int, dict[Any, Any]] = {}
        self._data: dict[int, _Data] = {}

    @cached_property
    def top(self) -> list[Row]:
        """The rows among which the header must be."""
        count = MAX_PREAMBLE + UNIT_ROWS + 1
        if not self.separator:
            return self._content[:count]
        records = _records(self._content.split("\n", 20 * count)[: 20 * count], self.separator)
        rows = ((number, _cells(number, line, self.separator)) for number, line in records)
        filled = ((n, [*map(_tidy, cells)]) for n, cells in rows if "".join(cells).strip())
        return [*islice(filled, count)]

    def data_from(self, start: int) -> _Data:
        """The lines and the raw cells of this row and all later ones, without comments."""
        if start not in self._data:
            if self.separator:
                first = self.top[start][0]
                data = _split(self._content.split("\n", first - 1)[-1], first, self.separator)
            else:
                data = [n for n, _ in self._content[start:]], [c for _, c in self._content[start:]]
            self._data[start] = self._without_remarks(*data)
        return self._data[start]

    def _without_remarks(self, lines: Sequence[int], rows: Sequence[list[Any]]) -> _Data:
        if (content := _column_bytes(rows, 0)) is not None and bytes(content[:, 0]).isalnum():
            return lines, rows
        firsts = _column(rows, 0, self.separator)
        kept = ~firsts.numbers(lambda first: _is_comment([first]), bool)
        for at in np.flatnonzero(
            firsts.numbers(operator.not_, bool) & bool(self.separator)
        ).tolist():
            kept[at] = bool("".join(rows[at]).strip())
        return (lines, rows) if kept.all() else ([*compress(lines, kept)], [*compress(rows, kept)])


@lru_cache(maxsize=2)
def _layouts(path: Path, sheet: str | None, *_stamp: int) -> list[_Layout]:
    start = read_bytes(path)[:4]
    if start == b"\xd0\xcf\x11\xe0":
        raise CaseError("is an old or a locked Excel file. Save it as .xlsx or CSV.")
    if start == b"PK\x03\x04":
        return [_Layout("", rows) for rows in read_workbook(path, sheet)]
    text = read_text(path)
    if text.count("\n") > MAX_ROWS:
        raise CaseError(f"has over {MAX_ROWS:,} rows. Keep only the period that you need.")
    text = text.rstrip("\n")
    return [_Layout(separator, text) for separator in SEPARATORS if separator in text]


def _split(text: str, first: int, separator: str) -> _Data:
    """Lines from number `first` on. They go in one pass, unless a quote runs over a line's end."""
    if plain_rows := PlainRows.of(text, separator):
        return range(first, first + len(plain_rows)), plain_rows
    lines = text.split("\n")
    with suppress(csv.Error):
        rows = _reader(lines, separator, strict=True)
        if len(rows) == len(lines):
            return range(first, first + len(rows)), rows
    records = [(number + first - 1, line) for number, line in _records(lines, separator)]
    return [number for number, _ in records], [_cells(*each, separator) for each in records]


def _cells(number: int, line: str, separator: str) -> list[str]:
    try:
        return _reader([line], separator, strict=False)[0]
    except csv.Error:
        raise CaseError(f"line {number}: is too long for a table. Check the file.") from None


def _reader(lines: list[str], separator: str, strict: bool) -> list[list[str]]:
    if separator == " ":
        # A header behind "# " must line up with its rows, and a clock time stays with its date.
        text = "\n".join([" ".join(line.split()) for line in lines])
        text = re.sub(r"(?m)^([#%]) ", r"\1", text) if "#" in text or "%" in text else text
        lines = (re.sub(r" (?=\d\d?:\d\d)(?<=\d )", "T", text) if ":" in text else text).split("\n")
    return [*csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)]


def _tidy(cell: str | None) -> Cell:
    """Spreadsheets mark text as ="text" or 'text."""
    cell = (cell or "").strip()
    if cell.startswith(("=", "'")):
        cell = re.sub(r'^="(.*)"$|^\'', r"\1", cell).strip()
    return cell or None


def _records(lines: list[str], separator: str) -> Iterator[tuple[int, str]]:
    """Numbered lines, joined where a quoted cell has line breaks. A stray quote joins none."""
    mark, at = re.escape(separator), 0
    opens = re.compile(rf'(?:^|{mark})\s*"(?:[^"]|"")*$')
    closes = re.compile(rf'(?:[^"]|"")*"\s*(?:{mark}|$)')
    while at < len(lines):
        first, record = at, lines[at]
        while record.count('"') % 2 and opens.search(record):
            ahead = lines[at + 1 : at + 1 + MAX_CELL_LINES]
            end = next((n for n, line in enumerate(ahead) if line.count('"') % 2), None)
            if end is None or not closes.match(ahead[end]):
                break
            within = [*ahead[:end], ahead[end].partition('"')[0]]
            starts = (line.partition(separator) for line in within)
            if any(more and _is_figure(cell.strip()) for cell, more, _ in starts):
                break
            record, at = " ".join([record, *ahead[: end + 1]]), at + end + 1
        yield first + 1, record
        at += 1
