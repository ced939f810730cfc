"""Finding the cell that holds a point."""

from functools import reduce

import basix.ufl
import dolfinx
import numpy as np
import ufl

from richardsx.geometry.simplices import CHUNK, inverses
from richardsx.runtime.parallel import MPI, Floats, Indices

# A point may lie outside a cell by this share of the cell's size.
OUTSIDE = 1e-7


def coordinate_element(dimension: int) -> ufl.Mesh:
    """The UFL description of a mesh of straight simplices."""
    shape = ("interval", "triangle", "tetrahedron")[dimension - 1]
    return ufl.Mesh(basix.ufl.element("Lagrange", shape, 1, shape=(dimension,)))


def cells_touching(mesh: dolfinx.mesh.Mesh, points: Floats) -> tuple[Indices, Indices, Floats]:
    """Each point and local cell that touch, and the weights of that cell's corners."""
    top = mesh.topology.dim
    nodes = mesh.geometry.x[:, :top]
    padding = OUTSIDE * np.ptp(nodes, axis=0).max()
    # A tree of all cells costs more than a large run's first steps. Only those level with a
    # point along every axis can hold it.
    candidates = _level_with(nodes, mesh.geometry.dofmaps[0], points, padding)
    if len(candidates) > 1:
        tree = dolfinx.geometry.bb_tree(mesh, top, padding=padding, entities=candidates)
        in_space = np.pad(points, ((0, 0), (0, 3 - top)))
        near = dolfinx.geometry.compute_collisions_points(tree, in_space)
        which, cells = np.repeat(np.arange(len(points)), np.diff(near.offsets)), near.array
    else:
        # DOLFINx reads beyond a tree of one cell, for any point that is outside it.
        which, cells = np.arange(len(points) * len(candidates)), candidates.repeat(len(points))
    corners = nodes[mesh.geometry.dofmaps[0][cells]]
    away = points[which] - corners[:, 0]
    shares = np.einsum("pa,pac->pc", away, inverses(corners[:, 1:] - corners[:, :1]))
    shares = np.column_stack([1 - shares.sum(axis=1), shares])
    inside = np.flatnonzero(shares.min(axis=1, initial=1) >= -OUTSIDE)
    shares = np.where(shares[inside] < OUTSIDE, 0, shares[inside])
    return which[inside], cells[inside], shares / shares.sum(axis=1, keepdims=True)


def _level_with(nodes: Floats, cells: Indices, points: Floats, padding: float) -> Indices:
    counts = [
        (places.searchsorted(along - padding), places.searchsorted(along + padding))
        for along, places in zip(nodes.T, np.sort(points, axis=0).T, strict=True)
    ]
    found = []
    for start in range(0, len(cells), CHUNK):
        some = np.arange(start, min(start + CHUNK, len(cells)), dtype=np.int32)
        for before, after in counts:
            corners = cells.take(some, axis=0).T
            first = reduce(np.minimum, map(before.take, corners))
            some = some[first < reduce(np.maximum, map(after.take, corners))]
        found.append(some)
    return np.concatenate(found)


class Sampler:
    """Interpolates the fields of a whole mesh, given as arrays, on one rank."""

    def __init__(self, points: Floats, cells: Indices) -> None:
        element = coordinate_element(points.shape[1])
        self.mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells, element, points)
        self.cells, self.dimension = cells, points.shape[1]

    def sample(self, by_corner: Floats, points: Floats) -> Floats:
        """Interpolate values given at each cell's corners; NaN outside the mesh."""
        cells, weights = self.locate(points)
        return np.einsum("pj,pj...->p...", weights, by_corner[cells])

    def locate(self, points: Floats) -> tuple[Indices, Floats]:
        """Each point's cell and the weights of its corners, which are NaN outside the mesh."""
        geometry, original = self.mesh.geometry, self.mesh.topology.original_cell_index
        cells, weights = np.full(len(points), -1), np.zeros((len(points), self.dimension + 1))
        which, touching, shares = cells_touching(self.mesh, points)
        cells[which], weights[which] = touching, shares
        # DOLFINx may list a cell's corners in another order.
        nodes = geometry.input_global_indices[geometry.dofmaps[0][cells]]
        weights = np.einsum(
            "pi,pij->pj", weights, nodes[:, :, None] == self.cells[original[cells], None, :]
        )
        weights[cells < 0] = np.nan
        return original[cells], weights

    def function(self, values: Floats) -> dolfinx.fem.Function:
        """Nodal values as a P1 function, or cells' vectors as a piecewise constant one."""
        element = ("DG", 0, values.shape[1:]) if values.ndim == 2 else ("Lagrange", 1)
        function = dolfinx.fem.Function(dolfinx.fem.functionspace(self.mesh, element))
        geometry, dofs = self.mesh.geometry, function.function_space.dofmap.list
        if values.ndim == 2:
            function.x.array.reshape(values.shape)[dofs[:, 0]] = values[
                self.mesh.topology.original_cell_index
            ]
        else:
            function.x.array[dofs] = values[geometry.input_global_indices[geometry.dofmaps[0]]]
        return function
