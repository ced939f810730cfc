"""A rectangular grid of simplices, of which each rank builds its own block."""

from itertools import permutations

import numpy as np

from richardsx.case.mesh import Grid
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, Indices


def grid_block(grid: Grid, rank: int, ranks: int) -> tuple[Indices, Floats]:
    """This rank's cells, by global node number, and its run of the global nodes.

    Each box is split around one diagonal, which leaves no edge a negative conductance.
    """
    axes = [axis.nodes(grid.refine) for axis in grid.axes]
    shape = tuple(len(axis) for axis in axes)
    block = _bisect([(0, count - 1) for count in shape], rank, ranks)
    corners = np.meshgrid(*(np.arange(*span) for span in block), indexing="ij")
    first = np.ravel_multi_index([corner.ravel() for corner in corners], shape)
    strides = np.cumprod((1, *shape[:0:-1]))[::-1]
    paths = np.array([np.cumsum((0, *order)) for order in permutations(strides)])
    cells = (first[:, None, None] + paths).reshape(-1, len(shape) + 1)

    share = np.arange(grid.node_count * rank // ranks, grid.node_count * (rank + 1) // ranks)
    indices = np.unravel_index(share, shape)
    return cells, np.column_stack([axis[at] for axis, at in zip(axes, indices, strict=True)])


def box_numbers(grid: Grid, centres: Floats) -> Indices:
    """The box of the unrefined grid that holds each point, counted with z running fastest."""
    axes = [axis.nodes() for axis in grid.axes]
    boxes = [np.searchsorted(axis, along) - 1 for axis, along in zip(axes, centres.T, strict=True)]
    return np.ravel_multi_index(boxes, [len(axis) - 1 for axis in axes])


def _bisect(block: list[tuple[int, int]], rank: int, ranks: int) -> list[tuple[int, int]]:
    """Cut the longest axis until each rank has a block."""
    while ranks > 1:
        axis = int(np.argmax([end - start for start, end in block]))
        start, end = block[axis]
        if end - start < 2:
            raise CaseError("has too few cells for this many ranks. Use fewer ranks.")
        below = ranks // 2
        cut = start + max(1, round((end - start) * below / ranks))
        if rank < below:
            block[axis], ranks = (start, cut), below
        else:
            block[axis], rank, ranks = (cut, end), rank - below, ranks - below
    return block
