"""A user's DOLFINx mesh or Function as plain arrays, the same on every rank.

Nodes and cells keep the order in which the mesh was made, so no partition shows in them.
"""

import hashlib
from dataclasses import dataclass, field
from typing import Any, Self

import dolfinx
import numpy as np

from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, Indices

# DOLFINx's corners in gmsh's order, by shape. Simplices and prisms have the same in both.
_TURNED = {"quadrilateral": [0, 1, 3, 2], "hexahedron": [0, 1, 3, 2, 4, 5, 7, 6]}
_TURNED["pyramid"] = [0, 1, 3, 2, 4]


def digest(*arrays: np.ndarray) -> str:
    """What tells these arrays from others."""
    content = b"".join(np.ascontiguousarray(each).tobytes() for each in arrays)
    return hashlib.sha256(content).hexdigest()[:16]


def _in_order(mesh: Any, numbers: Indices, values: np.ndarray) -> np.ndarray:
    """All ranks' values, one for each number."""
    numbers, values = map(np.concatenate, zip(*mesh.comm.allgather((numbers, values)), strict=True))
    return values[np.unique(numbers, return_index=True)[1]]


def _corners(mesh: Any, by_corner: np.ndarray) -> np.ndarray:
    """All cells' rows of values, with higher-order nodes left out."""
    topology = mesh.topology
    count = dolfinx.cpp.mesh.cell_num_vertices(topology.cell_type)
    order = _TURNED.get(topology.cell_name(), list(range(count)))
    return _in_order(mesh, topology.original_cell_index, by_corner[:, order])


def _node_numbers(mesh: Any) -> tuple[Indices, Indices]:
    """Each local geometry node's place among all corners, and those corners' own numbers."""
    given = mesh.geometry.input_global_indices
    used = np.unique(_corners(mesh, given[mesh.geometry.dofmaps[0]]))
    return np.searchsorted(used, given), used


def gathered_nodes(space: Any) -> Indices:
    """For each degree of freedom of a P1 space, its node in `MeshArrays`."""
    mesh, dofs = space.mesh, space.dofmap.list
    nodes = np.empty(dofs.max() + 1, dtype=np.int64)
    nodes[dofs] = _node_numbers(mesh)[0][mesh.geometry.dofmaps[0][:, : dofs.shape[1]]]
    return nodes


@dataclass(frozen=True, eq=False)
class MeshArrays:
    """`tagged` has each tag's dimension, its number, and its cells' numbers or faces' nodes."""

    points: Floats
    cells: Indices
    dimension: int
    tagged: list[tuple[int, int, Indices]]
    source: Any = field(repr=False)

    def __str__(self) -> str:
        content = digest(self.points, self.cells, *(np.append(n, m) for _, n, m in self.tagged))
        return f"a DOLFINx mesh, digest {content}"

    @classmethod
    def of(cls, mesh: Any, *tags: Any) -> Self:
        """Every rank of the mesh must call this."""
        geometry, topology, (numbers, used) = mesh.geometry, mesh.topology, _node_numbers(mesh)
        is_corner = np.isin(geometry.input_global_indices, used)
        points = _in_order(mesh, numbers[is_corner], geometry.x[is_corner])
        tagged = []
        for each in tags:
            if each.topology.dim != topology.dim or each.dim < topology.dim - 1:
                raise CaseError("must tag the cells or the facets of this mesh.")
            if each.dim == topology.dim:
                members = topology.original_cell_index[each.indices]
            else:
                members = numbers[_facet_nodes(mesh, each.indices)]
            parts = mesh.comm.allgather((each.values, members))
            values, members = map(np.concatenate, zip(*parts, strict=True))
            for number in np.unique(values).tolist():
                tagged.append((each.dim, number, np.unique(members[values == number], axis=0)))
        return cls(points, _corners(mesh, numbers[geometry.dofmaps[0]]), topology.dim, tagged, mesh)


def _facet_nodes(mesh: Any, facets: Indices) -> Indices:
    top = mesh.topology.dim
    mesh.topology.create_connectivity(top - 1, top)
    nodes = dolfinx.mesh.entities_to_geometry(mesh, top - 1, facets)
    return nodes[:, [0, 1, 3, 2]] if mesh.topology.cell_name() == "hexahedron" else nodes[:, :top]


def corner_values(function: Any) -> tuple[MeshArrays, Floats]:
    """A scalar Function's mesh, and its value at each corner of each cell."""
    if function.ufl_shape:
        raise CaseError(f"must be a scalar Function, not one of shape {function.ufl_shape}.")
    mesh = function.function_space.mesh
    linear = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("DG", 1)))
    linear.interpolate(function)
    linear.x.scatter_forward()
    return MeshArrays.of(mesh), _corners(mesh, linear.x.array[linear.function_space.dofmap.list])
