"""A grid or a terrain as a DOLFINx mesh, put together from its parts.

`create_mesh` would search the cells for their neighbours and renumber the nodes. That takes as long
as a short solve.
"""

from typing import Any

import dolfinx
import numpy as np

from richardsx.geometry.sampling import coordinate_element
from richardsx.meshing.grid import Boxes
from richardsx.runtime.parallel import Comm, Floats, Indices

# For the messages by which DOLFINx finds which ranks share nodes. Any free tag will do.
_TAG = 1931
# So many columns are numbered together, by diagonals.
ABREAST = 8


def grid_space(boxes: Boxes, comm: Comm) -> Any:
    """The P1 space on a mesh of these boxes."""
    labels, node_map, by_corner = _numbered(boxes, comm)
    return space_on(boxes.points(labels), labels, node_map, boxes.split(by_corner), comm)


def space_on(points: Floats, labels: Indices, node_map: Any, cells: Indices, comm: Comm) -> Any:
    """The P1 space on this rank's cells. Its degrees of freedom are their nodes, as numbered."""
    cpp, dimension = dolfinx.cpp, points.shape[1]
    listed, first = dolfinx.graph.adjacencylist(cells)._cpp_object, comm.exscan(len(cells)) or 0
    domain = coordinate_element(dimension)
    shape = dolfinx.mesh.to_type(domain.ufl_cell().cellname)
    cell_map = dolfinx.common.IndexMap(comm, len(cells))
    topology = cpp.mesh.Topology(shape, node_map, cell_map, listed, first + np.arange(len(cells)))
    mapping = dolfinx.fem.coordinate_element(shape, 1)._cpp_object
    geometry = cpp.mesh.Geometry_float64(node_map, cells, mapping, points, labels)
    mesh = dolfinx.mesh.Mesh(cpp.mesh.Mesh_float64(comm, topology, geometry), domain)

    (scalar, *_) = domain.ufl_coordinate_element().sub_elements
    element = dolfinx.fem.finiteelement(shape, scalar, np.float64)._cpp_object
    dofmap = cpp.fem.DofMap(mapping.create_dof_layout(), node_map, 1, listed, 1)
    space = cpp.fem.FunctionSpace_float64(mesh._cpp_object, element, dofmap)
    return dolfinx.fem.FunctionSpace(mesh, scalar, space)


def node_map_of(comm: Comm, count: int, ghosts: Indices, owners: Indices) -> Any:
    """For so many nodes of this rank's own, and then others by their global numbers."""
    return dolfinx.common.IndexMap(comm, count, ghosts, owners, _TAG)


def _numbered(boxes: Boxes, comm: Comm) -> tuple[Indices, Any, Indices]:
    """This rank's nodes by their labels, its own first; their map; and each box's among them."""
    corners = boxes.corners()
    if comm.size == 1:
        labels = _by_diagonals(np.arange(corners[-1, -1] + 1), boxes)
        places = np.empty(len(labels), dtype=np.int32)
        places[labels] = np.arange(len(labels))
        return labels, dolfinx.common.IndexMap(comm, len(labels)), places[corners]
    labels = np.sort(corners, axis=None, kind="stable")
    labels = labels[np.diff(labels, prepend=-1) > 0]
    owners = boxes.owners(labels)
    order = np.argsort(np.where(owners == comm.rank, -1, owners), kind="stable")
    count = int(np.count_nonzero(owners == comm.rank))
    order[:count] = labels.searchsorted(_by_diagonals(labels[order[:count]], boxes))
    ghosts, owners, first = labels[order[count:]], owners[order[count:]], comm.exscan(count) or 0
    places = np.argsort(order).astype(np.int32)
    asked = comm.alltoall([ghosts[owners == rank] for rank in range(comm.size)])
    numbers = comm.alltoall([np.int64(first) + places[labels.searchsorted(each)] for each in asked])
    node_map = node_map_of(comm, count, np.concatenate(numbers), owners)
    return labels[order], node_map, places[labels.searchsorted(corners)]


def _by_diagonals(labels: Indices, boxes: Boxes) -> Indices:
    """An order with the same ILU(0) as the labels', in which no row waits for the one before it.

    That halves the triangular solves. It is level scheduling (Saad, 2003), a few columns at a time.
    """
    if len(boxes.shape) == 1:
        return labels
    column, height = np.divmod(labels, boxes.shape[-1])
    group, across = np.divmod(column, ABREAST)
    return labels[np.argsort(group * (boxes.shape[-1] + ABREAST) + height + across, kind="stable")]
