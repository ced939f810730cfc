"""Grading a mesh from a file or from polygons. As with their meshing, the first rank does it."""

from dataclasses import replace

import numpy as np

from richardsx.adaptation.base import Base, Finer
from richardsx.adaptation.columns import ColumnPlan
from richardsx.adaptation.plan import Ticks
from richardsx.case.case import Case
from richardsx.geometry.sampling import Sampler
from richardsx.grading.grading import Grading
from richardsx.grading.heights import between, layer_places
from richardsx.grading.needs import Needs
from richardsx.grading.simplices import SimplexGrader
from richardsx.meshing.domain import Domain
from richardsx.meshing.nesting import Directory
from richardsx.meshing.sources import Distributed, Within, from_root
from richardsx.runtime.parallel import Floats, Indices, end_to_end, end_to_end_on_root, on_root


class MeshGrader:
    """A mesh of upright columns has only its layers divided, as prisms would spoil its columns."""

    def __init__(self, case: Case, given: Domain) -> None:
        self._given, self._comm = given, given.comm
        self._base = base = Base(case, given, end_to_end_on_root)
        self._simplices = SimplexGrader(case, base, given)
        self._columns = on_root(given.comm, lambda: ColumnPlan.of(base, given.slack))

    def choose(self, needs: Needs, earlier: Grading) -> Grading:
        levels = self._levels()
        if levels is not None and not (earlier and not earlier.axes):
            places = layer_places(needs, levels, earlier)
            return Grading([places]) if len(places) > places[-1] + 1 else Grading()
        return self._simplices.choose(needs, earlier)

    def distributed(self, grading: Grading) -> Distributed:
        given, comm = self._given, self._comm
        if grading.axes:
            built = on_root(comm, lambda: self._in_columns(np.array(grading.axes[0])))
        else:
            plan = self._simplices.plan(grading)
            built = on_root(comm, lambda: self._located(plan.finer()) if plan else None)
        finer, *surroundings = built or (None,)
        graded = from_root(finer and finer.mesh, comm)
        corners, weights, unsplit, blocks = comm.bcast(
            finer and (*surroundings, finer.unsplit, self._blocks(grading))
        )

        def around(labels: Indices) -> tuple[Indices, Floats]:
            return corners[labels], weights[labels]

        # Outlets lie on groups of edges or points, of which only the nodes count.
        lines = [each for each in given.groups if each.dimension < given.dimension - 1]
        lines = [
            replace(each, members=_on(end_to_end(comm, each.members), corners, weights))
            for each in lines
        ]
        numbers, parents = given.mesh.topology.original_cell_index, graded.origins
        assert parents is not None
        known, wanted = (Directory(comm, each, len(blocks)) for each in (numbers, parents))
        origins, count = given.cell_origins()
        *centres, inherited = (
            wanted.fetch(known.add(each)) for each in (*given.centres.T, origins)
        )
        return replace(
            graded,
            groups=[*graded.groups, *lines],
            origins=inherited.astype(int),
            origin_count=count,
            parent_centres=np.transpose(centres),
            unsplit=None if unsplit is None else unsplit[graded.mesh.topology.original_cell_index],
            within=Within(given, around, (blocks[numbers], blocks[parents])),
        )

    def _blocks(self, grading: Grading) -> Indices:
        return self._base.blocks if grading.axes else np.arange(len(self._base.cells))

    def _levels(self) -> Indices | None:
        """Those of the local nodes, if the mesh is made of columns."""
        table = self._comm.bcast(self._columns and self._columns.table)
        if table is None:
            return None
        return (table.ravel().argsort() % table.shape[1])[self._given.node_labels]

    def _in_columns(self, places: Floats) -> tuple[Finer, Indices, Floats]:
        assert self._columns
        table = self._columns.table
        ends, weights = between(places, table.shape[1])
        finer = replace(self._columns, layers=Ticks.of(places)).finer()
        return finer, table[:, ends].reshape(-1, 2), np.tile(weights, (len(table), 1))

    def _located(self, finer: Finer) -> tuple[Finer, Indices, Floats]:
        """It has the user's nodes first."""
        base, width = self._base, self._base.dimension + 1
        added = finer.mesh.points[len(base.points) :]
        cells, weights = Sampler(base.points, base.cells).locate(added)
        corners = base.cells[cells]
        if (missed := np.isnan(weights[:, 0])).any():
            from scipy.spatial import KDTree

            # Round-off has put these just outside.
            corners[missed] = KDTree(base.points).query(added[missed])[1][:, None]
            weights[missed] = 1 / width
        # Only the user's own nodes may have all the weight on one corner.
        weights = np.minimum(weights, 1 - 1e-15)
        own = np.arange(len(base.points))[:, None].repeat(width, axis=1)
        return finer, np.vstack([own, corners]), np.vstack([np.eye(width)[0 * own[:, 0]], weights])


def _on(nodes: Indices, corners: Indices, weights: Floats) -> Indices:
    """The graded nodes that lie between these of the user's and no others, as a column."""
    return np.flatnonzero((np.isin(corners, nodes) | (weights == 0)).all(axis=1))[:, None]
