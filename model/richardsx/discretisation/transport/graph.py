"""The nodes that solutes have reached, as rows of links for `graph.c` and PETSc."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from petsc4py import PETSc

from richardsx.discretisation.transport.links import Carriers, Neighbours
from richardsx.runtime.compiler import foreign_interface, load_library
from richardsx.runtime.parallel import Floats

_DECLARATIONS = Path(__file__).with_suffix(".h")
MOST_ITERATIONS = 400


@cache
def library() -> tuple[Any, Any]:
    """The foreign interface, and the kernels."""
    declarations = _DECLARATIONS.read_text("utf-8")
    headers = "".join(f"#include <{name}.h>\n" for name in ("math", "stdbool", "stdint"))
    source = headers + declarations + _DECLARATIONS.with_suffix(".c").read_text("utf-8")
    return (ffi := foreign_interface(declarations)), load_library(ffi, source)


class Graph:
    """Its `count` rows are the owned `nodes`, and then the immobile water of those that have any.

    Arrays of `width` go on with the rows of other ranks. `places` index a state by kind and node.
    """

    def __init__(
        self, pairs: Neighbours, carriers: Carriers, reached: np.ndarray, has_immobile: np.ndarray
    ) -> None:
        volumes, self._carriers = pairs.volumes, carriers
        self.comm, owned = pairs.domain.comm, volumes.owned
        self.nodes = nodes = np.flatnonzero(reached[:owned])
        self.twinned = np.flatnonzero(has_immobile[nodes])
        self.places = np.append(nodes, owned + nodes[self.twinned])
        self.count, ghosts = len(self.places), owned + np.flatnonzero(reached[owned:])
        self.width, self.row_of = self.count + len(ghosts), np.full(volumes.count, -1)
        self.row_of[nodes], self.row_of[ghosts] = (
            np.arange(len(nodes)),
            np.arange(self.count, self.width),
        )
        first = self.comm.exscan(self.count) or 0
        numbers = volumes.spread(first + self.row_of[:owned])[ghosts].astype(PETSc.IntType)
        self._numbers = np.append(first + np.arange(self.count), numbers).astype(PETSc.IntType)

        self._entries = np.flatnonzero(reached[pairs.rows] & reached[pairs.columns])
        twins = np.arange(len(nodes), self.count)
        rows = np.concatenate([self.row_of[pairs.rows[self._entries]], self.twinned, twins, twins])
        columns = np.concatenate(
            [self.row_of[pairs.columns[self._entries]], twins, self.twinned, twins]
        )
        # PETSc's order, so that its values are ours: by row, and then by the number of the column.
        order = (
            np.lexsort([self._numbers[columns], rows])
            if len(twins) or len(ghosts)
            else np.arange(len(rows))
        )
        place, self.rows, columns = np.argsort(order), rows[order], columns[order]
        self._among, self._down, self._up, _ = np.split(
            place, len(self._entries) + len(twins) * np.arange(3)
        )
        self.columns = columns.astype(np.int32)
        self.own = np.flatnonzero(self.rows == columns).astype(np.int32)
        self.carried, self.spread, overlap, self.matrix, self.correction = np.zeros((5, len(rows)))
        overlap[self._among] = pairs.overlap[self._entries]
        self.sizes = np.append(pairs.sizes[nodes], np.ones(len(twins)))

        # A link to a node that is not reached moves water alone, and goes into the row's own entry.
        target = np.full(len(pairs.rows), -1)
        mine = reached[pairs.rows]
        target[mine] = self.own[self.row_of[pairs.rows[mine]]]
        target[self._entries] = self._among
        used = np.flatnonzero(target[carriers.entries] >= 0)
        self._links = target[carriers.entries[used]], carriers.picked[used], carriers.sign[used]
        self.rim = np.unique(self.row_of[pairs.rows[mine & ~reached[pairs.columns]]])

        self._start = np.searchsorted(self.rows, np.arange(self.count + 1)).astype(np.int32)
        self._bound: dict[str, Any] = {
            "start": self._start,
            "column": self.columns,
            "own": self.own,
        }
        self._bound |= {"overlap": overlap, "flow": self.carried} | {
            k: vars(self)[k] for k in ("spread", "matrix", "correction")
        }
        self._ffi, self._kernels = library()
        pointers = {
            k: self._ffi.cast("void *", self._ffi.from_buffer(v)) for k, v in self._bound.items()
        }
        self._graph = self._ffi.new("Graph *", pointers | {"rows": self.count})
        self._open(self._numbers[columns], numbers)

    def call(self, name: str, *arguments: Any) -> Any:
        """One of the kernels."""
        view = self._ffi.from_buffer
        given = (view("double[]", a) if isinstance(a, np.ndarray) else a for a in arguments)
        return getattr(self._kernels, name)(self._graph, *given)

    def take_flows(self, length: float, to_immobile: Floats) -> Floats:
        """Set the flows of the water's last step, and return the volume that each row lost so."""
        entries, picked, sign = self._links
        volumes = (
            np.bincount(entries, sign * self._carriers.volumes[picked], len(self.carried)) + 0.0
        )
        volumes[self._down], volumes[self._up] = to_immobile, -to_immobile
        self.carried[:] = volumes / length
        return self.by_row(self.rows, volumes)

    def conductances(self, stiffness: Floats | None) -> Floats:
        """By link, from a matrix by entry."""
        found = np.zeros(len(self.carried))
        if stiffness is not None:
            found[self._among] = -stiffness[self._entries]
        return found

    def take_conductances(self, between_nodes: Floats, exchange: Floats) -> None:
        """Set those between nodes, and those to the immobile water."""
        self.spread[:] = between_nodes
        self.spread[self._down] = self.spread[self._up] = exchange

    def by_row(self, rows: np.ndarray, amounts: Floats) -> Floats:
        """Their sum in each."""
        return np.bincount(rows, amounts, self.count) + 0.0

    def widened(self, values: Floats) -> Floats:
        """With those of other ranks' rows."""
        if self.comm.size == 1:
            return values
        if values.ndim > 1:
            return np.column_stack([self.widened(column) for column in values.T])
        self._wide[: self.count] = values
        self._ghosted.ghostUpdate()
        return self._wide.copy()

    def solve(self, right: Floats, precision: float, least: float) -> Floats | None:
        """With the present `matrix`, by BiCGSTAB or failing that by factors."""
        self._operator.setValuesCSR(*self._pattern, self.matrix)
        self._operator.assemble()
        self._right.array[:] = right
        for solver in self._solvers:
            solver.setTolerances(rtol=precision, atol=least)
            solver.solve(self._right, self._solution)
            if solver.getConvergedReason() > 0 and np.isfinite(self._solution.norm()):
                return self._solution.array_r.copy()
        return None

    def close(self) -> None:
        """Free PETSc's objects, which every rank must do at the same point."""
        for each in (*self._solvers, self._operator, self._right, self._solution, self._ghosted):
            each.destroy()

    def _open(self, columns: np.ndarray, ghosts: np.ndarray) -> None:
        size, comm = (self.count, None), self.comm
        self._pattern = self._start.astype(PETSc.IntType), columns
        self._operator = PETSc.Mat().createAIJ((size, size), csr=self._pattern, comm=comm)
        self._operator.setOption(PETSc.Mat.Option.NO_OFF_PROC_ENTRIES, True)
        self._solution, self._right = self._operator.createVecs()
        self._wide = np.zeros(self.width)
        self._ghosted = PETSc.Vec().createGhostWithArray(ghosts, self._wide, size, comm=comm)
        self._solvers = [PETSc.KSP().create(comm) for _ in range(2)]
        for solver, kind in zip(self._solvers, ("bcgs", "preonly"), strict=True):
            solver.setOptionsPrefix("transport_")
            solver.setOperators(self._operator)
            solver.setType(kind)
            solver.setTolerances(max_it=MOST_ITERATIONS)
        self._solvers[0].getPC().setType("ilu" if comm.size == 1 else "bjacobi")
        self._solvers[1].getPC().setType("lu" if comm.size == 1 else "redundant")
