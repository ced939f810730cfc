"""Finding the header and the rows of a CSV or xlsx table, as people save them."""

import csv
import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from richardsx.inputs.dates import Cell, is_date
from richardsx.inputs.text import MAX_TEXT_BYTES, read_bytes, read_text
from richardsx.runtime.errors import CaseError, suggest

SEPARATORS = ("\t", ";", ",", "|", " ")
# The header is looked for within this many lines, and its data within the next few.
MAX_PREAMBLE, UNIT_ROWS = 1000, 4
MAX_ROWS = 10_000_000
# A quoted cell may run over this many lines.
MAX_CELL_LINES = 20

type Row = tuple[int, list[Cell]]


@dataclass(frozen=True)
class Sheet:
    """Column names in plain form, and the rows below them with their line numbers.

    `heading` is the header as it is written, and any rows between it and the data.
    """

    header: list[str]
    rows: list[Row]
    separator: str
    heading: list[list[Cell]]


def plain(name: object) -> str:
    """A column's name without the differences that people do not mean."""
    return " ".join(str(name or "").lstrip("#%\ufeff ").split()).casefold()


def read_sheet(path: Path, column: str, sheet: str | None) -> Sheet:
    """The table in `path` that has `column` in its header."""
    stamp = path.stat()
    layouts = _layouts(path, sheet, stamp.st_mtime_ns, stamp.st_size)
    for separator, rows in layouts:
        for at, (_, cells) in enumerate(rows[:MAX_PREAMBLE]):
            header = [plain(cell) for cell in cells]
            if len(header) > 1 and plain(column) in header and (body := _body(rows, at)):
                above = [cells for line, cells in rows[at : at + UNIT_ROWS] if line < body[0][0]]
                return Sheet(header, body, separator, above)
    headers = [
        cells
        for _, rows in layouts
        for at, (_, cells) in enumerate(rows[:MAX_PREAMBLE])
        if not _is_data(cells) and _body(rows[: at + 2], at)
    ]
    if not headers:
        raise CaseError(
            "has no header with rows below it. It needs a column of times and one of values."
        )
    names = [str(cell).lstrip("# ") for cell in max(headers, key=len) if cell]
    raise CaseError(f'has no column "{column}". {suggest(column, names)}')


def _is_data(cells: list[Cell]) -> bool:
    return len(cells) > 1 and any(map(_is_figure, cells)) and not _is_comment(cells)


def _is_figure(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return cell is not None
    return is_date(cell) or bool(re.fullmatch(r"[-+−]?[\d.,]+(e[-+]?\d+)?", cell, re.I))


def _is_comment(cells: list[Cell]) -> bool:
    return str(cells[0]).startswith(("#", "%", "//"))


def _body(rows: list[Row], at: int) -> list[Row]:
    """The rows under a header, if data of its width follows soon enough for it to be one."""
    header = rows[at][1]
    if _is_data(header) and sum(str(cell)[:1].isalpha() for cell in header) < 2:
        return []
    for start in range(at + 1, min(at + 1 + UNIT_ROWS, len(rows))):
        cells = rows[start][1]
        if _is_data(cells):
            named = sum(bool(cell) for cell in header)
            if named > 2 * len(cells) + 2 or "=" in header:
                return []
            return [row for row in rows[start:] if not _is_comment(row[1])]
        if len({plain(cell) for cell in cells if cell} & {plain(cell) for cell in header}):
            return []
    return []


@lru_cache(maxsize=2)
def _layouts(path: Path, sheet: str | None, *_stamp: int) -> list[tuple[str, list[Row]]]:
    start = read_bytes(path)[:4]
    if start == b"\xd0\xcf\x11\xe0":
        raise CaseError("is an old or a locked Excel file. Save it as .xlsx or CSV.")
    if start == b"PK\x03\x04":
        return [("", rows) for rows in _workbook(path, sheet)]
    text = read_text(path)
    if text.count("\n") > MAX_ROWS:
        raise CaseError(f"has over {MAX_ROWS:,} rows. Keep only the period that you need.")
    present = [separator for separator in SEPARATORS if separator in text]
    return [(separator, list(_split(text, separator))) for separator in present]


def _split(text: str, separator: str) -> Iterator[Row]:
    for number, line in _records(text.split("\n"), separator):
        if separator == " ":
            # A header behind "# " must line up with its rows, and a clock time stays with its date.
            line = re.sub(r"^\s*([#%])\s+", r"\1", line)
            line = re.sub(r"(?<=\d)\s+(?=\d\d?:\d\d)", "T", " ".join(line.split()))
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            raise CaseError(f"line {number}: is too long for a table. Check the file.") from None
        if any(cell.strip() for cell in cells):
            # Spreadsheets mark text as ="text" or 'text.
            bare = (re.sub(r'^="(.*)"$|^\'', r"\1", cell.strip()).strip() for cell in cells)
            yield number, [cell or None for cell in bare]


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


def _workbook(path: Path, name: str | None) -> list[list[Row]]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive, warnings.catch_warnings(action="ignore"):
            if sum(part.file_size for part in archive.infolist()) > MAX_TEXT_BYTES:
                raise CaseError("unpacks to over 1 GB. Keep only the columns that you need.")
            book = openpyxl.load_workbook(
                io.BytesIO(path.read_bytes()), read_only=True, data_only=True
            )
            if name is not None and name not in book.sheetnames:
                raise CaseError(f'has no sheet "{name}". {suggest(name, book.sheetnames)}')
            tables = []
            for sheet in [book[name]] if name else book.worksheets:
                sheet.reset_dimensions()
                rows = enumerate(([_cell(c) for c in row] for row in sheet.values), 1)
                tables.append(
                    [(n, cells) for n, cells in rows if any(c is not None for c in cells)]
                )
            return tables
    except CaseError:
        raise
    except Exception as error:  # A damaged workbook fails in any of a dozen libraries' ways.
        raise CaseError(f"cannot be read as a workbook ({error!s:.80}). Save it again.") from None


def _cell(value: object) -> Cell:
    if value is None or isinstance(value, dt.datetime):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        # As text, a whole number can still be a date such as 20170101.
        return str(int(value)) if float(value).is_integer() else float(value)
    return str(value).strip() or None
