"""The rows of an xlsx workbook."""

import datetime as dt
import io
import warnings
import zipfile
from pathlib import Path

from richardsx.inputs.dates import Cell
from richardsx.inputs.text import MAX_TEXT_BYTES
from richardsx.runtime.errors import CaseError, suggest

type Row = tuple[int, list[Cell]]


def read_workbook(path: Path, name: str | None) -> list[list[Row]]:
    """The numbered rows of each sheet, or of the one that is named. None is blank."""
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
