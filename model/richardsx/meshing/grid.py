"""A rectangular grid of simplices, of which each rank builds its own blocks.

Each box is split around one diagonal, which leaves no edge a negative conductance. A simplex is a
path along the axes from the box's near corner to its far one, and there is one for each order.
"""

import math
from collections.abc import Iterator

import numpy as np

from richardsx.case.mesh import Grid
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, Indices

# Water often moves in one corner alone, so every rank gets a block in each of up to so many parts
# of the grid. A block keeps at least so many columns, or its halo would cost more than it saves.
MOST_PARTS, LEAST_COLUMNS = 16, {2: 32, 3: 400}

# The orders of the axes, such that the simplices come as results list them and need no sorting.
_ORDERS = {
    1: [(0,)],
    2: [(0, 1), (1, 0)],
    3: [(2, 0, 1), (2, 1, 0), (1, 2, 0), (1, 0, 2), (0, 1, 2), (0, 2, 1)],
}

# By axis, the first box and the one after the last.
type Span = list[tuple[int, int]]


class Boxes:
    """One rank's boxes, with z running fastest in each block, and the simplices of each in turn.

    One rank may have several `copies` of the whole grid, which lie in one place and share no node.
    """

    def __init__(self, axes: list[Floats], rank: int = 0, ranks: int = 1, copies: int = 1) -> None:
        self.axes = axes
        self.shape = tuple(len(axis) for axis in self.axes)
        self._blocks = [*_blocks([(0, count - 1) for count in self.shape], ranks)]
        own = [_indices(span) for span, owner in self._blocks if owner == rank]
        self._indices, self._copies = np.concatenate(own * copies, axis=1), copies
        self._orders = np.array(_ORDERS[len(self.shape)])

    def corners(self) -> Indices:
        """The numbers of each box's nodes. Bit n of the column says which side of axis n."""
        strides = np.cumprod((1, *self.shape[:0:-1]))[::-1]
        sides = np.arange(2 ** len(strides))[:, None] >> np.arange(len(strides)) & 1
        first = (strides @ self._indices).reshape(self._copies, -1)
        first += math.prod(self.shape) * np.arange(self._copies)[:, None]
        return first.reshape(-1, 1) + sides @ strides

    def split(self, by_corner: np.ndarray) -> np.ndarray:
        """From values at each box's `corners` to those at each simplex's."""
        paths = np.cumsum(np.pad(1 << self._orders, ((0, 0), (1, 0))), axis=1)
        return by_corner.take(paths.ravel(), axis=1).reshape(-1, paths.shape[1])

    def points(self, numbers: Indices) -> Floats:
        """Where these nodes are."""
        indices = np.unravel_index(numbers % math.prod(self.shape), self.shape)
        return np.column_stack([axis[at] for axis, at in zip(self.axes, indices, strict=True)])

    def owners(self, numbers: Indices) -> Indices:
        """The rank that has the box beyond each node, or at the grid's end the one before it."""
        owners, last = np.empty(len(numbers), dtype=np.int32), np.array(self.shape)[:, None] - 2
        boxes = np.minimum(np.unravel_index(numbers, self.shape), last)
        for span, owner in self._blocks:
            start, end = np.transpose(span)[..., None]
            near = np.flatnonzero((boxes[0] >= start[0]) & (boxes[0] < end[0]))
            owners[near[((boxes[:, near] >= start) & (boxes[:, near] < end)).all(axis=0)]] = owner
        return owners

    def centres(self) -> Floats:
        """By simplex, its box's."""
        middles = [((axis[:-1] + axis[1:]) / 2)[at] for axis, at in self._by_axis()]
        return np.repeat(np.column_stack(middles), len(self._orders), axis=0)

    def signed_sizes(self) -> Floats:
        """As `simplices.signed_sizes` has them."""
        sizes = math.prod(np.diff(axis)[at] for axis, at in self._by_axis())
        turns = np.linalg.det(np.eye(len(self.shape))[self._orders])
        return np.outer(np.divide(sizes, len(turns)), turns).ravel()

    def _by_axis(self) -> Iterator[tuple[Floats, Indices]]:
        return zip(self.axes, self._indices, strict=True)


def grid_nodes(grid: Grid) -> list[Floats]:
    """The coordinates along each axis."""
    return [axis.nodes(grid.refine) for axis in grid.axes]


def given_nodes(grid: Grid) -> list[Floats]:
    """The coordinates along each axis before `refine` halves the cells."""
    return [axis.nodes() for axis in grid.axes]


def box_numbers(axes: list[Floats], centres: Floats) -> Indices:
    """The box between these nodes that holds each point, counted with z running fastest."""
    boxes = [np.searchsorted(axis, along) - 1 for axis, along in zip(axes, centres.T, strict=True)]
    return np.ravel_multi_index(boxes, [len(axis) - 1 for axis in axes])


def _indices(span: Span) -> Indices:
    lengths, starts = [end - start for start, end in span], [[start] for start, _ in span]
    return np.indices(lengths, dtype=np.int32).reshape(len(span), -1) + np.array(starts, np.int32)


def _blocks(whole: Span, ranks: int) -> Iterator[tuple[Span, int]]:
    """Every block, with its rank."""
    columns, parts = math.prod(end for _, end in whole[:-1]), 1
    least = ranks * LEAST_COLUMNS.get(len(whole), math.inf)
    while ranks > 1 and parts < MOST_PARTS and columns >= 2 * parts * least:
        parts *= 2
    for number, part in enumerate(_bisect(whole, parts, keep_columns=True)):
        for rank, block in enumerate(_bisect(part, ranks, keep_columns=parts > 1)):
            yield block, (rank + number.bit_count()) % ranks


def _bisect(span: Span, count: int, keep_columns: bool) -> list[Span]:
    """Cut the longest axis until there are so many blocks."""
    if count == 1:
        return [span]
    axis = int(np.argmax([end - start for start, end in span[: len(span) - keep_columns]]))
    start, end = span[axis]
    if end - start < 2:
        raise CaseError("has too few cells for this many ranks. Use fewer ranks.")
    below = count // 2
    cut = start + max(1, round((end - start) * below / count))
    low, high = ([*span[:axis], part, *span[axis + 1 :]] for part in ((start, cut), (cut, end)))
    return _bisect(low, below, keep_columns) + _bisect(high, count - below, keep_columns)
