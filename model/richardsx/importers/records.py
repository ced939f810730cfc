"""Reading a file as Fortran's list-directed input does: values first, remarks after."""

import math
import re
from contextlib import suppress
from itertools import islice
from pathlib import Path

from richardsx.inputs.text import read_text
from richardsx.runtime.errors import CaseError

# More records than any file that its program could have run.
MAX_COUNT = 10_000_000
# Fortran's exponent may follow a D or a Q, or no letter at all: 3.6-2 is 0.036.
_REAL = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[edq]([-+]?\d+)|([-+]\d+))?", re.IGNORECASE)


def is_logical(word: str) -> bool:
    """Whether it is t or f in any of Fortran's usual spellings."""
    return word.lower().strip("./") in ("t", "f", "true", "false")


class Records:
    """A cursor over a file's lines. A record may run over several, and its tail is ignored."""

    def __init__(self, path: Path) -> None:
        self.path, self.lines, self.at = path, read_text(path).split("\n"), 0

    def error(self, problem: str, key: str = "") -> CaseError:
        """An error at the line last read."""
        return CaseError(problem, f"line {self.at}" + (f", {key}" if key else ""), self.path)

    def peek(self) -> str:
        """The next line that is not blank, or nothing at the end."""
        ahead = range(self.at, min(self.at + 1000, len(self.lines)))
        return next((self.lines[at] for at in ahead if self.lines[at].strip()), "")

    def line(self, what: str = "the next heading") -> str:
        """The next line, even if it is blank."""
        if self.at >= len(self.lines):
            raise self.error(f"the file ends before {what}. Save it again from its program.")
        self.at += 1
        return self.lines[self.at - 1]

    def words(self, count: int, what: str) -> list[str]:
        """All words of the lines that hold the next `count` values."""
        found: list[str] = []
        while len(found) < count:
            for word in re.findall(r"[^\s,:]+|(?<=,)\s*(?=,)", self.line(what)):
                # 3*0.5 is three values. Two commas in a row leave one out, and are named so.
                repeated = re.fullmatch(r"([1-9]\d{0,4})\*(.+)", word)
                found += [repeated[2]] * int(repeated[1]) if repeated else [word.strip() or ",,"]
        return found

    def numbers(self, names: str, count: int = 0) -> list[float]:
        """A number for each of the names, or `count` numbers of one name."""
        keys = [names] * count if count else names.split()
        return [
            self.number(word, key)
            for word, key in zip(self.words(len(keys), names), keys, strict=False)
        ]

    def plain_rows(self, width: int) -> list[list[float]]:
        """The lines from here on that each start with so many numbers in the plainest spelling.

        Long tables are such, and this reads them ten times as fast as `numbers`.
        """
        rows: list[list[float]] = []
        with suppress(ValueError):
            for line in islice(self.lines, self.at, None):
                row = [*map(float, line.split()[:width])]
                if len(row) < width or "_" in line or not math.hypot(*row) < 1e100:
                    break
                rows.append(row)
        self.at += len(rows)
        return rows

    def number(self, word: str, key: str) -> float:
        """One word as a number."""
        real = _REAL.fullmatch(word.removesuffix("/"))
        value = float(f"{real[1]}e{real[2] or real[3] or 0}") if real else float("nan")
        if not abs(value) < 1e100:
            raise self.error(
                f'"{word:.40}" is not a number. Correct it, or check for a missing line.', key
            )
        return value

    def flag(self, word: str, key: str) -> bool:
        """One word as a logical value."""
        if not is_logical(word):
            raise self.error(
                f'"{word:.40}" is not t or f. Correct it, or check for a missing line.', key
            )
        return word.lower().strip(".")[0] == "t"

    def whole(self, value: float, key: str, least: int = 1, most: int = MAX_COUNT) -> int:
        """A number as a count or an index."""
        if value != int(value) or not least <= value <= most:
            raise self.error(
                f"must be a whole number from {least} to {most:,}, not {value:g}.", key
            )
        return int(value)
