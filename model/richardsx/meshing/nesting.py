"""How a graded mesh lies within the user's own, and the passing of values between the two."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from richardsx.runtime.parallel import Comm, Floats, Indices

if TYPE_CHECKING:
    from richardsx.meshing.domain import Domain

# For some graded nodes' labels: those of the user's nodes around each, and their weights.
type Surroundings = Callable[[Indices], tuple[Indices, Floats]]


class Nesting:
    """Each of the user's nodes is a graded one too, and stands for those that are nearest to it.

    A *block* is a group of cells that fills the same space in both meshes. `blocks` has that of
    each local cell, first of the `given` mesh and then of the graded one.
    """

    def __init__(
        self,
        labels: Indices,
        given: "Domain",
        around: Surroundings,
        blocks: tuple[Indices, Indices],
    ) -> None:
        self.given, self._labels, self._around, self._blocks = given, labels, around, blocks
        corners, weights = around(labels)
        # Where weights tie, the round-off of a change of units must not decide.
        nearest = np.round(weights, 9).argmax(axis=1)[:, None]
        self.is_given = np.take_along_axis(weights, nearest, axis=1)[:, 0] == 1
        self._from_graded = self._by_label(np.take_along_axis(corners, nearest, axis=1)[:, 0])
        self._from_given = self._by_label(given.node_labels[: given.owned])

    def sums(self, amounts: Floats) -> Floats:
        """At the user's owned nodes, the sums over the graded nodes that they stand for."""
        return self._from_given.fetch(self._from_graded.add(amounts))

    def means(self, values: Floats, volumes: Floats) -> Floats:
        """At the user's owned nodes, the means over the graded nodes' volumes."""
        return self.sums(values * volumes) / self.sums(volumes)

    def at_given_nodes(self, values: Floats) -> Floats:
        """The values that the user's owned nodes have as graded ones."""
        return self.sums(np.where(self.is_given, values, 0.0))

    def spread(self, values: np.ndarray) -> Floats:
        """At the owned graded nodes, the value of the user's node that stands for each."""
        return self._from_graded.fetch(self._from_given.add(values))

    def around(self, values: Floats) -> tuple[Floats, Floats]:
        """By owned graded node, the values of the user's nodes around it, and their weights."""
        corners, weights = self._around(self._labels)
        found = self._by_label(corners.ravel()).fetch(self._from_given.add(values))
        return found.reshape(corners.shape), weights

    def cell_means(self, vectors: Floats, volumes: Floats) -> Floats:
        """In the user's cells, the means of vectors in graded cells of these volumes."""
        given, graded = self._by_block
        *sums, whole = (given.fetch(graded.add(volumes * each)) for each in (*vectors.T, 1.0))
        return np.transpose(sums / whole)

    @cached_property
    def _by_block(self) -> list["Directory"]:
        comm = self.given.comm
        count = comm.allreduce(int(self._blocks[0].max()) + 1, op=max)
        return [Directory(comm, each, count) for each in self._blocks]

    def _by_label(self, labels: Indices) -> "Directory":
        return Directory(self.given.comm, labels, self.given.node_map.size_global)


class Directory:
    """This rank's `keys` in a table of `count` numbers, of which each rank keeps a stretch."""

    def __init__(self, comm: Comm, keys: Indices, count: int) -> None:
        self._comm, self._length = comm, -(-count // comm.size)
        ranks, places = np.divmod(keys, self._length)
        self._order = np.argsort(ranks, kind="stable")
        self._sent = np.cumsum(np.bincount(ranks, minlength=comm.size))[:-1]
        asked = self._exchange(places[self._order], self._sent)
        self._places, self._asked = np.concatenate(asked), np.cumsum([*map(len, asked)])[:-1]

    def add(self, values: np.ndarray) -> Floats:
        """This rank's stretch of the table in which all ranks' values are summed by key."""
        received = np.concatenate(self._exchange(values[self._order], self._sent))
        return np.bincount(self._places, received, self._length)

    def fetch(self, stretch: Floats) -> Floats:
        """The table's value for each key."""
        found = np.empty(len(self._order))
        found[self._order] = np.concatenate(self._exchange(stretch[self._places], self._asked))
        return found

    def _exchange(self, values: np.ndarray, ends: Indices) -> list[np.ndarray]:
        return [values] if self._comm.size == 1 else self._comm.alltoall(np.split(values, ends))
