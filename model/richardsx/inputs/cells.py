"""A column's cells, of which a long table repeats most, so that each distinct one is read once."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from richardsx.runtime.parallel import Indices

# Wider cells are no numbers or dates.
MOST_BYTES = 48


@dataclass(frozen=True)
class Cells:
    """`values` in the order of their first rows, and each row's place among them."""

    values: list[Any]
    places: Indices

    @classmethod
    def of(cls, cells: Iterable[Any]) -> Self:
        """From one for each row."""
        numbers: dict[Any, int] = {}
        places = np.array([numbers.setdefault(cell, len(numbers)) for cell in cells], dtype=int)
        return cls([*numbers], places)

    @classmethod
    def of_bytes(cls, rows: np.ndarray) -> Self:
        """From rows of UTF-8 that are filled up with zeros."""
        words = np.pad(rows, ((0, 0), (0, 8 - rows.shape[1] % 8))).view(np.uint64)
        first, places = _distinct_rows([*words.T][: max(-(-rows.shape[1] // 8), 1)])
        texts = words[first].view(f"S{8 * words.shape[1]}").ravel().tolist()
        return cls([each.decode() for each in texts], places)

    @classmethod
    def together(cls, columns: Sequence["Cells"]) -> Self:
        """Each row's cells in several columns, as a tuple."""
        first, places = _distinct_rows([each.places for each in columns])
        parts = ([each.values[at] for at in each.places[first].tolist()] for each in columns)
        return cls([*zip(*parts, strict=True)], places)

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, row: int) -> Any:
        return self.values[self.places[row]]

    def each(self, change: Callable[[Any], Any]) -> Self:
        """With every cell changed. Some values may then be equal."""
        return type(self)([*map(change, self.values)], self.places)

    def first_row(self, value: Any) -> int:
        """The first that has it."""
        return int(np.argmax(self.places == self.values.index(value)))

    def numbers(self, read: Callable[[Any], Any], kind: type = float) -> np.ndarray:
        """By row, what `read` makes of its cell."""
        return np.array([*map(read, self.values)], dtype=kind)[self.places]


def _distinct_rows(keys: list[np.ndarray]) -> tuple[Indices, Indices]:
    """The first row with each combination of keys, and for each row which of those it repeats."""
    count, keys = len(keys[0]), [key for key in keys if (key != key[0]).any()] or keys[:1]
    # Runs of equal rows, such as a day's, need sorting only once.
    starts = np.flatnonzero(_differs_from_the_last(keys))
    keys = [key[starts] for key in keys]
    order = np.lexsort(keys) if len(keys) > 1 else np.argsort(keys[0])
    groups = np.flatnonzero(_differs_from_the_last([key[order] for key in keys]))
    first = np.minimum.reduceat(order, groups)
    places = np.empty(len(starts), dtype=int)
    places[order] = np.argsort(np.argsort(first)).repeat(np.diff(groups, append=len(starts)))
    return starts[np.sort(first)], places.repeat(np.diff(starts, append=count))


def _differs_from_the_last(keys: list[np.ndarray]) -> np.ndarray:
    return np.append(True, np.logical_or.reduce([key[1:] != key[:-1] for key in keys]))


class PlainRows(Sequence[list[str]]):
    """Lines without quotes that all have the same number of cells, kept as bytes."""

    def __init__(self, content: np.ndarray, ends: Indices, separator: str) -> None:
        """`ends` has, by row and cell, where the separator or the line break after it is."""
        self._content, self._ends, self._separator = content, ends, separator

    @classmethod
    def of(cls, text: str, separator: str) -> Self | None:
        """None if the text is not of that kind."""
        if separator == " " or '"' in text:
            return None
        content = np.frombuffer(f"{text}\n".encode() + bytes(MOST_BYTES), np.uint8)
        ends = np.flatnonzero((content == ord(separator)) | (content == ord("\n")))
        breaks = np.flatnonzero(content[ends] == ord("\n"))
        if (np.diff(breaks) != breaks[0] + 1).any():
            return None
        return cls(content, ends.reshape(len(breaks), -1), separator)

    @property
    def width(self) -> int:
        """The cells in each row."""
        return self._ends.shape[1]

    def __len__(self) -> int:
        return len(self._ends)

    def __getitem__(self, row: Any) -> Any:
        if isinstance(row, slice):
            return type(self)(self._content, self._ends[: row.stop], self._separator)
        start = self._ends[row - 1, -1] + 1 if row else 0
        return bytes(self._content[start : self._ends[row, -1]]).decode().split(self._separator)

    def column(self, at: int) -> np.ndarray | None:
        """Its bytes by row, filled up with zeros, unless it is too wide."""
        before = self._ends[:, at - 1] if at else np.append(-1, self._ends[:-1, -1])
        lengths = self._ends[:, at] - before - 1
        if (widest := max(lengths.max(), 1)) > MOST_BYTES:
            return None
        rows = sliding_window_view(self._content, widest)[before + 1]
        if lengths.min() < widest:
            rows *= np.arange(widest) < lengths[:, None]
        return rows
