"""The records of a HYDRUS-1D file, each under its heading."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.importers.records import Records, is_logical
from richardsx.runtime.errors import CaseError

type Values = dict[str, Any]

# Switches that change the water flow in ways that richardsx does not model.
UNSUPPORTED = {
    "lVapor": "vapour flow",
    "lEnBal": "the surface's energy balance",
    "lHeadInt": "heads that are interpolated between records",
    "lSolRed": "root uptake reduced by salinity",
}
_FLAGS = ("AtmInf", "TopInf", "WLayer", "BotInf", "qGWLF", "FreeD", "SeepF", "qDrain")


class ProjectFile(Records):
    """A project's file, in any letter case.

    HYDRUS goes by position, and reads no heading or label. Files that it would refuse for a stray
    line are read `by_headings`: blank lines and labels are then passed over.
    """

    def __init__(self, folder: Path, name: str, by_headings: bool = False) -> None:
        found = [path for path in folder.iterdir() if path.name.upper() == name]
        if not found:
            raise CaseError(
                f"has no {name}. Name a HYDRUS-1D project folder or a case file.", file=folder
            )
        if len(found) > 1:
            raise CaseError(
                f"has both {found[0].name} and {found[1].name}. Remove one.", file=folder
            )
        super().__init__(found[0])
        self.by_headings, self.version = by_headings, 0
        if stated := re.match(r"\s*Pcp_File_Version\s*=\s*(\d+)", self.peek(), re.I):
            self.version = int(stated[1][:9])
            self.words(1, "the version")

    def refusal(self, key: str, what: str) -> CaseError:
        """For a feature that would change the flow."""
        return Unsupported(
            *self.error(
                f"richardsx does not model {what}. Switch it off in HYDRUS, and save.", key
            ).args
        )

    def heading(self, what: str, lines: int = 1) -> str:
        """Pass the lines above a record, and return the last."""
        for _ in range(1 if self.by_headings else lines):
            line = self.line(what)
        while self.by_headings and line.lstrip()[:1] in ("", "*"):
            line = self.line(what)
        return line

    def record(self, names: str, optional: str = "", lines: int = 1) -> Values:
        """The values under so many `lines`. Names that start with l, or are flags, are logical."""
        self.heading(names, lines)
        values: Values = dict.fromkeys(optional.split(), False)
        keys = (names + " " + optional).split()
        for key, word in zip(keys, self.words(len(names.split()), names), strict=False):
            logical = key[0] == "l" or key in _FLAGS
            if key in values and not (is_logical(word) if logical else re.match(r"[-+.\d]", word)):
                break
            values[key] = self.flag(word, key) if logical else self.number(word, key)
            if key in UNSUPPORTED and values[key]:
                raise self.refusal(key, UNSUPPORTED[key])
        return values

    def seek(self, pattern: str, what: str) -> None:
        """Pass the next line that starts so."""
        while not re.match(rf"\s*(?:{pattern})", self.line(what), re.I):
            pass

    def table(self, names: str, count: int, count_key: str) -> Values:
        """Records in time, up to an "end", as a column for each name."""
        keys, rows = names.split(), list[list[float]]()
        while self.peek() and not self.peek().lstrip().lower().startswith(("end", "*")):
            start, more = self.at, self.plain_rows(len(keys))
            if not more:
                more = [self.numbers(names)]
                if sum(bool(line.strip()) for line in self.lines[start : self.at]) > 1:
                    raise self.error(f"the record above is short. It needs {names}.")
            for to_go, row in zip(range(len(more) - 1, -1, -1), more, strict=True):
                if rows and row[0] <= rows[-1][0]:
                    self.at -= to_go
                    raise self.error("must increase from each record to the next.", keys[0])
                rows.append(row)
        if len(rows) < (1 if self.peek() else max(count, 1)):
            problem = f"the file ends after {len(rows)} of {count} records. Copy it again."
            raise self.error(problem, count_key)
        return dict(zip(keys, np.array(rows).T, strict=True))

    def rows(self, what: str, count: int, width: int, lines: int = 1) -> list[list[float]]:
        """A table under so many `lines`."""
        self.heading(what, lines)
        return [self.numbers(what, width) for _ in range(count)]


class Unsupported(CaseError):
    """A sound file asks for what is not modelled."""


def read_either_way(read: Callable[[ProjectFile], Values], folder: Path, name: str) -> Values:
    """By position, or failing that by headings."""
    try:
        return read(ProjectFile(folder, name))
    except Unsupported:
        raise
    except CaseError as by_position:
        try:
            return read(ProjectFile(folder, name, by_headings=True))
        except Unsupported:
            raise
        except CaseError:
            raise by_position from None
