"""What the search may ask of any kind of mesh, and the pieces that the kinds share."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from richardsx.meshing.sources import Distributed
from richardsx.runtime.parallel import Comm, Floats, Indices


class Plan(Protocol):
    """A mesh, which every rank knows whole, and its *moves*: the ways to make it finer."""

    @property
    def nodes(self) -> int: ...

    @property
    def costs(self) -> Floats:
        """About how many nodes each move would add."""

    def moves(self, one: Indices, other: Indices) -> Indices:
        """The move that shortens the edge between each two nodes, or -1 for a diagonal."""

    def refined(self, chosen: np.ndarray) -> Self:
        """The mesh after these moves."""

    def distributed(self, comm: Comm) -> Distributed:
        """The mesh, shared evenly among the ranks."""


@dataclass(frozen=True)
class Ticks:
    """Nodes along a line, and how often each interval between them has been halved."""

    at: Floats
    levels: Indices

    @classmethod
    def of(cls, at: Floats) -> Self:
        """With no interval halved."""
        return cls(at, np.zeros(len(at) - 1, dtype=int))

    def halved(self, chosen: np.ndarray) -> Self:
        """These intervals, and enough others that neighbours differ by one halving at most."""
        while True:
            after = np.pad(self.levels + chosen, 1)
            lagging = np.maximum(after[:-2], after[2:]) > after[1:-1] + 1
            if not lagging.any():
                break
            chosen = chosen | lagging
        which = np.flatnonzero(chosen)
        at = np.insert(self.at, which + 1, (self.at[which] + self.at[which + 1]) / 2)
        return type(self)(at, np.repeat(self.levels + chosen, 1 + chosen))


def parts_of(chosen: np.ndarray, counts: list[int]) -> list[np.ndarray]:
    """Moves that are listed end to end, as so many for each part of a plan."""
    return np.split(chosen, np.cumsum(counts)[:-1])
