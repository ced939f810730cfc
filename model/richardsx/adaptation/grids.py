"""A grid stays a grid: a move halves one row of boxes along one axis."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from richardsx.adaptation.plan import Ticks, parts_of
from richardsx.case.case import Case
from richardsx.meshing.domain import Domain
from richardsx.meshing.sources import Distributed, grid_in_blocks
from richardsx.runtime.parallel import Comm, Floats, Indices

# A range that ends this near a node, as a share of the grid's size, ends on it.
ON_A_NODE = 1e-6


@dataclass(frozen=True)
class GridPlan:
    """Nodes are numbered with z running fastest."""

    axes: tuple[Ticks, ...]

    @classmethod
    def of(cls, case: Case, nodes: list[Floats], domain: Domain) -> Self:
        """With these nodes, and more where a region, boundary or sink ends between two."""
        axes = [*nodes]
        for part in (*case.regions, *case.boundaries, *case.sinks):
            for name, ends in getattr(part, "ranges", {}).items():
                axis = domain.axes.index(name)
                for end in np.clip(ends, domain.low[axis], domain.high[axis]):
                    if np.abs(axes[axis] - end).min() > ON_A_NODE * np.ptp(axes[axis]):
                        axes[axis] = np.union1d(axes[axis], end)
        return cls(tuple(map(Ticks.of, axes)))

    @property
    def nodes(self) -> int:
        return math.prod(self._shape.tolist())

    @property
    def costs(self) -> Floats:
        return np.repeat(self.nodes / self._shape, self._shape - 1)

    def moves(self, one: Indices, other: Indices) -> Indices:
        ends = np.array([np.unravel_index(each, self._shape) for each in (one, other)])
        differs, first = ends[0] != ends[1], np.cumsum([0, *self._shape[:-1] - 1])
        moves = ((ends.min(axis=0) + first[:, None]) * differs).sum(axis=0)
        return np.where(differs.sum(axis=0) == 1, moves, -1)

    def refined(self, chosen: np.ndarray) -> Self:
        parts = parts_of(chosen, list(self._shape - 1))
        return type(self)(tuple(map(Ticks.halved, self.axes, parts)))

    def distributed(self, comm: Comm) -> Distributed:
        return grid_in_blocks([axis.at for axis in self.axes], comm)

    @property
    def _shape(self) -> Indices:
        return np.array([len(axis.at) for axis in self.axes])
