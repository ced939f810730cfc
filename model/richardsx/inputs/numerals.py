"""Numbers in a table, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable

from richardsx.inputs.dates import Cell

_TIDY = str.maketrans({"−": "-", " ": None, "\xa0": None, "\u202f": None, "'": None, "’": None})
# Either a number with three decimals, or one with a mark for thousands.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SHAPES = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
# Most cells are like these, which need no further look.
_PLAIN = {mark: re.compile(rf"-?[0-9]{{1,30}}(?:[{mark}][0-9]*)?(?:e-[0-9]+)?") for mark in ".,"}


def read_number(cell: Cell, mark: str) -> float | None:
    """The finite number that a cell holds, given the decimal mark."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, float) else None
    if _PLAIN[mark].fullmatch(cell):
        return float(cell.replace(mark, "."))
    text = cell.translate(_TIDY)
    if not _SHAPES[mark].fullmatch(text) or re.search(r"\d \d(?!\d\d\b)", cell):
        return None
    text = (
        text.replace("," if mark == "." else ".", "").replace(mark, ".").lower().replace("d", "e")
    )
    return float(text) if abs(float(text)) < 1e300 else None


def decimal_mark(cells: Iterable[Cell]) -> str | None:
    """The mark of the first cell that can be read in one way only."""
    for cell in dict.fromkeys(cells):
        fitting = [mark for mark in ".," if read_number(cell, mark) is not None]
        if len(fitting) == 1:
            return fitting[0]
    return None


def is_ambiguous(cell: Cell) -> bool:
    """Whether it is like 1,234, which is a thousand times more in one country than in the next."""
    return isinstance(cell, str) and "," in cell and bool(_AMBIGUOUS.fullmatch(cell))
