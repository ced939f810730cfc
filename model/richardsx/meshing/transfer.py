"""Values at a domain's nodes and cells as DOLFINx Functions, on the user's mesh if there is one."""

from typing import Any

import dolfinx
import numpy as np

from richardsx.case.mesh import DolfinxMesh
from richardsx.inputs.dolfinx_objects import gathered_nodes
from richardsx.meshing.domain import Domain
from richardsx.runtime.parallel import Floats, Indices, total


class Transfer:
    """A user's mesh has its own partition, so its values go through one array of all nodes."""

    def __init__(self, domain: Domain) -> None:
        self.domain, source = domain, domain.source
        self.mesh, self._nodal, self._foreign = domain.mesh, domain.space, False
        self.labels: Indices = domain.node_labels
        if (
            isinstance(source, DolfinxMesh)
            and source.is_whole(domain.comm)
            and not domain.is_adapted
        ):
            self.mesh, self._foreign = source.mesh.source, True
            self._nodal = dolfinx.fem.functionspace(self.mesh, ("Lagrange", 1))
            self.labels = gathered_nodes(self._nodal)

    def function(self, name: str, by_cell: bool) -> Any:
        """A P1 scalar, or a vector in each cell."""
        space = self._nodal
        if by_cell:
            space = dolfinx.fem.functionspace(self.mesh, ("DG", 0, (self.domain.dimension,)))
        return dolfinx.fem.Function(space, name=name)

    def show(self, values: Floats, function: Any) -> None:
        """Fill it from values at the owned nodes, or from vectors in the cells."""
        domain = self.domain
        if values.ndim == 2:
            dofs = function.function_space.dofmap.list[:, 0]
            function.x.array.reshape(-1, domain.dimension)[dofs] = self._by_cell(values)
        elif self._foreign:
            whole = np.zeros(domain.node_map.size_global)
            whole[domain.node_labels[: domain.owned]] = values
            function.x.array[:] = total(domain.comm, whole)[self.labels]
        else:
            function.x.array[: domain.owned] = values
            function.x.scatter_forward()

    def read(self, function: Any) -> Floats:
        """Its values at the owned nodes."""
        domain, count = self.domain, self._nodal.dofmap.index_map.size_local
        if not self._foreign:
            return function.x.array[:count].copy()
        whole = np.zeros(domain.node_map.size_global)
        whole[self.labels[:count]] = function.x.array[:count]
        return total(domain.comm, whole)[domain.node_labels[: domain.owned]]

    def _by_cell(self, vectors: Floats) -> Floats:
        """A cell that was split into simplices takes their mean."""
        if not self._foreign:
            return vectors
        domain, topology = self.domain, self.mesh.topology
        (origins, count), sums = domain.cell_origins(), []
        for column in (*vectors.T, 1.0):
            sums.append(np.bincount(origins, column * domain.cell_volumes, count))
        *sums, volumes = total(domain.comm, sums)
        return np.transpose(sums / volumes)[topology.original_cell_index]
